"""What the payoffs share."""

import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import inline
from engine.kernels.layout import FORCED, FREE, NO_RIGHT
from engine.kernels.machine import Machine
from engine.market.equity import EquityMarket

LEAST_DEVIATION = 1e-12
"""Added to a deviation, so that Black's formula can divide by it at maturity."""
_ROUNDING = 1e-11  # relative; a payoff that equals its floor must not pass it by rounding


class OptionDate(Columns):
    """The first columns of each payoff's table."""

    discount: Column  # to today
    right_if_worthwhile: Column  # the record's RIGHT, on paths where exercising could be best
    is_event: Column
    onward_discount: Column  # from maturity to this time
    waiting_discount: Column  # from the next exercise date to this time; 0 if waiting has no known floor
    low_growth: Column  # the least of the assets' forwards to that date, over the spot
    high_growth: Column  # and the greatest


@dataclass(frozen=True)
class Payoff:
    """An option's terms on a timeline. `sign` is 1 for a call, and `may_exercise` is per time."""

    sign: float
    strike: float
    kind: str
    weights: Floats
    may_exercise: Flags
    machine: Machine

    def common_columns(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> dict[str, Floats]:
        """The columns of `OptionDate`, by name."""
        discount = market.discount(timeline.times)
        right = np.where(self.may_exercise, FREE, NO_RIGHT)
        right[-1] = FORCED
        waiting_discount, growth = self.waiting(market, timeline.times)
        if not self._is_convex:
            waiting_discount[:] = 0.0
        if purpose.degree is not None:
            waiting_discount[:] = 0.0  # a plain polynomial is fitted on every path in the money, as the papers have it
        return {
            "discount": discount,
            "right_if_worthwhile": right,
            "is_event": timeline.is_event.astype(np.float64),
            "onward_discount": discount[-1] / discount,
            "waiting_discount": waiting_discount,
            "low_growth": growth.min(axis=1),
            "high_growth": growth.max(axis=1),
        }

    @property
    def _is_convex(self) -> bool:
        return self.kind in ("basket", "max" if self.sign > 0 else "min") or len(self.weights) == 1

    def next_dates(self) -> Integers:
        """[time]: the position of the next exercise date; at maturity, its own."""
        dates = np.flatnonzero(self.may_exercise)
        following = np.searchsorted(dates, np.arange(len(self.may_exercise)), side="right")
        return np.asarray(dates[following.clip(max=len(dates) - 1)])

    def waiting(self, market: EquityMarket, times: Floats) -> tuple[Floats, Floats]:
        """The discount [time] and the forwards' growth [time, asset] to the next exercise date.

        Waiting until then is worth at least the discounted payoff at the forwards, if the payoff is convex (Jensen).
        Where the forwards are not known, the discount is 0.
        """
        following, discount = self.next_dates(), market.discount(times)
        law = market.transition(times, float(times[-1]))
        growth = np.exp(law.intercept - law.intercept[following])
        dividends_paid = np.searchsorted(np.sort(market.dividend_times()), times + SAME_TIME)
        holds = market.has_exact_forwards(0.0) and (law.slope == 1).all()
        has_floor = holds & (dividends_paid == dividends_paid[following]) & (times < times[-1])
        return np.where(has_floor, discount[following] / discount, 0.0), growth

    def level_today(self, market: EquityMarket) -> float:
        spots = market.spots
        if self.kind == "basket":
            return float(self.weights @ spots)
        if self.kind == "geometric":
            return float(spots[0] if len(spots) == 1 else math.exp(np.log(spots).mean()))
        return float(spots.max() if self.kind == "max" else spots.min())

    def exercise_value(self, level: float) -> float | None:
        return self.sign * (level - self.strike) if self.may_exercise[0] else None


@inline
def right_to_exercise(right_if_worthwhile: float, intrinsic: float, floor: float) -> float:
    """Exercise can only be best above `floor`, a lower bound on the value of waiting; both are scale-free."""
    return right_if_worthwhile if intrinsic > floor + _ROUNDING * (1.0 + floor) else NO_RIGHT
