"""An Asian option's fixings: those still to come, and the levels of those that have passed."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.market import dates
from engine.market.schedules import Recurring, Timetable
from engine.market.time_axis import TimeAxis


@checked("product.average")
class Average:
    """The arithmetic mean so far: of the levels `past_fixings`, then of those at the times `fixings`.

    It stands for the "price" or the "strike" in the payoff. Each of `fixings` that has passed needs its level, and one
    more level is today's; with no `past_fixings` they come from the assets' fixings. Where `fixings` is a list of
    numbers with none in the past, every level is an earlier one.
    """

    fixings: Timetable
    past_fixings: Sequence[float] = ()
    type: Literal["price", "strike"] = "price"

    def until(self, maturity: float, levels_of: Callable[[Floats], Floats], axis: TimeAxis, field: str) -> Self:
        """With only the fixings whose levels are still unknown. `levels_of` makes [time] of spots [time, asset]."""
        fixings, is_plain = axis.schedule(self.fixings, maturity, f"{field}.fixings"), not is_dated(self.fixings)
        axis.warn_of_repeats(fixings, f"{field}.fixings")
        if isinstance(self.fixings, Recurring) and fixings:
            _warn_of_start(self.fixings, fixings[0], axis, f"{field}.fixings")
        past, known = sum(time <= -SAME_TIME for time in fixings), len(self.past_fixings)
        if axis.history and not known:
            today = sum(abs(time) < SAME_TIME for time in fixings)
            known = past + (0 if np.isnan(axis.history.known([0.0])).any() else today)
            spots = axis.history.required(fixings[:known], f"send every level in {field}.past_fixings")
            return with_changes(self, field, fixings=fixings[known:], past_fixings=tuple(levels_of(spots).tolist()))
        is_today = past < len(fixings) and fixings[past] < SAME_TIME
        includes_today = is_today and known == past + 1 and (past > 0 or not is_plain)
        if includes_today and not past:
            axis.warn(taken_for_todays_fixing(field))
        if past and known != past + includes_today:
            count = f"{past} of the fixing times have passed"
            remedy = f"send one level for each, not {known}; or send none here, and the assets' fixings"
            require(is_plain and known > past, f"{field}.past_fixings", f"{count}: {remedy}.")
            axis.warn(f"{count}, yet {field}.past_fixings holds {known} levels, and all of them count.")
        return with_changes(self, field, fixings=fixings[past + includes_today :])


def taken_for_todays_fixing(field: str) -> str:
    return (
        f"The one level in {field}.past_fixings was taken for today's fixing. If it is an earlier one, list its time "
        "among the fixings."
    )


def _warn_of_start(schedule: Recurring, first: float, axis: TimeAxis, field: str) -> None:
    """A trade's date is a natural start. A later one, or the 1st of a month of daily fixings, reads like a fixing."""
    start = axis.years(schedule.start, field)
    day = schedule.start if isinstance(schedule.start, date) and schedule.every == "1D" else None
    if schedule.first_date is not None or (day and day == dates.month_end(day)):
        return
    if start > SAME_TIME or (day and day.day == 1):
        shown = axis.date_of(first) if isinstance(schedule.start, date) else f"{first:.4g}"
        axis.warn(
            f"{field}.start, {schedule.start}, is not a fixing: the first is at {shown}. Send the first fixing as "
            "first_date, which may be the start."
        )
