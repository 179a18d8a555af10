"""Smiles quoted by delta, as FX options are."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, Self

from engine.base.checked import checked
from engine.base.errors import require
from engine.market import unusual
from engine.market.curves import require_one_each
from engine.market.schedules import Time
from engine.market.surface import VolatilitySurface, check_expiries, check_quote

MOST_DELTAS = 20
LEAST_DELTA = 0.01

_ODD_LEVEL = 1.5  # a ratio to the other expiries' volatility at the money
_LAST_SPOT_DELTA = 1.1  # years: a one-year expiry however it is rolled

DeltaType = Literal["spot", "forward"]
_Table = Sequence[Sequence[float | None]]


@checked("surface")
class DeltaSurface:
    """For each of `times`, the volatility `at_the_money` and those of the puts and calls at some `deltas`.

    With `risk_reversals` (call less put) and `butterflies`, both [time][delta], a delta such as 0.25 stands for a put
    and a call. With `values` [time][delta] instead, a put's delta is negative. Any of these may be None.

    `delta_type` is one word, or one for each time; by default it is "spot" up to a year and "forward" beyond. The
    money is the strike of the "delta_neutral" straddle, or the "forward". A "smile" butterfly is the mean of the put's
    and the call's volatility, less that at the money. A "market" one is the broker's: added to the volatility at the
    money, it gives the strikes and the price of the strangle.
    """

    times: Sequence[Time]
    deltas: Sequence[float]
    at_the_money: Sequence[float]
    risk_reversals: _Table | None = None
    butterflies: _Table | None = None
    values: _Table | None = None
    delta_type: DeltaType | Sequence[DeltaType] | None = None
    premium_adjusted: bool = False
    at_the_money_type: Literal["delta_neutral", "forward"] = "delta_neutral"
    butterfly_type: Literal["smile", "market"] = "smile"

    def has_spot_deltas(self, row: int) -> bool:
        if self.delta_type is None:
            return self.times[row] <= _LAST_SPOT_DELTA
        return (self.delta_type if isinstance(self.delta_type, str) else self.delta_type[row]) == "spot"

    @property
    def pillars(self) -> list[tuple[float, int | None]]:
        """By rising strike: each one's delta, negative for a put and 0 for the money, and its place in `deltas`."""
        wings = [(delta, place) for place, delta in enumerate(self.deltas)]
        if self.values is None:
            wings += [(-delta, place) for delta, place in wings]
        wings.sort(reverse=True)
        return [*(each for each in wings if each[0] < 0), (0.0, None), *(each for each in wings if each[0] > 0)]

    def shifted_by_time(self, shifts: Sequence[float]) -> Self:
        """Each expiry's smile raised in parallel."""
        levels = tuple(level + shift for level, shift in zip(self.at_the_money, shifts, strict=True))
        if self.values is None:
            return replace(self, at_the_money=levels)
        values = VolatilitySurface(self.times, (), self.values).shifted_by_time(shifts).values
        return replace(self, at_the_money=levels, values=values)

    def pillar(self, row: int, column: int) -> str:
        """As a `VolatilitySurface`'s, where `column` counts the `pillars`."""
        delta, _ = self.pillars[column]
        return f"the {100 * abs(delta):g}-delta {'put' if delta < 0 else 'call'}" if delta else "the money"

    def place(self, row: int, column: int) -> str:
        place, level = self.pillars[column][1], self.at_the_money[row]
        if place is not None and self.values is not None:
            return f"values.{row}.{place}"
        # A wrong level takes its wings along.
        if place is None or not 1 / _ODD_LEVEL < level / statistics.median(self.at_the_money) < _ODD_LEVEL:
            return f"at_the_money.{row}"
        # Of the two quotes that make a wing, the one that is the more out of line with the other expiries'.
        oddness = {name: _oddness(getattr(self, name), row, place) for name in ("risk_reversals", "butterflies")}
        name = "risk_reversals" if oddness["risk_reversals"] / 2 > oddness["butterflies"] else "butterflies"
        return f"{name}.{row}.{place}"

    def doubts(self, field: str) -> Iterator[str]:
        yield from unusual.YEARS.doubts(self.times, f"{field}.times")
        yield from unusual.VOLATILITIES.doubts(self.at_the_money, f"{field}.at_the_money")

    def check(self, field: str) -> None:
        check_expiries(self.times, field)
        require_one_each(self.at_the_money, f"{field}.at_the_money", self.times, "times")
        for row, level in enumerate(self.at_the_money):
            check_quote(level, f"{field}.at_the_money.{row}")
        if not (self.delta_type is None or isinstance(self.delta_type, str)):
            require_one_each(self.delta_type, f"{field}.delta_type", self.times, "times")
        self._check_deltas(field)
        has_values = self.values is not None
        for name in ("risk_reversals", "butterflies"):
            message = 'Send "risk_reversals" and "butterflies", or else "values".'
            require((getattr(self, name) is None) == has_values, f"{field}.{name}", message)
        message = 'With "values" there are no butterflies: leave this out.'
        require(not has_values or self.butterfly_type == "smile", f"{field}.butterfly_type", message)
        for name in ("values",) if has_values else ("risk_reversals", "butterflies"):
            require_one_each(getattr(self, name), f"{field}.{name}", self.times, "times")
            for row, quotes in enumerate(getattr(self, name)):
                require_one_each(quotes, f"{field}.{name}.{row}", self.deltas, "deltas")
                for place, quote in enumerate(quotes):
                    self._check_wing(name, row, place, quote, field)

    def _check_deltas(self, field: str) -> None:
        count = len(self.deltas)
        message = f"Send from 1 to {MOST_DELTAS} deltas, each once."
        require(1 <= count <= MOST_DELTAS and len(set(self.deltas)) == count, f"{field}.deltas", message)
        message = f"Send a decimal (0.25 for 25 delta), from {LEAST_DELTA:g} to below 0.5"
        message += "." if self.values is None else ", and negative for a put."
        for place, delta in enumerate(self.deltas):
            size = delta if self.values is None else abs(delta)
            require(LEAST_DELTA <= size < 0.5, f"{field}.deltas.{place}", message)

    def _check_wing(self, name: str, row: int, place: int, quote: float | None, field: str) -> None:
        field = f"{field}.{name}.{row}.{place}"
        if name == "values":
            check_quote(quote, field)
        elif quote is not None:
            message = "Send a decimal (0.005 for half a point) that is smaller than the volatility at the money."
            require(abs(quote) < self.at_the_money[row], field, message)
        if name == "butterflies" and self.risk_reversals is not None:
            message = "Send both the risk reversal and the butterfly at this delta, or neither."
            require((quote is None) == (self.risk_reversals[row][place] is None), field, message)


def _oddness(table: _Table, row: int, place: int) -> float:
    others = sorted(each for index, quotes in enumerate(table) if index != row and (each := quotes[place]) is not None)
    return abs((table[row][place] or 0.0) - (others[len(others) // 2] if others else 0.0))


Surface = VolatilitySurface | DeltaSurface
