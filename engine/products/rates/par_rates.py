"""The law of a swap rate on the day that it is fixed, under the measure of the coupon's payment.

The rate is a ratio of sums of bonds, and so smooth in the factors that a short series of Hermite polynomials holds it
to rounding. Its mean and its options follow from that series. On a path it is taken to be a shifted lognormal with the
same mean, slope and curvature, which is a power of a `Growth`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial, ndtr

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.market.rates import RatesMarket
from engine.products.cash_flows import Spans
from engine.products.rates.factors import applied, dot, variance_of
from engine.products.rates.flows import Swaps
from engine.products.rates.plane import axes, normal_nodes

_NODES_ALONG, _NODES_ACROSS = 12, 4  # across its slope the rate hardly moves
_WIDEST = 3.0  # the deviation of a bond's log, beyond which those nodes are too few
_LEAST_DEVIATION = 1e-9  # of x, so that a rate has a slope where there is no volatility
_LEAST_POWER = 1e-3  # as for an average: a rate with no curvature is linear in a small power
_MOST_TILT = 2.0  # times the swap's own loading; only the rounding of a rate that cannot move asks for more
_LENGTHS = np.geomspace(1 / 8, 2, 200)  # of the growth, in swaps' lengths
_ALIKE = 1e-9  # two factors' loadings, whose ratio varies by less than this
_NEWTON_STEPS, _FARTHEST = 5, 8.0
_NODE_SECONDS, _LEG_SECONDS = 1.2e-8, 5e-4


class Bonds(NamedTuple):
    """A swap's legs as zero bonds, each [swap, bond]: their maturities, and their values today in each leg."""

    maturities: Floats
    annuity: Floats
    floating: Floats

    @classmethod
    def of(cls, swaps: Swaps, index: str | None, market: RatesMarket) -> "Bonds":
        """A floating coupon is a bond to its start, grown by the gap between the curves, less a bond to its end."""
        fixed, floating = Spans(*swaps.fixed), Spans(*swaps.floating)
        edges, discount = np.column_stack([floating.start, floating.end[:, -1]]), market.discount(floating.paid)
        projection, loans = market.index_projection(index, edges), np.zeros(edges.shape)
        loans[:, :-1] = discount * projection[:, :-1] / projection[:, 1:]
        loans[:, 1:] -= discount
        coupons = fixed.accrual * market.discount(fixed.paid)
        return cls(np.hstack([edges, fixed.paid]), np.hstack([0 * loans, coupons]), np.hstack([loans, 0 * coupons]))

    @property
    def par_rates(self) -> Floats:
        return np.asarray(self.floating.sum(axis=1) / self.annuity.sum(axis=1))


def law_seconds(swaps: Swaps, factors: int) -> float:
    """For the cost model."""
    return _LEG_SECONDS + _NODE_SECONDS * swaps.bonds * _NODES_ALONG * (_NODES_ACROSS if factors > 1 else 1)


