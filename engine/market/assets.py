"""An underlying asset and what it pays."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from engine.base.arrays import SAME_TIME
from engine.base.checked import checked
from engine.base.errors import require
from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, SMALLEST_AMOUNT, require_amount
from engine.market.curves import Curve, ForwardCurve, VolatilityCurve, check_years
from engine.market.delta_surface import Surface
from engine.market.schedules import Time

_FAR_FROM_THE_SPOT = 20  # as a ratio, for the latest fixing: pence for pounds is 100, and few crashes come near


@checked("dividend")
class Dividend:
    """At `time` the spot drops by a cash `amount` or by a `fraction` of itself, never below zero."""

    time: Time
    amount: float = 0.0
    fraction: float = 0.0

    def __post_init__(self) -> None:
        require(not (self.amount and self.fraction), "dividend.amount", 'Send "amount" or "fraction", not both.')


@checked("asset")
class Asset:
    """A spot price and its market data. A `forward` curve takes the place of the rate, yield and dividends.

    `fixings` are its past levels, from which a trade's averages, coupons and barriers are replayed. A script may
    call it by its `name`. Its prices are in its `currency`: by default, the market's.

    Where rates move, an option's implied volatility also holds theirs. The `volatility` is then the spot's own, or
    with `volatility_is_implied` that of options, to which the spot's is fitted.
    """

    spot: float
    volatility: float | VolatilityCurve | Surface | None = None
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()
    forward: float | ForwardCurve | None = None
    fixings: Mapping[date, float] | None = None
    name: str | None = None
    currency: str | None = None
    volatility_is_implied: bool = False

    @property
    def future_dividends(self) -> list[Dividend]:
        """Today's spot is already without today's dividend."""
        return [dividend for dividend in self.dividends if dividend.time > SAME_TIME]

    def doubts(self, field: str, market_rate: float) -> Iterator[str]:
        volatility = self.volatility
        if volatility is not None:
            quotes = volatility if isinstance(volatility, Surface) else VolatilityCurve.of(volatility)
            yield from quotes.doubts(f"{field}.volatility")
        yield from Curve.of(self.dividend_yield).doubts(f"{field}.dividend_yield", market_rate)
        fractions = (dividend.fraction for dividend in self.dividends)
        yield from unusual.DIVIDEND_FRACTIONS.doubts(fractions, f"{field}.dividends")
        yield from unusual.YEARS.doubts((dividend.time for dividend in self.dividends), f"{field}.dividends")
        if isinstance(self.forward, ForwardCurve):
            yield from self.forward.doubts(f"{field}.forward")
        if self.fixings:
            hint = f"The spot is {self.spot:g}, and fixings are in the same units."
            beside_the_spot = unusual.Usual(self.spot / _FAR_FROM_THE_SPOT, self.spot * _FAR_FROM_THE_SPOT, hint)
            yield from beside_the_spot.doubts([self.fixings[max(self.fixings)]], f"{field}.fixings")

    def check(self, field: str) -> None:
        require_amount(self.spot, f"{field}.spot")
        if isinstance(self.volatility, Surface):
            self.volatility.check(f"{field}.volatility")
        elif self.volatility is not None:
            VolatilityCurve.of(self.volatility).check(f"{field}.volatility")
        Curve.of(self.dividend_yield).check(f"{field}.dividend_yield")
        for index, dividend in enumerate(self.dividends):
            name = f"{field}.dividends.{index}"
            check_years(dividend.time, f"{name}.time")
            require(0 <= dividend.amount <= LARGEST_AMOUNT, f"{name}.amount", "Send an amount of 0 or more.")
            require(0 <= dividend.fraction < 1, f"{name}.fraction", "Send a decimal (0.05 for 5%), from 0 to below 1.")
        for day, level in (self.fixings or {}).items():
            if not SMALLEST_AMOUNT <= level <= LARGEST_AMOUNT:
                require_amount(level, f"{field}.fixings.{day}")
        if self.forward is not None:
            ForwardCurve.of(self.forward).check(f"{field}.forward")
            require(
                not len(self.dividends) and not any(Curve.of(self.dividend_yield).values),
                f"{field}.forward",
                "A forward curve already holds the yield and dividends: send it or them, not both.",
            )
