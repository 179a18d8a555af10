"""Swaps on curves that are bootstrapped from deposits, futures and par rates, on any business day of ten years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import QuantLib as ql

import engine
from validation.cases import Number, Pricing
from validation.dice import Dice
from validation.oracles.bootstrap import OVERNIGHT, TERM, PayerSwap, dv01_of, on_quoted_curves
from validation.oracles.reference import Output
from validation.tolerances import TOLERANCES

_SHORT = {"1W": 0.02, "2W": 0.04, "1M": 0.08, "2M": 0.17, "3M": 0.25, "6M": 0.5, "9M": 0.75, "1Y": 1.0}
_YEARS = (2, 3, 4, 5, 7, 10, 12, 15, 20, 25)
_CALENDARS = {"SOFR": "SOFR", "SONIA": "LSE"}


@dataclass(frozen=True)
class _Dated(Pricing):
    today: date

    def __str__(self) -> str:
        return f"{super().__str__()[:-1]}, valuation_date={self.today!r})"

    def run(self, simulation: engine.Simulation) -> tuple[list[Number], Sequence[str]]:
        result = engine.price(self.product, self.model, simulation, ["greeks"], valuation_date=self.today)
        numbers = [Number(Output("price"), result.price, 0.0, TOLERANCES["price of a swap on quotes"], self.size)]
        for risk in result.greeks.dv01:
            numbers.append(Number(dv01_of(risk.field, risk.quote), risk.value, 0.0, TOLERANCES["dv01"], self.size))
        return numbers, result.warnings


def trading_day(dice: Dice, index: str) -> date:
    """One in three is within a week of a month's end."""
    day = date(2026, 1, 1) + timedelta(dice.whole(0, 3652))
    day = day.replace(day=1) - timedelta(dice.whole(1, 7)) if dice.chance(1 / 3) else day
    days = (OVERNIGHT[index][0] if index in OVERNIGHT else TERM[index])().fixingCalendar()
    return days.adjust(ql.Date.from_date(day)).to_date()


def quoted_curves(dice: Dice, index: str, today: date) -> dict[str, engine.QuotedCurve]:
    """By field: an overnight curve alone, or a term one over ESTR. They rise or fall, and may be negative."""
    short = dice.between(-0.006, 0.055)
    long = min(max(short + dice.between(-0.015, 0.02), -0.003), 0.05)

    def rate(years: float, spread: float = 0.0) -> float:
        return round(long + (short - long) * math.exp(-years / 4) + spread + dice.between(-1e-4, 1e-4, 6), 6)

    def swaps(spread: float) -> dict[str, float]:
        return {f"{years}Y": rate(years, spread) for years in (*(each for each in _YEARS if dice.chance(0.7)), 30)}

    quotes = {tenor: rate(years) for tenor, years in _SHORT.items() if dice.chance(0.7)} | swaps(0.0)
    curves = {"market.rate": engine.QuotedCurve(index if index in OVERNIGHT else "ESTR", quotes)}
    if index in TERM:
        spread, futures, start = dice.between(0.0005, 0.003), [], ql.Date.from_date(today) + 10
        for quarter in range(dice.whole(2, 5) if index.endswith("3M") else 0):
            start = ql.IMM.nextDate(start)
            price = round(100 - 100 * rate(quarter / 2 + 0.5, spread), 3)
            futures.append(engine.Future(start.to_date(), price, convexity=quarter**2 * 3e-6))
        deposits = {index[-2:]: rate(0.25, spread)}
        curves["market.projection_rate"] = engine.QuotedCurve(index, swaps(spread), deposits=deposits, futures=futures)
    return curves


def draw(dice: Dice) -> Pricing:
    index = dice.in_turn(("EURIBOR-3M", *OVERNIGHT, "EURIBOR-6M"))
    today = trading_day(dice, index)
    curves = quoted_curves(dice, index, today)
    start = today + timedelta(dice.days(10, 3000))
    swap = PayerSwap(index, start, (ql.Date.from_date(start) + ql.Period(dice.whole(1, 20), ql.Years)).to_date(), 0.03)
    actual = "ACT/365F" if index == "SONIA" else "ACT/360"
    terms = {"calendar": _CALENDARS.get(index, "TARGET"), "roll": "modified_following", "end_of_month": False}
    terms["payment_lag"] = OVERNIGHT[index][2] if index in OVERNIGHT else 0
    fixed = engine.Periods(start, swap.end, "1Y", "30/360" if index in TERM else actual, **terms)
    floating = engine.Periods(start, swap.end, index[-2:] if index in TERM else "1Y", actual, **terms)
    legs = engine.Leg("pay", 1.0, fixed, swap.rate), engine.Leg("receive", 1.0, floating, index=index)
    model = engine.HullWhite(curves["market.rate"], 0.03, 0.008, curves.get("market.projection_rate"))
    return _Dated(engine.LegSwap(legs), model, 1.0, on_quoted_curves(swap, curves, today), today)
