"""The law of one lognormal-like level, in units of the strike: an asset, or the geometric mean of several."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.market.equity import EquityMarket
from engine.products.payoffs.terms import Payoff

# Limits on rate * life, outright and against the volatility. Under them a smaller and faster basis serves; above, early
# exercise is in question over too wide a range of spots for it.
_MILD_CARRY, _MILD_CARRY_IN_DEVIATIONS = 0.125, 0.45
_FLAT = 1e-9  # a curve's integral that strays less than this from a straight line does so by rounding
_LEAST_LIFE, _LEAST_VARIANCE = 1e-12, 1e-18  # divisors, for a trade that ends today or has no volatility


@dataclass(frozen=True)
class LevelLaw:
    """As `Transition`, from each time to maturity. `interest` is rate * time, and `loadings` is [time, asset]."""

    slope: Floats
    intercept: Floats
    variance: Floats
    variance_slope: Floats
    typical_variance: Floats
    interest: Floats
    loadings: Floats
    is_steady: bool
    """Whether the level has no pull, and its rate, yield and volatility are flat."""

    @classmethod
    def of(cls, payoff: Payoff, market: EquityMarket, times: Floats) -> Self:
        maturity = float(times[-1])
        law, discount = market.transition(times, maturity), market.discount(times)
        slope, intercept, variance, loadings = law.slope[:, 0], law.intercept[:, 0], law.variance[:, 0], law.slope
        if len(market.assets) > 1:
            variance = market.combined_variance(payoff.weights, times, maturity)
            intercept = (law.intercept - law.variance / 2) @ payoff.weights + variance / 2
            loadings = np.sqrt(law.variance) * payoff.weights / np.sqrt(np.maximum(variance, TINY))[:, np.newaxis]
        intercept, interest = intercept + (slope - 1) * math.log(payoff.strike), np.log(discount / discount[-1])
        typical_variance = market.typical_variance(times, maturity) if market.variance_row else variance
        accrued = np.stack([interest, intercept] if market.variance_row else [interest, intercept, variance])
        share_left = (maturity - times) / max(maturity - times[0], _LEAST_LIFE)
        is_flat = np.abs(accrued - accrued[:, :1] * share_left).max() < _FLAT
        is_steady = bool((slope == 1).all() and is_flat)
        return cls(
            slope, intercept, variance, law.variance_slope[:, 0], typical_variance, interest, loadings, is_steady
        )

    def carry(self, sign: float) -> tuple[Floats, Floats]:
        """What exercising earns and what it gives up until maturity, as rate * time: interest and yield, for a put."""
        dividends = self.interest - self.intercept
        return (self.interest, dividends) if sign < 0 else (dividends, self.interest)

    def has_mild_carry(self, sign: float) -> bool:
        """If so, exercise is only in question close to the boundary."""
        earned, _ = self.carry(sign)
        return bool(earned[0] <= min(_MILD_CARRY, _MILD_CARRY_IN_DEVIATIONS * math.sqrt(self.variance[0])))

    def is_past_perpetual_boundary(self, sign: float, level: float) -> bool:
        """Whether even an option that never expires would be exercised today (Merton 1973), if the law is exact."""
        (earned, *_), (given_up, *_) = self.carry(sign)
        if not self.is_steady or earned < 0:
            return False
        variance = max(self.variance[0], _LEAST_VARIANCE)
        drift = (earned - given_up) / variance - 0.5
        root = math.sqrt(drift * drift + 2 * earned / variance)
        # The perpetual value is a power of the level. The two forms are equal, and each avoids a cancellation.
        exponent = drift + root if drift >= 0 else 2 * earned / variance / (root - drift)
        return bool(level**-sign < exponent / (1 + exponent))
