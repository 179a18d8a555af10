"""A script's operators, as operations of the graph and conditions on their operands."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from engine.products.script.arithmetic import apply
from engine.products.script.graph import (
    LARGEST_EXPONENT,
    ONE,
    TINY,
    ZERO,
    Value,
    at_least,
    constant,
    dated,
    exp,
    extreme,
    log,
    make,
)
from engine.products.script.tree import Operator

Need = Callable[[Value, str], None]
"""Takes a value that must be above 0 wherever a path reaches it, and says what has happened if it is not."""

NOT_FINITE = "This value is not finite"

_HIGHEST_WHOLE_POWER = 2**20
_WHOLE = 1e-9  # an index may be this far from a whole number


def operated(operator: Operator, operands: Sequence[Value], need: Need) -> Value:
    """For any operator that always works out all its operands."""
    numbers = [operand.offset for operand in operands if operand.node is None]
    result = (
        constant(apply(operator, numbers)) if len(numbers) == len(operands) else _on_paths(operator, operands, need)
    )
    if math.isfinite(result.scale) and math.isfinite(result.offset):
        return result
    need(ZERO, NOT_FINITE)
    return ZERO


def _on_paths(operator: Operator, operands: Sequence[Value], need: Need) -> Value:
    first, second = operands[0], operands[-1]
    match operator:
        case "+" | "sum":
            return sum(operands, ZERO)
        case "-":
            return first - second
        case "*":
            return first * second
        case "/":
            return _quotient(first, second, need)
        case "//" | "%":
            whole = make("floor", _quotient(first, second, need))
            return whole if operator == "//" else first - second * whole
        case "**":
            return _power(first, second, need)
        case "negate":
            return -first
        case "not":
            return 1 - first
        case "min" | "max":
            spots_first = sorted(operands, key=lambda operand: operand.exponent is None)
            return functools.reduce(functools.partial(extreme, 1.0 if operator == "max" else -1.0), spots_first)
        case "abs":
            return magnitude(first)
        case "exp":
            need(LARGEST_EXPONENT - first, NOT_FINITE)
            return exp(first)
        case "log":
            need(first, "This is the log of a number that is not above 0")
            return log(first)
        case "sqrt":
            need(first + TINY, "This is the root of a negative number")
            return make("sqrt", first)
    return _compared(operator, first, second)


def _compared(operator: Operator, first: Value, second: Value) -> Value:
    if operator in ("==", "!="):
        if second.node is None and first.bounds[0] == second.offset:
            holds = at_least(second, first)
        else:
            holds = at_least(first, second) * at_least(second, first)
    else:
        holds = at_least(first, second) if operator in (">=", "<") else at_least(second, first)
    return holds if operator in ("==", ">=", "<=") else 1 - holds


def magnitude(value: Value) -> Value:
    low, high = value.bounds
    return value if low >= 0 else -value if high <= 0 else make("abs", value)


def _quotient(top: Value, bottom: Value, need: Need) -> Value:
    need(magnitude(bottom), "This divides by 0")
    return top / bottom


def _power(base: Value, exponent: Value, need: Need) -> Value:
    if base.is_fixed and exponent.is_fixed:
        with np.errstate(all="ignore"):
            powers = np.power(base.fixed, exponent.fixed)
        need(dated(np.isfinite(powers)), NOT_FINITE)
        return dated(np.where(np.isfinite(powers), powers, 0.0))
    if exponent.node is None and exponent.offset % 1 == 0 and abs(exponent.offset) <= _HIGHEST_WHOLE_POWER:
        result = ONE
        for bit in f"{int(abs(exponent.offset)):b}":
            result = result * result * (base if bit == "1" else ONE)
        return result if exponent.offset >= 0 else _quotient(ONE, result, need)
    may_be_zero = exponent.bounds[0] > 0
    need(base + TINY * may_be_zero, "This power needs a base above 0")
    logarithm = exponent * log(base)
    need(LARGEST_EXPONENT - logarithm, NOT_FINITE)
    return exp(logarithm)


def looked_up(items: tuple[float, ...], index: Value, need: Need) -> Value:
    fault = f"This index is not a whole number from 0 to {len(items) - 1}"
    if index.node is None:
        position = min(max(round(index.offset), 0), len(items) - 1)
        need(constant(_WHOLE - abs(index.offset - position)), fault)
        return constant(items[position])
    nearest = make("lookup", index, data=tuple(map(float, range(len(items)))))
    need(_WHOLE - magnitude(index - nearest), fault)
    return make("lookup", index, data=items)
