"""A position's table of flows, valued row by row for the user to check."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.flow_report import CashFlow, CashFlows, LegFlows, date_or_years
from engine.market.rates import RatesMarket
from engine.products.rates.flows import Kind
from engine.products.rates.forecast import forecast
from engine.products.rates.position import Position

_TYPES = {Kind.OPTION: "option", Kind.PRINCIPAL: "principal", Kind.PAYMENT: "payment", Kind.RECOVERY: "recovery"}


def report(position: Position, names: Sequence[str], market: RatesMarket, today: date | None) -> CashFlows:
    """`names` are those of the legs. Times are given as dates if there is a `today`."""
    flows, is_live = position.flows, position.is_live & (position.flows.kind != Kind.ACCRUED)
    expected = forecast(flows, market, 0.0, is_live)
    amount, discount = expected.amount, np.where(is_live, flows.chance * market.discount(flows.paid), np.nan)
    value, fixing = np.where(is_live, amount * discount, 0.0), np.full(len(amount), np.nan)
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
            notional=abs(float(flows.notional[flow])) if is_interest else None,
            index_rate=None if fixed_at is None else _known(expected.index_rate[flow]),
            rate=_known(amount[flow] / size) if is_interest and size else None,
            amount=_known(amount[same].sum()),
            discount_factor=_known(discount[flow]),
            value=float(value[same].sum()),
        )

    legs = []
    for number, name in enumerate(names):
        rows = [row(same) for same in _netted(position, number)]
        shown = tuple(flow for flow in rows if flow.type != "principal" or flow.amount)
        legs += [LegFlows(name, float(value[flows.leg == number].sum()), shown)] * bool(shown)
    return CashFlows(tuple(legs), float(value.sum()), _par_rate(position, value, discount))


def _known(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def _netted(position: Position, leg: int) -> list[list[int]]:
    """A leg's flows in order of payment. The principal that one period returns and the next lends is one flow."""
    flows, groups = position.flows, dict[tuple[float, float, bool, int], list[int]]()
    for flow in np.flatnonzero(flows.leg == leg).tolist():
        alone = flow * (flows.kind[flow] != Kind.PRINCIPAL)
        groups.setdefault((flows.paid[flow], flows.kind[flow], position.is_live[flow], alone), []).append(flow)
    return [groups[key] for key in sorted(groups)]


def _par_rate(position: Position, value: Floats, discount: Floats) -> float | None:
    if position.fixed_coupons is None:
        return None
    flows, is_fixed = position.flows, position.fixed_coupons & position.is_live
    annuity = (flows.notional * flows.accrual * discount)[is_fixed].sum()
    return float(-value[~is_fixed].sum() / annuity) if annuity else None
