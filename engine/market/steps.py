"""The one generator of schedules: where the steps of a `Cycle` fall before any roll.

It works on points, which are years between numbers and day numbers between dates. A grid is the regular points counted
from one anchor, so that a day of the month that February lacks comes back in March.
"""

import math
from dataclasses import dataclass, replace
from datetime import date

from engine.base.errors import InputError, require
from engine.market import dates
from engine.market.schedules import ONCE, Cycle, Periods, Time

TYPED_ROUNDING = 1e-3
"""Times typed to a few decimals, such as 0.1667 for two months, are off by less than this: about nine hours."""

_WEEK = 7  # days: a roll over Easter or a new year moves a date by up to this


@dataclass(frozen=True)
class Grid:
    """Points `every` apart, with `anchor` as number 0."""

    anchor: float
    every: str
    has_dates: bool
    end_of_month: bool = False

    @property
    def day(self) -> float:
        return 1.0 if self.has_dates else 1 / dates.DAYS_PER_YEAR

    def at(self, step: int) -> float:
        if not self.has_dates:
            return self.anchor + step * dates.tenor_in_years(self.every)
        if not step:  # which may be a month's last business day, and not its end
            return self.anchor
        return dates.after(to_date(self.anchor), self.every, step, end_of_month=self.end_of_month).toordinal()

    def floor(self, point: float) -> int:
        """The number of the last regular point that is no later than `point`."""
        length = dates.tenor_in_years(self.every) * dates.DAYS_PER_YEAR * self.day
        step = math.floor((point - self.anchor) / length)
        while self.at(step) > point + TYPED_ROUNDING:
            step -= 1
        while self.at(step + 1) <= point + TYPED_ROUNDING:
            step += 1
        return step

    def ceiling(self, point: float) -> int:
        step = self.floor(point)
        return step if self.at(step) >= point - TYPED_ROUNDING else step + 1

    def nearest(self, point: float) -> float:
        step = self.floor(point)
        return min(self.at(step), self.at(step + 1), key=lambda regular: abs(regular - point))

    def holds(self, point: float) -> bool:
        return abs(self.nearest(point) - point) <= TYPED_ROUNDING

    def inside(self, first: float, last: float) -> list[float]:
        """The regular points strictly between two points."""
        return [self.at(step) for step in range(self.floor(first) + 1, self.ceiling(last))]

    def around(self, first: float, last: float) -> list[float]:
        """The edges of the regular steps that cover two points."""
        return [self.at(step) for step in range(self.floor(first), self.ceiling(last) + 1)]


@dataclass(frozen=True)
class Steps:
    """`points` include both ends. `guesses` are warnings of what the terms left open."""

    points: list[float]
    grid: Grid
    guesses: tuple[str, ...] = ()

    @property
    def has_dates(self) -> bool:
        return self.grid.has_dates


def to_date(point: float) -> date:
    return date.fromordinal(int(point))


def _to_point(time: Time) -> float:
    return time.toordinal() if isinstance(time, date) else time


def make_steps(cycle: Cycle, field: str) -> Steps:
    """`cycle` has dates alone or numbers alone, and ends after its start."""
    steps = _Generator(cycle, field).steps()
    if cycle.end_of_month and not steps.grid.end_of_month:
        reason = "its steps are not months that count from a month end"
        return replace(steps, guesses=(*steps.guesses, f"{field}.end_of_month was not used: {reason}."))
    return steps


