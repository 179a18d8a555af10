"""The interest that a bond has accrued: in its dirty price, and on the day of a redemption."""

from dataclasses import replace

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, Integers
from engine.market.rates import RatesMarket
from engine.products.rates.flows import FlowTable, Kind, Observations
from engine.products.rates.forecast import forecast


def accrued_interest(coupons: FlowTable, market: RatesMarket, accrual: float, settles: float, is_ex: bool) -> float:
    """`accrual` is the day-count fraction that the period running at `settles` has run.

    A coupon that is earned and not yet paid counts in full. If the next one `is_ex`, the seller's, it is taken off.
    """
    is_unpaid = coupons.paid > settles + SAME_TIME
    if not is_unpaid.any():
        return 0.0
    is_earned = is_unpaid & (coupons.end <= settles + SAME_TIME)
    in_full = 1.0 * is_earned
    in_full[is_unpaid.argmax()] -= is_ex
    accrued = float(forecast(coupons, market, 0.0, in_full != 0).amount[in_full != 0] @ in_full[in_full != 0])
    is_running = np.arange(len(in_full)) == np.searchsorted(coupons.end, settles + SAME_TIME)
    if not accrual or not (is_running & is_unpaid).any():
        return accrued
    flows = with_interest_to(coupons, np.flatnonzero(is_running), np.array([settles]), np.array([accrual]), leg=0)
    return accrued + float(forecast(flows, market, 0.0, flows.kind == Kind.ACCRUED).amount[-1])


def with_interest_to(coupons: FlowTable, periods: Integers, times: Floats, accruals: Floats, leg: int) -> FlowTable:
    """One leg's `coupons`, and then the interest of each of `periods` over its day-count fraction, paid at its time."""
    whole = coupons.at(periods)
    terms = {name: getattr(whole, name) for name in ("rate", "gearing", "floor", "cap")}
    interest = FlowTable.of(
        Kind.ACCRUED, times, whole.notional, times + INSTANT, (), leg=leg, accrual=accruals, **terms
    )
    flows = FlowTable.joined([coupons, interest])
    if not coupons.floating:
        return flows
    (rates,) = coupons.floating
    parts = [np.array(rates.observations)]
    by_period = np.split(parts[0], rates.firsts[1:], axis=1)
    for period, run in zip(periods, (times - whole.start) / (whole.end - whole.start), strict=True):
        parts.append(by_period[period] if rates.method == "term" else _nights_so_far(by_period[period], run))
    firsts = np.append(rates.firsts, np.cumsum([part.shape[1] for part in parts[:-1]], dtype=np.int64))
    swaps = rates.swaps and rates.swaps.at(np.append(np.arange(len(rates.firsts)), periods))
    rates = rates._replace(observations=Observations(*np.hstack(parts)), firsts=firsts, swaps=swaps)
    return replace(flows, floating=[rates])


def _nights_so_far(observations: Floats, share: float) -> Floats:
    """Of a period's [column of `Observations`, night], the first `share` by weight."""
    nights = Observations(*observations)
    weight = np.clip(share * nights.weight.sum() - (nights.weight.cumsum() - nights.weight), 0.0, nights.weight)
    return np.array(nights._replace(weight=weight))[:, : max(np.count_nonzero(weight > SAME_TIME), 1)]
