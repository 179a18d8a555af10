"""The leading few of many assets, for payoffs on a best or a worst."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation

LEAST_CROWD = 1e-6
"""Added to the count of contenders before its logarithm is taken."""

# An asset is ranked by where it may end, this many deviations beyond its median; at 0 volatile outsiders are missed.
_PROMISE = 0.8
_REACH_IN_DEVIATIONS = 3.5  # shorter leaves real contenders unhedged; longer hedges assets that cannot win
# Floors that keep divisors positive at maturity, and for assets that move as one.
_LEAST_DEVIATION, _LEAST_REACH, _LEAST_INDEPENDENCE = 1e-12, 1e-6, 0.01
_SAME_PROMISE = 1e-12  # offsets below it are rounding
_LAST = -1e300  # a score that every asset beats


@dataclass(frozen=True)
class Race:
    """How assets compete to be the highest (`direction` 1) or the lowest (-1) at a horizon, seen from earlier times.

    Assets that differ are ranked by their promise, which allows for their growth and volatility: that is `offsets`
    [time, asset], to add to direction * log-spot. From `reach` [time] behind, an asset is out of the race.
    """

    offsets: Floats
    deviations: Floats  # [time, asset]
    growth: Floats  # [time]: of the average asset's forward, as a log
    reach: Floats

    @classmethod
    def of(cls, market: EquityMarket, times: Floats, direction: float) -> Self:
        law = market.transition(times, float(times[-1]))
        deviations = np.sqrt(law.variance) + _LEAST_DEVIATION
        growth = law.intercept + (law.slope - 1) * np.log(market.spots)
        promise = direction * (growth - law.variance / 2) + _PROMISE * deviations
        # Only the part of the assets' moves that they do not share can change their order.
        independence = max(1 - mean_correlation(market), _LEAST_INDEPENDENCE)
        reach = _REACH_IN_DEVIATIONS * deviations.mean(axis=1) * math.sqrt(independence) + _LEAST_REACH
        return cls(promise - promise.mean(axis=1, keepdims=True), deviations, growth.mean(axis=1), reach)

    @property
    def is_even(self) -> bool:
        return bool(np.abs(self.offsets).max() < _SAME_PROMISE)


@routine
def rank(factors: Floats, direction: float, offsets: Floats, leaders: Floats, spare: Floats) -> None:
    """Fill `leaders` [place, TILE] with the largest of direction * factor + offset over the assets, in order.

    It is an insertion sort without branches: each place keeps the larger score, and hands the smaller on in `spare`.
    """
    for place in range(len(leaders)):
        fill(leaders[place], _LAST)
    for asset in range(len(offsets)):
        offset, first = offsets[asset], leaders[0]
        for lane in range(TILE):
            score = direction * factors[asset, lane] + offset
            spare[lane], first[lane] = smaller(score, first[lane]), larger(score, first[lane])
        for place in range(1, min(len(leaders), asset + 1)):
            holder = leaders[place]
            for lane in range(TILE):
                spare[lane], holder[lane] = smaller(spare[lane], holder[lane]), larger(spare[lane], holder[lane])


@routine
def load_on_contenders(
    factors: Floats,
    direction: float,
    offsets: Floats,
    deviations: Floats,
    reach: float,
    leader: Floats,
    loadings: Floats,
    crowd: Floats,
) -> None:
    """Load each asset by its deviation and by how likely it is to end in the lead: not at all from `reach` behind.

    `crowd` takes the sum of the loadings: a smooth count of the contenders.
    """
    fill(crowd, 0.0)
    inverse_reach = 1.0 / reach
    for asset in range(len(offsets)):
        offset, deviation = offsets[asset], deviations[asset]
        for lane in range(TILE):
            closeness = larger(1.0 + (direction * factors[asset, lane] + offset - leader[lane]) * inverse_reach, 0.0)
            loadings[asset, lane] = deviation * closeness * closeness * closeness
            crowd[lane] += loadings[asset, lane]
