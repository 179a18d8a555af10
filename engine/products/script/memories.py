"""What the paths remember, as regressors."""

from collections.abc import Collection, Mapping, Sequence

from engine.products.script.dates import Dates, Kind
from engine.products.script.graph import ONE, Node, Value, at_least, in_order

_LINEAR = ("add", "multiply", "blend")
_COUNTS_APART = (1, 2)  # the lowest values of a tested count, each of which gets a flag


def memories_of(
    dates: Dates, nodes: Sequence[Node], lasting: Collection[str]
) -> list[tuple[Mapping[Kind, Value], bool]]:
    """Each as every kind of date leaves it, and whether the fit is to be linear in it. `nodes` are all that matter.

    So it is in a flag, and in a tally of tests that only scales payments. The Greeks blur those, and a curve that was
    fitted to their few values would run wild between them.
    """
    tested = set(in_order(node.operands[0] for node in nodes if node.operation == "step"))
    curved = set(in_order(each for node in nodes if node.operation not in _LINEAR for each in node.operands))
    counts: list[tuple[Mapping[Kind, Value], bool]] = []
    found: list[tuple[Mapping[Kind, Value], bool]] = []
    for name in (*dates.roles.remembered, *(watch.name for watch in dates.extremes.watches)):
        if name not in lasting:
            continue
        values, memory = {kind: updates[name] for kind, updates in dates.updates.items()}, dates.variables.get(name)
        is_tally = memory is not None and all(_is_tally(value, memory) for value in values.values())
        if memory is None or memory.is_flag or not is_tally:
            found.append((values, memory is not None and memory.is_flag))
            continue
        found.append((values, memory.node not in curved))
        for least in _COUNTS_APART if memory.node in tested else ():  # the value may jump with each
            counts.append(({kind: at_least(value, ONE * least) for kind, value in values.items()}, True))
    return [*counts, *found]


def _is_tally(value: Value, memory: Value) -> bool:
    """Whether it sees the market through tests alone."""
    discrete: set[Node | None] = {None, memory.node}
    for node in in_order([value]):
        is_built_on_them = node.operands and all(each.node in discrete for each in node.operands)
        if node.is_flag or node.by_date is not None or is_built_on_them:
            discrete.add(node)
    return value.node in discrete
