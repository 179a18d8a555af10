"""One valuation's dates and schedules, as years from its valuation date."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

from engine.base.checked import checked_fields, is_dated, with_changes
from engine.base.errors import InputError, Renaming, require
from engine.base.kinds import Tenor
from engine.market import dates, unusual
from engine.market.coupon_dates import RolledDate, dates_of
from engine.market.fixings import Fixings
from engine.market.history import History
from engine.market.schedules import MOST_TIMES, ONCE, Count, Cycle, Periods, Recurring, Timetable
from engine.market.steps import TYPED_ROUNDING as TYPED_ROUNDING
from engine.market.steps import Steps, make_steps

MOST_GENERATED_TIMES = 200_000
"""In one valuation: a few lines of terms must not be able to ask for minutes of date arithmetic."""

FARTHEST_DATE = 100
"""In years from the valuation date. A year more is allowed, for leap days and rolls."""

FLOAT_ROUNDING = 1e-9
"""Times that a caller has computed, or printed to nine decimals, are off by less than this."""

_ENDS = ("start", "end", "first_date", "last_date")

_Terms = TypeVar("_Terms")
_Cycle = TypeVar("_Cycle", bound=Cycle)


class RolledTime(NamedTuple):
    """A time as the contract generates it, and the time at which it takes effect after any roll."""

    scheduled: float
    effective: float


class TimeAxis:
    """Resolves terms, and gathers the warnings that this gives rise to. `field` is always a path for messages."""

    def __init__(self, valuation_date: date | None) -> None:
        if valuation_date is not None:
            dates.require_known_year(valuation_date, "market.valuation_date")
        self.valuation_date = valuation_date
        self.history = History()
        """That of the product being resolved."""
        self.indices: set[str] = set()
        """The names of those that set a rate in the terms resolved so far."""
        self._times_left = MOST_GENERATED_TIMES
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> list[str]:
        """In order, each once."""
        return list(self._warnings)

    def warn(self, warning: str) -> None:
        self._warnings[warning] = None

    @contextmanager
    def renaming(self, renamed: Renaming) -> Iterator[None]:
        """Within it, errors and new warnings get the paths that a part of the market has in the request."""
        before, self._warnings = self._warnings, {}
        try:
            with renamed.errors():
                yield
        finally:
            self._warnings = before | dict.fromkeys(map(renamed, self._warnings))

    def resolve_product(self, product: _Terms, model: object, field: str) -> _Terms:
        """As `resolve`, beside a resolved market: the product sees its assets' past, and its rates are compared.

        A product that has rates among its terms lists them in `rate_terms(field)`, as pairs of a path and values.
        """
        self.history = History.of(getattr(model, "assets", ()))
        product = self.resolve(product, field)
        if rate_terms := getattr(product, "rate_terms", None):
            level = getattr(model, "rate_level", math.inf)
            for place, rates in rate_terms(field):
                self._warnings.update(dict.fromkeys(unusual.doubts_beside(level, rates, place)))
        return product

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
        if isinstance(value, date | Tenor):
            return self.years(value, field)
        if isinstance(value, dict):
            if any(isinstance(key, date) for key in value):
                return self._fixings(value, field)
            return {key: self.resolve(item, f"{field}.{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return tuple(self.resolve(item, f"{field}.{index}") for index, item in enumerate(value))
        parts = {name: self.resolve(getattr(value, name), f"{field}.{path}") for name, _, path in checked_fields(value)}
        return with_changes(value, field, **parts)

    def _fixings(self, levels: dict[date, float], field: str) -> Fixings:
        if self.valuation_date is None:
            raise InputError("market.valuation_date", f"{field} holds dates, so send the valuation_date too.")
        if (last := max(levels)) > self.valuation_date:
            self.warn(f"{field} runs to {last}: those after the valuation date were not used.")
        return Fixings(levels, self.valuation_date)

    def years(self, time: float | date | str, field: str) -> float:
        time = self._without_tenor(time, field)
        if not isinstance(time, date):
            return time
        dates.require_known_year(time, field)
        return self._years_to(time, field)

    def _without_tenor(self, time: float | date | str, field: str) -> float | date:
        """A tenor ends on a date, which is not rolled. Without a valuation date it is a number of years."""
        if not isinstance(time, str):
            return time
        years = dates.tenor_in_years(time)
        require(years <= FARTHEST_DATE, field, f"Send a tenor of up to {FARTHEST_DATE} years, not {time}.")
        return years if self.valuation_date is None else dates.after(self.valuation_date, time)

    def date_of(self, years: float) -> date | None:
        """The nearest date, if there is a valuation date."""
        return self.valuation_date and self.valuation_date + timedelta(days=round(years * dates.DAYS_PER_YEAR))

    def _years_to(self, time: date, field: str) -> float:
        if self.valuation_date is None:
            message = f"{field} is a date, so send the valuation_date too, or give times as years from today."
            raise InputError("market.valuation_date", message)
        years = dates.years_between(self.valuation_date, time)
        if abs(years) > FARTHEST_DATE + 1:
            raise InputError(field, f"Send a date within {FARTHEST_DATE} years of the valuation date, not {time}.")
        return years

    def maturity(self, time: float | date | str, field: str) -> float:
        years = self.years(time, field)
        if years < 0:
            raise self.expired(time, field)
        return years

    def expired(self, time: float | date | str, field: str) -> InputError:
        today = self.valuation_date if isinstance(time, date) else 0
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
        return tuple(dict.fromkeys(times) if isinstance(schedule, Recurring) else times)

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
            self.spend(schedule.count, field)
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
        schedule = self._in_one_form(schedule, field)
        steps = self.steps(schedule, field, f"{field}.every")
        if not steps.has_dates:
            return self.of_numbers(steps)[schedule.first_point :]
        return [self.of_rolled_date(day, field) for day in dates_of(steps, schedule)]

    def steps(self, cycle: Cycle, field: str, tenor_field: str) -> Steps:
        """Checks a cycle's terms against each other and its size against the limits, and then generates it."""
        cycle = self._in_one_form(cycle, field)
        start, end = self.years(cycle.start, f"{field}.start"), self.years(cycle.end, f"{field}.end")
        if end - start < TYPED_ROUNDING:
            raise InputError(f"{field}.end", f"Send an end that is later than the start, {cycle.start}.")
        cycle.check_calendar(field)
        is_lagged = isinstance(cycle, Periods) and cycle.payment_lag
        if cycle.calendar and not (cycle.roll or is_lagged or (cycle.every == "1D" and isinstance(cycle, Recurring))):
            self.warn(f"{field} has a calendar but no roll, so dates on holidays stay where they are.")
        tenor = math.inf if cycle.every == ONCE else dates.tenor_in_years(cycle.every)
        count = max(1, math.ceil((end - start - TYPED_ROUNDING) / tenor))
        if count > MOST_TIMES:
            message = f"This makes {count:,} times: send a tenor that makes at most {MOST_TIMES:,}."
            raise InputError(tenor_field, message)
        self.spend(count, tenor_field)
        steps = make_steps(cycle, field)
        for guess in steps.guesses:
            self.warn(guess)
        return steps

    def _in_one_form(self, cycle: _Cycle, field: str) -> _Cycle:
        """The cycle with dates alone, or numbers alone. Beside a tenor, 0 is the valuation date."""
        given = {name: time for name in _ENDS if (time := getattr(cycle, name)) is not None}
        times = {name: self._without_tenor(time, f"{field}.{name}") for name, time in given.items()}
        if times["start"] == 0 and isinstance(given["end"], str) and self.valuation_date:
            times["start"] = self.valuation_date
        for name, time in times.items():
            self._check_time(time, f"{field}.{name}")
            if isinstance(time, date) != isinstance(times["start"], date):
                message = f"Send start and {name} both as dates or both as numbers of years."
                if isinstance(given[name], str) or isinstance(given["start"], str):
                    message += " With a valuation date, a tenor is a date."
                raise InputError(f"{field}.{name}", message)
        return cycle if times == given else with_changes(cycle, field, **times)

    def _check_time(self, time: float | date, field: str) -> None:
        if not isinstance(time, date) and abs(time) > FARTHEST_DATE:
            raise InputError(field, f"A number is years from valuation: send at most {FARTHEST_DATE}, or a date.")
        self.years(time, field)

    def of_numbers(self, steps: Steps) -> list[RolledTime]:
        """A cycle between two numbers, both of them included."""
        start, *inner, end = steps.points
        # Rounding must not let a time that is today slip into the past.
        times = (start, *(0.0 if abs(time) < FLOAT_ROUNDING else time for time in inner), end)
        return [RolledTime(time, time) for time in times]

    def of_rolled_date(self, day: RolledDate, field: str) -> RolledTime:
        return RolledTime(self._years_to(day.scheduled, field), self._years_to(day.effective, field))

    def spend(self, times: int, field: str) -> None:
        """Count generated times against the limit for one request."""
        self._times_left -= times
        if self._times_left < 0:
            raise InputError(field, f"The schedules make over {MOST_GENERATED_TIMES:,} times in all: send fewer.")
