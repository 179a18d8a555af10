"""One valuation's dates and schedules, as years from its valuation date."""

import itertools
import math
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

from engine.base.checked import checked_fields, is_dated, with_changes
from engine.base.errors import InputError, require
from engine.market import dates
from engine.market.schedules import MOST_TIMES, Count, Cycle, Recurring, Timetable

MOST_GENERATED_TIMES = 200_000
"""In one valuation: a few lines of terms must not be able to ask for minutes of date arithmetic."""

FARTHEST_DATE = 100
"""In years from the valuation date. A year more is allowed, for leap days and rolls."""

TYPED_ROUNDING = 1e-3
"""Times typed to a few decimals, such as 0.1667 for two months, are off by less than this: about nine hours."""

FLOAT_ROUNDING = 1e-9
"""Times that a caller has computed, or printed to nine decimals, are off by less than this."""

_ODD_STEP = 0.2  # of a tenor: a last step this short is more often a mistyped end than a stub

_Terms = TypeVar("_Terms")
_Model = TypeVar("_Model")


class RolledTime(NamedTuple):
    """A time as the contract generates it, and the time at which it takes effect after any roll."""

    scheduled: float
    effective: float


class TimeAxis:
    """Resolves terms, and gathers the warnings that this gives rise to. `field` is always a path for messages."""

    def __init__(self, valuation_date: date | None) -> None:
        if valuation_date is not None:
            dates.require_known_year(valuation_date, "market.valuation_date")
        self._valuation_date = valuation_date
        self._times_left = MOST_GENERATED_TIMES
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> list[str]:
        """In order, each once."""
        return list(self._warnings)

    def warn(self, warning: str) -> None:
        self._warnings[warning] = None

    def resolve_trade(self, product: _Terms, model: _Model) -> tuple[_Terms, _Model]:
        return self.resolve(product, "product"), self.resolve(model, "market")

    def resolve(self, terms: _Terms, field: str) -> _Terms:
        """`terms` with years in place of every date and a list in place of every schedule.

        A class that needs more than its dates converted has a method `on_axis(axis, field)`. One that can
        tell a likely slip of units has `unusual_values(field)`, which yields warnings.
        """
        # Looked up on the class: a user's wrapper that forwards attributes must not be swapped for what it wraps.
        on_axis = getattr(type(terms), "on_axis", None)
        resolved: _Terms = on_axis(terms, self, field) if on_axis else self._converted(terms, field)
        if unusual_values := getattr(resolved, "unusual_values", None):
            self._warnings.update(dict.fromkeys(unusual_values(field)))
        return resolved

    def _converted(self, value: Any, field: str) -> Any:
        if not is_dated(value):
            return value
        if isinstance(value, date):
            return self.years(value, field)
        if isinstance(value, list | tuple):
            return tuple(self.resolve(item, f"{field}.{index}") for index, item in enumerate(value))
        parts = {name: self.resolve(getattr(value, name), f"{field}.{path}") for name, _, path in checked_fields(value)}
        return with_changes(value, field, **parts)

    def years(self, time: float | date, field: str) -> float:
        if not isinstance(time, date):
            return time
        dates.require_known_year(time, field)
        return self._years_to(time, field)

    def _years_to(self, time: date, field: str) -> float:
        if self._valuation_date is None:
            message = f"{field} is a date, so send the valuation_date too, or give times as years from today."
            raise InputError("market.valuation_date", message)
        years = dates.years_between(self._valuation_date, time)
        if abs(years) > FARTHEST_DATE + 1:
            raise InputError(field, f"Send a date within {FARTHEST_DATE} years of the valuation date, not {time}.")
        return years

    def maturity(self, time: float | date, field: str) -> float:
        years = self.years(time, field)
        if years < 0:
            raise self.expired(time, field)
        return years

    def expired(self, time: float | date, field: str) -> InputError:
        today = self._valuation_date if isinstance(time, date) else 0
        message = f"The trade has expired: {time} is before the valuation at {today}. Check both, or drop the trade."
        return InputError(field, message)

    def schedule(self, schedule: Timetable, maturity: float, field: str) -> tuple[float, ...]:
        """A product's times in order, past ones included. One that rolls beyond maturity is held at maturity."""
        times = []
        for time in self.rolled_times(schedule, maturity, field):
            if min(time) > maturity + FLOAT_ROUNDING:
                late = f"{(time.scheduled - maturity) * dates.DAYS_PER_YEAR:.3g} days after maturity"
                raise InputError(field, f"One of these times is {late}: send none that is later than maturity.")
            if time.effective > maturity + FLOAT_ROUNDING:
                self.warn(f"The last date of {field} rolls past maturity, so it was taken to be maturity.")
            times.append(maturity if time.effective > maturity - FLOAT_ROUNDING else time.effective)
        if isinstance(schedule, Recurring):
            times = list(dict.fromkeys(times))
            if len(times) > 1 and (step := times[-1] - times[-2]) < _ODD_STEP * dates.tenor_in_years(schedule.every):
                self.warn(
                    f"The last two times of {field} are only {step * dates.DAYS_PER_YEAR:.3g} days apart, and "
                    "both count: check that end is a whole number of tenors after start."
                )
        return tuple(times)

    def warn_of_repeats(self, times: Sequence[float], field: str) -> None:
        """For coupons and fixings, where a time counts as often as it is listed. `times` are in order."""
        for earlier, later in itertools.pairwise(times):
            if later - earlier < FLOAT_ROUNDING:
                self.warn(f"{field} lists {later:g} more than once, and each counts: check that this is meant.")
                return

    def rolled_times(self, schedule: Timetable, maturity: float, field: str) -> list[RolledTime]:
        if isinstance(schedule, Recurring):
            return self._recurring(schedule, field)
        if isinstance(schedule, Count):
            self._spend(schedule.count, field)
            times = [maturity * step / schedule.count for step in range(1, schedule.count)] if maturity else []
            times.append(maturity)
        else:
            times = self._listed(schedule, field) if is_dated(schedule) else sorted(map(float, schedule))
        return [RolledTime(time, time) for time in times]

    def _listed(self, times: Sequence[float | date], field: str) -> list[float]:
        """A date may not repeat. A number may: that is how a caller says that two dates have rolled to one day."""
        listed = sorted((self.years(time, f"{field}.{index}"), index) for index, time in enumerate(times))
        for (earlier, _), (later, index) in itertools.pairwise(listed):
            if later - earlier < FLOAT_ROUNDING:
                raise InputError(f"{field}.{index}", f"{times[index]} is listed twice: send it once.")
        return [time for time, _ in listed]

    def _recurring(self, schedule: Recurring, field: str) -> list[RolledTime]:
        start, end, every = schedule.start, schedule.end, schedule.every
        steps = self.admit(schedule, field, f"{field}.every")
        if not (isinstance(start, date) and isinstance(end, date)):
            return self.stepped(schedule, steps, short="last")[1:]
        days = dates.schedule_dates(start, end, every, schedule.calendar, schedule.roll or "unadjusted")
        return [self.of_rolled_date(day, field) for day in days]

    def admit(self, cycle: Cycle, field: str, tenor_field: str) -> int:
        """Checks a cycle's terms against each other, and counts its steps, a short one included, before any is made."""
        start, end = (self._edge(getattr(cycle, name), f"{field}.{name}") for name in ("start", "end"))
        has_dates = isinstance(cycle.start, date)
        require(
            has_dates == isinstance(cycle.end, date),
            f"{field}.end",
            "Send start and end both as dates or both as numbers of years.",
        )
        if end - start < TYPED_ROUNDING:
            raise InputError(f"{field}.end", f"Send an end that is later than the start, {cycle.start}.")
        require(
            has_dates or not cycle.calendar,
            f"{field}.calendar",
            "A calendar needs dates: send start and end as dates, or drop it.",
        )
        require(
            cycle.calendar or cycle.roll in (None, "unadjusted"),
            f"{field}.calendar",
            'A roll needs a calendar: send one, such as "TARGET" or "weekends_only", or drop the roll.',
        )
        if cycle.calendar and not cycle.roll and not (cycle.every == "1D" and isinstance(cycle, Recurring)):
            self.warn(f"{field} has a calendar but no roll, so dates on holidays stay where they are.")
        steps = max(1, math.ceil((end - start - TYPED_ROUNDING) / dates.tenor_in_years(cycle.every)))
        if steps > MOST_TIMES:
            message = f"This makes {steps:,} times: send a tenor that makes at most {MOST_TIMES:,}."
            raise InputError(tenor_field, message)
        self._spend(steps, tenor_field)
        return steps

    def _edge(self, time: float | date, field: str) -> float:
        if not isinstance(time, date) and abs(time) > FARTHEST_DATE:
            raise InputError(field, f"A number is years from valuation: send at most {FARTHEST_DATE}, or a date.")
        return self.years(time, field)

    def stepped(self, cycle: Cycle, steps: int, short: dates.ShortStep) -> list[RolledTime]:
        """A cycle between two numbers, both of them included."""
        start, end, tenor = self.years(cycle.start, ""), self.years(cycle.end, ""), dates.tenor_in_years(cycle.every)
        inner = [start + step * tenor if short == "last" else end - (steps - step) * tenor for step in range(1, steps)]
        # Rounding must not let a time that is today slip into the past.
        times = (start, *(0.0 if abs(time) < FLOAT_ROUNDING else time for time in inner), end)
        return [RolledTime(time, time) for time in times]

    def of_rolled_date(self, day: dates.RolledDate, field: str) -> RolledTime:
        return RolledTime(self._years_to(day.scheduled, field), self._years_to(day.effective, field))

    def _spend(self, times: int, field: str) -> None:
        self._times_left -= times
        if self._times_left < 0:
            raise InputError(field, f"The schedules make over {MOST_GENERATED_TIMES:,} times in all: send fewer.")
