"""The Greeks: which method gives them, and what a user should know before hedging on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.base.errors import require
from engine.base.estimates import Estimate
from engine.base.settings import Simulation
from engine.execution.cost import Memory
from engine.execution.executor import Executor
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.iteration.loop import Outcome
from engine.measures.assembly import assemble
from engine.measures.carry import NO_CARRY, has_no_carry
from engine.measures.estimators import Estimators, narrowed
from engine.measures.exercise import has_open_choice_soon
from engine.measures.free_boundary import Grid, is_solvable
from engine.measures.precision import imprecise, tolerances
from engine.measures.scenarios import Design
from engine.measures.simulated_greeks import (
    Rounds,
    simulated_greeks_memory,
    simulated_greeks_seconds,
    sweeps,
)
from engine.measures.solved_greeks import solved_greeks, solved_greeks_seconds
from engine.problem.problem import Problem
from engine.results import Greeks

_MOST_BYTES = 2**30  # of all the bumped problems' tables, which go to every worker
_PAYOFF_BUMP = 0.01  # of a risk's finite bump
_STRAIGHT, _ROUNDING = 1e-9, 1e-14  # of the bump and of the payoff: a smaller second difference is no gamma

_JUST_INSIDE = (
    "The option counts as exercised today, but the boundary is close, and may be placed wrongly. If so, delta is a "
    "little smaller than the payoff's, and gamma, vega, rho and theta are not 0."
)
_JUST_OUTSIDE = (
    "The spot is close to the exercise boundary, where gamma jumps and vega, rho and theta vanish. They may be off by "
    "more than their standard errors show, the last three by half of their size."
)
_CHOICE_SOON = (
    "A choice falls in the next few days and could go either way. Beside barriers the fit places it less well, so "
    "gamma and theta may be off by more than their standard errors show, up to a quarter of their size."
)
_TIED_DELIVERY = f"{NO_CARRY} The price hardly depends on when the volume is taken, but rho does, and may be far off."


def check_greeks(problem: Problem, risks: Sequence[Risk]) -> None:
    """Every bump has tables of its own."""
    numbers = problem.contract.table.size + problem.dynamics.table.size + problem.dynamics.constants.size
    require(
        8 * numbers * sweeps(problem, risks) <= _MOST_BYTES,
        "outputs",
        'With this many assets and dates the Greeks need too much memory: send fewer, or leave out "greeks".',
    )


def greeks_seconds(
    problem: Problem, model: Model, risks: Sequence[Risk], simulation: Simulation, paths: int, price_seconds: float
) -> float:
    if is_solvable(problem):
        return solved_greeks_seconds(problem, model, risks)
    return simulated_greeks_seconds(problem, risks, simulation, paths, price_seconds)


def greeks_memory(problem: Problem, risks: Sequence[Risk]) -> Memory:
    return Memory() if is_solvable(problem) else simulated_greeks_memory(problem, risks)


def measure_greeks(
    product: Product[Any],
    model: Model,
    risks: Sequence[Risk],
    simulation: Simulation,
    outcome: Outcome,
    executor: Executor,
    market: Model,
) -> tuple[Greeks, list[str]]:
    """The Greeks, and any warnings about them. `model` is the trade's view of the `market`."""
    problem = outcome.learner.problem
    design = Design(product, model, simulation, problem, outcome.estimate.value)
    if problem.contract.boundary.is_sure_to_stop_today:
        return assemble(risks, _of_the_payoff(design, risks), market), []
    deviation = outcome.estimate.standard_error * outcome.budget.simulated**0.5
    home, own = (getattr(each, "currency", None) or "" for each in (market, model))
    needs = tolerances(problem, risks, abs(outcome.estimate.value) + deviation, home, own)
    if is_solvable(problem):
        grid = Grid.of(problem, model)
        base = grid.solve(model)
        found = (
            _of_the_payoff(design, risks)
            if base.is_exercised_today
            else solved_greeks(grid, base, model, narrowed(problem, model, risks))
        )
        return assemble(risks, found, market), imprecise(needs, found, np.zeros(len(found)).tolist())
    price_seconds, is_exercised = executor.done_seconds, outcome.is_exercised_today
    is_american = problem.contract.is_extrapolated and problem.contract.boundary.exercise_value_today is not None
    if is_exercised and not is_american:
        return assemble(risks, _of_the_payoff(design, risks), market), []
    estimators = Estimators(design, risks, outcome, executor)
    is_near = is_american and estimators.is_near_the_boundary()
    if is_exercised:
        return assemble(risks, _of_the_payoff(design, risks), market), [_JUST_INSIDE] * is_near
    readings = Rounds(estimators, outcome.budget, executor, price_seconds).measure(needs)
    found, biases = [reading.estimate for reading in readings], [reading.bias for reading in readings]
    is_rough = not problem.contract.smoothness.is_continuous and has_open_choice_soon(problem, outcome.learner.policy)
    is_tied = problem.contract.report.delivers is not None and has_no_carry(problem, model)
    doubts = [_JUST_OUTSIDE] * is_near + [_CHOICE_SOON] * is_rough + [_TIED_DELIVERY] * is_tied
    return assemble(risks, found, market), doubts + imprecise(needs, found, biases)


def _of_the_payoff(design: Design, risks: Sequence[Risk]) -> list[Estimate]:
    """Where the trade is exercised today its value is the payoff, whose derivatives need no paths."""

    def payoff(risk: Risk, bump: float) -> float:
        return design.bumped(risk, bump).contract.boundary.exercise_value_today or 0.0

    found = []
    for risk in risks:
        size = _PAYOFF_BUMP * risk.size
        up, centre, down = payoff(risk, size), payoff(risk, 0.0), payoff(risk, -min(size, risk.room))
        slope, curvature = (up - down) / (size + min(size, risk.room)), up - 2 * centre + down
        found.append(Estimate(float(f"{slope:.7g}"), 0.0))  # the digits beyond these are rounding
        if risk.greek == "delta":
            is_curved = abs(curvature) > _STRAIGHT * size + _ROUNDING * abs(centre)
            found.append(Estimate(curvature / size**2 if is_curved else 0.0, 0.0))
    return [*found, Estimate(0.0, 0.0)]
