"""Times as a term sheet gives them. A `TimeAxis` turns them into years from a valuation date."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar

from engine.base.checked import checked
from engine.base.errors import require
from engine.market.dates import ANY_TENOR, Calendar, DayCount, Roll, is_tenor

MOST_TIMES = 20_000
"""That one rule may generate: daily for over fifty years."""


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

    With dates, one that is a holiday in `calendar` moves as `roll` says; by default it stays.
    """

    is_dated: ClassVar[bool] = True

    start: float | date
    end: float | date
    every: str
    _: KW_ONLY
    calendar: Calendar | None = None
    roll: Roll | None = None

    def __post_init__(self) -> None:
        require(is_tenor(self.every), "schedule.every", f"Send {ANY_TENOR}.")


@checked("schedule")
class Recurring(Cycle):
    """The times one tenor after `start`, two tenors after it, and so on; then `end`.

    With a `calendar`, "1D" gives its business days.
    """


@checked("schedule")
class Periods(Cycle):
    """Coupon periods that accrue between the rolled dates. If they do not fit evenly, the first is the short one.

    `day_count` is ACT/365F by default. Between numbers of years, a period accrues its length.
    """

    day_count: DayCount | None = None


# The engine only ever computes with terms that have been resolved to years. `Any` lets a type checker take these
# for what they are then, and still accept a caller's dates.
if TYPE_CHECKING:
    Time = float | Any
    Timetable = Sequence[float] | Any
else:
    Time = float | date
    Timetable = Sequence[Time] | Recurring | Count
