"""What the payoffs share."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats
from engine.kernels.compiler import inline
from engine.kernels.layout import FORCED, FREE, NO_RIGHT
from engine.machine import Machine
from engine.market.equity import EquityMarket
from engine.product import Timeline

# The first columns of each payoff's table.
DISCOUNT, RIGHT_IF_WORTHWHILE, IS_EVENT, ONWARD_DISCOUNT, COMMON_COLUMNS = range(5)

LEAST_DEVIATION = 1e-12
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Payoff:
    """An option's terms on a timeline. `sign` is 1 for a call, and `may_exercise` is per time."""

    sign: float
    strike: float
    kind: str
    weights: Floats
    may_exercise: Flags
    machine: Machine

    def common_columns(self, market: EquityMarket, timeline: Timeline) -> list[Floats]:
        discount = market.discount(timeline.times)
        right = np.where(self.may_exercise, FREE, NO_RIGHT)
        right[-1] = FORCED
        return [discount, right, timeline.is_event.astype(np.float64), discount[-1] / discount]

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
