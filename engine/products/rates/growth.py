"""The law of a floating coupon's growth under a Gaussian short rate.

The part of a coupon that is not yet published follows the growth of a deposit from `start` to `end`. Until `start`
that is a ratio of two bonds. If it is not fixed by then, as an overnight rate is not, it accrues at the short rate
until `fixed_at`; or, if it compounds a term rate, it is fixed a period at a time. In each case it is lognormal.
"""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.market.rates import RatesMarket, Spreads
from engine.products.rates.factors import applied, dot, paired


class Growth(NamedTuple):
    """Each array is [flow]. The flow is linear in the growth raised to `power`, which is 0 if nothing is uncertain.

    `steps` [flow, step] are the starts of the periods that a term rate compounds over, padded with infinity.
    """

    start: Floats
    end: Floats
    fixed_at: Floats
    power: Floats
    steps: Floats

    def at(self, flows: Flags | Integers) -> "Growth":
        return Growth(*(column[flows] for column in self))

    @property
    def begins(self) -> Floats:
        """From when the path's history matters, and not only the curve that it has reached."""
        return np.minimum(self.start, self.fixed_at)

    def breaks(self) -> tuple[Integers, Floats]:
        """The flow and the time, after today, of each moment at which a path must note its history."""
        accrues = (self.start < self.fixed_at - SAME_TIME) & np.isinf(self.steps).all(axis=1)
        earlier_steps = np.where(self.steps < self.fixed_at[:, np.newaxis], self.steps, 0.0)
        times = np.column_stack([accrues * self.start, earlier_steps, self.fixed_at])
        flows, which = np.nonzero((times > SAME_TIME) & (self.power != 0)[:, np.newaxis])
        return flows, times[flows, which]

    def covariances(self, market: RatesMarket, now: Floats | float, paid: Floats) -> tuple[Floats, Floats]:
        """Seen from `now`: the variance of the log of the growth, and what payment at `paid` adds to its mean.

        The second is its covariance with the log of the bond to `paid` over the bond to `end`.
        """
        begins, fixed_at = np.maximum(self.begins, now), np.maximum(self.fixed_at, now)
        before, during = market.spreads(now, begins).variance, market.spreads(begins, fixed_at)
        to_end, left = market.loadings(begins, self.end), market.loadings(fixed_at, self.end)
        slope = to_end - market.loadings(begins, self.start)
        with_state = during.covariance + applied(during.variance, left)
        with_slope = applied(before, slope)
        variance = dot(slope, with_slope) + during.integral_variance + dot(left, during.covariance + with_state)
        early = dot(to_end - market.loadings(begins, paid), with_slope)
        return np.maximum(variance, 0.0), early + dot(left - market.loadings(fixed_at, paid), with_state)


class Exponent(NamedTuple):
    """`constant` + `per_deflator` × the log of the deflator + `per_state` × x, where those two have a factor axis."""

    constant: Floats
    per_deflator: Floats
    per_state: Floats

    def less(self, other: "Exponent") -> "Exponent":
        return Exponent(*(own - others for own, others in zip(self, other, strict=True)))

    def columns(self) -> dict[str, Floats]:
        return {"constant": self.constant, "per_deflator": self.per_deflator, **paired("per_state", self.per_state)}


def expected_growth(
    market: RatesMarket, growth: Growth, paid: Floats, now: Floats, spread: Spreads, is_after: Flags | bool
) -> Exponent:
    """The log of the growth's power as expected `now`, over today's expectation, apart from what memory holds.

    It is the value of a claim to the growth over that of a bond, both paid at `paid`. Its form changes at each of the
    growth's `breaks`: this is the one that holds up to `now`, or with `is_after` from then on.
    """
    stage = now + np.where(is_after, SAME_TIME, -SAME_TIME)
    power, has_steps = growth.power * (stage < growth.fixed_at), np.isfinite(growth.steps).any(axis=1)
    following = np.where(growth.steps > stage[:, np.newaxis], growth.steps, np.inf).min(axis=1, initial=np.inf)
    start = np.where(np.isfinite(following), following, growth.start)
    bond, to_start, to_end = market.loadings(now, np.stack([paid, start, growth.end]))
    tilt, accrual = power[:, np.newaxis] * (to_start - to_end), power * ((stage > growth.start) & ~has_steps)
    # With L the log of the deflator, the bond goes as exp(L - bond x), and the claim as that times
    # exp(-accrual L - tilt x). The constant gives both a mean of 1, from E[L] = -var(L) / 2 and E[x] = -cov(L, x).
    constant = accrual * ((1 - accrual) * spread.integral_variance / 2 + dot(bond + tilt, spread.covariance))
    return Exponent(constant - dot(tilt, applied(spread.variance, bond + tilt / 2)), -accrual, -tilt)
