"""Values on a path, as a graph of elementary operations in which equal parts are one node.

A `Value` is a node times a number plus a number. The kernel applies those two for nothing, and the states of a script
mostly differ in no more than them, so they share their nodes. Every operation has a finite result for any finite
operands: whether a script's operands are valid is checked apart.
"""

import math
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.base.arrays import Floats

TINY = 1e-300
LARGEST_EXPONENT = 700.0
TIE = 1e-12
"""Two numbers are equal if they differ by this share: a level at a barrier must not miss it by rounding."""


class Node:
    """A leaf has no operands, and its `data` says which it is. A "dated" one has `by_date`, the same on all paths."""

    __slots__ = ("__weakref__", "by_date", "data", "high", "is_flag", "low", "operands", "operation")

    def __init__(self, operation: str, operands: tuple["Value", ...], data: Any, low: float, high: float) -> None:
        self.operation, self.operands, self.data, self.low, self.high = operation, operands, data, low, high
        self.is_flag = False
        self.by_date: Floats | None = None


@dataclass(slots=True, unsafe_hash=True)
class Value:
    """scale * node + offset. A constant has no node."""

    scale: float
    node: Node | None
    offset: float

    def __eq__(self, other: object) -> bool:
        """Without the tuples that a dataclass would build: resolving a script asks thousands of times."""
        return (
            type(other) is Value
            and self.node is other.node
            and self.offset == other.offset
            and self.scale == other.scale
        )

    @property
    def is_fixed(self) -> bool:
        """Whether it is the same on every path."""
        return self.node is None or self.node.by_date is not None

    @property
    def fixed(self) -> Any:
        """A number, or one for each date."""
        return self.offset if self.node is None else self.scale * self.node.by_date + self.offset  # type: ignore[operator]

    @property
    def is_flag(self) -> bool:
        if self.node is None:
            return self.offset in (0, 1)
        return self.node.is_flag and (self.scale, self.offset) in ((1, 0), (-1, 1))

    @property
    def bounds(self) -> tuple[float, float]:
        if self.node is None:
            return self.offset, self.offset
        one, other = self.scale * self.node.low + self.offset, self.scale * self.node.high + self.offset
        return (one, other) if self.scale > 0 else (other, one)

    @property
    def exponent(self) -> "Value | None":
        """If the node is an exponential: the log of |scale| * node."""
        if self.node is None or self.node.operation != "exp":
            return None
        return self.node.operands[0] + math.log(abs(self.scale))

    def __add__(self, other: "Value | float") -> "Value":
        if not isinstance(other, Value):
            return Value(self.scale, self.node, self.offset + other)
        offset = self.offset + other.offset
        if self.node is None or other.node is None or self.node is other.node:
            scale = self.scale + other.scale
            return Value(scale, (self.node or other.node) if scale else None, offset)
        return make("add", of(self.node), Value(other.scale / self.scale, other.node, 0.0)) * self.scale + offset

    def __mul__(self, other: "Value | float") -> "Value":
        if isinstance(other, Value):
            return self * other.offset if other.node is None else _product(self, other)
        scale = self.scale * other
        return Value(scale, self.node if scale else None, self.offset * other)

    def __truediv__(self, other: "Value") -> "Value":
        if other.node is None:
            return self * (1 / (other.offset or 1.0))
        if other.offset == 0 and (exponent := other.exponent):
            return self * exp(-exponent) * math.copysign(1.0, other.scale)
        size, rest = _sized(self)
        return make("divide", rest, other) * size

    def __neg__(self) -> "Value":
        return Value(-self.scale, self.node, -self.offset)

    def __sub__(self, other: "Value | float") -> "Value":
        return self + -other

    def __rsub__(self, other: float) -> "Value":
        return Value(-self.scale, self.node, other - self.offset)

    __radd__, __rmul__ = __add__, __mul__


def constant(number: float) -> Value:
    return Value(0.0, None, float(number))


def of(node: Node) -> Value:
    return Value(1.0, node, 0.0)


ZERO, ONE = constant(0), constant(1)

_nodes: "weakref.WeakValueDictionary[Hashable, Node]" = weakref.WeakValueDictionary()
_LOCK = threading.Lock()


