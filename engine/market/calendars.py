"""Business days. QuantLib supplies the holidays and the rolls.

Nothing here changes one of QuantLib's shared calendars, or reads or sets its evaluation date, so any number of threads
may resolve trades for different days at once.
"""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np

from engine.base.errors import require
from engine.market.dates import Days

with warnings.catch_warnings():
    # Its wrapper warns about its own types, which crashes a program that runs with warnings as errors.
    warnings.filterwarnings("ignore", "builtin type .* has no __module__ attribute", DeprecationWarning)
    import QuantLib as ql

__all__ = ["LONGEST_LAG", "BusinessDays", "Calendar", "Roll", "ql", "to_quantlib"]

LONGEST_LAG = 100
"""In business days, of a payment, a fixing or a settlement."""

# fmt: off
Calendar = Literal[
    "TARGET", "weekends_only",
    "argentina", "australia", "austria", "botswana", "brazil", "canada", "chile", "china", "croatia", "czech_republic",
    "denmark", "finland", "france", "germany", "hong_kong", "hungary", "iceland", "india", "indonesia", "israel",
    "italy", "japan", "malaysia", "malta", "mexico", "montenegro", "new_zealand", "north_macedonia", "norway",
    "philippines", "poland", "romania", "russia", "saudi_arabia", "serbia", "singapore", "slovakia", "slovenia",
    "south_africa", "south_korea", "sweden", "switzerland", "taiwan", "thailand", "turkey", "ukraine",
    "united_kingdom", "united_states", "uzbekistan",
    "ASX", "auckland", "austria_exchange", "brazil_exchange", "BVB", "china_interbank", "eurex", "federal_reserve",
    "france_exchange", "germany_settlement", "italy_exchange", "KRX", "LME", "LSE", "MOEX", "NERC", "NYSE",
    "romania_public", "SHIR", "SOFR", "TASE", "telbor", "TSX", "us_government_bond", "us_libor_impact", "WSE", "xetra",
]
# fmt: on
Roll = Literal[
    "unadjusted", "following", "modified_following", "preceding", "modified_preceding", "half_month_modified_following"
]

# A country's name is QuantLib's class, with its default market. These are the other markets.
_MARKETS = {
    "united_states": (ql.UnitedStates, "Settlement"),
    "ASX": (ql.Australia, "ASX"),
    "auckland": (ql.NewZealand, "Auckland"),
    "austria_exchange": (ql.Austria, "Exchange"),
    "brazil_exchange": (ql.Brazil, "Exchange"),
    "BVB": (ql.Romania, "BVB"),
    "china_interbank": (ql.China, "IB"),
    "eurex": (ql.Germany, "Eurex"),
    "federal_reserve": (ql.UnitedStates, "FederalReserve"),
    "france_exchange": (ql.France, "Exchange"),
    "germany_settlement": (ql.Germany, "Settlement"),
    "italy_exchange": (ql.Italy, "Exchange"),
    "KRX": (ql.SouthKorea, "KRX"),
    "LME": (ql.UnitedKingdom, "Metals"),
    "LSE": (ql.UnitedKingdom, "Exchange"),
    "MOEX": (ql.Russia, "MOEX"),
    "NERC": (ql.UnitedStates, "NERC"),
    "NYSE": (ql.UnitedStates, "NYSE"),
    "romania_public": (ql.Romania, "Public"),
    "SHIR": (ql.Israel, "SHIR"),
    "SOFR": (ql.UnitedStates, "SOFR"),
    "south_korea": (ql.SouthKorea, "Settlement"),
    "TASE": (ql.Israel, "TASE"),
    "telbor": (ql.Israel, "Telbor"),
    "TSX": (ql.Canada, "TSX"),
    "us_government_bond": (ql.UnitedStates, "GovernmentBond"),
    "us_libor_impact": (ql.UnitedStates, "LiborImpact"),
    "WSE": (ql.Poland, "WSE"),
    "xetra": (ql.Germany, "Xetra"),
}
_FIRST_MOEX_YEAR = 2012  # QuantLib raises before it
_KEPT_DATES = 1024


