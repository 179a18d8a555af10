"""From values of the graph to the kernel's instructions."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.products.script.graph import Node, Value, constant, in_order, make, of
from engine.products.script.kernel import BANK_SIZE, REGISTERS, Bank, Code, Instruction
from engine.products.script.runs import Check, Effort
from engine.products.script.shortening import VIEW_CODES, Step, shortened

# The cost model's nanoseconds per path, for the instructions that take more than the plain ones.
_PLAIN = 0.12
_NANOSECONDS = {"exp": 0.5, "log": 0.7, "divide": 0.6, "sqrt": 0.7, "normal_cdf": 1.5, "black": 2.5, "lookup": 1.0}
_NANOSECONDS |= {"floor": 8.0, "inverse_sqrt": 0.3, "scale": 0.02, "shift": 0.02, "skip": 0.02}
_OPERANDS = Instruction.a, Instruction.b, Instruction.c


class Outputs(NamedTuple):
    """What one date works out, by row or by name."""

    checks: Sequence[Check]
    record: Mapping[int, Value]
    loadings: Mapping[int, Value]
    memory: Mapping[str, Value]


class Routine(NamedTuple):
    """Where one date's instructions are in the constants."""

    start: int
    stop: int
    nanoseconds: float


class Assembler:
    """Gathers the `constants`, the leaves whose `figures` go in each date's row, and the checks' `faults`."""

    def __init__(self, memory_rows: Mapping[str, int], effort: Effort) -> None:
        self._memory_rows, self._effort = memory_rows, effort
        self._constants: list[float] = []
        self._lists: dict[tuple[float, ...], int] = {}
        self.figures: dict[Node, int] = {}
        self.faults: dict[tuple[str, str], int] = {}

    @property
    def constants(self) -> Floats:
        return np.array(self._constants, dtype=np.float64)

    def add(self, outputs: Outputs) -> Routine:
        steps = shortened(self._steps(outputs))
        self._effort.spend(len(steps))
        holders: dict[Node | None, Node | None] = {}  # of the row that a view reads
        views: dict[Node | None, int] = {}
        for step in steps:
            if step.code in VIEW_CODES:
                viewed = step.operands[0].node
                holders[step.result], views[step.result] = holders.get(viewed, viewed), step.argument
        reads = [[holders.get(each.node, each.node) for each in step.operands] for step in steps]
        last_use = {node: index for index, nodes in enumerate(reads) for node in nodes}
        places: dict[Node | None, int] = {None: 0}
        free, start = list(range(REGISTERS - 1, 0, -1)), len(self._constants)
        for index, (code, operands, result, argument, target) in enumerate(steps):
            if result and result not in views:
                if not free:
                    require(False, "product.events", f"One date holds over {REGISTERS} values at once: use fewer.")
                target = places[result] = target or free.pop()
            line = [0.0] * Instruction.size
            line[Instruction.code], line[Instruction.argument] = getattr(Code, code), argument
            line[Instruction.target] = target or 0
            for first, operand, node in zip(_OPERANDS, operands, reads[index], strict=False):
                place = self._place_of_leaf(node) if node and not node.operands else places[node]
                line[first : first + 4] = place, operand.scale, operand.offset, views.get(operand.node, 0)
            for node in reads[index]:  # only now, since a loop whose target is an operand does not vectorise
                if last_use[node] == index and 0 < places.get(node, 0) < REGISTERS:
                    free.append(places.pop(node))
            self._constants += line
        return Routine(start, len(self._constants), sum(_NANOSECONDS.get(step.code, _PLAIN) for step in steps))

    def _steps(self, outputs: Outputs) -> list[Step]:
        """What is kept is worked out in its own row where it can be. The memory is stored last, once it is read."""
        kept = [
            (bank * BANK_SIZE + row, value)
            for bank, values in ((Bank.record, outputs.record), (Bank.loadings, outputs.loadings))
            for row, value in values.items()
        ]
        homes = {node: place for place, value in kept if (node := value.node) and node.operands and value == of(node)}
        uses = [Step("check", (check.value, check.guard), argument=self._fault(check)) for check in outputs.checks]
        uses += [Step("move", (value,), target=place) for place, value in kept]
        stores = [
            Step("move", (_copied(value),), target=Bank.memory * BANK_SIZE + self._memory_rows[name])
            for name, value in outputs.memory.items()
            if not (value.node and value.node.data == name and value == of(value.node))
        ]
        done: set[Node] = set()

        def leading_to(values: Sequence[Value]) -> list[Step]:
            return [self._step(node, homes.get(node)) for node in in_order(values, done) if node.operands]

        steps: list[Step] = []
        for use in uses:
            steps += leading_to(use.operands)
            if use.target is None or use.target != homes.get(use.operands[0].node):  # type: ignore[arg-type]
                steps.append(use)
        return [*steps, *leading_to([store.operands[0] for store in stores]), *stores]

    def _step(self, node: Node, target: int | None) -> Step:
        if node.operation != "lookup":
            return Step(node.operation, node.operands, node, 0, target)
        if node.data not in self._lists:
            self._lists[node.data] = len(self._constants)
            self._constants += node.data
        return Step("lookup", (*node.operands, constant(len(node.data))), node, self._lists[node.data], target)

    def _place_of_leaf(self, node: Node) -> int:
        if node.operation == "factor":
            return Bank.factors * BANK_SIZE + int(node.data)
        if node.operation == "memory":
            return Bank.memory * BANK_SIZE + self._memory_rows[node.data]
        return Bank.figures * BANK_SIZE + self.figures.setdefault(node, len(self.figures))

    def _fault(self, check: Check) -> int:
        error = check.place.error(f"{check.fault}, on a path that reaches it.")
        return self.faults.setdefault((error.field, error.message), len(self.faults))


def _copied(value: Value) -> Value:
    """A memory that is stored in another must be read before any is overwritten."""
    return make("move", value) if value.node and value.node.operation == "memory" else value
