"""What each state variable rests on: the choices, the path, or the calendar alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from engine.products.script import tree
from engine.products.script.statements import always_ends

_CHOICE, _PATH = 1, 2  # bits


@dataclass(frozen=True)
class Roles:
    """The variables that are `chosen` make the machine's states. Each path has its own value of those `remembered`.

    The `counted` ones, such as a number of fixings, have one value on each date.
    """

    chosen: tuple[str, ...]
    remembered: tuple[str, ...]
    counted: tuple[str, ...]

    @classmethod
    def of(cls, program: tree.Program) -> Self:
        sources, before = dict.fromkeys(program.state, 0), None
        while sources != before:
            before = dict(sources)
            for block in program.events:
                in_event = dict(sources)
                _trace(block, 0, in_event)
                sources = {name: sources[name] | in_event[name] for name in sources}
        return cls(
            chosen=tuple(name for name, source in sources.items() if source & _CHOICE),
            remembered=tuple(name for name, source in sources.items() if source == _PATH),
            counted=tuple(name for name, source in sources.items() if not source),
        )

    def is_felt(self, block: tree.Block) -> bool:
        """Whether an event does more than feed the paths' memory."""
        acts = any(isinstance(node, tree.Pay | tree.End | tree.Choice) for node in tree.walk(*block))
        return acts or assigns(block, self.chosen)


def assigns(block: tree.Block, names: Iterable[str]) -> bool:
    return not {node.name for node in tree.walk(*block) if isinstance(node, tree.Assign)}.isdisjoint(names)


def _trace(block: tree.Block, control: int, sources: dict[str, int]) -> None:
    """A condition that only ends the trade leaves no mark: nothing that comes after depends on it."""
    for statement in block:
        if isinstance(statement, tree.Assign):
            sources[statement.name] = sources.get(statement.name, 0) | control | _source(statement.value, sources)
        elif isinstance(statement, tree.If):
            arms = [arm for arm in (statement.then, statement.otherwise) if not always_ends(arm)]
            condition = _source(statement.condition, sources) if len(arms) == 2 else 0
            for arm in arms:
                _trace(arm, control | condition, sources)


def _source(expression: tree.Expression, sources: dict[str, int]) -> int:
    source = 0
    for node in tree.walk(expression):
        if isinstance(node, tree.Variable):
            source |= sources[node.name]
        elif isinstance(node, tree.Choice | tree.AssetValue | tree.RateValue):
            source |= _CHOICE if isinstance(node, tree.Choice) else _PATH
    return source
