"""The floating rates that are fixed while days pass. Any that the later market lacks is today's forward rate."""

from datetime import timedelta
from typing import Any

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.market.dates import DAYS_PER_YEAR
from engine.market.joint import JointMarket
from engine.market.rates import RatesMarket
from engine.products.currencies.product import Denominated
from engine.products.rates.flows import Floating, FlowTable
from engine.products.rates.index_rates import index_rates, published, takes_current_fixing
from service.scenarios.ageing import Ageing
from service.scenarios.copies import changed, changed_at
from service.scenarios.meantime import Meantime
from service.schemas.fixings import Index
from service.schemas.market import Market


def with_fx_resets(product: Any, resolved: Denominated, flows: FlowTable, meantime: Meantime) -> tuple[Any, Market]:
    """The aged `product` and the later market, for legs whose notionals reset."""
    resetting = [stream.field.split(".")[1:] for stream in resolved._streams() if stream.reset_from]
    for path in resetting:
        paid = flows.paid[flows.leg == int(path[-1])]
        if ((paid > SAME_TIME) & (paid < meantime.ageing.years + SAME_TIME)).any():  # the stated period is over
            product = changed_at(product, [*path, "fx_reset", "current_fixing"], None)
    return product, meantime.with_fixings(of_assets=False) if resetting else meantime.later


def with_rate_fixings(
    product: Any, later: Market, resolved: Denominated, flows: FlowTable, model: Any, meantime: Meantime
) -> tuple[Any, Market]:
    """The aged `product` and the `later` market, with the rates that they need. `model` is the trade's, today."""
    indices, assumed, ageing = dict(later.indices), list[str](), meantime.ageing
    currencies = {stream.field: stream.currency for stream in resolved._streams()}
    for leg in flows.floating:
        today = resolved._market_of(model, leg.name)
        if leg.name is None and isinstance(model, JointMarket) and leg.field in currencies:
            today = model.rates(currencies[leg.field])
        current = None
        if leg.name is None:
            current, is_new = _current_fixing(leg, flows, today, ageing.years)
            assumed += [f"{leg.field} has no index, so a new period was fixed at the earlier forward rate."] * is_new
        else:
            index, (stated, forecast) = indices.get(leg.name, Index()), _fixings(leg, flows, today, ageing)
            given = ((index.swap_fixings or {}).get(leg.swaps.tenor) if leg.swaps else index.fixings) or {}
            if missing := sorted(forecast.keys() - given.keys()):
                assumed.append(f"{leg.name} has no fixing of {missing[0]}, so the earlier forward rate stood in.")
            fixings = stated | forecast | given
            indices[leg.name] = (
                changed(index, swap_fixings=(index.swap_fixings or {}) | {leg.swaps.tenor: fixings})
                if leg.swaps
                else changed(index, fixings=fixings)
            )
        product = changed_at(product, [*leg.field.split(".")[1:], "current_fixing"], current)
    meantime.assumed.update(dict.fromkeys(assumed))
    return product, changed(later, indices=indices)


def _coupon_rates(leg: Floating, flows: FlowTable, today: RatesMarket) -> Floats:
    return index_rates(leg, flows, today, np.zeros(len(leg.firsts), dtype=np.bool_)).rate


def _current_fixing(leg: Floating, flows: FlowTable, today: RatesMarket, years: float) -> tuple[float | None, bool]:
    """That of the first coupon still unpaid after `years`, if it is set by then; and whether it is yet to be today."""
    unpaid = np.flatnonzero(flows.paid[leg.rows] > years + SAME_TIME)
    if not len(unpaid) or (fixed_at := leg.observations.fixed_at[leg.firsts[unpaid[0]]]) > years - SAME_TIME:
        return None, False
    rate = _coupon_rates(leg, flows, today)[unpaid[0]]
    return None if np.isnan(rate) else float(rate), bool(fixed_at > SAME_TIME)


def _fixings(leg: Floating, flows: FlowTable, today: RatesMarket, ageing: Ageing) -> tuple[dict[Any, float], ...]:
    """By date: those that are known today, a `current_fixing` among them, and the forecasts of those that fall due."""
    (fixed_at, start, end, fraction, _), rates = leg.observations, published(leg, today)
    if leg.current_fixing is not None:
        rates[takes_current_fixing(leg, flows) & np.isnan(rates)] = leg.current_fixing
    is_known = ~np.isnan(rates)
    is_due = ~is_known & (fixed_at > -SAME_TIME) & (fixed_at < ageing.years - SAME_TIME)
    if leg.swaps:
        rates[is_due] = _coupon_rates(leg, flows, today)[is_due]
    else:
        growth = today.index_projection(leg.name, start[is_due]) / today.index_projection(leg.name, end[is_due])
        rates[is_due] = (growth - 1) / fraction[is_due]
    assert ageing.today is not None  # a leg with an index has dates
    return tuple(
        {ageing.today + timedelta(round(time * DAYS_PER_YEAR)): rate for time, rate in pairs}
        for pairs in (zip(fixed_at[kind].tolist(), rates[kind].tolist(), strict=True) for kind in (is_known, is_due))
    )
