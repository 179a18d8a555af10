"""The engine's entry point."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Any

from engine.base.checked import checked_arguments, is_dated
from engine.base.errors import require
from engine.base.settings import DEFAULT_RUN, DEFAULT_SIMULATION, Run, Simulation
from engine.coefficients import Coefficients
from engine.execution.executor import Executor, check_work
from engine.execution.threads import available_cores
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.iteration.budget import first_goal, pricing_seconds
from engine.iteration.learner import boundary_widths, dates_per_block
from engine.iteration.loop import iterate
from engine.iteration.plans import check_stored_paths
from engine.iteration.warnings import run_warnings
from engine.iteration.workload import Workload
from engine.market.time_axis import TimeAxis
from engine.measures.american_bias import american_bias
from engine.measures.bounds import bounds_seconds, check_bounds, measure_bounds
from engine.measures.exercise import check_exercise, exercise_seconds, measure_exercise
from engine.measures.greeks import check_greeks, greeks_seconds, measure_greeks
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem
from engine.regression.warm_start import to_coefficients
from engine.results import PriceResult

OUTPUTS = ("greeks", "bounds", "exercise")
"""Those that run on paths."""
_ALL_OUTPUTS = (*OUTPUTS, "cash_flows")


@dataclass(frozen=True)
class _Request(Workload):
    """A validated request, and what the cost model makes of it."""

    problem: Problem
    model: Model
    simulation: Simulation
    outputs: Collection[str]

    def seconds(self, paths: int) -> float:
        problem = self.problem
        seconds = price_seconds = pricing_seconds(problem, self.simulation, paths)
        if "greeks" in self.outputs:
            seconds += greeks_seconds(problem, self.model, self.simulation, paths, price_seconds)
        if "bounds" in self.outputs and problem.has_decisions:
            seconds += bounds_seconds(problem, paths, price_seconds)
        if "exercise" in self.outputs:
            seconds += exercise_seconds(problem, paths)
        return seconds

    @property
    def cores(self) -> int:
        return min(self.simulation.workers or available_cores(), available_cores())


def _validated(product: Product[Any], model: Model, simulation: Simulation, outputs: Collection[str]) -> _Request:
    require(set(outputs) <= set(_ALL_OUTPUTS), "outputs", f"Send a list from {', '.join(_ALL_OUTPUTS)}.")
    problem = make_problem(product, model, simulation)
    check_stored_paths(problem, simulation)
    dates_per_block(problem, simulation)
    boundary_widths(problem, simulation)
    if "greeks" in outputs:
        check_greeks(problem, model)
    if "bounds" in outputs:
        check_bounds(problem)
    if "exercise" in outputs:
        check_exercise(problem)
    if "cash_flows" in outputs:
        product.cash_flows(model, None)
    return _Request(problem, model, simulation, outputs)


@checked_arguments
def estimate_seconds(
    product: Product[Any],
    model: Model,
    simulation: Simulation = DEFAULT_SIMULATION,
    outputs: Collection[str] = (),
    *,
    valuation_date: date | None = None,
) -> float:
    """Validate as `price` does, and return rough core-seconds from a fixed cost model, without simulating.

    What a `target_error` needs is only known once paths have run, so it counts as its first stage.
    """
    product, model = TimeAxis(valuation_date).resolve_trade(product, model)
    return _validated(product, model, simulation, outputs).opening_seconds


@checked_arguments
def price(
    product: Product[Any],
    model: Model,
    simulation: Simulation = DEFAULT_SIMULATION,
    outputs: Collection[str] = (),
    *,
    valuation_date: date | None = None,
    warm_start: Coefficients | None = None,
    run: Run = DEFAULT_RUN,
) -> PriceResult:
    """Price `product` under `model` by iterative American Monte Carlo.

    `outputs` may name "greeks", "bounds", "exercise" and "cash_flows"; none of them changes the price. `warm_start`
    takes an earlier result's `coefficients`, and is set aside, with a reason, if it does not suit. Dates in the product
    or the model need the `valuation_date`. Raises `InputError`.
    """
    axis, dates_from = TimeAxis(valuation_date), valuation_date if is_dated(product) else None
    product, model = axis.resolve_trade(product, model)
    request = _validated(product, model, simulation, outputs)
    problem = request.problem
    check_work(request.opening_seconds, run, simulation.size_field)
    with Executor(simulation.workers, run, request.opening_seconds) as executor:
        on_goal = functools.partial(request.aim_at, executor) if simulation.is_open_ended else None
        seconds = simulation.time_limit
        if seconds is not None and outputs:
            paths = max(int(seconds / problem.forward_seconds), first_goal(simulation))
            seconds *= pricing_seconds(problem, simulation, paths) / request.seconds(paths)
        outcome = iterate(problem, simulation, executor, warm_start, seconds, on_goal)
        price_seconds = executor.done_seconds
        warnings = [*model.warnings(problem.horizon), *product.warnings(model), *run_warnings(simulation, outcome)]
        bias, doubts = american_bias(outcome, model)
        warnings += doubts
        greeks = None
        if "greeks" in outputs:
            greeks, doubts = measure_greeks(product, model, simulation, outcome, executor)
            warnings += doubts
        bounds = measure_bounds(problem, outcome, executor, price_seconds) if "bounds" in outputs else None
        exercise = None
        if "exercise" in outputs:
            exercise = measure_exercise(make_problem(product, model, simulation, counts_paths=True), outcome, executor)
    return PriceResult(
        price=outcome.estimate.value,
        standard_error=outcome.estimate.standard_error,
        paths=outcome.budget.simulated,
        seed=simulation.seed,
        warnings=(*axis.warnings, *warnings),
        iterations=len(outcome.convergence),
        convergence=outcome.convergence,
        coefficients=to_coefficients(problem, outcome.learner.policy, outcome.learner.trained),
        warm_start_used=outcome.start == "warm",
        warm_start_reason=outcome.warm_start_reason,
        greeks=greeks,
        bounds=bounds,
        exercise=exercise,
        accrued=problem.contract.report.accrued,
        bias_estimate=bias,
        cash_flows=product.cash_flows(model, dates_from) if "cash_flows" in outputs else None,
    )
