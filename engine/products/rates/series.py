"""The value of many claims on a path, at the cost of one exponential.

A claim's value is w exp(-B x). With c half the largest B, their sum is exp(-c x) times a series in x whose
coefficients are the moments of c - B, and a dozen terms give it to rounding however many claims there are.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.base.errors import require
from engine.market.rates import RatesMarket, Spread
from engine.products.rates.claims import Basket

FARTHEST = 8.0
"""The standard deviations of x within which the series holds to its tolerance."""

_TOLERANCE = 1e-13  # the first term left out; a looser one saves terms, but shows in a bumped price
_TERMS = np.arange(4, 100, 4)
_REACH = np.array([(_TOLERANCE * math.factorial(terms)) ** (1 / terms) for terms in _TERMS])  # of |c x|


@dataclass(frozen=True)
class Valuer:
    """Values, at `times`, claims that are paid by `end`. x is 0 at `origin`.

    A rate may run on for `overhang` years after its payment, as one in arrears does.
    """

    market: RatesMarket
    origin: float
    times: Floats
    end: float
    overhang: float

    @functools.cached_property
    def spread(self) -> Spread:
        return self.market.spread(self.origin, self.times)

    @functools.cached_property
    def discount(self) -> Floats:
        return self.market.discount(self.times)

    @functools.cached_property
    def centre(self) -> Floats:
        return self.market.loading(self.times, self.end) / 2

    @functools.cached_property
    def terms(self) -> Integers:
        farthest = self.spread.covariance + FARTHEST * np.sqrt(self.spread.variance)
        reach = (self.centre + self.market.loading(0.0, self.overhang)) * farthest
        require(
            reach.max() <= _REACH[-1],
            "market.model.volatility",
            f"Over {self.end:.3g} years bond prices spread too widely to be simulated: send a lower volatility or a "
            "higher mean reversion.",
        )
        return _TERMS[np.searchsorted(_REACH, reach)]

    def weights(self, basket: Basket) -> tuple[Floats, Floats]:
        """w and B: [time, claim]."""
        loading = basket.loading(self.market, self.times)
        convexity = np.exp(-0.5 * loading**2 * self.spread.variance[:, np.newaxis])
        return basket.values / self.discount[:, np.newaxis] * convexity, loading

    def series(self, basket: Basket) -> Floats:
        """[time, power]: the coefficients."""
        moments, loading = self.weights(basket)
        offset = self.centre[:, np.newaxis] - loading
        coefficients = np.empty((len(self.times), int(self.terms.max())))
        for power in range(coefficients.shape[1]):
            coefficients[:, power] = moments.sum(axis=1) / math.factorial(power)
            moments *= offset
        return coefficients
