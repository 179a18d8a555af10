"""A single right to take a set of flows, in closed form.

Jamshidian (1989) finds the one value of x at which the flows are worth nothing. With spreads, a basis or negative
rates there may be none or several, so every one is found.

Under two factors the flows are worth nothing along a curve, which for a swap is all but straight. A path takes it to
be straight, and so has Jamshidian's formula in one mix u of the factors. What that leaves out of today's price is found
by quadrature along the curve, and added.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import TINY, Floats, Integers
from engine.products.rates.claims import Basket
from engine.products.rates.factors import applied, dot, paired, variance_of
from engine.products.rates.layout import Delivered, Root
from engine.products.rates.plane import axes, normal_nodes
from engine.products.rates.series import FARTHEST, Valuer

_LEAST_DEVIATION = 1e-30  # a divisor, which is otherwise 0 at expiry
_LEAST_RANGE = 1e-9  # of x, so that the ladder has a width where there is no volatility
_LADDER = np.linspace(-1, 1, 65)
_NEWTON_STEPS = 4  # the ladder gives a close start, and a fixed number lets all the roots move together
# A few lines across the curve serve a swap. Where flows offset each other's duration it bends until lines touch it,
# which Gauss's rule cannot follow.
_FEW_LINES, _MANY_LINES, _BENT = 8, np.linspace(-7, 7, 513), 1e-5
_STRAIGHT = 1e-3  # of the payoff's deviation: a path's value may be off by about as much as the mean is


@dataclass(frozen=True)
class EuropeanTerms:
    """Exercise pays where `whole_share` + Σ [sign * (u - root) > 0] is 1, over `roots`, a block of `Root`.

    Seen from each time, u at expiry has this `deviation`, and under each claim's forward measure a mean of `decay`
    times the present x, plus a constant. `delivered` is the block of `Delivered`. The `rest` [time] is what exercise
    on the true curve adds, and is negligible if that `is_straight`.
    """

    whole_share: float
    roots: Floats
    decay: Floats
    deviation: Floats
    delivered: Floats
    rest: Floats
    is_straight: bool


def european_terms(valuer: Valuer, payoff: Basket, expiry: int) -> EuropeanTerms:
    """`expiry` indexes the valuer's times; rows after it mean nothing."""
    market, expires_at = valuer.market, valuer.times[expiry]
    times = np.minimum(valuer.times, expires_at)
    weights, loading = valuer.weights(payoff)
    is_paid = weights[expiry] != 0
    weights, loading = weights[:, is_paid], loading[:, is_paid]
    decay, variance = market.decays(times, expires_at), market.spreads(times, expires_at).variance
    law = _AtExpiry(weights[expiry], loading[expiry], variance[0], valuer.spread.covariance[expiry])
    drift = decay * applied(valuer.spread.variance, market.loadings(times, expires_at))
    means = dot(drift, law.mix)[:, np.newaxis] - applied(variance, law.mix) @ loading[expiry].T
    whole_shares, _, roots, signs = law.regions(law.weights[np.newaxis])
    rest, spread = law.rest() if market.factors > 1 else (0.0, 0.0)
    return EuropeanTerms(
        whole_share=float(whole_shares[0]),
        roots=Root.table(len(roots), state=roots, sign=signs),
        decay=decay * law.mix,
        deviation=np.sqrt(variance_of(law.mix, variance)) + _LEAST_DEVIATION,
        delivered=Delivered.repeated(*weights.shape, weight=weights, **paired("loading", loading), mean=means),
        rest=rest * (times < expires_at) * valuer.discount[expiry] / valuer.discount,
        is_straight=abs(rest) <= _STRAIGHT * spread,
    )


class _AtExpiry:
    """The payoff Σ `weights` exp(-`loading` x), where x has a mean of 0 under the forward measure and this `variance`.

    `mean` is that of x on the simulated paths. u is `mix` x.
    """

    def __init__(self, weights: Floats, loading: Floats, variance: Floats, mean: Floats) -> None:
        self.weights, self._loading, self._variance, self._mean = weights, loading, variance, mean
        if len(mean) == 1:
            self.mix = self._along = np.ones(1)
            self._across = np.zeros(1)
            return
        self.mix, self._along, self._across = axes(weights @ loading, variance)
        roots = self.regions(weights[np.newaxis])[2]
        if len(roots):  # the curve's direction where paths are likeliest to meet it
            at_root = weights * np.exp(-loading @ self._along * roots[np.abs(roots).argmin()])
            self.mix, self._along, self._across = axes(at_root @ loading, variance)

    def regions(self, weights: Floats) -> tuple[Floats, Integers, Floats, Floats]:
        """Where payoffs of `weights` [line, claim] are positive in u: whole shares, and each root's line, u, sign."""
        loading, variance = self._loading @ self._along, float(variance_of(self.mix, self._variance))
        shift = max(abs(self._mean @ self.mix), np.abs(loading).max(initial=0.0) * variance)
        ladder = (shift + FARTHEST * np.sqrt(variance) + _LEAST_RANGE) * _LADDER
        values = weights @ np.exp(-np.outer(loading, ladder))
        pays = values > 0
        line, below = np.nonzero(pays[:, 1:] != pays[:, :-1])
        low, high = ladder[below], ladder[below + 1]
        roots = low + (high - low) * values[line, below] / (values[line, below] - values[line, below + 1])
        for _ in range(_NEWTON_STEPS):
            parts = np.exp(-np.outer(roots, loading)) * weights[line]
            slopes = parts @ loading
            roots = np.clip(roots + parts.sum(axis=1) / np.where(slopes == 0, np.inf, slopes), low, high)
        falls = pays[line, below]
        return pays[:, 0] - np.bincount(line, falls, len(pays)), line, roots, np.where(falls, -1.0, 1.0)

    def rest(self) -> tuple[float, float]:
        """What exercise on the true curve adds to the mean, and about the payoff's deviation."""
        deviation = np.sqrt(float(variance_of(self.mix, self._variance))) + _LEAST_DEVIATION
        along, across = self._loading @ self._along * deviation, self._loading @ self._across

        def means(deciding: Floats, paid: Floats) -> Floats:
            whole_shares, line, roots, signs = self.regions(deciding)
            paid = paid * np.exp(along**2 / 2)
            beyond = ndtr(-signs[:, np.newaxis] * (roots[:, np.newaxis] / deviation + along))
            past_roots = np.bincount(line, (paid[line] * beyond).sum(axis=1), len(paid))
            return np.asarray(whole_shares * paid.sum(axis=1) + past_roots)

        straight = means(self.weights[np.newaxis], (self.weights * np.exp(across**2 / 2))[np.newaxis])[0]
        spread = np.hypot(self.weights @ along, self.weights @ across) + TINY
        for nodes, chances in (normal_nodes(_FEW_LINES), (_MANY_LINES, np.exp(-(_MANY_LINES**2) / 2))):
            on_lines = self.weights * np.exp(-np.outer(nodes, across))
            rest = chances @ means(on_lines, on_lines) / chances.sum() - straight
            if abs(rest) < _BENT * spread:
                break
        return float(rest), float(spread)
