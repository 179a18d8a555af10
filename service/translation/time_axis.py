"""One request's dates and schedules, as years from its valuation date."""

import math
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from engine.market import dates
from service.schemas import RequestError
from service.schemas.times import MOST_TIMES, MOST_YEARS, CountSchedule, PeriodicSchedule, Recurring

MOST_TIMES_IN_A_REQUEST = 200_000
# Times typed to a few decimals, such as 0.1667 for two months, are off by less than this: about nine hours.
TYPED_ROUNDING = 1e-3
_FLOAT_ROUNDING = 1e-9
_ODD_STEP = 0.2  # of a tenor


@dataclass(frozen=True, order=True)
class RolledTime:
    """A time as the contract generates it, and the time at which it takes effect after any roll."""

    scheduled: float
    effective: float


class TimeAxis:
    """Resolves times, and gathers the warnings that this gives rise to. `field` is always a path for messages."""

    def __init__(self, valuation_date: date | None) -> None:
        self._valuation_date = valuation_date
        self._times_left = MOST_TIMES_IN_A_REQUEST
        self.warnings: list[str] = []

    def years(self, time: float | date, field: str) -> float:
        if not isinstance(time, date):
            return time
        if self._valuation_date is None:
            message = f"{field} is a date, so send the valuation_date too, or give times as years from today."
            raise RequestError.at("market.valuation_date", message)
        years = dates.years_between(self._valuation_date, time)
        if abs(years) > MOST_YEARS + 1:
            raise RequestError.at(field, f"Send a date within {MOST_YEARS} years of the valuation date, not {time}.")
        return years

    def maturity(self, time: float | date, field: str) -> float:
        years = self.years(time, field)
        if years < 0:
            raise self.expired(time, field)
        return years

    def expired(self, time: float | date, field: str) -> RequestError:
        today = self._valuation_date if isinstance(time, date) else 0
        message = f"The trade has expired: {time} is before the valuation at {today}. Check both, or drop the trade."
        return RequestError.at(field, message)

    def schedule(
        self, schedule: list[float | date] | CountSchedule | PeriodicSchedule, maturity: float, field: str
    ) -> tuple[float, ...]:
        """A product's times in order, past ones included. One that rolls beyond maturity is held at maturity."""
        times = []
        for time in self.rolled_times(schedule, maturity, field):
            if min(time.scheduled, time.effective) > maturity + _FLOAT_ROUNDING:
                late = f"{(time.scheduled - maturity) * dates.DAYS_PER_YEAR:.3g} days after maturity"
                raise RequestError.at(field, f"One of these times is {late}: send none that is later than maturity.")
            if time.effective > maturity + _FLOAT_ROUNDING:
                self.warnings.append(f"The last date of {field} rolls past maturity, so it was taken to be maturity.")
            times.append(maturity if time.effective > maturity - _FLOAT_ROUNDING else time.effective)
        distinct = tuple(dict.fromkeys(times))
        if isinstance(schedule, PeriodicSchedule) and len(distinct) > 1:
            last_step = distinct[-1] - distinct[-2]
            if last_step < _ODD_STEP * dates.tenor_in_years(schedule.every):
                self.warnings.append(
                    f"The last two times of {field} are only {last_step * dates.DAYS_PER_YEAR:.3g} days apart, and "
                    "both count: check that end is a whole number of tenors after start."
                )
        return distinct

    def rolled_times(
        self, schedule: list[float | date] | CountSchedule | PeriodicSchedule, maturity: float, field: str
    ) -> list[RolledTime]:
        if isinstance(schedule, PeriodicSchedule):
            return self._periodic(schedule, field)
        if isinstance(schedule, CountSchedule):
            self._spend(schedule.count, field)
            times = [maturity * step / schedule.count for step in range(1, schedule.count)] if maturity else []
            times.append(maturity)
        else:
            self._spend(len(schedule), field)
            listed = sorted((self.years(time, f"{field}.{index}"), index) for index, time in enumerate(schedule))
            for (earlier, _), (later, index) in pairwise(listed):
                if later - earlier < _FLOAT_ROUNDING:
                    raise RequestError.at(f"{field}.{index}", f"{schedule[index]} is listed twice: send it once.")
            times = [time for time, _ in listed]
        return [RolledTime(time, time) for time in times]

    def span(self, terms: Recurring, field: str) -> tuple[float, float]:
        """Start and end in years, before any roll, once the terms are found to agree with each other."""
        is_dated = isinstance(terms.start, date)
        if is_dated != isinstance(terms.end, date):
            raise RequestError.at(f"{field}.end", "Send start and end both as dates or both as numbers of years.")
        start, end = self.years(terms.start, f"{field}.start"), self.years(terms.end, f"{field}.end")
        if end - start < TYPED_ROUNDING:
            raise RequestError.at(f"{field}.end", f"Send an end that is later than the start, {terms.start}.")
        if terms.calendar and not is_dated:
            raise RequestError.at(
                f"{field}.calendar", "A calendar needs dates: send start and end as dates, or drop it."
            )
        if terms.roll not in (None, "unadjusted") and not terms.calendar:
            message = 'A roll needs a calendar: send one, such as "TARGET" or "weekends_only", or drop the roll.'
            raise RequestError.at(f"{field}.calendar", message)
        if terms.calendar and not terms.roll and getattr(terms, "every", None) != "1D":
            self.warnings.append(f"{field} has a calendar but no roll, so dates on holidays stay where they are.")
        return start, end

    def count_steps(self, years: float, every: str, field: str) -> int:
        """How many tenors cover `years`, a short one included. Refuses too many before any is generated."""
        steps = max(1, math.ceil((years - TYPED_ROUNDING) / dates.tenor_in_years(every)))
        if steps > MOST_TIMES:
            raise RequestError.at(field, f"This makes {steps:,} times: send a tenor that makes at most {MOST_TIMES:,}.")
        self._spend(steps, field)
        return steps

    def of_rolled_date(self, day: dates.RolledDate, field: str) -> RolledTime:
        return RolledTime(self.years(day.scheduled, field), self.years(day.effective, field))

    def _periodic(self, schedule: PeriodicSchedule, field: str) -> list[RolledTime]:
        start, end = self.span(schedule, field)
        steps = self.count_steps(end - start, schedule.every, f"{field}.every")
        if isinstance(schedule.start, date) and isinstance(schedule.end, date):
            roll = schedule.roll or "unadjusted"
            days = dates.schedule_dates(schedule.start, schedule.end, schedule.every, schedule.calendar, roll)
            return [self.of_rolled_date(day, field) for day in days]
        tenor = dates.tenor_in_years(schedule.every)
        times = [without_rounding_error(start + step * tenor) for step in range(1, steps)]
        return [RolledTime(time, time) for time in (*times, end)]

    def _spend(self, times: int, field: str) -> None:
        self._times_left -= times
        if self._times_left < 0:
            message = f"The request's schedules hold over {MOST_TIMES_IN_A_REQUEST:,} times in all: send fewer."
            raise RequestError.at(field, message)


def without_rounding_error(time: float) -> float:
    """Keeps a generated time that is today from slipping into the past."""
    return 0.0 if abs(time) < _FLOAT_ROUNDING else time
