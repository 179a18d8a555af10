"""The one kernel that runs every script. Each instruction is a loop over a tile, so reading it costs little."""

import math

import numba

from engine.base.arrays import Floats
from engine.base.errors import PathFault
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import inline, product_kernel
from engine.kernels.layout import ENDED_AT, TILE
from engine.kernels.maths import black, exp, inverse_sqrt, larger, log, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.kernels.stack import stack_rows
from engine.products.smoothing import smooth_step

REGISTERS = 512
"""Rows on the stack, of which the first holds zeros. Those that a script does not use are never touched."""
VIEWS = TILE
"""A view is a scale and an offset, worked out on the date, through which a row is read. The first changes nothing."""

_TINY, _TIE = 1e-300, 1e-12  # as in `graph`


class Bank(Rows):
    """Where an operand or a target is. Its place is its bank times BANK_SIZE, plus its row there."""

    registers: Row
    factors: Row
    memory: Row
    record: Row
    loadings: Row
    figures: Row  # of the date: each is one number for all paths


BANK_SIZE = 2**24

Operand = tuple[Floats, float, float]


class Code(Rows):
    """What an instruction does with its operands a, b and c."""

    add: Row
    multiply: Row
    multiply_add: Row  # a * b + c
    add_three: Row
    min_of_three: Row
    max_of_three: Row
    contention: Row  # max(1 - (b - a) * c, 0) cubed: see `ranking.load_on_contenders`
    divide: Row
    min: Row
    max: Row
    blend: Row  # b where a is 1, and c where it is 0
    black: Row  # of strike 1, at the log-forward a and the deviation b; c is 1 for a call and -1 for a put
    check: Row  # a must be above 0 where b is 1; `argument` numbers the fault
    lookup: Row  # item a of the b that start at `argument` in the constants
    scale: Row  # view number `argument` is a times the figure b
    shift: Row  # or a plus that figure
    skip: Row  # the next `argument` numbers of the constants, if the figure a is 0
    move: Row  # from here on they read a alone
    step: Row  # 1 where a >= 0
    abs: Row
    exp: Row
    log: Row
    sqrt: Row
    inverse_sqrt: Row
    floor: Row
    smooth_step: Row
    normal_cdf: Row


class Instruction(Columns):
    """An operand is the row at a place, read through a view, times a scale, plus an offset."""

    code: Column
    target: Column
    argument: Column
    a: Column
    a_scale: Column
    a_offset: Column
    a_view: Column
    b: Column
    b_scale: Column
    b_offset: Column
    b_view: Column
    c: Column
    c_scale: Column
    c_offset: Column
    c_view: Column


class _View(Rows):
    scale: Row
    offset: Row


_VIEW_ROWS = _View.size


class Date(Columns):
    start: Column  # of its instructions, in the constants
    stop: Column
    figures: Block


@inline
def _of_one(code: int, operand: Operand, target: Floats) -> None:
    a, scale, offset = operand
    if code == Code.move:
        for lane in range(TILE):
            target[lane] = scale * a[lane] + offset
    elif code == Code.exp:
        for lane in range(TILE):
            target[lane] = exp(scale * a[lane] + offset)
    elif code == Code.step:
        for lane in range(TILE):
            target[lane] = 1.0 if scale * a[lane] + offset >= 0 else 0.0
    elif code == Code.abs:
        for lane in range(TILE):
            target[lane] = abs(scale * a[lane] + offset)
    elif code == Code.log:
        for lane in range(TILE):
            target[lane] = log(larger(scale * a[lane] + offset, _TINY))
    elif code == Code.sqrt:
        for lane in range(TILE):
            target[lane] = math.sqrt(larger(scale * a[lane] + offset, 0.0))
    elif code == Code.inverse_sqrt:
        for lane in range(TILE):
            target[lane] = inverse_sqrt(larger(scale * a[lane] + offset, _TINY))
    elif code == Code.floor:
        for lane in range(TILE):
            x = scale * a[lane] + offset
            target[lane] = (x + _TIE * (abs(x) + abs(offset))) // 1.0  # the offset may have cancelled the rest
    elif code == Code.smooth_step:
        for lane in range(TILE):
            target[lane] = smooth_step(scale * a[lane] + offset)
    else:
        for lane in range(TILE):
            target[lane] = normal_cdf(scale * a[lane] + offset)


