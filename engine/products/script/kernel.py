"""The one kernel that runs every script. Each instruction is a loop over a tile, so reading it costs little."""

import math

import numba

from engine.base.arrays import Floats
from engine.base.errors import PathFault
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import inline, product_kernel
from engine.kernels.layout import ENDED_AT, TILE
from engine.kernels.maths import black, exp, larger, log, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.kernels.stack import stack_rows
from engine.products.smoothing import smooth_step

REGISTERS = 512
"""Rows on the stack, of which the first holds zeros. Those that a script does not use are never touched."""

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
    divide: Row
    min: Row
    max: Row
    blend: Row  # b where a is 1, and c where it is 0
    black: Row  # of strike 1, at the log-forward a and the deviation b; c is 1 for a call and -1 for a put
    check: Row  # a must be above 0 where b is 1; `argument` numbers the fault
    lookup: Row  # item a of the b that start at `argument` in the constants
    move: Row  # from here on they read a alone
    step: Row  # 1 where a >= 0
    abs: Row
    exp: Row
    log: Row
    sqrt: Row
    floor: Row
    smooth_step: Row
    normal_cdf: Row


class Instruction(Columns):
    """An operand is the row at a place, times a scale, plus an offset."""

    code: Column
    target: Column
    argument: Column
    a: Column
    a_scale: Column
    a_offset: Column
    b: Column
    b_scale: Column
    b_offset: Column
    c: Column
    c_scale: Column
    c_offset: Column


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
    elif code == Code.floor:
        for lane in range(TILE):
            x = scale * a[lane] + offset
            target[lane] = (x + _TIE * abs(x)) // 1.0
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
def _operand(line: Floats, column: int, banks: tuple[Floats, ...], figures: Floats) -> Operand:
    place, scale, offset = int(line[column]), line[column + 1], line[column + 2]
    if place >= Bank.figures * BANK_SIZE:
        place, offset = 0, offset + scale * figures[place % BANK_SIZE]
    return _row(place, banks), scale, offset


@product_kernel
def interpret(
    constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    registers, figures = stack_rows(REGISTERS), block(date, Date.figures)
    banks = registers, factors, memory, record, loadings
    fill(registers[0], 0.0)
    for position in range(int(date[Date.start]), int(date[Date.stop]), Instruction.size):
        line = constants[position:]
        code, argument = int(line[Instruction.code]), int(line[Instruction.argument])
        target, a = _row(int(line[Instruction.target]), banks), _operand(line, Instruction.a, banks, figures)
        if code >= Code.move:
            _of_one(code, a, target)
            continue
        b = _operand(line, Instruction.b, banks, figures)
        if code <= Code.black:
            _of_several(code, a, b, _operand(line, Instruction.c, banks, figures), target)
        elif code == Code.lookup:
            (index, scale, offset), last = a, line[Instruction.b_offset] - 1
            for lane in range(TILE):  # in this order a NaN becomes item 0
                item = int(smaller(larger(0.0, scale * index[lane] + offset + 0.5), last))
                target[lane] = constants[argument + item]
        elif _fails(a, b):
            memory[ENDED_AT, 0] = argument
            raise PathFault
