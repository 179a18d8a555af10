"""A single right to take a set of flows, in closed form.

Jamshidian (1989) finds the one value of x at which the flows are worth nothing. With spreads, a basis or negative
rates there may be none or several, so every one is found.
"""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.products.rates.claims import Basket
from engine.products.rates.layout import Delivered, Root
from engine.products.rates.series import FARTHEST, Valuer

_LEAST_DEVIATION = 1e-30  # a divisor, which is otherwise 0 at expiry
_LEAST_RANGE = 1e-9  # of x, so that the ladder has a width where there is no volatility
_LADDER = np.linspace(-1, 1, 65)
_NEWTON_STEPS = 4  # the ladder gives a close start, and a fixed number lets all the roots move together


@dataclass(frozen=True)
class EuropeanTerms:
    """Exercise pays where `whole_share` + Σ [sign * (x - root) > 0] is 1, over `roots`, a block of `Root`.

    Seen from each time, x at expiry has this `deviation`, and under each claim's forward measure a mean of `decay`
    times the present x, plus a constant. `delivered` is the block of `Delivered`.
    """

    whole_share: float
    roots: Floats
    decay: Floats
    deviation: Floats
    delivered: Floats


def european_terms(valuer: Valuer, payoff: Basket, expiry: int) -> EuropeanTerms:
    """`expiry` indexes the valuer's times; rows after it mean nothing."""
    market, expires_at = valuer.market, valuer.times[expiry]
    times = np.minimum(valuer.times, expires_at)
    weights, loading = valuer.weights(payoff)
    is_paid = weights[expiry] != 0
    weights, loading = weights[:, is_paid], loading[:, is_paid]
    decay, variance = market.decay(times, expires_at), market.spread(times, expires_at).variance
    drift = decay * market.loading(times, expires_at) * valuer.spread.variance
    means = drift[:, np.newaxis] - variance[:, np.newaxis] * loading[expiry]
    shift = max(valuer.spread.covariance[expiry], 2 * valuer.centre[expiry] * variance[0])
    reach = shift + FARTHEST * np.sqrt(variance[0]) + _LEAST_RANGE
    whole_share, roots = _exercise_region(weights[expiry], loading[expiry], reach * _LADDER)
    deviation = np.sqrt(variance) + _LEAST_DEVIATION
    delivered = Delivered.repeated(*weights.shape, weight=weights, loading=loading, mean=means)
    return EuropeanTerms(whole_share, roots, decay, deviation, delivered)


def _exercise_region(weights: Floats, loading: Floats, ladder: Floats) -> tuple[float, Floats]:
    values = np.exp(-np.outer(ladder, loading)) @ weights
    pays = values > 0
    below = np.flatnonzero(pays[1:] != pays[:-1])
    low, high = ladder[below], ladder[below + 1]
    roots = low + (high - low) * values[below] / (values[below] - values[below + 1])
    for _ in range(_NEWTON_STEPS):
        parts = np.exp(-np.outer(roots, loading)) * weights
        slopes = parts @ loading
        roots = np.clip(roots + parts.sum(axis=1) / np.where(slopes == 0, np.inf, slopes), low, high)
    signs = np.where(pays[below], -1.0, 1.0)
    return float(pays[0]) - float(pays[below].sum()), Root.table(len(roots), state=roots, sign=signs)
