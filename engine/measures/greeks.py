"""Greeks, from bumped problems on common random numbers.

Delta and gamma are central differences in which the policy decides afresh: a policy close to the best loses only to
second order, and the hedge removes most of the noise of a changed decision. The policy is trained from scattered
spots for this, so that it holds on either side of today's. The others are pathwise where cash flows are continuous:
the paths keep their decisions under an infinitesimal bump. Across barriers they too are central differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.base.errors import require
from engine.base.estimates import Estimate
from engine.base.settings import FEWEST_PATHS, Simulation
from engine.execution.chunks import Chunks
from engine.execution.executor import Executor
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import BEND_TO_HORIZON, Product
from engine.iteration.loop import Outcome, train
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.measures.scenarios import Design, Revalue, Scenario
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for
from engine.results import Greeks, PillarRho

COST_IN_PRICES = 2.8
"""What the Greeks may add to the price's cost; with many assets they take fewer paths to stay near it."""

Fit = Callable[[Problem], Policy]

_AT_ONCE = 0.002  # of the maturity
_MOST_BYTES = 2**30
_FEWEST_PATHS = 8192
_INFINITESIMAL = 1e-4  # of a risk's finite bump
_SCATTER = 1.5  # in spot bumps
_BARRIER_BUMP = 1.5  # times the usual spot bump
_PATHWISE_COST = 0.9  # in forward sweeps


def _first_bend(problem: Problem) -> float:
    """An American's dates only stand for continuous exercise; any other choice is a kink in the value."""
    machine, times = problem.contract.machine, problem.timeline.event_times
    choices = times[1:][machine.chooser[1:] != 0] if len(machine.start_weight) == 1 else times[:0]
    return min(problem.contract.smoothness.first_bend, float(choices.min(initial=np.inf)))


def _sized_risks(problem: Problem, model: Model) -> list[Risk]:
    """The spot's bump must be small beside the range over which today's value bends."""
    horizon = min(problem.horizon, BEND_TO_HORIZON * _first_bend(problem))
    sizes = (risk.size for risk in model.risks(horizon) if risk.greek == "delta")
    widening = 1.0 if problem.contract.smoothness.is_continuous or horizon < problem.horizon else _BARRIER_BUMP
    return [
        replace(risk, size=widening * next(sizes)) if risk.greek == "delta" else risk
        for risk in model.risks(problem.horizon)
    ]


def check_greeks(problem: Problem, model: Model) -> None:
    """Every bump has tables of its own."""
    numbers = problem.contract.table.size + problem.dynamics.table.size + problem.dynamics.constants.size
    require(
        8 * numbers * _sweeps(problem, model.risks(problem.horizon)) <= _MOST_BYTES,
        "outputs",
        'With this many assets and dates the Greeks need too much memory: send fewer, or leave out "greeks".',
    )


def _sweeps(problem: Problem, risks: Sequence[Risk]) -> float:
    other = _PATHWISE_COST if problem.contract.smoothness.is_continuous else 2.0
    return 1 + other + sum(2.0 if risk.greek == "delta" else other for risk in risks)


def greeks_seconds(problem: Problem, model: Model, paths: int, price_seconds: float) -> float:
    sweeps = _sweeps(problem, model.risks(problem.horizon))
    floor = max(min(paths, _FEWEST_PATHS), 2 * TILE) * sweeps * problem.forward_seconds
    return sweeps * problem.set_up_seconds + max(COST_IN_PRICES * price_seconds, floor)


def measure_greeks(
    product: Product[Any], model: Model, simulation: Simulation, outcome: Outcome, executor: Executor
) -> tuple[Greeks, list[str]]:
    """The Greeks, and any warnings about them."""
    problem, price_seconds = outcome.learner.problem, executor.done_seconds
    risks = _sized_risks(problem, model)
    if outcome.is_exercised_today:
        design = Design(product, model, simulation, [Scenario(problem, outcome.learner.policy)])
        return _exercised_today(design, risks), []

    def fit(variant: Problem) -> Policy:
        if not problem.learns:
            return outcome.learner.policy
        return train(variant, simulation, executor, max(outcome.learner.trained, FEWEST_PATHS))

    design = Design(product, model, simulation, [Scenario(problem, _policy_around_today(outcome, risks, fit))])
    rows = [
        _spot_greeks(design, risk, fit) if risk.greek == "delta" else (_first_order(design, risk),) for risk in risks
    ]
    theta = _theta(design)
    seconds_per_path = _sweeps(problem, risks) * problem.forward_seconds
    affordable = ((1 + COST_IN_PRICES) * price_seconds - executor.done_seconds) / seconds_per_path
    paths = outcome.budget.whole(min(outcome.budget.simulated, max(affordable, _FEWEST_PATHS)))
    moments = executor.total(Revalue(design.scenarios, design.stencil), Chunks.cut(0, paths, seconds_per_path))

    def estimate(row: int) -> Estimate:
        return Estimate(float(moments.mean[row]), moments.standard_error(row))

    return _assemble(risks, [[estimate(row) for row in found] for found in rows], estimate(theta)), _boundary_warnings(
        design, risks[0]
    )


def _policy_around_today(outcome: Outcome, risks: Sequence[Risk], fit: Fit) -> Policy:
    problem, policy = outcome.learner.problem, outcome.learner.policy
    deltas = [risk for risk in risks if risk.greek == "delta"]
    if not deltas or not problem.learns:
        return policy
    spread = np.zeros(len(deltas))
    for risk in deltas:
        if risk.row is not None:
            spread[risk.row] = _SCATTER * risk.size / risk.level
    # Where bumps are fitted again, so is the centre: the three must share their training noise.
    return fit(replace(problem, spread=spread) if spread.any() else problem)


