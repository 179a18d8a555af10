"""Times as they would be sent some days later.

A trade's times, and a market's dividends and deliveries, are fixed in the calendar and come closer. A curve or a
surface stands still as quoted: a pillar in years or a tenor keeps its distance, and one at a date keeps its date.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, TypeVar

from engine.market import dates
from engine.market.dates import DAYS_PER_YEAR
from engine.market.time_axis import FLOAT_ROUNDING, TimeAxis
from service.scenarios.copies import changed
from service.scenarios.shifts import as_zero_rates
from service.schemas.base import Schema
from service.schemas.credit import Credit
from service.schemas.curves import ForwardPillars, Pillars, RatePillars
from service.schemas.market import Dividend, Market
from service.schemas.quotes import QuotedCurve
from service.schemas.surfaces import Surface
from service.schemas.swaption_matrix import SwaptionVolatilities
from service.schemas.times import CountSchedule, Recurring

_Part = TypeVar("_Part", bound=Schema)

_TIMES = frozenset({"maturity", "start", "end", "first_date", "last_date", "time", "times", "fixings"})
_BY_PILLAR = ("values", "at_the_money", "risk_reversals", "butterflies", "delta_type")


@dataclass(frozen=True)
class Ageing:
    """`days` after `today`, which is None in a market with no dates."""

    today: date | None
    days: int

    @property
    def years(self) -> float:
        return self.days / DAYS_PER_YEAR

    @property
    def later(self) -> date | None:
        return self.today and self.today + timedelta(self.days)

    def _time(self, time: float | date | str) -> float | date:
        if isinstance(time, str):
            time = dates.tenor_in_years(time) if self.today is None else dates.after(self.today, time)
        if isinstance(time, date):
            return time
        return 0.0 if abs(time - self.years) < FLOAT_ROUNDING else time - self.years

    def terms(self, part: _Part, maturity: float) -> _Part:
        """A product, or a part of one. A count of times runs to the `maturity`, in years from today."""
        fields = {name: self._term(name, value, maturity) for name, value in part}
        if isinstance(part, Recurring) and self.today and part.start == 0 and isinstance(part.end, str):
            fields["start"] = self.today
        return changed(part, **fields)

    def _term(self, name: str, value: Any, maturity: float) -> Any:
        if isinstance(value, CountSchedule):
            value = [maturity * step / value.count for step in range(1, value.count + 1)]
        if isinstance(value, list):
            return [self._term(name, item, maturity) for item in value]
        if isinstance(value, Credit):
            return self._quoted(value)
        if isinstance(value, Schema):
            return self.terms(value, maturity)
        return self._time(value) if name in _TIMES and value is not None else value

    def market(self, market: Market) -> Market:
        return changed(self._quoted(market), valuation_date=self.later) if self.days else market

    def _quoted(self, part: Any) -> Any:
        if isinstance(part, list):
            return [self._quoted(item) for item in part]
        if isinstance(part, dict):
            is_fixings = not isinstance(next(iter(part.values()), None), Schema)
            return part if is_fixings else {name: self._quoted(item) for name, item in part.items()}
        if isinstance(part, Dividend):
            return changed(part, time=self._time(part.time))
        if isinstance(part, QuotedCurve):
            return changed(part, futures=[each for each in part.futures if not self.later or each.start >= self.later])
        if isinstance(part, ForwardPillars):
            times = [self._time(time) for time in part.times]
            return self._without_past(changed(part, times=times), "times")
        if isinstance(part, RatePillars) and any(isinstance(time, date) for time in part.times):
            part = as_zero_rates(part, TimeAxis(self.today), "market")
        if isinstance(part, Pillars | Surface):
            return self._without_past(part, "times")
        if isinstance(part, SwaptionVolatilities):
            return self._without_past(part, "expiries")
        return (
            changed(part, **{name: self._quoted(value) for name, value in part}) if isinstance(part, Schema) else part
        )

    def _without_past(self, table: _Part, pillars: str) -> _Part:
        """If every pillar has passed, the last one's values stand."""
        times = getattr(table, pillars)
        axis = TimeAxis(self.later)
        is_numbered = isinstance(table, ForwardPillars)  # any other's numbers have not moved
        passed = sum(axis.years(time, "market") <= 0 for time in times if is_numbered or isinstance(time, date))
        first = min(passed, len(times) - 1)
        rows = {name: value for name in _BY_PILLAR if isinstance(value := getattr(table, name, None), list)}
        if isinstance((strikes := getattr(table, "strikes", [None]))[0], list):
            rows["strikes"] = strikes
        kept = {name: value[first:] for name, value in rows.items()}
        return changed(table, **kept, **{pillars: times[passed:] or [1 / DAYS_PER_YEAR]})
