"""Reasons to trust a price less than its standard error suggests."""

import math
from collections.abc import Iterator

from engine.base.estimates import WithAmounts
from engine.base.settings import MOST_PATHS, Simulation
from engine.iteration.loop import Outcome

# Lower thresholds would warn of sound runs, and teach users to ignore warnings.
_TRAINING_PER_TERM = 200  # paths; with fewer, the policy's loss may exceed the standard error
_IN_SAMPLE_PER_TERM = 1000  # paths; beyond them foresight is worth under a third of a standard error
_LARGE_EXTRAPOLATION = 0.015  # of the price
_BEYOND_NOISE = 6  # standard errors; the extrapolation is read from the last iteration alone
_NOTABLE_ERROR = 0.001  # of the price; a smaller error may be uncertain and still not matter
_REACHABLE_VARIANCE = 0.5  # times the log of the paths; the variance of a lognormal is then carried by unseen paths
_DOMINANT_SHARE = 0.2  # of the variance, from one path
_HEAVY_START = 0.2  # of the price's weight, in the first iteration
_AT_THE_CAP = 4  # paths; whole pairs may leave a run this far short


def missed_target(simulation: Simulation, standard_error: float, paths: int) -> list[str]:
    if simulation.target_error is None or standard_error <= simulation.target_error:
        return []
    limit = (
        f"its cap of {paths:,} paths" if paths > (simulation.paths or MOST_PATHS) - _AT_THE_CAP else "its time limit"
    )
    missed = f"The target error of {simulation.target_error:.3g} was missed: the run stopped at {limit}"
    return [WithAmounts(f"{missed}, with a standard error of {standard_error:.3g}.")]


def _start_weighs(outcome: Outcome) -> bool:
    first, estimate = outcome.convergence[0], outcome.estimate
    shortfall = outcome.tally.first_share * abs(estimate.value - first.price)
    return outcome.tally.first_share > _HEAVY_START or shortfall > estimate.standard_error


def run_warnings(simulation: Simulation, outcome: Outcome) -> list[str]:
    estimate, problem = outcome.estimate, outcome.learner.problem
    warnings = missed_target(simulation, estimate.standard_error, outcome.budget.simulated)
    if estimate.standard_error > 0:
        warnings += [*_policy_warnings(simulation, outcome), *_sampling_warnings(outcome)]
    if outcome.is_exercised_today and problem.has_decisions:
        is_well_fitted = problem.is_hedged and not _is_undertrained(outcome)
        if not (is_well_fitted or problem.contract.boundary.is_sure_to_stop_today):
            warnings.append(
                "The price is the payoff today, as waiting did not look better. On few paths or without variance "
                "reduction that decision is noisy, so the option may be worth a little more: check with the defaults."
            )
        return warnings
    if (problem.contract.report.tail_variance or 0.0) > _REACHABLE_VARIANCE * math.log(outcome.budget.simulated):
        warnings.append(
            f"With a total variance of {problem.contract.report.tail_variance:.3g}, much of the value may lie in "
            "paths too rare for this run to see. Neither the price nor its standard error can be relied on."
        )
    elif (
        estimate.standard_error == estimate.value == 0 and problem.horizon > 0 and not problem.contract.fitting.is_known
    ):
        warnings.append("No path paid anything, so the price is too small for this number of paths to measure.")
    return warnings


def _is_undertrained(outcome: Outcome) -> bool:
    return outcome.learner.trained < _TRAINING_PER_TERM * outcome.learner.problem.terms


def _policy_warnings(simulation: Simulation, outcome: Outcome) -> Iterator[str]:
    learner, estimate, latest = outcome.learner, outcome.estimate, outcome.tally.latest
    if not learner.problem.has_decisions or latest is None:
        return
    if simulation.method == "longstaff_schwartz":
        if learner.trained < _IN_SAMPLE_PER_TERM * learner.problem.terms:
            yield (
                f"longstaff_schwartz prices on the {learner.trained:,} paths that its policy was fitted to. On so few, "
                "the fit partly foresees them, which biases the price in favour of whoever chooses (high, for an "
                "option's holder) by what may exceed the standard error: send more paths, or use tuned."
            )
    elif _is_undertrained(outcome):
        yield (
            f"The exercise policy was fitted on only {learner.trained:,} paths. What it loses is not in the standard "
            'error and may exceed it: send more paths, or ask for "bounds".'
        )
    if outcome.start == "european" and _start_weighs(outcome):
        yield (
            "The first iteration of a European start never exercises early, and here it weighs on the price by more "
            'than the standard error shows: send more iterations, or "start": "pilot".'
        )
    extrapolated, on_grid = latest.mean
    large = _LARGE_EXTRAPOLATION * abs(estimate.value) + _BEYOND_NOISE * estimate.standard_error
    if abs(extrapolated - on_grid) > large:
        yield WithAmounts(
            f"Exercise between the simulated dates adds an extrapolated {extrapolated - on_grid:.3g}. That is a large "
            "share of the price, and part of it may be wrong without showing in the standard error."
        )


def _sampling_warnings(outcome: Outcome) -> Iterator[str]:
    share, estimate = outcome.tally.largest_share, outcome.estimate
    if share > _DOMINANT_SHARE and estimate.standard_error > _NOTABLE_ERROR * abs(estimate.value):
        yield (
            f"One path gives {share:.0%} of the variance, so the price rests on rare events and its standard error is "
            "itself uncertain: send more paths."
        )
