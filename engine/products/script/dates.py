"""A script on a timeline: which events run on each date, what they see there, and what the paths remember."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.interfaces.product import Timeline
from engine.products.script import tree
from engine.products.script.extremes import BRIDGE_FIGURES, Extremes, Watch, bridge_figure, watches_of
from engine.products.script.graph import ONE, Node, Value, constant, dated, exp, leaf, rebuilt
from engine.products.script.operators import Need
from engine.products.script.past import Past, Records
from engine.products.script.rates import Rates, factors_today, market_figure
from engine.products.script.roles import Roles, assigns
from engine.products.script.runs import CHOSEN, Effort, Known, Run, Unknown, World
from engine.products.script.terms import ScriptEvent

ALIVE = "is alive"
"""The memory that is 0 once a path has ended whatever was chosen."""


class Kind(NamedTuple):
    """Dates of one kind run the same instructions."""

    events: tuple[int, ...]
    is_today: bool


@dataclass(frozen=True)
class Reading:
    """A script in one market, whatever the timeline."""

    program: tree.Program
    roles: Roles
    events: Sequence[ScriptEvent]
    flags: frozenset[str]  # the state variables that hold conditions
    records: Records
    past: Past
    extremes_so_far: dict[Watch, float]
    steps: int  # of `Effort`


def figure(node: Node, market: Any, times: Floats, kept: dict[int, Floats]) -> Floats:
    """[time]: the values of a leaf that is the same on every path. Calls in one market may share what is `kept`."""
    if node.by_date is not None:
        return node.by_date
    if node.data[0] in BRIDGE_FIGURES:
        return bridge_figure(node.data, market, times, kept)
    return market_figure(node, market, times)


class Dates:
    """`market` is the one before any bump. `start` holds today's value of every memory, with the noises first."""

    def __init__(self, reading: Reading, market: Any, timeline: Timeline) -> None:
        self.program, self.roles, self.market, self.is_event = reading.program, reading.roles, market, timeline.is_event
        self.times, self.effort = np.append(0.0, timeline.times[1:]), Effort()
        self.rates, self.now = Rates(market, len(self.times)), dated(self.times)
        self.today: dict[str, Known] = reading.past.state or dict.fromkeys(self.program.state, ONE)
        self.spot = functools.cache(lambda asset: exp(leaf("factor", asset)))
        self.terms: list[dict[str, Value]] = []
        by_date: list[list[int]] = [[] for _ in self.times]
        for number, event in enumerate(reading.events if reading.past.state is not None else ()):
            self._lay_out(number, event, timeline, by_date)
        self.kinds = [Kind(tuple(events), date == 0) for date, events in enumerate(by_date)]
        self.extremes = Extremes(list(watches_of(self.program)), market, self.times, reading.extremes_so_far)
        remembered = {name: _number(self.today[name]) for name in self.roles.remembered}
        self.start = dict.fromkeys(self.extremes.noises, 0.0) | {ALIVE: 1.0} | remembered | self.extremes.start
        self.variables = {name: leaf("memory", name, is_flag=name in reading.flags) for name in remembered}
        self.variables |= self._counted()

    def _lay_out(self, number: int, event: ScriptEvent, timeline: Timeline, by_date: list[list[int]]) -> None:
        times = np.asarray(event.times, dtype=np.float64)
        turns = np.flatnonzero((times > -SAME_TIME) & (times <= self.times[-1] + SAME_TIME))
        dates = timeline.index(times[turns])
        for date in dates.tolist():
            by_date[date].append(number)
        # On other dates a term has its next value, so that a regressor can look ahead to it.
        following = np.append(turns, turns[-1] if len(turns) else 0)[dates.searchsorted(np.arange(len(self.times)))]
        self.terms.append({name: dated(np.asarray(values)[following]) for name, values in event.terms.items()})

    def _counted(self) -> dict[str, Value]:
        """Each such variable as it is before each date's events."""
        names, blocks = self.roles.counted, self.program.events
        counting = {number for number, block in enumerate(blocks) if names and assigns(block, names)}
        state: dict[str, Known] = dict.fromkeys(self.today, CHOSEN)
        state |= {name: constant(_number(self.today[name])) for name in names}
        rows = []
        for date, kind in enumerate(self.kinds if counting else self.kinds[:1]):
            rows.append([_number(state[name]) for name in names])
            if events := [event for event in kind.events if event in counting]:
                run = Run(_Calendar(self, date), state, self.effort)
                run.through(blocks, events)
                state = run.variables
        return {name: dated(column) for name, column in zip(names, np.transpose(rows), strict=True)}

    def world(self, kind: Kind) -> World:
        return _Today(self) if kind.is_today else _Future(self)

    @functools.cached_property
    def runs(self) -> dict[Kind, Run]:
        """What each kind of date does, whatever is chosen."""
        runs = {}
        for kind in dict.fromkeys(self.kinds):
            runs[kind] = Run(self.world(kind), dict.fromkeys(self.roles.chosen, CHOSEN) | self.variables, self.effort)
            runs[kind].through(self.program.events, kind.events)
        return runs

    @functools.cached_property
    def updates(self) -> dict[Kind, dict[str, Value]]:
        """The memory after each kind of date."""
        updates = {}
        for kind, run in self.runs.items():
            after = {name: run.variables[name] for name in self.roles.remembered} | {ALIVE: run.goes_on}
            # A choice sets a memory only on the way to `end()`, where its old value serves as well as any.
            updates[kind] = {
                name: value if isinstance(value, Value) else self.variables[name] for name, value in after.items()
            }
            updates[kind][ALIVE] *= leaf("memory", ALIVE, is_flag=True)
            updates[kind] |= self.extremes.updates(kind.events, is_today=kind.is_today)
        return updates


