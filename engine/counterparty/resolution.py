"""A netting set's dates and schedules, as years from its valuation date."""

import numbers
from collections.abc import Sequence
from typing import Any

from engine.base.checked import with_changes
from engine.base.errors import InputError
from engine.counterparty.netting_set import Trade
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.market.schedules import Count, Timetable
from engine.market.time_axis import TimeAxis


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
