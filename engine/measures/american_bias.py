"""What an American's price may be off by beside its sampling error, which is often the smaller of the two."""

from engine.interfaces.model import Model
from engine.iteration.loop import Outcome
from engine.measures.free_boundary import Grid, grid_seconds, is_solvable, solve_seconds
from engine.problem.problem import Problem

# Fitted so that 97% of the intervals of random plain Americans hold QuantLib's price, from 20,000 to a million paths.
_OF_EXTRAPOLATION = 0.05  # what is left of the grid's error, once its leading term is cancelled
_OF_STANDARD_ERROR = 1.0  # the policy's loss from finite training, which the budget keeps in step with the error
_OF_PRICE = 1.5e-5  # its loss from the basis, with one risk factor
# Near the boundary the grid's error is not yet proportional to its step, so the extrapolation cancels less of it.
_NEAR_THE_BOUNDARY = 0.005  # time value over payoff
_NEAR_OF_EXTRAPOLATION, _NEAR_OF_PRICE = 0.3, 1e-4
_NOTABLE_TIME_VALUE = 1e-4  # of the payoff


def american_bias_seconds(problem: Problem, model: Model) -> float:
    """Only the price tells whether the check is needed, so it counts wherever exercise today pays anything."""
    may_be_near = (problem.contract.boundary.exercise_value_today or 0.0) > 0
    if not (may_be_near and problem.has_decisions and is_solvable(problem)):
        return 0.0
    return grid_seconds(problem) + solve_seconds(problem, model)


def american_bias(outcome: Outcome, model: Model) -> tuple[float | None, list[str]]:
    """The size of the bias from the grid of dates and the fitted policy, and any warning; None for other trades."""
    problem, estimate, latest = outcome.learner.problem, outcome.estimate, outcome.tally.latest
    if not problem.contract.is_extrapolated or latest is None:
        return None, []
    if problem.contract.boundary.is_sure_to_stop_today or not problem.has_decisions:
        return 0.0, []
    is_near = estimate.value < (1 + _NEAR_THE_BOUNDARY) * (problem.contract.boundary.exercise_value_today or 0.0)
    if is_near and is_solvable(problem):
        return _beside_finite_differences(outcome, model)
    shares = (_NEAR_OF_EXTRAPOLATION, _NEAR_OF_PRICE) if is_near else (_OF_EXTRAPOLATION, _OF_PRICE)
    extrapolated, on_grid = latest.mean
    bias = shares[0] * abs(float(extrapolated - on_grid)) + shares[1] * abs(estimate.value)
    return bias + _OF_STANDARD_ERROR * estimate.standard_error, []


def _beside_finite_differences(outcome: Outcome, model: Model) -> tuple[float, list[str]]:
    """A policy that exercises at once has no sampling error to show that it is wrong, so a second method checks it."""
    grid, price = Grid.of(outcome.learner.problem, model), outcome.estimate.value
    solution = grid.solve(model)
    if solution.is_exercised_today and outcome.is_exercised_today:
        return 0.0, []
    value, warnings = float(solution.values[grid.centre]), []
    if outcome.is_exercised_today and value > price * (1 + _NOTABLE_TIME_VALUE):
        warnings.append(
            f"The fitted policy exercises today, but finite differences value the option at {value:.7g}: send more "
            "paths, or use the default settings."
        )
    return abs(value - price) + _OF_PRICE * price, warnings
