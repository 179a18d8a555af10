"""What the payoffs share."""

import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import inline
from engine.kernels.layout import FORCED, FREE, NO_RIGHT
from engine.kernels.machine import Machine
from engine.market.equity import EquityMarket
from engine.products.waiting import Waiting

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
    waiting: Waiting
    is_ridge: bool  # see `Boundary.is_ridge`

    def common_columns(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> dict[str, Floats]:
        """The columns of `OptionDate`, by name."""
        discount = market.discount(timeline.times)
        right = np.where(self.may_exercise, FREE, NO_RIGHT)
        right[-1] = FORCED
        is_convex = self.kind in ("basket", "max" if self.sign > 0 else "min") or len(self.weights) == 1
        # Away from a ridge the payoff is one asset's, and so is the floor. A plain polynomial takes none: it is fitted
        # on every path in the money, as the papers have it.
        has_floor = (is_convex or self.is_ridge) and purpose.degree is None
        return {
            "discount": discount,
            "right_if_worthwhile": right,
            "is_event": timeline.is_event.astype(np.float64),
            "onward_discount": discount[-1] / discount,
            "waiting_discount": self.waiting.discount * has_floor,
            "low_growth": self.waiting.growths.min(axis=1),
            "high_growth": self.waiting.growths.max(axis=1),
        }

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
