"""The terms of the swaps that a matrix of volatilities is quoted on."""

from datetime import date

import numpy as np

from engine.base.arrays import Flags
from engine.calibration.standard_terms import swap_terms
from engine.calibration.swaptions.formula import QuotedTerms
from engine.market.dates import DAYS_PER_YEAR, tenor_in_years, years_between
from engine.market.day_counts import fraction
from engine.products.rates.flows import FlowTable
from engine.products.rates.position import Position

_WHOLE_DAY = 1e-6  # in days
_LEAP_CYCLE = date(2001, 1, 1), date(2005, 1, 1)
_BUSINESS_DAYS_PER_YEAR = 252


def index_of(position: Position) -> str | None:
    """That of its first floating leg that names one."""
    return next((leg.name for leg in position.flows.floating if leg.name), None)


def standard_terms(index: str) -> QuotedTerms:
    """Those of the swaps that are quoted on an index."""
    terms = swap_terms(index)
    basis = fraction(terms.fixed_day_count, *_LEAP_CYCLE) / years_between(*_LEAP_CYCLE)
    fixed, floating = map(tenor_in_years, (terms.fixed_every, terms.floating_every))
    return QuotedTerms(index, fixed, basis, floating, terms.spot_lag / _BUSINESS_DAYS_PER_YEAR)


def own_terms(position: Position, is_dated: bool) -> QuotedTerms:
    """For a trade that names no index. A swap between dates is taken to be on the market's terms."""
    flows, terms = position.flows, QuotedTerms()
    if flows.floating:
        terms = terms._replace(floating_period=_period(flows, flows.floating[0].rows))
    fixed = position.fixed_coupons
    if fixed is None or not is_dated:
        return terms
    days = flows.end[fixed] * DAYS_PER_YEAR
    if np.abs(days - np.round(days)).max() > _WHOLE_DAY:
        return terms
    basis = flows.accrual[fixed].sum() / (flows.end - flows.start)[fixed].sum()
    return terms._replace(fixed_period=_period(flows, fixed), basis=float(basis))


def _period(flows: FlowTable, rows: Flags | slice) -> float:
    """The usual length of these periods, as a whole number of them a year, from 1 to 12."""
    lengths = np.sort((flows.end - flows.start)[rows])
    return 1 / min(max(round(1 / float(lengths[len(lengths) // 2])), 1), 12)
