"""A netting set in two currencies, beside the American Monte Carlo of the Open Source Risk Engine (ORE)."""

import importlib.util
import json
import math
import time
from collections.abc import Callable
from datetime import date
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

import engine
from benchmarks.harness import duration, table, times
from benchmarks.ore import run_ore
from service.schemas import parse_exposure
from service.valuation import value_exposure

TEMPLATES = Path(__file__).with_name("ore_currency_inputs")
REQUEST = Path(__file__).with_name("two_currency_set.json")  # the same trades as in the templates' trades.xml
PATHS, SEEDS, QUARTERS = 10_000, 8, 42
# From a million paths of an exact simulation of the same model, with no regression.
REFERENCE_CVA = 149_672.0
ORE_DEGREE = 4


class Outcome(NamedTuple):
    seconds: float
    cva: float


def _request() -> dict[str, Any]:
    return dict(json.loads(REQUEST.read_text()))


def ours(seed: int, paths: int = PATHS) -> Outcome:
    body = _request() | {"simulation": {"paths": paths, "seed": seed, "workers": 1}}
    started = time.perf_counter()
    result = value_exposure(parse_exposure(body), engine.Run())
    result.model_dump_json()
    assert result.cva is not None
    return Outcome(time.perf_counter() - started, result.cva.value)


def ore(seed: int, sequence: str) -> Outcome:
    request = _request()
    market, dollar = request["market"], request["market"]["currencies"]["USD"]
    exercises = request["trades"][2]["product"]["exercise"]["times"]
    terms = {
        "today": market["valuation_date"],
        "fx_spot": dollar["fx"]["spot"],
        "fx_volatility": dollar["fx"]["volatility"],
        "exercise_dates": "".join(f"<ExerciseDate>{day}</ExerciseDate>" for day in exercises),
        "unadjusted": "<Calendar>NullCalendar</Calendar><Convention>Unadjusted</Convention>",
        "quarters": QUARTERS,
        "paths": PATHS,
        "training_paths": PATHS,
        "degree": ORE_DEGREE,
        "sequence": sequence,
        "seed": seed,
        "training_seed": SEEDS + seed,
    }
    for code, part in (("eur", market), ("usd", dollar)):
        terms[f"{code}_rate"] = part["rate"]
        terms |= {f"{code}_{name}": part["model"][name] for name in ("mean_reversion", "volatility")}
    for name, pair in zip(("eur_with_usd", "eur_with_fx", "usd_with_fx"), market["correlations"], strict=True):
        terms[name] = pair["value"]
    terms["amc_parameters"] = Template((TEMPLATES / "amc_parameters.xml").read_text()).substitute(terms)
    seconds, rows = run_ore(TEMPLATES, terms, "exposure_nettingset_book.csv")
    # The same sum as ours, over ORE's discounted exposures. Its first row is today's.
    days = np.array([date.fromisoformat(row["Date"]).toordinal() for row in rows])
    defaults = -np.diff(np.exp(-request["counterparty"]["hazard_rate"] * (days - days[0]) / 365))
    return Outcome(seconds, float(0.6 * defaults @ [float(row["EPE"]) for row in rows[1:]]))


def report() -> str:
    if importlib.util.find_spec("ORE") is None:
        return "### Two currencies beside ORE\n\nNot measured: `scripts/install benchmarks ore` installs ORE."
    name = f"ORE {version('open-source-risk-engine')}"
    calls: dict[str, Callable[[int], Outcome]] = {
        "parallel-amc": ours,
        f"{name}, antithetic paths": lambda seed: ore(seed, "MersenneTwisterAntithetic"),
        f"{name}, scrambled Sobol paths": lambda seed: ore(seed, "Burley2020SobolBrownianBridge"),
    }
    engine.compile_kernels()
    ours(0)
    runs = list(zip(*([call(seed) for call in calls.values()] for seed in range(1, SEEDS + 1)), strict=True))
    own, rows = min(run.seconds for run in runs[0]), []
    for label, outcomes in zip(calls, runs, strict=True):
        seconds, misses = min(run.seconds for run in outcomes), np.array([run.cva for run in outcomes])
        misses = misses / REFERENCE_CVA - 1
        errors = f"{misses.mean():+.2%}", f"{math.sqrt(np.square(misses).mean()):.2%}"
        rows.append([label, duration(seconds), times(seconds / own), *errors])
    return f"""
### Two currencies beside ORE

[The set](../benchmarks/{REQUEST.name}) holds a euro swap, a dollar swap, a Bermudan swaption, a cross-currency swap and
an FX option, under Hull-White in each currency and a lognormal FX rate. Each tool has one core and {PATHS:,} paths over
{QUARTERS} quarterly dates. The reference CVA, {REFERENCE_CVA:,.0f}, is from a million paths of an exact simulation with
no regression. Times are the best, and errors the mean and the root mean square, over {SEEDS} seeds.

{table(["", "Time", "Beside parallel-amc", "Mean error in CVA", "Typical error in CVA"], rows)}

Our time runs from the request's fields to the answer's JSON, with training and the test of the fits. ORE's is one
`OREApp` run, which trains on {PATHS:,} further paths with polynomials of degree {ORE_DEGREE}.
"""
