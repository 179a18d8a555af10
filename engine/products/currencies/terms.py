"""In which currency each of a table's flows is paid, and which FX rates set its notional."""

import copy
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import ClassVar, NamedTuple, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.market import dates
from engine.market.amounts import require_amount
from engine.market.calendars import LONGEST_LAG
from engine.market.currencies import check_code
from engine.market.schedules import Periods
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import Spans


@checked("fx_reset")
class FxReset:
    """The leg's notional is an amount of this `currency`, converted at the FX rate of each period's start.

    That rate is fixed `fixing_lag` business days early. `initial_rate` is the first period's, if the two sides have
    agreed it; `current_fixing` is that of the first coupon still to be paid, if the market's fixings lack it. Both are
    in units of the leg's currency for one of this.
    """

    # Until `beside` has found them.
    _fixed_at: ClassVar[tuple[float, ...]] = ()
    _today: ClassVar[date | None] = None

    currency: str
    _: KW_ONLY
    fixing_lag: int = 0
    initial_rate: float | None = None
    current_fixing: float | None = None

    def __post_init__(self) -> None:
        check_code(self.currency, "fx_reset.currency")
        message = f"Send a number of business days from 0 to {LONGEST_LAG}."
        require(0 <= self.fixing_lag <= LONGEST_LAG, "fx_reset.fixing_lag", message)
        for name in ("initial_rate", "current_fixing"):
            if (rate := getattr(self, name)) is not None:
                require_amount(rate, f"fx_reset.{name}")

    def beside(self, periods: LegPeriods, leg: Accruals, axis: TimeAxis, field: str) -> Self:
        """With the times of its fixings, for the leg at `field` whose `periods` have made `leg`."""
        if self._fixed_at:
            return self
        today, times = axis.valuation_date, [period.start for period in leg.periods]
        if self.fixing_lag:
            has_calendar = isinstance(periods, Periods) and leg.dated and leg.dated[0].terms.calendar
            require(has_calendar, f"{field}.calendar", "fx_reset.fixing_lag counts business days: send dates and this.")
            assert today is not None
            days = leg.dated[0].terms.business_days
            times = [
                dates.years_between(today, days.advance(each.start.effective, -self.fixing_lag)) for each in leg.dated
            ]
        reset = copy.copy(self)
        vars(reset).update(_fixed_at=tuple(times), _today=today)
        return reset

    def fixings(self, spans: Spans, field: str) -> "FxFixings":
        """For a leg that is in years, and stands at `field`. A notional is set by the time that it is lent."""
        require(self._fixed_at or not self.fixing_lag, f"{field}.fx_reset.fixing_lag", "This needs dates.")
        fixed_at = np.minimum(self._fixed_at or spans.start, np.append(np.inf, spans.paid[:-1]))
        agreed, stated = np.full((2, len(fixed_at)), np.nan)
        agreed[0] = self.initial_rate or np.nan
        unpaid = min(int(np.searchsorted(spans.paid, SAME_TIME, "right")), len(fixed_at) - 1)
        if fixed_at[unpaid] <= SAME_TIME:
            stated[unpaid] = self.current_fixing or np.nan
        return FxFixings(self.currency, fixed_at, agreed, stated, f"{field}.fx_reset", self._today)


class FxFixings(NamedTuple):
    """The FX rates that convert some flows' notionals from `currency`. Each array is [flow].

    A rate that is `agreed` holds whatever the market has, and one that is `stated` if the market has none; the others
    are NaN. `field` and `today` are for messages.
    """

    currency: str
    fixed_at: Floats
    agreed: Floats
    stated: Floats
    field: str
    today: date | None

    def repeated(self, times: int) -> "FxFixings":
        fixed_at, agreed, stated = np.tile([self.fixed_at, self.agreed, self.stated], times)
        return self._replace(fixed_at=fixed_at, agreed=agreed, stated=stated)


@dataclass(frozen=True)
class Stream:
    """What the terms of a leg, or of some payments, say of currencies. The fields are for messages."""

    field: str
    currency: str | None
    currency_field: str
    index: str | None = None
    reset_from: str | None = None

    def part(
        self, field: str, currency: str | None, index: str | None = None, reset_from: str | None = None
    ) -> "Stream":
        """One that stands at `field` within this, and takes its currency unless it has its own."""
        place = f"{field}.currency" if currency else self.currency_field
        return Stream(field, currency or self.currency, place, index, reset_from)


class Denomination(NamedTuple):
    """So many consecutive `flows` of a table are paid in `currency`, which is None for the market's."""

    flows: int
    currency: str | None
    reset: FxFixings | None = None
