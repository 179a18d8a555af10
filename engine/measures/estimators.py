"""Each Greek as weights on the prices of bumped problems, on common random numbers.

Delta and gamma are central differences in which the policy decides afresh: a policy close to the best loses only to
second order, and the hedge removes most of the noise of a changed decision. The policy is trained from scattered
spots for this, so that it holds on either side of today's. The others are pathwise: the paths keep their decisions
under an infinitesimal bump. That needs cash flows without jumps, so a product with barriers blurs them; for one that
cannot, these too are central differences.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.settings import FEWEST_PATHS
from engine.execution.executor import Executor
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import BEND_TO_HORIZON
from engine.iteration.loop import Outcome, train
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.measures.hidden_jumps import hides_a_jump
from engine.measures.scenarios import Design, Scenario, Weights
from engine.measures.steering import Tilting, turn_between
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for

_INFINITESIMAL = 1e-4  # of a risk's finite bump: its own bias is negligible, and rounding still is
_SCATTER = 1.5  # in spot bumps: wide enough to cover them, and narrow enough to keep the fit sharp at today's spot
_DELTAS_APART = 0.5  # of the spot's bump: a difference of deltas has twice the bias of a second difference
_RARE_CROSSINGS = 4.0  # caution for a second difference, in which one changed decision counts as one over the bump²
_BARRIER_BUMP = 1.5  # times the usual spot bump, since the noise of a jump falls with the bump's width
_LONG_STEERING = 8  # times the time to the first bend: past a date tomorrow, and on to the next
_AT_ONCE = 0.002  # of the maturity: an American's first steps are so short that the fit may put exercise off by some
_NEAR_THE_BOUNDARY = 3  # in spot bumps, or about a quarter of a standard deviation at maturity
# Theta's step in time. Pathwise it only has to be small beside the first date; across a jump it must be wide.
_TINY_SHARE_OF_FIRST_DATE, _TINY_TIME = 1e-3, 1e-5
_SHARE_OF_FIRST_DATE, _SHARE_OF_FIRST_BEND, _LONGEST_TIME = 0.5, 0.1, 2 / 365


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


@dataclass(frozen=True)
class Estimator:
    """One way to a Greek. `steered` builds others, which cost more to set up and may be far less noisy.

    With `leans_on_policy`, the policy's error biases it in proportion, where it biases the others by its square.
    `caution` multiplies the variance that a short trial finds, which may have missed rare and large values.
    """

    weights: Weights
    steered: Callable[[], list["Estimator"]] | None = None
    leans_on_policy: bool = False
    caution: float = 1.0


class Estimators:
    """Adds the scenarios that each Greek needs to a `design`, whose first is the unbumped problem."""

    def __init__(self, design: Design, risks: Sequence[Risk], outcome: Outcome, executor: Executor) -> None:
        self.design, self._outcome, self._executor = design, outcome, executor
        is_blurred = not design.priced.contract.smoothness.is_continuous
        self.problem = design.problem(design.model) if is_blurred else design.priced
        self._usual_risks, self.risks = risks, narrowed(self.problem, design.model, risks)
        self._policy = self._policy_around_today()
        base, smoothness = Scenario(self.problem, self._policy), self.problem.contract.smoothness
        design.add(base)
        self._is_pathwise = smoothness.is_continuous and not (
            smoothness.may_hide_jumps and hides_a_jump(design, base, self.risks, outcome.budget.simulated, executor)
        )
        # Replayed decisions err in proportion to the policy's error, which is large in the blur between two states.
        self._replays = self._is_pathwise and not (is_blurred and self.problem.has_decisions)

    def plain(self) -> list[Estimator]:
        """In the order of the risks, with gamma after each delta, and then theta."""
        by_risk = (self._by_spot(risk) if risk.greek == "delta" else [self._first_order(risk)] for risk in self.risks)
        return [*(estimator for estimators in by_risk for estimator in estimators), self._theta()]

    def is_near_the_boundary(self) -> bool:
        """Whether moving all spots a little, down or up, changes the decision to exercise today."""
        for side in (-1, 1):
            model = self.design.model
            for index, risk in enumerate(self._usual_risks):
                if risk.greek == "delta":
                    model = model.risks(self.problem.horizon)[index].bumped(side * _NEAR_THE_BOUNDARY * risk.size)
            if _stops_today(Scenario(self.design.problem(model), self._policy)) != self._outcome.is_exercised_today:
                return True
        return False

    def _fit(self, problem: Problem) -> Policy:
        paths = max(self._outcome.learner.trained, FEWEST_PATHS)
        return train(problem, self.design.simulation, self._executor, paths)

    def _policy_around_today(self) -> Policy:
        deltas, priced = [risk for risk in self.risks if risk.greek == "delta"], self.design.priced
        if not deltas or not priced.learns:
            return self._outcome.learner.policy
        spread = np.zeros(len(deltas))
        for risk in deltas:
            if risk.row is not None:
                spread[risk.row] = _SCATTER * risk.size / risk.level
        # Where bumps are fitted again, so is the centre: the three must share their training noise.
        return self._fit(replace(priced, spread=spread) if spread.any() else priced)

    def _bumped(self, risk: Risk, bump: float) -> Scenario:
        model = risk.bumped(bump)
        if risk.row is None and self.problem.has_decisions:
            return Scenario(self.design.problem(model), self._fit(self.design.problem(model, smooths=False)))
        return Scenario(self.design.problem(model), self._policy)

    def _by_spot(self, risk: Risk) -> list[Estimator]:
        """Delta and gamma. Gamma jumps at an American's boundary, so next to it all bumps go to the other side."""
        add, size = self.design.add, risk.size
        up, down = self._bumped(risk, size), self._bumped(risk, -size)
        if _stops_today(up) == _stops_today(down):
            above, below = add(up), add(down)
            steered = functools.partial(self._tilted_gammas, risk) if self._is_pathwise else None
            gamma = {above: size**-2, 0: -2 * size**-2, below: size**-2}
            return [Estimator({above: 0.5 / size, below: -0.5 / size}), Estimator(gamma, steered)]
        size = -size if _stops_today(up) else size
        near, middle, far = map(add, (up if size > 0 else down, *(self._bumped(risk, n * size) for n in (2, 3))))
        delta = {0: -1.5 / size, near: 2 / size, middle: -0.5 / size}
        gamma = {0: 2 / size**2, near: -5 / size**2, middle: 4 / size**2, far: -1 / size**2}
        return [Estimator(delta), Estimator(gamma)]

    def _tilted_gammas(self, risk: Risk) -> list[Estimator]:
        """Under a short tilt and a long one: a second difference of prices, and a difference of pathwise deltas.

        The short tilt is noisy in itself, and only pays if the first date matters.
        """
        design, size, tiny = self.design, _DELTAS_APART * risk.size, _INFINITESIMAL * risk.size
        from_deltas: list[Weights] = [{} for _ in self._tiltings]
        from_prices: list[Weights] = [{0: -2 / size**2} for _ in self._tiltings]
        for side in (1, -1):
            bumped, nudged = self._bumped(risk, side * size), design.problem(risk.bumped(side * size + tiny))
            for tilting, of_deltas, of_prices in zip(self._tiltings, from_deltas, from_prices, strict=True):
                tilted = replace(bumped, tilt=tilting.undoing(bumped.problem))
                leader = design.add(tilted)
                follower = design.add(replace(tilted, problem=nudged, replays=leader))
                of_deltas |= {follower: side / (2 * size * tiny), leader: -side / (2 * size * tiny)}
                of_prices[leader] = 1 / size**2
        leaning = [Estimator(weights, leans_on_policy=self.problem.has_decisions) for weights in from_deltas]
        return [*(Estimator(weights, caution=_RARE_CROSSINGS) for weights in from_prices), *leaning]

    @functools.cached_property
    def _tiltings(self) -> list[Tilting]:
        return [Tilting(self.problem, reach * first_bend(self.problem)) for reach in (1, _LONG_STEERING)]

    def _first_order(self, risk: Risk) -> Estimator:
        design, size = self.design, risk.size * (_INFINITESIMAL if self._replays else 1.0)
        raised = design.bumped(risk, size)
        if risk.greek in ("pillar", "dv01") and _is_unmoved(raised, self.problem):
            return Estimator({})
        up = design.add(Scenario(raised, self._policy, 0 if self._replays else None))
        if self._replays or risk.room < size:
            return Estimator({up: 1 / size, 0: -1 / size})
        down = design.add(Scenario(design.bumped(risk, -size), self._policy))
        return Estimator({up: 0.5 / size, down: -0.5 / size})

    def _theta(self) -> Estimator:
        """The market stands still, at today's spots and forward rates, while the valuation time moves."""
        design, problem = self.design, self.problem
        if len(problem.step_times) == 1:
            return Estimator({})
        first_date = min([problem.timeline.times[1], *(time for time in design.model.step_breaks() if time > 0)])
        if self._is_pathwise:
            origin = min(_TINY_SHARE_OF_FIRST_DATE * first_date, _TINY_TIME)
        else:
            origin = min(_SHARE_OF_FIRST_DATE * first_date, _SHARE_OF_FIRST_BEND * first_bend(problem), _LONGEST_TIME)
        growth = 1 / float(design.model.discount([origin])[0])
        later = Scenario(design.problem(design.model, origin), self._policy, 0 if self._is_pathwise else None, growth)

        def against_today(scenario: Scenario) -> Weights:
            return {design.add(scenario): 1 / origin, 0: -1 / origin}

        def turned() -> list[Estimator]:
            ends = (_LONG_STEERING * first_bend(problem), problem.horizon)
            turns = (turn_between(problem, later.problem, end) for end in ends)
            return [Estimator(against_today(replace(later, turn=turn))) for turn in turns]

        return Estimator(against_today(later), turned if self._is_pathwise else None)


def _is_unmoved(bumped: Problem, problem: Problem) -> bool:
    """Whether the kernels would read the very same numbers, as when a rate beyond the trade's end is bumped."""
    pairs: Iterable[tuple[Any, Any]] = zip(bumped.paths, problem.paths, strict=True)
    return all(np.array_equal(new, old, equal_nan=True) for new, old in pairs if isinstance(old, np.ndarray | float))


def _stops_today(scenario: Scenario) -> bool:
    if scenario.problem.contract.boundary.exercise_value_today is None:
        return False
    workspace = workspace_for(scenario.problem)
    course = workspace.plain_course._replace(choices=workspace.choices(TILE))
    workspace.sweep_forward(scenario.problem.paths, scenario.policy, 0, TILE, course)
    is_at_once = scenario.problem.timeline.event_times <= _AT_ONCE * scenario.problem.horizon
    return bool(course.choices[0, is_at_once, 0].any(axis=0).mean() > 0.5)
