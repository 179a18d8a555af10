"""Simulation of a tile: shocks, the model's steps and the product's observations, one event at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats, Integers
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import Kernel, call_kernel, inline, routine
from engine.kernels.layout import FLOW, KNOWN, LINEAR_SHOCK, MEMORY, PAYOFF, SIDE_SHOCK, SQUARED_SHOCK, TILE, UNIT
from engine.kernels.maths import exp
from engine.kernels.random import fill_normals
from engine.kernels.rows import combine, copy_rows, fill


class FirstRows(NamedTuple):
    """A tile's state is one array [row, TILE]. The model's factors come first, and these parts follow."""

    weight: int  # the last factor, where there is one: see `Dynamics.is_weighed`
    memory: int  # the product's
    loadings: int  # one for each driver
    record: int  # see `layout`
    shocks: int  # those that the hedge is in


class EqualMixing(Columns):
    """With equal correlations, a driver's shock is own * its normal + common * the sum of all the normals."""

    own: Column
    common: Column


class Turn(Rows):
    """A small rotation of each driver's normals, in the plane of two vectors over the steps."""

    direction: Row
    change: Row  # in that direction


class Normals(Rows):
    """Each is [padded driver + 1, TILE], with a last row of scratch."""

    independent: Row
    correlated: Row


class Paths(NamedTuple):
    """A model and a product bound to random numbers."""

    model: int
    model_constants: Floats
    model_table: Floats
    product: int
    product_constants: Floats
    product_table: Floats
    first_observation: Integers  # [event + 1]
    first_step: Integers  # [observation + 1]
    shock_weight: Floats  # [step]: sqrt(step / time between events)
    hedges: int  # how many kinds of shock to fill
    side_driver: int
    drivers: int
    mixing: Floats  # [driver, padded driver]; or one row of EqualMixing; empty for no correlation
    origins: Floats  # [origin, row]: the states that tiles start from
    spread: Floats  # [factor]: the deviation by which starting factors are scattered; may be empty
    first_rows: FirstRows
    seed: np.uint64
    stream: int
    is_antithetic: bool
    # Two changes to the independent normals of the first steps, which `measures.steering` explains.
    tilt: Floats = np.zeros((0, 0))  # [step, driver]: added to them
    turn: Floats = np.zeros((Turn.size, 0))  # [row of Turn, step]
    projections: Floats = np.zeros((Turn.size, 0, TILE))  # [row of Turn, driver, TILE]: the normals along each
    noises: int = 0  # see `Running.noises`
    added_regressors: Integers = np.zeros(0, dtype=np.int64)  # see `Running`


class Scratch(NamedTuple):
    """One worker's buffers for a tile."""

    state: Floats  # [row, TILE]
    shocks: Floats  # [row of Normals, padded driver + 1, TILE]
    bits: NDArray[np.int32]


_SCATTER_STEP = 2**32 - 1  # the starting factors draw from the last step numbers, which no path reaches
_FIRST_NOISE_STEP = 2**31  # and a product's own normals from these


@routine
def _project(paths: Paths, scratch: Scratch, tile: int) -> None:
    """The turn mixes later steps' normals into earlier ones, so they are drawn once ahead of time."""
    normals = scratch.shocks[Normals.independent, : paths.drivers]
    for step in range(paths.turn.shape[1]):
        fill_normals(paths.seed, paths.stream, tile, step, paths.is_antithetic, scratch.bits, normals)
        for row in range(Turn.size):
            for driver in range(paths.drivers):
                total, weight = paths.projections[row, driver], paths.turn[row, step]
                for lane in range(TILE):
                    total[lane] = (total[lane] if step else 0.0) + weight * normals[driver, lane]


@routine
def _steer(paths: Paths, step: int, normals: Floats) -> None:
    for driver in range(paths.drivers):
        for lane in range(TILE if step < len(paths.tilt) else 0):
            normals[driver, lane] += paths.tilt[step, driver]
        for lane in range(TILE if step < paths.turn.shape[1] else 0):
            along = paths.projections[Turn.direction, driver, lane]
            across = paths.projections[Turn.change, driver, lane]
            normals[driver, lane] += paths.turn[Turn.change, step] * along - paths.turn[Turn.direction, step] * across


