"""A curve from 30 quotes, beside QuantLib's bootstrap."""

import itertools
import math
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

import QuantLib as ql

import engine
from benchmarks.harness import duration, race, table, times
from engine.market.calendars import BusinessDays
from engine.market.dates import tenor_in_years
from validation.oracles.bootstrap import bootstrapped, evaluated_on

_MONDAY = date(2027, 1, 4)
_YEARS = [f"{years}Y" for years in (*range(1, 13), 15, 20, 25, 30, 35, 40, 50)]
TENORS = {
    "SOFR": ["1W", "2W", "3W", *(f"{months}M" for months in (1, 2, 3, 4, 5, 6, 9, 18)), *_YEARS],
    "EURIBOR-6M": [f"{years}Y" for years in range(1, 31)],
}
_ROUNDS = 30


def _quotes(index: str, shift: float = 0.0) -> dict[str, float]:
    return {tenor: 0.04 - 0.01 * math.exp(-tenor_in_years(tenor) / 5) + shift for tenor in TENORS[index]}


def _ours(index: str, today: date, shift: float = 0.0) -> Any:
    model = engine.HullWhite(engine.QuotedCurve(index, _quotes(index, shift)), 0.03, 0.008)
    return engine.calibrate(model, valuation_date=today).model.rate


def _new_days() -> Iterator[date]:
    """Nine weeks apart, so that none gains from the dates of another."""
    days = (_MONDAY + timedelta(weeks=9 * count) for count in itertools.count(1))
    return filter(BusinessDays.of(["SOFR", "TARGET"]).is_open, days)


def _on_a_new_day(index: str) -> dict[str, Callable[[], Any]]:
    ours, theirs, quoted = _new_days(), _new_days(), engine.QuotedCurve(index, _quotes(index))

    def quantlib() -> float:
        with evaluated_on(next(theirs)):
            return bootstrapped(quoted).discount(1.0)

    return {"ours": lambda: _ours(index, next(ours)), "QuantLib": quantlib}


def _rows(index: str) -> Iterator[list[str]]:
    def row(case: str, calls: dict[str, Callable[[], Any]]) -> list[str]:
        (ours, _), (theirs, _) = race(_ROUNDS, calls).values()
        return [index, case, duration(ours), duration(theirs), times(theirs / ours)]

    yield row("A new day", _on_a_new_day(index))
    with evaluated_on(_MONDAY):
        live: dict[str, ql.SimpleQuote] = {}
        curve = bootstrapped(engine.QuotedCurve(index, _quotes(index)), quotes=live)
        found = _ours(index, _MONDAY)
        assert all(abs(curve.discount(time) - found.discount([time])[0]) < 1e-10 for time in found.times[:-1])
        ours, theirs = (itertools.count(1e-5, 1e-5) for _ in range(2))

        def tick() -> float:
            for tenor, rate in _quotes(index, next(theirs)).items():
                live[tenor].setValue(rate)
            return curve.discount(1.0)

        yield row("The quotes tick", {"ours": lambda: _ours(index, _MONDAY, next(ours)), "QuantLib": tick})


def report() -> str:
    rows = [row for index in TENORS for row in _rows(index)]
    (kept, _), *_ = race(_ROUNDS, {"": lambda: _ours("SOFR", _MONDAY)}).values()
    return f"""
## Curves from quotes

Thirty par swaps, to 50 years for SOFR and 30 for EURIBOR, in the benchmark's process. parallel-amc's time is that of
`engine.calibrate`, with its checks, its report and the Jacobian for DV01. QuantLib's is that of a
`PiecewiseLogLinearDiscount`, with telescopic overnight coupons. The discount factors agree to 10⁻¹⁰. On a new day both
lay out the swaps. When the quotes tick both keep them, and QuantLib starts from its last curve.

{table(["Index", "Case", "parallel-amc", "QuantLib", "Speed beside QuantLib"], rows)}

The same SOFR quotes again take {duration(kept)}, to be checked and looked up.
"""
