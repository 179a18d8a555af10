"""The terms on which each index's par swaps are quoted."""

import functools
from dataclasses import dataclass, replace
from datetime import date

from engine.market import dates
from engine.market.day_counts import DayCount
from engine.market.indices import OvernightIndex, TermIndex, conventions
from engine.market.schedules import Periods

# Business days to the start, and from a period's end to its payment. Both legs are yearly, by the index's day count.
_OVERNIGHT = {
    "SOFR": (2, 2),
    "FEDFUNDS": (2, 2),
    "ESTR": (2, 1),
    "EONIA": (2, 1),
    "SONIA": (0, 0),
    "SARON": (2, 2),
    "TONA": (2, 2),
    "AONIA": (1, 2),
    "CORRA": (1, 1),
    "DESTR": (2, 1),
    "SWESTR": (2, 1),
}
# Business days to the start, and the fixed leg's tenor and day count. With no tenor it has the index's.
_TERM: dict[str, tuple[int, str | None, DayCount]] = {
    "EURIBOR": (2, "1Y", "30/360"),
    "BBSW": (1, None, "ACT/365F"),
    "BKBM": (2, "6M", "ACT/365F"),
    "CDOR": (0, "6M", "ACT/365F"),
    "CIBOR": (2, "1Y", "30/360"),
    "JIBAR": (0, "3M", "ACT/365F"),
    "NIBOR": (2, "1Y", "30/360"),
    "PRIBOR": (2, "1Y", "ACT/360"),
    "STIBOR": (2, "1Y", "30/360"),
    "TERM-SOFR": (2, "1Y", "ACT/360"),
    "TIBOR": (2, "6M", "ACT/365F"),
    "WIBOR": (2, "1Y", "ACT/ACT ISDA"),
    "USD-LIBOR": (2, "6M", "30/360"),
    "GBP-LIBOR": (0, "6M", "ACT/365F"),
    "JPY-LIBOR": (2, "6M", "ACT/365F"),
    "CHF-LIBOR": (2, "1Y", "30/360"),
}


@dataclass(frozen=True)
class SwapTerms:
    """Lags are business days. With `end_of_month`, a swap that starts on a month's last business day keeps to them."""

    index: TermIndex | OvernightIndex
    spot_lag: int
    fixed_every: str
    fixed_day_count: DayCount
    floating_every: str
    payment_lag: int
    end_of_month: bool

    def spot_date(self, today: date) -> date:
        """A trade on a holiday counts from the next business day."""
        days = self.index.business_days
        return days.advance(days.rolled(today, "following"), self.spot_lag)

    def _keeps_to_month_ends(self, start: date, tenor: str) -> bool:
        is_monthly = self.end_of_month and dates.is_in_months(tenor)
        return is_monthly and self.index.business_days.advance(start, 1).month != start.month

    def end_date(self, start: date, tenor: str) -> date:
        """Before any roll. A tenor in days counts business days."""
        if tenor[-1] == "D":
            return self.index.business_days.advance(start, int(tenor[:-1]))
        return dates.after(start, tenor, end_of_month=self._keeps_to_month_ends(start, tenor))

    def periods(self, start: date, tenor: str, *, is_fixed: bool) -> Periods:
        """A leg that is no whole number of periods opens with a short one."""
        every = self.fixed_every if is_fixed else self.floating_every
        return Periods(
            start,
            self.end_date(start, tenor),
            every,
            self.fixed_day_count if is_fixed else self.index.day_count,
            calendar=self.index.calendar,
            roll="modified_following",
            stub="short_last" if is_whole_number_of(tenor, every) else "short_first",
            end_of_month=dates.is_in_months(every) and self._keeps_to_month_ends(start, tenor),
            payment_lag=self.payment_lag,
        )


@functools.lru_cache(maxsize=1024)
def is_whole_number_of(tenor: str, every: str) -> bool:
    if not (dates.is_in_months(tenor) and dates.is_in_months(every)):
        return False
    return round(12 * dates.tenor_in_years(tenor)) % round(12 * dates.tenor_in_years(every)) == 0


def swap_terms(name: str, field: str = "index", **changes: object) -> SwapTerms:
    """The standard terms, but for those of the `changes` that are not None."""
    index = conventions(name, field)
    if isinstance(index, OvernightIndex):
        spot_lag, payment_lag = _OVERNIGHT[index.name]
        terms = SwapTerms(index, spot_lag, "1Y", index.day_count, "1Y", payment_lag, end_of_month=True)
    else:
        spot_lag, every, day_count = _TERM[index.name.rpartition("-")[0]]
        terms = SwapTerms(index, spot_lag, every or index.tenor, day_count, index.tenor, 0, index.end_of_month)
    return replace(terms, **{name: value for name, value in changes.items() if value is not None})  # type: ignore[arg-type]
