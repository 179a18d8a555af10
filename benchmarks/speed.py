"""The put over HTTP, beside QuantLib and NumPy."""

from collections.abc import Callable
from typing import Any

from benchmarks import peers
from benchmarks.harness import duration, race, served, table, times

PATHS = 100_000


def _request(outputs: tuple[str, ...] = (), style: str = "bermudan", **simulation: Any) -> dict[str, Any]:
    exercise = {"style": style} | ({"times": {"count": 50}} if style == "bermudan" else {})
    return {
        "product": {"type": "option", "option_type": "put", "strike": 40, "maturity": 1, "exercise": exercise},
        "market": {"rate": 0.06, "assets": [{"spot": 36, "volatility": 0.2}]},
        "simulation": {"paths": PATHS, **simulation},
        "outputs": list(outputs),
    }


def report() -> str:
    with served() as post:

        def ours(*outputs: str, **settings: Any) -> Callable[[], tuple[float, float]]:
            request = _request(outputs, **settings)
            return lambda: ((answer := post(request))["price"], answer["standard_error"])

        plain, quantlib = "parallel-amc, no variance reduction", "QuantLib `MCAmericanEngine`"
        like = f"{quantlib}, fitted on 20,000 further paths"
        same_paths = race(
            8,
            {
                plain: ours(variance_reduction=False),
                f"{plain}, one worker": ours(variance_reduction=False, workers=1),
                "parallel-amc, `paper`": ours(method="paper"),
                "parallel-amc, `longstaff_schwartz`": ours(method="longstaff_schwartz"),
                quantlib: lambda: peers.quantlib_put(PATHS),
                like: lambda: peers.quantlib_put(PATHS, calibration=20_000),
                "NumPy Longstaff-Schwartz": lambda: peers.numpy_put(PATHS),
            },
            {plain: 25, f"{plain}, one worker": 5},
        )
        million, antithetic = "parallel-amc, 1,000,000 paths", f"{quantlib}, antithetic, 1,000,000 paths"
        to_error = race(
            3,
            {
                "parallel-amc, 100,000 paths": ours(),
                million: ours(paths=10 * PATHS),
                antithetic: lambda: peers.quantlib_put(10 * PATHS, antithetic=True),
            },
            {"parallel-amc, 100,000 paths": 10, million: 3},
        )
        outputs = race(
            4,
            {
                "The price": ours(paths=10 * PATHS),
                "With all five Greeks": ours("greeks", paths=10 * PATHS),
                "With bounds": ours("bounds", paths=10 * PATHS),
                "With the exercise profile": ours("exercise", paths=10 * PATHS),
                "The price as a continuous American": ours(style="american", paths=10 * PATHS),
            },
        )
    costs = {name: seconds * error**2 for name, (seconds, (_, error)) in to_error.items()}
    paths_rows = [
        [
            name,
            f"{price:.4f} ± {error:.4f}",
            duration(seconds),
            f"{seconds / (50e-9 * PATHS):.3g}",
            times(same_paths[quantlib][0] / seconds),
        ]
        for name, (seconds, (price, error)) in same_paths.items()
    ]
    error_rows = [
        [
            name,
            f"{price:.5f} ± {error:.5f}",
            duration(seconds),
            f"{costs[name]:.2g}",
            times(costs[antithetic] / costs[name]),
        ]
        for name, (seconds, (price, error)) in to_error.items()
    ]
    output_rows = [
        [name, duration(seconds), times(seconds / outputs["The price"][0])] for name, (seconds, _) in outputs.items()
    ]
    return f"""
## Speed

parallel-amc is timed over HTTP on all cores; QuantLib and NumPy run in the benchmark's process.

### At 100,000 paths

By default QuantLib fits its policy on 2,048 further paths; parallel-amc fits on about 20,000 of its 100,000,
and is {times(same_paths[like][0] / same_paths[plain][0])} as fast as QuantLib fitted on as many.

{table(["Pricer", "Price", "Time", "ns per path step", "Speed beside QuantLib"], paths_rows)}

### Time to a given error

Seconds × variance does not depend on the number of paths, so its ratio is that of the times to reach any error.

{table(["Pricer, default settings", "Price", "Time", "Seconds × variance", "Beside QuantLib"], error_rows)}

### Outputs, at 1,000,000 paths

{table(["Request", "Time", "Beside the price"], output_rows)}
"""
