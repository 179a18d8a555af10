"""Regressors for a value that jumps at a barrier on the worst of several assets: rough odds of clearing it.

Close to a test the value is a steep step, which a spline over the paths' whole range cannot follow. An exposure must.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket

_WIDENING = 1.7  # of the volatility; close to 1, the two odds would be one regressor
_LEAST_VARIANCE = 1e-12  # on the day of the test the odds are a step, and must not be 0 / 0


class Odds(Rows):
    """A barrier's regressors. A fit mixes them."""

    worst: Row  # the least of the assets' odds
    wider: Row  # the same at a higher volatility, as in a smile's wing
    every: Row  # the product of the odds, as if the assets were independent


class AssetLaw(Columns):
    """One asset's log-spot at the next test, given the log-spot and the variance factor v now."""

    margin: Column  # add the log-spot, for the expected distance above the barrier
    variance: Column
    variance_slope: Column  # per unit of v


def odds_columns(market: EquityMarket, times: Floats, tests: Floats, log_barriers: Floats) -> Floats:
    """[time, asset * AssetLaw.size], for the first of the times `tests` after each time, or else the last of them.

    `log_barriers` [test, asset] are in log-spot.
    """
    columns = np.zeros((len(times), log_barriers.shape[1] * AssetLaw.size))
    following = np.searchsorted(tests, times, side="right").clip(max=len(tests) - 1)
    for test in np.unique(following):
        rows = following == test
        law = market.transition(np.minimum(times[rows], tests[test]), float(tests[test]))
        growth = law.intercept + (law.slope - 1) * log_barriers[test] - law.variance / 2
        columns[rows] = AssetLaw.repeated(
            *growth.shape,
            margin=growth - log_barriers[test],
            variance=law.variance + _LEAST_VARIANCE,
            variance_slope=law.variance_slope,
        )
    return columns


@routine
def fill_odds(columns: Floats, log_spots: Floats, variance: Floats, odds: Floats) -> None:
    """Fill `odds` [row of Odds, TILE]. Without stochastic volatility, any finite row serves as `variance`."""
    fill(odds[Odds.wider], math.inf)  # holds the least score, until the last loop
    fill(odds[Odds.every], 1.0)
    for asset in range(len(log_spots)):
        own = columns[asset * AssetLaw.size :]
        margin, fixed, slope = own[AssetLaw.margin], own[AssetLaw.variance], own[AssetLaw.variance_slope]
        for lane in range(TILE):
            score = (log_spots[asset, lane] + margin) / math.sqrt(fixed + slope * larger(variance[lane], 0.0))
            odds[Odds.wider, lane] = smaller(odds[Odds.wider, lane], score)
            odds[Odds.every, lane] *= normal_cdf(score)
    for lane in range(TILE):
        odds[Odds.worst, lane] = normal_cdf(odds[Odds.wider, lane])
        odds[Odds.wider, lane] = normal_cdf(odds[Odds.wider, lane] * (1 / _WIDENING))
