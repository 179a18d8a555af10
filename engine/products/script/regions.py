"""Which answers to a date's tests can hold together: a spot that is above 120 is above 100 too."""

import math
from collections.abc import Mapping, Sequence

from engine.products.script.graph import Node, Value

Box = Mapping[Node, tuple[float, float]]
Region = Sequence[Box]
"""A union of boxes, each with limits on some nodes. It may hold more than the paths can reach, and never less."""

EVERYWHERE: Region = ({},)

_MOST_BOXES = 32
_DEEPEST = 8  # of `and` and `or` within one another


def where(flag: Node, holds: bool, region: Region, depth: int = 0) -> Region:
    """The part of `region` in which `flag` is 1 if it `holds`, and otherwise 0. It is empty if there is none."""
    region = _within(region, flag, float(holds), float(holds))
    if flag.operation == "step" and (margin := flag.operands[0]).node:
        bar = -margin.offset / margin.scale
        return _within(region, margin.node, *((bar, math.inf) if holds == (margin.scale > 0) else (-math.inf, bar)))
    if flag.operation != "multiply" or depth == _DEEPEST or not region:
        return region

    def part(factor: Value, is_one: bool, within: Region) -> Region:
        return where(factor.node, is_one == (factor.scale > 0), within, depth + 1) if factor.node else within

    first, second = flag.operands
    parts = [*part(second, holds, part(first, True, region)), *(() if holds else part(first, False, region))]
    return parts if len(parts) <= _MOST_BOXES else region


def _within(region: Region, node: Node, low: float, high: float) -> Region:
    limits = ((box, box.get(node, (low, high))) for box in region)
    return [{**box, node: (max(low, a), min(high, b))} for box, (a, b) in limits if a <= high and low <= b]