@inline
def _of_several(code: int, first: Operand, second: Operand, third: Operand, target: Floats) -> None:
    (a, a_scale, a_offset), (b, b_scale, b_offset), (c, c_scale, c_offset) = first, second, third
    if code == Code.add:
        for lane in range(TILE):
            target[lane] = a_scale * a[lane] + b_scale * b[lane] + (a_offset + b_offset)
    elif code == Code.multiply:
        for lane in range(TILE):
            target[lane] = (a_scale * a[lane] + a_offset) * (b_scale * b[lane] + b_offset)
    elif code == Code.multiply_add:
        for lane in range(TILE):
            product = (a_scale * a[lane] + a_offset) * (b_scale * b[lane] + b_offset)
            target[lane] = product + (c_scale * c[lane] + c_offset)
    elif code == Code.add_three:
        for lane in range(TILE):
            target[lane] = a_scale * a[lane] + b_scale * b[lane] + c_scale * c[lane] + (a_offset + b_offset + c_offset)
    elif code == Code.min_of_three:
        for lane in range(TILE):
            least = smaller(a_scale * a[lane] + a_offset, b_scale * b[lane] + b_offset)
            target[lane] = smaller(least, c_scale * c[lane] + c_offset)
    elif code == Code.max_of_three:
        for lane in range(TILE):
            most = larger(a_scale * a[lane] + a_offset, b_scale * b[lane] + b_offset)
            target[lane] = larger(most, c_scale * c[lane] + c_offset)
    elif code == Code.contention:
        for lane in range(TILE):
            gap = b_scale * b[lane] - a_scale * a[lane] + (b_offset - a_offset)
            closeness = larger(1.0 - gap * (c_scale * c[lane] + c_offset), 0.0)
            target[lane] = closeness * closeness * closeness
    elif code == Code.min:
        for lane in range(TILE):
            target[lane] = smaller(a_scale * a[lane] + a_offset, b_scale * b[lane] + b_offset)
    elif code == Code.max:
        for lane in range(TILE):
            target[lane] = larger(a_scale * a[lane] + a_offset, b_scale * b[lane] + b_offset)
    elif code == Code.divide:
        for lane in range(TILE):
            bottom = b_scale * b[lane] + b_offset
            target[lane] = (a_scale * a[lane] + a_offset) / (bottom if bottom != 0 else 1.0)
    elif code == Code.blend and a_scale == 0 and a_offset == 0:  # b may have been skipped
        for lane in range(TILE):
            target[lane] = c_scale * c[lane] + c_offset
    elif code == Code.blend:
        for lane in range(TILE):
            weight, yes, no = a_scale * a[lane] + a_offset, b_scale * b[lane] + b_offset, c_scale * c[lane] + c_offset
            # What overflows in the branch that a path does not take must not reach it.
            target[lane] = (weight * yes if weight != 0 else 0.0) + ((1.0 - weight) * no if weight != 1 else 0.0)
    else:
        for lane in range(TILE):
            log_forward = a_scale * a[lane] + a_offset
            target[lane] = black(c_offset, exp(log_forward), log_forward, b_scale * b[lane] + b_offset)


@inline
def _fails(value: Operand, guard: Operand) -> bool:
    (a, a_scale, a_offset), (b, b_scale, b_offset) = value, guard
    failures = 0.0
    for lane in range(TILE):
        is_reached = b_scale * b[lane] + b_offset
        failures += 0.0 if a_scale * a[lane] + a_offset > 0 else is_reached
    return failures > 0


@numba.njit(inline="always")  # see `columns.block`
def _row(place: int, banks: tuple[Floats, ...]) -> Floats:
    bank, row = place // BANK_SIZE, place % BANK_SIZE
    if bank == Bank.registers:
        rows = banks[Bank.registers]
    elif bank <= Bank.memory:
        rows = banks[Bank.factors] if bank == Bank.factors else banks[Bank.memory]
    else:
        rows = banks[Bank.record] if bank == Bank.record else banks[Bank.loadings]
    return rows[row]  # type: ignore[no-any-return]


@numba.njit(inline="always")
def _operand(line: Floats, column: int, banks: tuple[Floats, ...], figures: Floats, views: Floats) -> Operand:
    place, scale, offset, view = int(line[column]), line[column + 1], line[column + 2], int(line[column + 3])
    if place >= Bank.figures * BANK_SIZE:
        place, scale, offset = 0, 0.0, offset + scale * figures[place % BANK_SIZE]
    elif view:
        scale, offset = scale * views[_View.scale, view], offset + scale * views[_View.offset, view]
    return _row(place, banks), scale, offset


@product_kernel
def interpret(
    constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    registers, views, figures = stack_rows(REGISTERS), stack_rows(_VIEW_ROWS), block(date, Date.figures)
    banks = registers, factors, memory, record, loadings
    fill(registers[0], 0.0)
    position, stop = int(date[Date.start]), int(date[Date.stop])
    while position < stop:
        line = constants[position:]
        position += Instruction.size
        code, argument = int(line[Instruction.code]), int(line[Instruction.argument])
        target, a = _row(int(line[Instruction.target]), banks), _operand(line, Instruction.a, banks, figures, views)
        if code >= Code.move:
            _of_one(code, a, target)
            continue
        b = _operand(line, Instruction.b, banks, figures, views)
        if code <= Code.black:
            _of_several(code, a, b, _operand(line, Instruction.c, banks, figures, views), target)
        elif code == Code.scale:
            views[_View.scale, argument], views[_View.offset, argument] = a[1] * b[2], a[2] * b[2]
        elif code == Code.shift:
            views[_View.scale, argument], views[_View.offset, argument] = a[1], a[2] + b[2]
        elif code == Code.skip:
            position += argument if a[2] == 0 else 0
        elif code == Code.lookup:
            (index, scale, offset), last = a, line[Instruction.b_offset] - 1
            for lane in range(TILE):  # in this order a NaN becomes item 0
                item = int(smaller(larger(0.0, scale * index[lane] + offset + 0.5), last))
                target[lane] = constants[argument + item]
        elif _fails(a, b):
            memory[ENDED_AT, 0] = argument
            raise PathFault
