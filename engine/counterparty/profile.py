"""Exposure, PFE and the value adjustments of a netting set. The fitted values are the trades' future prices."""

import time
from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np

from engine.base.cancellation import watching_for
from engine.base.checked import checked_arguments
from engine.base.errors import require
from engine.base.estimates import Iteration
from engine.base.settings import DEFAULT_RUN, DEFAULT_SIMULATION, MOST_PATHS, Run, Simulation
from engine.counterparty.adjustments import Adjustments
from engine.counterparty.admission import NettingSet
from engine.counterparty.effort import SetRequest
from engine.counterparty.fit_check import MeasureFit, check_paths, fit_warnings, quantile_band
from engine.counterparty.greeks.measure import measure_cva_greeks
from engine.counterparty.margining import Margining
from engine.counterparty.netting_set import Collateral, Credit, Funding, Position, Trade
from engine.counterparty.report import figures, trade_shares
from engine.counterparty.summary import Figures, Summarise, Summary
from engine.execution.cost import Cost
from engine.execution.executor import Executor
from engine.interfaces.model import Model
from engine.iteration.budget import LEAST_ROUND_SHARE, TARGET_MARGIN, TIME_MARGIN, first_goal
from engine.iteration.loop import train
from engine.iteration.warnings import missed_target
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.market.schedules import Timetable
from engine.problem.streams import FIT_CHECK_STREAM
from engine.problem.workspace import tiles_in
from engine.results import ExposureResult

_FEWEST_TAIL_PATHS = 20  # beyond the quantile; with fewer, the PFE's standard error is itself unreliable
_LEAST_SCALE_SHARE = 1 / 16  # of the largest date's: one tile may show next to nothing on a date with a long tail
# A round is a pause for every core, and the only chance to report or to revise the goal.
_ROUND_GROWTH, _ROUND_SECONDS, _LEAST_ROUND = 3, 1.0, 16 * TILE
_LEAST_GROWTH = 1.06  # towards a target, so that a near miss does not take many tiny rounds
_MOST_EXCESS = 1e10  # of the error over its target; it keeps the square finite


def exposure_cost(
    trades: Sequence[Trade],
    model: Model,
    times: Timetable,
    simulation: Simulation,
    *,
    valuation_date: date | None = None,
    counterparty: Credit | None = None,
    own: Credit | None = None,
    collateral: Collateral | None = None,
    outputs: Collection[str] = (),
) -> Cost:
    """What `exposure` holds against its run's limits. It is quick, since it validates only a sample of a large set."""
    parties = {"counterparty": counterparty, "own": own}
    return NettingSet(trades, model, times, simulation, collateral, valuation_date, parties, outputs=outputs).forecast()


@checked_arguments
def estimate_exposure_seconds(
    trades: Sequence[Trade],
    model: Model,
    times: Timetable,
    simulation: Simulation = DEFAULT_SIMULATION,
    *,
    valuation_date: date | None = None,
    collateral: Collateral | None = None,
    outputs: Collection[str] = (),
) -> float:
    """As `estimate_seconds`, for `exposure`. It builds every trade."""
    terms = NettingSet(trades, model, times, simulation, collateral, valuation_date, outputs=outputs)
    return terms.build(DEFAULT_RUN)[0].cost.seconds


