"""The states that choices lead to, and from each the tree of ways through a date.

A date is run from one state until it needs an answer: a choice, or a test of the path on which a choice, the state or
the end depends. It is then run again with each answer.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.base.errors import require
from engine.kernels.machine import HOLDER, ISSUER, MOST_CHOICES, MOST_NODES
from engine.products.script import tree
from engine.products.script.dates import Dates, Kind, on_date
from engine.products.script.graph import ONE, ZERO, Node, Value, blend, constant, in_order, of, rebuilt
from engine.products.script.limits import MOST_STATES, MOST_WAYS
from engine.products.script.operators import NOT_FINITE, magnitude
from engine.products.script.past import refusal
from engine.products.script.regions import EVERYWHERE, Region, where
from engine.products.script.runs import Check, Known, Run, Unknown

State = tuple[float, ...]
"""The values of the chosen variables."""

_LARGEST = 1e100  # of an amount: its square must be finite
_LARGEST_FACTOR = 1e15  # on a spot in a blend that goes unchecked
_DATES_PER_STEP = 100  # of `Effort`, for work that numpy does
_DIGITS = 12  # values of a variable that agree in this many are one
_DECIMALS = 12  # and so are those that differ by less than this, as 0.3 - 0.1 - 0.2 does from 0


class Outcome(NamedTuple):
    paid: Value
    state: State | None  # None if the trade ends
    exercises: int  # the choices on the way that were answered with yes


class Split(NamedTuple):
    side: float  # HOLDER or ISSUER; 0 where the flag `test` decides
    test: Value
    no: "Outcome | Split"
    yes: "Outcome | Split"


Way = Outcome | Split


def parts_of(way: Way) -> Iterator[Way]:
    yield way
    if isinstance(way, Split):
        yield from parts_of(way.no)
        yield from parts_of(way.yes)


@dataclass(eq=False)
class Passage:
    """Through a date of some `kind` from one state. It `holds` on the dates on which its `premises` do."""

    kind: Kind
    way: Way = field(default=Outcome(ZERO, None, 0))
    premises: dict[Value, float] = field(default_factory=dict)
    holds: list[bool] = field(default_factory=list)
    checks: dict[Check, None] = field(default_factory=dict)
    outcomes: list[Outcome] = field(default_factory=list)
    splits: list[Split] = field(default_factory=list)


class _Question(Exception):
    def __init__(self, about: Node | int, side: float = 0.0) -> None:
        self.about, self.side = about, side


class _Answered(Run):
    """`answers` are by a flag's node, or by a choice's identity."""

    def __init__(
        self, dates: Dates, date: int, state: State, answers: dict[Node | int, bool], passage: Passage
    ) -> None:
        chosen = dict(zip(dates.roles.chosen, map(constant, state), strict=True))
        super().__init__(dates.world(passage.kind), chosen | dates.variables, dates.effort)
        self._chosen, self._lasting = chosen, dates.roles.remembered
        self._date, self._answers, self._premises = date, answers, passage.premises
        self._assumed: dict[Value, None] = {}

    def reach(self) -> Iterable[Known]:
        return (*self._assumed, *self.conditions)

    def value(self, expression: tree.Expression) -> Known:
        value = Run.value(self, expression)
        if type(value) is Value and value.node in self._answers and (answer := self._answer(value.node)):
            return answer * value.scale + value.offset
        return value

    def _answer(self, node: Node) -> Value | None:
        if node not in self._answers:
            return None
        self._assumed[of(node) if self._answers[node] else 1 - of(node)] = None
        return ONE if self._answers[node] else ZERO

    def _under(self, flag: Known, expression: tree.Expression) -> Known:
        if isinstance(flag, Value) and flag.node and (answer := self._answer(flag.node)):
            flag = answer * flag.scale + flag.offset
        return ZERO if flag == ZERO else super()._under(flag, expression)

    def _gate(self, flag: Known) -> Known:
        """The calendar's answer is at hand, and taking it now saves a run."""
        if isinstance(flag, Value) and flag.node and flag.node.by_date is not None:
            self._ask(flag.node)
            self._answers[flag.node] = bool(flag.node.by_date[self._date])
            return constant(on_date(flag, self._date))
        return flag

    def _ask(self, node: Node) -> _Question:
        if node.by_date is not None:
            self._premises[of(node)] = float(node.by_date[self._date])
        return _Question(node)

    def _be_sure(self) -> None:
        """Ask until every path that follows the answers gets here."""
        for flag in self.conditions:
            if isinstance(flag, Value) and flag.node:
                raise self._ask(flag.node)

    def choose(self, choice: tree.Choice) -> Known:
        self._be_sure()
        if id(choice) not in self._answers:
            raise _Question(id(choice), HOLDER if choice.side == "holder" else ISSUER)
        return constant(self._answers[id(choice)])

    def end(self) -> None:
        self._be_sure()
        self.goes_on = ZERO

    def pay(self, payment: tree.Pay) -> None:
        amount = self._finite(payment.amount, payment.place)
        self.paid += amount

    def assign(self, assignment: tree.Assign) -> None:
        name = assignment.name
        if name in self._chosen:
            self._be_sure()
            self.variables[name] = self._one_of_few(self._finite(assignment.value, assignment.place), assignment)
        elif name in self._lasting:
            self.variables[name] = self._finite(assignment.value, assignment.place)
        else:
            super().assign(assignment)

    def _finite(self, expression: tree.Expression, place: tree.Place) -> Value:
        value = self.value(expression)
        assert isinstance(value, Value)
        if max(abs(value.scale), abs(value.offset)) >= _LARGEST:
            self.need_at(place)(ZERO, NOT_FINITE)
        elif value.node and not max(-value.node.low, value.node.high) < _LARGEST and not _is_level(value.node):
            self.need_at(place)(_LARGEST - magnitude(of(value.node)), NOT_FINITE)
        return value

    def _one_of_few(self, value: Value, assignment: tree.Assign) -> Value:
        value = rebuilt(value, self._answer) if value.node else value
        if value.node and value.is_fixed:
            self._premises[value] = number = float(on_date(value, self._date))
            return constant(number)
        if value.node:
            original = self.value(assignment.value)
            assert isinstance(original, Value)
            for node in reversed(in_order([original])):
                if node.is_flag and node not in self._answers:
                    raise self._ask(node)
            raise assignment.place.error(
                f"{assignment.name!r} is changed by a choice, so it must have finitely many values, and this one "
                "differs from path to path. Keep what the path gives in another variable, or pay it at once."
            )
        return value


