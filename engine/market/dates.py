"""Dates and tenors, and the years that they stand for."""

import calendar
import functools
import re
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.kinds import TENOR_PATTERN

DAYS_PER_YEAR = 365
# QuantLib's dates run from 1901 to 2199, and a schedule may look one tenor beyond either of its ends.
FIRST_YEAR, LAST_YEAR = 1950, 2150
LONGEST_TENOR = 40  # years
ANY_TENOR = f'a tenor of up to {LONGEST_TENOR} years, such as "1D", "2W", "6M" or "1Y"'

Days = NDArray[np.datetime64]
"""Dates, as an array of `datetime64[D]`."""

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_SPREADSHEET_SERIALS = range(20_000, 90_000)  # 1954 to 2146
_YEARS_PER_UNIT = {"D": 1 / DAYS_PER_YEAR, "W": 7 / DAYS_PER_YEAR, "M": 1 / 12, "Y": 1.0}


def years_between(start: date, end: date) -> float:
    """The engine's time axis, ACT/365F. Negative when `end` is the earlier date."""
    return (end - start).days / DAYS_PER_YEAR


def years_to(start: date, days: Days) -> Floats:
    """As `years_between`, for many dates."""
    return (days - np.datetime64(start)).astype(np.float64) / DAYS_PER_YEAR


def require_known_year(day: date, field: str) -> None:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(field, f"Send a date in the years {FIRST_YEAR} to {LAST_YEAR}, not {day}.")


def refuse_serial_date(number: float, field: str) -> None:
    """As years, a spreadsheet's date would put a pillar or a dividend beyond any trade, and the price would pass."""
    if int(number) in _SPREADSHEET_SERIALS:
        day = _SPREADSHEET_EPOCH + timedelta(days=int(number))
        message = f'{number:g} looks like a spreadsheet\'s serial date: if it stands for {day}, send "{day}".'
        raise InputError(field, message)


@functools.lru_cache(maxsize=256)  # a netting set asks of the same few, thousands of times
def is_tenor(text: str) -> bool:
    return re.fullmatch(TENOR_PATTERN, text) is not None and tenor_in_years(text) <= LONGEST_TENOR


def tenor_in_years(tenor: str) -> float:
    """The length of a tenor such as "6M" where there are no dates: a month is 1/12 and a day 1/365."""
    return int(tenor[:-1]) * _YEARS_PER_UNIT[tenor[-1]]


def is_in_months(tenor: str) -> bool:
    return tenor[-1] in "MY"


def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def after(day: date, tenor: str, steps: int = 1, *, end_of_month: bool = False) -> date:
    """`steps` tenors after `day`, or before it. A day that the month lacks becomes its last."""
    count, unit = steps * int(tenor[:-1]), tenor[-1]
    if not is_in_months(tenor):
        return day + timedelta(days=count * (7 if unit == "W" else 1))
    years, month = divmod(day.month - 1 + count * (12 if unit == "Y" else 1), 12)
    if day.day <= 28 and not end_of_month:
        return date(day.year + years, month + 1, day.day)
    last = month_end(date(day.year + years, month + 1, 1))
    return last if end_of_month or day.day > last.day else last.replace(day=day.day)