def _shared(node: Node) -> Value:
    with _LOCK:
        return of(_nodes.setdefault((node.operation, node.operands, node.data, node.is_flag), node))


def leaf(kind: str, data: Hashable, *, is_flag: bool = False) -> Value:
    """A "factor" by its row, a "memory" by its name, or a "market" figure, which is the same on every path."""
    node = Node(kind, (), data, *((0.0, 1.0) if is_flag else (-math.inf, math.inf)))
    node.is_flag = is_flag
    return _shared(node)


def dated(numbers: Any) -> Value:
    """From one number, or one for each date."""
    values = np.asarray(numbers, dtype=np.float64)
    low, high = float(values.min()), float(values.max())
    if low == high or not values.ndim:
        return constant(low)
    node = Node("dated", (), values.tobytes(), low, high)
    node.by_date, node.is_flag = values, low == 0 and high == 1 and not (values % 1).any()
    return _shared(node)


def _looked_up(index: Any, items: tuple[float, ...]) -> Any:
    return np.array(items)[np.nan_to_num(np.rint(index)).clip(0, len(items) - 1).astype(np.int64)]


_MEANINGS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "multiply": np.multiply,
    "divide": lambda top, bottom: top / np.where(bottom == 0, 1.0, bottom),
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "exp": lambda x: np.exp(np.clip(x, -LARGEST_EXPONENT, LARGEST_EXPONENT)),
    "log": lambda x: np.log(np.maximum(x, TINY)),
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0.0)),
    "inverse_sqrt": lambda x: 1 / np.sqrt(np.maximum(x, TINY)),
    "floor": lambda x: np.floor(x + TIE * np.abs(x)),
    "step": lambda x: np.greater_equal(x, 0.0),
    "blend": lambda weight, yes, no: np.where(weight, yes, no),
    "lookup": _looked_up,
}


def make(operation: str, *operands: Value, data: Hashable = None) -> Value:
    """An operation of the kernel's, which is worked out here if its operands are the same on every path."""
    if operation in _MEANINGS and all(operand.is_fixed for operand in operands):
        with np.errstate(all="ignore"):
            return dated(_MEANINGS[operation](*(each.fixed for each in operands), *([data] if data else [])))
    node = Node(operation, operands, data, *_bounds(operation, [operand.bounds for operand in operands], data))
    if operation == "multiply" and operands[0] == operands[1]:
        node.low = max(node.low, 0.0)
    keeps_flags = operation in ("multiply", "blend", "min", "max") and all(each.is_flag for each in operands)
    node.is_flag = operation == "step" or keeps_flags
    return _shared(node)


def _bounds(operation: str, ranges: list[tuple[float, float]], data: Any) -> tuple[float, float]:
    (low, high), (other_low, other_high) = ranges[0], ranges[-1]
    match operation:
        case "add":
            return low + other_low, high + other_high
        case "multiply":
            corners = [a * b if a and b else 0.0 for a in (low, high) for b in (other_low, other_high)]
            return min(corners), max(corners)
        case "min":
            return min(low, other_low), min(high, other_high)
        case "max":
            return max(low, other_low), max(high, other_high)
        case "blend":
            return min(ranges[1][0], other_low), max(ranges[1][1], other_high)
        case "step" | "contention":
            return 0.0, 1.0
        case "lookup":
            return min(data), max(data)
        case "exp":
            return TINY, math.inf
        case "abs" | "sqrt":
            return 0.0, math.inf
    return -math.inf, math.inf


def _sized(value: Value) -> tuple[float, Value]:
    """A factor and the rest, so that multiples of one value share what is built on it."""
    if value.node is None:
        return value.offset, ONE
    return (1.0, value) if value.is_flag else (value.scale, Value(1.0, value.node, value.offset / value.scale))


def _product(first: Value, second: Value) -> Value:
    if first.node is None:
        return second * first.offset
    if first.node is second.node and first.is_flag and second.is_flag:
        return first if first == second else ZERO
    (size, first), (other_size, second) = _sized(first), _sized(second)
    if first.offset == second.offset == 0 and (one := first.exponent) and (other := second.exponent):
        return exp(one + other) * (size * other_size)
    return make("multiply", first, second) * (size * other_size)


