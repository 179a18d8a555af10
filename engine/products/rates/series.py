"""The value of many claims on a path, at the cost of one exponential.

A claim's value is w exp(-B x). With c half the largest B, their sum is exp(-c x) times a series in x whose
coefficients are the moments of c - B, and a dozen terms give it to rounding however many claims there are. Under two
factors it is a series in both.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.base.errors import require
from engine.market.rates import RatesMarket, Spreads
from engine.products.rates.claims import Basket
from engine.products.rates.factors import deviations, variance_of

FARTHEST = 8.0
"""The standard deviations of x within which the series holds to its tolerance."""

_TOLERANCE = 1e-13  # the first term left out; a looser one saves terms, but shows in a bumped price
_TERMS = np.arange(4, 100, 4)
_POWERS = np.arange(_TERMS[-1])
_FACTORIALS = np.array([float(math.factorial(power)) for power in _POWERS])
_REACH = np.array([(_TOLERANCE * math.factorial(terms)) ** (1 / terms) for terms in _TERMS])  # of |c x|
_MOST_COEFFICIENTS = 5_000_000  # of one series at all times: 40 MB


@dataclass(frozen=True)
class Valuer:
    """Values, at `times`, claims that are paid by `end`. x is 0 at `origin`.

    A rate that runs on after its payment, as one in arrears does, adds up to `overhang` [factor] to a loading.
    """

    market: RatesMarket
    origin: float
    times: Floats
    end: float
    overhang: Floats

    @functools.cached_property
    def spread(self) -> Spreads:
        return self.market.spreads(self.origin, self.times)

    @functools.cached_property
    def discount(self) -> Floats:
        return self.market.discount(self.times)

    @functools.cached_property
    def centre(self) -> Floats:
        return self.market.loadings(self.times, self.end) / 2

    @functools.cached_property
    def terms(self) -> Integers:
        """[time, power of the second factor]: how many powers of the first are needed beside it."""
        farthest = np.abs(self.spread.covariance) + FARTHEST * deviations(self.spread.variance)
        reach = (self.centre + self.overhang) * farthest
        require(
            reach.sum(axis=1).max() <= _REACH[-1],
            "market.model.volatility",
            f"Over {self.end:.3g} years bond prices spread too widely to be simulated: send a lower volatility or a "
            "higher mean reversion.",
        )
        if self.market.factors == 1:
            return _TERMS[np.searchsorted(_REACH, reach)]
        powers = _POWERS[: _TERMS[np.searchsorted(_REACH, reach[:, 1].max())]]
        sizes = reach[:, 1:] ** powers / _FACTORIALS[powers]
        sizes = sizes[:, : np.count_nonzero(sizes.max(axis=0) > _TOLERANCE)]
        # The smaller a power of the second factor is, the sooner the series beside it may stop.
        first_left_out = (reach[:, :1] / _REACH) ** _TERMS
        too_few = (sizes[:, :, np.newaxis] * first_left_out[:, np.newaxis, :-1] > 1).sum(axis=2)
        terms = np.where(sizes > _TOLERANCE, _TERMS[too_few], 0)
        require(terms.size * terms.max() <= _MOST_COEFFICIENTS, "product", "It has too many dates: send fewer.")
        return terms

    def weights(self, basket: Basket) -> tuple[Floats, Floats]:
        """w [time, claim] and B [time, claim, factor]."""
        loading = basket.loading(self.market, self.times)
        convexity = np.exp(-0.5 * variance_of(loading, self.spread.variance[:, np.newaxis]))
        return basket.values / self.discount[:, np.newaxis] * convexity, loading

    def series(self, basket: Basket) -> Floats:
        """[time, power of the second factor and then of the first]: the coefficients, the constant first."""
        weights, loading = self.weights(basket)
        offset = self.centre[:, np.newaxis] - loading
        first, second = np.ascontiguousarray(offset[..., 0]), offset[..., -1]
        coefficients = np.zeros((*self.terms.shape, int(self.terms.max())))
        for row, terms in enumerate(self.terms.max(axis=0).tolist()):
            weights = weights * second / row if row else weights
            moments = weights.copy()
            for power in range(terms):
                coefficients[:, row, power] = moments.sum(axis=1) / _FACTORIALS[power]
                moments *= first
        return coefficients.reshape(len(self.times), -1)
