"""Quoted curves and a swap on them, by QuantLib's bootstrap and its own indices, schedules and coupons."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import QuantLib as ql

from validation.oracles.reference import Oracle, Output

# Each with the business days to its swaps' start, and from a period's end to its payment.
OVERNIGHT = {"SOFR": (ql.Sofr, 2, 2), "ESTR": (ql.Estr, 2, 1), "SONIA": (ql.Sonia, 0, 0)}
TERM = {"EURIBOR-3M": ql.Euribor3M, "EURIBOR-6M": ql.Euribor6M}

_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
_BUMP = 0.5  # basis points


@contextlib.contextmanager
def evaluated_on(day: date) -> Iterator[None]:
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, ql.Date.from_date(day)
    try:
        yield
    finally:
        settings.evaluationDate = before


def bootstrapped(quoted: Any, discount: Any = None, quotes: dict[str, ql.SimpleQuote] | None = None) -> Any:
    """A handle to the curve, on the evaluation date. `quotes` is filled with the live quotes, by their names."""
    helpers, quotes = [], {} if quotes is None else quotes

    def live(name: str, value: float) -> ql.QuoteHandle:
        return ql.QuoteHandle(quotes.setdefault(name, ql.SimpleQuote(value)))

    if quoted.index in OVERNIGHT:
        make, spot_lag, payment_lag = OVERNIGHT[quoted.index]
        index, terms = make(), {"paymentLag": payment_lag, "telescopicValueDates": True}
        for tenor, rate in quoted.quotes.items():
            helpers.append(ql.OISRateHelper(spot_lag, ql.Period(tenor), live(tenor, rate), index, **terms))
    else:
        index = TERM[quoted.index]()
        for tenor, rate in (quoted.deposits or {}).items():
            helpers.append(ql.DepositRateHelper(live(f"deposit {tenor}", rate), ql.Euribor(ql.Period(tenor))))
        for future in quoted.futures:
            start = ql.Date.from_date(future.start)
            price = live(f"future {future.start} to {index.maturityDate(start).ISO()}", future.price)
            helpers.append(ql.FuturesRateHelper(price, start, index, ql.makeQuoteHandle(future.convexity)))
        days = index.fixingCalendar()
        at_month_end = days.isEndOfMonth(days.advance(ql.Settings.instance().evaluationDate, 2, ql.Days))
        terms = days, ql.Annual, ql.ModifiedFollowing, _BOND_BASIS, index, ql.QuoteHandle(), ql.Period(0, ql.Days)
        others = discount or ql.YieldTermStructureHandle(), 2, ql.Pillar.LastRelevantDate, ql.Date(), at_month_end
        for tenor, rate in quoted.quotes.items():
            helpers.append(ql.SwapRateHelper(live(tenor, rate), ql.Period(tenor), *terms, *others))
    today = ql.Settings.instance().evaluationDate
    return ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()))


@dataclass(frozen=True)
class PayerSwap:
    """On a notional of 1, with both legs yearly if overnight. Its dates do not keep to month ends."""

    index: str
    start: date
    end: date
    rate: float

    def priced_on(self, discount: Any, projection: Any) -> ql.Swap:
        index = (OVERNIGHT[self.index][0] if self.index in OVERNIGHT else TERM[self.index])(projection)

        def schedule(every: ql.Period) -> ql.Schedule:
            rules = index.fixingCalendar(), ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False
            return ql.Schedule(ql.Date.from_date(self.start), ql.Date.from_date(self.end), every, *rules)

        fixed = ql.Swap.Payer, 1.0, schedule(ql.Period("1Y")), self.rate
        if self.index in OVERNIGHT:
            payment = OVERNIGHT[self.index][2], ql.Following, index.fixingCalendar(), True
            swap = ql.OvernightIndexedSwap(*fixed, index.dayCounter(), index, 0.0, *payment)
        else:
            swap = ql.VanillaSwap(*fixed, _BOND_BASIS, schedule(index.tenor()), index, 0.0, index.dayCounter())
        swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
        return swap


def on_quoted_curves(swap: PayerSwap, curves: Mapping[str, Any], today: date) -> Oracle:
    """`curves` are by field, the discount curve first. A DV01 is the output named by its field and its quote."""

    @functools.cache
    def answers() -> dict[Output, float]:
        with evaluated_on(today):
            quotes: dict[str, dict[str, ql.SimpleQuote]] = {field: {} for field in curves}
            handles: list[Any] = []
            for field, quoted in curves.items():
                handles.append(bootstrapped(quoted, handles[0] if handles else None, quotes[field]))
            priced = swap.priced_on(handles[0], handles[-1])
            found = {Output("price"): priced.NPV()}
            for field, by_name in quotes.items():
                for name, quote in by_name.items():
                    given, step = quote.value(), _BUMP * (-0.01 if name.startswith("future") else 0.0001)
                    values = []
                    for moved in (given + step, given - step):
                        quote.setValue(moved)
                        values.append(priced.NPV())
                    quote.setValue(given)
                    found[dv01_of(field, name)] = (values[0] - values[1]) / (2 * _BUMP)
            return found

    return lambda resolution: answers().__getitem__


def dv01_of(field: str, quote: str) -> Output:
    return Output(f"dv01 by {field} {quote}")
