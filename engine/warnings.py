"""Reasons to trust a price less than its standard error suggests."""

from engine.iteration.loop import Outcome
from engine.simulation import MOST_PATHS, Simulation

_TRAINING_PER_TERM = 200
_LARGE_EXTRAPOLATION = 0.015
_NOTABLE_ERROR = 0.001
_DOMINANT_SHARE = 0.2
_HEAVY_START = 0.2


def missed_target(simulation: Simulation, standard_error: float, paths: int) -> list[str]:
    if simulation.target_error is None or standard_error <= simulation.target_error:
        return []
    limit = f"its cap of {paths:,} paths" if paths > (simulation.paths or MOST_PATHS) - 4 else "its time limit"
    return [
        f"The target error of {simulation.target_error:.3g} was missed: the run stopped at {limit}, with a standard "
        f"error of {standard_error:.3g}."
    ]


def _start_weighs(outcome: Outcome) -> bool:
    first, estimate = outcome.convergence[0], outcome.estimate
    shortfall = outcome.tally.first_share * abs(estimate.value - first.price)
    return outcome.tally.first_share > _HEAVY_START or shortfall > estimate.standard_error


def run_warnings(simulation: Simulation, outcome: Outcome) -> list[str]:
    problem, estimate = outcome.learner.problem, outcome.estimate
    is_exact = estimate.standard_error == 0
    warnings = missed_target(simulation, estimate.standard_error, outcome.budget.simulated)
    if problem.has_decisions and not is_exact:
        if outcome.learner.trained < _TRAINING_PER_TERM * problem.terms:
            warnings.append(
                f"The exercise policy was fitted on only {outcome.learner.trained:,} paths. What it loses is not in the "
                'standard error and may exceed it: send more paths, or ask for "bounds".'
            )
        if outcome.start == "european" and _start_weighs(outcome):
            warnings.append(
                "The first iteration of a European start never exercises early, and here it weighs on the price by more "
                'than the standard error shows: send more iterations, or "start": "pilot".'
            )
    if len(problem.contract.machine.start_weight) > 1 and outcome.tally.latest is not None and not is_exact:
        extrapolated, on_grid = outcome.tally.latest.mean
        if abs(extrapolated - on_grid) > _LARGE_EXTRAPOLATION * estimate.value + 6 * estimate.standard_error:
            warnings.append(
                f"Exercise between the simulated dates adds an extrapolated {extrapolated - on_grid:.3g}. That is a large "
                "share of the price, and a fraction of it may be wrong without showing in the standard error."
            )
    if outcome.tally.largest_share > _DOMINANT_SHARE and estimate.standard_error > _NOTABLE_ERROR * abs(estimate.value):
        warnings.append(
            f"One path gives {outcome.tally.largest_share:.0%} of the variance, so the price rests on rare events and "
            "its standard error is itself uncertain: send more paths."
        )
    if is_exact and estimate.value == 0 and problem.horizon > 0 and not problem.contract.is_known:
        warnings.append("No path paid anything, so the price is too small for this number of paths to measure.")
    return warnings
