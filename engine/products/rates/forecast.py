"""What a table's flows are expected to pay in a market, and how that depends on the path."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import TINY, Flags, Floats, Integers
from engine.market.rates import RatesMarket
from engine.products.rates.flows import Floating, FlowTable, Kind
from engine.products.rates.growth import Growth
from engine.products.rates.index_rates import index_rates
from engine.products.rates.par_rates import Bonds, ParRates

LEAST_DEVIATION = 1e-14

# A coupon paid within this many years of its rate's own end is expected to pay the curve's forward rate, as is assumed
# when a curve is built from swaps with payment lags. Beyond it, as in arrears, the rate has a convexity adjustment.
_NATURAL_LAG = 21 / 365
# An average is linear in the log of the growth, and so in this small power of it. A smaller one would lose digits to
# rounding; this one bends a year's coupon by about a millionth of notional, and leaves its mean exact.
_AVERAGE_POWER = 1e-3


class Forecast(NamedTuple):
    """Each array is [flow], or [floor or cap, flow] for the options. Amounts are to the holder, and not discounted.

    With G the power of `growth` over its own mean, a flow pays `sure` + `floating` × G, and for each option
    `option_size` × max(`option_sign` × (G - `option_strike`), 0). `amount` is the mean of it all under the measure of
    its payment date, and `option_amount` that of the options alone.
    """

    index_rate: Floats
    growth: Growth
    sure: Floats
    floating: Floats
    option_size: Floats
    option_sign: Floats
    option_strike: Floats
    option_amount: Floats

    @property
    def amount(self) -> Floats:
        return self.sure + self.floating + self.option_amount

    def at(self, flows: Flags, factor: Floats) -> "Forecast":
        """Some of the flows, with their amounts times `factor` [flow kept]."""
        return Forecast(
            self.index_rate[flows],
            self.growth.at(flows),
            factor * self.sure[flows],
            factor * self.floating[flows],
            factor * self.option_size[:, flows],
            self.option_sign[:, flows],
            self.option_strike[:, flows],
            factor * self.option_amount[flows],
        )


def project(flows: FlowTable, market: RatesMarket, is_needed: Flags) -> tuple[Floats, Floats, Growth]:
    """Each flow's index rate on today's curve, the fraction over which it is earned, and its growth.

    Of a swap rate's growth this gives only when it is fixed.
    """
    rate, weight = np.zeros(len(flows.paid)), np.ones(len(flows.paid))
    growth = Growth._make([*np.zeros((4, len(rate))), np.zeros((len(rate), 0))])
    for leg in flows.floating:
        rows, found = leg.rows, index_rates(leg, flows, market, is_needed[leg.rows])
        power = _AVERAGE_POWER if leg.method == "simple" else np.where(flows.kind[rows] == Kind.ADVANCE, -1.0, 1.0)
        rate[rows], weight[rows] = found.rate, found.weight
        for column, values in zip(growth[:4], (found.start, found.end, found.fixed_at, power), strict=True):
            column[rows] = np.where(found.is_set, 0.0, values)
        if len(found.steps):
            steps = np.full((len(rate), len(found.steps)), np.inf)
            steps[rows] = found.steps
            growth = growth._replace(steps=np.hstack([growth.steps, steps]))
    return rate, weight, growth


def forecast(flows: FlowTable, market: RatesMarket, origin: float, is_needed: Flags) -> Forecast:
    """Rates are uncertain from `origin` on. A flow that lacks a fixing is NaN, or refused if it `is_needed`."""
    forward, weight, growth = project(flows, market, is_needed)
    power, is_advance = growth.power, flows.kind == Kind.ADVANCE
    is_averaged, is_bounded = power == _AVERAGE_POWER, np.isfinite(flows.floor) | np.isfinite(flows.cap)
    is_mistimed = (power != 0) & ((np.abs(flows.paid - growth.end) > _NATURAL_LAG) | is_advance)
    variance, timing = np.zeros((2, len(power)))
    if (is_convex := is_mistimed | is_averaged | (is_bounded & (power != 0))).any():
        variance[is_convex], timing[is_convex] = growth.at(is_convex).covariances(market, origin, flows.paid[is_convex])
    timing *= is_mistimed

    # The index rate is its mean + `slope` × (G - 1).
    grown = 1 + forward * weight
    index_rate = forward + np.where(is_averaged, timing - variance / 2, grown * np.expm1(timing)) / weight
    slope = np.where(is_averaged, 1 / _AVERAGE_POWER, (power != 0) * grown * np.exp(timing)) / weight
    swap_rates = _swap_rates(flows, market, origin, growth)
    for rows, law in swap_rates:
        index_rate[rows] = law.mean
        growth.start[rows], growth.end[rows], power[rows], slope[rows], variance[rows] = law.as_growth()
    rate, slope = flows.gearing * index_rate + flows.rate, flows.gearing * slope
    if is_advance.any():
        # (R - K) / (1 + R w) is 1 / w less a multiple of 1 / growth, whose mean is 1 / `grown` when paid in advance.
        settled = (forward + flows.rate) / grown
        rate = np.where(is_advance, settled, rate)
        slope = np.where(is_advance, (power != 0) * (settled - 1 / weight), slope)
        index_rate = np.where(is_advance, forward, index_rate)
    for leg in flows.floating:
        if leg.compounded is not None:
            row = leg.first_flow
            factor, share = _compounded_spread(leg, flows, market, origin)
            rate[row] = (factor * (1 + rate[row] * weight[row]) - 1) / weight[row]
            slope[row], power[row] = factor * slope[row], share * power[row]

    size = flows.notional * flows.accrual
    if not is_bounded.any():
        none = np.zeros((0, len(size)))
        return Forecast(index_rate, growth, size * (rate - slope), size * slope, none, none, none, np.zeros(len(size)))
    bounded = _bounded(flows, index_rate, growth, rate, slope, np.abs(power) * np.sqrt(variance))
    for rows, law in swap_rates:
        # What the lognormal's options miss of the true ones is paid for sure, so that each mean is exact.
        bounded.sure[rows] += size[rows] * (rate[rows] + _limits(flows.at(rows), law)) - bounded.amount[rows]
    return bounded


def _swap_rates(
    flows: FlowTable, market: RatesMarket, origin: float, growth: Growth
) -> list[tuple[Integers, ParRates]]:
    """For each leg on a swap rate, the flows that are still to be fixed, and their law."""
    laws = []
    for leg in flows.floating:
        if leg.swaps is not None and (is_open := growth.power[leg.rows] != 0).any():
            rows, bonds = leg.first_flow + np.flatnonzero(is_open), Bonds.of(leg.swaps.at(is_open), leg.name, market)
            laws.append((rows, ParRates(bonds, market, origin, growth.fixed_at[rows], flows.paid[rows])))
    return laws


def _limits(flows: FlowTable, law: ParRates) -> Floats:
    """What their floors and caps add to the mean rates of flows on swap rates."""
    added = np.zeros(len(flows.paid))
    for limit, held in ((flows.floor, 1.0), (flows.cap, -1.0)):
        if (is_limited := np.isfinite(limit)).any():
            strikes = np.where(is_limited, limit - flows.rate, 0.0) / flows.gearing
            added += is_limited * held * np.abs(flows.gearing) * law.options(strikes, -held * np.sign(flows.gearing))
    return added


def _compounded_spread(leg: Floating, flows: FlowTable, market: RatesMarket, origin: float) -> tuple[float, float]:
    """What its spread multiplies a zero-coupon leg's mean growth by, and the power of the index's that it then follows.

    A period's interest is reinvested at the index, which undoes its late payment, only for the index's share of each
    later period's growth. The rest has the convexity of that delay.
    """
    assert leg.compounded is not None
    firsts, spread = leg.compounded
    periods = index_rates(leg._replace(firsts=firsts), flows, market, np.zeros(len(firsts), dtype=np.bool_))
    factors = 1 + spread * periods.weight / (1 + periods.rate * periods.weight)
    shares = 1 / factors[~periods.is_set]
    if not len(shares):
        return float(factors.prod()), 1.0
    growth = Growth(periods.start, periods.end, periods.fixed_at, factors, np.zeros((len(factors), 0)))
    growth = growth.at(~periods.is_set)
    timing = growth.covariances(market, origin, np.full(len(shares), periods.end[-1]))[1]
    # Each period's part in those delays.
    delays = (market.loadings(0.0, growth.end) - market.loadings(0.0, growth.start)).sum(axis=1) + TINY
    later = (delays * (1 - shares))[:0:-1].cumsum()[::-1] / delays[:0:-1].cumsum()[::-1]
    return float(factors.prod() * np.exp((timing * shares)[:-1] @ later)), float(shares.mean())


def _bounded(
    flows: FlowTable, index_rate: Floats, growth: Growth, rate: Floats, slope: Floats, deviation: Floats
) -> Forecast:
    """A floor adds a put on the rate, and a cap takes away a call. A caplet is a call, with no rate beside it."""
    is_option, is_set = flows.kind == Kind.OPTION, slope == 0
    limits, held = np.stack([flows.floor, flows.cap]), np.array([[1.0], [-1.0]])
    side = np.where(is_option, 1.0, -held)  # 1 for a call on the rate
    has_option = np.isfinite(limits) & ~is_set
    beyond = np.where(has_option, limits - rate, 0.0)
    strike, sign = 1 + beyond / np.where(is_set, 1.0, slope), side * np.sign(slope)
    # G is positive, so at any other strike a call is sure to pay and a put never does.
    is_sure = has_option & (strike <= 0) & (sign > 0)
    has_option &= strike > 0
    mean = np.where(is_set, np.clip(rate, flows.floor, flows.cap), np.where(is_option, 0.0, rate))
    mean -= (is_sure * held * side * beyond).sum(axis=0)
    linear = slope * (~is_option + (is_sure * held * side).sum(axis=0))

    size, strike = flows.notional * flows.accrual, np.where(has_option, strike, 1.0)
    option_size, deviation = has_option * held * size * np.abs(slope), deviation + LEAST_DEVIATION
    upper = deviation / 2 - np.log(strike) / deviation
    options = (option_size * sign * (ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))).sum(axis=0)
    return Forecast(index_rate, growth, size * (mean - linear), size * linear, option_size, sign, strike, options)