def exp(value: Value) -> Value:
    if value.is_fixed or abs(value.offset) > LARGEST_EXPONENT / 10:
        return make("exp", value)
    return make("exp", value - value.offset) * math.exp(value.offset)


def log(value: Value) -> Value:
    return exponent if value.offset == 0 and value.scale > 0 and (exponent := value.exponent) else make("log", value)


def extreme(direction: float, first: Value, second: Value) -> Value:
    """The larger for a `direction` of 1, and the smaller for -1. Spots are compared by their logarithms."""
    low, high = ((first - second) * direction).bounds if first.node is second.node else _gap(direction, first, second)
    if low >= 0 or high <= 0:
        return first if low >= 0 else second
    one, other = first.exponent, second.exponent
    if one and other and first.offset == second.offset and first.scale * second.scale > 0:
        sign = math.copysign(1.0, first.scale)
        return exp(extreme(direction * sign, one, other)) * sign + first.offset
    operation = "max" if direction > 0 else "min"
    if other and first.node and first.node.operation == operation and first == of(first.node):
        spot, limit = sorted(first.node.operands, key=lambda operand: operand.exponent is None)
        if spot.exponent and limit.node is None:  # a running best that began at a number: the spots go together
            return make(operation, extreme(direction, spot, second), limit)
    return make(operation, first, second)


def _gap(direction: float, first: Value, second: Value) -> tuple[float, float]:
    (low, high), (other_low, other_high) = (first * direction).bounds, (second * direction).bounds
    return low - other_high, high - other_low


def at_least(first: Value, second: Value) -> Value:
    """The flag of first >= second."""
    for sign, level, bar in ((1.0, first, second), (-1.0, second, first)):
        if (exponent := level.exponent) and bar.is_fixed:
            side = math.copysign(1.0, level.scale)
            if (threshold := (bar - level.offset) * side).bounds[0] > 0:
                return make("step", (exponent - log(threshold)) * (sign * side) + TIE)
    margin = first - second
    size = sum(np.abs(each.fixed if each.is_fixed else each.offset) for each in (first, second))
    margin += dated(TIE * size)
    low, high = margin.bounds
    return ONE if low >= 0 else ZERO if high < 0 else make("step", margin)


def blend(flag: Value, yes: Value, no: Value) -> Value:
    """`yes` where the flag is 1, and `no` where it is 0."""
    if flag.node is None or yes == no:
        return yes if flag.offset else no
    if yes.node is None and no.node is None:
        return flag * (yes.offset - no.offset) + no.offset
    if yes.is_flag and no.is_flag and (no.node is None or yes.node is None):
        flag, rest, sure = (flag, yes, no) if no.node is None else (1 - flag, no, yes)
        return either(1 - flag, rest) if sure.offset else flag * rest
    if flag.node and flag.node.operation == "step" and (yes.exponent or no.exponent):
        for direction, larger, smaller in ((1.0, yes, no), (-1.0, no, yes)):
            if flag == (at_least(larger, smaller) if flag.scale > 0 else 1 - at_least(smaller, larger)):
                return extreme(direction, yes, no)  # a best or a worst that was written with `if`
    size = abs(yes.scale or no.scale)
    return make("blend", flag, yes * (1 / size), no * (1 / size)) * size


def either(first: Value, second: Value) -> Value:
    return 1 - (1 - first) * (1 - second)


def in_order(values: Iterable[Value], seen: set[Node] | None = None) -> list[Node]:
    """The nodes under `values`, each once and after its operands. Those `seen` are left out, and the rest join them."""
    order: list[Node] = []
    seen = set() if seen is None else seen
    waiting = [(value.node, False) for value in values if value.node][::-1]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            waiting.append((node, True))
            waiting += [(each.node, False) for each in reversed(node.operands) if each.node and each.node not in seen]
    return order


def rebuilt(value: Value, replacement: Callable[[Node], Value | None]) -> Value:
    """`value` with some of its nodes replaced."""
    new: dict[Node, Value] = {}

    def restated(old: Value) -> Value:
        return old if old.node is None else new[old.node] * old.scale + old.offset

    for node in in_order([value]):
        operands = tuple(map(restated, node.operands))
        unchanged = of(node) if operands == node.operands else None
        new[node] = replacement(node) or unchanged or make(node.operation, *operands, data=node.data)
    return restated(value)
