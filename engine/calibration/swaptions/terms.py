"""The swaps that a matrix of volatilities is quoted on. A normal volatility depends on its fixed leg's terms."""

from datetime import date, timedelta

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.calibration.swaptions.basket import CALENDAR_YEAR, Basket
from engine.calibration.swaptions.formula import QuotedSwaps
from engine.market import dates
from engine.market.day_counts import fraction
from engine.market.standard_terms import SwapTerms, swap_terms
from engine.market.time_axis import TimeAxis
from engine.products.rates.flows import FlowTable
from engine.products.rates.position import Position

_ROUNDING = 1e-6  # of a number of days or months that is whole
_USUAL_NOTICE = 7 / dates.DAYS_PER_YEAR  # a period that ends this soon after an expiry is not its swap's
_LEAP_CYCLE = date(2001, 1, 1), date(2005, 1, 1)


def index_of(position: Position) -> str | None:
    """That of its first floating leg that names one."""
    return next((leg.name for leg in position.flows.floating if leg.name), None)


def plain_swaps(basket: Basket) -> QuotedSwaps:
    """From the expiry, with a yearly fixed leg that accrues its length."""
    return QuotedSwaps(basket.expiries, basket.expiries + basket.tenors, np.ones(len(basket.tenors)), 1.0, 0.5)


def standard_swaps(basket: Basket, index: str, today: date | None) -> QuotedSwaps:
    """On an index's standard terms. Without dates, only their periods and day count."""
    terms = swap_terms(index)
    fixed, floating = map(dates.tenor_in_years, (terms.fixed_every, terms.floating_every))
    swaps = plain_swaps(basket)._replace(fixed_period=fixed, floating_period=floating, index_name=index)
    if today is None or today.year + swaps.ends.max() >= dates.LAST_YEAR:
        return swaps._replace(bases=swaps.bases * _basis(terms, *_LEAP_CYCLE))
    expiries = (today + timedelta(round(time * dates.DAYS_PER_YEAR)) for time in basket.expiries.tolist())
    spans = [_span(terms, day, tenor) for day, tenor in zip(expiries, basket.tenors.tolist(), strict=True)]
    starts, ends = np.array([[dates.years_between(today, day) for day in span] for span in spans]).T
    return swaps._replace(starts=starts, ends=ends, bases=np.array([_basis(terms, *span) for span in spans]))


def own_swaps(basket: Basket, position: Position, axis: TimeAxis) -> QuotedSwaps:
    """For a trade that names no index. A swap between dates is taken to be on the market's terms."""
    flows, fixed, swaps = position.flows, position.fixed_coupons, plain_swaps(basket)
    if flows.floating:
        swaps = swaps._replace(floating_period=_period(flows, flows.floating[0].rows))
    if fixed is None or axis.valuation_date is None:
        return swaps
    days = flows.end[fixed] * dates.DAYS_PER_YEAR
    if np.abs(days - np.round(days)).max() > _ROUNDING:
        return swaps
    is_left = flows.end[fixed] > np.minimum(flows.start[fixed].max(), basket.expiries[:, np.newaxis] + _USUAL_NOTICE)
    bases = (is_left @ flows.accrual[fixed]) / (is_left @ (flows.end - flows.start)[fixed])
    starts = np.maximum(_own_dates(swaps.starts, flows.start[fixed]), swaps.starts)
    ends = _own_dates(starts + basket.tenors * CALENDAR_YEAR / dates.DAYS_PER_YEAR, flows.end[fixed])
    return swaps._replace(starts=starts, ends=ends, bases=bases, fixed_period=_period(flows, fixed))


def _own_dates(times: Floats, own: Floats) -> Floats:
    """Each time, or the trade's `own` nearest one if only a notice, a roll or leap days part them."""
    nearest = own[np.abs(times[:, np.newaxis] - own).argmin(axis=1)]
    return np.where(np.abs(nearest - times) <= _USUAL_NOTICE, nearest, times)


def _span(terms: SwapTerms, expiry: date, tenor: float) -> tuple[date, date]:
    start, months = terms.spot_date(expiry), round(12 * tenor)
    is_whole = months and abs(12 * tenor - months) < _ROUNDING
    end = terms.end_date(start, f"{months}M") if is_whole else start + timedelta(round(tenor * CALENDAR_YEAR))
    return start, terms.index.business_days.rolled(end, "modified_following")


def _basis(terms: SwapTerms, start: date, end: date) -> float:
    return fraction(terms.fixed_day_count, start, end) / dates.years_between(start, end)


def _period(flows: FlowTable, rows: Flags | slice) -> float:
    """The usual length of these periods, as a whole number of them a year, from 1 to 12."""
    lengths = np.sort((flows.end - flows.start)[rows])
    return 1 / min(max(round(1 / float(lengths[len(lengths) // 2])), 1), 12)
