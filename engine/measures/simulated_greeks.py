"""Greeks from bumped problems on common random numbers.

Delta and gamma are central differences in which the policy decides afresh: a policy close to the best loses only to
second order, and the hedge removes most of the noise of a changed decision. The policy is trained from scattered
spots for this, so that it holds on either side of today's. The others are pathwise: the paths keep their decisions
under an infinitesimal bump. That needs cash flows without jumps, so a product with barriers blurs them; for one that
cannot, these too are central differences.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.base.estimates import Estimate
from engine.base.settings import FEWEST_PATHS, Simulation
from engine.execution.chunks import Chunks
from engine.execution.cost import Memory
from engine.execution.executor import Executor
from engine.execution.moments import Moments
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import BEND_TO_HORIZON
from engine.iteration.effort import Effort, record_seconds
from engine.iteration.loop import Outcome, train
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.measures.precision import Tolerance
from engine.measures.scenarios import Design, Scenario, Weights
from engine.measures.steering import Tilting, turn_between
from engine.problem.problem import Problem
from engine.problem.workspace import tiles_in, workspace_for

_COST_IN_PRICES = 2.8  # what the first round may add to the price's cost; with many assets it takes fewer paths
_FEWEST_PATHS = 8192
# A Greek that is still too noisy gets a second round, within both of these.
_MOST_EXTRA_SECONDS, _MOST_EXTRA_IN_PRICE_PATHS = 2.0, 15
_AIM = 0.7  # of a Greek's tolerance; the margin keeps the second round's own noise from drawing a warning

_TRIAL_PATHS, _TRIAL_SWEEPS = 4096, 9  # to choose among the estimators of a Greek
_TRIAL_TILE = 2**31  # beyond any that the Greeks themselves reach, so that the choice cannot bias them

_LONG_STEERING = 8  # times the time to the first bend: past a date tomorrow, and on to the next
_AT_ONCE = 0.002  # of the maturity
_INFINITESIMAL = 1e-4  # of a risk's finite bump
_SCATTER = 1.5  # in spot bumps
_DELTAS_APART = 0.5  # of the spot's bump: a difference of deltas has twice the bias of a second difference
_BARRIER_BUMP = 1.5  # times the usual spot bump, since the noise of a jump falls with the bump's width
_PATHWISE_COST = 0.9  # in forward sweeps
_NEAR_THE_BOUNDARY = 0.3  # in deviations of the log-spot at maturity
_NEAR_IN_BUMPS = 3  # of the spot's: a boundary this close draws a warning
# Theta's step. Pathwise it need only stay clear of rounding; a finite one lowers the noise as it grows, and adds bias.
_INSTANT_SHARE, _LONGEST_INSTANT = 1e-3, 1e-5  # of the time to the first date, and in years
_STEP_SHARE, _BEND_SHARE, _LONGEST_STEP = 0.5, 0.1, 2 / 365  # of that time, of that to the first bend, and in years
_GRID_BIAS = 0.5  # of what the extrapolation adds to an American's Greek


def first_bend(problem: Problem) -> float:
    """An American's dates only stand for continuous exercise; any other choice is a kink in the value."""
    machine, times = problem.contract.machine, problem.timeline.event_times
    choices = times[:0] if problem.contract.is_extrapolated else times[1:][machine.chooser[1:] != 0]
    return min(problem.contract.smoothness.first_bend, float(choices.min(initial=np.inf)))


def narrowed(problem: Problem, model: Model, risks: Sequence[Risk]) -> list[Risk]:
    """The spot's bump must be small beside the range over which today's value bends."""
    horizon = min(problem.horizon, BEND_TO_HORIZON * first_bend(problem))
    sizes = (risk.size for risk in model.risks(horizon) if risk.greek == "delta")
    widening = 1.0 if problem.contract.smoothness.is_continuous or horizon < problem.horizon else _BARRIER_BUMP
    return [replace(risk, size=widening * next(sizes)) if risk.greek == "delta" else risk for risk in risks]


def _has_narrow_bump(problem: Problem) -> bool:
    """Whether paths meet a barrier, or a choice so soon that the spot's bump must be narrow."""
    has_early_choice = problem.has_decisions and BEND_TO_HORIZON * first_bend(problem) < problem.horizon
    return not problem.contract.smoothness.is_continuous or (has_early_choice and not problem.contract.is_extrapolated)


def sweeps(problem: Problem, risks: Sequence[Risk]) -> float:
    """The forward sweeps that one path of all the Greeks takes."""
    other = 2.0 if problem.has_decisions and not problem.contract.smoothness.is_continuous else _PATHWISE_COST
    by_spot = 4 + other if _has_narrow_bump(problem) else 2.0
    return 1 + _PATHWISE_COST + sum(by_spot if risk.greek == "delta" else other for risk in risks)


