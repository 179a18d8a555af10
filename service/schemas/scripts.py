"""Payoff scripts. Their text is the engine's to read."""

import sys
from typing import Annotated, Any, Literal

from pydantic import Field, StrictStr, TypeAdapter

from engine.products.script import limits
from service.schemas.base import Schema, by_shape
from service.schemas.errors import shown
from service.schemas.keyed import by_key
from service.schemas.scalars import CurrencyCode, Share
from service.schemas.times import Schedule, Time

_NUMBER: TypeAdapter[float] = TypeAdapter(Annotated[float, Share(-sys.float_info.max, sys.float_info.max)])


def _read_value(value: object) -> bool | float:
    if isinstance(value, str) and (word := value.strip().lower()) in ("true", "false"):
        return word == "true"
    return value if isinstance(value, bool) else _NUMBER.validate_python(value)


def _read_line(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"Send text, not {shown(value)}.")
    return _TEXT.validate_python(value)


_Value = Annotated[bool | float, by_shape(_read_value)]
_Values = Annotated[list[_Value], Field(max_length=limits.MOST_TERM_VALUES, fail_fast=True)]
_Line = Annotated[str, by_shape(_read_line)]
_Lines = Annotated[list[_Line], Field(max_length=limits.MOST_LINES, fail_fast=True)]
_TEXT: TypeAdapter[str] = TypeAdapter(Annotated[StrictStr, Field(min_length=0)])  # refuses what UTF-8 cannot hold
_VALUES: TypeAdapter[list[bool | float]] = TypeAdapter(_Values)
_LINES: TypeAdapter[list[str]] = TypeAdapter(_Lines)


def _read_term(value: object) -> Any:
    return _VALUES.validate_python(value) if isinstance(value, list) else _read_value(value)


def _read_text(value: object) -> Any:
    return _LINES.validate_python(value) if isinstance(value, list) else _read_line(value)


_Term = Annotated[bool | float | _Values, by_shape(_read_term)]
_Terms = Annotated[dict[str, _Term], by_key(_read_line, _Term, limits.MOST_TERMS, '{"strike": 100}')]
_EventTerms = Annotated[dict[str, _Values], by_key(_read_line, _Values, limits.MOST_TERMS, '{"trigger": [1, 0.95]}')]
_State = Annotated[dict[str, _Value], by_key(_read_line, _Value, limits.MOST_STATE_VARIABLES, '{"rights": 3}')]


class ScriptEvent(Schema):
    """What happens at each of some times."""

    times: Schedule = Field(description='When it happens: a list of times, or e.g. {"count": 12}.')
    do: Annotated[str | _Lines, by_shape(_read_text)] = Field(
        description='Text or a list of lines, in a subset of Python\'s syntax, such as "pay(max(spot() - 100, 0))".'
    )
    terms: _EventTerms = Field({}, description="Constants by name, each a list with one value for each of `times`.")


class Script(Schema):
    """Any term sheet, written forwards in time. The engine finds each side's best choices."""

    type: Literal["script"]
    maturity: Time = Field(description="When the trade ends: years from valuation, a tenor or a date.")
    terms: _Terms = Field({}, description="Constants by name: numbers, or lists of them.")
    state: _State = Field({}, description="The variables that last from event to event, as before the first.")
    current_state: _State | None = Field(
        None, description="Each state variable before today's events. Default: replayed from the assets' `fixings`."
    )
    events: list[ScriptEvent] = Field(
        min_length=1, max_length=limits.MOST_EVENTS, fail_fast=True, description="On one date, they run as listed."
    )
    regressors: Annotated[list[_Line], Field(max_length=limits.MOST_REGRESSORS, fail_fast=True)] | None = Field(
        None, description="Expressions on which the choices are to rest. Default: found from the script."
    )
    currency: CurrencyCode | None = Field(
        None, description="That of `pay` and `fx`. Default: its assets' currency; the market's if it calls `fx`."
    )
