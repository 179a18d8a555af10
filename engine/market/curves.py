"""Term structures. Times are dates or years from valuation; a plain number stands for a flat curve."""

import math
from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.checked import checked, checked_arguments, is_dated
from engine.base.errors import InputError, require
from engine.base.kinds import within
from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, require_amount
from engine.market.dates import refuse_serial_date
from engine.market.schedules import Time
from engine.market.time_axis import TimeAxis

# Beyond these a value is taken to be a percentage sent for a decimal. Those just inside draw a warning: see `unusual`.
HIGHEST_RATE = 2.0
HIGHEST_VOLATILITY = 5.0

_LARGEST_EXPONENT = 700  # that a float can bear


def require_one_each(values: Sized, field: str, pillars: Sized, what: str) -> None:
    if len(values) != len(pillars):
        raise InputError(field, f"Send one for each of the {len(pillars)} {what}, not {len(values)}.")


def check_years(time: float, field: str) -> None:
    require(abs(time) <= LARGEST_AMOUNT, field, "Send a number of years from valuation, or a date.")
    refuse_serial_date(time, field)


_ROUNDING = 1e-12  # relative; a total variance that stays level must not fall by it


def check_pillar_times(times: Sequence[float], field: str) -> None:
    for index, time in enumerate(times):
        check_years(time, f"{field}.times.{index}")
        if time < 0:
            raise InputError(f"{field}.times.{index}", "This pillar is in the past: send the valuation date's curve.")
        if index and time <= times[index - 1]:
            raise InputError(f"{field}.times.{index}", "Send the pillars in rising order, each once.")


@checked("curve")
class Pillars:
    """Values at increasing times. `check` validates them under the name that they have in a request."""

    times: Sequence[Time]
    values: Sequence[float]

    @classmethod
    def of(cls, curve: "float | Self") -> Self:
        return curve if isinstance(curve, cls) else cls((1.0,), (float(curve),))  # type: ignore[arg-type]

    def shifted(self, shift: float, pillar: int | None = None) -> Self:
        """The curve with one pillar's value, or all of them, raised by `shift`."""
        values = [value + shift * (pillar in (None, index)) for index, value in enumerate(self.values)]
        return replace(self, values=tuple(values))

    def check(self, field: str) -> None:
        require(len(self.times), f"{field}.times", "Send at least one time.")
        require_one_each(self.values, f"{field}.values", self.times, "times")
        check_pillar_times(self.times, field)

    def doubts(self, field: str) -> Iterator[str]:
        """Warnings of values that are within the limits, but unusual."""
        return unusual.YEARS.doubts(self.times, f"{field}.times")

    def _accumulated(self, rates: Floats, times: Times) -> Floats:
        """rate * time, linear between the pillars, with a flat rate outside them."""
        times = np.asarray(times, dtype=np.float64)
        if len(rates) == 1:
            return np.asarray(rates[0] * times)
        inside = np.interp(times, self.times, rates * self.times)
        outside = np.where(times < self.times[0], rates[0], rates[-1]) * times
        return np.where((times < self.times[0]) | (times > self.times[-1]), outside, inside)


@dataclass(frozen=True)
class Curve(Pillars):
    """Continuously compounded zero rates (or yields, or hazard rates), linear in rate * time."""

    @classmethod
    @checked_arguments
    def from_discount_factors(cls, times: Sequence[Time], factors: Sequence[float]) -> "Curve":
        """A pillar at time 0, whose factor can only be 1, is dropped."""
        if is_dated(times):
            return DiscountFactors(times, (), factors)
        require_one_each(factors, "discount_factors", times, "times")
        require(all(0 < factor < np.inf for factor in factors), "discount_factors", "Send discount factors above 0.")
        pillars = [(time, factor) for time, factor in zip(times, factors, strict=True) if (time, factor) != (0, 1)]
        require(all(time != 0 for time, _ in pillars), "discount_factors", "Today's discount factor must be 1.")
        return cls(tuple(time for time, _ in pillars), tuple(float(-np.log(factor) / time) for time, factor in pillars))

    def check(self, field: str) -> None:
        super().check(field)
        require(
            all(abs(rate) <= HIGHEST_RATE for rate in self.values),
            field,
            f"Send rates as decimals (0.06 for 6%), from {-HIGHEST_RATE:g} to {HIGHEST_RATE:g}.",
        )

    @property
    def level(self) -> float:
        """The largest rate, without its sign."""
        return max(map(abs, self.values))

    def doubts(self, field: str, market_rate: float = math.inf) -> Iterator[str]:
        yield from super().doubts(field)
        yield from unusual.doubts_beside(market_rate, self.values, field)
        exponents = (-rate * time for time, rate in zip(self.times, self.values, strict=True))
        yield from unusual.DISCOUNT_FACTORS.doubts(
            (math.exp(min(each, _LARGEST_EXPONENT)) for each in exponents), field
        )

    def integral(self, times: Times) -> Floats:
        """Zero rate * time."""
        return self._accumulated(np.asarray(self.values, dtype=np.float64), times)

    def discount(self, times: Times) -> Floats:
        return np.exp(-self.integral(times))


@checked("curve", factors="discount_factors")
class DiscountFactors(Curve):
    """A curve that has no `values` yet: its zero rates depend on the valuation date."""

    is_dated: ClassVar[bool] = True

    factors: Sequence[float]

    def on_axis(self, axis: TimeAxis, field: str) -> Curve:
        times = axis.resolve(self.times, f"{field}.times")
        check_pillar_times(times, field)
        try:
            curve = Curve.from_discount_factors(times, self.factors)
        except InputError as error:
            raise within(field, error) from None
        require(
            curve.values and max(map(abs, curve.values)) <= HIGHEST_RATE,
            f"{field}.discount_factors",
            f"Send factors for future times that imply zero rates within ±{HIGHEST_RATE:.0%}, such as 0.95 for a year.",
        )
        return curve


@dataclass(frozen=True)
class VolatilityCurve(Pillars):
    """Implied volatilities, linear in total variance."""

    def check(self, field: str) -> None:
        super().check(field)
        require(
            all(0 <= volatility <= HIGHEST_VOLATILITY for volatility in self.values),
            field,
            f"Send volatilities as decimals (0.2 for 20%), from 0 to {HIGHEST_VOLATILITY:g}.",
        )
        variances = [time * volatility**2 for time, volatility in zip(self.times, self.values, strict=True)]
        for pillar in range(1, len(variances)):
            require(
                variances[pillar] >= variances[pillar - 1] * (1 - _ROUNDING),
                f"{field}.values.{pillar}",
                f"Total variance falls at time {self.times[pillar]:g}, which is an arbitrage: send a volatility of at "
                f"least {np.sqrt(variances[pillar - 1] / self.times[pillar]):.6g} there.",
            )

    def doubts(self, field: str) -> Iterator[str]:
        yield from super().doubts(field)
        yield from unusual.VOLATILITIES.doubts(self.values, field)

    def variance(self, times: Times) -> Floats:
        """Total variance: volatility squared * time."""
        return self._accumulated(np.square(np.asarray(self.values, dtype=np.float64)), times)


@dataclass(frozen=True)
class ForwardCurve(Pillars):
    """Forward prices, linear between the pillars and flat outside them."""

    def check(self, field: str) -> None:
        super().check(field)
        for price in self.values:
            require_amount(price, field)

    def at(self, times: Times) -> Floats:
        return np.asarray(np.interp(times, self.times, self.values))
