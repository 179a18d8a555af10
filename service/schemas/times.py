"""Dates, times and schedules."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from engine.base.errors import InputError
from engine.market import dates
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.curves import check_years
from engine.market.schedules import MOST_TIMES
from service.schemas.base import Schema, by_shape
from service.schemas.errors import shown
from service.schemas.scalars import AnySpelling, Between, is_number_in_quotes, read_number
from service.schemas.sizes import MOST_LISTED_TIMES

_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?:[Tt ](.+))?")
_YEAR_LAST = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}\b.*")
_TENOR = re.compile(r"([1-9][0-9]{0,2}) ?([DWMY])")
_ISO = 'an ISO date such as "2027-12-21"'


def _by_the_engine(rule: Callable[[Any, str], None], value: object) -> None:
    try:
        rule(value, "")
    except InputError as error:
        raise ValueError(error.message) from None


def _read_date(value: object) -> date:
    if type(value) is date:
        value = value.isoformat()
    if type(value) in (int, float) or (isinstance(value, str) and is_number_in_quotes(value)):
        _by_the_engine(dates.refuse_serial_date, read_number(value))
    text = value.strip() if isinstance(value, str) else ""
    if _YEAR_LAST.fullmatch(text):
        raise ValueError(f"The order of day and month is ambiguous in dates like {shown(text)}: send {_ISO}.")
    if not (parts := _YEAR_FIRST.fullmatch(text)):
        raise ValueError(f"Send {_ISO}, not {shown(value)}.")
    try:
        day = date(int(parts[1]), int(parts[2]), int(parts[3]))
        clock = datetime.fromisoformat(f"{day}T{parts[4].upper()}").time() if parts[4] else time.min
    except ValueError:
        raise ValueError(f"There is no such date as {shown(text)}: send year, month and day, as in {_ISO}.") from None
    if clock != time.min:
        raise ValueError(f"{shown(text)} has a time of day, so its date depends on the time zone: send the date alone.")
    _by_the_engine(dates.require_known_year, day)
    return day


def _read_time(value: object) -> float | date:
    is_tenor = isinstance(value, str) and _TENOR.fullmatch(value.upper())
    if is_tenor or isinstance(value, dict | list):
        raise ValueError(f"Send a number of years or {_ISO}, not {shown(value)}.")
    if isinstance(value, date) or (isinstance(value, str) and not is_number_in_quotes(value) and "," not in value):
        return _read_date(value)
    years = read_number(value)
    _by_the_engine(check_years, years)
    return float(years)


def _read_tenor(value: object) -> str:
    parts = _TENOR.fullmatch(value.strip().upper()) if isinstance(value, str) else None
    if not parts or not dates.is_tenor(parts[1] + parts[2]):
        raise ValueError(f"Send {dates.ANY_TENOR}, not {shown(value)}.")
    return parts[1] + parts[2]


Date = Annotated[date, BeforeValidator(_read_date)]
Time = Annotated[Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)] | date, by_shape(_read_time)]
Tenor = Annotated[str, Field(pattern=dates.TENOR_PATTERN), BeforeValidator(_read_tenor)]
Calendar = Annotated[dates.Calendar, AnySpelling({"US": "united_states", "UK": "united_kingdom"})]
Roll = Annotated[dates.Roll, AnySpelling()]
DayCount = Annotated[
    dates.DayCount,
    AnySpelling({"ACT/365": "ACT/365F", "Actual/365 Fixed": "ACT/365F", "Actual/360": "ACT/360"}),
]


class Recurring(Schema):
    """The span and the business-day rule of dates that recur."""

    start: Time = Field(description="Where the first period begins: years from valuation, or an ISO date.")
    end: Time = Field(description="Where the last period ends, in the same form as `start`.")
    calendar: Calendar | None = Field(None, description="Whose holidays count. Needs dates.")
    roll: Roll | None = Field(None, description="Where a date on a holiday moves. Default: `unadjusted`.")


class PeriodicSchedule(Recurring):
    """Times a tenor apart, from one tenor after `start` up to and including `end`."""

    every: Tenor = Field(description='A tenor such as "3M". With a calendar, "1D" is every business day.')


class CountSchedule(Schema):
    """Equally spaced times, the first one step from today and the last at maturity."""

    count: Annotated[int, Between(1, MOST_TIMES)] = Field(description="How many times there are.")


_TimeList = Annotated[list[Time], Field(max_length=MOST_LISTED_TIMES, fail_fast=True)]
_TIME_LIST: TypeAdapter[list[float | date]] = TypeAdapter(_TimeList)


def _read_schedule(value: Any) -> Any:
    if isinstance(value, CountSchedule | PeriodicSchedule):
        return value
    if isinstance(value, list):
        return _TIME_LIST.validate_python(value)
    if not isinstance(value, dict):
        raise ValueError(f'Send a list of times, {{"count": n}} or {{"start", "end", "every"}}, not {shown(value)}.')
    given = {name: part for name, part in value.items() if part is not None}
    is_periodic = "count" not in given and given.keys() & PeriodicSchedule.model_fields.keys()
    return (PeriodicSchedule if is_periodic else CountSchedule).model_validate(given)


Schedule = Annotated[_TimeList | CountSchedule | PeriodicSchedule, by_shape(_read_schedule)]
