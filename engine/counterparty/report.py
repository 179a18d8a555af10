"""From the sums over a netting set's paths to the figures of its result."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from engine.base.estimates import Estimate
from engine.counterparty.adjustments import effective_exposures
from engine.counterparty.effort import SetRequest
from engine.counterparty.netting_set import Trade
from engine.counterparty.summary import Figures, Summarise, Summary
from engine.execution.moments import Moments
from engine.results import TradeShare

_ADJUSTMENTS = ("cva", "dva", "funding_cost", "funding_benefit", "incremental_cva")


def figures(
    request: SetRequest, task: Summarise, summary: Summary, paths: int, quantile: float, asked: Collection[str]
) -> dict[str, Any]:
    """Fields of an `ExposureResult`. Of the adjustments, those not `asked` for are None."""
    moments, marks = summary.moments, task.margining.marks
    errors = np.array([moments.standard_error(column) for column in range(len(moments.mean))])
    positive, negative = np.split(moments.mean[Figures.exposures :], 2)
    positive_error, negative_error = np.split(errors[Figures.exposures :], 2)
    price, discount = _estimate(moments, Figures.price), request.common.discount[marks]
    today = max(task.margining.at_risk_today(price.value), 0.0)
    effective, effective_mean = effective_exposures(
        request.times,
        positive / discount,
        positive_error / discount,
        Estimate(today, price.standard_error if today else 0.0),
        max((position.problem.horizon for position in request.common.positions if position.quantity), default=0.0),
    )
    by_date = {
        "times": request.times,
        "expected_exposure": positive,
        "expected_exposure_error": positive_error,
        "expected_negative_exposure": negative,
        "expected_negative_exposure_error": negative_error,
        "pfe": summary.histogram.quantile(quantile),
        "pfe_error": summary.histogram.quantile_error(quantile),
        "effective_expected_exposure": effective,
    }
    return {
        "price": price.value,
        "standard_error": price.standard_error,
        **{name: tuple(values.tolist()) for name, values in by_date.items()},
        **{name: _estimate(moments, getattr(Figures, name)) if name in asked else None for name in _ADJUSTMENTS},
        "cva_by_time": tuple((summary.losses / paths).tolist()) if "cva" in asked else None,
        "effective_expected_positive_exposure": effective_mean,
    }


def trade_shares(trades: Sequence[Trade], request: SetRequest, units: Moments, has_cva: bool) -> tuple[TradeShare, ...]:
    """In the order of `trades`. Equal ones, which were netted, take the share of one unit times their own quantity."""
    positions, shares = request.common.positions, {}
    for column, position in enumerate(positions):
        for index in position.trades:
            trade = trades[index]
            cva = _estimate(units, len(positions) + column, trade.quantity) if has_cva else None
            shares[index] = TradeShare(trade.id, _estimate(units, column, trade.quantity), cva)
    return tuple(shares[index] for index in range(len(trades)))


def _estimate(moments: Moments, column: int, quantity: float = 1.0) -> Estimate:
    # Adding 0 turns a short position's -0 into 0.
    return Estimate(quantity * float(moments.mean[column]) + 0.0, abs(quantity) * moments.standard_error(column))