def _is_level(node: Node) -> bool:
    """A spot is finite, or else the market is at fault. So is a blend of spots and numbers."""
    if node.operation == "blend":
        arms = node.operands[1:]
        return all(
            max(abs(arm.scale), abs(arm.offset)) < _LARGEST_FACTOR and (arm.node is None or _is_spot(arm.node))
            for arm in arms
        )
    return _is_spot(node)


def _is_spot(node: Node) -> bool:
    return node.operation == "exp" and all(each.scale == 1 for each in node.operands)


class States:
    """`by_date` holds the passages from each state in which a date may begin, and `states` those states."""

    def __init__(self, dates: Dates) -> None:
        self._dates = dates
        self._known: dict[tuple[Kind, State | None], list[Passage]] = {}
        self._ways = 0
        self.states: list[list[State | None]] = []
        self.by_date: list[list[Passage]] = []
        states: list[State | None] = [tuple(self._today(name) for name in dates.roles.chosen)]
        label_of = functools.cache(label)
        following: dict[tuple[Passage, ...], list[State | None]] = {}
        nodes = 0
        for date, kind in enumerate(dates.kinds):
            passages = [self._passage(date, kind, state) for state in states]
            self.states.append(states)
            self.by_date.append(passages)
            if (key := tuple(passages)) not in following:
                reached = {outcome.state for passage in passages for outcome in passage.outcomes}
                following[key] = [*sorted((state for state in reached if state is not None), key=label_of)] or [None]
            nodes += len(states)
            states = following[key]
            self._require_few(len(states), MOST_STATES, "on one date")
            self._require_few(nodes, MOST_NODES, "over all dates")

    def _today(self, name: str) -> float:
        value = self._dates.today[name]
        if isinstance(value, Unknown):
            raise refusal(value)
        return value.offset

    def _require_few(self, count: int, limit: int, where: str) -> None:
        if count > limit:
            names = ", ".join(self._dates.roles.chosen)
            message = f"Choices change {names}, which makes over {limit:,} states {where}: use fewer values or dates."
            require(False, "product.state", message)

    def _passage(self, date: int, kind: Kind, state: State | None) -> Passage:
        known = self._known.setdefault((kind, state), [])
        for passage in reversed(known):
            if not passage.premises or passage.holds[date]:
                return passage
        self._dates.effort.spend(len(known) ** 2 // 100)  # each date searches them all
        passage, self._ways = Passage(kind), 0
        if state is not None:
            passage.way = self._explore(date, state, {}, EVERYWHERE, passage)
        for part in parts_of(passage.way):
            (passage.outcomes if isinstance(part, Outcome) else passage.splits).append(part)  # type: ignore[arg-type]
        self._require_few_ways(len(passage.outcomes), MOST_CHOICES, kind)
        if passage.premises:
            self._dates.effort.spend(len(self._dates.kinds) // _DATES_PER_STEP)
            passage.holds = np.all([value.fixed == was for value, was in passage.premises.items()], axis=0).tolist()
        known.append(passage)
        return passage

    def _require_few_ways(self, count: int, limit: int, kind: Kind) -> None:
        if count > limit:
            message = (
                f"The choices of one date, and the tests that they rest on, have over {limit:,} outcomes: use fewer. "
                "To choose a number of lots in a loop, stop asking at the first no: `more = more and holder_chooses()`."
            )
            require(False, f"product.events.{kind.events[-1]}.do", message)

    def _explore(
        self, date: int, state: State, answers: dict[Node | int, bool], region: Region, passage: Passage
    ) -> Way:
        self._require_few_ways(len(answers), MOST_CHOICES, passage.kind)
        dates, run = self._dates, _Answered(self._dates, date, state, answers, passage)
        try:
            run.through(dates.program.events, passage.kind.events)
        except _Question as question:
            about, side = question.about, question.side
        else:
            self._ways += 1
            self._require_few_ways(self._ways, MOST_WAYS, passage.kind)
            passage.checks |= run.checks
            after = tuple(_rounded(run.variables[name]) for name in dates.roles.chosen)
            exercises = sum(answer for about, answer in answers.items() if isinstance(about, int))
            return Outcome(run.paid, None if run.goes_on == ZERO else after, exercises)
        if isinstance(about, Node) and about.by_date is not None:
            return self._explore(date, state, answers | {about: bool(about.by_date[date])}, region, passage)
        parts = [(said, where(about, said, region) if isinstance(about, Node) else region) for said in (False, True)]
        parts = [(said, part) for said, part in parts if part] or [(False, region)]  # else no path gets here
        ways = [self._explore(date, state, answers | {about: said}, part, passage) for said, part in parts]
        if len(ways) == 1:
            return ways[0]
        no, yes = ways
        if isinstance(about, Node):
            return _merged(of(about), no, yes) or Split(0.0, of(about), no, yes)
        return _chosen_among(side, [*_options(side, no), *_options(side, yes)])


def _merged(test: Value, no: Way, yes: Way) -> Way | None:
    """One way for both answers to a test, if they differ only in what they pay."""
    if isinstance(no, Outcome) and isinstance(yes, Outcome):
        return no._replace(paid=blend(test, yes.paid, no.paid)) if no[1:] == yes[1:] else None
    if isinstance(no, Split) and isinstance(yes, Split) and no[:2] == yes[:2]:
        first, second = _merged(test, no.no, yes.no), _merged(test, no.yes, yes.yes)
        return no._replace(no=first, yes=second) if first and second else None
    return None


def _options(side: float, way: Way) -> list[Way]:
    is_own = isinstance(way, Split) and way.side == side
    return [*_options(side, way.no), *_options(side, way.yes)] if is_own and isinstance(way, Split) else [way]


def _chosen_among(side: float, options: list[Way]) -> Way:
    """Options that come to the same are one, so a choice for each of n lots leaves n + 1."""
    distinct: dict[object, Way] = {}
    for option in options:
        distinct.setdefault(option[:2] if isinstance(option, Outcome) else option, option)
    way, *others = distinct.values()
    for option in others:
        way = Split(side, ZERO, way, option)
    return way


def _rounded(value: Known) -> float:
    assert isinstance(value, Value)
    number = value.offset
    return number + 0.0 if number % 1 == 0 else round(float(f"{number:.{_DIGITS}g}"), _DECIMALS) + 0.0


def label(state: State | None) -> float:
    """One number that stands for a state from day to day. The weights have no common measure."""
    return sum(value * math.pi**-place for place, value in enumerate(state or ()))
