"""A netting set of swaps and Bermudan swaptions."""

import functools

import numpy as np

import engine
from benchmarks.harness import duration, peak_megabytes, race, table, times
from engine import Period, Swap, Swaption, Trade
from tests.engine.cases import every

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
"""
