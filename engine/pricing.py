"""The engine's entry point."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from engine.base.cancellation import watching_for
from engine.base.checked import checked_arguments, is_dated
from engine.base.errors import require
from engine.base.settings import DEFAULT_RUN, DEFAULT_SIMULATION, MOST_PATHS, Run, Simulation
from engine.calibration.market import Calibrated, calibrated
from engine.coefficients import Coefficients
from engine.execution.cost import Cost, Memory
from engine.execution.threads import available_cores
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.iteration.budget import first_goal
from engine.iteration.effort import Effort
from engine.iteration.loop import iterate
from engine.iteration.plans import check_stored_paths
from engine.iteration.warnings import run_warnings
from engine.iteration.workload import Workload
from engine.market.time_axis import TimeAxis
from engine.measures.american_bias import american_bias, american_bias_seconds
from engine.measures.bounds import bounds_memory, bounds_seconds, check_bounds, measure_bounds
from engine.measures.cash_flows import cash_flows_seconds, measure_cash_flows
from engine.measures.conversion import converted, in_own_currency, reporting, restated
from engine.measures.exercise import check_exercise, exercise_memory, exercise_seconds, measure_exercise
from engine.measures.greeks import check_greeks, greeks_memory, greeks_seconds, measure_greeks
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem
from engine.regression.warm_start import to_coefficients
from engine.results import PriceResult

OUTPUTS = ("greeks", "bounds", "exercise")
"""Those that run on paths."""
_ALL_OUTPUTS = (*OUTPUTS, "cash_flows")


_COPIES_WHILE_BUILDING = 3  # of the tables


@dataclass(frozen=True)
class _Request(Workload):
    """A validated request, and what the cost model makes of it."""

    problem: Problem
    market: Calibrated
    risks: Sequence[Risk]
    simulation: Simulation
    outputs: Collection[str]
    is_warm: bool
    effort: Effort

    @property
    def set_up_seconds(self) -> float:
        return self.market.seconds + self.problem.set_up_seconds

    @functools.cached_property
    def _fixed_seconds(self) -> float:
        return self.set_up_seconds + american_bias_seconds(self.problem, self.market.view.model)

    def price_share(self, paths: int) -> float:
        """The share of the work that is the price's own, and not its other outputs'."""
        return (self._fixed_seconds + self.effort.of_price(paths, is_warm=self.is_warm).total) / self.seconds(paths)

    def seconds(self, paths: int, training: int | None = None) -> float:
        problem, iterations = self.problem, self.effort.of_price(paths, training, is_warm=self.is_warm)
        seconds = self._fixed_seconds + iterations.total
        if "greeks" in self.outputs:
            seconds += greeks_seconds(
                problem, self.market.view.model, self.risks, self.simulation, paths, iterations.sweeps
            )
            seconds += self.market.risk_seconds
        if "bounds" in self.outputs and problem.has_decisions:
            seconds += bounds_seconds(problem, paths, iterations.sweeps)
        if "exercise" in self.outputs:
            seconds += exercise_seconds(problem, paths)
        if "cash_flows" in self.outputs:
            seconds += cash_flows_seconds(problem, paths)
        return seconds

    @property
    def cores(self) -> int:
        return min(self.simulation.workers or available_cores(), available_cores())

    def _memory_by_cause(self) -> dict[tuple[str, str], Memory]:
        """By the field to name and what to send in it."""
        problem, simulation, extra = self.problem, self.simulation, Memory()
        # How far an open-ended run goes is not known yet, and its sums grow only with the logarithm of that.
        paths = simulation.paths or (MOST_PATHS if simulation.is_open_ended else first_goal(simulation))
        tables = Memory(_COPIES_WHILE_BUILDING * problem.table_bytes + problem.has_decisions * problem.policy_bytes)
        if "greeks" in self.outputs:
            extra += greeks_memory(problem, self.risks)
        if "bounds" in self.outputs and problem.has_decisions:
            extra += bounds_memory(problem)
        if "exercise" in self.outputs:
            extra += exercise_memory(problem)
        causes = {("product", "send fewer dates or assets"): tables, ("outputs", "ask for fewer outputs"): extra}
        if simulation.method == "longstaff_schwartz":
            return causes | {("simulation.paths", "send fewer paths, or use tuned"): self.effort.memory(paths)}
        return causes | {("product", "send fewer dates or assets"): tables + self.effort.memory(paths)}

    @functools.cached_property
    def cost(self) -> Cost:
        problem, simulation, seconds = self.problem, self.simulation, self.opening_seconds
        memories = self._memory_by_cause()
        field, remedy = max(memories, key=lambda cause: memories[cause].least)
        is_many = simulation.iterations and 2 * self.effort.of_price(first_goal(simulation)).beside_sweeps > seconds
        return Cost(
            seconds=seconds,
            set_up_seconds=self.set_up_seconds,
            field="simulation.iterations" if is_many else simulation.size_field,
            memory=sum(memories.values(), Memory()),
            memory_field=field,
            memory_remedy=remedy,
            coefficient_bytes=problem.has_decisions * problem.policy_bytes // 2,  # single precision
            report_bytes=self.market.report_bytes,
            seconds_by_fit=self.market.seconds_by_fit,
        )


def _validated(market: Calibrated, simulation: Simulation, outputs: Collection[str], *, is_warm: bool) -> _Request:
    require(set(outputs) <= set(_ALL_OUTPUTS), "outputs", f"Send a list from {', '.join(_ALL_OUTPUTS)}.")
    product, model, simulation = market.product, market.view.model, in_own_currency(simulation, market.view)
    with market.view.renamed.errors():
        problem = make_problem(product, model, simulation)
    check_stored_paths(problem, simulation)
    effort = Effort(problem, simulation)  # checks the settings that depend on the product
    risks = market.risks(problem.horizon) if "greeks" in outputs else []
    if "greeks" in outputs:
        check_greeks(problem, risks)
    if "bounds" in outputs:
        check_bounds(problem)
    if "exercise" in outputs:
        check_exercise(problem)
    if "cash_flows" in outputs and not problem.contract.report.simulates_flows:
        product.cash_flows(model, None)
    return _Request(problem, market, risks, simulation, outputs, is_warm, effort)


def price_cost(
    product: Product[Any],
    model: Model,
    simulation: Simulation,
    outputs: Collection[str],
    *,
    valuation_date: date | None = None,
    is_warm: bool = False,
) -> Cost:
    """What `price` holds against its run's limits."""
    market = calibrated(model, TimeAxis(valuation_date), product)
    return _validated(market, simulation, outputs, is_warm=is_warm).cost


