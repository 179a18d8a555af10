"""Herrera and Paulot's own experiments, redone."""

import itertools
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import engine
from benchmarks.harness import DOCS, table
from engine import Regression, Simulation, Weights
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, every, flat
from validation.oracles import black_scholes as oracles

SEEDS = 20
PAPER = Simulation("paper")


def _table() -> str:
    rows = []
    for spot, volatility, maturity in itertools.product((36, 38, 40, 42, 44), (0.2, 0.4), (1, 2)):
        market, dates = flat(spot, volatility=volatility), every(50 * maturity, maturity)
        bermudan = oracles.bermudan(-1, spot, 40, 0.06, 0, volatility, dates, 16385)
        american = oracles.american(-1, spot, 40, 0.06, 0, volatility, 365 * maturity)

        def difference(exercise: engine.Bermudan | engine.American, method: str, expected: float, digits: int) -> str:
            result = engine.price(engine.Option("put", 40, maturity, exercise), market, Simulation(method))  # noqa: B023
            return f"{result.price - expected:+.{digits}f} ± {result.standard_error:.{digits}f}"

        methods = (("longstaff_schwartz", 3), ("paper", 3), ("tuned", 5))
        differences = [difference(engine.Bermudan(dates), method, bermudan, digits) for method, digits in methods]
        rows.append(
            [
                spot,
                volatility,
                maturity,
                f"{bermudan:.5f}",
                *differences,
                f"{american:.5f}",
                difference(engine.American(), "tuned", american, 5),
            ]
        )
    header = [
        "Spot",
        "Volatility",
        "Years",
        "Bermudan",
        "`longstaff_schwartz`",
        "`paper`",
        "`tuned`",
        "American",
        "`tuned`",
    ]
    return table(header, rows)


def _mean_convergence(simulation: Simulation, start: engine.Coefficients | None) -> tuple[list[int], np.ndarray]:
    runs = [
        engine.price(PAPER_PUT, PAPER_MARKET, replace(simulation, seed=seed), warm_start=start) for seed in range(SEEDS)
    ]
    return [step.paths for step in runs[0].convergence], np.mean(
        [[step.price for step in run.convergence] for run in runs], axis=0
    )


def _plot() -> None:
    yesterday = engine.price(PAPER_PUT, flat(34, 0.055, volatility=0.22), replace(PAPER, paths=500_000)).coefficients
    weights = {
        "none": Weights("in_the_money", lambda_=0, nu=0),
        "on U and V": Weights("in_the_money", nu=0),
        "on U, V and the price": Weights("in_the_money"),
        "and round the boundary": Weights("boundary"),
    }
    panels = {
        "Iterations": {str(count): (replace(PAPER, iterations=count), None) for count in (10, 20, 100, 200)},
        "Weights": {name: (replace(PAPER, weights=each), None) for name, each in weights.items()},
        "Dates per block": {
            str(size): (replace(PAPER, regression=Regression(dates_per_block=size)), None) for size in (1, 5, 10, 25)
        },
        "Start": {
            "European": (PAPER, None),
            "previous day": (PAPER, yesterday),
            "pilot": (replace(PAPER, start="pilot"), None),
            "tuned, with its pilot": (Simulation(), None),
        },
    }
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for axes, (title, lines) in zip(figure.subplots(2, 2, sharex=True, sharey=True).flat, panels.items(), strict=True):
        for name, (simulation, start) in lines.items():
            axes.plot(*_mean_convergence(simulation, start), label=name)
        axes.axhline(PAPER_PUT_VALUE, color="black", linestyle=":", linewidth=1)
        axes.set(title=title, xscale="log", xlim=(1000, 100_000), ylim=(4.2, 4.5))
        axes.legend(loc="best", frameon=False)
    figure.supxlabel("Paths so far")
    figure.supylabel("Running price")
    figure.savefig(DOCS / "images" / "convergence.png", dpi=90)


def report() -> str:
    _plot()
    return f"""
## The paper's experiments

Its twenty puts at 100,000 paths and the default seed: each method's difference from the Bermudan with 50 dates a year
(backward quadrature) or from the continuous American (QuantLib). All rows share their random numbers, so their errors
go together.

{_table()}

The put's running price under `paper`, with one setting varied at a time and averaged over {SEEDS} seeds. The dotted
line is the true value.

![Convergence by iterations, weights, block size and start](images/convergence.png)
"""
