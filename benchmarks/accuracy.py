"""Is the standard error honest, how large is the bias that it leaves out, and what is a warm start worth?"""

from typing import Any

import numpy as np

import engine
from benchmarks.harness import table, timed
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, flat
from validation.oracles import black_scholes as oracles

AMERICANS = (  # sign, spot, rate, yield, volatility, days; the strike is 100
    (-1, 100, 0.06, 0.0, 0.2, 1),
    (-1, 100, 0.06, 0.0, 0.2, 30),
    (-1, 90, 0.06, 0.0, 0.2, 365),
    (-1, 83, 0.06, 0.0, 0.2, 365),
    (-1, 90, 0.06, 0.0, 0.2, 3650),
    (-1, 100, 0.06, 0.0, 0.8, 3650),
    (1, 110, 0.03, 0.08, 0.25, 1095),
    (1, 100, 0.06, 0.03, 0.8, 3650),
)


def over_seeds(seeds: int, warm_start: engine.Coefficients | None = None, **settings: Any) -> tuple[np.ndarray, float]:
    """The put's errors, and the root mean square of the standard errors reported."""
    runs = [engine.Simulation(seed=seed, **settings) for seed in range(seeds)]
    results = [engine.price(PAPER_PUT, PAPER_MARKET, run, warm_start=warm_start) for run in runs]
    assert all(result.warm_start_used == (warm_start is not None) for result in results)
    reported = float(np.sqrt(np.mean([result.standard_error**2 for result in results])))
    return np.array([result.price for result in results]) - PAPER_PUT_VALUE, reported


def bias(errors: np.ndarray, digits: int) -> str:
    return f"{errors.mean():+.{digits}f} ± {errors.std(ddof=1) / len(errors) ** 0.5:.{digits}f}"


def _honesty() -> str:
    rows = []
    for name, seeds, settings in (
        ("Default, 100,000 paths", 200, {}),
        ("Default, 1,000,000 paths", 50, {"paths": 1_000_000}),
        ("No variance reduction, 100,000 paths", 200, {"variance_reduction": False}),
        ("`paper`, 100,000 paths", 200, {"method": "paper"}),
    ):
        errors, reported = over_seeds(seeds, **settings)
        rows.append([name, seeds, f"{reported:.6f}", f"{errors.std(ddof=1) / reported:.2f}", bias(errors, 6)])
    return table(["The put", "Seeds", "Reported error", "Spread / reported", "Bias"], rows)


def _warm_start() -> str:
    rows = []
    for name, settings in (("Default", {}), ("No variance reduction", {"variance_reduction": False})):
        yesterday = engine.price(
            PAPER_PUT, flat(34, 0.055, volatility=0.22), engine.Simulation(paths=500_000, **settings)
        )
        cold, warm = (
            np.sqrt(np.mean(over_seeds(400, start, paths=5000, **settings)[0] ** 2))
            for start in (None, yesterday.coefficients)
        )
        rows.append([name, f"{cold:.5f}", f"{warm:.5f}", f"{warm / cold:.2f}"])
    return table(["Root-mean-square error, 400 seeds", "Cold", "Warm", "Ratio"], rows)


def _americans() -> str:
    rows = []
    for sign, spot, rate, dividend_yield, volatility, days in AMERICANS:
        option = engine.Option("call" if sign > 0 else "put", 100, days / 365, engine.American())
        result = engine.price(option, flat(spot, rate, dividend_yield, volatility), engine.Simulation(paths=1_000_000))
        expected = oracles.american(sign, spot, 100, rate, dividend_yield, volatility, days)
        terms = [option.option_type, spot, f"{rate:.0%}", f"{dividend_yield:.0%}", f"{volatility:.0%}", days]
        rows.append([*terms, f"{expected:.5f}", f"{result.price - expected:+.5f} ± {result.standard_error:.5f}"])
    return table(["Strike 100", "Spot", "Rate", "Yield", "Volatility", "Days", "QuantLib", "Difference"], rows)


def report() -> str:
    bounds = timed(lambda: engine.price(PAPER_PUT, PAPER_MARKET, engine.Simulation(paths=1_000_000), ["bounds"]))[
        1
    ].bounds
    lower, upper = (f"{bound.value:.5f} ± {bound.standard_error:.5f}" for bound in (bounds.lower, bounds.upper))
    return f"""
## Accuracy

The put's reference value, {PAPER_PUT_VALUE:.5f}, is by backward quadrature. At a million paths its bounds are {lower}
and {upper}.

{_honesty()}

### Continuous exercise

A million paths, against QuantLib's fixed-point engine. The spot of 83 is 1% from the exercise boundary.

{_americans()}

### Warm start

Runs of 5,000 paths, seeded from the paper's previous day: spot 34, volatility 22%, rate 5.5%, 500,000 paths.

{_warm_start()}
"""
