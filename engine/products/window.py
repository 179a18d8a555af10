"""A right that may be used on any day of a span, and the days that stand for it."""

import math
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked
from engine.base.errors import require
from engine.market.dates import DAYS_PER_YEAR
from engine.market.schedules import Time
from engine.market.time_axis import TimeAxis

# A longer window takes every second or third day, and so on, and a price is extrapolated to every day. More steps leave
# less to extrapolate, but each is another chance for a fitted policy to exercise too soon. An exposure is not
# extrapolated, so a step grows past its usual limit only to keep within the most steps.
_USUAL_STEPS, _MOST_STEPS = 125, 500
_USUAL_LONGEST_STEP = 10  # days
_MOST_EXTRAPOLATION = 3.0  # a larger weight, where few days can be spared, would magnify the noise of the two fits
_DAY = 1 / DAYS_PER_YEAR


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
    days = years * DAYS_PER_YEAR
    return math.ceil(max(min(days / _USUAL_STEPS, _USUAL_LONGEST_STEP), days / _MOST_STEPS, 1)) / DAYS_PER_YEAR


class WindowDays(NamedTuple):
    """Each array is [day]. `extrapolation` is as for `Rights`."""

    times: Floats
    extrapolation: Floats


def days_within(start: float, end: float, step: float, dates: Iterable[float]) -> WindowDays:
    """Both ends, any of `dates` between them, and steps counted back from the end, which stay put as the trade ages."""
    if end < start:
        return WindowDays(np.zeros(0), np.zeros(0))
    kept = distinct_times([start, end], [date for date in dates if start < date < end])
    counts = np.arange(1, math.ceil((end - start) / step))
    steps = end - step * counts
    # Each of `dates` keeps its own digits, by which it is recognised.
    is_new = kept[np.searchsorted(kept, steps - SAME_TIME)] > steps + SAME_TIME
    times = np.sort(np.append(kept, steps[is_new]))
    is_spare = np.isin(times, steps[is_new & (counts % 2 == 1)])
    if step < 1.5 * _DAY or not is_spare.any():
        return WindowDays(times, np.zeros(len(times)))
    # What a right loses by waiting for the next date is in proportion to the sum of the squared gaps.
    fine, coarse = (float((np.diff(grid) ** 2).sum()) for grid in (times, times[~is_spare]))
    weight = min((fine - (end - start) * _DAY) / (coarse - fine), _MOST_EXTRAPOLATION)
    return WindowDays(times, np.where(is_spare, weight, 0.0))
