"""Day-count fractions."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

from engine.market.calendars import BusinessDays, ql, to_quantlib
from engine.market.dates import tenor_in_years

DayCount = Literal[
    "ACT/365F",
    "ACT/360",
    "30/360",
    "30E/360",
    "ACT/ACT ISDA",
    "ACT/ACT ICMA",
    "30/360 US",
    "30E/360 ISDA",
    "ACT/ACT AFB",
    "ACT/364",
    "ACT/365.25",
    "NL/365",
    "BUS/252",
]

_DAYS_PER_YEAR: dict[DayCount, float] = {"ACT/365F": 365, "ACT/360": 360, "ACT/364": 364, "ACT/365.25": 365.25}
_BY_TWO_DATES: dict[DayCount, ql.DayCounter] = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "ACT/ACT AFB": ql.ActualActual(ql.ActualActual.AFB),
    "NL/365": ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
}
_WEEKS_PER_YEAR = 52


def fraction(day_count: DayCount, start: date, end: date) -> float:
    """For the day counts that need to know nothing but the two dates."""
    if per_year := _DAYS_PER_YEAR.get(day_count):
        return (end - start).days / per_year
    return float(_BY_TWO_DATES[day_count].yearFraction(to_quantlib(start), to_quantlib(end)))


def icma_fraction(start: date, end: date, regular: Sequence[date], tenor: str) -> float:
    """Each regular period is worth its share of a year, spread evenly over its days.

    `regular` are the edges of those that the dates fall in. QuantLib's version rounds a tenor to whole months.
    """
    share = int(tenor[:-1]) / _WEEKS_PER_YEAR if tenor[-1] == "W" else tenor_in_years(tenor)
    return sum(
        share * (min(end, last) - max(start, first)).days / (last - first).days
        for first, last in pairwise(regular)
        if min(end, last) > max(start, first)
    )


def eurobond_isda_fraction(start: date, end: date, maturity: date) -> float:
    """30E/360 ISDA: every month ends on its 30th day, except a February in which the trade matures."""
    counter = ql.Thirty360(ql.Thirty360.ISDA, to_quantlib(maturity))
    return float(counter.yearFraction(to_quantlib(start), to_quantlib(end)))


def business_fraction(start: date, end: date, days: BusinessDays) -> float:
    """BUS/252. QuantLib's version keeps counts by a calendar's name, which added holidays do not change."""
    return len(days.between(start, end - timedelta(days=1))) / 252
