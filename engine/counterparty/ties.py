"""Where a fitted policy may be worth as much as the best one, and yet leave another exposure."""

from engine.counterparty.training import is_noisy
from engine.interfaces.model import Model
from engine.market.equity import EquityMarket
from engine.measures.carry import NO_CARRY, has_no_carry
from engine.problem.problem import Problem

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
    return [f"{NO_CARRY} {_EFFECT}"] * has_no_carry(problem, model)
