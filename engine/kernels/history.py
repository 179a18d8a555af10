"""The two ends of a shared simulation: a product that only watches, and a model that replays what it saw.

A hedge needs the shocks as well as the factors. So `trace` keeps each driver's Brownian motion beside the factors, and
a replay turns its increments back into shocks.
"""

from engine.base.arrays import Floats
from engine.kernels.columns import Block, Column, Columns, block
from engine.kernels.compiler import call_kernel, model_kernel, product_kernel
from engine.kernels.layout import TILE


class ReplayConstants(Columns):
    """The histories of a few tiles follow in the same array. Each is [time, factor or motion, TILE], flattened."""

    cursor: Column  # where the current tile's history starts


class Source(Columns):
    """A replayed factor is a sum of two of the history's, each times a sign that may be 0."""

    row: Column
    sign: Column
    other_row: Column
    other_sign: Column


class ReplayStep(Columns):
    # Positions within a tile's history.
    factors_at: Column
    motion_at: Column  # the Brownian motions at the step's end
    earlier_motion_at: Column  # and at its start
    per_root_time: Column  # one over the square root of the step's length
    cursor_move: Column  # afterwards: a tile's whole history at the last step, and 0 before
    sources: Block  # of `Source`, for each factor
    drivers: Block  # the history's driver, for each shock


class TraceConstants(Columns):
    address: Column  # of the traced model's kernel
    traced: Block  # that model's constants


class TraceStep(Columns):
    root_time: Column  # the square root of the step's length
    traced: Block  # the traced model's step


@product_kernel
def watch(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    return


@model_kernel
def trace(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    """Another model's step, with each driver's Brownian motion kept in a factor after that model's own."""
    own, address = len(factors) - len(shocks), int(constants[TraceConstants.address])
    call_kernel(
        address, (block(constants, TraceConstants.traced), block(step, TraceStep.traced), shocks, factors[:own])
    )
    for driver in range(len(shocks)):
        for lane in range(TILE):
            factors[own + driver, lane] += step[TraceStep.root_time] * shocks[driver, lane]


@model_kernel
def replay(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    """Unlike any other model it overwrites `shocks`, if there are any, with those that moved the history."""
    history = constants[int(constants[ReplayConstants.cursor]) :]
    rows, drivers = history[int(step[ReplayStep.factors_at]) :], block(step, ReplayStep.drivers)
    for factor in range(len(factors)):
        source = block(step, ReplayStep.sources)[factor * Source.size :]
        one, other = rows[int(source[Source.row]) * TILE :], rows[int(source[Source.other_row]) * TILE :]
        sign, other_sign = source[Source.sign], source[Source.other_sign]
        for lane in range(TILE if other_sign == 0 else 0):
            factors[factor, lane] = sign * one[lane]
        for lane in range(TILE if other_sign != 0 else 0):
            factors[factor, lane] = sign * one[lane] + other_sign * other[lane]
    for driver in range(len(shocks)):
        now = history[int(step[ReplayStep.motion_at] + drivers[driver] * TILE) :]
        earlier = history[int(step[ReplayStep.earlier_motion_at] + drivers[driver] * TILE) :]
        for lane in range(TILE):
            shocks[driver, lane] = step[ReplayStep.per_root_time] * (now[lane] - earlier[lane])
    constants[ReplayConstants.cursor] += step[ReplayStep.cursor_move]
