"""The two ends of a shared simulation: a product that only watches, and a model that replays what it saw.

A hedge needs the shocks as well as the factors. So `trace` keeps each driver's Brownian motion beside the factors, and
a replay turns its increments back into shocks.
"""

from engine.base.arrays import Floats
from engine.kernels.compiler import call_kernel, model_kernel, product_kernel
from engine.kernels.layout import TILE

CURSOR = 0
"""Where the replay's constants hold the position of the current tile's history, which is in the same array."""

# Columns of a replay's step: where its factors are within a tile's history, and how far to move the cursor afterwards;
# where the motions are at its end and at its start, and one over the square root of its length.
FACTORS_AT, CURSOR_MOVE, MOTION_AT, EARLIER_MOTION_AT, PER_ROOT_TIME, REPLAY_COLUMNS = range(6)


@product_kernel
def watch(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    return


@model_kernel
def trace(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    """Another model's step. Its address precedes its constants, and the root of the step's length its row."""
    own = len(factors) - len(shocks)
    call_kernel(int(constants[0]), (constants[1:], step[1:], shocks, factors[:own]))
    for driver in range(len(shocks)):
        for lane in range(TILE):
            factors[own + driver, lane] += step[0] * shocks[driver, lane]


@model_kernel
def replay(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    """Unlike any other model it overwrites `shocks`, if there are any, with those that moved the history."""
    history = constants[int(constants[CURSOR]) :]
    for factor in range(len(factors)):
        source = history[int(step[FACTORS_AT]) + factor * TILE :]
        for lane in range(TILE):
            factors[factor, lane] = source[lane]
    for driver in range(len(shocks)):
        now, earlier = (
            history[int(step[MOTION_AT]) + driver * TILE :],
            history[int(step[EARLIER_MOTION_AT]) + driver * TILE :],
        )
        for lane in range(TILE):
            shocks[driver, lane] = step[PER_ROOT_TIME] * (now[lane] - earlier[lane])
    constants[CURSOR] += step[CURSOR_MOVE]
