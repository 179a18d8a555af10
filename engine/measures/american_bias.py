"""What an American's price may be off by beside its sampling error, which is often the smaller of the two."""

from engine.base.estimates import WithAmounts
from engine.interfaces.model import Model
from engine.iteration.loop import Outcome
from engine.measures.free_boundary import Grid, grid_seconds, is_solvable, solve_seconds
from engine.problem.problem import Problem

# Fitted so that 97% of the intervals of random plain Americans hold QuantLib's price, from 20,000 to a million paths.
_OF_EXTRAPOLATION = 0.05  # what is left of the grid's error, once its leading term is cancelled
_OF_STANDARD_ERROR = 1.0  # the policy's loss from finite training, which the budget keeps in step with the error
_OF_PRICE = 1.5e-5  # its loss from the basis
# With more factors, or an average, the basis fits less well, and there is no second method to measure that by.
_UNCHECKED_OF_PRICE, _UNCHECKED_OF_TIME_VALUE = 1e-4, 2e-3
_OF_RIGHTS_OVER_FLOWS = 1e-4  # of their value: the rate is one factor, which a spline fits closely
# Near the boundary the grid's error is not yet proportional to its step, so the extrapolation cancels less of it.
_NEAR_THE_BOUNDARY = 0.005  # time value over payoff
_NEAR_OF_EXTRAPOLATION = 0.3
_RIDGE_OF_EXTRAPOLATION = 1.0  # random pairs of assets fall short of a two-factor grid by about half of it, or all
_ROUGH_CHECK = 0.25  # the cost of a solve on the coarser grid, beside a full one
_AFFORDABLE = 0.1  # of the price's own work, for a check far from the boundary
_NOTABLE_TIME_VALUE = 1e-4  # of the payoff
_NOTABLE_ERRORS, _NOTABLE_SHARE = 5.0, 0.002  # a gap between the two methods beyond the sum of these draws a warning

_ON_A_RIDGE = (
    "An American put on the best of several assets, or call on the worst, is exercised where two of them meet, which "
    "simulated dates tend to miss. The price may be 2% low, as bias_estimate shows, and the other outputs are rough."
)


def american_bias_seconds(problem: Problem, model: Model) -> float:
    """Only the price tells which check is needed, so the full one counts wherever exercise today pays anything."""
    if not (problem.has_decisions and is_solvable(problem)):
        return 0.0
    may_be_near = (problem.contract.boundary.exercise_value_today or 0.0) > 0
    return grid_seconds(problem) + (1.0 if may_be_near else _ROUGH_CHECK) * solve_seconds(problem, model)


def american_bias(outcome: Outcome, model: Model, price_seconds: float) -> tuple[float | None, list[str]]:
    """The size of the bias from the grid of dates and the fitted policy, and any warning; None for other trades."""
    problem, estimate, latest = outcome.learner.problem, outcome.estimate, outcome.tally.latest
    if not problem.contract.is_extrapolated or latest is None:
        return None, []
    if problem.contract.boundary.is_sure_to_stop_today or not problem.has_decisions:
        return 0.0, []
    payoff = max(problem.contract.boundary.exercise_value_today or 0.0, 0.0)
    is_near = estimate.value < (1 + _NEAR_THE_BOUNDARY) * payoff
    extrapolation = abs(float(latest.mean[0] - latest.mean[1]))
    from_training = _OF_STANDARD_ERROR * estimate.standard_error
    if (straight := problem.contract.report.without_rights) is not None:
        from_basis = _OF_RIGHTS_OVER_FLOWS * abs(estimate.value - straight)
        return _OF_EXTRAPOLATION * extrapolation + from_training + from_basis, []
    if not is_solvable(problem):
        is_ridge = problem.contract.boundary.is_ridge
        share = _RIDGE_OF_EXTRAPOLATION if is_ridge else _NEAR_OF_EXTRAPOLATION if is_near else _OF_EXTRAPOLATION
        from_basis = _UNCHECKED_OF_PRICE * estimate.value + _UNCHECKED_OF_TIME_VALUE * (estimate.value - payoff)
        return share * extrapolation + from_training + from_basis, [_ON_A_RIDGE] * is_ridge
    usual = _OF_EXTRAPOLATION * extrapolation + from_training + _OF_PRICE * abs(estimate.value)
    if not is_near and _ROUGH_CHECK * solve_seconds(problem, model) > _AFFORDABLE * price_seconds:
        return usual, []
    grid = Grid.of(problem, model)
    return _beside_finite_differences(outcome, grid if is_near else grid.coarser(), model, usual)


def _beside_finite_differences(outcome: Outcome, grid: Grid, model: Model, usual: float) -> tuple[float, list[str]]:
    """A second method, since a poor policy's standard error does not show it; one that exercises at once has none."""
    solution, (price, error) = grid.solve(model), (outcome.estimate.value, outcome.estimate.standard_error)
    if solution.is_exercised_today and outcome.is_exercised_today:
        return 0.0, []
    value = float(solution.values[grid.centre])
    bias = max(usual, abs(value - price) - error + _OF_PRICE * price)
    if outcome.is_exercised_today and value > price * (1 + _NOTABLE_TIME_VALUE):
        doubt = "The fitted policy exercises today"
    elif abs(value - price) > _NOTABLE_ERRORS * error + _NOTABLE_SHARE * price + _OF_PRICE * grid.right.strike:
        doubt = f"The paths give {price:.7g}"
    else:
        return bias, []
    check = f"finite differences value the option at {value:.7g}: send more paths, or the defaults."
    return bias, [WithAmounts(f"{doubt}, but {check}")]
