"""Exposure, PFE, CVA and DVA of a netting set. The fitted continuation values are the trades' future prices."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import INSTANT, Floats, Times, distinct_times
from engine.base.errors import require
from engine.base.estimates import Estimate, Iteration
from engine.base.settings import DEFAULT_PATHS, DEFAULT_RUN, DEFAULT_SIMULATION, MOST_PATHS, Run, Simulation
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.fit_check import MeasureFit, check_paths, check_seconds_per_path, fit_warnings, quantile_band
from engine.counterparty.netting_set import Collateral, Credit, Trade, resolve
from engine.counterparty.quantiles import BUCKETS
from engine.counterparty.summary import CVA, DVA, FIRST_EXPOSURE, PRICE, Margining, Summarise, Summary
from engine.counterparty.training import on_shared_steps, training_sizes
from engine.execution.chunks import Chunks
from engine.execution.executor import Executor, check_work
from engine.execution.threads import available_cores
from engine.interfaces.model import Model
from engine.interfaces.product import LONGEST_MATURITY
from engine.iteration.budget import first_goal
from engine.iteration.loop import train
from engine.iteration.warnings import missed_target
from engine.iteration.workload import Workload
from engine.kernels.layout import TILE
from engine.problem.problem import Problem
from engine.problem.streams import FIT_CHECK_STREAM
from engine.problem.workspace import tiles_in
from engine.results import ExposureResult

MOST_DATES = 1_000
MOST_MARKS = 1_000_000

_FEWEST_TAIL_PATHS = 20


@dataclass(frozen=True)
class _Request(Workload):
    times: Floats
    margin_times: Floats
    common: CommonPaths
    simulation: Simulation
    warnings: tuple[str, ...]

    @functools.cached_property
    def training(self) -> list[tuple[Problem, int]]:
        """Each position's problem, and the paths that it trains on, beyond the common ones."""
        paths = DEFAULT_PATHS if self.simulation.is_open_ended else first_goal(self.simulation)
        positions = self.common.positions
        return list(zip((position.problem for position in positions), training_sizes(positions, paths), strict=True))

    def seconds(self, paths: int) -> float:
        training = sum(size * problem.backward_seconds for problem, size in self.training)
        set_up = sum(2 * problem.set_up_seconds for problem, _ in self.training)
        check = check_paths(self.common, paths) * check_seconds_per_path(self.common)
        return set_up + training + check + (paths + 2 * TILE) * self.common.seconds_per_path

    @property
    def cores(self) -> int:
        return available_cores()


def _validated(
    trades: Sequence[Trade], model: Model, times: Times, simulation: Simulation, collateral: Collateral | None
) -> _Request:
    require(simulation.method == "tuned", "simulation.method", 'Exposure needs values on all paths: send "tuned".')
    for name in ("iterations", "start"):
        require(
            getattr(simulation, name) is None, f"simulation.{name}", "Exposure sets its own training: leave it out."
        )
    require(all(time <= LONGEST_MATURITY for time in times), "times", f"Send times within {LONGEST_MATURITY:g} years.")
    dates = distinct_times(times)
    require(1 <= len(dates) <= MOST_DATES, "times", f"Send from 1 to {MOST_DATES:,} times from the valuation date on.")
    margin_times = np.maximum(dates - (collateral.margin_period if collateral else 0.0), 0.0)
    # An instant later, that date's flows have been paid and its decisions taken.
    mark_times = distinct_times(dates, margin_times) + INSTANT
    require(
        len(trades) * len(mark_times) <= MOST_MARKS,
        "times",
        f"Trades × dates, margin dates included, must not exceed {MOST_MARKS:,}: send fewer times.",
    )
    positions = on_shared_steps(resolve(trades, model, simulation, mark_times), model)
    common = CommonPaths.of(positions, model, mark_times)
    warnings = (*model.warnings(common.market.horizon), *(text for position in positions for text in position.warnings))
    return _Request(dates, margin_times, common, simulation, warnings)


def estimate_exposure_seconds(
    trades: Sequence[Trade], model: Model, times: Times, simulation: Simulation = DEFAULT_SIMULATION
) -> float:
    """As `estimate_seconds`, for `exposure`."""
    return _validated(trades, model, times, simulation, None).opening_seconds


