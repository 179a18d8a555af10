"""Greeks from paths, in two rounds: the plain estimators of all, and then the best one of each that is too noisy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.estimates import Estimate
from engine.base.settings import Simulation
from engine.execution.chunks import Chunks
from engine.execution.cost import Memory
from engine.execution.executor import Executor
from engine.interfaces.model import Risk
from engine.iteration.budget import Budget
from engine.iteration.effort import Effort
from engine.kernels.layout import TILE
from engine.measures.estimators import Estimator, Estimators
from engine.measures.hidden_jumps import trial_seconds
from engine.measures.precision import Tolerance
from engine.problem.problem import Problem
from engine.problem.workspace import tiles_in

_COST_IN_PRICES = 2.8  # what the first round may add to the price's cost; with many assets it takes fewer paths
_FEWEST_PATHS = 8192  # on fewer, the standard errors themselves could not be trusted
# Limits on the second round, so that a Greek that is beyond help holds no one up for long.
_MOST_EXTRA_IN_PRICE_PATHS = 15
_MOST_EXTRA_SECONDS, _MOST_EXTRA_IN_PRICES = 3.0, 6.0  # whichever allows more
_AIM = 0.7  # of a Greek's tolerance; the margin keeps the second round's own noise from drawing a warning
_TRIAL_PATHS = 4096  # enough to tell estimators apart whose variances differ severalfold
_TRIAL_TILE = 2**31  # beyond any that the Greeks themselves reach, so that the choice cannot bias them
_STEERED_SWEEPS = 8  # that the steered estimators of one Greek add to the trial
_STEERED_BUMPS = 4  # problems that those of a gamma build
_WORTH_SWITCHING = 0.5  # of the plain estimator's variance; for less, its first round is not worth throwing away
_PATHWISE_COST = 0.9  # in forward sweeps
_GRID_BIAS = 0.5  # of what the extrapolation adds to an American's Greek


def sweeps(problem: Problem, risks: Sequence[Risk]) -> float:
    """The forward sweeps that one path of all the plain estimators takes."""
    other = 2.0 if problem.has_decisions and not problem.contract.smoothness.is_continuous else _PATHWISE_COST
    return 1 + _PATHWISE_COST + sum(2.0 if risk.greek == "delta" else other for risk in risks)


def _refits(problem: Problem, risks: Sequence[Risk]) -> int:
    """The policies that are trained again: one from scattered spots, and one for each bump that changes the model."""
    deltas = [risk for risk in risks if risk.greek == "delta"]
    if not deltas or not problem.learns:
        return 0
    return 1 + 2 * problem.has_decisions * sum(risk.row is None for risk in deltas)


def simulated_greeks_seconds(
    problem: Problem, risks: Sequence[Risk], simulation: Simulation, paths: int, price_seconds: float
) -> float:
    """The first round. Most trades need no second, so that takes only what the work limit leaves."""
    count, effort, refits = sweeps(problem, risks), Effort(problem, simulation), _refits(problem, risks)
    per_path, fit = count * problem.forward_seconds, effort.of_training(effort.trained_paths(paths))
    affordable = max(_COST_IN_PRICES * price_seconds - refits * fit.sweeps, _FEWEST_PATHS * per_path)
    before = (count + refits) * problem.set_up_seconds + refits * fit.total + trial_seconds(problem, paths)
    return before + min(affordable, max(paths, TILE) * per_path)


def simulated_greeks_memory(problem: Problem, risks: Sequence[Risk]) -> Memory:
    """Every bump has tables of its own, and a worker keeps two sets of choices."""
    machine = problem.contract.machine
    choices = 2 * machine.events * len(machine.start_weight) * TILE
    policies = _refits(problem, risks) * problem.policy_bytes + problem.learns * problem.sum_bytes
    bumps = sweeps(problem, risks) + _STEERED_BUMPS * sum(risk.greek == "delta" for risk in risks)
    return Memory(bumps * problem.table_bytes + policies, choices)


@dataclass(frozen=True)
class Reading:
    """A Greek from some `paths`, and what an American's `extrapolation` adds to it."""

    estimate: Estimate
    extrapolation: float
    paths: int

    @property
    def bias(self) -> float:
        return _GRID_BIAS * abs(self.extrapolation)

    @property
    def variance(self) -> float:
        """Per path."""
        return self.estimate.standard_error**2 * self.paths

    def __add__(self, other: "Reading") -> "Reading":
        paths = self.paths + other.paths
        own, others = self.paths / paths, other.paths / paths
        value = own * self.estimate.value + others * other.estimate.value
        error = math.hypot(own * self.estimate.standard_error, others * other.estimate.standard_error)
        assert self.estimate.noise is not None and other.estimate.noise is not None
        estimate = Estimate(value, error).with_noise(own * self.estimate.noise + others * other.estimate.noise)
        return Reading(estimate, own * self.extrapolation + others * other.extrapolation, paths)


