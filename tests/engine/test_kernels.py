import platform
import re

import numba
import numpy as np
import pytest
from scipy import stats

from engine import Simulation
from engine.kernels import maths
from engine.kernels.cache import cache_folder
from engine.kernels.compiler import Kernel
from engine.kernels.layout import TILE
from engine.kernels.least_squares import add_gram, add_projection, evaluate_basis
from engine.kernels.random import fill_normals, philox
from engine.problem.resolve import make_problem
from engine.problem.workspace import Workspace
from engine.products.payoffs import single
from tests.engine.cases import PAPER_MARKET, PAPER_PUT
from validation.oracles.black_scholes import black_scholes


@Kernel
def philox_words(first, second, third, fourth, key):
    return philox((first, second, third, fourth), key)


@Kernel
def draw(is_antithetic, bits, normals):
    for step in range(len(normals)):
        fill_normals(np.uint64(7), 0, 3, step, is_antithetic, bits, normals[step])


@Kernel
def tabulate(points, table):
    for index in range(len(points)):
        x = points[index]
        table[0, index], table[1, index] = maths.exp(x), maths.log(maths.exp(x))
        table[2, index], table[3, index] = maths.normal_cdf(x), maths.black(1.0, maths.exp(x / 8), x / 8, 0.3)


def normals(is_antithetic, steps=2000):
    result = np.empty((steps, 2, TILE))
    draw(is_antithetic, np.zeros(4 * TILE, dtype=np.int32), result)
    return result


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # the known-answer vectors of Random123 (Salmon, Moraes, Dror and Shaw)
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, expected):
    words = philox_words(*map(np.uint64, counter), np.uint64(key))
    assert tuple(word & 0xFFFFFFFF for word in words) == expected


def test_normals_are_normal_and_independent():
    drawn = normals(is_antithetic=False)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-3
    assert stats.kurtosis(drawn.ravel()) == pytest.approx(0, abs=0.02)
    for samples in (drawn.reshape(len(drawn), -1), drawn.reshape(len(drawn), -1) ** 2):
        correlations = np.corrcoef(samples.T) - np.eye(2 * TILE)
        assert np.abs(correlations).max() < 6 / np.sqrt(len(drawn))
    assert abs(np.mean(drawn[1:] * drawn[:-1])) < 4 / np.sqrt(drawn.size)


def test_antithetic_lanes_mirror_each_other():
    drawn = normals(is_antithetic=True)
    assert (drawn[..., ::2] == -drawn[..., 1::2]).all()
    assert stats.kstest(drawn[..., ::2].ravel(), "norm").pvalue > 1e-3


def test_elementary_functions_match_the_libraries():
    points = np.linspace(-30, 30, 20_001)
    table = np.empty((4, len(points)))
    tabulate(points, table)
    np.testing.assert_allclose(table[0], np.exp(points), rtol=1e-13)
    np.testing.assert_allclose(table[1], points, atol=1e-13)
    np.testing.assert_allclose(table[2], stats.norm.cdf(points), rtol=1e-8)
    np.testing.assert_allclose(table[3], black_scholes(1, np.exp(points / 8), 1, 0, 0, 0.3, 1), atol=1e-12, rtol=1e-12)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_hot_loops_are_vector_code():
    problem = make_problem(PAPER_PUT, PAPER_MARKET, Simulation())
    workspace, rows = Workspace(problem), np.zeros((8, TILE))
    vector, matrix = numba.typeof(rows[0]), numba.typeof(rows)
    bits = numba.typeof(workspace.scratch.bits)
    hot_loops = {
        single.observe.dispatcher: (vector, vector, matrix, matrix, matrix, matrix),
        fill_normals: (numba.uint64, numba.int64, numba.int64, numba.int64, numba.boolean, bits, matrix),
        evaluate_basis: (numba.typeof(problem.contract.basis), matrix, matrix, matrix),
        add_gram: (matrix, vector, matrix),
        add_projection: (matrix, vector, vector),
    }
    for compiled, signature in hot_loops.items():
        # A cached kernel keeps no assembly, so compile it afresh with the same options.
        fresh = type(compiled)(compiled.py_func, {}, compiled.targetoptions, compiled._compiler.pipeline_class)
        fresh.compile(signature)
        assembly = fresh.inspect_asm(signature)
        assert re.search(r"(fmadd\d+|mul)p[sd]\s.*%[yz]mm", assembly), compiled
        if compiled is fill_normals:
            assert re.search(r"pmuludq\s.*%[yz]mm", assembly)
            assert re.search(r"sqrtps\s.*%[yz]mm", assembly)


def test_an_edited_kernel_gets_another_cache_folder(tmp_path):
    def folder(body):
        source, namespace = tmp_path / "product.py", {"__name__": "product"}
        source.write_text(f"def observe():\n    return {body}\n")
        exec(compile(source.read_text(), source, "exec"), namespace)
        return cache_folder(namespace["observe"])

    assert folder(1) == folder(1) != folder(2)
