"""Interest-rate indices: the conventions that a name brings, and the market's curve and fixings for one.

The conventions are QuantLib's where it has the index. Its index objects are not used, since they watch its global
evaluation date and share one store of fixings.
"""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar, NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.market import dates, day_counts
from engine.market.calendars import BusinessDays, Calendar, Roll
from engine.market.curves import HIGHEST_RATE, Curve
from engine.market.dates import Days
from engine.market.day_counts import DayCount


@checked("index")
class Index:
    """The curve that sets an index, by default the market's `projection_rate` or `rate`, and its past `fixings`.

    `swap_fixings` are the past par rates of its standard swaps, by their tenor.
    """

    rate: float | Curve | None = None
    fixings: Mapping[date, float] | None = None
    swap_fixings: Mapping[str, Mapping[date, float]] | None = None

    def check(self, field: str) -> None:
        if self.rate is not None:
            Curve.of(self.rate).check(f"{field}.rate")
        tenors = {swap_tenor(tenor, f"{field}.swap_fixings") for tenor in self.swap_fixings or {}}
        require(len(tenors) == len(self.swap_fixings or {}), f"{field}.swap_fixings", "Send each tenor once.")
        for path, fixings in self.all_fixings.items():
            for day, rate in fixings.items():
                if abs(rate) > HIGHEST_RATE:
                    message = f"Send a decimal (0.06 for 6%), from {-HIGHEST_RATE:g} to {HIGHEST_RATE:g}."
                    raise InputError(f"{field}.{path}.{day}", message)

    @property
    def all_fixings(self) -> dict[str, Mapping[date, float]]:
        """By their paths, with each tenor in its usual spelling."""
        of_swaps = {f"swap_fixings.{swap_tenor(tenor, '')}": each for tenor, each in (self.swap_fixings or {}).items()}
        return {"fixings": self.fixings or {}, **of_swaps}


def swap_tenor(tenor: str, field: str) -> str:
    """The one spelling under which a leg on a swap rate and the market meet: "120M" is "10Y"."""
    message = f'Send a tenor in months or years, from "1Y" to "{dates.LONGEST_TENOR}Y".'
    require(len(tenor) <= _LONGEST_NAME and dates.is_tenor(tenor) and dates.is_in_months(tenor), field, message)
    months = round(12 * dates.tenor_in_years(tenor))
    require(months >= 12, field, message)
    return f"{months}M" if months % 12 else f"{months // 12}Y"


@dataclass(frozen=True)
class _Conventions:
    name: str
    currency: str
    calendar: Calendar
    day_count: DayCount
    fixing_lag: int = 0  # business days from a fixing to its value date

    @functools.cached_property
    def business_days(self) -> BusinessDays:
        return BusinessDays.of(self.calendar)


class Deposit(NamedTuple):
    """The loan whose simple rate a fixing is."""

    value: date
    maturity: date
    fraction: float


@dataclass(frozen=True)
class TermIndex(_Conventions):
    """A rate for a `tenor`, known in advance. Its loans settle on days that are open in `centre` too."""

    is_overnight: ClassVar[bool] = False

    end_of_month: bool = False
    roll: Roll = "modified_following"
    weekly_roll: Roll = "modified_following"
    centre: Calendar | None = None
    tenor: str = ""

    def fixing_date(self, accrual_date: date, lag: int | None = None) -> date:
        """`lag` business days before a period's start, or its end if in arrears. By default, the index's own lag."""
        days = self.business_days
        return days.rolled(days.advance(accrual_date, -(self.fixing_lag if lag is None else lag)), "preceding")

    @functools.cached_property
    def _settlement_days(self) -> BusinessDays:
        return BusinessDays.of([self.calendar, self.centre or self.calendar])

    def value_date(self, fixing_date: date) -> date:
        return self._settlement_days.rolled(self.business_days.advance(fixing_date, self.fixing_lag), "following")

    def deposit(self, fixing_date: date) -> Deposit:
        days, value = self._settlement_days, self.value_date(fixing_date)
        maturity = dates.after(value, self.tenor)
        if not dates.is_in_months(self.tenor):
            maturity = days.rolled(maturity, self.weekly_roll)
        elif self.end_of_month and days.advance(value, 1).month != value.month:
            maturity = days.rolled(dates.month_end(maturity), "preceding")
        else:
            maturity = days.rolled(maturity, self.roll)
        return Deposit(value, maturity, day_counts.fraction(self.day_count, value, maturity))


class Observations(NamedTuple):
    """The nights of one period; each array is [night].

    A rate is for the night from `fixing` to `maturity`, whose day-count `fraction` turns a curve into a forecast. It
    counts in the period's rate for `weight`, which a lookback or a lockout makes another night's length.
    """

    fixing: Days
    maturity: Days
    fraction: Floats
    weight: Floats


@dataclass(frozen=True)
class OvernightIndex(_Conventions):
    is_overnight: ClassVar[bool] = True

    def observations(
        self,
        start: date,
        end: date,
        lookback: int = 0,
        observation_shift: bool = False,
        lockout: int = 0,
        field: str = "product",
    ) -> Observations:
        """Each night takes the rate of `lookback` business days before; with a shift, that night's weight too.

        The last `lockout` nights repeat the rate before them. A period that starts on a holiday opens with the rate
        of the business day before.
        """
        days, per_year = self.business_days, 360 if self.day_count == "ACT/360" else 365
        first = days.advance(days.rolled(start, "preceding"), -lookback)
        open_days = days.between(first, days.rolled(end, "following"))
        observed = open_days[: len(open_days) - lookback]
        accrued = np.clip(open_days[lookback:], np.datetime64(start), np.datetime64(end))
        weight = np.diff(observed if observation_shift and lookback else accrued).astype(np.float64) / per_year
        message = f"The period from {start} to {end} has {len(weight)} fixings: send a lockout of fewer days."
        require(lockout < len(weight), f"{field}.lockout", message)
        nights = np.minimum(np.arange(len(weight)), len(weight) - 1 - lockout)
        fixing, maturity = observed[nights], observed[nights + 1]
        return Observations(fixing, maturity, (maturity - fixing).astype(np.float64) / per_year, weight)


