"""Regressors for a value that jumps at a barrier on the worst of several assets: rough odds of clearing it.

Close to a test the value is a steep step, which a spline over the paths' whole range cannot follow. An exposure must.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket

WORST, WIDER, ALL, ODDS = range(4)
"""A barrier's regressors: the least of the assets' odds; the same at a higher volatility, as in a smile's wing; and the
product of the odds, as if the assets were independent. A fit mixes them."""

_MARGIN, _VARIANCE, _VARIANCE_SLOPE, COLUMNS_PER_ASSET = range(4)
_WIDENING = 1.7
_LEAST_VARIANCE = 1e-12


def odds_columns(market: EquityMarket, times: Floats, tests: Floats, log_barriers: Floats) -> Floats:
    """[time, asset * COLUMNS_PER_ASSET], for the first of the times `tests` after each time, or else the last of them.

    `log_barriers` [asset] are in log-spot.
    """
    columns = np.zeros((len(times), len(log_barriers), COLUMNS_PER_ASSET))
    following = np.searchsorted(tests, times, side="right").clip(max=len(tests) - 1)
    for test in np.unique(following):
        rows = following == test
        law = market.transition(np.minimum(times[rows], tests[test]), float(tests[test]))
        growth = law.intercept + (law.slope - 1) * log_barriers - law.variance / 2
        columns[rows] = np.stack([growth - log_barriers, law.variance + _LEAST_VARIANCE, law.variance_slope], axis=2)
    return columns.reshape(len(times), -1)


@routine
def fill_odds(columns: Floats, log_spots: Floats, variance: Floats, odds: Floats) -> None:
    """Fill `odds` [ODDS, TILE]. Without stochastic volatility, any row of finite numbers serves as `variance`."""
    fill(odds[WIDER], math.inf)
    fill(odds[ALL], 1.0)
    for asset in range(len(log_spots)):
        own = columns[asset * COLUMNS_PER_ASSET :]
        margin, fixed, slope = own[_MARGIN], own[_VARIANCE], own[_VARIANCE_SLOPE]
        for lane in range(TILE):
            score = (log_spots[asset, lane] + margin) / math.sqrt(fixed + slope * larger(variance[lane], 0.0))
            odds[WIDER, lane] = smaller(odds[WIDER, lane], score)
            odds[ALL, lane] *= normal_cdf(score)
    for lane in range(TILE):
        odds[WORST, lane] = normal_cdf(odds[WIDER, lane])
        odds[WIDER, lane] = normal_cdf(odds[WIDER, lane] * (1 / _WIDENING))