class Rounds:
    """`price_seconds` is the cost model's figure for the price, which ran the `budget`'s paths."""

    def __init__(self, estimators: Estimators, budget: Budget, executor: Executor, price_seconds: float) -> None:
        self._estimators, self._design, self._problem = estimators, estimators.design, estimators.problem
        self._budget, self._executor, self._price_seconds = budget, executor, price_seconds

    def measure(self, needs: Sequence[Tolerance]) -> list[Reading]:
        """The Greeks in the order of `needs`."""
        budget, executor, plain = self._budget, self._executor, self._estimators.plain()
        affordable = ((1 + _COST_IN_PRICES) * self._price_seconds - executor.done_seconds) / self._seconds(plain)
        paths = budget.whole(min(budget.simulated, max(affordable, _FEWEST_PATHS)))
        found = self._run(plain, 0, paths)
        noisy = [row for row, need in enumerate(needs) if need.used_by(found[row].estimate) > _AIM]
        extra = self._extra_seconds(self._seconds(plain))
        if not noisy or 2 * _TRIAL_PATHS * self._seconds([plain[row] for row in noisy]) > extra:
            return found

        deadline = executor.done_seconds + extra
        executor.expected_seconds += extra
        may_steer = 2 * _TRIAL_PATHS * _STEERED_SWEEPS * self._problem.forward_seconds * len(noisy) < extra
        choices = self._choose([(plain[row], found[row], needs[row]) for row in noisy], may_steer)
        chosen = [estimator for estimator, _ in choices]
        affordable = max((deadline - executor.done_seconds) / self._seconds(chosen), _TRIAL_PATHS)
        wanted = max(paths, *(wanted for _, wanted in choices))
        again = self._run(chosen, tiles_in(paths), budget.whole(min(wanted, affordable)))
        for row, estimator, reading in zip(noisy, chosen, again, strict=True):
            if estimator is plain[row]:
                found[row] += reading
            elif reading.estimate.standard_error < found[row].estimate.standard_error:
                found[row] = reading
        return found

    def _extra_seconds(self, seconds_per_path: float) -> float:
        """What the second round may take, by the cost model."""
        if self._design.simulation.time_limit is not None:
            return 0.0
        limit = self._executor.run.work_limit
        return min(
            _MOST_EXTRA_IN_PRICE_PATHS * self._budget.simulated * seconds_per_path,
            max(_MOST_EXTRA_SECONDS, _MOST_EXTRA_IN_PRICES * self._price_seconds),
            math.inf if limit is None else limit - self._executor.expected_seconds,
        )

    def _choose(
        self, noisy: Sequence[tuple[Estimator, Reading, Tolerance]], may_steer: bool
    ) -> list[tuple[Estimator, float]]:
        """For each Greek, from a trial: its best estimator, and the paths on which that would be precise enough."""
        # A hedge whose regressors hardly vary among the paths can move wildly under a bump, and add noise.
        unhedged = self._design.without_hedge([plain.weights for plain, _, _ in noisy])
        rivals = [
            [Estimator(weights), *(plain.steered() if plain.steered and may_steer else ())]
            for weights, (plain, _, _) in zip(unhedged, noisy, strict=True)
        ]
        trials = iter(self._run([rival for each in rivals for rival in each], _TRIAL_TILE, _TRIAL_PATHS))
        choices = []
        for (plain, first, need), others in zip(noisy, rivals, strict=True):
            tried = [(rival, next(trials)) for rival in others]
            field = [(plain, first), *(pair for pair in tried if pair[1].variance < _WORTH_SWITCHING * first.variance)]
            field.sort(key=lambda pair: pair[0].caution * pair[1].variance)
            value = min((reading.estimate for _, reading in field), key=lambda each: each.standard_error).value
            # On one path the standard error is the root of the variance, and it falls as the root of the paths.
            excess = [need.used_by(Estimate(value, reading.variance**0.5)) / _AIM for _, reading in field]
            wanted = [(rival, times**2) for (rival, _), times in zip(field, excess, strict=True)]
            is_sound = (pair for pair in wanted if not pair[0].leans_on_policy and pair[1] <= self._budget.simulated)
            choices.append(next(is_sound, wanted[0]))
        return choices

    def _seconds(self, estimators: Sequence[Estimator]) -> float:
        """Per path."""
        scenarios = {0}.union(*(estimator.weights for estimator in estimators))
        return len(scenarios) * self._problem.forward_seconds

    def _run(self, estimators: Sequence[Estimator], first_tile: int, paths: int) -> list[Reading]:
        task, count = self._design.task([estimator.weights for estimator in estimators]), len(estimators)
        moments = self._executor.total(task, Chunks.cut(first_tile, paths, self._seconds(estimators)))
        extrapolations = moments.mean[count:] if self._problem.contract.is_extrapolated else np.zeros(count)
        return [Reading(moments.estimate(row), float(extrapolations[row]), paths) for row in range(count)]
