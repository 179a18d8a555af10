"""Implied volatility surfaces."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, SMALLEST_AMOUNT
from engine.market.curves import HIGHEST_VOLATILITY, check_pillar_times, require_one_each
from engine.market.schedules import Time

LOWEST_QUOTE = 0.001
MOST_STRIKES = 200
MOST_EXPIRIES = 200
LONGEST_EXPIRY = 150  # years; each expiry needs its forward, and at the highest rates a later one overflows
_LEAST_STRIKE_GAP = 1e-6  # relative; the smile divides by the gaps


@checked("surface")
class VolatilitySurface:
    """Implied volatilities `values` [time][strike], for Black's formula on each expiry's forward."""

    times: Sequence[Time]
    strikes: Sequence[float]
    values: Sequence[Sequence[float]]

    def shifted(self, shift: float) -> Self:
        return replace(self, values=tuple(tuple(value + shift for value in row) for row in self.values))

    def doubts(self, field: str) -> Iterator[str]:
        yield from unusual.YEARS.doubts(self.times, f"{field}.times")
        yield from unusual.VOLATILITIES.doubts(map(max, self.values), field)

    def check(self, field: str) -> None:
        """The shape and the ranges. Arbitrage depends on the forwards, so the model looks for it."""
        require(1 <= len(self.times) <= MOST_EXPIRIES, f"{field}.times", f"Send from 1 to {MOST_EXPIRIES} times.")
        check_pillar_times(self.times, field)
        require(self.times[-1] > SAME_TIME, f"{field}.times", "Send at least one time after the valuation date.")
        require(self.times[-1] <= LONGEST_EXPIRY, f"{field}.times", f"Send times within {LONGEST_EXPIRY} years.")
        strikes = np.asarray(self.strikes, dtype=np.float64)
        require(
            1 <= len(strikes) <= MOST_STRIKES
            and SMALLEST_AMOUNT <= strikes[0] <= strikes[-1] <= LARGEST_AMOUNT
            and (strikes[1:] / (1 + _LEAST_STRIKE_GAP) > strikes[:-1]).all(),
            f"{field}.strikes",
            f"Send from 1 to {MOST_STRIKES} strikes above 0, in rising order, each once.",
        )
        require_one_each(self.values, f"{field}.values", self.times, "times")
        for index, row in enumerate(self.values):
            require_one_each(row, f"{field}.values.{index}", strikes, "strikes")
            for column, value in enumerate(row):
                if not LOWEST_QUOTE <= value <= HIGHEST_VOLATILITY:
                    message = f"Send a decimal (0.2 for 20%), from {LOWEST_QUOTE:g} to {HIGHEST_VOLATILITY:g}."
                    raise InputError(f"{field}.values.{index}.{column}", message)
