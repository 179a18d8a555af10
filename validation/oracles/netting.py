"""Expected exposure and PFE, from a netting set's values along paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import engine
from validation.oracles.brownian import batched
from validation.oracles.reference import Answers, Floats, Oracle, Output


class Marked(NamedTuple):
    """Each is [mark, path]. `values` go with `discounts`, under any one measure; `risk_neutral` are under that one."""

    values: Floats
    discounts: Floats
    risk_neutral: Floats


Marker = Callable[[Sequence[engine.Trade], object, Sequence[float], float], Marked]
"""From trades, a model, rising times after today and a resolution."""


def on_its_day(times: Floats) -> list[float]:
    """A time that is a whole number of days gets the very digits of an event on that day."""
    return (np.round(365 * np.asarray(times), 7) / 365).tolist()


def exposures(
    marker: Marker,
    trades: Sequence[engine.Trade],
    model: object,
    times: Sequence[float],
    quantile: float = 0.95,
    collateral: engine.Collateral | None = None,
) -> Oracle:
    """Every time must be later than the margin period."""
    called = on_its_day(np.array(times) - collateral.margin_period) if collateral else []
    marks = sorted({*times, *called})

    def oracle(resolution: float) -> Answers:
        marked = marker(trades, model, marks, resolution)

        def answer(output: Output) -> Floats:
            values = marked.risk_neutral if output.field == "pfe" else marked.values
            mark = marks.index(times[output.index])
            owed = values[mark]
            if collateral:
                then = values[marks.index(called[output.index])]
                owed = owed - np.sign(then) * np.maximum(np.abs(then) - collateral.threshold, 0.0)
            if output.field == "pfe":
                return np.quantile(batched(np.maximum(owed, 0.0)), quantile, axis=1, method="hazen")
            return batched(marked.discounts[mark] * np.maximum(owed, 0.0)).mean(axis=1)

        return answer

    return oracle
