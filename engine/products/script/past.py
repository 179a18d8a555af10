"""A running script's state today, from its past events and the assets' fixings."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.errors import InputError
from engine.market.dates import DAYS_PER_YEAR
from engine.market.fixings import Fixings
from engine.products.script import tree
from engine.products.script.graph import ZERO, Value, constant
from engine.products.script.operators import Need
from engine.products.script.roles import Roles, assigns
from engine.products.script.runs import CHOSEN, Effort, Known, Run, Unknown, World
from engine.products.script.terms import ScriptEvent

_REMEDY = "send product.current_state"
_ENDED = "By the fixings, the script has already ended, so it is worth nothing."
_USED_AS_SENT = "but product.current_state says otherwise and was used as sent."
_ROUNDED = 1e-3  # a stated value may be this far from the replayed one
_DECLINED = f"Past choices that would have changed {{}} were taken to have been declined: if one was not, {_REMEDY}."
_BETWEEN_FIXINGS = (
    "The past part of lowest() or highest() was taken from the fixings alone, which miss moves between them."
)


@dataclass(frozen=True)
class Records:
    """Each asset's fixings, by their path in a request."""

    today: date | None
    fixings: Mapping[str, Fixings]
    starts: Mapping[int, float]  # by event: where its schedule began, if that has passed
    currencies: Mapping[str, int] = field(default_factory=dict)  # the place of each other one among the `fixings`

    def day(self, time: float) -> date | None:
        return self.today and self.today + timedelta(round(time * DAYS_PER_YEAR))

    def level(self, asset: int, time: float) -> Known:
        (path, fixings), day = list(self.fixings.items())[asset], self.day(time)
        if day is None:
            return Unknown(
                InputError("product.current_state", f"An event has passed, and its spots matter: {_REMEDY}.")
            )
        if day in fixings:
            return constant(fixings[day])
        message = f"The fixing of {day} is needed and missing: send it, or {_REMEDY}."
        return Unknown(InputError(fixings.lacking(day, path), message))

    def levels(self, asset: int, start: float, end: float) -> Floats:
        """Those that there are from `start` to `end`, both included."""
        fixings = list(self.fixings.values())[asset]
        if not fixings:
            return np.zeros(0)
        first, last = fixings.days_at([start, end])
        return np.asarray(fixings.levels[(first <= fixings.days) & (fixings.days <= last)])


@dataclass
class Past:
    """`state` is that before today's events, or None if the trade has ended. A value in it may be unknown."""

    state: dict[str, Known] | None
    warnings: dict[str, None] = field(default_factory=dict)

    def extreme(self, records: Records, asked: tree.AssetValue, start: float, end: float) -> float | None:
        self.warnings[_BETWEEN_FIXINGS] = None
        levels = records.levels(asked.asset, start, end)
        return float(levels.min() if asked.quantity == "lowest" else levels.max()) if len(levels) else None


@dataclass
class _PastDate(World):
    past: Past
    records: Records
    events: Sequence[ScriptEvent]
    years: float
    turns: dict[int, int]  # by event: which of its times this is

    @property
    def time(self) -> Value:
        return constant(self.years)

    def term(self, event: int, name: str) -> Value:
        return constant(self.events[event].terms[name][self.turns[event]])

    def asset(self, event: int, asked: tree.AssetValue) -> Known:
        level, turn = self.records.level(asked.asset, self.years), self.turns[event]
        if asked.quantity == "spot" or isinstance(level, Unknown):
            return level
        start = self.events[event].times[turn - 1] if turn else self.records.starts.get(event)
        if start is None:
            return Unknown(asked.place.error(f"This event's first time has passed, and has no start: {_REMEDY}."))
        return constant(self.past.extreme(self.records, asked, start, self.years) or level.offset)

    def rate(self, asked: tree.RateValue, years: Value, need: Need) -> Known:
        if asked.quantity == "fx":
            place = self.records.currencies.get(asked.currency or "")
            return constant(1.0) if place is None else self.records.level(place, self.years)
        return Unknown(asked.place.error(f"This rate was seen in the past, and no fixing tells it: {_REMEDY}."))


class _Declining(Run):
    def choose(self, choice: tree.Choice) -> Known:
        return ZERO


def replayed(
    program: tree.Program, roles: Roles, events: Sequence[ScriptEvent], records: Records, effort: Effort
) -> Past:
    """Each past choice is declined, unless that would have ended the trade."""
    state: dict[str, Known] = {name: constant(value) for name, value in program.state.items()}
    past, changed = Past(state), set()
    matters = [
        assigns(block, state) or any(isinstance(node, tree.End) for node in tree.walk(*block))
        for block in program.events
    ]
    for years, turns in _past_dates(events, matters):
        world = _PastDate(past, records, events, years, turns)
        run = undecided = Run(world, state, effort)
        undecided.through(program.events, turns)
        if open_names := [name for name in roles.chosen if undecided.variables[name] is CHOSEN]:
            changed.update(open_names)
            declining = _Declining(world, state, effort)
            declining.through(program.events, turns)
            run = undecided if declining.goes_on == ZERO else declining
        for check in run.checks:
            raise check.place.error(f"{check.fault}, on {records.day(years) or 'a past date'}.")
        if isinstance(run.goes_on, Unknown):
            raise refusal(run.goes_on)
        if run.goes_on == ZERO:
            return Past(None, {_ENDED: None})
        past.state = state = run.variables
    if changed:
        past.warnings[_DECLINED.format(", ".join(sorted(changed)))] = None
    return past


def stated(
    current: Mapping[str, float],
    program: tree.Program,
    roles: Roles,
    events: Sequence[ScriptEvent],
    records: Records,
    effort: Effort,
) -> Past:
    """The state as it was sent, with a warning where the fixings tell another."""
    past = Past({name: constant(current[name]) for name in program.state})
    if any(records.fixings.values()):
        with contextlib.suppress(InputError):  # they need not be complete, since nothing rests on them
            found = replayed(program, roles, events, records, effort)
            if found.state is None:
                past.warnings[f"By the fixings the script has already ended, {_USED_AS_SENT}"] = None
            elif _BETWEEN_FIXINGS not in found.warnings:
                for name in roles.remembered:
                    value = found.state[name]
                    if isinstance(value, Value) and not math.isclose(value.offset, current[name], rel_tol=_ROUNDED):
                        past.warnings[f"By the fixings {name} is {value.offset:.6g}, {_USED_AS_SENT}"] = None
    return past


def refusal(unknown: Unknown) -> InputError:
    return unknown.error or InputError("product.current_state", f"The state rests on a past choice: {_REMEDY}.")


def _past_dates(events: Sequence[ScriptEvent], matters: Sequence[bool]) -> list[tuple[float, dict[int, int]]]:
    dates: list[tuple[float, dict[int, int]]] = []
    listed = ((time, index, turn) for index, event in enumerate(events) for turn, time in enumerate(event.times))
    for time, index, turn in sorted(each for each in listed if each[0] <= -SAME_TIME and matters[each[1]]):
        if not dates or time - dates[-1][0] > SAME_TIME:
            dates.append((time, {}))
        dates[-1][1][index] = turn
    return [(time, dict(sorted(turns.items()))) for time, turns in dates]
