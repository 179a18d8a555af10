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

_PROMISE = 0.8  # standard deviations beyond the median
_REACH_IN_DEVIATIONS = 3.5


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
        deviations = np.sqrt(law.variance) + 1e-12
        growth = law.intercept + (law.slope - 1) * np.log(market.spots)
        promise = direction * (growth - law.variance / 2) + _PROMISE * deviations
        reach = _REACH_IN_DEVIATIONS * deviations.mean(axis=1) * math.sqrt(max(1 - mean_correlation(market), 0.01))
        return cls(promise - promise.mean(axis=1, keepdims=True), deviations, growth.mean(axis=1), reach + 1e-6)

    @property
    def is_even(self) -> bool:
        return bool(np.abs(self.offsets).max() < 1e-12)


@routine
def rank(factors: Floats, direction: float, offsets: Floats, leaders: Floats, spare: Floats) -> None:
    """Fill `leaders` [place, TILE] with the largest of direction * factor + offset over the assets, in order."""
    for place in range(len(leaders)):
        fill(leaders[place], -1e300)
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
