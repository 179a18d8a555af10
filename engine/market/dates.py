"""Calendars, rolls and day counts: what turns a term sheet's dates into the engine's times.

QuantLib supplies the holidays and the conventions. Nothing here reads or sets its global evaluation date, so any
number of threads may resolve trades for different days at once.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from engine.base.errors import InputError

with warnings.catch_warnings():
    # Its wrapper warns about its own types, which crashes a program that runs with warnings as errors.
    warnings.filterwarnings("ignore", "builtin type .* has no __module__ attribute", DeprecationWarning)
    import QuantLib as ql

DAYS_PER_YEAR = 365
TENOR_PATTERN = "^[1-9][0-9]{0,2}[DWMY]$"
# QuantLib's dates run from 1901 to 2199, and a schedule may look one tenor beyond either of its ends.
FIRST_YEAR, LAST_YEAR = 1950, 2150
LONGEST_TENOR = 40  # years
ANY_TENOR = f'a tenor of up to {LONGEST_TENOR} years, such as "1D", "2W", "6M" or "1Y"'

Calendar = Literal[
    "TARGET",
    "united_states",
    "NYSE",
    "SOFR",
    "united_kingdom",
    "japan",
    "switzerland",
    "germany",
    "canada",
    "australia",
    "sweden",
    "norway",
    "denmark",
    "weekends_only",
]
Roll = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
DayCount = Literal["ACT/365F", "ACT/360", "30/360", "30E/360", "ACT/ACT ISDA", "ACT/ACT ICMA"]
ShortStep = Literal["first", "last"]

_CALENDARS: dict[Calendar | None, Callable[[], ql.Calendar]] = {
    None: ql.NullCalendar,
    "TARGET": ql.TARGET,
    "united_states": lambda: ql.UnitedStates(ql.UnitedStates.Settlement),
    "NYSE": lambda: ql.UnitedStates(ql.UnitedStates.NYSE),
    "SOFR": lambda: ql.UnitedStates(ql.UnitedStates.SOFR),
    "united_kingdom": ql.UnitedKingdom,
    "japan": ql.Japan,
    "switzerland": ql.Switzerland,
    "germany": ql.Germany,
    "canada": ql.Canada,
    "australia": ql.Australia,
    "sweden": ql.Sweden,
    "norway": ql.Norway,
    "denmark": ql.Denmark,
    "weekends_only": ql.WeekendsOnly,
}
_ROLLS: dict[Roll, int] = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_DAY_COUNTS: dict[DayCount, ql.DayCounter] = {
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_SPREADSHEET_SERIALS = range(20_000, 90_000)  # 1954 to 2146
_YEARS_PER_UNIT = {"D": 1 / DAYS_PER_YEAR, "W": 7 / DAYS_PER_YEAR, "M": 1 / 12, "Y": 1.0}


@dataclass(frozen=True)
class RolledDate:
    """A date as the contract generates it, and the business day on which it takes effect."""

    scheduled: date
    effective: date


@dataclass(frozen=True)
class AccrualPeriod:
    """A coupon period, paid at its end. `regular_start` differs from the start only in a short first period."""

    start: RolledDate
    end: RolledDate
    regular_start: date
    day_count: DayCount

    def accrued_by(self, day: date) -> float:
        """The day-count fraction from the period's start to `day`."""
        dates = (self.start.effective, day, self.regular_start, self.end.effective)
        return float(_DAY_COUNTS[self.day_count].yearFraction(*map(ql.Date.from_date, dates)))


def years_between(start: date, end: date) -> float:
    """The engine's time axis, ACT/365F. Negative when `end` is the earlier date."""
    return (end - start).days / DAYS_PER_YEAR


def require_known_year(day: date, field: str) -> None:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(field, f"Send a date in the years {FIRST_YEAR} to {LAST_YEAR}, not {day}.")


def refuse_serial_date(number: float, field: str) -> None:
    """As years, a spreadsheet's date would put a pillar or a dividend beyond any trade, and the price would pass."""
    if int(number) in _SPREADSHEET_SERIALS:
        day = _SPREADSHEET_EPOCH + timedelta(days=int(number))
        message = f'{number:g} looks like a spreadsheet\'s serial date: if it stands for {day}, send "{day}".'
        raise InputError(field, message)


def is_tenor(text: str) -> bool:
    return re.fullmatch(TENOR_PATTERN, text) is not None and tenor_in_years(text) <= LONGEST_TENOR


def tenor_in_years(tenor: str) -> float:
    """The length of a tenor such as "6M" where there are no dates: a month is 1/12 and a day 1/365."""
    return int(tenor[:-1]) * _YEARS_PER_UNIT[tenor[-1]]


def schedule_dates(
    start: date, end: date, every: str, calendar: Calendar | None = None, roll: Roll = "unadjusted"
) -> list[RolledDate]:
    """The dates `every` apart after `start`, then `end`. With a calendar, "1D" gives its business days."""
    days = _generate(start, end, every, short="last")[0][1:]
    if every == "1D":
        holidays = _CALENDARS[calendar]()
        return [RolledDate(day.to_date(), day.to_date()) for day in days if holidays.isBusinessDay(day)]
    return _rolled(days, calendar, roll)


def accrual_periods(
    start: date, end: date, every: str, day_count: DayCount, calendar: Calendar | None = None, roll: Roll = "unadjusted"
) -> list[AccrualPeriod]:
    """Coupon periods between rolled dates. If they do not fit evenly they count back from `end`, as bonds do."""
    days, regular_first = _generate(start, end, every, short="first")
    edges = _rolled(days, calendar, roll)
    regular_starts = _rolled([regular_first], calendar, roll) + edges[1:]
    return [
        AccrualPeriod(first, last, regular.effective, day_count)
        for first, last, regular in zip(edges, edges[1:], regular_starts, strict=False)
    ]


def _generate(start: date, end: date, every: str, short: ShortStep) -> tuple[list[ql.Date], ql.Date]:
    """Every schedule's dates before any roll, both ends included; and where a first step of full length would begin.

    Steps count from `start` if that lands on `end`. Otherwise, months from one month's end to another's keep to month
    ends, as quarters from 30 June to 31 December do; and if they still do not fit, the `short` one takes up the rest.
    """
    first, last, tenor = ql.Date.from_date(start), ql.Date.from_date(end), ql.Period(every)

    def counted(rule: int, end_of_month: bool) -> list[ql.Date]:
        return list(
            ql.Schedule(first, last, tenor, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, rule, end_of_month)
        )

    days = counted(ql.DateGeneration.Forward, end_of_month=False)
    if first + (len(days) - 1) * tenor == last:
        return days, first
    end_of_month = every[-1] in "MY" and ql.Date.isEndOfMonth(first) and ql.Date.isEndOfMonth(last)
    if short == "last":
        return counted(ql.DateGeneration.Forward, end_of_month), first
    days = counted(ql.DateGeneration.Backward, end_of_month)
    regular_first = last - (len(days) - 1) * tenor
    return days, ql.Date.endOfMonth(regular_first) if end_of_month else regular_first


def _rolled(days: list[ql.Date], calendar: Calendar | None, roll: Roll) -> list[RolledDate]:
    """Dates that roll on to the same business day become one."""
    holidays = _CALENDARS[calendar]()
    scheduled = {holidays.adjust(day, _ROLLS[roll]).to_date(): day.to_date() for day in days}
    return [RolledDate(day, effective) for effective, day in scheduled.items()]
