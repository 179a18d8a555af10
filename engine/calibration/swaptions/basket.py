"""Which swaptions a model is fitted to: those that hedge the trade's options, or those that the user states."""

from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Flags, Floats, distinct_times
from engine.interfaces.product import Product
from engine.market.dates import DAYS_PER_YEAR, tenor_in_years
from engine.market.rates import RatesMarket
from engine.market.swaption_matrix import SwaptionMatrix, swaption_name
from engine.market.time_axis import TimeAxis
from engine.products.rates.flows import FlowTable, shares
from engine.products.rates.position import Position

_WEEK, _MONTH = 7 / DAYS_PER_YEAR, 1 / 12
CALENDAR_YEAR = 365.25  # days
# Each expiry is a piece of volatility in every step's table. Up to this many are all kept; beyond, as in a window of
# daily rights, about a third as many, which moves a price by about 0.01% of itself.
_MOST_EXPIRIES, _THINNED_EXPIRIES = 60, 20


class Basket(NamedTuple):
    """`expiries` and `tenors` are [swaption], in years. A trade that holds no option is not `is_sensitive`."""

    expiries: Floats
    tenors: Floats
    names: tuple[str, ...]
    is_sensitive: bool = True


def whole(matrix: SwaptionMatrix) -> Basket:
    names = tuple(map(matrix.name, range(len(matrix.quotes))))
    return Basket(matrix.expiries[matrix.rows], matrix.tenors[matrix.columns], names)


def stated(matrix: SwaptionMatrix) -> Basket:
    """In order of expiry. Where none are stated, every quote."""
    if not matrix.stated:
        return whole(matrix)
    terms = sorted(matrix.stated)
    expiries, tenors = np.array(terms).T
    return Basket(expiries, tenors, tuple(matrix.stated[each] for each in terms))


def of_position(position: Position, axis: TimeAxis) -> Basket:
    """The co-terminal swaptions of its rights; failing any, one for each coupon whose value depends on volatility."""
    flows, rights = position.flows, position.rights
    if rights is not None and rights.times[-1] > SAME_TIME:
        expiries = rights.times[_thinned(rights.times)]
        return _basket(expiries, _equivalent_ends(flows, expiries) - expiries, axis)
    fixings, lengths = _convex_coupons(position)
    if len(fixings):
        kept = _thinned(fixings)
        if any(leg.swaps for leg in flows.floating):  # legs on several tenors share their expiries
            terms = np.column_stack([fixings, lengths])[np.isin(fixings, fixings[kept])]
            expiries, tenors = np.unique(terms, axis=0).T
            return _basket(expiries, tenors, axis)
        return _basket(fixings[kept], lengths[kept], axis)
    half_life = np.array([flows.paid.max() / 2])
    return _basket(half_life, half_life, axis)._replace(is_sensitive=False)


def of_any_product(product: Product[Any], market: RatesMarket, axis: TimeAxis) -> Basket:
    """Co-terminal swaptions from each of its events to the last, for want of knowing which rates it reads."""
    events = distinct_times([0.0], product.schedule(market, 0.0).events)
    expiries = events[_thinned(events)] if len(events) > 1 else events
    return _basket(expiries, events[-1] - expiries, axis)


def _basket(expiries: Floats, tenors: Floats, axis: TimeAxis) -> Basket:
    if axis.valuation_date is not None:
        # Leap days, rolls and the days from an exercise to its swap do not make a quoted tenor another one.
        years = tenors * DAYS_PER_YEAR / CALENDAR_YEAR
        whole_months = np.round(12 * years) / 12
        tenors = np.where(np.abs(years - whole_months) <= _WEEK, whole_months, years)
    # A trade that ends today, or a right to the last few days of a swap, still needs a swaption that can be priced.
    expiries, tenors = np.maximum(expiries, INSTANT), np.maximum(tenors, _MONTH)
    terms = zip(expiries.tolist(), tenors.tolist(), strict=True)
    return Basket(expiries, tenors, tuple(swaption_name(axis.date_of(time) or time, tenor) for time, tenor in terms))


def _thinned(times: Floats) -> Flags:
    """Which of increasing `times` to fit. Counted back from the last, so that they stay put as the trade ages."""
    is_future, is_kept = times > SAME_TIME, np.zeros(len(times), dtype=np.bool_)
    widest = 0.0 if is_future.sum() <= _MOST_EXPIRIES else max(np.ptp(times[is_future]) / _THINNED_EXPIRIES, _MONTH)
    later = np.inf
    for number in np.flatnonzero(is_future)[::-1]:
        time = times[number]
        # Quotes change fastest at short expiries.
        if later - time >= max(min(widest, time), _WEEK) - SAME_TIME:
            is_kept[number], later = True, time
    first = is_future.argmax()
    is_kept[first] |= later - times[first] >= _WEEK
    return is_kept


def _equivalent_ends(flows: FlowTable, expiries: Floats) -> Floats:
    """Where a swap of constant notional ends, if its mean time is that of the periods that each right takes.

    It then has about their ratio of gamma to delta. A notional that grows is held to its own end.
    """
    ends = expiries.copy()
    is_period = ~np.isnan(flows.start) & (flows.notional != 0)
    for leg in np.unique(flows.leg[is_period]):
        rows = is_period & (flows.leg == leg)
        is_taken = shares(flows.whole_until[rows], flows.none_from[rows], expiries) > 0
        starts, last = np.maximum(flows.start[rows], expiries[:, np.newaxis]), flows.end[rows]
        weights = is_taken * np.abs(flows.notional[rows]) * np.maximum(last - starts, 0.0)
        has_any = weights.any(axis=1)
        weights, starts = weights[has_any], starts[has_any]
        first = np.where(weights > 0, starts, np.inf).min(axis=1)
        mirrored = (weights * (starts + last)).sum(axis=1) / weights.sum(axis=1) - first
        ends[has_any] = np.maximum(ends[has_any], np.minimum(mirrored, last.max()))
    return ends


def _convex_coupons(position: Position) -> tuple[Floats, Floats]:
    """When each is fixed, in order, and its length: those with a cap or a floor, in arrears, or on a swap rate."""
    flows, fixings = position.flows, np.zeros(len(position.flows.paid))
    lengths = flows.end - flows.start
    for leg in flows.floating:
        first_fixings = leg.observations.fixed_at[leg.firsts]
        is_late = first_fixings > flows.start[leg.rows] + _WEEK
        is_bounded = np.isfinite(flows.floor[leg.rows]) | np.isfinite(flows.cap[leg.rows])
        # An overnight coupon is uncertain until its end, so one that is running still needs a volatility.
        last_fixings = leg.observations.fixed_at[np.append(leg.firsts[1:], 0) - 1]
        fixings[leg.rows] = (is_late | is_bounded) * np.where(first_fixings > SAME_TIME, first_fixings, last_fixings)
        if leg.swaps is not None:
            fixings[leg.rows], lengths[leg.rows] = first_fixings, tenor_in_years(leg.swaps.tenor)
    rows = np.flatnonzero(position.is_live & (fixings > SAME_TIME))
    rows = rows[np.argsort(fixings[rows], kind="stable")]
    return fixings[rows], lengths[rows]
