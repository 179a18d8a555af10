"""Dates, times and schedules."""

import contextlib
import re
from collections.abc import Callable
from datetime import date, datetime, time
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from engine.base import kinds
from engine.base.errors import InputError
from engine.market import calendars, dates, day_counts, schedules
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.curves import check_years
from engine.market.schedules import MOST_TIMES
from service.schemas.base import Schema, bare_spelling, by_shape
from service.schemas.errors import shown
from service.schemas.scalars import AnySpelling, Between, is_number_in_quotes, read_number
from service.schemas.sizes import MOST_HOLIDAYS, MOST_JOINT_CALENDARS, MOST_LISTED_TIMES

_USUAL_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?:[Tt ](.+))?")
_YEAR_LAST = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}\b.*")
# Where dates are written with dots, the day comes first.
_WITH_DOTS = re.compile(r"(?P<day>[0-9]{1,2})\. ?(?P<month>[0-9]{1,2})\. ?(?P<year>[0-9]{4})")
_NAMED_MONTHS = (
    re.compile(r"(?P<day>[0-9]{1,2})[-/. ]{0,2}(?P<month>[A-Za-z]{3,9})[-/., ]{0,2}(?P<year>[0-9]{4})"),
    re.compile(r"(?P<month>[A-Za-z]{3,9})\.? (?P<day>[0-9]{1,2}),? (?P<year>[0-9]{4})"),
)
# Not the standard library's, which follow the locale.
_MONTHS = "january february march april may june july august september october november december"
_ONCE = {"once", "term", "zerocoupon", "atmaturity"}
_TENOR = re.compile(r"([1-9][0-9]{0,2}) ?([DWMY])")
_ISO = 'an ISO date such as "2027-12-21"'


def _by_the_engine(rule: Callable[[Any, str], None], value: object) -> None:
    try:
        rule(value, "")
    except InputError as error:
        raise ValueError(error.message) from None


def _year_first(text: str) -> str:
    """A date whose day and month cannot be mistaken, in the order of an ISO date. Any other text is left as it is."""
    if parts := _WITH_DOTS.fullmatch(text):
        return f"{parts['year']}-{parts['month']}-{parts['day']}"
    for form in _NAMED_MONTHS:
        if parts := form.fullmatch(text):
            for number, month in enumerate(_MONTHS.split(), 1):
                if month.startswith(parts["month"].lower()):
                    return f"{parts['year']}-{number}-{parts['day']}"
    return text


def read_date(value: object) -> date:
    if type(value) is date:
        value = value.isoformat()
    if type(value) in (int, float) or (isinstance(value, str) and is_number_in_quotes(value)):
        _by_the_engine(dates.refuse_serial_date, read_number(value))
    text = value.strip() if isinstance(value, str) else ""
    if _YEAR_LAST.fullmatch(ordered := _year_first(text)):
        raise ValueError(f"The order of day and month is ambiguous in dates like {shown(text)}: send {_ISO}.")
    if not (parts := _YEAR_FIRST.fullmatch(ordered)):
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


def _read_time(value: object) -> float | date | str:
    if isinstance(value, str) and _USUAL_DATE.fullmatch(value):
        with contextlib.suppress(ValueError):  # `read_date` says what is wrong with it
            if dates.FIRST_YEAR <= (day := date.fromisoformat(value)).year <= dates.LAST_YEAR:
                return day
    if isinstance(value, str) and (tenor := _TENOR.fullmatch(value.strip().upper())):
        return kinds.Tenor(tenor[1] + tenor[2])
    if isinstance(value, dict | list):
        raise ValueError(f'Send a number of years, a tenor such as "5Y", or {_ISO}, not {shown(value)}.')
    if isinstance(value, date) or (isinstance(value, str) and not is_number_in_quotes(value.replace(",", ""))):
        return read_date(value)
    years = read_number(value)
    _by_the_engine(check_years, years)
    return float(years)


def _read_every(value: object) -> str:
    if isinstance(value, str) and bare_spelling(value) in _ONCE:
        return schedules.ONCE
    parts = _TENOR.fullmatch(value.strip().upper()) if isinstance(value, str) else None
    if not parts or not dates.is_tenor(parts[1] + parts[2]):
        raise ValueError(f'Send {dates.ANY_TENOR}, or "{schedules.ONCE}", not {shown(value)}.')
    return parts[1] + parts[2]


