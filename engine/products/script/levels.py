"""What a script looks at: its levels, such as the worst of several assets, and where its value bends in them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.products.script.graph import ONE, ZERO, Node, Value, at_least, blend, dated, log, make, of


class Level(NamedTuple):
    """The highest (`direction` 1) or lowest (-1) of some log-spots, each plus a number; for one asset, 0."""

    direction: float
    shifts: Mapping[int, float]  # by asset


def levels_in(nodes: Sequence[Node], assets: int) -> dict[Node, Level]:
    """`nodes` come after their operands."""
    levels: dict[Node, Level] = {}
    for node in nodes:
        if node.operation == "factor" and node.data < assets:
            levels[node] = Level(0.0, {node.data: 0.0})
        elif node.operation in ("min", "max") and all(
            each.scale == 1 and each.node in levels for each in node.operands
        ):
            direction = 1.0 if node.operation == "max" else -1.0
            parts = [(levels[each.node], each.offset) for each in node.operands if each.node]
            shifts = {asset: shift + offset for part, offset in parts for asset, shift in part.shifts.items()}
            if all(part.direction != -direction for part, _ in parts) and len(shifts) == sum(
                len(p.shifts) for p, _ in parts
            ):
                levels[node] = Level(direction, shifts)
    return levels


class Bend(NamedTuple):
    """The value jumps or has a kink where a `level` is `at` a logarithm, which may change with the date."""

    level: Node
    at: Value
    is_jump: bool
    side: float  # 1 if the test holds or the amount grows above it, and -1 if below


def threshold_of(step: Node, levels: Mapping[Node, Level]) -> Bend | None:
    """For a test of a level against what is the same on every path."""
    margin = step.operands[0]
    if margin.node is None:
        return None
    parts = margin.node.operands if margin.node.operation == "add" else (of(margin.node), ZERO)
    for level, rest in (parts, parts[::-1]):
        if level.node and level.node in levels and rest.is_fixed:
            slope = margin.scale * level.scale
            return Bend(level.node, (rest * margin.scale + margin.offset) * (-1 / slope), True, float(np.sign(slope)))
    return None


def bends_in(nodes: Sequence[Node], optional: Iterable[Value], levels: Mapping[Node, Level]) -> list[Bend]:
    """An amount that is `optional` bends the value where it is 0."""
    found = [threshold_of(node, levels) for node in nodes if node.operation == "step"]
    differences = list(optional)
    for node in nodes:
        if node.operation in ("min", "max", "abs") and (len(node.operands) == 1 or node.operands[1].node is None):
            difference = node.operands[0] - (node.operands[1] if node.operation != "abs" else ZERO)
            differences.append(-difference if node.operation == "min" else difference)
    for difference in differences:
        exponent = difference.exponent
        if (
            exponent
            and exponent.node
            and exponent.scale == 1
            and exponent.node in levels
            and difference.scale * difference.offset < 0
        ):
            at = log(dated(abs(difference.offset))) - exponent.offset
            found.append(Bend(exponent.node, at, False, float(np.sign(difference.scale))))
    return list(dict.fromkeys(bend for bend in found if bend))


def assets_under(nodes: Sequence[Node], assets: int) -> dict[Node, frozenset[int] | None]:
    """The assets on which each node rests; None for one that rests on the path's memory or on a test."""
    under: dict[Node, frozenset[int] | None] = {}
    for node in nodes:
        parts = [under[each.node] for each in node.operands if each.node]
        if None in parts or node.operation in ("memory", "step", "floor", "lookup"):
            under[node] = None
        else:
            own = [node.data] if node.operation == "factor" and node.data < assets else []
            under[node] = frozenset(own).union(*filter(None, parts))
    return under


def gradient(nodes: Sequence[Node]) -> dict[int, Value]:
    """Of the last of `nodes`, by each factor: the operations are run backwards."""
    adjoints, by_factor = {nodes[-1]: ONE}, {}
    for node in reversed(nodes):
        adjoint = adjoints.get(node, ZERO)
        if node.operation == "factor":
            by_factor[node.data] = adjoint
        for operand, slope in zip(node.operands, _slopes(node), strict=False):
            if operand.node and not operand.is_fixed:
                adjoints[operand.node] = adjoints.get(operand.node, ZERO) + adjoint * slope * operand.scale
    return by_factor


def _slopes(node: Node) -> Sequence[Value]:
    if not node.operands:
        return ()
    first, second = node.operands[0], node.operands[-1]
    match node.operation:
        case "add":
            return ONE, ONE
        case "multiply":
            return second, first
        case "divide":
            return ONE / second, -of(node) / second
        case "exp":
            return (of(node),)
        case "log":
            return (ONE / first,)
        case "sqrt":
            return (ONE / (of(node) * 2),)
        case "abs":
            return (at_least(first, ZERO) * 2 - 1,)
        case "min" | "max":
            is_first = make("step", (first - second) * (1.0 if node.operation == "max" else -1.0))
            return is_first, 1 - is_first
        case "blend":
            return ZERO, blend(first, ONE, ZERO), blend(first, ZERO, ONE)
    return ()


def by_date(value: Value, dates: int) -> Floats:
    return np.full(dates, value.fixed, dtype=np.float64)
