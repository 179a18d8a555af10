"""A Bermudan swaption's exposure, beside the American Monte Carlo of the Open Source Risk Engine (ORE)."""

import csv
import functools
import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np
from joblib import cpu_count

import engine
from benchmarks.harness import duration, table, timed, times

TEMPLATES = Path(__file__).with_name("ore_inputs")
TODAY = date(2027, 1, 15)
NOTIONAL, STRIKE, RATE, MEAN_REVERSION, VOLATILITY = 1_000_000, 0.03, 0.03, 0.05, 0.01
PATHS, ORE_TRAINING_PATHS, ROUNDS = 50_000, 10_000, 3

# Schedules, in months from today.
MONTHS = 120
FIXED, FLOATING = range(12, MONTHS + 1, 12), range(12, MONTHS + 1, 6)
EXERCISE = FIXED[:-1]

# ORE carries a QuantLib of its own, so it gets a process of its own. It reports a failed trade without raising.
_ORE_SCRIPT = """
import sys, time, ORE
started = time.perf_counter()
parameters = ORE.Parameters()
parameters.fromFile("ore.xml")
app = ORE.OREApp(parameters, False)
app.run()
print(time.perf_counter() - started)
sys.exit("\\n".join(app.getErrors()) or 0)
"""


class Profile(NamedTuple):
    """One run. `expected_exposure` is discounted, one for each month."""

    seconds: float
    price: float
    expected_exposure: Sequence[float]


def _date(month: int) -> date:
    years, months = divmod(TODAY.month - 1 + month, 12)
    return TODAY.replace(year=TODAY.year + years, month=months + 1)


def _years(months: range) -> list[float]:
    return [(_date(month) - TODAY).days / 365 for month in months]


def _elements(tag: str, months: range) -> str:
    return "".join(f"<{tag}>{_date(month)}</{tag}>" for month in months)


def ours(workers: int | None) -> Profile:
    fixed, floating = (
        [engine.Period(start, end, end - start) for start, end in pairwise(_years(leg))] for leg in (FIXED, FLOATING)
    )
    swaption = engine.Swaption(engine.Swap("payer", NOTIONAL, STRIKE, fixed, floating), _years(EXERCISE))
    model = engine.HullWhite(RATE, MEAN_REVERSION, VOLATILITY)
    simulation = engine.Simulation(paths=PATHS, workers=workers)
    call = functools.partial(engine.exposure, [engine.Trade(swaption)], model, _years(range(1, MONTHS + 1)), simulation)
    seconds, result = timed(call, rounds=3)
    return Profile(seconds, result.price, result.expected_exposure)


def ore() -> Profile:
    terms = {
        "today": TODAY,
        "notional": NOTIONAL,
        "strike": STRIKE,
        "fixed_dates": _elements("Date", FIXED),
        "floating_dates": _elements("Date", FLOATING),
        "exercise_dates": _elements("ExerciseDate", EXERCISE),
        "rate": RATE,
        "mean_reversion": MEAN_REVERSION,
        "volatility": VOLATILITY,
        "months": MONTHS,
        "paths": PATHS,
        "training_paths": ORE_TRAINING_PATHS,
    }
    seconds, rows = run_ore(TEMPLATES, terms, "exposure_nettingset_book.csv")
    # The first row is today's, where a bought option's exposure is its price.
    price, *profile = (float(row["EPE"]) for row in rows)
    return Profile(seconds, price, profile)


def run_ore(templates: Path, terms: Mapping[str, object], report_name: str) -> tuple[float, list[dict[str, str]]]:
    """The seconds that ORE takes on the inputs in `templates`, filled with `terms`, and the rows of one report."""
    with tempfile.TemporaryDirectory() as folder:
        for template in templates.iterdir():
            Path(folder, template.name).write_text(Template(template.read_text()).substitute(terms))
        run = subprocess.run([sys.executable, "-c", _ORE_SCRIPT], cwd=folder, capture_output=True, text=True)
        written = Path(folder, report_name)
        if run.returncode or not written.exists():
            log = Path(folder, "log.txt")
            raise RuntimeError(f"ORE failed:\n{run.stderr}{log.read_text() if log.exists() else ''}")
        return float(run.stdout.split()[-1]), list(csv.DictReader(written.read_text().splitlines()))


def report() -> str:
    if importlib.util.find_spec("ORE") is None:
        return "### Beside ORE\n\nNot measured: ORE is not installed. `scripts/install benchmarks ore` installs it."
    calls = {
        f"parallel-amc, {cpu_count()} cores": functools.partial(ours, None),
        "parallel-amc, one worker": functools.partial(ours, 1),
        f"ORE {version('open-source-risk-engine')}, one thread": ore,
    }
    rounds = [[call() for call in calls.values()] for _ in range(ROUNDS)]
    best = [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]
    own, *_, peer = best
    rows = [
        [
            name,
            *(f"{amount:,.0f}" for amount in (run.price, max(run.expected_exposure), np.mean(run.expected_exposure))),
            duration(run.seconds),
            times(peer.seconds / run.seconds),
        ]
        for name, run in zip(calls, best, strict=True)
    ]
    gap = np.abs(np.subtract(own.expected_exposure, peer.expected_exposure)).max() / max(peer.expected_exposure)
    return f"""
### Beside ORE

The American Monte Carlo exposure of the Open Source Risk Engine (`scripts/install benchmarks ore`), on one physically
settled Bermudan payer swaption: notional {NOTIONAL:,}, strike {STRIKE:.0%}, exercise each year into a swap that ends
in year {MONTHS // 12}. The curve is flat at {RATE:.0%}; Hull-White (ORE's LGM) has mean reversion {MEAN_REVERSION} and
volatility {VOLATILITY}, with no calibration. Both tools simulate {PATHS:,} paths over the same {MONTHS} monthly dates.

{table(["", "Price", "Peak expected exposure", "Mean expected exposure", "Time", "Speed beside ORE"], rows)}

Expected exposures are discounted. On no date do the two differ by more than {gap:.1%} of the peak.

Each time covers training, simulation, and the expected exposures and 95% PFE, but not starting Python, imports or
compiling. Ours is one call of `engine.exposure`. ORE's is one `OREApp` run, which also reads its XML inputs, builds
its market, holds every path's values in memory and writes its CSV reports. ORE trains on {ORE_TRAINING_PATHS:,} further
paths with a polynomial of degree 6, as its own example does, and takes its price from them; ours trains on more.
ORE shares work among threads by trade, so one trade has one thread: the row for one worker is the like comparison.
Both tools share paths and aggregation among a netting set's trades, so the ratio for a large set may differ.
"""
