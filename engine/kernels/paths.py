"""Simulation of a tile: shocks, the model's steps and the product's observations, one event at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Integers
from engine.kernels.compiler import Kernel, call_kernel, routine
from engine.kernels.layout import SHOCK, TILE
from engine.kernels.random import fill_normals
from engine.kernels.rows import combine, copy_rows, fill


class Paths(NamedTuple):
    """A model and a product bound to random numbers.

    A tile's state is one array [row, TILE]: the factors, then the product's memory, its loadings and its record.
    """

    model: int
    model_constants: Floats
    model_table: Floats
    product: int
    product_constants: Floats
    product_table: Floats
    first_observation: Integers  # [event + 1]
    first_step: Integers  # [observation + 1]
    shock_weight: Floats  # [step]: sqrt(step / time between events); empty when nothing is hedged
    drivers: int
    mixing: Floats  # [driver, padded driver]; or [[own, common]] for equal correlations; empty for none
    origins: Floats  # [origin, row]: the states that tiles start from
    spread: Floats  # [factor]: the deviation by which starting factors are scattered; may be empty
    first_rows: tuple[int, int, int]  # of memory, loadings and record
    seed: np.uint64
    stream: int
    is_antithetic: bool


class Scratch(NamedTuple):
    """One worker's buffers for a tile."""

    state: Floats  # [row, TILE]
    shocks: Floats  # [2, padded driver + 1, TILE]
    bits: NDArray[np.int32]


_SCATTER_STEP = 2**32 - 1


@routine
def start_tile(paths: Paths, scratch: Scratch, origin: int, tile: int) -> None:
    state = scratch.state
    for row in range(len(state)):
        fill(state[row], paths.origins[origin, row])
    normals = scratch.shocks[0, :1]
    for row in range(len(paths.spread)):
        fill_normals(paths.seed, paths.stream, tile, _SCATTER_STEP - row, paths.is_antithetic, scratch.bits, normals)
        spread = paths.spread[row]
        for lane in range(TILE):
            state[row, lane] += spread * normals[0, lane]


@routine
def _correlate(mixing: Floats, normals: Floats, shocks: Floats, spare: Floats) -> None:
    if len(mixing) == 1:
        own, common = mixing[0, 0], mixing[0, 1]
        fill(spare, 0.0)
        for driver in range(len(shocks)):
            for lane in range(TILE):
                spare[lane] += common * normals[driver, lane]
        for driver in range(len(shocks)):
            for lane in range(TILE):
                shocks[driver, lane] = own * normals[driver, lane] + spare[lane]
    else:
        fill(spare, 1.0)
        for driver in range(len(shocks)):
            combine(mixing[driver], normals, spare, shocks[driver])


@routine
def advance_to(paths: Paths, scratch: Scratch, event: int, tile: int) -> None:
    """Move the tile from the event before to `event`, and leave that event's record in its state."""
    first_memory, first_loading, first_record = paths.first_rows
    state, drivers = scratch.state, paths.drivers
    factors, memory = state[:first_memory], state[first_memory:first_loading]
    loadings, record = state[first_loading:first_record], state[first_record:]
    normals = scratch.shocks[0]
    shocks = scratch.shocks[1 if len(paths.mixing) else 0, :drivers]
    is_hedged = len(paths.shock_weight) > 0
    if is_hedged:
        fill(record[SHOCK], 0.0)
    for observation in range(paths.first_observation[event], paths.first_observation[event + 1]):
        for step in range(paths.first_step[observation], paths.first_step[observation + 1]):
            fill_normals(paths.seed, paths.stream, tile, step, paths.is_antithetic, scratch.bits, normals[:drivers])
            if len(paths.mixing):
                _correlate(paths.mixing, normals, shocks, scratch.shocks[1, -1])
            call_kernel(paths.model, (paths.model_constants, paths.model_table[step], shocks, factors))
            for driver in range(drivers if is_hedged else 0):
                weight = paths.shock_weight[step]
                for lane in range(TILE):
                    record[SHOCK, lane] += weight * loadings[driver, lane] * shocks[driver, lane]
        date = paths.product_table[observation]
        call_kernel(paths.product, (paths.product_constants, date, factors, memory, loadings, record))


@Kernel
def record_tiles(paths: Paths, scratch: Scratch, first_tile: int, first_row: int, tape: Floats) -> None:
    """Simulate tiles, and keep rows of their state from `first_row` on in `tape` [tile, event, row, TILE]."""
    for index in range(len(tape)):
        start_tile(paths, scratch, 0, first_tile + index)
        for event in range(tape.shape[1]):
            advance_to(paths, scratch, event, first_tile + index)
            copy_rows(scratch.state[first_row:], tape[index, event])


@Kernel
def observe_states(paths: Paths, states: Floats) -> None:
    """Fill the records of given states [event, row, TILE], with no simulation."""
    first_memory, first_loading, first_record = paths.first_rows
    for event in range(len(states)):
        state, date = states[event], paths.product_table[paths.first_observation[event + 1] - 1]
        factors, memory = state[:first_memory], state[first_memory:first_loading]
        loadings, record = state[first_loading:first_record], state[first_record:]
        call_kernel(paths.product, (paths.product_constants, date, factors, memory, loadings, record))
