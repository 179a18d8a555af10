"""The one kernel that runs every script. Each instruction is a loop over a tile, so reading it costs little."""

import math

from engine.base.arrays import Floats
from engine.base.errors import PathFault
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import ENDED_AT, TILE
from engine.kernels.maths import black, exp, larger, log, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.kernels.stack import stack_rows
from engine.products.smoothing import smooth_step

REGISTERS = 512
"""Rows on the stack, of which the first holds zeros. Those that a script does not use are never touched."""

_TINY, _TIE = 1e-300, 1e-12  # as in `graph`


class Code(Rows):
    """What an instruction does with its operands a, b and c. An `argument` is a row or a position."""

    factor: Row  # loads the row `argument`
    memory: Row
    figure: Row  # of the date
    to_record: Row  # stores a in the row `argument`
    to_memory: Row
    to_loading: Row
    check: Row  # a must be above 0 where b is 1; `argument` numbers the fault
    add: Row
    multiply: Row
    divide: Row
    min: Row
    max: Row
    blend: Row  # b where a is 1, and c where it is 0
    step: Row  # 1 where a >= 0
    abs: Row
    exp: Row
    log: Row
    sqrt: Row
    floor: Row
    lookup: Row  # item a of the b that start at `argument` in the constants
    smooth_step: Row
    normal_cdf: Row
    black: Row  # of strike 1, at the log-forward a and the deviation b; c is 1 for a call and -1 for a put


class Instruction(Columns):
    """An operand is a register, times a scale, plus an offset. The target is never one of the operands' registers."""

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


@routine
def _of_one(code: int, a: Floats, scale: float, offset: float, target: Floats) -> None:
    if code == Code.exp:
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


@routine
def _of_several(code: int, line: Floats, a: Floats, b: Floats, c: Floats, target: Floats) -> None:
    a_scale, a_offset = line[Instruction.a_scale], line[Instruction.a_offset]
    b_scale, b_offset = line[Instruction.b_scale], line[Instruction.b_offset]
    c_scale, c_offset = line[Instruction.c_scale], line[Instruction.c_offset]
    if code == Code.add:
        for lane in range(TILE):
            target[lane] = a_scale * a[lane] + b_scale * b[lane] + (a_offset + b_offset)
    elif code == Code.multiply:
        for lane in range(TILE):
            target[lane] = (a_scale * a[lane] + a_offset) * (b_scale * b[lane] + b_offset)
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


@routine
def _move(source: Floats, scale: float, offset: float, target: Floats) -> None:
    for lane in range(TILE):
        target[lane] = scale * source[lane] + offset


@routine
def _fails(line: Floats, a: Floats, b: Floats) -> bool:
    a_scale, a_offset = line[Instruction.a_scale], line[Instruction.a_offset]
    b_scale, b_offset = line[Instruction.b_scale], line[Instruction.b_offset]
    failures = 0.0
    for lane in range(TILE):
        guard = b_scale * b[lane] + b_offset
        failures += 0.0 if a_scale * a[lane] + a_offset > 0 else guard
    return failures > 0


@product_kernel
def interpret(
    constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    registers, figures = stack_rows(REGISTERS), block(date, Date.figures)
    fill(registers[0], 0.0)
    for position in range(int(date[Date.start]), int(date[Date.stop]), Instruction.size):
        line = constants[position:]
        code, argument = int(line[Instruction.code]), int(line[Instruction.argument])
        target, a = registers[int(line[Instruction.target])], registers[int(line[Instruction.a])]
        scale, offset = line[Instruction.a_scale], line[Instruction.a_offset]
        if code <= Code.memory:
            _move(factors[argument] if code == Code.factor else memory[argument], 1.0, 0.0, target)
        elif code == Code.figure:
            fill(target, figures[argument])
        elif code == Code.to_record:
            _move(a, scale, offset, record[argument])
        elif code <= Code.to_loading:
            _move(a, scale, offset, memory[argument] if code == Code.to_memory else loadings[argument])
        elif code == Code.check:
            if _fails(line, a, registers[int(line[Instruction.b])]):
                memory[ENDED_AT, 0] = argument
                raise PathFault
        elif code <= Code.blend or code == Code.black:
            _of_several(code, line, a, registers[int(line[Instruction.b])], registers[int(line[Instruction.c])], target)
        elif code == Code.lookup:
            last = line[Instruction.b_offset] - 1
            for lane in range(TILE):  # in this order a NaN becomes item 0
                target[lane] = constants[argument + int(smaller(larger(0.0, scale * a[lane] + offset + 0.5), last))]
        else:
            _of_one(code, a, scale, offset, target)
