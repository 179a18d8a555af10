"""A script's passages as the engine's machine, and as the rows of the record that it reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.errors import require
from engine.kernels.layout import ENDED
from engine.kernels.machine import FORK_SLOTS, HOLDER, ISSUER, Choice, Fork, Machine, stopping_machine
from engine.products.script.choices import Outcome, Passage, States, Way, label, parts_of
from engine.products.script.dates import Dates, Kind
from engine.products.script.graph import ONE, ZERO, Node, Value, at_least, blend, either, extreme
from engine.products.script.limits import MOST_AMOUNTS


class Stop(NamedTuple):
    """A date on which there is one state, and at most one side chooses."""

    is_forced: Value  # to end
    is_free: Value  # to end or go on
    paid: Value  # unless the chooser ends it
    gain: Value  # what the holder is paid more if the chooser does


def stop_of(way: Way) -> Stop:
    if isinstance(way, Outcome):
        return Stop(ONE if way.state is None else ZERO, ZERO, way.paid, ZERO)
    no, yes = stop_of(way.no), stop_of(way.yes)
    if not way.side:
        return Stop(*(blend(way.test, one, other) for one, other in zip(yes, no, strict=True)))

    def best(may_no: Value, if_no: Value, may_yes: Value, if_yes: Value) -> Value:
        if ZERO in (may_no, may_yes):
            return if_yes if may_no == ZERO else if_no
        return blend(may_no, blend(may_yes, extreme(way.side, if_no, if_yes), if_no), if_yes)

    may_no, may_yes = either(no.is_forced, no.is_free), either(yes.is_forced, yes.is_free)
    going_on = best(1 - no.is_forced, no.paid, 1 - yes.is_forced, yes.paid)
    ending = best(may_no, no.paid + no.gain, may_yes, yes.paid + yes.gain)
    is_forced = no.is_forced * yes.is_forced
    is_free = either(may_no, may_yes) * (1 - is_forced)
    return Stop(is_forced, is_free, blend(is_forced, ending, going_on), blend(is_free, ending - going_on, ZERO))


def says_yes(way: Way) -> tuple[Value, Value]:
    """Whether a choice is answered with yes: if the trade goes on, and if it ends. The ways are `stop_of`'s."""
    if isinstance(way, Outcome):
        return (ONE, ONE) if way.exercises else (ZERO, ZERO)
    takes = way.test, way.test
    if way.side:

        def is_taken(may_no: Value, if_no: Value, may_yes: Value, if_yes: Value) -> Value:
            return may_yes * (1 - may_no * at_least(if_no * way.side, if_yes * way.side))

        no, yes = stop_of(way.no), stop_of(way.yes)
        may_no, may_yes = either(no.is_forced, no.is_free), either(yes.is_forced, yes.is_free)
        takes = (
            is_taken(1 - no.is_forced, no.paid, 1 - yes.is_forced, yes.paid),
            is_taken(may_no, no.paid + no.gain, may_yes, yes.paid + yes.gain),
        )
    going_on, ending = map(blend, takes, says_yes(way.yes), says_yes(way.no))
    return going_on, ending


def sides_of(passage: Passage) -> set[float]:
    return {split.side for split in passage.splits if split.side}


def least_paid(way: Way) -> float:
    """The most that the holder can be sure of on this date."""
    if isinstance(way, Outcome):
        return way.paid.bounds[0]
    return (max if way.side == HOLDER else min)(least_paid(way.no), least_paid(way.yes))


def is_stopping(states: States) -> bool:
    return all(len(passages) == 1 and len(sides_of(passages[0])) < 2 for passages in states.by_date)


def stopping(dates: Dates, states: States, stops: dict[Passage, Stop]) -> Machine:
    passages = [states.by_date[date][0] for date in np.flatnonzero(dates.is_event)]
    sides = [min(sides_of(passage), default=0.0) for passage in passages]
    usual = next(filter(None, sides), ISSUER)  # an end that no one chooses still needs a chooser
    may_stop = [(stops[passage].is_forced, stops[passage].is_free) != (ZERO, ZERO) for passage in passages]
    return stopping_machine(np.array(may_stop), np.array([side or usual for side in sides]))


@dataclass
class Forked:
    """`rows` numbers, for each kind of date, the nodes that its record holds: amounts (True) and tests (False)."""

    machine: Machine
    rows: dict[Kind, dict[tuple[Node, bool], int]]


