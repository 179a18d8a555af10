import numpy as np
import pytest
from numba.core.errors import TypingError

from engine.kernels.cache import cache_folder
from engine.kernels.columns import Block, Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import Kernel


class Common(Columns):
    discount: Column
    weights: PerAsset


class Date(Common):
    series: Block
    strike: Column


class Pair(Columns):
    low: Column
    high: Column


GIVEN = {"strike": 7, "series": np.arange(12).reshape(2, 3, 2), "weights": [[1, 2, 3], [4, 5, 6]], "discount": [8, 9]}


@Kernel
def read(date):
    weights, series = block(date, Date.weights), block(date, Date.series)
    return (
        date[Common.discount],
        date[Date.strike],
        len(weights),
        weights[2],
        len(series),
        series[Pair.size + Pair.high],
    )


def test_a_kernel_reads_by_name_what_was_given_by_name():
    assert [read(date) for date in Date.table(2, 3, **GIVEN)] == [(8, 7, 3, 3, 6, 3), (9, 7, 3, 6, 6, 9)]
    assert read(Date.vector(3, discount=1, strike=2, weights=[3, 4, 5], series=[6, 7, 8, 9])) == (1, 2, 3, 5, 4, 9)
    assert Pair.repeated(1, 2, high=[[3, 4]], low=0).tolist() == [[0, 3, 0, 4]]
    assert len(Common.table(0, 3, discount=[], weights=np.zeros((0, 3)))) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("discount", [8, 9, 10]),
        ("discount", [8]),
        ("discount", [[8], [9]]),
        ("discount", None),
        ("weights", [[1, 2], [4, 5]]),
        ("weights", [1, 2, 3]),
        ("series", [1, 2]),
        ("series", np.zeros((3, 2))),
        ("stirke", 7),
    ],
)
def test_a_misplaced_column_is_refused(name, value):
    with pytest.raises(TypeError, match=name):
        Date.table(2, 3, **GIVEN | {name: value})


@pytest.mark.parametrize("name", GIVEN)
def test_a_missing_column_is_refused(name):
    with pytest.raises(TypeError, match=f"missing .'{name}'"):
        Date.table(2, 3, **{other: value for other, value in GIVEN.items() if other != name})


def test_a_name_is_declared_once():
    with pytest.raises(TypeError, match="discount"):

        class Twice(Common):
            discount: Column


@pytest.mark.parametrize(
    "misread", [lambda date: date[Date.weights], lambda date: block(date, Date.strike), lambda date: date[Date.stirke]]
)
def test_a_misread_column_does_not_compile(misread):
    with pytest.raises((TypingError, AttributeError)):
        Kernel(misread)(np.zeros(20))


def test_rows_start_after_those_of_the_engine():
    class Memory(Rows, first=2):
        total: Row
        alive: Row

    assert (Memory.total, Memory.alive, Memory.size, Memory.start(alive=1).tolist()) == (2, 3, 4, [0, 1])
    with pytest.raises(TypeError, match="dead"):
        Memory.start(dead=1)


def test_a_layout_edited_in_another_file_gives_another_cache_folder(monkeypatch):
    before = cache_folder(read.dispatcher.py_func)
    monkeypatch.setattr(Pair, "high", 0)
    assert cache_folder(read.dispatcher.py_func) != before
