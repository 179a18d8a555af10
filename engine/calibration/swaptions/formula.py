"""The normal volatilities that a one-factor Gaussian model gives at-the-money swaptions.

A swap is a sum of zero bonds. At expiry, under that date's forward measure, each is its forward value times
exp(-B s z - B² s² / 2), where z is standard normal and s is the deviation of x. So a price depends on the model's
volatilities only through s, and is Jamshidian's (1989) sum over the bonds, from the z at which the swap is worth 0.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Floats
from engine.market.rates import RatesMarket

_SHORTEST_STUB = 0.05  # of a period; a shorter one is joined to the next
_ROOT_STEPS = 3  # the price is level in the root, so its error is the square of the root's


class QuotedSwaps(NamedTuple):
    """Each array is [swap], and times are in years. `bases` are the fixed legs' day-count fractions for a year.

    The dates between a start and an end are evenly spaced: a roll moves a swap's annuity and its value together.
    """

    starts: Floats
    ends: Floats
    bases: Floats
    fixed_period: float
    floating_period: float
    index_name: str | None = None


class Swaptions:
    """At-the-money swaptions on `market`'s curves and mean reversion. Each argument and result is [swaption]."""

    def __init__(self, market: RatesMarket, expiries: Floats, tenors: Floats, swaps: QuotedSwaps) -> None:
        fixed, floating = (_edges(swaps, tenors, period) for period in (swaps.fixed_period, swaps.floating_period))
        coupons = swaps.bases[:, np.newaxis] * np.diff(fixed) * market.discount(fixed[:, 1:])
        discount, projection = market.discount(floating), market.index_projection(swaps.index_name, floating)
        # A floating coupon is a bond to its start, grown by the gap between the curves, less a bond to its end.
        loans = np.zeros(floating.shape)
        loans[:, :-1] = discount[:, 1:] * projection[:, :-1] / projection[:, 1:]
        loans[:, 1:] -= discount[:, 1:]
        annuity = coupons.sum(axis=1)
        values = np.hstack([loans, -(loans.sum(axis=1) / annuity)[:, np.newaxis] * coupons])
        # Bachelier's price at the money is the annuity × the volatility × sqrt(expiry / 2π).
        self._values = values / (annuity * np.sqrt(expiries / (2 * math.pi)))[:, np.newaxis]
        self.terms = np.maximum(np.hstack([floating, fixed[:, 1:]]) - expiries[:, np.newaxis], 0.0)
        """[swaption, bond]: the years from expiry to maturity."""
        self.loadings = market.loadings(0.0, self.terms)[..., 0]
        """[swaption, bond]: on the first factor."""

    @property
    def bonds(self) -> int:
        """In all the swaps together."""
        return int(self._values.size)

    @property
    def first_slopes(self) -> Floats:
        """Of the volatilities by the deviation of x, where that is 0."""
        return self.slopes(self.loadings[..., np.newaxis])[:, 0]

    def slopes(self, loadings: Floats) -> Floats:
        """[swaption, factor]: the same for each factor alone, from `loadings` [swaption, bond, factor]."""
        return np.asarray(-(self._values[:, np.newaxis] @ loadings)[:, 0] / math.sqrt(2 * math.pi))

    def volatilities(self, deviations: Floats) -> tuple[Floats, Floats]:
        """The normal volatilities where x has these deviations at expiry, and their slopes by them."""
        volatilities, beyond = self.at_spreads(self.loadings * deviations[:, np.newaxis])
        slopes = -(self._values * self.loadings * np.exp(-(beyond**2) / 2)).sum(axis=1) / math.sqrt(2 * math.pi)
        return volatilities, slopes

    def at_spreads(self, spreads: Floats) -> tuple[Floats, Floats]:
        """The volatilities where B s is `spreads` [swaption, bond], and the root under each bond's own measure."""
        values = self._values
        receipts, root = np.maximum(values, 0.0), -spreads[:, -1:] / 2
        sides = np.stack([receipts, receipts - values])
        for _ in range(_ROOT_STEPS):
            # The log of receipts over payments is all but linear in z.
            parts = sides * np.exp(-spreads * (root + spreads / 2))
            totals = parts.sum(axis=2)
            tilts = (parts * spreads).sum(axis=2) / totals
            root = root - (np.log(totals[0] / totals[1]) / (tilts[1] - tilts[0]))[:, np.newaxis]
        beyond = root + spreads
        return (values * ndtr(-beyond)).sum(axis=1), beyond


def _edges(swaps: QuotedSwaps, tenors: Floats, period: float) -> Floats:
    """[swaption, edge]: periods counted back from the end. A shorter swap opens with periods of no length."""
    counts = np.maximum(np.ceil(tenors / period - _SHORTEST_STUB), 1)[:, np.newaxis]
    left = np.arange(counts.max(), -1, -1)
    elapsed = np.where(left < counts, 1 - left * period / tenors[:, np.newaxis], 0.0)
    return np.asarray(swaps.starts[:, np.newaxis] + elapsed * (swaps.ends - swaps.starts)[:, np.newaxis])