def _number(value: Known) -> float:
    """0 for what the past leaves unknown, which is refused if anything reads it."""
    return 0.0 if isinstance(value, Unknown) else value.offset


def on_date(value: Value, date: int) -> float:
    node = value.node
    return value.offset if node is None or node.by_date is None else value.scale * node.by_date[date] + value.offset


@dataclass
class _Calendar(World):
    """One date, with no sight of the market."""

    dates: Dates
    date: int

    @property
    def time(self) -> Value:
        return constant(self.dates.times[self.date])

    def term(self, event: int, name: str) -> Value:
        return constant(on_date(self.dates.terms[event][name], self.date))

    def asset(self, event: int, asked: tree.AssetValue) -> Known:
        return CHOSEN

    def rate(self, asked: tree.RateValue, years: Value, need: Need) -> Known:
        return CHOSEN


@dataclass
class _Future(World):
    dates: Dates

    @property
    def time(self) -> Value:
        return self.dates.now

    def term(self, event: int, name: str) -> Value:
        return self.dates.terms[event][name]

    def asset(self, event: int, asked: tree.AssetValue) -> Known:
        if asked.quantity == "spot":
            return self.dates.spot(asked.asset)
        return exp(self.dates.extremes.level(Watch.of(event, asked), is_today=isinstance(self, _Today)))

    def rate(self, asked: tree.RateValue, years: Value, need: Need) -> Known:
        self.dates.effort.spend(math.ceil(min(abs(years.bounds[1]), 100)) if asked.quantity == "swap_rate" else 1)
        return self.dates.rates.value(asked, years, need)


class _Today(_Future):
    def settled(self, flag: Value) -> Value:
        """Today's tests go by today's market: a bump for the Greeks must not undo them."""
        return rebuilt(flag, self._leaf)

    def _leaf(self, node: Node) -> Value | None:
        dates = self.dates
        if node.operation == "factor":
            return constant(factors_today(dates.market).get(node.data, 0.0))
        if node.operation == "memory":
            return constant(dates.start[node.data])
        return None if node.operands else constant(figure(node, dates.market, dates.times, {})[0])
