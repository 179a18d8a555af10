"""Building the nodes of expressions, with whatever is constant worked out."""

import math
from collections.abc import Iterable

from engine.products.script.arithmetic import apply
from engine.products.script.tree import Expression, Number, Operation, Operator, Place

_GIVE_FLAGS = {"<", "<=", ">", ">=", "==", "!=", "not", "and", "or"}


def number(place: Place, value: float) -> Number:
    return Number(place, float(value), is_flag=value in (0, 1))


def operation(place: Place, operator: Operator, *operands: Expression) -> Expression:
    """A constant that is not finite stays an operation: it is an error only on a path that reaches it."""
    values = [operand.value for operand in operands if isinstance(operand, Number)]
    if len(values) == len(operands) and math.isfinite(value := apply(operator, values)):
        return number(place, value)
    keeps_flags = operator in ("min", "max", "if") and all(operand.is_flag for operand in operands)
    return Operation(place, operator, operands, is_flag=operator in _GIVE_FLAGS or keeps_flags)


def as_flag(value: Expression) -> Expression:
    return value if value.is_flag else operation(value.place, "!=", value, number(value.place, 0))


def joined(place: Place, operator: Operator, flags: Iterable[Expression]) -> Expression:
    """By "and" or "or". No more `flags` are asked for after a constant that decides the matter."""
    undecided, kept = float(operator == "and"), []
    for flag in flags:
        if not isinstance(flag, Number) or flag.value != undecided:
            kept.append(flag)
            if isinstance(flag, Number):
                break
    if len(kept) > 1:
        return operation(place, operator, *kept)
    return kept[0] if kept else number(place, undecided)