class ParRates:
    """Seen from `origin`, of swaps that are fixed at `fixed_at` [swap] for coupons that are paid at `paid`."""

    def __init__(self, bonds: Bonds, market: RatesMarket, origin: float, fixed_at: Floats, paid: Floats) -> None:
        self._market, self._fixed_at = market, fixed_at
        self._start, self._length = bonds.maturities[:, 0], np.ptp(bonds.maturities, axis=1)
        self._variance = variance = market.spreads(origin, np.maximum(fixed_at, origin)).variance
        loading = market.loadings(fixed_at[:, np.newaxis], bonds.maturities)
        require(
            variance_of(loading, variance[:, np.newaxis]).max() <= _WIDEST**2,
            "market.model.volatility",
            "A swap rate's bond prices spread too widely to be valued: send a lower volatility or a higher mean "
            "reversion.",
        )
        # Each bond where x is at its mean, which is minus its covariance with the bond to the payment.
        to_payment = market.loadings(fixed_at, paid)[:, np.newaxis]
        centred = np.exp(dot(applied(variance[:, np.newaxis], loading), to_payment - loading / 2))
        legs = np.stack([bonds.floating * centred, bonds.annuity * centred], axis=-1)
        floating, annuity = legs.sum(axis=1).T
        payer = legs[..., 0] - (floating / annuity)[:, np.newaxis] * legs[..., 1]
        self._mix, along, across = axes(-(payer[..., np.newaxis] * loading).sum(axis=1), variance)
        self._deviation = np.sqrt(variance_of(self._mix, variance)) + _LEAST_DEVIATION

        nodes, _ = normal_nodes(_NODES_ALONG)
        lines, self._chances = normal_nodes(_NODES_ACROSS if market.factors > 1 else 1)
        on_nodes, on_lines = (
            np.exp(-points[:, np.newaxis] * dot(loading, direction[:, np.newaxis])[:, np.newaxis])
            for points, direction in ((nodes, along * self._deviation[:, np.newaxis]), (lines, across))
        )
        values = on_nodes[:, np.newaxis] @ (on_lines[..., np.newaxis] * legs[:, np.newaxis])
        # [degree, swap, line]
        self._series = np.moveaxis((values[..., 0] / values[..., 1]) @ _to_series(), -1, 0)

    @property
    def mean(self) -> Floats:
        return np.asarray(self._series[0] @ self._chances)

    def as_growth(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The `start`, `end` and `power` of a growth G, the rate's slope by G, and the variance of the growth's log.

        The end turns G's tilt to the rate's own mix of the factors, and the power bends it as much as the rate is bent.
        """
        market, (slope, bend) = self._market, self._series[1:3] @ self._chances
        decay, length = market.decays(self._fixed_at, self._start), self._length
        if market.factors > 1:
            lengths = np.median(length) * _LENGTHS
            first, second = market.loadings(0.0, lengths).T
            if np.ptp(ratios := second / first) > _ALIKE:
                wanted, order = self._mix / decay, np.argsort(ratios)
                length = np.interp(wanted[:, 1] / wanted[:, 0], ratios[order], lengths[order])
        tilt = decay * market.loadings(0.0, length)
        per_power = np.sqrt(dot(tilt, tilt)) * self._deviation
        most = _MOST_TILT * self._length / length
        # G is 1 + k He₁ + k² He₂ / 2 + ..., where k is the deviation of its log.
        power = 2 * bend / (slope * per_power)
        power = np.copysign(np.clip(np.abs(power), _LEAST_POWER, most), power)
        return self._start, self._start + length, power, slope / (power * per_power), variance_of(tilt, self._variance)

    def options(self, strikes: Floats, signs: Floats) -> Floats:
        """[swap]: the mean of a call on each rate if its sign is 1, and of a put if -1."""
        series, strikes, signs = self._series, strikes[:, np.newaxis], signs[:, np.newaxis]
        slopes, root = hermite_e.hermeder(series), np.zeros(series.shape[1:])
        for _ in range(_NEWTON_STEPS):
            slope = np.maximum(hermite_e.hermeval(root, slopes, tensor=False), series[1] / 10)
            root = np.clip(
                root + (strikes - hermite_e.hermeval(root, series, tensor=False)) / slope, -_FARTHEST, _FARTHEST
            )
        # Beyond a root, each polynomial's integral is the density times the polynomial of one degree less.
        rest = hermite_e.hermeval(root, series[1:], tensor=False) * np.exp(-(root**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(np.maximum(signs * (series[0] - strikes) * ndtr(-signs * root) + rest, 0.0) @ self._chances)


@functools.cache
def _to_series() -> Floats:
    """[node, degree]: from a function's values to its coefficients."""
    nodes, chances = normal_nodes(_NODES_ALONG)
    return np.asarray(
        chances[:, np.newaxis] * hermite_e.hermevander(nodes, _NODES_ALONG - 1) / factorial(range(_NODES_ALONG))
    )
