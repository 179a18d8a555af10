"""A control variate for rights that all belong to one side.

The engine's hedge removes what is linear in a shock, and leaves the option's convexity. From each event to the next,
the contract is therefore also short an option in closed form that resembles it: the next right's receipts and
payments, each lumped into one zero bond, with some more variance for the rights after it. That option's discounted
value is a martingale whatever the resemblance, so its gains have a mean of exactly 0.
"""

import numpy as np

from engine.base.arrays import Floats
from engine.products.rates.claims import Basket
from engine.products.rates.factors import paired, variance_of
from engine.products.rates.layout import Control
from engine.products.rates.position import Rights
from engine.products.rates.series import Valuer

_WAITING_SHARE = 0.25  # of the flows' life: a European that expires this much later has about a Bermudan's time value
_LEAST_VALUE = 1e-30
_LEAST_DEVIATION = 1e-12


def waiting_variance(valuer: Valuer, expiry: Floats, rights: Rights) -> Floats:
    """[time, factor, factor]: the variance of x that stands in for the rights after `expiry`."""
    waits_until = np.minimum(expiry + _WAITING_SHARE * (valuer.end - expiry), rights.times[-1])
    return valuer.market.spreads(expiry, np.maximum(waits_until, expiry)).variance


def control_blocks(valuer: Valuer, rights: Rights, following: Floats, payoff: Basket) -> tuple[Floats, Floats]:
    """The `Control` that each event closes, and the one that it opens.

    `following` [time] is the time of each event's next right, and `payoff` what that right pays.
    """
    market, times = valuer.market, valuer.times
    expiry = np.maximum(following, times)
    values = rights.chooser[0] * payoff.values
    sides = np.maximum([values, -values], 0.0)
    today = sides.sum(axis=2) + _LEAST_VALUE
    at_expiry = (sides[..., np.newaxis] * payoff.loading(market, expiry)).sum(axis=2) / today[..., np.newaxis]
    waiting = waiting_variance(valuer, expiry, rights)

    def seen_from(rows: slice, options: slice) -> Floats:
        now, expires, lumped = times[rows], expiry[options], at_expiry[:, options]
        loading = market.loadings(now, expires) + market.decays(now, expires) * lumped
        receipts, payments = np.log(today[:, options]) - 0.5 * variance_of(loading, valuer.spread.variance[rows])
        variance = market.spreads(now, expires).variance + waiting[options]
        columns = np.zeros((len(times), Control.size))
        columns[rows] = Control.table(
            len(now),
            strike=payments,
            **paired("strike_loading", loading[1]),
            ratio=receipts - payments,
            **paired("ratio_loading", loading[0] - loading[1]),
            deviation=np.sqrt(variance_of(lumped[0] - lumped[1], variance) + _LEAST_DEVIATION**2),
        )
        return columns

    return seen_from(slice(1, None), slice(1, None)), seen_from(slice(None, -1), slice(1, None))