def forked(dates: Dates, states: States, first_row: int) -> Forked:
    events = np.flatnonzero(dates.is_event).tolist()
    distinct = dict.fromkeys(passage for date in events for passage in states.by_date[date])
    number = {passage: index for index, passage in enumerate(distinct)}
    every_state = sorted({state for date in events for state in states.states[date]}, key=label)
    tables = _Tables(list(distinct), {state: rank for rank, state in enumerate(every_state)}, first_row)
    of_node = np.array([number[passage] for date in events for passage in states.by_date[date]])
    rank = np.array([tables.ranks[state] for date in events for state in states.states[date]])
    counts = [len(states.states[date]) for date in events]
    first_node, event = np.cumsum([0, *counts, 0]), np.repeat(np.arange(len(events)), counts)
    # A node's key is its event and then its state's rank, so the keys increase.
    following, next_event = tables.successor[of_node], event[:, np.newaxis] + 1
    found = (event * len(every_state) + rank).searchsorted(next_event * len(every_state) + following)
    goes_on = (following != ENDED) & (next_event < len(events))
    side = np.array([min(sides_of(passage), default=0.0) for passage in distinct])[of_node]
    machine = Machine(
        first_node=first_node,
        chooser=np.where(
            np.minimum.reduceat(side, first_node[:-2]) < 0, ISSUER, np.maximum.reduceat(side, first_node[:-2])
        ),
        choices=np.array([len(passage.outcomes) for passage in distinct])[of_node],
        quantity=tables.quantity[of_node],
        successor=np.where(goes_on, found - first_node[next_event], ENDED),
        label=np.array([label(state) for state in every_state], dtype=np.float64)[rank],
        start_weight=np.ones(1),
        forks=tables.forks[of_node],
        choice_terms=tables.terms[of_node],
    )
    return Forked(machine, tables.rows)


class _Tables:
    """The machine's arrays by passage, in which a successor is a state's rank."""

    def __init__(self, passages: list[Passage], ranks: dict[tuple[float, ...] | None, int], first_row: int) -> None:
        self.ranks, self._first_row = ranks, first_row
        self.rows: dict[Kind, dict[tuple[Node, bool], int]] = {}
        shape = len(passages), max(2, *(len(passage.outcomes) for passage in passages))
        self.quantity, self.terms = np.zeros(shape), np.zeros((*shape, Choice.size))
        self.successor = np.full(shape, ENDED, dtype=np.int64)
        self.forks = np.zeros((shape[0], shape[1] - 1, Fork.size), dtype=np.int64)
        for self._passage, passage in enumerate(passages):
            self._kind, self._choices, self._forks, self._free = passage.kind, 0, 0, list(range(FORK_SLOTS))
            self._add(passage.way)

    def _row(self, node: Node | None, *, is_amount: bool) -> int:
        rows = self.rows.setdefault(self._kind, {})
        if node is None:
            return 0
        row = rows.setdefault((node, is_amount), self._first_row + len(rows))
        if len(rows) > MOST_AMOUNTS:
            message = f"On one date its states pay or test over {MOST_AMOUNTS} different formulas: use fewer states."
            require(False, f"product.events.{self._kind.events[-1]}.do", message)
        return row

    def _add(self, way: Way) -> int:
        """Returns the arm that leads to it."""
        if isinstance(way, Outcome):
            at, terms = (self._passage, self._choices), self.terms[self._passage, self._choices]
            self.quantity[at] = way.paid.scale
            self.successor[at] = ENDED if way.state is None else self.ranks.get(way.state, ENDED)
            terms[Choice.row], terms[Choice.fixed] = self._row(way.paid.node, is_amount=True), way.paid.offset
            terms[Choice.exercises] = way.exercises
            self._choices += 1
            return self._choices - 1
        # The larger arm goes first, so that few values wait at once.
        if sum(1 for _ in parts_of(way.no)) >= sum(1 for _ in parts_of(way.yes)):
            no, yes = self._add(way.no), self._add(way.yes)
        else:
            yes, no = self._add(way.yes), self._add(way.no)
        forks = self.forks[self._passage]
        fork = forks[self._forks]
        fork[Fork.chooser], fork[Fork.test] = way.side, self._row(way.test.node, is_amount=False)
        fork[Fork.no], fork[Fork.yes], fork[Fork.slot] = no, yes, self._free.pop()
        self._free += [int(forks[~arm, Fork.slot]) for arm in (no, yes) if arm < 0]
        self._forks += 1
        return ~(self._forks - 1)
