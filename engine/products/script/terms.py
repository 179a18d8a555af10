"""A script's terms: checked, put on the time axis, and turned into a program once the assets are known."""

import ast
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.base.checked import checked, with_changes
from engine.base.errors import InputError, require
from engine.interfaces.view import Observed
from engine.market.schedules import Count, Recurring, Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.script import limits, slips
from engine.products.script.expressions import value_of
from engine.products.script.names import check_declared, check_used, suggestion
from engine.products.script.observing import observed_by
from engine.products.script.scope import Scope
from engine.products.script.statements import block_of
from engine.products.script.syntax import Source, parse
from engine.products.script.tree import AssetValue, Choice, Expression, Place, Program, walk
from engine.products.terms import require_maturity, require_within_life


@checked("event")
class ScriptEvent:
    """`do` runs at each of `times`. It is text, or a list of lines. Each of `terms` has one value for each time."""

    times: Timetable
    do: str | Sequence[str]
    terms: Mapping[str, Sequence[float | bool]] = dataclasses.field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.do if isinstance(self.do, str) else "\n".join(self.do)

    def until(self, maturity: float, axis: TimeAxis, field: str) -> Self:
        """The event with its times as years, in order."""
        place = f"{field}.times"
        times = axis.schedule(self.times, maturity, place)
        if self.terms and not isinstance(self.times, Count | Recurring):
            listed = [axis.years(time, place) for time in self.times]
            require(listed == sorted(listed), place, "This event has a term for each time: send its times in order.")
        return with_changes(self, field, times=times)


