"""What a warm start is worth on one day, and whether it stays sound over a year of them."""

import time
from dataclasses import replace

import numpy as np

import engine
from benchmarks.accuracy import over_seeds
from benchmarks.harness import table, times
from tests.engine import lives
from tests.engine.cases import PAPER_PUT, flat
from validation.oracles import black_scholes as oracles

YEAR, QUARTER = 365, 92


def _one_day() -> str:
    rows = []
    for name, settings in (("Default", {}), ("No variance reduction", {"variance_reduction": False})):
        simulation = engine.Simulation(paths=500_000, **settings)
        yesterday = engine.price(PAPER_PUT, flat(34, 0.055, volatility=0.22), simulation).coefficients
        cold, warm = (
            _root_mean_square(over_seeds(400, start, paths=5000, **settings)[0]) for start in (None, yesterday)
        )
        rows.append([name, f"{cold:.5f}", f"{warm:.5f}", f"{warm / cold:.2f}"])
    return table(["Root-mean-square error, 400 seeds", "Cold", "Warm", "Ratio"], rows)


def _root_mean_square(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _warm_and_cold(life, days, simulation):
    """Each day's warm and cold results, run in turn, and the ratio of the time that they took."""
    chain, warm, cold, seconds = lives.chain(life, days, simulation), [], [], np.zeros(2)
    for day in days:
        started = time.perf_counter()
        warm.append(next(chain))
        halfway = time.perf_counter()
        cold.append(engine.price(*life(day), replace(simulation, seed=day.number)))
        seconds += (halfway - started, time.perf_counter() - halfway)
    return warm, cold, seconds[0] / seconds[1]


def _warm_days(warm) -> str:
    return f"{sum(result.warm_start_used for result in warm)} of {len(warm) - 1}"


def _american_year() -> str:
    rows = []
    for name, market_seed in (("Still", None), ("Moving", 1)):
        days = lives.days(YEAR, market_seed)
        warm, cold, slowing = _warm_and_cold(lives.american_put, days, engine.Simulation())
        truth = [
            oracles.american(-1, 43 * day.level, 45, 0.05 + day.rate, 0, 0.25 * day.volatility, YEAR - day.number)
            for day in days
        ]
        errors = [np.array([result.price for result in results]) - truth for results in (cold, warm)]
        figures = [f"{_root_mean_square(each):.5f} ({np.abs(each).max():.5f})" for each in errors]
        rows.append([name, _warm_days(warm), *figures, times(slowing)])
    return table(["Market", "Warm days", "Cold error", "Warm error", "Time, warm / cold"], rows)


def _every_product() -> str:
    rows = []
    for life in lives.LIVES:
        warm, cold, slowing = _warm_and_cold(life, lives.days(QUARTER, 1), engine.Simulation(paths=5000))
        errors = np.array([[result.standard_error for result in results] for results in (warm, cold)])
        ratios = np.divide(*errors[:, (errors > 0).all(axis=0)])
        rows.append([life.__name__.replace("_", " "), _warm_days(warm), f"{np.median(ratios):.2f}", times(slowing)])
    return table(["5,000 paths", "Warm days", "Median standard error, warm / cold", "Time, warm / cold"], rows)


def report() -> str:
    engine.compile_kernels()
    return f"""
## Warm start

The put at 5,000 paths, seeded from the paper's previous day: spot 34, volatility 22%, rate 5.5%, 500,000 paths.

{_one_day()}

### A year's chain

An American put (strike 45, spot 43, 5%, 25%) on each of its {YEAR} days at default settings, each day from the stored
coefficients of the day before. Errors are against QuantLib: the root mean square, and the largest in brackets. In the
moving market the spot, the volatility and the rate all walk at random.

{_american_year()}

Every product and model, on each day of a quarter in the moving market.

{_every_product()}
"""