def exposure(
    trades: Sequence[Trade],
    model: Model,
    times: Times,
    simulation: Simulation = DEFAULT_SIMULATION,
    *,
    quantile: float = 0.95,
    counterparty: Credit | None = None,
    own: Credit | None = None,
    collateral: Collateral | None = None,
    run: Run = DEFAULT_RUN,
) -> ExposureResult:
    """The netting set's exposure at `times`, without the flows paid at each. Default is independent of the market.

    `simulation.paths` counts the common paths. A `target_error` is for the CVA, or without a counterparty the price.
    """
    started = time.monotonic()
    require(0 < quantile < 1, "quantile", "Send a decimal between 0 and 1, such as 0.95.")
    request = _validated(trades, model, times, simulation, collateral)
    common, dates = request.common, len(request.times)
    parties = {"counterparty": counterparty, "own": own}
    loss_weights = [
        party.loss_weights(request.times, name) if party else np.zeros(dates) for name, party in parties.items()
    ]
    check_work(request.opening_seconds, run, simulation.size_field)
    with Executor(simulation.workers, run, request.opening_seconds) as executor:
        policies = [train(problem, simulation, executor, size) for problem, size in request.training]
        _, discounted, discount = common.simulate(policies, 0, TILE)
        marks, largest = np.searchsorted(common.mark_times, request.times), np.abs(discounted / discount).max(axis=1)
        margin_marks = np.searchsorted(common.mark_times, request.margin_times)
        task = Summarise(
            common=common,
            policies=policies,
            margining=Margining(marks, margin_marks, collateral.threshold if collateral else None),
            loss_weights=np.array(loss_weights),
            scale=np.maximum(largest[marks], largest.max() / 16 or 1.0),
        )
        steered = CVA if counterparty else PRICE
        summary, paths = _simulate(request, task, executor, steered, started)
        doubts = _check_fits(request, task, executor, summary, quantile, paths)
    moments = summary.moments
    errors = tuple(moments.standard_error(column) for column in range(len(moments.mean)))
    means, split = tuple(moments.mean.tolist()), FIRST_EXPOSURE + dates
    warnings = [*request.warnings, *doubts, *missed_target(simulation, errors[steered], paths)]
    if min(quantile, 1 - quantile) * paths < _FEWEST_TAIL_PATHS:
        warnings.append(
            f"Fewer than {_FEWEST_TAIL_PATHS} paths lie beyond the quantile, so pfe is rough: send more paths."
        )
    return ExposureResult(
        price=means[PRICE],
        standard_error=errors[PRICE],
        paths=paths,
        seed=simulation.seed,
        warnings=tuple(warnings),
        times=tuple(request.times.tolist()),
        expected_exposure=means[FIRST_EXPOSURE:split],
        expected_exposure_error=errors[FIRST_EXPOSURE:split],
        expected_negative_exposure=means[split:],
        expected_negative_exposure_error=errors[split:],
        pfe=tuple(summary.histogram.quantile(quantile).tolist()),
        pfe_error=tuple(summary.histogram.quantile_error(quantile).tolist()),
        cva=Estimate(means[CVA], errors[CVA]) if counterparty else None,
        dva=Estimate(means[DVA], errors[DVA]) if own else None,
    )


def _check_fits(
    request: _Request, task: Summarise, executor: Executor, summary: Summary, quantile: float, paths: int
) -> list[str]:
    if not request.common.fitted:
        return []
    common = request.common.hedged(FIT_CHECK_STREAM)
    measure = MeasureFit(common, task.policies, task.margining, *quantile_band(summary, quantile))
    errors = executor.total(measure, measure.chunks(common, check_paths(request.common, paths)))
    reported = np.vstack([summary.moments.mean[FIRST_EXPOSURE:].reshape(2, -1), summary.histogram.quantile(quantile)])
    return list(fit_warnings(measure, errors, reported, request.times))


def _simulate(
    request: _Request, task: Summarise, executor: Executor, steered: int, started: float
) -> tuple[Summary, int]:
    """Rounds of common paths until the goal is met; an open-ended run revises its goal after each."""
    simulation, seconds_per_path = request.simulation, request.common.seconds_per_path
    pair = 2 if request.common.market.is_antithetic else 1
    goal, paths, tile, summary = first_goal(simulation), 0, 0, None
    rounds_started = time.monotonic()
    while summary is None or goal - paths >= 2 * pair:
        size = min(goal - paths, max(3 * paths, int(1.0 / seconds_per_path), 16 * TILE)) // pair * pair
        added = executor.total(task, Chunks.cut(tile, size, seconds_per_path, 4 * BUCKETS * len(request.times)))
        summary = added if summary is None else summary + added
        paths, tile, moments = paths + size, tile + tiles_in(size), summary.moments
        moments.require_finite()
        step = Iteration(
            len(executor.convergence) + 1, paths, float(moments.mean[PRICE]), moments.standard_error(PRICE)
        )
        executor.convergence += (step,)
        if simulation.is_open_ended:
            wanted = float(simulation.paths or MOST_PATHS)
            if simulation.target_error is not None:
                excess = min(moments.standard_error(steered) / simulation.target_error, 1e10)
                wanted = min(wanted, paths * max(1.03 * excess**2, 1.06) if excess > 1 else paths)
            if simulation.time_limit is not None:
                now = time.monotonic()
                affordable = (0.9 * simulation.time_limit - (now - started)) / (now - rounds_started)
                wanted = min(wanted, paths * (1 + affordable) if affordable > 0.03 else paths)
            goal = int(wanted)
            request.aim_at(executor, goal)
    return summary, paths
