"""A request for a large netting set: mixed trades in five currencies, each on dates of its own."""

import itertools
from datetime import date, timedelta
from typing import Any

import numpy as np

TODAY = date(2026, 12, 21)
HOME = "EUR"
# The rate, and units of the home currency for one of it.
CURRENCIES = {"EUR": (0.025, 1.0), "USD": (0.04, 0.9), "GBP": (0.04, 1.15), "JPY": (0.01, 0.006), "CHF": (0.01, 1.05)}
# In every twenty trades.
MIX = {
    "swaps": 10,
    "cross-currency swaps": 2,
    "FX forwards": 2,
    "FX options": 2,
    "caps": 1,
    "European swaptions": 1,
    "Bermudan swaptions": 2,
}

Document = dict[str, Any]


def _later(day: date, years: int) -> str:
    return day.replace(year=day.year + years, day=min(day.day, 28)).isoformat()


def _product(kind: str, dice: np.random.Generator) -> tuple[Document, float]:
    """The product, and its size if that is not among its terms."""
    is_foreign = kind.startswith(("FX", "cross"))
    currency = str(dice.choice(list(CURRENCIES)[is_foreign:]))
    (rate, spot), amount = CURRENCIES[currency], 1e6 * int(dice.integers(1, 20))
    years, strike, notional = int(dice.integers(2, 11)), rate + dice.uniform(-0.005, 0.005), amount / spot
    began, expiry = (TODAY + timedelta(int(dice.integers(*days))) for days in ((-80, 0), (30, 360)))
    life = {"start": _later(began, 0), "end": _later(began, years)}
    fixed = {"side": "pay", "notional": notional, **life, "every": "1Y", "fixed_rate": strike}
    floating = {"side": "receive", "notional": notional, **life, "every": "3M", "current_fixing": rate}
    fx_strike, fx_end = spot * dice.uniform(0.9, 1.1), _later(expiry, years // 2 - 1)
    match kind:
        case "swaps":
            return {"type": "swap", "currency": currency, "legs": [fixed, floating]}, 1.0
        case "cross-currency swaps":
            home = fixed | {"notional": amount, "fixed_rate": CURRENCIES[HOME][0]}
            legs = [leg | {"exchange_notional": True} for leg in (home, floating | {"currency": currency})]
            return {"type": "swap", "legs": legs}, 1.0
        case "FX forwards":
            bought = {"time": fx_end, "amount": notional, "currency": currency}
            return {"type": "swap", "payments": [bought, {"time": fx_end, "amount": -notional * fx_strike}]}, 1.0
        case "FX options":
            terms = {"option_type": "call", "strike": fx_strike, "maturity": fx_end, "exercise": {"style": "european"}}
            return {"type": "option", "underlying": {"type": "fx", "currency": currency}, **terms}, notional
        case "caps":
            terms = {name: value for name, value in floating.items() if name != "side"}
            return {"type": "cap", "currency": currency, "strike": strike, **terms}, 1.0
    periods = {"start": _later(expiry, 0), "end": _later(expiry, years - 1), "fixed": {"every": "1Y"}}
    swap = {"direction": "payer", "notional": notional, "fixed_rate": strike, **periods, "floating": {"every": "6M"}}
    rights = [_later(expiry, year) for year in range(years - 1 if kind == "Bermudan swaptions" else 1)]
    exercise = {"style": "bermudan", "times": rights}
    return {"type": "swaption", "currency": currency, "swap": swap, "exercise": exercise}, 1.0


def request(trades: int, paths: int = 10_000) -> Document:
    """With 120 monthly dates. A smaller set is the start of a larger one."""
    dice, kinds = np.random.default_rng(0), itertools.cycle(kind for kind, count in MIX.items() for _ in range(count))
    book = []
    for kind in itertools.islice(kinds, trades):
        product, size = _product(kind, dice)
        book.append({"product": product, "quantity": size * float(dice.choice((-1, 1)))})
    model = {"type": "hull_white", "mean_reversion": 0.04, "volatility": 0.009}
    foreign = {
        code: {"rate": rate, "model": model, "fx": {"spot": spot, "volatility": 0.1}}
        for code, (rate, spot) in CURRENCIES.items()
        if code != HOME
    }
    factors = [f"rate:{code}" for code in CURRENCIES] + [f"fx:{code}" for code in foreign]
    correlations = [
        {"between": [one, other], "value": 0.4 if one[0] == other[0] else -0.1}
        for one, other in itertools.combinations(factors, 2)
    ]
    home = {"valuation_date": TODAY.isoformat(), "currency": HOME, "rate": CURRENCIES[HOME][0], "model": model}
    return {
        "trades": book,
        "market": home | {"currencies": foreign, "correlations": correlations},
        "times": {"start": TODAY.isoformat(), "end": _later(TODAY, 10), "every": "1M"},
        "counterparty": {"hazard_rate": 0.02},
        "simulation": {"paths": paths},
    }
