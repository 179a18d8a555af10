"""Many assets, many dates and many states."""

import functools
from collections.abc import Callable

import engine
from benchmarks import peers
from benchmarks.harness import duration, race, table, timed, times
from engine import Asset, Bermudan, Limits, Option, Simulation, Swing, Underlying
from tests.engine.cases import PAPER_PUT, every, flat

# Becker, Cheridito and Jentzen (2019), table 1, at a spot of 100: the lower bound, and the 95% interval's upper end.
PUBLISHED = {2: (13.895, 13.905), 5: (26.156, 26.174), 20: (51.571, 51.803), 100: (83.38, 83.862)}
GAS = engine.MeanReverting(0.0, [Asset(20, 0.7, forward=20)], speed=4)


def _max_calls() -> str:
    option, rows = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max")), []
    for assets, (lower, upper) in PUBLISHED.items():
        simulation = Simulation(target_error={2: 0.002, 5: 0.004}.get(assets, 0.01))
        seconds, result = timed(
            functools.partial(engine.price, option, flat(100, 0.05, 0.1, 0.2, assets, 0), simulation)
        )
        rows.append(
            [
                assets,
                f"{result.price:.3f} ± {result.standard_error:.3f}",
                f"{result.paths:,}",
                duration(seconds),
                lower,
                upper,
                f"{result.price - lower:+.3f}",
            ]
        )
    return table(["Assets", "Price", "Paths", "Time", "Published lower", "Published upper", "Above the lower"], rows)


def _basket() -> str:
    option, market = Option("put", 40, 1, PAPER_PUT.exercise, Underlying("basket")), flat(assets=5, correlation=0.3)

    def ours(reduces: bool) -> tuple[float, float]:
        result = engine.price(option, market, Simulation(variance_reduction=reduces))
        return result.price, result.standard_error

    quantlib = "QuantLib `MCAmericanBasketEngine`"
    calls = {
        "parallel-amc, no variance reduction": lambda: ours(False),
        "parallel-amc, default": lambda: ours(True),
        quantlib: lambda: peers.quantlib_basket(100_000, 5, 0.3),
    }
    found = race(3, calls, dict.fromkeys(list(calls)[:2], 5))
    rows = [
        [name, f"{price:.4f} ± {error:.4f}", duration(seconds), times(found[quantlib][0] / seconds)]
        for name, (seconds, (price, error)) in found.items()
    ]
    return table(["Pricer", "Price", "Time", "Speed beside QuantLib"], rows)


def _swing(dates: int, total: Limits) -> Callable[[], engine.PriceResult]:
    return functools.partial(engine.price, Swing("call", 20, 1, every(dates), Limits(0, 1), total), GAS)


def _growth() -> str:
    def put(dates: int, assets: int = 1) -> Callable[[], engine.PriceResult]:
        option = Option("put", 40, 1, Bermudan(every(dates)), Underlying("basket") if assets > 1 else None)
        return functools.partial(engine.price, option, flat(assets=assets, correlation=0.3))

    pairs = {
        "Dates of the put, 50 to 500": (put(50), put(500)),
        "Assets in the basket, 10 to 100": (put(50, 10), put(50, 100)),
        "Volume levels of a daily swing, 15 to 150": (_swing(365, Limits(0, 15)), _swing(365, Limits(0, 150))),
    }
    rows = []
    for name, (small, large) in pairs.items():
        (before, _), (after, _) = race(2, {"small": small, "large": large}).values()
        rows.append([name, duration(before), duration(after), times(after / before)])
    return table(["Ten times the", "Before", "After", "Growth"], rows)


def report() -> str:
    max_calls = _max_calls()
    seconds, swing = timed(_swing(365, Limits(120.3, 200.7)))
    return f"""
## Products

### Bermudan max-call

Independent assets at 100, strike 100, rate 5%, yield 10%, volatility 20%, three years, nine dates. The price is out of
sample, so it is a lower bound too. The published figures are the neural-network bounds of Becker, Cheridito and
Jentzen (2019), which took 28 to 96 s on a GPU.

{max_calls}

### Basket put

The put on the mean of five such assets, correlated at 0.3, with 100,000 paths.

{_basket()}

### Growth with size

100,000 paths at default settings.

{_growth()}

A year of daily swing rights, with totals of 120.3 to 200.7 times the daily maximum, takes {duration(seconds)}
({swing.price:.2f} ± {swing.standard_error:.2f}).
"""
