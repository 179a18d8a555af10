"""Is the standard error honest, and how large is the bias that it leaves out?"""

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


def _americans() -> str:
    rows = []
    for sign, spot, rate, dividend_yield, volatility, days in AMERICANS:
        option = engine.Option("call" if sign > 0 else "put", 100, days / 365, engine.American())
        result = engine.price(option, flat(spot, rate, dividend_yield, volatility), engine.Simulation(paths=1_000_000))
        expected = oracles.american(sign, spot, 100, rate, dividend_yield, volatility, days)
        terms = [option.option_type, spot, f"{rate:.0%}", f"{dividend_yield:.0%}", f"{volatility:.0%}", days]
        difference = f"{result.price - expected:+.5f} ± {result.standard_error:.5f}"
        rows.append([*terms, f"{expected:.5f}", difference, f"{result.bias_estimate:.5f}"])
    header = ["Strike 100", "Spot", "Rate", "Yield", "Volatility", "Days", "QuantLib", "Difference", "`bias_estimate`"]
    return table(header, rows)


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
"""
