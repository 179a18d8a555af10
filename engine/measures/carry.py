"""Where it hardly matters when a right is used, so that a fit may settle that either way."""

import numpy as np

from engine.interfaces.model import Model
from engine.kernels.machine import HOLDER
from engine.market.equity import EquityMarket
from engine.problem.problem import Problem

_LEAST_CARRY = 0.015  # a year; with less, a fit does not see whether a right deep in the money is better used early

NO_CARRY = "With a rate and a yield so close to 0 or to each other, using a right now or later is close to a tie."


def has_no_carry(problem: Problem, model: Model) -> bool:
    """Early exercise trades the interest on a strike for the yield on an asset, and gains little if they are alike."""
    if not (problem.has_decisions and isinstance(model, EquityMarket) and HOLDER in problem.contract.machine.sides):
        return False
    law, interest = model.transition(np.zeros(1), problem.horizon), -np.log(model.discount([problem.horizon]))
    carry = min(np.abs(np.append(interest, interest - law.intercept[0])).max(), np.abs(law.intercept[0]).min())
    return bool((law.slope == 1).all() and carry < _LEAST_CARRY * problem.horizon)
