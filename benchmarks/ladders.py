"""What a spot ladder costs, beside a price for each of its rungs."""

import time

import numpy as np

import engine
from benchmarks.harness import duration, table
from service.pricing import Pricer
from service.schemas import parse_price

LADDER = {"from": -0.2, "to": 0.2, "steps": 21}
ROUNDS = 3

_PUT = {"type": "option", "option_type": "put", "strike": 40, "maturity": 1}
_BERMUDAN = _PUT | {"exercise": {"style": "bermudan", "times": {"count": 50}}}
_BEST_OF_TWO = _PUT | {"option_type": "call", "maturity": 3, "underlying": {"type": "max"}}
_HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.3, "rho": -0.6}
TRADES = {
    "The put": (_BERMUDAN, 36, 1, {}),
    "The put, at a spot of 40": (_BERMUDAN, 40, 1, {}),
    "As an American": (_PUT | {"exercise": {"style": "american"}}, 36, 1, {}),
    "Under Heston": (_BERMUDAN, 36, 1, {"model": _HESTON}),
    "Max-call, 2 assets, 9 dates": (
        _BEST_OF_TWO | {"exercise": {"style": "bermudan", "times": {"count": 9}}},
        40,
        2,
        {"correlation": 0},
    ),
}


def _timed(product, spot, assets, market, simulation, **fields):
    """Processor seconds on one thread, and the answer."""
    asset = {"spot": spot, "volatility": None if "model" in market else 0.2, "dividend_yield": 0.1 * (assets > 1)}
    market = {"rate": 0.06, "assets": [asset] * assets, **market}
    request = parse_price({"product": product, "market": market, "simulation": {"workers": 1, **simulation}, **fields})
    started = time.process_time()
    answer = Pricer().answer(request, engine.Run())
    return time.process_time() - started, answer


def _row(name, product, spot, assets, market):
    best = {}
    for _ in range(ROUNDS):
        seconds, ladder = _timed(product, spot, assets, market, {}, ladder=LADDER)
        errors = {"ladder": [rung.price.standard_error for rung in ladder.scenarios]}
        best["ladder"] = np.minimum(best.get("ladder", np.inf), seconds)
        for way, simulation in (("default", {}), ("target", {"target_error": max(errors["ladder"])})):
            spots = [spot * (1 + rung.shift["spot"]) for rung in ladder.scenarios]
            runs = [_timed(product, each, assets, market, simulation) for each in spots]
            best[way] = np.minimum(best.get(way, np.inf), [seconds for seconds, _ in runs])
            errors[way] = [answer.standard_error for _, answer in runs]
    cells = [f"{duration(best[way].sum())} ({max(errors[way]):.2g})" for way in best]
    return [name, *cells, *(f"{best['ladder'] / best[way].sum():.2f}" for way in ("default", "target"))]


def report() -> str:
    engine.compile_kernels()
    header = [
        "Trade",
        "Ladder",
        "21 prices, default",
        "21 prices, same error",
        "Ladder / default",
        "Ladder / same error",
    ]
    return f"""
## Spot ladders

A [ladder](books.md#scenarios-and-ladders) of 21 spots from −20% to +20% at default settings, today's price included,
beside a request for each spot. Those run once at default settings, and once with the ladder's largest standard error as
their `target_error`. Times are the processor's, on one thread; in brackets is the largest standard error of the 21.

{table(header, [_row(name, *trade) for name, trade in TRADES.items()])}
"""