@checked_arguments
def estimate_seconds(
    product: Product[Any],
    model: Model,
    simulation: Simulation = DEFAULT_SIMULATION,
    outputs: Collection[str] = (),
    *,
    valuation_date: date | None = None,
    warm_start: Coefficients | None = None,
) -> float:
    """Validate as `price` does, and return rough core-seconds from a fixed cost model, without simulating.

    What a `target_error` needs is only known once paths have run, so it counts as its first stage.
    """
    is_warm = warm_start is not None
    return price_cost(product, model, simulation, outputs, valuation_date=valuation_date, is_warm=is_warm).seconds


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
    with watching_for(run.cancel):
        market = calibrated(model, axis, product, run)
        request = _validated(market, simulation, outputs, is_warm=warm_start is not None)
    view, product, problem, simulation = market.view, market.product, request.problem, request.simulation
    model = view.model
    request.cost.check(run)
    with request.executor(reporting(run, view)) as executor:
        executor.other_seconds = request.set_up_seconds
        on_goal = functools.partial(request.aim_at, executor) if simulation.is_open_ended else None
        seconds = simulation.time_limit
        if seconds is not None and outputs:
            paths = max(int(seconds / problem.forward_seconds), first_goal(simulation))
            seconds *= request.price_share(min(paths, MOST_PATHS))
        outcome = iterate(problem, simulation, executor, warm_start, seconds, on_goal)
        price_seconds = executor.done_seconds
        warnings = [*model.warnings(problem.horizon), *product.warnings(model), *run_warnings(simulation, outcome)]
        bias, doubts = american_bias(outcome, model, price_seconds)
        warnings += doubts
        greeks = None
        if "greeks" in outputs:
            greeks, doubts = measure_greeks(product, model, request.risks, simulation, outcome, executor, market.model)
            warnings += doubts
        bounds = measure_bounds(problem, outcome, executor, price_seconds) if "bounds" in outputs else None
        exercise = None
        if "exercise" in outputs:
            exercise = measure_exercise(make_problem(product, model, simulation, counts_paths=True), outcome, executor)
        cash_flows = None
        if "cash_flows" in outputs and problem.contract.report.simulates_flows:
            cash_flows = measure_cash_flows(problem, model, outcome, executor, dates_from)
        elif "cash_flows" in outputs:
            cash_flows = product.cash_flows(model, dates_from)
    result = PriceResult(
        price=outcome.estimate.value,
        standard_error=outcome.estimate.standard_error,
        paths=outcome.budget.simulated,
        seed=simulation.seed,
        warnings=(*axis.warnings, *market.warnings, *(restated(each, view) for each in warnings)),
        calibration=market.report,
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
        cash_flows=cash_flows,
        exercise_now=outcome.is_exercised_today if (problem.contract.boundary.exercise_value_today or 0) > 0 else None,
    ).with_noise(outcome.estimate.noise)
    return converted(result, view)
