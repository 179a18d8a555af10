"""From values of the graph to the kernel's instructions."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.products.script.graph import ZERO, Node, Value, constant, in_order
from engine.products.script.kernel import REGISTERS, Code, Instruction
from engine.products.script.runs import Check, Effort

# The cost model's nanoseconds per path, for the instructions that take more than the plain ones.
_PLAIN = 0.12
_NANOSECONDS = {"exp": 0.5, "log": 0.7, "divide": 0.6, "sqrt": 0.7, "normal_cdf": 1.5, "black": 2.5, "lookup": 1.0}
_NANOSECONDS["floor"] = 8.0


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
        steps = self._steps(outputs)
        self._effort.spend(len(steps))
        last_use = {each.node: index for index, (_, _, operands, _) in enumerate(steps) for each in operands}
        registers: dict[Node | None, int] = {None: 0}
        free, start = list(range(REGISTERS - 1, 0, -1)), len(self._constants)
        for index, (code, argument, operands, result) in enumerate(steps):
            line = [0.0] * Instruction.size
            line[Instruction.code], line[Instruction.argument] = getattr(Code, code), argument
            if result:
                require(free, "product.events", f"One date holds over {REGISTERS} values at once: use fewer.")
                line[Instruction.target] = registers[result] = free.pop()
            for first, operand in zip((Instruction.a, Instruction.b, Instruction.c), operands, strict=False):
                line[first : first + 3] = registers[operand.node], operand.scale, operand.offset
            for operand in operands:
                if operand.node and last_use[operand.node] == index and operand.node in registers:
                    free.append(registers.pop(operand.node))
            self._constants += line
        return Routine(start, len(self._constants), sum(_NANOSECONDS.get(step[0], _PLAIN) for step in steps))

    def _steps(self, outputs: Outputs) -> list[tuple[str, int, tuple[Value, ...], Node | None]]:
        """Each is a code, an argument, operands and a result. The memory is stored last, once it has been read."""
        uses: list[tuple[str, int, tuple[Value, ...]]]
        uses = [("check", self._fault(check), (check.value, check.guard)) for check in outputs.checks]
        uses += [("to_record", row, (value,)) for row, value in outputs.record.items()]
        uses += [("to_loading", row, (value,)) for row, value in outputs.loadings.items()]
        stores = [
            ("to_memory", self._memory_rows[name], (value,), None)
            for name, value in outputs.memory.items()
            if not (value.node and value.node.data == name and (value.scale, value.offset) == (1, 0))
        ]
        done: set[Node] = set()
        steps: list[tuple[str, int, tuple[Value, ...], Node | None]] = []
        for code, argument, operands in uses:
            steps += [*map(self._step, in_order(operands, done)), (code, argument, operands, None)]
        return [*steps, *map(self._step, in_order([store[2][0] for store in stores], done)), *stores]

    def _step(self, node: Node) -> tuple[str, int, tuple[Value, ...], Node]:
        match node.operation:
            case "factor":
                return "factor", node.data, (), node
            case "memory":
                return "memory", self._memory_rows[node.data], (), node
            case "dated" | "market":
                return "figure", self.figures.setdefault(node, len(self.figures)), (), node
            case "lookup":
                if node.data not in self._lists:
                    self._lists[node.data] = len(self._constants)
                    self._constants += node.data
                return "lookup", self._lists[node.data], (*node.operands, constant(len(node.data)), ZERO), node
        return node.operation, 0, node.operands, node

    def _fault(self, check: Check) -> int:
        error = check.place.error(f"{check.fault}, on a path that reaches it.")
        return self.faults.setdefault((error.field, error.message), len(self.faults))
