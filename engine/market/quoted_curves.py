"""Curves as they are quoted. Each stands where a `Curve` does, and is bootstrapped before anything is priced."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from datetime import date
from typing import ClassVar, Literal

from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.base.kinds import TENOR_PATTERN
from engine.market import dates
from engine.market.curves import HIGHEST_RATE, Curve
from engine.market.indices import conventions
from engine.market.time_axis import TimeAxis

MOST_QUOTES = 100
LONGEST_QUOTE = 70  # years
LONGEST_QUOTED_LAG = 10  # business days
HIGHEST_FUTURES_VOLATILITY = 0.1
HIGHEST_CONVEXITY = 0.02
LOWEST_FUTURES_PRICE, HIGHEST_FUTURES_PRICE = 20, 110  # any lower is more likely a rate, or a price per 1

NIGHTS = ("ON", "TN", "SN")
"""Deposits for one business day: from today, from the next business day, and from the spot date."""

_TENOR = re.compile(TENOR_PATTERN)

FixedTenor = Literal["1M", "3M", "6M", "1Y"]
FixedDayCount = Literal["ACT/360", "ACT/365F", "30/360", "30E/360", "30/360 US", "ACT/ACT ISDA"]


@checked("future")
class Future:
    """A future on the index's rate from `start`, at a `price` of 100 less that rate in percent.

    On an overnight index it runs to `end`: by default three months compounded, or one month for a "simple" average.
    `convexity` is how far its rate lies above the forward rate, as a decimal.
    """

    start: date
    price: float
    _: KW_ONLY
    end: date | None = None
    averaging: Literal["compound", "simple"] = "compound"
    convexity: float | None = None

    def check(self, is_overnight: bool, field: str) -> None:
        message = f"Send 100 less the rate in percent (95.75), from {LOWEST_FUTURES_PRICE} to {HIGHEST_FUTURES_PRICE}."
        require(LOWEST_FUTURES_PRICE <= self.price <= HIGHEST_FUTURES_PRICE, f"{field}.price", message)
        message = f"Send a decimal (0.0002 for 2 basis points), from 0 to {HIGHEST_CONVEXITY:g}."
        require(0 <= (self.convexity or 0.0) <= HIGHEST_CONVEXITY, f"{field}.convexity", message)
        dates.require_known_year(self.start, f"{field}.start")
        message = "A future on a term rate is for that rate's own tenor: leave this out."
        require(is_overnight or self.end is None, f"{field}.end", message)
        require(is_overnight or self.averaging == "compound", f"{field}.averaging", message)
        message = f"Send a date up to a year after the start, {self.start}."
        require(self.end is None or 0 < (self.end - self.start).days <= 371, f"{field}.end", message)


@checked("curve")
class _Quoted(Curve):
    """It has no pillars yet. Being dated, it makes whatever holds it put off its own checks."""

    is_dated: ClassVar[bool] = True

    times: Sequence[float] = dataclasses.field(default=(), init=False, repr=False)
    values: Sequence[float] = dataclasses.field(default=(), init=False, repr=False)

    def on_axis(self, axis: TimeAxis, field: str) -> Curve:
        raise InputError(field, f"A {type(self).__name__} cannot stand here: send a number, or times and values.")


@checked("curve")
class QuotedCurve(_Quoted):
    """Rates on an `index`: `quotes` are par rates of spot-starting swaps, and `deposits` simple rates, by tenor.

    A future with no `convexity` of its own takes that of a normal short rate with `futures_volatility` and no mean
    reversion. The other fields replace the index's standard terms.
    """

    index: str
    quotes: Mapping[str, float] | None = None
    _: KW_ONLY
    deposits: Mapping[str, float] | None = None
    futures: Sequence[Future] = ()
    futures_volatility: float | None = None
    spot_lag: int | None = None
    payment_lag: int | None = None
    fixed_every: FixedTenor | None = None
    fixed_day_count: FixedDayCount | None = None
    end_of_month: bool | None = None

    def __post_init__(self) -> None:
        conventions(self.index, "curve.index")

    @property
    def count(self) -> int:
        return len(self.quotes or ()) + len(self.deposits or ()) + len(self.futures)

    def check(self, field: str) -> None:
        index = conventions(self.index, f"{field}.index")
        message = f'Send from 1 to {MOST_QUOTES} quotes in all, such as {{"1Y": 0.039, "10Y": 0.041}}.'
        require(1 <= self.count <= MOST_QUOTES, f"{field}.quotes", message)
        _check_quotes(self.quotes or {}, -HIGHEST_RATE, f"{field}.quotes")
        _check_quotes(self.deposits or {}, -HIGHEST_RATE, f"{field}.deposits", NIGHTS, longest=2)
        for number, future in enumerate(self.futures):
            future.check(index.is_overnight, f"{field}.futures.{number}")
        message = f"Send a normal volatility (0.01 for 100 basis points), from 0 to {HIGHEST_FUTURES_VOLATILITY:g}."
        is_within = 0 <= (self.futures_volatility or 0.0) <= HIGHEST_FUTURES_VOLATILITY
        require(is_within, f"{field}.futures_volatility", message)
        for name in ("spot_lag", "payment_lag"):
            message = f"Send a number of business days from 0 to {LONGEST_QUOTED_LAG}."
            require(0 <= (getattr(self, name) or 0) <= LONGEST_QUOTED_LAG, f"{field}.{name}", message)


@checked("curve")
class CdsSpreads(_Quoted):
    """A hazard curve, as the par spreads of standard credit default swaps by tenor: 0.006 is 60 basis points."""

    quotes: Mapping[str, float]

    def check(self, field: str) -> None:
        message = f'Send from 1 to {MOST_QUOTES} spreads, such as {{"1Y": 0.006, "5Y": 0.011}}.'
        require(1 <= len(self.quotes) <= MOST_QUOTES, f"{field}.quotes", message)
        _check_quotes(self.quotes, 0.0, f"{field}.quotes")
        for tenor in self.quotes:
            message = 'Send a whole number of quarters, such as "6M" or "5Y".'
            require(
                tenor[-1] == "Y" or (tenor[-1] == "M" and not int(tenor[:-1]) % 3), f"{field}.quotes.{tenor}", message
            )


def _check_quotes(
    quotes: Mapping[str, float], lowest: float, field: str, names: Sequence[str] = (), longest: int = LONGEST_QUOTE
) -> None:
    for tenor, rate in quotes.items():
        is_known = tenor in names or (_TENOR.fullmatch(tenor) and dates.tenor_in_years(tenor) <= longest)
        if not is_known:
            others = "".join(f'"{name}", ' for name in names)
            message = f'Send {others}{"or " * bool(names)}a tenor of up to {longest} years, such as "1W", "6M" or "2Y".'
            raise InputError(f"{field}.{tenor[:40]}", message)
        if not lowest <= rate <= HIGHEST_RATE:
            message = f"Send a decimal (0.0125 for 1.25%, or 125 basis points), from {lowest:g} to {HIGHEST_RATE:g}."
            raise InputError(f"{field}.{tenor}", message)
