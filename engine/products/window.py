"""A right that may be used on any day of a span, and the days that stand for it."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked
from engine.base.errors import require
from engine.market.dates import DAYS_PER_YEAR
from engine.market.schedules import Time
from engine.market.time_axis import TimeAxis

# A longer window takes every second or third day, and so on. The value lost is in proportion to that step and the work
# to its inverse; at this many steps the loss is 0.009% of notional for a bond that is callable for 18 years.
_MOST_STEPS = 500


@checked("window")
class Window:
    """Every day from `start` to `end`, both included. By default it is open from today until the trade ends."""

    is_dated: ClassVar[bool] = True

    start: Time | None = None
    end: Time | None = None

    def span(self, axis: TimeAxis, last: float, field: str) -> tuple[float, float]:
        """In years; `last` is the trade's end."""
        end = last if self.end is None else axis.years(self.end, f"{field}.end")
        start = min(0.0, end) if self.start is None else axis.years(self.start, f"{field}.start")
        require(start <= max(last, end), f"{field}.start", "Send a start no later than the trade's end.")
        require(start <= end, f"{field}.end", "Send an end that is no earlier than the start.")
        return start, end


def step_for(years: float) -> float:
    """The step, a whole number of days in years, for windows that are open so long in all."""
    return max(math.ceil(years * DAYS_PER_YEAR / _MOST_STEPS), 1) / DAYS_PER_YEAR


def days_within(start: float, end: float, step: float, dates: Iterable[float]) -> Floats:
    """Both ends, any of `dates` between them, and steps counted back from the end, which stay put as the trade ages."""
    if end < start:
        return np.zeros(0)
    kept = distinct_times([start, end], [date for date in dates if start < date < end])
    steps = end - step * np.arange(1, math.ceil((end - start) / step))
    # Each of `dates` keeps its own digits, by which it is recognised.
    following = np.searchsorted(kept, steps - SAME_TIME)
    return np.sort(np.append(kept, steps[kept[following] > steps + SAME_TIME]))
