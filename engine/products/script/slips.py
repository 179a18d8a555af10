"""Warnings of what a script may say, and its writer seldom means."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from engine.base.arrays import SAME_TIME, Times
from engine.products.script import tree
from engine.products.script.roles import Roles
from engine.products.script.syntax import Source

_MOST_NAMED = 5


def unused_locals(sources: Sequence[Source], state: Collection[str], field: str) -> Iterator[str]:
    for index, source in enumerate(sources):
        for name, node in source.assigned.items():
            if name not in state and name not in source.read:
                yield (
                    f"{field}.events.{index}.do sets {name!r} in line {node.lineno} and never uses it. "
                    "If it should last until a later event, declare it in state."
                )


def unused_terms(names: Iterable[str], sources: Sequence[Source], field: str) -> Iterator[str]:
    read = {name for source in sources for name in source.read}
    if unused := [name for name in names if name not in read]:
        listed = ", ".join(unused[:_MOST_NAMED]) + " and more" * (len(unused) > _MOST_NAMED)
        yield f"{field} has {listed}, which the script never uses: check that no clause is missing."


def late_changes(sources: Sequence[Source], times: Sequence[Times], state: Iterable[str], field: str) -> Iterator[str]:
    """As when a payment is listed before the fixings of its average, and so misses the last."""
    ends = [max(each) for each in times]
    for name in state:
        readers = [n for n, source in enumerate(sources) if name in source.read and "pay" in source.called]
        writers = [n for n, source in enumerate(sources) if name in source.assigned]
        if readers and writers:
            reader, writer = (max(reversed(events), key=ends.__getitem__) for events in (readers, writers))
            is_same_date = abs(ends[reader] - ends[writer]) <= SAME_TIME
            if is_same_date and reader < writer and len(times[reader]) < len(times[writer]):
                yield (
                    f"{field}.events.{reader} pays on {name!r} before events.{writer} changes it on the same last "
                    "date. Events on one date run as listed: if that change should count, list it first."
                )


def endless_rights(program: tree.Program, roles: Roles, times: Sequence[Times]) -> Iterator[str]:
    kinds = [{type(node) for node in tree.walk(*block)} for block in program.events]
    is_repeated = any(tree.Choice in each and len(own) > 1 for each, own in zip(kinds, times, strict=True))
    if is_repeated and not roles.chosen and not any(tree.End in each for each in kinds):
        yield (
            "No choice in the script ends the trade or changes its state, so the right may be used on every date. "
            "If it may be used only once, call end()."
        )


def ageing_time(program: tree.Program, times: Sequence[Times]) -> Iterator[str]:
    has_begun = any(min(each) <= -SAME_TIME for each in times)
    if has_begun and any(isinstance(node, tree.Now) for block in program.events for node in tree.walk(*block)):
        yield (
            "Some events have passed, and the script reads time, which counts from the valuation date and so falls as "
            "the trade ages. For a time since issue, give the event a term."
        )
