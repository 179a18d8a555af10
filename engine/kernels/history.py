"""The two ends of a shared simulation: a product that only keeps the factors, and a model that replays them.

A hedge needs the shocks as well as the factors. So `trace` keeps each driver's Brownian motion beside the factors, and
a replay turns its increments back into shocks.
"""

from engine.base.arrays import Floats
from engine.kernels.columns import Block, Column, Columns, block
from engine.kernels.compiler import call_kernel, model_kernel, product_kernel
from engine.kernels.layout import TILE


class ReplayConstants(Columns):
    """The histories of a few tiles follow in the same array. Each is [cell, TILE], flattened."""

    cursor: Column  # where the current tile's history starts


class KeepDate(Columns):
    first_cell: Column
    count: Column  # of the factors that are kept
    cursor_move: Column  # afterwards: a tile's whole history at the last time, and 0 before
    rows: Block  # theirs, and then any others


class Source(Columns):
    """A replayed factor is a sum of two of the history's cells, each times a sign that may be 0."""

    cell: Column
    sign: Column
    other_cell: Column
    other_sign: Column


class ReplayStep(Columns):
    per_root_time: Column  # one over the square root of the step's length
    cursor_move: Column
    sources: Block  # of `Source`, for each factor
    motions: Block  # for each shock, the cell of its Brownian motion at the step's end
    earlier_motions: Block  # and at its start


class TraceConstants(Columns):
    address: Column  # of the traced model's kernel
    traced: Block  # that model's constants


class TraceStep(Columns):
    root_time: Column  # the square root of the step's length
    traced: Block  # the traced model's step


@product_kernel
def keep(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    """Unlike any other product it writes to its constants, which are those of the replays to come."""
    history, rows = constants[int(constants[ReplayConstants.cursor]) :], block(date, KeepDate.rows)
    for place in range(int(date[KeepDate.count])):
        source, target = factors[int(rows[place])], history[(int(date[KeepDate.first_cell]) + place) * TILE :]
        for lane in range(TILE):
            target[lane] = source[lane]
    constants[ReplayConstants.cursor] += date[KeepDate.cursor_move]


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
    motions, earlier_motions = block(step, ReplayStep.motions), block(step, ReplayStep.earlier_motions)
    for factor in range(len(factors)):
        source = block(step, ReplayStep.sources)[factor * Source.size :]
        one, other = history[int(source[Source.cell]) * TILE :], history[int(source[Source.other_cell]) * TILE :]
        sign, other_sign = source[Source.sign], source[Source.other_sign]
        for lane in range(TILE if other_sign == 0 else 0):
            factors[factor, lane] = sign * one[lane]
        for lane in range(TILE if other_sign != 0 else 0):
            factors[factor, lane] = sign * one[lane] + other_sign * other[lane]
    for driver in range(len(shocks)):
        now = history[int(motions[driver]) * TILE :]
        earlier = history[int(earlier_motions[driver]) * TILE :]
        for lane in range(TILE):
            shocks[driver, lane] = step[ReplayStep.per_root_time] * (now[lane] - earlier[lane])
    constants[ReplayConstants.cursor] += step[ReplayStep.cursor_move]