@routine
def start_tile(paths: Paths, scratch: Scratch, origin: int, tile: int, origins: int) -> None:
    """Share the lanes equally among `origins` of the paths' origins, from number `origin` on."""
    state, lanes = scratch.state, TILE // origins
    for share in range(origins):
        source = paths.origins[min(origin + share, len(paths.origins) - 1)]
        for row in range(len(state)):
            target, value = state[row, share * lanes :], source[row]
            for lane in range(lanes):
                target[lane] = value
    normals = scratch.shocks[Normals.independent, :1]
    for row in range(len(paths.spread)):
        fill_normals(paths.seed, paths.stream, tile, _SCATTER_STEP - row, paths.is_antithetic, scratch.bits, normals)
        spread = paths.spread[row]
        for lane in range(TILE):
            state[row, lane] += spread * normals[0, lane]
    if paths.turn.shape[1]:
        _project(paths, scratch, tile)


@routine
def _add_up(rows: Floats, total: Floats) -> None:
    """Of two or more rows, in as few loops as may be."""
    done = 2 + len(rows) % 2
    for lane in range(TILE if done == 2 else 0):
        total[lane] = rows[0, lane] + rows[1, lane]
    for lane in range(TILE if done == 3 else 0):
        total[lane] = rows[0, lane] + rows[1, lane] + rows[2, lane]
    for row in range(done, len(rows), 2):
        for lane in range(TILE):
            total[lane] += rows[row, lane] + rows[row + 1, lane]


@routine
def _correlate(mixing: Floats, normals: Floats, shocks: Floats, spare: Floats) -> None:
    if len(mixing) == 1:
        own, common = mixing[0, EqualMixing.own], mixing[0, EqualMixing.common]
        _add_up(normals[: len(shocks)], spare)
        for driver in range(len(shocks)):
            for lane in range(TILE):
                shocks[driver, lane] = own * normals[driver, lane] + common * spare[lane]
    else:
        fill(spare, 1.0)
        for driver in range(len(shocks)):
            combine(mixing[driver], normals, spare, shocks[driver])


@routine
def _take_variance(mixing: Floats, weight: float, loadings: Floats, spare: Floats, squared: Floats) -> None:
    """Under any correlations it is the sum of the squared loadings on the independent normals."""
    for normal in range(len(mixing)):
        fill(spare, 0.0)
        for driver in range(len(mixing)):
            size = weight * mixing[driver, normal]
            for lane in range(TILE if size != 0 else 0):
                spare[lane] += size * loadings[driver, lane]
        for lane in range(TILE):
            squared[lane] -= spare[lane] * spare[lane]


@routine
def _weigh(log_weight: Floats, record: Floats) -> None:
    flow, payoff, unit, known = record[FLOW], record[PAYOFF], record[UNIT], record[KNOWN]
    for lane in range(TILE):
        weight = exp(log_weight[lane])
        flow[lane] *= weight
        payoff[lane] *= weight
        unit[lane] *= weight
        known[lane] *= weight


@inline
def _add_shocks(
    paths: Paths, weight: float, loadings: Floats, shocks: Floats, spare: Floats, increments: Floats
) -> None:
    """Add one step to the increments, and take its variance off the squared one."""
    linear, squared = increments[LINEAR_SHOCK], increments[min(SQUARED_SHOCK, paths.hedges - 1)]
    if paths.hedges == 1 or len(paths.mixing) > 1:
        for driver in range(len(shocks)):
            for lane in range(TILE):
                linear[lane] += weight * loadings[driver, lane] * shocks[driver, lane]
        if paths.hedges > SQUARED_SHOCK:
            _take_variance(paths.mixing, weight, loadings, spare, squared)
        return
    # With equal correlations c and loadings l, the variance is (1 - c) Σ l² + c (Σ l)².
    own = weight * weight * (paths.mixing[0, EqualMixing.own] ** 2 if len(paths.mixing) else 1.0)
    done = min(len(shocks), 3) if len(shocks) % 2 else 0  # the rest go in pairs
    for lane in range(TILE if done == 1 else 0):
        linear[lane] += weight * loadings[0, lane] * shocks[0, lane]
        squared[lane] -= own * loadings[0, lane] * loadings[0, lane]
    for lane in range(TILE if done == 3 else 0):
        one, other, third = loadings[0, lane], loadings[1, lane], loadings[2, lane]
        linear[lane] += weight * (one * shocks[0, lane] + other * shocks[1, lane] + third * shocks[2, lane])
        squared[lane] -= own * (one * one + other * other + third * third)
    for driver in range(done, len(shocks), 2):
        for lane in range(TILE):
            one, other = loadings[driver, lane], loadings[driver + 1, lane]
            linear[lane] += weight * (one * shocks[driver, lane] + other * shocks[driver + 1, lane])
            squared[lane] -= own * (one * one + other * other)
    if len(paths.mixing):
        common = weight * weight - own
        _add_up(loadings[: len(shocks)], spare)
        for lane in range(TILE):
            squared[lane] -= common * spare[lane] * spare[lane]
    for lane in range(TILE if paths.hedges > SIDE_SHOCK else 0):
        increments[SIDE_SHOCK, lane] += weight * shocks[paths.side_driver, lane]


