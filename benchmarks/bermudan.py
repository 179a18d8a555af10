"""A 10-year Bermudan swaption from its quotes, beside QuantLib's calibration and `Gaussian1dSwaptionEngine`."""

import functools
import math
from collections.abc import Sequence

import engine
from benchmarks.harness import duration, race, table, times
from engine.calibration.shelf import SHELF
from validation.oracles.gaussian1d import TODAY, Bermudan

# The error of a quadrature turns on where the kinks fall between its points, so one strike says little of it.
_TRADES = [Bermudan(rate) for rate in (0.02, 0.025, 0.028, 0.031, 0.034, 0.037, 0.042)]
_POINTS, _DEFAULT_POINTS = (32, 64, 128), 64
_FEWEST_PATHS, _ROUNDS = 10_000, 3


def _root_mean_square(values: Sequence[float]) -> float:
    return math.sqrt(sum(value**2 for value in values) / len(values))


def _theirs(points: int) -> list[float]:
    return [trade.by_quantlib(points)[0] for trade in _TRADES]


def _ours(paths: int, workers: int | None = None) -> list[engine.PriceResult]:
    results = []
    for seed, trade in enumerate(_TRADES):
        SHELF.clear()
        simulation = engine.Simulation(paths=paths, seed=seed, workers=workers)
        results.append(engine.price(*trade.for_engine(), simulation, valuation_date=TODAY))
    return results


def _standard_error(results: Sequence[engine.PriceResult]) -> float:
    return _root_mean_square([result.standard_error for result in results])


def _paths_for(error: float) -> int:
    """The first count, in steps of a tenth, whose standard error is no larger."""
    paths = _FEWEST_PATHS
    while (found := _standard_error(_ours(paths))) > error:
        # The error falls faster than by the root of the paths, as the hedge improves, so this does not overshoot.
        paths = round(paths * max(found / error, 1.1) / 1000) * 1000
    return paths


def report() -> str:
    reference, rows = [trade.by_lattice() for trade in _TRADES], []

    def error_of(prices: Sequence[float]) -> float:
        return _root_mean_square([price - exact for price, exact in zip(prices, reference, strict=True)])

    for points in _POINTS:
        error = error_of(_theirs(points))
        paths = _paths_for(error)
        calls = {
            "QuantLib": functools.partial(_theirs, points),
            "one thread": functools.partial(_ours, paths, 1),
            "all cores": functools.partial(_ours, paths),
        }
        (theirs, _), (alone, results), (together, _) = race(_ROUNDS, calls).values()
        rows.append(
            [
                f"{points}{', its default' * (points == _DEFAULT_POINTS)}",
                f"{error:.1f}",
                duration(theirs / len(_TRADES)),
                f"{paths:,}",
                f"{_standard_error(results):.1f}",
                f"{error_of([result.price for result in results]):.1f}",
                *(f"{duration(each / len(_TRADES))}, {times(theirs / each)}" for each in (alone, together)),
            ]
        )
    header = ["QuantLib's points", "Its error", "Its time", "Our paths", "Standard error", "Our error"]
    return f"""
## A calibrated Bermudan

A 10-year payer on 1,000,000 with nine yearly rights, on two curves, at {len(_TRADES)} fixed rates from 2% to 4.2%.
It is worth {min(reference):,.0f} to {max(reference):,.0f}. Each time is for one trade: building it, fitting nine
volatilities to its co-terminal swaptions with nothing kept, and pricing it. QuantLib fits `Gsr` by
`calibrateVolatilitiesIterative` and prices by `Gaussian1dSwaptionEngine`, on one thread.

An error is the root mean square, over the rates, of the gap to a fine lattice with its own fit. Each row takes
enough paths for a standard error no larger than QuantLib's error, and gives our speed beside QuantLib's.

{table([*header, "One thread", "All cores"], rows)}

For twice the time, a quadrature's error falls to about a quarter and a simulation's by three tenths, so QuantLib is the
faster at a small enough error.
"""
