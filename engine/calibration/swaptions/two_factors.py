"""Swaptions under two factors, and the first factor's piecewise volatilities that match them.

To first order a swaption's volatility is sqrt(g'Σg), where Σ is the factors' variance at expiry and g is the swap's
slope by them. That is a quadratic in each piece, solved in order of expiry. The full formula differs from it by a ratio
near 1, by which the quotes are divided before the next round.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.calibration.swaptions.formula import Swaptions
from engine.models.hull_white import Second
from engine.models.reversion import decayed_time
from engine.products.rates.factors import applied, variance_of

_TOLERANCE = 1e-11  # of a ratio; see `solver`
_MOST_ROUNDS = 60


class Pieces(NamedTuple):
    volatilities: Floats  # [piece]
    is_held: Floats  # [piece]: 1 where the least that it can give is above its quotes
    variances: Floats  # [swaption, factor, factor], at expiry
    first_order: Floats  # [swaption]: sqrt(g'Σg)


class TwoFactors:
    """`swaptions` that expire at `expiries` [swaption]. There is a piece up to each of the distinct `times`."""

    def __init__(self, swaptions: Swaptions, expiries: Floats, mean_reversion: float, second: Second) -> None:
        self.times, self.pieces = np.unique(expiries, return_inverse=True)
        self._swaptions = swaptions
        self._loadings = np.stack([swaptions.loadings, decayed_time(second.mean_reversion, swaptions.terms)], axis=-1)
        self._slopes = swaptions.slopes(self._loadings)
        lengths, both = np.diff(self.times, prepend=0.0), mean_reversion + second.mean_reversion
        # For each piece: what is left of the earlier variance and covariance, and what the piece adds to each.
        self._steps = np.column_stack(
            [
                np.exp(-2 * mean_reversion * lengths),
                np.exp(-both * lengths),
                decayed_time(2 * mean_reversion, lengths),
                second.correlation * second.volatility * decayed_time(both, lengths),
            ]
        ).tolist()
        self._second_variance = second.volatility**2 * decayed_time(2 * second.mean_reversion, self.times)

    def solve(self, quotes: Floats, ratios: Floats | float = 1.0) -> tuple[Pieces, Floats] | None:
        """The pieces, and each swaption's ratio of full to first order. None if no finite volatility serves."""
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ROUNDS):
                pieces = self.to_first_order(quotes / ratios)
                earlier, ratios = ratios, self.ratios(pieces)
                if not (np.isfinite(ratios) & (ratios > 0)).all():
                    return None
                if np.abs(ratios - earlier).max() < _TOLERANCE:
                    return self.to_first_order(quotes / ratios), ratios
        return None

    def ratios(self, pieces: Pieces) -> Floats:
        """The full formula takes exercise to turn on the mix g of the factors, which is then the only factor."""
        direction = applied(pieces.variances, self._slopes) / (pieces.first_order + TINY)[:, np.newaxis]
        spreads = np.einsum("sbf,sf->sb", self._loadings, direction)
        return self._swaptions.at_spreads(spreads)[0] / pieces.first_order

    def to_first_order(self, targets: Floats) -> Pieces:
        """Swaptions of one expiry are left with misses that add up to about 0."""
        first, second = self._slopes.T
        own, mixed, other, wanted = (
            np.bincount(self.pieces, each / targets) for each in (first**2, first * second, second**2, targets**2)
        )
        sums = np.column_stack([own, mixed, wanted - other * self._second_variance]).tolist()
        rows, variance, covariance = [], 0.0, 0.0
        for (own, mixed, wanted), (decay, joint_decay, added, joint_added) in zip(sums, self._steps, strict=True):
            variance, covariance = variance * decay, covariance * joint_decay
            # Against a negative correlation two volatilities may serve. The higher one rises with the quotes.
            lowest = -mixed * joint_added / (own * added)
            square = lowest * lowest + (wanted - own * variance - 2 * mixed * covariance) / (own * added)
            volatility = max(lowest + math.sqrt(max(square, 0.0)), 0.0)
            variance, covariance = variance + added * volatility * volatility, covariance + joint_added * volatility
            rows.append((volatility, square < 0 or volatility == 0, variance, covariance))
        volatilities, is_held, variances, covariances = np.array(rows).T
        matrices = np.column_stack([variances, covariances, covariances, self._second_variance]).reshape(-1, 2, 2)
        at_expiry = matrices[self.pieces]
        return Pieces(volatilities, is_held, at_expiry, np.sqrt(variance_of(self._slopes, at_expiry)))
