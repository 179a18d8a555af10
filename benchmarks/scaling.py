"""Time against workers, and memory against paths."""

import functools

import engine
from benchmarks.harness import duration, peak_megabytes, race, table, times
from tests.engine.cases import PAPER_MARKET, PAPER_PUT


def put(paths: int, **settings: int) -> engine.PriceResult:
    return engine.price(PAPER_PUT, PAPER_MARKET, engine.Simulation(paths=paths, **settings))


def report() -> str:
    rows = []
    for name, reduces in (("Default", True), ("No variance reduction", False)):
        run = functools.partial(put, 1_000_000, variance_reduction=reduces)
        (one, alone), (two, together) = race(15, {str(n): functools.partial(run, workers=n) for n in (1, 2)}).values()
        assert alone.price == together.price
        rows.append([name, duration(one), duration(two), times(one / two)])
    million, ten_million = (peak_megabytes(put, paths) for paths in (1_000_000, 10_000_000))
    return f"""
## Workers and memory

{table(["The put, 1,000,000 paths", "One worker", "Two workers", "Speed-up"], rows)}

A fresh process that prices the put peaks at {million:.0f} MB for 1 million paths and {ten_million:.0f} MB for 10
million ({ten_million / million - 1:+.1%}).
"""
