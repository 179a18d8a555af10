"""The cost model behind the limits on work and memory, against what requests really take."""

import contextlib
import functools
import json
import statistics
import time
from collections.abc import Callable
from typing import Any

import engine
from benchmarks.harness import duration, peak_megabytes, table, times
from engine import American, Bermudan, Limits, Option, Simulation, Swing, Trade, Underlying
from service.decoding import decode_json
from service.pricing import Pricer
from service.schemas import RequestError, parse_any
from service.settings import Settings
from service.work_limit import request_limit
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every, flat
from tests.engine.workloads import NettingSet, Pricing, draw
from tests.service.heavy import TOO_MUCH
from validation import markets, rates
from validation.dice import Dice

REQUESTS, LONGEST_SECONDS = 240, 1.5


def _processor_seconds(call: Callable[[], Any]) -> float:
    started = time.thread_time()
    call()
    return time.thread_time() - started


def _features(request: Pricing | NettingSet) -> dict[str, Any]:
    simulation, is_set = request.simulation, isinstance(request, NettingSet)
    outputs = getattr(request, "outputs", ())
    return {
        "All": True,
        **{f"`{name}`": simulation.method == name and not is_set for name in ("tuned", "paper", "longstaff_schwartz")},
        "100 `iterations` or more": (simulation.iterations or 0) >= 100,
        "Under 1,000 paths": (simulation.paths or 1000) < 1000,
        "`target_error`": simulation.target_error,
        "`time_limit`": simulation.time_limit,
        **{f"`{name}`": name in outputs for name in ("greeks", "bounds", "exercise")},
        "Warm start": getattr(request, "is_warm", False),
        "Local volatility": isinstance(request.model, engine.LocalVolatility),
        "Netting sets": is_set,
        "With collateral": getattr(request, "collateral", None),
    }


def _time_rows() -> list[list[Any]]:
    ratios: dict[str, list[float]] = {}
    for number in range(REQUESTS):
        request = draw(number, LONGEST_SECONDS)
        estimate = request.cost().seconds
        # Noisy Greeks take what a limit leaves, so here it leaves nothing.
        limit = None if request.simulation.is_open_ended else 1.05 * estimate
        ratio = _processor_seconds(functools.partial(request.ready(), work_limit=limit)) / estimate
        for name, applies in _features(request).items():
            ratios.setdefault(name, []).extend([ratio] * bool(applies))
    return [
        [name, len(found), *(times(pick(found)) for pick in (min, statistics.median, max))]
        for name, found in ratios.items()
        if found
    ]


def _large_requests() -> list[Pricing | NettingSet]:
    def few(paths: int = 2000, **settings: Any) -> Simulation:
        return Simulation(paths=paths, workers=1, **settings)

    dice, daily = Dice("limits", 0, 0), Option("put", 40, 1, Bermudan(every(5000)))
    surface, curve = markets.local_volatility(dice, 1.0), rates.hull_white(dice)
    spot, many = surface.assets[0].spot, flat(assets=100, correlation=0.3)
    best_of = Option("call", 40, 1, Bermudan(every(100)), Underlying("max"))
    swing = Swing("call", 36, 1, every(365), Limits(0, 1), Limits(0, 200))
    puts = [Trade(Option("put", spot * (0.8 + n / 500), 1)) for n in range(200)]
    americans = [Trade(Option("put", 36 + n / 4, 1, American())) for n in range(12)]
    return [
        Pricing("5,000 dates, 30 iterations", daily, PAPER_MARKET, few(iterations=30)),
        Pricing("5,000 dates, Greeks and exercise", daily, PAPER_MARKET, few(), ("greeks", "exercise")),
        Pricing("`longstaff_schwartz`", PAPER_PUT, PAPER_MARKET, few(300_000, method="longstaff_schwartz")),
        Pricing("100 assets", best_of, many, few()),
        Pricing("A daily swing", swing, PAPER_MARKET, few()),
        NettingSet("200 puts on a surface, 490 dates", puts, surface, every(490), few()),
        NettingSet("12 Americans, 1,000 dates", americans, PAPER_MARKET, every(1000), few()),
        NettingSet("1,000 swaps", [Trade(rates.swap(dice, curve)) for _ in range(1000)], curve, every(120, 10), few()),
    ]


def _run(request: Pricing | NettingSet | None) -> None:
    engine.compile_kernels()
    if request is not None:
        request.ready()()


def _memory_rows() -> list[list[Any]]:
    idle, rows = peak_megabytes(_run, None), []
    for request in _large_requests():
        estimate = request.cost().memory.least / 2**20
        rows.append([request.name, f"{estimate:,.0f} MiB", times((peak_megabytes(_run, request) - idle) / estimate)])
    return rows


def _refuse(body: bytes) -> None:
    with contextlib.suppress(RequestError):
        Pricer(limit=request_limit(Settings())).check(parse_any(decode_json(body)))
        raise AssertionError("it was accepted")


def _refusal_rows() -> list[list[Any]]:
    bodies = {name: json.dumps(request()).encode() for name, (_, request) in TOO_MUCH.items()}
    return [
        [name, f"{len(body) / 1000:,.1f} KB", duration(_processor_seconds(functools.partial(_refuse, body)))]
        for name, body in bodies.items()
    ]


def report() -> str:
    engine.compile_kernels()
    return f"""
## The estimates behind the limits

Processor time on one thread over the estimate, for {REQUESTS} random requests that vary every setting, up to 5,000
dates, 100 assets and 300 trades, and are each estimated at under {LONGEST_SECONDS:g} s. A run may stop early at its
`time_limit` or `target_error`. The Greeks' [second round](greeks.md#the-second-round) is not in the estimate, and may
add seconds to a small request: it takes only what the work limit leaves.

{table(["Requests", "Number", "Least", "Median", "Most"], _time_rows())}

The rise in a fresh process's peak resident memory over the estimate, with one worker:

{table(["Request", "Estimate", "Measured over it"], _memory_rows())}

Processor time from the bytes of a request that is over the default limits to its refusal:

{table(["Request", "Body", "Refused after"], _refusal_rows())}
"""
