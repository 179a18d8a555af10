"""At-the-money swaption volatilities, as they are quoted: normal, by expiry and tenor."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.market import dates
from engine.market.curves import require_one_each
from engine.market.indices import index_name
from engine.market.schedules import Time
from engine.market.time_axis import TimeAxis

FIELD, SECOND_FIELD = "market.model.volatility", "market.model.second_factor"
MOST_TERMS = 40
"""Of expiries, and of tenors."""
MOST_SWAPTIONS = 400
LONGEST_TERM = 60.0
"""In years, of an expiry or a tenor."""
_SHORTEST_EXPIRY, _SHORTEST_TENOR = 1 / dates.DAYS_PER_YEAR, 1 / 12
LOWEST_QUOTE, HIGHEST_QUOTE = 1e-5, 0.1

_USUAL_QUOTES = (0.0005, 0.04)  # the yen's have been about 0.001, and the dollar's reached 0.02 in 2008
_SLIPPED_DIGIT = 4.0  # times its neighbours' median, or a share of it; a steep front end reaches about 2
_UNITS = "Send normal volatilities as decimals: 0.0093 for 93 basis points a year."


@checked("swaption")
class QuotedSwaption:
    """An at-the-money swaption that expires at `expiry`, into a swap that lasts for `tenor`."""

    expiry: Time
    tenor: Time


@checked(FIELD)
class SwaptionVolatilities:
    """`values` [expiry][tenor], of which any may be None. They are linear between the quotes and flat outside them.

    The model is fitted to `swaptions`, by default those that suit the trade. The quoted swaps are on the standard
    terms of `index`, by default the trade's.
    """

    is_dated: ClassVar[bool] = False  # its own terms name the quotes, so they stay until `SwaptionMatrix` reads them

    expiries: Sequence[Time]
    tenors: Sequence[Time]
    values: Sequence[Sequence[float | None]]
    _: KW_ONLY
    swaptions: Sequence[QuotedSwaption] | None = None
    index: str | None = None

    def __post_init__(self) -> None:
        for name, terms in (("expiries", self.expiries), ("tenors", self.tenors)):
            require(1 <= len(terms) <= MOST_TERMS, f"{FIELD}.{name}", f"Send from 1 to {MOST_TERMS}.")
        require_one_each(self.values, f"{FIELD}.values", self.expiries, "expiries")
        for row, quotes in enumerate(self.values):
            require_one_each(quotes, f"{FIELD}.values.{row}", self.tenors, "tenors")
            is_quoted = any(quote is not None for quote in quotes)
            require(is_quoted, f"{FIELD}.values.{row}", "Send at least one quote, or leave this expiry out.")
            for column, quote in enumerate(quotes):
                if quote is not None and not LOWEST_QUOTE <= quote <= HIGHEST_QUOTE:
                    name = swaption_name(self.expiries[row], self.tenors[column])
                    message = f"The {name} quote is {quote:g}, {_likely_unit(quote)}. {_UNITS}"
                    raise InputError(f"{FIELD}.values.{row}.{column}", message)
        if self.swaptions is not None:
            message = f"Send from 1 to {MOST_SWAPTIONS}, or leave this out."
            require(1 <= len(self.swaptions) <= MOST_SWAPTIONS, f"{FIELD}.swaptions", message)
        if self.index is not None:
            object.__setattr__(self, "index", index_name(self.index, f"{FIELD}.index"))


class SwaptionMatrix:
    """The quotes that are `given`, with their terms in years."""

    def __init__(self, given: SwaptionVolatilities, axis: TimeAxis) -> None:
        self.given = given
        self.expiries = _rising([_expiry(time, axis, place) for place, time in _listed(given, "expiries")], "expiries")
        self.tenors = _rising([_tenor(time, place) for place, time in _listed(given, "tenors")], "tenors")
        self.stated: dict[tuple[float, float], str] = {}
        """The names of the swaptions to fit, by expiry and tenor. It may be empty."""
        for place, each in _listed(given, "swaptions"):
            terms = _expiry(each.expiry, axis, f"{place}.expiry"), _tenor(each.tenor, f"{place}.tenor")
            require(terms not in self.stated, place, "This swaption is listed twice: send it once.")
            self.stated[terms] = swaption_name(each.expiry, each.tenor)
        values = np.array(given.values, dtype=np.float64)
        self.rows, self.columns = np.nonzero(~np.isnan(values))
        """[quote]: where each one stands."""
        self.quotes: Floats = values[self.rows, self.columns]

    def name(self, quote: int) -> str:
        """Such as "5Y x 10Y"."""
        return swaption_name(self.given.expiries[self.rows[quote]], self.given.tenors[self.columns[quote]])

    def weights(self, expiries: Floats, tenors: Floats) -> Floats:
        """[swaption, quote]: each quote's share in a swaption's volatility; by tenor first, and then by expiry."""
        weights = _shares(self.expiries, expiries)[:, self.rows]
        if len(self.quotes) == len(self.expiries) * len(self.tenors):
            return np.asarray(weights * _shares(self.tenors, tenors)[:, self.columns])
        for row in range(len(self.expiries)):
            is_here = self.rows == row
            weights[:, is_here] *= _shares(self.tenors[self.columns[is_here]], tenors)
        return weights

    def doubts(self) -> Iterator[str]:
        """At most one warning: of the units, or else of a quote that is far from its neighbours."""
        low, high = _USUAL_QUOTES
        for quote in np.flatnonzero((self.quotes < low) | (self.quotes > high))[:1]:
            cause = "may be lognormal" if self.quotes[quote] > high else "may be daily, or scaled twice"
            yield f"{self._described(quote)}, which {cause}, but was used as sent. {_UNITS}"
            return
        for quote, around in self._slips()[:1]:
            yield f"{self._described(quote)}, among quotes of about {around:g}, but was used as sent."

    def refuse_slipped_digit(self, is_read: Flags) -> None:
        """For a fit that has failed: the likely cause is a quote that `is_read` [quote] and far from its neighbours."""
        for quote, around in self._slips():
            if is_read[quote]:
                message = f"The {self.name(quote)} quote is {self.quotes[quote]:g}, among quotes of about {around:g}, "
                raise InputError(self._place(quote), f"{message}and no volatilities match it. Check it, or send null.")

    def _slips(self) -> list[tuple[int, float]]:
        """Each quote that is far from the median of those around it, with that median."""
        if self.quotes.max() <= _SLIPPED_DIGIT * self.quotes.min():
            return []
        is_near = (np.abs(self.rows[:, np.newaxis] - self.rows) <= 1) & (
            np.abs(self.columns[:, np.newaxis] - self.columns) <= 1
        )
        around = np.array([np.median(self.quotes[each]) for each in is_near])
        is_far = np.maximum(self.quotes / around, around / self.quotes) > _SLIPPED_DIGIT
        return [(quote, float(around[quote])) for quote in np.flatnonzero(is_far).tolist()]

    def _place(self, quote: int) -> str:
        return f"{FIELD}.values.{self.rows[quote]}.{self.columns[quote]}"

    def _described(self, quote: int) -> str:
        return f"The {self.name(quote)} quote, {self._place(quote)}, is {self.quotes[quote]:g}"


def _listed(given: SwaptionVolatilities, name: str) -> list[tuple[str, Any]]:
    items = getattr(given, name)
    return [] if items is None else [(f"{FIELD}.{name}.{number}", item) for number, item in enumerate(items)]


def _rising(years: Sequence[float], name: str) -> Floats:
    for number in range(1, len(years)):
        require(years[number] > years[number - 1], f"{FIELD}.{name}.{number}", "Send them in rising order, each once.")
    return np.array(years)


def _shares(pillars: Floats, points: Floats) -> Floats:
    """[point, pillar]: the weights of linear interpolation."""
    position = np.interp(points, pillars, np.arange(len(pillars)))
    return np.asarray(np.maximum(1 - np.abs(position[:, np.newaxis] - np.arange(len(pillars))), 0.0))


def _likely_unit(quote: float) -> str:
    if quote > 2:
        return "which looks like basis points"
    if quote > HIGHEST_QUOTE:
        return "which looks like a lognormal volatility or a percentage"
    return "which is no volatility (a missing quote is null)"


def _expiry(time: Time, axis: TimeAxis, field: str) -> float:
    years = axis.years(time, field)
    message = f"Send an expiry from a day to {LONGEST_TERM:g} years after valuation."
    require(_SHORTEST_EXPIRY <= years <= LONGEST_TERM + 1, field, message)  # a year more, for leap days
    return float(years)


def _tenor(time: Time, field: str) -> float:
    years = dates.tenor_in_years(time) if isinstance(time, str) else time
    message = f'Send a length from a month to {LONGEST_TERM:g} years: a number of years, or a tenor such as "5Y".'
    require(isinstance(years, int | float | np.number) and _SHORTEST_TENOR <= years <= LONGEST_TERM, field, message)
    return float(years)


def _term_name(term: Time) -> str:
    """A tenor or a date as it is, and a number of years as a tenor."""
    if not isinstance(term, int | float | np.number):
        return str(term)
    months = round(12 * term)
    return f"{months}M" if months % 12 and abs(12 * term - months) < 1e-6 else f"{round(float(term), 3):g}Y"


def swaption_name(expiry: Time, tenor: Time) -> str:
    return f"{_term_name(expiry)} x {_term_name(tenor)}"