@checked_arguments
def exposure(
    trades: Sequence[Trade],
    model: Model,
    times: Timetable,
    simulation: Simulation = DEFAULT_SIMULATION,
    *,
    valuation_date: date | None = None,
    quantile: float = 0.95,
    counterparty: Credit | None = None,
    own: Credit | None = None,
    collateral: Collateral | None = None,
    funding: Funding | None = None,
    outputs: Collection[str] = (),
    fits: Mapping[int, bytes | None] | None = None,
    run: Run = DEFAULT_RUN,
) -> ExposureResult:
    """The netting set's exposure at `times`, without the flows paid at each.

    `simulation.paths` counts the common paths. A `target_error` is for the CVA, or without a counterparty the price.
    `outputs` may name "allocation" and "greeks". `fits` has, by a trade's place, the `record` of its fit from an
    earlier result, or None to ask for one. Dates in any argument need the `valuation_date`. Raises `InputError`.
    """
    started = time.monotonic()
    require(0 < quantile < 1, "quantile", "Send a decimal between 0 and 1, such as 0.95.")
    with watching_for(run.cancel):
        given = {"counterparty": counterparty, "own": own}
        terms = NettingSet(trades, model, times, simulation, collateral, valuation_date, given, run, outputs, fits)
        axis, parties, reuse = terms.axis, terms.parties, terms.reuse
        funding = funding and axis.resolve(funding, "funding")
        request, set_warnings = terms.build(run)
    calibration = terms.market.report
    del terms  # and with them the tables that finer ones have replaced
    common = request.common
    with request.executor(run) as executor:
        executor.other_seconds = request.set_up_seconds
        sizes = [size for _, size in request.training]
        policies = [_fitted(*each, simulation, executor) for each in zip(common.positions, sizes, strict=True)]
        _, discounted, discount = common.simulate(policies, 0, TILE)
        marks, largest = np.searchsorted(common.mark_times, request.times), np.abs(discounted / discount).max(axis=1)
        margin_marks = np.searchsorted(common.mark_times, request.margin_times)
        task = Summarise(
            common=common,
            policies=policies,
            margining=Margining(marks, margin_marks, collateral),
            adjustments=Adjustments.of(request.times, parties, funding),
            scale=np.maximum(largest[marks], _LEAST_SCALE_SHARE * largest.max() or 1.0),
            allocates=request.allocates,
        )
        steered = Figures.cva if counterparty else Figures.price
        summary, paths = _simulate(request, task, executor, steered, started)
        doubts = _check_fits(request, task, executor, summary, quantile, paths)
        greeks, of_greeks = measure_cva_greeks(request, task, summary, paths, parties, executor, doubts)
    missed = missed_target(simulation, summary.moments.standard_error(steered), paths)
    warnings = [*axis.warnings, *set_warnings, *doubts, *missed, *of_greeks]
    has_new = any(trade.new for trade in trades)
    if has_new and not counterparty:
        warnings.append("A trade is marked as new, but there is no incremental_cva without a counterparty.")
    if min(quantile, 1 - quantile) * paths < _FEWEST_TAIL_PATHS:
        warnings.append(
            f"Fewer than {_FEWEST_TAIL_PATHS} paths lie beyond the quantile, so pfe is rough: send more paths."
        )
    given_for = {
        "cva": counterparty,
        "dva": own,
        "funding_cost": funding,
        "funding_benefit": funding,
        "incremental_cva": has_new and counterparty,
    }
    return ExposureResult(
        paths=paths,
        seed=simulation.seed,
        warnings=tuple(warnings),
        calibration=calibration,
        dates=tuple(filter(None, map(axis.date_of, request.times))) or None,
        trades=trade_shares(trades, request, summary.shares, counterparty is not None) if summary.shares else None,
        fits=reuse.report(common.positions, policies, sizes),
        cva_greeks=greeks,
        **figures(request, task, summary, paths, quantile, [name for name, terms in given_for.items() if terms]),
    )


def _fitted(position: Position, paths: int, simulation: Simulation, executor: Executor) -> Policy:
    if position.stored and not paths:
        return position.problem.policy(position.stored.scaling, position.stored.alpha)
    return train(position.problem, simulation, executor, paths)


def _check_fits(
    request: SetRequest, task: Summarise, executor: Executor, summary: Summary, quantile: float, paths: int
) -> list[str]:
    if not request.common.fitted:
        return []
    common = request.common.hedged(FIT_CHECK_STREAM)
    measure = MeasureFit(common, task.policies, task.margining, *quantile_band(summary, quantile))
    errors = executor.total(measure, measure.chunks(common, check_paths(request.common, paths)))
    reported = np.vstack(
        [summary.moments.mean[Figures.exposures :].reshape(2, -1), summary.histogram.quantile(quantile)]
    )
    return list(fit_warnings(measure, errors, reported, request.times))


def _simulate(
    request: SetRequest, task: Summarise, executor: Executor, steered: int, started: float
) -> tuple[Summary, int]:
    """Rounds of common paths until the goal is met; an open-ended run revises its goal after each."""
    simulation, seconds_per_path = request.simulation, request.seconds_per_path
    pair = 2 if request.common.market.is_antithetic else 1
    goal, paths, tile, summary = first_goal(simulation), 0, 0, None
    rounds_started = time.monotonic()
    while summary is None or goal - paths >= 2 * pair:
        longest = max(_ROUND_GROWTH * paths, int(_ROUND_SECONDS / seconds_per_path), _LEAST_ROUND)
        size = min(goal - paths, longest) // pair * pair
        added = executor.total(task, request.chunks(tile, size))
        summary = added if summary is None else summary + added
        paths, tile, moments = paths + size, tile + tiles_in(size), summary.moments
        moments.require_finite()
        step = Iteration(
            len(executor.convergence) + 1,
            paths,
            float(moments.mean[Figures.price]),
            moments.standard_error(Figures.price),
        )
        executor.convergence += (step,)
        if simulation.is_open_ended:
            wanted = float(simulation.paths or MOST_PATHS)
            if simulation.target_error is not None:
                excess = min(moments.standard_error(steered) / simulation.target_error, _MOST_EXCESS)
                wanted = min(wanted, paths * max(TARGET_MARGIN * excess**2, _LEAST_GROWTH) if excess > 1 else paths)
            if simulation.time_limit is not None:
                now = time.monotonic()
                limit = simulation.time_limit * request.seconds_without_greeks(paths) / request.seconds(paths)
                affordable = (TIME_MARGIN * limit - (now - started)) / (now - rounds_started)
                wanted = min(wanted, paths * (1 + affordable) if affordable > LEAST_ROUND_SHARE else paths)
            goal = int(wanted)
            request.aim_at(executor, goal)
    return summary, paths
