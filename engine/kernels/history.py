"""The two ends of a shared simulation: a product that only watches, and a model that replays what it saw."""

from engine.base.arrays import Floats
from engine.kernels.compiler import model_kernel, product_kernel
from engine.kernels.layout import TILE

CURSOR = 0
"""Where the replay's constants hold the position of the current tile's history, which is in the same array."""


@product_kernel
def watch(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    return


@model_kernel
def replay(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    """`step` holds where its factors are within a tile's history, and how far to move the cursor afterwards."""
    history = constants[int(constants[CURSOR] + step[0]) :]
    for factor in range(len(factors)):
        source = history[factor * TILE :]
        for lane in range(TILE):
            factors[factor, lane] = source[lane]
    constants[CURSOR] += step[1]
