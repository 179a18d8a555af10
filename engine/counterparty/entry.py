"""The entry points for a netting set. They check their arguments and resolve dates, so `profile` sees only years."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from engine.base.checked import checked_arguments, with_changes
from engine.base.errors import InputError
from engine.base.settings import DEFAULT_RUN, DEFAULT_SIMULATION, Run, Simulation
from engine.counterparty import profile
from engine.counterparty.netting_set import Collateral, Credit, Trade
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.market.schedules import Count, Timetable
from engine.market.time_axis import TimeAxis
from engine.results import ExposureResult


@checked_arguments
def estimate_exposure_seconds(
    trades: Sequence[Trade],
    model: Model,
    times: Timetable,
    simulation: Simulation = DEFAULT_SIMULATION,
    *,
    valuation_date: date | None = None,
) -> float:
    """As `estimate_seconds`, for `exposure`."""
    return profile.estimate_exposure_seconds(*resolve_set(trades, model, times, TimeAxis(valuation_date)), simulation)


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
    run: Run = DEFAULT_RUN,
) -> ExposureResult:
    """The netting set's exposure at `times`, without the flows paid at each. Default is independent of the market.

    `simulation.paths` counts the common paths. A `target_error` is for the CVA, or without a counterparty the price.
    Dates in any argument need the `valuation_date`. Raises `InputError`.
    """
    axis = TimeAxis(valuation_date)
    result = profile.exposure(
        *resolve_set(trades, model, times, axis),
        simulation,
        quantile=quantile,
        counterparty=axis.resolve(counterparty, "counterparty"),
        own=axis.resolve(own, "own"),
        collateral=collateral,
        run=run,
    )
    return replace(result, warnings=(*axis.warnings, *result.warnings))


def resolve_set(
    trades: Sequence[Trade], model: Model, times: Timetable, axis: TimeAxis
) -> tuple[list[Trade], Model, list[float]]:
    """The same three in years. A `Count` of times runs to the end of the last trade."""
    resolved = [
        with_changes(trade, f"trades.{index}", product=axis.resolve(trade.product, f"trades.{index}.product"))
        for index, trade in enumerate(trades)
    ]
    model = axis.resolve(model, "market")
    ends = [_end(trade.product, model) for trade in resolved] if isinstance(times, Count) else []
    return resolved, model, [time.effective for time in axis.rolled_times(times, max(ends, default=0.0), "times")]


def _end(product: Product[Any], model: Model) -> float:
    """When the trade ends. One that cannot say is refused later, with its place in the set."""
    maturity = getattr(product, "maturity", None)
    if isinstance(maturity, numbers.Real):
        return float(maturity)
    try:
        events = product.exposure_schedule(model).events if isinstance(model, product.market_type) else ()
    except InputError:
        events = ()
    return float(max(events, default=0.0))
