"""The terms of the swaps that a matrix of volatilities is quoted on."""

import numpy as np

from engine.base.arrays import Flags
from engine.calibration.swaptions.formula import SwapTerms
from engine.market.dates import DAYS_PER_YEAR
from engine.market.indices import conventions
from engine.products.rates.flows import FlowTable
from engine.products.rates.position import Position

_WHOLE_DAY = 1e-6  # in days


def index_of(position: Position) -> str | None:
    """That of its first floating leg that names one."""
    return next((leg.name for leg in position.flows.floating if leg.name), None)


def standard_terms(index: str) -> SwapTerms:
    """Those of the swaps that are quoted on an index."""
    basis = DAYS_PER_YEAR / 360 if conventions(index).day_count == "ACT/360" else 1.0
    return SwapTerms(index, basis=basis)


def own_terms(position: Position, is_dated: bool) -> SwapTerms:
    """For a trade that names no index. A swap between dates is taken to be on the market's terms."""
    flows, terms = position.flows, SwapTerms()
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
