"""A position's table of flows, valued row by row for the user to check."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.flow_report import CashFlow, CashFlows, LegFlows, date_or_years
from engine.market.rates import RatesMarket
from engine.products.rates.flows import Kind
from engine.products.rates.forecast import forecast
from engine.products.rates.position import Position

_TYPES = {Kind.OPTION: "option", Kind.PRINCIPAL: "principal", Kind.PAYMENT: "payment", Kind.RECOVERY: "recovery"}


class Valued(NamedTuple):
    """Each array is [flow]. `discount` is NaN for one that the price leaves out. `spot` converts it to a value."""

    index_rate: Floats
    amount: Floats
    discount: Floats
    spot: Floats


def report(position: Position, names: Sequence[str], market: RatesMarket, today: date | None) -> CashFlows:
    """`names` are those of the legs. Times are given as dates if there is a `today`."""
    flows, is_live = position.flows, position.is_live & (position.flows.kind != Kind.ACCRUED)
    expected = forecast(flows, market, 0.0, is_live)
    discount = np.where(is_live, flows.chance * market.discount(flows.paid), np.nan)
    valued = Valued(expected.index_rate, expected.amount, discount, np.ones(len(discount)))
    return listed(position, valued, names, today, [None] * len(discount))


def listed(
    position: Position, valued: Valued, names: Sequence[str], today: date | None, currencies: Sequence[str | None]
) -> CashFlows:
    """A leg is listed once for each of its flows' `currencies`."""
    flows, (index_rate, amount, discount, spot) = position.flows, valued
    value, fixing = np.where(np.isnan(discount), 0.0, amount * discount * spot), np.full(len(amount), np.nan)
    for leg in flows.floating:
        fixing[leg.rows] = np.maximum.reduceat(leg.observations.fixed_at, leg.firsts)

    def when(time: float, is_rounded: bool = False) -> date | float:
        return date_or_years(time, today, is_rounded=is_rounded)

    def row(same: Sequence[int]) -> CashFlow:
        flow = same[0]
        is_interest, size = not math.isnan(flows.start[flow]), flows.notional[flow] * flows.accrual[flow]
        start, end, fixed_at = (_known(column[flow]) for column in (flows.start, flows.end, fixing))
        return CashFlow(
            type=_TYPES.get(Kind(flows.kind[flow]), "fixed" if fixed_at is None else "floating"),
            start=None if start is None else when(start),
            end=None if end is None or not is_interest else when(end),
            fixing=None if fixed_at is None else when(fixed_at),
            payment=when(flows.paid[flow], is_rounded=flows.kind[flow] == Kind.RECOVERY),
            accrual=float(flows.accrual[flow]) if is_interest else None,
            notional=_known(abs(flows.notional[flow])) if is_interest else None,
            index_rate=None if fixed_at is None else _known(index_rate[flow]),
            rate=_known(amount[flow] / size) if is_interest and size else None,
            amount=_known(amount[same].sum()),
            discount_factor=_known(discount[flow]),
            value=float(value[same].sum()),
        )

    legs = []
    for number, name in enumerate(names):
        of_leg = np.flatnonzero(flows.leg == number).tolist()
        for currency in dict.fromkeys(currencies[flow] for flow in of_leg):
            own = [flow for flow in of_leg if currencies[flow] == currency]
            rows = [row(same) for same in _netted(position, own)]
            shown = tuple(flow for flow in rows if flow.type != "principal" or flow.amount)
            legs += [LegFlows(name, float(value[own].sum()), shown, currency)] * bool(shown)
    return CashFlows(tuple(legs), float(value.sum()), _par_rate(position, value, discount * spot))


def _known(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def _netted(position: Position, of_leg: Sequence[int]) -> list[list[int]]:
    """A leg's flows in order of payment. The principal that one period returns and the next lends is one flow."""
    flows, groups = position.flows, dict[tuple[float, float, bool, int], list[int]]()
    for flow in of_leg:
        alone = flow * (flows.kind[flow] != Kind.PRINCIPAL)
        groups.setdefault((flows.paid[flow], flows.kind[flow], position.is_live[flow], alone), []).append(flow)
    return [groups[key] for key in sorted(groups)]


def _par_rate(position: Position, value: Floats, discount: Floats) -> float | None:
    if position.fixed_coupons is None:
        return None
    flows, is_fixed = position.flows, position.fixed_coupons & position.is_live
    annuity = (flows.notional * flows.accrual * discount)[is_fixed].sum()
    return float(-value[~is_fixed].sum() / annuity) if annuity else None
