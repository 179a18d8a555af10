"""Where a fitted policy may be worth as much as the best one, and yet leave another exposure."""

import numpy as np

from engine.counterparty.training import is_noisy
from engine.interfaces.model import Model
from engine.kernels.machine import HOLDER
from engine.market.equity import EquityMarket
from engine.problem.problem import Problem

_LEAST_CARRY = 0.015  # a year; with less, a fit does not see whether a right deep in the money is better used early
_NO_CARRY = "With a rate and a yield so close to 0 or to each other, using a right now or later is close to a tie."
_NO_CLOSED_FORM = "Under this model the value of waiting rests on a fit alone, and exercise may be close to a tie."
_EFFECT = (
    "The price hardly depends on how the fit settles that, but expected_exposure and pfe on later dates may be several "
    "percent or more from those of the best policy."
)


def tie_warnings(problem: Problem, model: Model) -> list[str]:
    """For fitted choices on assets."""
    if not (problem.has_decisions and isinstance(model, EquityMarket) and is_noisy(problem)):
        return []
    if not model.has_steady_volatility:
        return [f"{_NO_CLOSED_FORM} {_EFFECT}"]
    law, interest = model.transition(np.zeros(1), problem.horizon), -np.log(model.discount([problem.horizon]))
    if HOLDER not in problem.contract.machine.sides or (law.slope != 1).any():
        return []
    # Early exercise trades the interest on a strike for the yield on an asset, so it gains little where they are alike.
    carry = min(np.abs(np.append(interest, interest - law.intercept[0])).max(), np.abs(law.intercept[0]).min())
    return [f"{_NO_CARRY} {_EFFECT}"] if carry < _LEAST_CARRY * problem.horizon else []