def _extra_paths(simulation: Simulation, paths: int, seconds_per_path: float) -> int:
    if simulation.time_limit is not None:
        return 0
    return int(min(_MOST_EXTRA_IN_PRICE_PATHS * paths, _MOST_EXTRA_SECONDS / seconds_per_path))


def _refits(problem: Problem, risks: Sequence[Risk]) -> int:
    """The policies that are trained again: one from scattered spots, and one for each bump that changes the model."""
    deltas = [risk for risk in risks if risk.greek == "delta"]
    if not deltas or not problem.learns:
        return 0
    return 1 + 2 * problem.has_decisions * sum(risk.row is None for risk in deltas)


def simulated_greeks_seconds(
    problem: Problem, risks: Sequence[Risk], simulation: Simulation, paths: int, price_seconds: float
) -> float:
    """The most that they may take: the second round counts whether or not it turns out to be needed."""
    count, effort, refits = sweeps(problem, risks), Effort(problem, simulation), _refits(problem, risks)
    per_path, fit = count * problem.forward_seconds, effort.of_training(effort.trained_paths(paths))
    trials = _has_narrow_bump(problem) * sum(risk.greek == "delta" for risk in risks)
    before = refits * fit.sweeps + trials * _TRIAL_PATHS * _TRIAL_SWEEPS * problem.forward_seconds
    first = min(max(_COST_IN_PRICES * price_seconds - before, _FEWEST_PATHS * per_path), max(paths, TILE) * per_path)
    extra = 0 if problem.contract.fitting.is_known else _extra_paths(simulation, paths, per_path)
    # A tilt records a tile for each driver, and for each bump.
    records = 2 * (len(problem.dynamics.correlation) + 2 * trials + 1) if trials else 0
    set_up = (count + refits) * problem.set_up_seconds + records * record_seconds(problem)
    return set_up + refits * fit.beside_sweeps + before + first + extra * per_path


def simulated_greeks_memory(problem: Problem, risks: Sequence[Risk]) -> Memory:
    """Every bump has tables of its own, and a worker keeps two sets of choices."""
    machine = problem.contract.machine
    choices = 2 * machine.events * len(machine.start_weight) * TILE
    policies = _refits(problem, risks) * problem.policy_bytes + problem.learns * problem.sum_bytes
    return Memory(sweeps(problem, risks) * problem.table_bytes + policies, choices)


_Reading = tuple[Estimate, float]
"""A Greek, and what an American's extrapolation adds to it."""


def _pooled(first: _Reading, second: _Reading, first_paths: int, second_paths: int) -> _Reading:
    share = second_paths / (first_paths + second_paths)
    (one, one_extrapolation), (other, other_extrapolation) = first, second
    value = one.value + share * (other.value - one.value)
    error = math.hypot((1 - share) * one.standard_error, share * other.standard_error)
    return Estimate(value, error), one_extrapolation + share * (other_extrapolation - one_extrapolation)


