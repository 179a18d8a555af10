"""Loadings of unit length, for the products on several assets."""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket

# Of the variance that independent assets would give. Where the assets cancel, unit variance would take huge loadings.
_LEAST_VARIANCE_SHARE = 1e-6
_LEAST_DEVIATION = 1e-100  # for loadings that are all 0


def mean_correlation(market: EquityMarket) -> float:
    assets = len(market.assets)
    return float((np.sum(market.correlations) - assets) / max(assets * (assets - 1), 1))


@routine
def normalise(loadings: Floats, correlation: float, deviation: Floats, spare: Floats) -> None:
    """Scale `loadings` [asset, TILE] to unit variance, and leave their former standard deviation in `deviation`.

    One mean `correlation` stands for the matrix: exact for two assets, and linear rather than quadratic in cost.
    """
    fill(deviation, 0.0)
    fill(spare, 0.0)
    for asset in range(len(loadings)):
        for lane in range(TILE):
            spare[lane] += loadings[asset, lane]
            deviation[lane] += loadings[asset, lane] * loadings[asset, lane]
    for lane in range(TILE):
        variance = (1.0 - correlation) * deviation[lane] + correlation * spare[lane] * spare[lane]
        deviation[lane] = math.sqrt(larger(variance, _LEAST_VARIANCE_SHARE * deviation[lane])) + _LEAST_DEVIATION
        spare[lane] = 1.0 / deviation[lane]
    for asset in range(len(loadings)):
        for lane in range(TILE):
            loadings[asset, lane] *= spare[lane]
