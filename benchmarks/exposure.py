"""Netting sets: swaps and Bermudan swaptions; mixed trades in five currencies; and a pre-deal check."""

import functools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import engine
from benchmarks import currency_book
from benchmarks.harness import duration, peak_megabytes, race, table, times
from engine import Period, Swap, Swaption, Trade
from tests.engine.cases import every
from tests.processes import Service

MODEL = engine.HullWhite(engine.Curve([1, 5, 10], [0.025, 0.03, 0.033]), 0.05, 0.01)


def _swap(generator: np.random.Generator, start: float, years: int) -> Swap:
    def leg(length: float) -> list[Period]:
        return [Period(start + k * length, start + (k + 1) * length, length) for k in range(round(years / length))]

    direction = "payer" if generator.random() < 0.5 else "receiver"
    return Swap(
        direction, 100, generator.uniform(0.02, 0.04), leg(1.0), leg(0.5), current_fixing=0.025 if start < 0 else None
    )


def netting_set(swaps: int, swaptions: int, paths: int) -> engine.ExposureResult:
    """Seasoned swaps of 2 to 10 years, each with its own reset dates; swaptions callable yearly for 10 years."""
    generator = np.random.default_rng(0)
    trades = [
        Trade(_swap(generator, -generator.integers(1, 180) / 365, generator.integers(2, 11))) for _ in range(swaps)
    ]
    for _ in range(swaptions):
        underlying = _swap(generator, generator.integers(200, 365) / 365, 9)
        trades.append(Trade(Swaption(underlying, [period.start for period in underlying.fixed_periods])))
    return engine.exposure(
        trades, MODEL, every(120, 10), engine.Simulation(paths=paths), counterparty=engine.Credit(0.02)
    )


def _post(service: Service, body: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    started = time.perf_counter()
    response = service.client.post("/exposure", json=body, timeout=600)
    assert response.is_success, response.text
    return time.perf_counter() - started, response.json()


def _peak_megabytes(service: Service) -> str:
    status = Path(f"/proc/{service.process.pid}/status")
    return f"{int(status.read_text().partition('VmHWM:')[2].split()[0]) / 1024:,.0f} MB" if status.exists() else "–"


def _five_currencies(service: Service) -> str:
    rows, first = [], 0.0
    for trades in (250, 500, 1000):
        seconds, result = _post(service, currency_book.request(trades))
        first, cva = first or seconds, "{value:,.0f} ± {standard_error:,.0f}".format(**result["cva"])
        rows.append([f"{trades:,}", duration(seconds), times(seconds / first), _peak_megabytes(service), cva])
    mix = ", ".join(f"{5 * count}% {kind}" for kind, count in currency_book.MIX.items())
    return f"""### Five currencies

`POST /exposure` on a service with its default limits: 120 monthly dates, 10,000 paths, and Hull-White in each currency.
The trades are {mix}, each on dates of its own.

{table(["Trades", "Time", "Beside the first", "The service's peak memory", "CVA"], rows)}"""


def _pre_deal(service: Service) -> str:
    rows, whole = [], currency_book.request(1000)
    bermudans = [trade for trade in whole["trades"] if len(trade["product"].get("exercise", {}).get("times", ())) > 1]
    for name, trades in (("The 1,000 mixed trades", whole["trades"]), (f"Their {len(bermudans)} Bermudans", bermudans)):
        keyed = [trade | {"instrument_key": f"{name}/{index}"} for index, trade in enumerate(trades)]
        deal = next(trade for trade in keyed if trade["product"] is bermudans[0]["product"])
        known = [trade for trade in keyed if trade is not deal]
        body = whole | {"trades": [*known, deal | {"new": True}]}
        cold, expected = _post(service, body | {"simulation": body["simulation"] | {"warm_start": "off"}})
        _post(service, whole | {"trades": known})
        warm, result = _post(service, body)
        fits, gap = result["fits"], result["incremental_cva"]["value"] / expected["incremental_cva"]["value"] - 1
        counts = f"{fits['trained']}, {fits['reused']}"
        rows.append([name, duration(cold), duration(warm), times(cold / warm), counts, f"{gap:.2%}"])
    header = ["Set", "Cold", "From stored fits", "Speed", "Trained, reused", "Change in incremental CVA"]
    return f"""### A pre-deal check

One Bermudan swaption is new, and the rest of the set has been run before.

{table(header, rows)}"""


def _served() -> str:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder))
        try:
            _post(service.wait_until_ready(), currency_book.request(20))
            return f"{_five_currencies(service)}\n\n{_pre_deal(service)}"
        finally:
            service.stop()


def report() -> str:
    sizes = ((100, 10), (200, 20), (400, 40))
    engine.compile_kernels()
    found = race(2, {str(size): functools.partial(netting_set, *size, 50_000) for size in sizes})
    first = found[str(sizes[0])][0]
    rows = [
        [*size, duration(seconds), times(seconds / first), f"{result.cva.value:.4f} ± {result.cva.standard_error:.4f}"]
        for size, (seconds, result) in zip(sizes, found.values(), strict=True)
    ]
    few, many = (peak_megabytes(netting_set, 100, 10, paths) for paths in (50_000, 500_000))
    return f"""
## Exposure

Hull-White, 120 monthly dates, 50,000 paths. Each swap has reset dates of its own.

{table(["Swaps", "Bermudan swaptions", "Time", "Beside the first", "CVA"], rows)}

The first set peaks at {few:.0f} MB with 50,000 paths and {many:.0f} MB with 500,000 ({many / few - 1:+.1%}).

{_served()}
"""
