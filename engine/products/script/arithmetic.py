"""What each operator means, on single numbers."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

from engine.products.script.tree import EventTerm, Expression, Lookup, Now, Number, Operation, Operator, walk

_MEANINGS: dict[Operator, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "negate": operator.neg,
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "not": operator.not_,
    "min": min,
    "max": max,
    "sum": lambda *values: sum(values),
}


def apply(name: Operator, values: Sequence[float]) -> float:
    """NaN if the result, or an operand that it needs, is not finite."""
    if name == "if":
        return values[0] if math.isnan(values[0]) else values[1 if values[0] else 2]
    if name in ("and", "or"):
        undecided = float(name == "and")
        return next((value for value in values if value != undecided), undecided)
    try:
        result = float(_MEANINGS[name](*map(float, values)))
    except (ArithmeticError, ValueError):
        return math.nan
    return result if math.isfinite(result) and all(map(math.isfinite, values)) else math.nan


def item_at(values: Sequence[float], index: float) -> float:
    """The value of a `Lookup`, or NaN."""
    return values[int(index)] if 0 <= index < len(values) and index % 1 == 0 else math.nan


def is_fixed(expression: Expression) -> bool:
    """Whether it has one value at each time, on every path."""
    return all(isinstance(node, Number | EventTerm | Now | Lookup | Operation) for node in walk(expression))


def fixed_value(expression: Expression, time: float, event_terms: Mapping[str, float]) -> float:
    """The value of an expression that `is_fixed`, or NaN. `event_terms` are those of this `time`."""
    match expression:
        case Number():
            return expression.value
        case EventTerm():
            return float(event_terms[expression.name])
        case Now():
            return time
        case Lookup():
            return item_at(expression.values, fixed_value(expression.index, time, event_terms))
        case Operation():
            return apply(expression.operator, [fixed_value(each, time, event_terms) for each in expression.operands])
    raise TypeError(f"{expression} differs by path.")
