"""Built-in products written as scripts: what the script costs beside them, and how long it takes to read."""

import functools
from dataclasses import replace

import engine
from benchmarks.harness import duration, race, table, timed, times
from benchmarks.products import GAS
from engine import Bermudan, CallableNote, Coupon, IssuerCall, KnockIn, Limits, Option, Simulation, Swing, Underlying
from tests.engine.cases import every, flat
from validation.scripts import as_script

ONE_CORE = Simulation(workers=1)
READINGS = 200  # enough to outlast a slow spell of a shared machine
MONTHS = every(12)
THREE = flat(100, 0.03, 0.02, 0.25, 3, 0.5)
NOTE = CallableNote(
    100, 1, [100] * 3, Coupon(MONTHS, 0.008, 0.7), IssuerCall(MONTHS[:-1]), None, KnockIn(0.6, every(252))
)
TRADES = {
    "Max-call on 5 assets, 9 dates": (
        Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max")),
        flat(100, 0.05, 0.1, 0.2, 5, 0),
    ),
    "Callable note on 3 assets, monthly, with a daily knock-in": (NOTE, THREE),
    "The same, with coupons that have memory": (replace(NOTE, coupon=Coupon(MONTHS, 0.008, 0.7, memory=True)), THREE),
    "Swing, 10 to 25 of 52 weeks": (Swing("call", 20, 1, every(52), Limits(0, 1), Limits(10, 25)), GAS),
}


def _row(name: str) -> list[str]:
    product, market = TRADES[name]
    script = as_script(product)

    def price(trade: engine.Script | Option | CallableNote | Swing) -> engine.PriceResult:
        return engine.price(replace(trade), market, ONE_CORE)  # a copy, which has to be read afresh

    found = race(5, {"built in": functools.partial(price, product), "script": functools.partial(price, script)})
    reading, _ = timed(lambda: engine.estimate_seconds(replace(script), market), rounds=READINGS)
    built_in, scripted = (seconds * result.standard_error**2 for seconds, result in found.values())
    cells = [f"{each.price:.3f} ± {each.standard_error:.4f} in {duration(seconds)}" for seconds, each in found.values()]
    return [name, *cells, times(scripted / built_in), duration(reading)]


def report() -> str:
    engine.compile_kernels()
    header = ["Trade", "Built in", "As a script", "Its seconds × variance", "To parse and resolve"]
    return f"""
## Scripts

100,000 paths at default settings, on one core. A script's time includes reading it. Seconds × variance is the cost of a
given precision, here as a multiple of the built-in product's. The last column is `engine.estimate_seconds` on a new
script, which does all that comes before the first path: the best of {READINGS}.

{table(header, [_row(name) for name in TRADES])}
"""
