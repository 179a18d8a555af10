"""What an index or an asset has fixed at, by date."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.errors import InputError
from engine.market.dates import DAYS_PER_YEAR, Days


class Fixings(Mapping[date, float]):
    """The fixings up to a valuation date, that day's included. A `TimeAxis` makes them from a caller's dict."""

    is_dated = False

    def __init__(self, levels: Mapping[date, float], valuation_date: date) -> None:
        self.valuation_date = valuation_date
        self._levels = {day: float(levels[day]) for day in sorted(levels) if day <= valuation_date}
        self.days: Days = np.array(list(self._levels), dtype="datetime64[D]")
        self.levels: Floats = np.array(list(self._levels.values()), dtype=np.float64)

    @staticmethod
    def of(resolved: Mapping[date, float] | None) -> "Fixings":
        """From the field of a market that has been resolved, where anything but `Fixings` is empty."""
        return resolved if isinstance(resolved, Fixings) else _NONE

    def __getitem__(self, day: date) -> float:
        return self._levels[day]

    def __iter__(self) -> Iterator[date]:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def __repr__(self) -> str:
        return f"Fixings({self._levels!r}, {self.valuation_date!r})"

    def days_at(self, times: Times) -> Days:
        """The dates nearest to `times`, which are years from valuation."""
        offsets = np.rint(np.asarray(times, dtype=np.float64) * DAYS_PER_YEAR).astype("timedelta64[D]")
        return np.asarray(np.datetime64(self.valuation_date) + offsets)

    def on(self, days: Days | Sequence[date]) -> Floats:
        """NaN where there is none."""
        wanted = np.asarray(days, dtype="datetime64[D]")
        if not self._levels:
            return np.full(wanted.shape, np.nan)
        found = np.minimum(np.searchsorted(self.days, wanted), len(self.days) - 1)
        return np.where(self.days[found] == wanted, self.levels[found], np.nan)

    def required(self, days: Days | Sequence[date], field: str, remedy: str = "") -> Floats:
        """As `on`, but a missing one is refused by its date. `remedy` adds another way out to the message."""
        levels = self.on(days)
        missing = np.unique(np.asarray(days, dtype="datetime64[D]")[np.isnan(levels)])
        if len(missing):
            more = f", as are {len(missing) - 1:,} more up to {missing[-1]}" if len(missing) > 1 else ""
            send = "send them" if more else "send it"
            message = f"The fixing of {missing[0]} is needed and missing{more}: {send}{remedy}."
            raise InputError(self.lacking(missing[0].item(), field), message)
        return levels

    def lacking(self, day: date, field: str) -> str:
        """Where the missing fixing of `day` is to be sent, if these are the request's `field`."""
        return field


class CrossFixings(Fixings):
    """Of a product of rates, on the days on which all have one. By its field, each of the `legs` has a power."""

    def __init__(self, legs: Mapping[str, tuple[Fixings, float]]) -> None:
        days = set.intersection(*(set(fixings) for fixings, _ in legs.values()))
        levels = {day: math.prod(fixings[day] ** power for fixings, power in legs.values()) for day in days}
        super().__init__(levels, max(fixings.valuation_date for fixings, _ in legs.values()))
        self._legs = legs

    def lacking(self, day: date, field: str) -> str:
        return next((place for place, (fixings, _) in self._legs.items() if day not in fixings), field)


_NONE = Fixings({}, date.min)
