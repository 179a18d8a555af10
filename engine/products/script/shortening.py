"""Fewer loops for the same instructions. A plain loop's time goes in storing its row, whatever it works out."""

from collections import Counter
from typing import NamedTuple

from engine.products.script.graph import Node, Value
from engine.products.script.kernel import BANK_SIZE, VIEWS, Bank, Instruction

VIEW_CODES = ("scale", "shift")
_OF_THREE = {"add": "add_three", "min": "min_of_three", "max": "max_of_three"}


class Step(NamedTuple):
    code: str
    operands: tuple[Value, ...]
    result: Node | None = None
    argument: int = 0
    target: int | None = None  # a place; a result with none takes a register


def shortened(steps: list[Step]) -> list[Step]:
    return _with_skips(_fused(_with_views(steps)))


def _is_figure(value: Value) -> bool:
    return value.node is not None and not value.node.operands and value.node.operation not in ("factor", "memory")


def _with_views(steps: list[Step]) -> list[Step]:
    """A row times a figure of the date, or plus one, needs no loop: whatever reads it applies the figure.

    That rounds in another order, which could move a count off an exact 0. So only the market's levels, which never
    land on a given number, are viewed with an offset.
    """
    # A view of a memory would change as the memories are stored.
    stored = {step.operands[0].node for step in steps if (step.target or 0) // BANK_SIZE == Bank.memory}
    levels: set[Node | None] = set()

    def is_level(value: Value) -> bool:
        return value.node is not None and (value.node.operation == "factor" or value.node in levels)

    viewed, views = list(steps), 1
    for index, (code, operands, result, _, target) in enumerate(steps):
        if code in ("min", "max") and all(map(is_level, operands)):
            levels.add(result)
        elif code in ("add", "multiply") and not target and result not in stored and views < VIEWS:
            row, figure = operands[::-1] if _is_figure(operands[0]) else operands
            if not _is_figure(figure) or _is_figure(row):
                continue
            if is_level(row):
                levels.add(result)
            elif code == "add" or (row.offset and not row.is_flag):
                continue
            viewed[index] = Step("shift" if code == "add" else "scale", (row, figure), result, views)
            views += 1
    return viewed


def _fused(steps: list[Step]) -> list[Step]:
    """A product that only a sum reads is worked out in that sum's loop, as is a sum in a sum, or a `min` in a `min`."""
    uses = Counter(each.node for step in steps for each in step.operands)
    inner: dict[Node | None, str] = {}  # the code of each result that its one reader could work out
    fused, absorbed = [], set()
    for step in steps:
        joined = step
        for one, other in (step.operands, step.operands[::-1]) if step.code in _OF_THREE else ():
            if one.node and step.code == "add" and inner.get(one.node) == "multiply":
                first, second = one.node.operands
                joined = step._replace(code="multiply_add", operands=(first * one.scale, second, other + one.offset))
            elif one.node and inner.get(one.node) == step.code and one.scale == 1 and one.offset == 0:
                joined = step._replace(code=_OF_THREE[step.code], operands=(*one.node.operands, other))
            else:
                continue
            absorbed.add(one.node)
            break
        if step.result and not step.target and uses[step.result] == 1:
            inner[step.result] = joined.code
        fused.append(joined)
    return [step for step in fused if step.result not in absorbed]


def _with_skips(steps: list[Step]) -> list[Step]:
    """What only a branch such as `if is_last:` needs is passed over on the dates that do not take it."""
    uses = Counter(each.node for step in steps for each in step.operands)
    listed: list[Step] = []
    for step in steps:
        if step.code == "blend" and _is_figure(step.operands[0]):
            start, inside = len(listed), Counter([step.operands[1].node])
            while start:
                last = listed[start - 1]
                is_its_own = last.result and not last.target and inside[last.result] == uses[last.result]
                if not is_its_own and last.code != "skip":  # an inner branch is taken whole
                    break
                inside.update(each.node for each in last.operands)
                start -= 1
            if start < len(listed):
                listed.insert(start, Step("skip", step.operands[:1], argument=(len(listed) - start) * Instruction.size))
        listed.append(step)
    return listed