def _libor(currency: str, day_count: DayCount, lag: int, centre: Calendar) -> TermIndex:
    return TermIndex(f"{currency}-LIBOR", currency, "LSE", day_count, lag, True, weekly_roll="following", centre=centre)


_HALF_MONTH: Roll = "half_month_modified_following"
_FAMILIES: tuple[TermIndex | OvernightIndex, ...] = (
    OvernightIndex("SOFR", "USD", "SOFR", "ACT/360"),
    OvernightIndex("ESTR", "EUR", "TARGET", "ACT/360"),
    OvernightIndex("SONIA", "GBP", "LSE", "ACT/365F"),
    OvernightIndex("SARON", "CHF", "switzerland", "ACT/360"),
    OvernightIndex("TONA", "JPY", "japan", "ACT/365F"),
    OvernightIndex("AONIA", "AUD", "australia", "ACT/365F"),
    OvernightIndex("CORRA", "CAD", "canada", "ACT/365F"),
    OvernightIndex("DESTR", "DKK", "denmark", "ACT/360"),
    OvernightIndex("EONIA", "EUR", "TARGET", "ACT/360"),
    OvernightIndex("FEDFUNDS", "USD", "federal_reserve", "ACT/360"),
    OvernightIndex("SWESTR", "SEK", "sweden", "ACT/360"),
    TermIndex("EURIBOR", "EUR", "TARGET", "ACT/360", 2, end_of_month=True, weekly_roll="following"),
    TermIndex("BBSW", "AUD", "australia", "ACT/365F", 0, end_of_month=True, roll=_HALF_MONTH, weekly_roll=_HALF_MONTH),
    TermIndex("BKBM", "NZD", "new_zealand", "ACT/365F", 0, end_of_month=True),
    TermIndex("CDOR", "CAD", "canada", "ACT/365F", 0),
    TermIndex("CIBOR", "DKK", "denmark", "ACT/360", 2),
    TermIndex("JIBAR", "ZAR", "south_africa", "ACT/365F", 0),
    TermIndex("NIBOR", "NOK", "norway", "ACT/360", 2),
    TermIndex("PRIBOR", "CZK", "czech_republic", "ACT/360", 2),
    TermIndex("STIBOR", "SEK", "sweden", "ACT/360", 2),
    TermIndex("TERM-SOFR", "USD", "SOFR", "ACT/360", 2, end_of_month=True),
    TermIndex("TIBOR", "JPY", "japan", "ACT/365F", 2),
    TermIndex("WIBOR", "PLN", "poland", "ACT/365F", 2),
    _libor("USD", "ACT/360", 2, "us_libor_impact"),
    _libor("GBP", "ACT/365F", 0, "LSE"),
    _libor("JPY", "ACT/360", 2, "japan"),
    _libor("CHF", "ACT/360", 2, "switzerland"),
)
_BY_SPELLING = {
    prefix + family.name.replace("-", ""): family for family in _FAMILIES for prefix in ("", family.currency)
}
_OTHER_SPELLINGS = {"€STR": "ESTR", "ESTER": "ESTR", "EURESTER": "ESTR", "TONAR": "TONA", "JPYTONAR": "TONA"}
_NAME = re.compile(r"([A-Z€]+)([1-3]W|[1-9]M|1[0-2]M|1Y)?")
_LONGEST_NAME = 40


def conventions(name: str, field: str = "index") -> TermIndex | OvernightIndex:
    """Case, separators and a leading currency do not matter: "EUR-Euribor 6m" is "EURIBOR-6M"."""
    index = _find(name) if len(name) <= _LONGEST_NAME else None
    if index is None:
        overnight, term = ([each.name for each in _FAMILIES if each.is_overnight == kind] for kind in (True, False))
        raise InputError(
            field,
            f"Send an overnight index ({', '.join(overnight)}), or a term index with a tenor of up to 12M, as in "
            f'"EURIBOR-6M" ({", ".join(term)}).',
        )
    return index


def index_name(name: str, field: str) -> str:
    """The one spelling under which a leg and the market meet."""
    return conventions(name, field).name


@functools.lru_cache(maxsize=256)
def _find(name: str) -> TermIndex | OvernightIndex | None:
    parts = _NAME.fullmatch(re.sub(r"[-_ ]", "", name.upper()))
    if not parts:
        return None
    family, tenor = _BY_SPELLING.get(_OTHER_SPELLINGS.get(parts[1], parts[1])), parts[2]
    if not isinstance(family, TermIndex):
        return None if tenor else family
    tenor = "12M" if tenor == "1Y" else tenor
    return replace(family, name=f"{family.name}-{tenor}", tenor=tenor) if tenor else None


def by_index_name(indices: Mapping[str, Index], field: str) -> dict[str, Index]:
    """A market's indices, checked, under their usual spellings."""
    named: dict[str, Index] = {}
    for given, index in indices.items():
        place = f"{field}.{given[:_LONGEST_NAME]}"
        name = index_name(given, place)
        require(name not in named, place, f"{name} is listed twice: send it once.")
        index.check(place)
        named[name] = index
    return named
