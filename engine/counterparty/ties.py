"""Where a fitted policy may be worth as much as the best one, and yet leave another exposure."""

import numpy as np

from engine.interfaces.model import Model
from engine.market.equity import EquityMarket
from engine.problem.problem import Problem

_LEAST_CARRY = 0.015  # a year; with less, a fit does not see whether a right deep in the money is better used early
_TIED = (
    "With a rate and a yield so close to 0, using a right now or later is close to a tie. The price hardly depends on "
    "how the fit settles that, but expected_exposure and pfe on later dates may be far from those of the best policy."
)


def tie_warnings(problem: Problem, model: Model) -> list[str]:
    """For several rights on assets that have no pull to a mean."""
    if problem.is_stopping or not problem.has_decisions or not isinstance(model, EquityMarket):
        return []
    law, interest = model.transition(np.zeros(1), problem.horizon), -np.log(model.discount([problem.horizon]))
    carry = np.abs(np.append(interest, interest - law.intercept[0])).max()
    return [_TIED] if (law.slope == 1).all() and carry < _LEAST_CARRY * problem.horizon else []