@inline
def advance_to(paths: Paths, scratch: Scratch, event: int, tile: int, notes: Floats) -> None:
    """Move the tile from the event before to `event`. `notes` takes its record and its shocks."""
    state, drivers, first = scratch.state, paths.drivers, paths.first_rows
    factors, memory = state[: first.memory], state[first.memory : first.loadings]
    loadings, record = state[first.loadings : first.record], notes[: first.shocks - first.record]
    increments, own = notes[first.shocks - first.record :], len(record) - len(paths.added_regressors)
    normals, correlated = scratch.shocks[Normals.independent], scratch.shocks[Normals.correlated]
    shocks = scratch.shocks[Normals.correlated if len(paths.mixing) else Normals.independent, :drivers]
    for kind in range(paths.hedges):
        fill(increments[kind], 0.0)
    for observation in range(paths.first_observation[event], paths.first_observation[event + 1]):
        for step in range(paths.first_step[observation], paths.first_step[observation + 1]):
            fill_normals(paths.seed, paths.stream, tile, step, paths.is_antithetic, scratch.bits, normals[:drivers])
            if step < max(len(paths.tilt), paths.turn.shape[1]):
                _steer(paths, step, normals)
            if len(paths.mixing):
                _correlate(paths.mixing, normals, shocks, correlated[-1])
            call_kernel(paths.model, (paths.model_constants, paths.model_table[step], shocks, factors))
            if paths.hedges:
                _add_shocks(paths, paths.shock_weight[step], loadings, shocks, normals[-1], increments)
        if paths.noises:
            step, noises = _FIRST_NOISE_STEP + observation, memory[MEMORY : MEMORY + paths.noises]
            fill_normals(paths.seed, paths.stream, tile, step, paths.is_antithetic, scratch.bits, noises)
        date = paths.product_table[observation]
        call_kernel(
            paths.product, (paths.product_constants, date, state[: first.weight], memory, loadings, record[:own])
        )
    for added in range(len(paths.added_regressors)):
        copy_rows(factors[paths.added_regressors[added] :], record[own + added : own + added + 1])
    if first.weight < first.memory:
        _weigh(state[first.weight], record)
    for lane in range(TILE if paths.hedges > SQUARED_SHOCK else 0):
        increments[SQUARED_SHOCK, lane] += increments[LINEAR_SHOCK, lane] * increments[LINEAR_SHOCK, lane]


@Kernel
def record_tiles(paths: Paths, scratch: Scratch, first_tile: int, tape: Floats) -> None:
    """Simulate tiles, and keep the first rows of their state in `tape` [tile, event, row, TILE]."""
    for index in range(len(tape)):
        start_tile(paths, scratch, 0, first_tile + index, 1)
        for event in range(tape.shape[1]):
            advance_to(paths, scratch, event, first_tile + index, scratch.state[paths.first_rows.record :])
            copy_rows(scratch.state, tape[index, event])


@Kernel
def observe_states(paths: Paths, states: Floats) -> None:
    """Fill the records of given states [event, row, TILE], with no simulation."""
    first = paths.first_rows
    for event in range(len(states)):
        state, date = states[event], paths.product_table[paths.first_observation[event + 1] - 1]
        factors, memory = state[: first.weight], state[first.memory : first.loadings]
        loadings, record = state[first.loadings : first.record], state[first.record : first.shocks]
        call_kernel(paths.product, (paths.product_constants, date, factors, memory, loadings, record))