class SimulatedGreeks:
    def __init__(self, design: Design, risks: Sequence[Risk], outcome: Outcome, executor: Executor) -> None:
        self._design, self._outcome, self._executor = design, outcome, executor
        self._price_seconds, self._priced = executor.done_seconds, outcome.learner.problem
        self._problem = self._priced if self._priced.contract.smoothness.is_continuous else design.problem(design.model)
        self._is_pathwise = self._problem.contract.smoothness.is_continuous
        # Replayed decisions err in proportion to the policy's error, which is large in the blur between two states.
        is_blurred = self._problem is not self._priced
        self._replays_first_order = self._is_pathwise and not (is_blurred and self._problem.has_decisions)
        self._usual_risks, self._risks = risks, narrowed(self._problem, design.model, risks)

    def measure(self, needs: Sequence[Tolerance]) -> tuple[list[Estimate], list[float]]:
        """The Greeks in the order of `needs`, and the bias that an American's grid of dates may give each."""
        design, budget, executor = self._design, self._outcome.budget, self._executor
        design.add(self._base)
        rows: list[Weights] = []
        for risk in self._risks:
            if risk.greek != "delta":
                rows.append(self._first_order(risk))
            elif self._is_pathwise and _has_narrow_bump(self._priced):
                rows += self._by_narrow_spot(risk, needs[len(rows) + 1])
            else:
                rows += self._by_spot(risk)
        rows.append(self._theta())
        per_path = sweeps(self._priced, self._risks) * self._problem.forward_seconds
        affordable = ((1 + _COST_IN_PRICES) * self._price_seconds - executor.done_seconds) / per_path
        paths = budget.whole(min(budget.simulated, max(affordable, _FEWEST_PATHS)))
        first = executor.total(design.task(rows), Chunks.cut(0, paths, per_path))
        found = [self._read(first, row, len(rows)) for row in range(len(rows))]

        excess = {row: need.used_by(found[row][0]) / _AIM for row, need in enumerate(needs)}
        noisy, most = (
            [row for row in excess if excess[row] > 1],
            _extra_paths(design.simulation, budget.simulated, per_path),
        )
        if noisy and most >= _TRIAL_PATHS:
            # A hedge whose regressors hardly vary among the paths can move wildly under a bump, and add noise.
            unhedged = design.without_hedge([rows[row] for row in noisy])
            trial = self._trial(unhedged, per_path)
            second = [
                unhedged[at] if 2 * trial.variance(at) < first.variance(row) else rows[row]
                for at, row in enumerate(noisy)
            ]
            # Only the noisy Greeks run again, so the time allowed buys more paths.
            task = design.task(second)
            share = min(
                (1 + np.count_nonzero(task.stencil[:, 1:].any(axis=0))) / sweeps(self._priced, self._risks), 1.0
            )
            most = _extra_paths(design.simulation, budget.simulated, share * per_path)
            extra = budget.whole(min(paths * max(excess.values()) ** 2, most))
            added = executor.total(task, Chunks.cut(tiles_in(paths), extra, share * per_path))
            for at, row in enumerate(noisy):
                again = self._read(added, at, len(noisy))
                found[row] = _pooled(found[row], again, paths, extra) if second[at] is rows[row] else again
        return [estimate for estimate, _ in found], [_GRID_BIAS * abs(extrapolation) for _, extrapolation in found]

    def _read(self, moments: Moments, row: int, rows: int) -> _Reading:
        extrapolation = float(moments.mean[rows + row]) if self._problem.contract.is_extrapolated else 0.0
        return Estimate(float(moments.mean[row]), moments.standard_error(row)), extrapolation

    def _trial(self, candidates: Sequence[Weights], seconds_per_path: float) -> Moments:
        return self._executor.total(
            self._design.task(candidates), Chunks.cut(_TRIAL_TILE, _TRIAL_PATHS, seconds_per_path)
        )

    def boundary_warnings(self) -> list[str]:
        """An American's small Greeks are only as good as its boundary, if that is close to today's spots."""
        if not self._problem.contract.is_extrapolated or self._problem.contract.boundary.exercise_value_today is None:
            return []
        is_exercised = self._outcome.is_exercised_today
        if all(_stops_today(Scenario(moved, self._base.policy)) == is_exercised for moved in self._around_today()):
            return []
        if is_exercised:
            return [
                "The option counts as exercised today, but the boundary is close, and may be placed wrongly. If so, "
                "delta is a little smaller than the payoff's, and gamma, vega, rho and theta are not 0."
            ]
        return [
            "The spot is close to the exercise boundary, where gamma jumps and vega, rho and theta vanish. They may be "
            "off by more than their standard errors show, the last three by half of their size."
        ]

    def _around_today(self) -> list[Problem]:
        """The problem with every spot moved down, and up."""
        moved = []
        for side in (-1, 1):
            model = self._design.model
            for index, risk in enumerate(self._usual_risks):
                if risk.greek == "delta":
                    model = model.risks(self._problem.horizon)[index].bumped(side * _NEAR_IN_BUMPS * risk.size)
            moved.append(self._design.problem(model))
        return moved

    def _fit(self, problem: Problem) -> Policy:
        paths = max(self._outcome.learner.trained, FEWEST_PATHS)
        return train(problem, self._design.simulation, self._executor, paths)

    @functools.cached_property
    def _base(self) -> Scenario:
        deltas = [risk for risk in self._risks if risk.greek == "delta"]
        if not deltas or not self._problem.learns:
            return Scenario(self._problem, self._outcome.learner.policy)
        spread = np.zeros(len(deltas))
        for risk in deltas:
            if risk.row is not None:
                spread[risk.row] = _SCATTER * risk.size / risk.level
        # Where bumps are fitted again, so is the centre: the three must share their training noise.
        return Scenario(
            self._problem, self._fit(replace(self._priced, spread=spread) if spread.any() else self._priced)
        )

    def _bumped(self, risk: Risk, bump: float) -> Scenario:
        model = risk.bumped(bump)
        if risk.row is None and self._problem.has_decisions:
            return Scenario(self._design.problem(model), self._fit(self._design.problem(model, smooths=False)))
        return Scenario(self._design.problem(model), self._base.policy)

    def _by_spot(self, risk: Risk) -> list[Weights]:
        """Delta and gamma. Gamma jumps at an American's boundary, so next to it all bumps go to the other side."""
        add, size = self._design.add, risk.size
        up, down = self._bumped(risk, size), self._bumped(risk, -size)
        if _stops_today(up) == _stops_today(down):
            above, below = add(up), add(down)
            return [{above: 0.5 / size, below: -0.5 / size}, {above: size**-2, 0: -2 * size**-2, below: size**-2}]
        size = -size if _stops_today(up) else size
        near, middle, far = map(add, (up if size > 0 else down, *(self._bumped(risk, n * size) for n in (2, 3))))
        # One-sided differences, both of second order.
        delta = {0: -1.5 / size, near: 2 / size, middle: -0.5 / size}
        return [delta, {0: 2 / size**2, near: -5 / size**2, middle: 4 / size**2, far: -1 / size**2}]

    def _by_narrow_spot(self, risk: Risk, need: Tolerance) -> list[Weights]:
        """Delta, and gamma under a tilt, by whichever of four estimators a trial shows to be best.

        A tilt is short or long: the short one is noisy in itself, and only pays if the first date matters. Under each,
        gamma is a second difference of prices or a difference of pathwise deltas. The deltas are far less noisy, but a
        policy's error biases them in proportion, so with decisions the prices are taken where they are precise enough.
        """
        design, size, tiny = self._design, _DELTAS_APART * risk.size, _INFINITESIMAL * risk.size
        from_deltas: list[Weights] = [{} for _ in self._tiltings]
        from_prices: list[Weights] = [{0: -2 / size**2} for _ in self._tiltings]
        central: Weights = {}
        for side in (1, -1):
            bumped, nudged = self._bumped(risk, side * size), design.problem(risk.bumped(side * size + tiny))
            central[design.add(bumped)] = side / (2 * size)
            for tilting, of_deltas, of_prices in zip(self._tiltings, from_deltas, from_prices, strict=True):
                tilted = replace(bumped, tilt=tilting.undoing(bumped.problem))
                leader = design.add(tilted)
                follower = design.add(replace(tilted, problem=nudged, replays=leader))
                of_deltas |= {follower: side / (2 * size * tiny), leader: -side / (2 * size * tiny)}
                of_prices[leader] = 1 / size**2
        gammas = [*from_deltas, *from_prices]
        trial = self._trial(gammas, _TRIAL_SWEEPS * self._problem.forward_seconds)
        best = int(trial.squares.argmin())
        best_of_prices = len(from_deltas) + int(trial.squares[len(from_deltas) :].argmin())
        error = trial.standard_error(best_of_prices) * math.sqrt(_TRIAL_PATHS / self._outcome.budget.simulated)
        if self._problem.has_decisions and need.used_by(Estimate(float(trial.mean[best]), error)) < _AIM:
            best = best_of_prices
        return [self._first_order(risk) if self._replays_first_order else central, gammas[best]]

    @functools.cached_property
    def _tiltings(self) -> list[Tilting]:
        return [Tilting(self._problem, reach * first_bend(self._problem)) for reach in (1, _LONG_STEERING)]

    def _first_order(self, risk: Risk) -> Weights:
        design, policy, replays = self._design, self._base.policy, self._replays_first_order
        size = risk.size * (_INFINITESIMAL if replays else 1.0)
        up = design.add(Scenario(design.problem(risk.bumped(size)), policy, 0 if replays else None))
        if replays or risk.room < size:
            return {up: 1 / size, 0: -1 / size}
        return {up: 0.5 / size, design.add(Scenario(design.problem(risk.bumped(-size)), policy)): -0.5 / size}

    def _theta(self) -> Weights:
        """The market stands still, at today's spots and forward rates, while the valuation time moves."""
        design, problem = self._design, self._problem
        if len(problem.step_times) == 1:
            return {}
        first_date = min([problem.timeline.times[1], *(time for time in design.model.step_breaks() if time > 0)])
        if self._is_pathwise:
            origin = min(_INSTANT_SHARE * first_date, _LONGEST_INSTANT)
        else:
            origin = min(_STEP_SHARE * first_date, _BEND_SHARE * first_bend(problem), _LONGEST_STEP)
        growth = 1 / float(design.model.discount([origin])[0])
        later = Scenario(design.problem(design.model, origin), self._base.policy, growth=growth)
        if self._is_pathwise:
            until = _LONG_STEERING * first_bend(problem)
            turn = turn_between(problem, later.problem, until) if _has_narrow_bump(self._priced) else None
            later = replace(later, replays=0, turn=turn)
        return {design.add(later): 1 / origin, 0: -1 / origin}


def _stops_today(scenario: Scenario) -> bool:
    if scenario.problem.contract.boundary.exercise_value_today is None:
        return False
    workspace = workspace_for(scenario.problem)
    course = workspace.plain_course._replace(choices=workspace.choices(TILE))
    workspace.sweep_forward(scenario.problem.paths, scenario.policy, 0, TILE, course)
    # An American's first steps are so short that waiting one costs nothing, and the fit may put the exercise off.
    is_at_once = scenario.problem.timeline.event_times <= _AT_ONCE * scenario.problem.horizon
    return bool(course.choices[0, is_at_once, 0].any(axis=0).mean() > 0.5)
