"""Small requests for the tests of the command line and the dashboard."""

import json

from tests.processes import ROOT

# Longstaff and Schwartz's first put (spot 36, strike 40), exercisable at maturity only: the Black-Scholes formula.
EUROPEAN_PUT = 3.844308
MARKUP_KEY = '<img src=x onerror="window.hacked=1"><a href="#/new">[bold red]K[/]</a> &amp; :smile: %{y}'


def put(style="bermudan", paths=20_000, volatility=0.2, **fields):
    exercise = {"style": style, "times": {"count": 10}} if style == "bermudan" else {"style": style}
    return {
        "product": {"type": "option", "option_type": "put", "strike": 40, "maturity": 1, "exercise": exercise},
        "market": {"rate": 0.06, "assets": [{"spot": 36, "volatility": volatility}]},
        "simulation": {"paths": paths},
        **fields,
    }


def long_put(**fields):
    """Long work with frequent running prices, which the test cancels."""
    return put(**fields) | {"simulation": {"paths": 10**9, "iterations": 1000, "workers": 1}}


def example(name, paths=8192):
    return json.loads((ROOT / "examples" / f"{name}.json").read_bytes()) | {"simulation": {"paths": paths}}


def pre_deal():
    """The rates example with all that a netting set may ask for."""
    request = example("rates-exposure") | {"outputs": ["allocation"], "funding": {"borrowing_spread": 0.01}}
    request["trades"][1] |= {"id": MARKUP_KEY, "instrument_key": MARKUP_KEY, "new": True}
    return request


def shows(text, value):
    """Whether `text` is `value`, rounded to the decimals that it has."""
    decimals = len(text.partition(".")[2])
    return abs(float(text.replace(",", "")) - value) <= 0.5001 * 10**-decimals


def cva_greeks():
    """An FX forward and a share option, with quoted credit."""
    forward = {"type": "swap", "payments": [{"time": 2, "amount": 100, "currency": "USD"}, {"time": 2, "amount": -85}]}
    call = {"type": "option", "option_type": "call", "strike": 10, "maturity": 2, "exercise": {"style": "european"}}
    market = {
        "valuation_date": "2026-12-21",
        "currency": "EUR",
        "rate": {"index": "ESTR", "quotes": {"1Y": 0.02, "3Y": 0.025}},
        "currencies": {"USD": {"rate": 0.04, "fx": {"spot": 0.9, "volatility": 0.1}}},
        "assets": [{"spot": 10, "volatility": 0.2}],
    }
    return {
        "trades": [{"product": forward, "quantity": 1e4}, {"product": call, "quantity": 1e4}],
        "market": market,
        "times": [0.5, 1, 1.5],
        "counterparty": {"hazard_rate": {"quotes": {"1Y": 0.01, "3Y": 0.012}}},
        "simulation": {"paths": 4096},
        "outputs": ["greeks"],
    }
