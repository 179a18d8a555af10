"""A hazard curve from the par spreads of credit default swaps, on the terms of ISDA's standard contract.

Premiums accrue ACT/360 from one 20th of March, June, September or December to the next, up to any default. Protection
runs from the end of today to the end of the maturity date. The buyer pays the whole first premium, and is refunded the
part that has already accrued. Without a valuation date, premiums are quarterly from today and accrue their length.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.optimize import brentq

from engine.base.arrays import SAME_TIME, Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError, require
from engine.calibration.curves.slips import jump_warnings, refuse_slipped_digit
from engine.market import dates
from engine.market.calendars import BusinessDays
from engine.market.curves import HIGHEST_RATE, Curve
from engine.market.quoted_curves import CdsSpreads
from engine.results import FittedPart, FittedQuote

_DAYS = BusinessDays.of("weekends_only")
_DAY = 1 / dates.DAYS_PER_YEAR
_REFUND_LAG = 3  # business days
_STEPS_PER_PREMIUM = 3  # a default falls in the middle of a step; at a month, that moves a spread by a few millionths
_ROUNDING = 1e-14
# Spreads differ from tenor to tenor far more, for their size, than rates do.
_GAP_BY_LEVEL, _JUMP_BY_LEVEL = 0.25, 2.0


@dataclass(frozen=True)
class DefaultSwap:
    """Premium periods, in years: `edges` [period + 1] of protection, and when each premium is `paid`."""

    edges: Floats
    paid: Floats
    accrual_per_year: float
    refunded_at: float

    @classmethod
    def standard(cls, tenor: str, today: date | None, field: str) -> "DefaultSwap":
        """Maturities roll on 20 March and 20 September, when a tenor starts to count from three months later."""
        quarters = round(4 * dates.tenor_in_years(tenor))
        if today is None:
            times = np.arange(quarters + 1) / 4
            return cls(times, times[1:], 1.0, 0.0)
        last = date(today.year, today.month, 20)
        while last > today or last.month % 3:
            last = dates.after(last, "1M", -1)
        count = quarters + (last.month in (3, 9))
        dates.require_known_year(maturity := dates.after(last, "3M", count), field)
        days = [_DAYS.rolled(dates.after(last, "3M", step), "following") for step in range(-1, count + 1)]
        days = days[days[1] <= today :]
        # A day's protection ends with that day, so a period that opens on a date starts as the day before ends.
        edges = [dates.years_between(today, day - timedelta(1)) for day in days[:-1]]
        edges.append(dates.years_between(today, maturity))
        paid = [dates.years_between(today, day) for day in days[1:]]
        refunded_at = dates.years_between(today, _DAYS.advance(today, _REFUND_LAG))
        return cls(np.array(edges), np.array(paid), dates.DAYS_PER_YEAR / 360, refunded_at)

    def spread(self, hazard: Curve, discount: Curve, recovery: float) -> float:
        """The premium at which it is worth nothing."""
        opens, closes = self.edges[:-1, np.newaxis], self.edges[1:, np.newaxis]
        steps = np.maximum(opens, 0.0) + (closes - np.maximum(opens, 0.0)) * _SHARES
        survival, middles = hazard.discount(steps), (steps[:, 1:] + steps[:, :-1]) / 2
        defaults = -np.diff(survival) * discount.discount(middles)
        premiums = (np.diff(self.edges) * survival[:, -1]) @ discount.discount(self.paid)
        refund = -self.edges[0] * discount.discount([self.refunded_at])[0]
        annuity = self.accrual_per_year * (premiums + (defaults * (middles - opens)).sum() - refund)
        return float((1 - recovery) * defaults.sum() / annuity)


_SHARES = np.linspace(0.0, 1.0, _STEPS_PER_PREMIUM + 1)


@dataclass(frozen=True)
class Stripped:
    curve: Curve
    swaps: tuple[DefaultSwap, ...]
    report: FittedPart
    warnings: tuple[str, ...]


def strip(spreads: CdsSpreads, recovery: float, today: date | None, discount: Curve, field: str) -> Stripped:
    """The hazard rate is constant from each maturity to the next."""
    tenors = sorted(spreads.quotes, key=dates.tenor_in_years)
    fields, quotes = [f"{field}.quotes.{tenor}" for tenor in tenors], [spreads.quotes[tenor] for tenor in tenors]
    swaps = tuple(DefaultSwap.standard(tenor, today, place) for tenor, place in zip(tenors, fields, strict=True))
    times = [float(swap.edges[-1]) for swap in swaps]
    for place, gap in zip(fields, np.diff(times, prepend=0.0), strict=True):
        require(gap > SAME_TIME, place, "This is the same contract as another of the tenors: send it once.")
    refuse_slipped_digit(np.array(times), np.array(quotes), fields, _GAP_BY_LEVEL)
    rates: list[float] = []
    for swap, quote, place in zip(swaps, quotes, fields, strict=True):
        stop_if_cancelled()
        rates.append(_next_rate(swap, quote, times[: len(rates) + 1], rates, discount, recovery, place))
    curve = Curve(tuple(times), tuple(rates))
    fitted = tuple(
        FittedQuote(tenor, quote, swap.spread(curve, discount, recovery))
        for tenor, quote, swap in zip(tenors, quotes, swaps, strict=True)
    )
    pillars = [str(today + timedelta(round(time / _DAY))) if today else time for time in times]
    warnings = tuple(jump_warnings(curve, tenors, field, "hazard rate", _JUMP_BY_LEVEL))
    return Stripped(curve, swaps, FittedPart(field, {"times": pillars, "values": rates}, fitted), warnings)


def _next_rate(
    swap: DefaultSwap,
    quote: float,
    times: list[float],
    rates: list[float],
    discount: Curve,
    recovery: float,
    field: str,
) -> float:
    """The average hazard rate up to the last of `times`, given the `rates` up to the others."""

    def miss(rate: float) -> float:
        return swap.spread(Curve(times, (*rates, rate)), discount, recovery) - quote

    lowest = rates[-1] * times[-2] / times[-1] if rates else 0.0  # with no default after the pillar before
    if (least := miss(lowest)) > _ROUNDING:
        message = f"So low a spread needs a negative chance of default after the tenor before: send {quote + least:.4g}"
        raise InputError(field, f"{message} or more, or check the quotes before it.")
    if (most := miss(HIGHEST_RATE)) < 0:
        message = f"At a recovery of {recovery:g}, no hazard rate up to {HIGHEST_RATE:g} gives a spread above"
        raise InputError(field, f"{message} {quote + most:.4g} here. Spreads are decimals: 0.006 is 60 basis points.")
    return lowest if least >= 0 else float(brentq(miss, lowest, HIGHEST_RATE, xtol=1e-16))