_Years = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
_OneCalendar = Annotated[calendars.Calendar, AnySpelling({"US": "united_states", "UK": "united_kingdom"})]
_JointCalendar = Annotated[list[_OneCalendar], Field(min_length=1, max_length=MOST_JOINT_CALENDARS, fail_fast=True)]
_ONE_CALENDAR: TypeAdapter[str] = TypeAdapter(_OneCalendar)
_JOINT_CALENDAR: TypeAdapter[list[calendars.Calendar]] = TypeAdapter(_JointCalendar)


def _read_calendar(value: Any) -> Any:
    return (_JOINT_CALENDAR if isinstance(value, list) else _ONE_CALENDAR).validate_python(value)


Date = Annotated[date, BeforeValidator(read_date)]
Time = Annotated[_Years | date | Annotated[str, Field(pattern=kinds.TENOR_PATTERN)], by_shape(_read_time)]
Every = Annotated[str, Field(pattern=f"{kinds.TENOR_PATTERN}|^{schedules.ONCE}$"), BeforeValidator(_read_every)]
Calendar = Annotated[_OneCalendar | _JointCalendar, by_shape(_read_calendar)]
Roll = Annotated[calendars.Roll, AnySpelling()]
DayCount = Annotated[
    day_counts.DayCount,
    AnySpelling(
        {
            "ACT/365": "ACT/365F",
            "Actual/365 Fixed": "ACT/365F",
            "Actual/360": "ACT/360",
            "30/360 Bond Basis": "30/360",
            "30U/360": "30/360 US",
            "30/360 German": "30E/360 ISDA",
            "Actual/Actual ISDA": "ACT/ACT ISDA",
            "Actual/Actual ICMA": "ACT/ACT ICMA",
            "ACT/ACT ISMA": "ACT/ACT ICMA",
        }
    ),
]
BusinessDays = Annotated[int, Between(0, calendars.LONGEST_LAG, "It counts business days.")]


class Recurring(Schema):
    """The span and the business-day rule of dates that recur."""

    start: Time = Field(description="Where the first period begins: years from valuation, a tenor or a date.")
    end: Time = Field(description="Where the last period ends, in the same form as `start`.")
    calendar: Calendar | None = Field(None, description="Whose holidays count: one name or several. Needs dates.")
    roll: Roll | None = Field(None, description="Where a date on a holiday moves. Default: `unadjusted`.")


class Cycle(Recurring):
    """Dates that recur, and where a step of odd length goes."""

    holidays: list[Date] | None = Field(
        None, max_length=MOST_HOLIDAYS, fail_fast=True, description="Holidays on top of the calendar's."
    )
    stub: Annotated[schedules.Stub, AnySpelling()] | None = Field(
        None, description="Which step takes up the days left over, and whether it is short or long."
    )
    first_date: Time | None = Field(None, description="The first regular date, where a first stub ends.")
    last_date: Time | None = Field(None, description="The last regular date, where a last stub begins.")
    end_of_month: bool | None = Field(
        None,
        description="Whether dates keep to month ends. Default: if counted from one, unless the other end differs.",
    )


class PeriodDates(Cycle):
    """The dates of coupon periods."""

    accrual: Annotated[schedules.Accrual, AnySpelling()] | None = Field(
        None, description="Interest runs between `rolled` dates (default), or `unadjusted` ones while payments roll."
    )
    payment_lag: BusinessDays | None = Field(None, description="Business days from a period's end to its payment.")


class PeriodicSchedule(Cycle):
    """Times a tenor apart, from one tenor after `start` up to and including `end`."""

    every: Every = Field(description='A tenor such as "3M". With a calendar, "1D" is every business day.')


class CountSchedule(Schema):
    """Equally spaced times, the first one step from today and the last at maturity."""

    count: Annotated[int, Between(1, MOST_TIMES)] = Field(description="How many times there are.")


_TimeList = Annotated[list[Time], Field(max_length=MOST_LISTED_TIMES, fail_fast=True)]
_TIME_LIST: TypeAdapter[list[float | date | str]] = TypeAdapter(_TimeList)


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
