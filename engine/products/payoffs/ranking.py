"""The leading few of many assets, for payoffs on a best or a worst."""

from engine.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger, smaller
from engine.kernels.rows import fill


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
) -> None:
    """Load each asset by its deviation and by how likely it is to end in the lead: not at all from `reach` behind."""
    inverse_reach = 1.0 / reach
    for asset in range(len(offsets)):
        offset, deviation = offsets[asset], deviations[asset]
        for lane in range(TILE):
            closeness = larger(1.0 + (direction * factors[asset, lane] + offset - leader[lane]) * inverse_reach, 0.0)
            loadings[asset, lane] = deviation * closeness * closeness * closeness
