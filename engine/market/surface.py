"""Implied volatility surfaces, by expiry and strike."""

import functools
from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers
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
MATERIAL_EXTRAPOLATION = 1.1  # a horizon over the last expiry; beyond it a price rests on no quote
_LEAST_STRIKE_GAP = 1e-6  # relative; the smile divides by the gaps


class Cells(NamedTuple):
    """A surface's quotes that expire after today, row by row. Each array is [quote]."""

    rows: Integers
    columns: Integers
    strikes: Floats
    values: Floats


@checked("surface")
class VolatilitySurface:
    """Implied volatilities `values` [time][strike], for Black's formula on each expiry's forward.

    `strikes` is one list for all times, or a list for each. A value is None where there is no quote.
    """

    times: Sequence[Time]
    strikes: Sequence[float | Sequence[float]]
    values: Sequence[Sequence[float | None]]

    @property
    def has_strikes_by_time(self) -> bool:
        return len(self.strikes) > 0 and isinstance(self.strikes[0], Sized)

    def strikes_of(self, row: int) -> Sequence[float]:
        return self.strikes[row] if self.has_strikes_by_time else self.strikes  # type: ignore[return-value]

    @functools.cached_property
    def cells(self) -> Cells:
        found = []
        for row, values in enumerate(self.values):
            if self.times[row] > SAME_TIME:
                quotes = np.array(values, dtype=np.float64)  # None becomes NaN
                columns = np.flatnonzero(~np.isnan(quotes))
                strikes = np.asarray(self.strikes_of(row), dtype=np.float64)[columns]
                found.append((np.full(len(columns), row), columns, strikes, quotes[columns]))
        return Cells(*map(np.concatenate, zip(*found, strict=True)))

    def with_values(self, values: Floats) -> Self:
        """The surface with `values` [quote] in its `cells`. NaN empties a cell."""
        table, cells = [list(row) for row in self.values], self.cells
        for row, column, value in zip(cells.rows.tolist(), cells.columns.tolist(), values.tolist(), strict=True):
            table[row][column] = value if value == value else None
        return replace(self, values=tuple(map(tuple, table)))

    def shifted(self, shift: float) -> Self:
        return self.shifted_by_time([shift] * len(self.values))

    def shifted_by_time(self, shifts: Sequence[float]) -> Self:
        pairs = zip(self.values, shifts, strict=True)
        rows = (tuple(None if value is None else value + shift for value in row) for row, shift in pairs)
        return replace(self, values=tuple(rows))

    def pillar(self, row: int, column: int) -> str:
        """A quote within its expiry, as messages and reports name it."""
        return f"strike {self.strikes_of(row)[column]:.6g}"

    def place(self, row: int, column: int) -> str:
        """A quote's path within the surface."""
        return f"values.{row}.{column}"

    def doubts(self, field: str) -> Iterator[str]:
        yield from unusual.YEARS.doubts(self.times, f"{field}.times")
        highest = (max((value for value in row if value is not None), default=0.0) for row in self.values)
        yield from unusual.VOLATILITIES.doubts(highest, field)

    def check(self, field: str) -> None:
        """The shape and the ranges. Arbitrage depends on the forwards, so calibration looks for it."""
        check_expiries(self.times, field)
        require(
            all(isinstance(each, Sized) == self.has_strikes_by_time for each in self.strikes),
            f"{field}.strikes",
            "Send one list of strikes for all times, or one list for each time.",
        )
        if self.has_strikes_by_time:
            require_one_each(self.strikes, f"{field}.strikes", self.times, "times")
        for row in range(len(self.times) if self.has_strikes_by_time else 1):
            _check_strikes(self.strikes_of(row), f"{field}.strikes" + f".{row}" * self.has_strikes_by_time)
        require_one_each(self.values, f"{field}.values", self.times, "times")
        for row, values in enumerate(self.values):
            require_one_each(values, f"{field}.values.{row}", self.strikes_of(row), "strikes")
            for column, value in enumerate(values):
                if value is not None and not LOWEST_QUOTE <= value <= HIGHEST_VOLATILITY:
                    check_quote(value, f"{field}.values.{row}.{column}")
        require(len(self.cells.rows), f"{field}.values", "Send at least one quote that expires after today.")


def check_expiries(times: Sequence[float], field: str) -> None:
    require(1 <= len(times) <= MOST_EXPIRIES, f"{field}.times", f"Send from 1 to {MOST_EXPIRIES} times.")
    check_pillar_times(times, field)
    require(times[-1] > SAME_TIME, f"{field}.times", "Send at least one time after the valuation date.")
    require(times[-1] <= LONGEST_EXPIRY, f"{field}.times", f"Send times within {LONGEST_EXPIRY} years.")


def check_quote(value: float | None, field: str) -> None:
    if value is not None and not LOWEST_QUOTE <= value <= HIGHEST_VOLATILITY:
        raise InputError(field, f"Send a decimal (0.2 for 20%), from {LOWEST_QUOTE:g} to {HIGHEST_VOLATILITY:g}.")


def are_rising(strikes: Floats) -> bool:
    return bool(
        SMALLEST_AMOUNT <= strikes[0] <= strikes[-1] <= LARGEST_AMOUNT
        and (strikes[1:] / (1 + _LEAST_STRIKE_GAP) > strikes[:-1]).all()
    )


def _check_strikes(strikes: Sequence[float], field: str) -> None:
    require(
        1 <= len(strikes) <= MOST_STRIKES and are_rising(np.asarray(strikes, dtype=np.float64)),
        field,
        f"Send from 1 to {MOST_STRIKES} strikes above 0, in rising order, each once.",
    )