@checked("product")
class ScriptTerms:
    """`terms` are constants. `state` lasts from event to event, and is given as it was before the first.

    Past events are replayed from fixings, unless `current_state` gives every state variable as it is today.
    `regressors` are expressions that take the place of those that the engine would choose.
    """

    maturity: Time
    events: Sequence[ScriptEvent]
    terms: Mapping[str, float | bool | Sequence[float | bool]] = dataclasses.field(default_factory=dict)
    state: Mapping[str, float | bool] = dataclasses.field(default_factory=dict)
    current_state: Mapping[str, float | bool] | None = None
    regressors: Sequence[str] | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        require_maturity(self.maturity)
        self._check_sizes()
        check_declared(self.terms, (), "product.terms")
        check_declared(self.state, self.terms, "product.state")
        self._check_current_state()
        for index, event in enumerate(self.events):
            self._check_event(event, f"product.events.{index}")
        self._check_names()

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity = axis.maturity(self.maturity, f"{field}.maturity")
        events = tuple(event.until(maturity, axis, f"{field}.events.{n}") for n, event in enumerate(self.events))
        return with_changes(self, field, maturity=maturity, events=events)

    def unusual_values(self, field: str) -> Iterator[str]:
        sources = self._event_sources
        yield from slips.unused_locals(sources, self.state, field)
        yield from slips.unused_terms(self.terms, [*sources, *self._regressor_sources], f"{field}.terms")
        for index, (event, source) in enumerate(zip(self.events, sources, strict=True)):
            yield from slips.unused_terms(event.terms, [source], f"{field}.events.{index}.terms")
        yield from slips.late_changes(sources, [event.times for event in self.events], self.state, field)
        if not any("pay" in source.called for source in sources):
            yield f"No event in {field}.events calls pay(), so the script is worth nothing."

    def observes(self) -> Observed:
        self._check_sizes()
        return observed_by([*self._event_sources, *self._regressor_sources], self.currency)

    def program(self, asset_names: Sequence[str | None]) -> Program:
        """`asset_names` has an item for each asset of the market, which is None if it has no name."""
        names = tuple(asset_names)
        if names not in self._programs:
            self._programs[names] = self._checked_program(names)
        return self._programs[names]

    @functools.cached_property
    def _programs(self) -> dict[tuple[str | None, ...], Program]:
        return {}

    @functools.cached_property
    def _event_sources(self) -> list[Source]:
        return [parse(event.text, f"product.events.{index}.do") for index, event in enumerate(self.events)]

    @functools.cached_property
    def _regressor_sources(self) -> list[Source]:
        return [parse(text, f"product.regressors.{index}") for index, text in enumerate(self._regressor_texts)]

    @property
    def _regressor_texts(self) -> Sequence[str]:
        return () if self.regressors is None else self.regressors

    def _check_sizes(self) -> None:
        def require_at_most(count: int, limit: int, what: str, field: str) -> None:
            require(count <= limit, f"product.{field}", f"Send at most {limit:,} {what}, not {count:,}.")

        require(len(self.events), "product.events", "Send at least one event.")
        require_at_most(len(self.events), limits.MOST_EVENTS, "events", "events")
        require_at_most(len(self.state), limits.MOST_STATE_VARIABLES, "state variables", "state")
        require_at_most(len(self.terms), limits.MOST_TERMS, "terms", "terms")
        require_at_most(len(self._regressor_texts), limits.MOST_REGRESSORS, "regressors", "regressors")
        is_listed = self.regressors is None or len(self.regressors)
        require(is_listed, "product.regressors", "Send at least one regressor, or leave them to the engine.")
        characters, values = sum(map(len, self._regressor_texts)), sum(map(np.size, self.terms.values()))
        require_at_most(values, limits.MOST_TERM_VALUES, "values in all terms", "terms")
        require_at_most(characters, limits.MOST_CHARACTERS, "characters in a script", "regressors")
        for index, event in enumerate(self.events):
            characters, values = characters + len(event.text), values + sum(map(len, event.terms.values()))
            require_at_most(characters, limits.MOST_CHARACTERS, "characters in a script", f"events.{index}.do")
            require_at_most(len(event.terms), limits.MOST_TERMS, "terms", f"events.{index}.terms")
            require_at_most(values, limits.MOST_TERM_VALUES, "values in all terms", f"events.{index}.terms")

    def _check_current_state(self) -> None:
        if self.current_state is None:
            return
        for name, value in self.current_state.items():
            shown = name[: limits.LONGEST_WORD]
            field = f"product.current_state.{shown}"
            if name not in self.state:
                raise InputError(field, f"There is no such variable in state.{suggestion(shown, self.state)}")
            require(not isinstance(self.state[name], bool) or value in (0, 1), field, "Send true or false.")
        missing = ", ".join(name for name in self.state if name not in self.current_state)
        require(not missing, "product.current_state", f"Send today's value of every state variable, also of {missing}.")

    def _check_event(self, event: ScriptEvent, field: str) -> None:
        times = event.times
        require(len(times), f"{field}.times", "Send at least one time.")
        require_within_life(times, self.maturity, f"{field}.times")
        is_distinct = all(later - earlier > SAME_TIME for earlier, later in itertools.pairwise(sorted(times)))
        require(is_distinct, f"{field}.times", "Two of these fall on one date: send each once.")
        check_declared(event.terms, {*self.terms, *self.state}, f"{field}.terms")
        for name, values in event.terms.items():
            message = (
                f"Send one value for each of the event's {len(times):,} times, past ones too, not {len(values):,}."
            )
            require(len(values) == len(times), f"{field}.terms.{name}", message)

    def _check_names(self) -> None:
        of_events = {name for event in self.events for name in event.terms}
        of_events.update(name for source in self._event_sources for name in source.assigned)
        for event, source in zip(self.events, self._event_sources, strict=True):
            require(source.body, source.path, "Send at least one statement.")
            check_used(source, {*self.terms, *event.terms}, self.state, of_events)
        for source in self._regressor_sources:
            require(source.body, source.path, "Send an expression, such as max(spot(a) for a in assets).")
            check_used(source, self.terms, self.state, of_events)

    def _checked_program(self, asset_names: Sequence[str | None]) -> Program:
        terms = {
            name: tuple(map(float, value)) if np.ndim(value) else float(value)  # type: ignore[arg-type]
            for name, value in self.terms.items()
        }
        scopes: list[Scope] = []

        def scope_of(source: Source, own_terms: Mapping[str, Sequence[float]]) -> Scope:
            event_terms = {name: all(value in (0, 1) for value in values) for name, values in own_terms.items()}
            variables = {name: isinstance(value, bool) for name, value in self.state.items()}
            operations = scopes[-1].operations if scopes else 0
            scopes.append(Scope(source, asset_names, terms, event_terms, self.state, variables, operations))
            return scopes[-1]

        sources = zip(self.events, self._event_sources, strict=True)
        events = tuple(block_of(source.body, scope_of(source, event.terms)) for event, source in sources)
        regressors = tuple(_regressor(scope_of(source, {})) for source in self._regressor_sources)
        return Program({name: float(value) for name, value in self.state.items()}, events, regressors or None)


def _regressor(scope: Scope) -> Expression:
    match scope.source.body:
        case [ast.Expr(value=node)]:
            regressor = value_of(node, scope)
        case _:
            raise Place(scope.source.path, 1, 1).error("Send one expression, such as max(spot(a) for a in assets).")
    for part in walk(regressor):
        if isinstance(part, Choice) or (isinstance(part, AssetValue) and part.quantity != "spot"):
            raise part.place.error("A regressor may use terms, state variables, spots, rates and the time.")
    return regressor