def _spot_greeks(design: Design, risk: Risk, fit: Fit) -> tuple[int, int]:
    """Delta and gamma. Gamma jumps at an American's boundary, so next to it all bumps go to the other side."""
    base = design.scenarios[0]

    def bumped(bump: float) -> Scenario:
        problem = design.problem(risk.bumped(bump))
        if risk.row is None and base.problem.has_decisions:
            return Scenario(problem, fit(replace(problem, spread=np.zeros(0))))
        return Scenario(problem, base.policy)

    size = risk.size
    up, down = bumped(size), bumped(-size)
    if _stops_today(up) == _stops_today(down):
        above, below = design.add(up), design.add(down)
        delta = {above: 0.5 / size, below: -0.5 / size}
        return design.greek(delta), design.greek({above: size**-2, 0: -2 * size**-2, below: size**-2})
    size = -size if _stops_today(up) else size
    near, middle, far = design.add(up if size > 0 else down), design.add(bumped(2 * size)), design.add(bumped(3 * size))
    delta = {0: -1.5 / size, near: 2 / size, middle: -0.5 / size}
    gamma = {0: 2 / size**2, near: -5 / size**2, middle: 4 / size**2, far: -1 / size**2}
    return design.greek(delta), design.greek(gamma)


def _stops_today(scenario: Scenario) -> bool:
    if scenario.problem.contract.boundary.exercise_value_today is None:
        return False
    workspace = workspace_for(scenario.problem)
    course = workspace.plain_course._replace(choices=workspace.choices(TILE))
    workspace.sweep_forward(scenario.problem.paths, scenario.policy, 0, TILE, course)
    # An American's first steps are so short that waiting one costs nothing, and the fit may put the exercise off.
    is_at_once = scenario.problem.timeline.event_times <= _AT_ONCE * scenario.problem.horizon
    return bool(course.choices[0, is_at_once, 0].any(axis=0).mean() > 0.5)


def _boundary_warnings(design: Design, risk: Risk) -> list[str]:
    base = design.scenarios[0]
    if len(base.problem.contract.machine.start_weight) == 1 or risk.greek != "delta":
        return []
    if not any(_stops_today(Scenario(design.problem(risk.bumped(side * risk.size)), base.policy)) for side in (-2, 2)):
        return []
    return [
        "The spot is close to the exercise boundary. Vega, rho and theta are small there, and may be off by a tenth of "
        "their size, which is more than their standard errors show."
    ]


def _first_order(design: Design, risk: Risk) -> int:
    base = design.scenarios[0]
    is_pathwise = base.problem.contract.smoothness.is_continuous
    size = risk.size * (_INFINITESIMAL if is_pathwise else 1.0)
    up = design.add(Scenario(design.problem(risk.bumped(size)), base.policy, replays=is_pathwise))
    if is_pathwise or risk.room < size:
        return design.greek({up: 1 / size, 0: -1 / size})
    down = design.add(Scenario(design.problem(risk.bumped(-size)), base.policy))
    return design.greek({up: 0.5 / size, down: -0.5 / size})


def _theta(design: Design) -> int:
    """The market stands still, at today's spots and forward rates, while the valuation time moves."""
    base = design.scenarios[0]
    steps = base.problem.step_times
    if len(steps) == 1:
        return design.greek({})
    is_pathwise = base.problem.contract.smoothness.is_continuous
    first_date = min([base.problem.timeline.times[1], *(time for time in design.model.step_breaks() if time > 0)])
    origin = (
        min(1e-3 * first_date, 1e-5) if is_pathwise else min(0.5 * first_date, 0.1 * _first_bend(base.problem), 2 / 365)
    )
    growth = 1 / float(design.model.discount([origin])[0])
    later = design.add(Scenario(design.problem(design.model, origin), base.policy, is_pathwise, growth))
    return design.greek({later: 1 / origin, 0: -1 / origin})


def _exercised_today(design: Design, risks: Sequence[Risk]) -> Greeks:
    """The value is the payoff, whose derivatives need no paths."""

    def payoff(risk: Risk, bump: float) -> float:
        return design.problem(risk.bumped(bump)).contract.boundary.exercise_value_today or 0.0

    found = []
    for risk in risks:
        size = 0.01 * risk.size
        up, centre, down = payoff(risk, size), payoff(risk, 0.0), payoff(risk, -min(size, risk.room))
        curvature = up - 2 * centre + down
        gamma = curvature / size**2 if abs(curvature) > 1e-9 * size + 1e-14 * abs(centre) else 0.0
        slope = (up - down) / (size + min(size, risk.room))
        found.append([Estimate(float(f"{slope:.7g}"), 0.0), Estimate(gamma, 0.0)])
    return _assemble(risks, found, Estimate(0.0, 0.0))


def _assemble(risks: Sequence[Risk], found: Sequence[Sequence[Estimate]], theta: Estimate) -> Greeks:
    def of(greek: str, order: int = 0) -> tuple[Estimate, ...]:
        return tuple(estimates[order] for risk, estimates in zip(risks, found, strict=True) if risk.greek == greek)

    pillars = [risk.pillar for risk in risks if risk.pillar is not None]
    by_pillar = tuple(
        PillarRho(*pillar, estimate.value, estimate.standard_error)
        for pillar, estimate in zip(pillars, of("pillar"), strict=True)
    )
    return Greeks(of("delta"), of("delta", 1), of("vega"), of("rho")[0], theta, by_pillar or None)
