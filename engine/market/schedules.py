"""Times as a term sheet gives them. A `TimeAxis` turns them into years from a valuation date."""

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from engine.base.checked import checked
from engine.base.errors import require
from engine.base.kinds import Tenor
from engine.market.calendars import LONGEST_LAG, BusinessDays, Calendar, Roll
from engine.market.dates import ANY_TENOR, is_tenor, require_known_year
from engine.market.day_counts import DayCount

MOST_TIMES = 20_000
"""That one rule may generate: daily for over fifty years."""

ONCE = "once"

Stub = Literal["short_first", "long_first", "short_last", "long_last"]
Accrual = Literal["rolled", "unadjusted"]

# The engine only ever computes with terms that have been resolved to years. `Any` lets a type checker take these
# for what they are then, and still accept a caller's dates.
if TYPE_CHECKING:
    Time = float | Any
else:
    Time = float | date | Tenor


@checked("schedule")
class Count:
    """`count` equal steps from the valuation date, the last at maturity."""

    is_dated: ClassVar[bool] = True

    count: int

    def __post_init__(self) -> None:
        require(1 <= self.count <= MOST_TIMES, "schedule.count", f"Send a whole number from 1 to {MOST_TIMES:,}.")


@checked("schedule")
class Cycle:
    """Steps of a tenor such as "3M" from `start` to `end`, which are both dates or both years from valuation.

    `every="once"` makes a single step. With dates, one that is a holiday in any `calendar`, or among `holidays`, moves
    as `roll` says; by default it stays. `stub`, or the first and last regular dates, place a step of odd length.
    """

    is_dated: ClassVar[bool] = True

    start: Time
    end: Time
    every: str
    _: KW_ONLY
    calendar: Calendar | Sequence[Calendar] | None = None
    roll: Roll | None = None
    holidays: Sequence[date] = ()
    stub: Stub | None = None
    first_date: Time | None = None
    last_date: Time | None = None
    end_of_month: bool | None = None

    def __post_init__(self) -> None:
        require(self.every == ONCE or is_tenor(self.every), "schedule.every", f'Send {ANY_TENOR}; or "{ONCE}".')
        if not isinstance(self.calendar, str | None):
            object.__setattr__(self, "calendar", tuple(self.calendar))

    @functools.cached_property
    def business_days(self) -> BusinessDays:
        return BusinessDays.of(self.calendar, self.holidays)

    def check_calendar(self, field: str) -> None:
        """Refuses rules about business days that could not be applied."""
        place = f"{field}.calendar"
        if not isinstance(self.start, date):
            require(not self.calendar, place, "A calendar needs dates: send start and end as dates, or drop it.")
            message = "This needs dates: send start and end as dates, or drop it."
            require(not self.end_of_month, f"{field}.end_of_month", message)
        else:
            self.business_days.require_known(self.start, place)
        remedy = 'needs a calendar: send one, such as "TARGET" or "weekends_only", or drop'
        require(self.calendar or self.roll in (None, "unadjusted"), place, f"A roll {remedy} the roll.")
        require(self.calendar or not len(self.holidays), place, f"A list of holidays {remedy} the holidays.")
        for index, day in enumerate(self.holidays):
            require_known_year(day, f"{field}.holidays.{index}")


@checked("schedule")
class Recurring(Cycle):
    """The times one tenor after `start`, two tenors after it, and so on; then `end`.

    With a `calendar`, "1D" gives its business days. A `first_date` is the first time, even if that is `start`.
    """

    @property
    def first_point(self) -> int:
        """Where the times begin, among steps that include the start."""
        return 0 if self.first_date == self.start else 1


@checked("schedule")
class Periods(Cycle):
    """Coupon periods. If they do not fit evenly, the first is by default the short one.

    They accrue between the rolled dates, unless `accrual` is "unadjusted", and pay `payment_lag` business days after
    their ends. `day_count` is ACT/365F by default. Between numbers of years, a period accrues its length.
    """

    day_count: DayCount | None = None
    _: KW_ONLY
    accrual: Accrual | None = None
    payment_lag: int = 0

    def __post_init__(self) -> None:
        Cycle.__post_init__(self)
        message = f"Send a number of business days from 0 to {LONGEST_LAG}."
        require(0 <= self.payment_lag <= LONGEST_LAG, "schedule.payment_lag", message)

    def check_calendar(self, field: str) -> None:
        Cycle.check_calendar(self, field)
        remedy = 'counts business days: send dates and a calendar, such as "TARGET" or "weekends_only".'
        require(self.calendar or not self.payment_lag, f"{field}.calendar", f"A payment_lag {remedy}")
        is_counted = self.day_count == "BUS/252" and isinstance(self.start, date)
        require(self.calendar or not is_counted, f"{field}.calendar", f"BUS/252 {remedy}")


if TYPE_CHECKING:  # as for `Time`
    Timetable = Sequence[float] | Any
else:
    Timetable = Sequence[Time] | Recurring | Count