class _Generator:
    def __init__(self, cycle: Cycle, field: str) -> None:
        self._cycle, self._field = cycle, field
        self._has_dates = isinstance(cycle.start, date)
        self._start, self._end = _to_point(cycle.start), _to_point(cycle.end)

    def steps(self) -> Steps:
        cycle, start, end = self._cycle, self._start, self._end
        self._check()
        if cycle.every == ONCE:
            # Only ACT/ACT ICMA looks at this grid: it then counts whole years back from the end.
            return Steps([start, end], Grid(end, "1Y", self._has_dates))
        if cycle.first_date is not None or cycle.last_date is not None:
            return self._from_regular_dates()
        if cycle.stub in ("short_first", "long_first"):
            return self._backward(end)
        steps = self._forward(start)
        if not isinstance(cycle, Periods) or cycle.stub:
            return steps
        # Periods between numbers that fit count back from the end, so that it is the start that takes any rounding.
        fits_in_years = not self._has_dates and steps.grid.holds(end)
        return steps if self._stands_for_a_regular_point(steps.grid) and not fits_in_years else self._backward(end)

    def _check(self) -> None:
        cycle, earlier = self._cycle, self._start
        for name, side in (("first_date", "first"), ("last_date", "last")):
            if (given := getattr(cycle, name)) is not None:
                place = f"{self._field}.{name}"
                message = f"Send one from {self._shown(earlier)} to the end, {cycle.end}."
                require(earlier <= _to_point(given) <= self._end, place, message)
                message = f"Send either {name} or a {side} stub: both say where the {side} period lies."
                require(not (cycle.stub or "").endswith(side), place, message)
                earlier = _to_point(given)
        if cycle.every == ONCE:
            for name in ("stub", "first_date", "last_date"):
                message = f'With every "{ONCE}" there is a single period: leave this out.'
                require(getattr(cycle, name) is None, f"{self._field}.{name}", message)

    def _from_regular_dates(self) -> Steps:
        cycle = self._cycle
        if cycle.last_date is None:
            steps = self._forward(_to_point(cycle.first_date))
        elif cycle.first_date is None:
            steps = self._backward(_to_point(cycle.last_date))
        else:
            first, last = _to_point(cycle.first_date), _to_point(cycle.last_date)
            grid = self._grid_between(first, last)
            if not self._fits(grid, last):
                message = f"Send a whole number of tenors after first_date, such as {self._shown(grid.nearest(last))}."
                raise InputError(f"{self._field}.last_date", message)
            regular = grid.nearest(last) if self._has_dates else last
            steps = Steps([first, *grid.inside(first, regular), regular], grid)
        # A last point that differs from the end is the regular date for which the end stands.
        is_closed = cycle.last_date is None or cycle.last_date == cycle.end
        end = steps.points[-1] if is_closed else self._end
        inner = [point for point in steps.points if self._start + TYPED_ROUNDING < point < end - TYPED_ROUNDING]
        return replace(steps, points=[self._start, *dict.fromkeys(inner), end])

    def _forward(self, first: float) -> Steps:
        """From a regular point to the end."""
        cycle, end = self._cycle, self._end
        grid = self._grid(first, end)
        regular, inner = grid.nearest(end), grid.inside(first, end)
        if grid.holds(end) or cycle.stub == "short_last":
            return Steps([first, *inner, end], grid)
        if cycle.stub == "long_last":
            return Steps([first, *inner[:-1], end], grid)
        if not self._stands_for_a_regular_point(grid):
            points = [first, *inner, end]
            return Steps(points, grid, self._odd_step(points, "last", "so the last is a short one"))
        if self._fits(grid, end):
            return Steps([first, *grid.inside(first, regular), regular], grid)
        points = [first, *grid.inside(first, regular), end]
        reason = f"so its end was taken to stand for the regular {self._shown(regular)}, and the last is"
        return Steps(points, grid, self._odd_step(points, "last", reason))

    def _backward(self, last: float) -> Steps:
        """From a regular point back to the start."""
        cycle, start = self._cycle, self._start
        grid = self._grid_between(start, last, from_last=True)
        inner = grid.inside(start, last)
        if grid.holds(start) or cycle.stub == "short_first":
            return Steps([start, *inner, last], grid)
        if cycle.stub == "long_first":
            return Steps([start, *inner[1:], last], grid)
        points = [start, *inner, last]
        return Steps(points, grid, self._odd_step(points, "first", "so the first is a short one"))

    def _grid(self, anchor: float, other: float) -> Grid:
        """Steps keep to month ends if told to, or if the anchor is one and the other end does not say otherwise."""
        cycle = self._cycle
        plain = Grid(anchor, cycle.every, self._has_dates)
        if not self._has_dates or not dates.is_in_months(cycle.every) or cycle.end_of_month is False:
            return plain
        last_day, month_ends = dates.month_end(to_date(anchor)), replace(plain, end_of_month=True)
        if cycle.end_of_month:
            is_last = to_date(anchor) >= cycle.business_days.rolled(last_day, "preceding")
            return month_ends if is_last else plain
        if to_date(anchor) != last_day:
            return plain
        if month_ends.holds(other):
            return month_ends
        is_contradicted = plain.holds(other) or (self._fits(plain, other) and not self._fits(month_ends, other))
        return plain if is_contradicted else month_ends

    def _grid_between(self, first: float, last: float, *, from_last: bool = False) -> Grid:
        """The grid from one of two points; or from the other, if only that holds both (30 August, 28 February)."""
        grids = [self._grid(first, last), self._grid(last, first)][:: -1 if from_last else 1]
        if self._cycle.end_of_month is not None:
            return grids[0]
        return next((grid for grid in grids if grid.holds(first) and grid.holds(last)), grids[0])

    def _fits(self, grid: Grid, point: float) -> bool:
        """Whether `point` is a regular point, or one that has already been rolled."""
        if grid.holds(point):
            return True
        days, roll = self._cycle.business_days, self._cycle.roll
        return self._has_dates and days.rolled(to_date(grid.nearest(point)), roll) == to_date(point)

    def _stands_for_a_regular_point(self, grid: Grid) -> bool:
        """Where steps are a fortnight or less, any end is within a week of one, so only a roll counts."""
        regular = grid.nearest(self._end)
        is_near = abs(regular - self._end) <= _WEEK * grid.day
        is_sparse = dates.tenor_in_years(grid.every) * dates.DAYS_PER_YEAR > 2 * _WEEK + 0.5
        return grid.floor(regular) > 0 and (self._fits(grid, self._end) or (is_near and is_sparse))

    def _odd_step(self, points: list[float], side: str, reason: str) -> tuple[str, ...]:
        if self._cycle.every == "1D":
            return ()
        first, last = map(self._shown, points[:2] if side == "first" else points[-2:])
        span = f"{reason} from {first} to {last}"
        remedy = "Send a stub, or a first_date or last_date, to say what is meant."
        return (f"{self._field} is not a whole number of {self._cycle.every} steps, {span}. {remedy}",)

    def _shown(self, point: float) -> str:
        return str(to_date(point)) if self._has_dates else f"{point:.4g}"
