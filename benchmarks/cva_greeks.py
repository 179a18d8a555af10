"""What all of the CVA's Greeks cost, beside the CVA itself."""

import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import engine
from benchmarks import currency_book
from benchmarks.currency_book import CURRENCIES, HOME, MIX, Document
from benchmarks.harness import duration, table, times
from service.schemas.exposure import ExposureRequest
from service.valuation import value_exposure

INDICES = {"EUR": "ESTR", "USD": "SOFR", "GBP": "SONIA", "JPY": "TONA", "CHF": "SARON"}
TENORS = {f"{months}M": months / 12 for months in (1, 3, 6, 9, 18)} | {
    f"{years}Y": years for years in (*range(1, 11), 12, 15, 20, 25, 30)
}
ASSETS = 12
SWAPTIONS = {
    "expiries": ["1Y", "2Y", "5Y", "10Y"],
    "tenors": ["1Y", "2Y", "5Y", "10Y"],
    "values": [
        [0.0088, 0.0092, 0.0089, 0.0084],
        [0.0094, 0.0093, 0.009, 0.0085],
        [0.0092, 0.0091, 0.0088, 0.0084],
        [0.0085, 0.0084, 0.0082, 0.0078],
    ],
}
MARGINED = {"threshold": 1e6, "minimum_transfer": 2.5e5, "margin_period_days": 14}


def request(
    trades: int, paths: int, *, swaps_only: bool = False, fits_swaptions: bool = False, **terms: Any
) -> Document:
    """The five-currency book in a quoted market, with an option on each of a dozen assets."""
    book = currency_book.request(trades * (2 if swaps_only else 1), paths)
    market = book["market"]
    for code, (rate, _) in CURRENCIES.items():
        own = market if code == HOME else market["currencies"][code]
        quotes = {tenor: rate + 0.004 * (1 - np.exp(-years / 5)) for tenor, years in TENORS.items()}
        own["rate"] = {"index": INDICES[code], "quotes": quotes}
        own["model"] = own["model"] | ({"volatility": SWAPTIONS} if fits_swaptions else {})
    if swaps_only:
        book["trades"] = [trade for at, trade in enumerate(book["trades"]) if at % sum(MIX.values()) < MIX["swaps"]]
    else:
        market["assets"] = [
            {"name": f"S{n}", "spot": 100, "volatility": 0.2 + 0.01 * n, "currency": list(CURRENCIES)[n % 3]}
            for n in range(ASSETS)
        ]
        option = {"type": "option", "option_type": "call", "strike": 100, "exercise": {"style": "european"}}
        book["trades"] += [
            {"product": option | {"maturity": f"{1 + n % 5}Y"}, "asset": n, "quantity": 3e4 * (-1) ** n}
            for n in range(ASSETS)
        ]
    spreads = {"1Y": 0.006, "3Y": 0.009, "5Y": 0.012, "7Y": 0.013, "10Y": 0.014}
    return book | {"counterparty": {"hazard_rate": {"quotes": spreads}}, **terms}


def _timed(book: Document) -> tuple[float, Any]:
    parsed, started = ExposureRequest.model_validate_json(json.dumps(book)), time.process_time()
    answer = value_exposure(parsed, engine.Run())
    return time.process_time() - started, answer


def _estimates(figures: Any) -> Iterator[Document]:
    if isinstance(figures, dict) and "standard_error" in figures:
        yield figures
    elif isinstance(figures, dict | list):
        for each in figures.values() if isinstance(figures, dict) else figures:
            yield from _estimates(each)


def row(name: str, book: Document) -> list[Any]:
    """The CVA alone is timed before and after, and the quicker run counts."""
    (before, _), (both, answer), (after, _) = (_timed(book | {"outputs": each}) for each in ([], ["greeks"], []))
    alone, greeks = min(before, after), answer.cva_greeks.model_dump()
    by_quote = [each for each in greeks["dv01"] if each["field"].startswith("market")]
    noise = np.linalg.norm([each["standard_error"] for each in by_quote]) / np.linalg.norm(
        [each["value"] for each in by_quote]
    )
    sizes = [f"{count:,}" for count in (len(book["trades"]), book["simulation"]["paths"], greeks["paths"])]
    return [name, *sizes, len(list(_estimates(greeks))), duration(alone), times((both - alone) / alone), f"{noise:.1%}"]


def report() -> str:
    engine.compile_kernels()
    _timed(request(sum(MIX.values()), 1000))
    books = [
        ("Mixed", request(100, 10_000)),
        ("Mixed", request(20, 30_000)),
        ("Mixed, with a minimum transfer", request(20, 10_000, collateral=MARGINED)),
        ("Mixed, with five swaption matrices", request(20, 10_000, fits_swaptions=True)),
        ("Swaps alone", request(100, 10_000, swaps_only=True)),
    ]
    header = ["Set", "Trades", "Paths", "Of the Greeks", "Greeks", "CVA alone", "The Greeks add", "Error of `dv01`"]
    return f"""
## The CVA's Greeks

Five currencies with {len(TENORS)} par quotes on each curve, {ASSETS} assets, a counterparty with five CDS spreads,
and 120 dates. The mixed sets are the five-currency book above, with an option on each asset.
Times are core-seconds, and the error is the root mean square of the standard errors over that of the values.

{table(header, [row(*each) for each in books])}
"""
