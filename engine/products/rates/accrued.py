"""The interest in a bond's dirty price."""

from dataclasses import replace

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.market.rates import RatesMarket
from engine.products.rates.flows import FlowTable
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
    so_far = replace(coupons, accrual=np.full(len(in_full), float(accrual)))
    for leg in coupons.floating:
        if leg.method != "term":
            # An overnight rate has accrued at the rates of the nights so far.
            weight, period = leg.observations.weight.copy(), int(is_running.argmax())
            nights = weight[leg.firsts[period] : np.append(leg.firsts, len(weight))[period + 1]]
            run = nights.sum() * (settles - coupons.start[period]) / (coupons.end - coupons.start)[period]
            nights[:] = np.clip(run - (nights.cumsum() - nights), 0.0, nights)
            so_far = replace(so_far, floating=[leg._replace(observations=leg.observations._replace(weight=weight))])
    return accrued + float(forecast(so_far, market, 0.0, is_running).amount[is_running][0])
