"""Which factors a flow reads, and when.

Discounted along its path, a flow is exp(W) × what `Forecast` makes of a growth G. W holds the log deflator and the log
FX rates at the payment and at any reset. Both it and log G are linear in the factors at a few times.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.market.joint import JointMarket
from engine.market.rates import LOG_DEFLATOR, STATE_ROWS
from engine.products.currencies.exponents import Readings
from engine.products.currencies.holdings import Holdings, Tranche
from engine.products.rates.forecast import project
from engine.products.rates.growth import Growth


class Log(IntEnum):
    """A flow's exponents."""

    WEIGHT = 0
    GROWTH = 1
    AT_HOME = 2
    """W as it would be in the index's own currency, with no reset. Under that weight G has a mean of 1."""


def fx_row(market: JointMarket, currency: str) -> int | None:
    return None if currency == market.currency else market.fx_row(currency)


def deflator_row(market: JointMarket) -> int:
    return market.rate_row(market.currency) + LOG_DEFLATOR


def readings_of(tranche: Tranche, growth: Growth, market: JointMarket, first_flow: int = 0) -> list[Readings]:
    """Of its live flows, which have that `growth` and are numbered from `first_flow`."""

    def reading(kind: Log, which: Integers, times: Floats, *terms: tuple[int | None, Floats | float]) -> Readings:
        weights = np.zeros((len(which), market.rows))
        for row, weight in terms:
            if row is not None:
                weights[:, row] += weight
        return Readings(np.full(len(which), kind), first_flow + which, np.maximum(times, 0.0), weights)

    paid, reset_at = tranche.flows.paid[tranche.is_live], tranche.reset_at[tranche.is_live]
    every, resets, deflator = np.arange(len(paid)), np.flatnonzero(~np.isnan(reset_at)), (deflator_row(market), 1.0)
    paid_in, reset_from = fx_row(market, tranche.currency), fx_row(market, tranche.reset_currency)
    readings = [
        reading(Log.WEIGHT, every, paid, deflator, (paid_in, 1.0)),
        reading(Log.WEIGHT, resets, reset_at[resets], (reset_from, 1.0), (paid_in, -1.0)),
        reading(Log.AT_HOME, every, paid, deflator, (fx_row(market, tranche.index_currency), 1.0)),
    ]
    # A growth is the ratio of two deflated bonds, each seen when it matures or, if that is earlier, when it is fixed.
    rates, first = market.rates(tranche.index_currency), market.rate_row(tranche.index_currency)
    which, starts, ends, fixed_at = _deposits(growth)
    for power, maturity in ((growth.power[which], starts), (-growth.power[which], ends)):
        seen = np.minimum(maturity, fixed_at)
        loadings = rates.loadings(np.maximum(seen, 0.0), maturity).T
        states = [(first + row, -power * each) for row, each in zip(STATE_ROWS, loadings, strict=False)]
        readings.append(reading(Log.GROWTH, which, seen, (first + LOG_DEFLATOR, power), *states))
    return readings


class History(NamedTuple):
    """Times after today at which a path notes something: all `fixings`, and those that a right's payoff depends on."""

    fixings: Floats
    before_rights: Floats

    @classmethod
    def of(cls, holdings: Holdings) -> "History":
        flows, rights, found = holdings.position.flows, holdings.position.rights, []
        begins = np.full(len(flows.paid), np.inf)
        for tranche in holdings.tranches:
            live = np.flatnonzero(tranche.is_live)
            growth = project(tranche.flows, holdings.market.rates(tranche.index_currency), tranche.is_live)[2].at(live)
            begins[tranche.rows.start + live] = np.fmin(
                np.where(growth.power != 0, growth.begins, np.inf), tranche.reset_at[live]
            )
            if tranche.is_crossed:
                which, starts, ends, fixed_at = _deposits(growth)
                pairs = [(which, np.minimum(starts, fixed_at)), (which, np.minimum(ends, fixed_at))]
                pairs.append((np.arange(len(live)), tranche.reset_at[live]))
            else:
                pairs = [growth.breaks()]
            found += [(tranche.rows.start + live[which], times) for which, times in pairs]
        which, times = map(np.concatenate, zip(*found, strict=True))
        which, times = which[times > SAME_TIME], times[times > SAME_TIME]
        if rights is None:
            return cls(times, np.zeros(0))

        def is_taken_after(since: Floats) -> Flags:
            first_after = np.append(rights.times, np.inf)[np.searchsorted(rights.times, since + SAME_TIME, "right")]
            return np.asarray(holdings.position.is_live & (first_after < flows.none_from))

        # A notional may be lent a few days before the right that still takes it.
        return cls(times, np.append(times[is_taken_after(begins)[which]], flows.paid[is_taken_after(flows.paid)]))


def _deposits(growth: Growth) -> tuple[Integers, Floats, Floats, Floats]:
    """The flow, start, end and fixing time of each: one for a growth, or one for each step that it compounds over."""
    has_steps = np.isfinite(growth.steps).any(axis=1)
    whole, (stepped, step) = np.flatnonzero((growth.power != 0) & ~has_steps), np.nonzero(np.isfinite(growth.steps))
    starts = growth.steps[stepped, step]
    is_later = growth.steps[stepped] > starts[:, np.newaxis] + SAME_TIME
    following = np.where(is_later, growth.steps[stepped], np.inf).min(axis=1, initial=np.inf)
    return (
        np.append(whole, stepped),
        np.append(growth.start[whole], starts),
        np.append(growth.end[whole], np.minimum(following, growth.end[stepped])),
        np.append(growth.fixed_at[whole], starts),
    )
