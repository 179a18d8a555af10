"""The `cash_flows` output of a position in several currencies."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.flow_report import CashFlows
from engine.products.currencies.crossed import Crossed
from engine.products.currencies.holdings import Holdings, Tranche
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.forecast import forecast
from engine.products.rates.report import Valued, listed


def report(holdings: Holdings, names: Sequence[str], today: date | None) -> CashFlows:
    """Amounts are in each leg's currency, and values in the trade's own. Payments are listed by currency."""
    tranches = holdings.tranches
    notional, *valued = map(np.concatenate, zip(*(_valued(tranche, holdings) for tranche in tranches), strict=True))
    flows = replace(FlowTable.joined([tranche.flows for tranche in tranches]), notional=notional)
    currencies = [tranche.currency for tranche in tranches for _ in tranche.is_live]
    return listed(replace(holdings.position, flows=flows), Valued(*valued), names, today, currencies)


def _valued(tranche: Tranche, holdings: Holdings) -> tuple[Floats, ...]:
    """Its notionals, as they are expected if they reset; and the columns of `Valued`."""
    market, flows, is_live = holdings.market, tranche.flows, tranche.is_live
    expected = forecast(flows, market.rates(tranche.index_currency), 0.0, is_live)
    notional, index_rate, amount = flows.notional.copy(), expected.index_rate.copy(), expected.amount
    bond, spot = market.rates(tranche.currency).discount(flows.paid), market.fx_spot(tranche.currency)
    if tranche.is_crossed and is_live.any():
        crossed = Crossed([tranche], market, np.zeros(1))
        weight, growth = crossed.means
        notional[is_live] *= weight * market.discount(flows.paid[is_live]) / (spot * bond[is_live])
        amount[is_live] = crossed.values / (spot * bond * flows.chance)[is_live]
        index_rate[is_live] += _index_slopes(tranche, holdings)[is_live] * (growth - 1)
    discount = np.where(is_live & (flows.kind != Kind.ACCRUED), flows.chance * bond, np.nan)
    return notional, index_rate, amount, discount, np.full(len(amount), spot)


def _index_slopes(tranche: Tranche, holdings: Holdings) -> Floats:
    """[flow]: how far its index's rate moves with its growth, which is how a plain coupon on one unit does."""
    flows, ones = tranche.flows, np.ones(len(tranche.is_live))
    plain = replace(flows, notional=ones, accrual=ones, gearing=ones, floor=-np.inf * ones, cap=np.inf * ones)
    return forecast(plain, holdings.market.rates(tranche.index_currency), 0.0, tranche.is_live).floating