def _in_camel_case(name: str) -> str:
    return "".join(word[0].upper() + word[1:] for word in name.split("_"))


_ROLLS = {roll: getattr(ql, _in_camel_case(roll)) for roll in get_args(Roll)}


@functools.cache
def _named(name: str) -> ql.Calendar:
    if name in _MARKETS:
        country, market = _MARKETS[name]
        return country(getattr(country, market))
    return getattr(ql, _in_camel_case(name))()


@dataclass(frozen=True)
class BusinessDays:
    """The days that are open in each of the calendars `names`, less `holidays`. With no calendar, every day is."""

    names: tuple[str, ...] = ()
    holidays: tuple[date, ...] = ()

    @classmethod
    def of(cls, calendar: str | Sequence[str] | None, holidays: Sequence[date] = ()) -> "BusinessDays":
        names = (calendar,) if isinstance(calendar, str) else tuple(dict.fromkeys(calendar or ()))
        return cls(names, tuple(holidays))

    def require_known(self, day: date, field: str) -> None:
        message = f'The MOEX calendar begins in {_FIRST_MOEX_YEAR}: send "russia" for dates up to that year.'
        require("MOEX" not in self.names or day.year > _FIRST_MOEX_YEAR, field, message)

    def is_open(self, day: date) -> bool:
        return _is_open(self.names, self.holidays, day)

    def rolled(self, day: date, roll: Roll | None) -> date:
        if roll in (None, "unadjusted") or _is_open(self.names, self.holidays, day):
            return day
        return _to_date(_joined(self.names, self.holidays).adjust(to_quantlib(day), _ROLLS[roll]))

    def advance(self, day: date, business_days: int) -> date:
        """That many business days later, or earlier. 0 leaves a holiday where it is."""
        return _advanced(self.names, self.holidays, day, business_days) if business_days else day

    def between(self, first: date, last: date) -> Days:
        """The business days from `first` to `last`, both included."""
        days = np.concatenate([_open_days(self, year) for year in range(first.year, max(first, last).year + 1)])
        return days[(days >= np.datetime64(first)) & (days <= np.datetime64(last))]


# A leg asks of each date several times, and a call into QuantLib takes far longer than a look-up.
@functools.lru_cache(maxsize=_KEPT_DATES)
def _is_open(names: tuple[str, ...], holidays: tuple[date, ...], day: date) -> bool:
    return bool(_joined(names, holidays).isBusinessDay(to_quantlib(day)))


@functools.lru_cache(maxsize=_KEPT_DATES)
def _advanced(names: tuple[str, ...], holidays: tuple[date, ...], day: date, business_days: int) -> date:
    return _to_date(_joined(names, holidays).advance(to_quantlib(day), business_days, ql.Days))


@functools.lru_cache(maxsize=64)
def _joined(names: tuple[str, ...], holidays: tuple[date, ...]) -> ql.Calendar:
    calendars = [_named(name) for name in names]
    if holidays:
        # Holidays added to any other calendar would be added for the whole process.
        calendars.append(ql.BespokeCalendar("holidays"))
        for day in holidays:
            calendars[-1].addHoliday(to_quantlib(day))
    if len(calendars) > 1:
        return ql.JointCalendar(calendars)
    return calendars[0] if calendars else ql.NullCalendar()


@functools.lru_cache(maxsize=1024)
def _open_days(days: BusinessDays, year: int) -> Days:
    listed = _joined(days.names, days.holidays).businessDayList(ql.Date(1, 1, year), ql.Date(31, 12, year))
    return np.array([_to_date(day) for day in listed], dtype="datetime64[D]")


# QuantLib's own conversions go by day, month and year, and take several times as long.
_SERIAL_OF_ORDINAL = -date(1899, 12, 30).toordinal()


def to_quantlib(day: date) -> ql.Date:
    return ql.Date(day.toordinal() + _SERIAL_OF_ORDINAL)


def _to_date(day: ql.Date) -> date:
    return date.fromordinal(day.serialNumber() - _SERIAL_OF_ORDINAL)
