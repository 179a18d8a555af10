"""The value of many flows on a path, at the cost of one exponential.

A flow's value is w exp(-B x). With c half the largest B, their sum is exp(-c x) times a series in x whose
coefficients are the moments of c - B, and a dozen terms give it to rounding however many flows there are.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.base.errors import require
from engine.market.rates import RatesMarket, Spread
from engine.products.cash_flows import Flows

FARTHEST = 8.0
"""The standard deviations of x within which the series holds to its tolerance."""

_TOLERANCE = 1e-13
_MOST_CELLS = 10_000_000
_TERMS = np.arange(4, 100, 4)
_REACH = np.array([(_TOLERANCE * math.factorial(terms)) ** (1 / terms) for terms in _TERMS])  # of |c x|


@dataclass(frozen=True)
class Valuer:
    """Values, at `times`, flows that end by `end`. x is 0 at `origin`."""

    market: RatesMarket
    origin: float
    times: Floats
    end: float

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
        reach = self.centre * (self.spread.covariance + FARTHEST * np.sqrt(self.spread.variance))
        require(
            reach.max() <= _REACH[-1],
            "market.model.volatility",
            f"Over {self.end:.3g} years bond prices spread too widely to be simulated: send a lower volatility or a "
            "higher mean reversion.",
        )
        return _TERMS[np.searchsorted(_REACH, reach)]

    def bonds(self, maturities: Floats) -> tuple[Floats, Floats]:
        """For `maturities` [date] or [time, date]: each bond's price where x is 0, and its loading; [time, date]."""
        loading = self.market.loading(self.times[:, np.newaxis], maturities)
        forward = self.market.discount(maturities) / self.discount[:, np.newaxis]
        return forward * np.exp(-0.5 * loading**2 * self.spread.variance[:, np.newaxis]), loading

    def weights(self, flows: Flows, as_of: Floats) -> tuple[Floats, Floats, Floats]:
        """The dates of the flows that count `as_of` [time], and their w and B: [time, date]."""
        require(
            len(flows.time) * len(as_of) <= _MOST_CELLS, "product", "It has too many periods and dates: send fewer."
        )
        dates, amounts = flows.as_of(as_of)
        prices, loading = self.bonds(dates)
        return dates, amounts * prices, loading

    def series(self, flows: Flows, as_of: Floats) -> Floats:
        """[time, power]: the coefficients for the flows that count `as_of` [time]."""
        _, moments, loading = self.weights(flows, as_of)
        offset = self.centre[:, np.newaxis] - loading
        coefficients = np.empty((len(self.times), int(self.terms.max())))
        for power in range(coefficients.shape[1]):
            coefficients[:, power] = moments.sum(axis=1) / math.factorial(power)
            moments *= offset
        return coefficients
