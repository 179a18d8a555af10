"""Trades and markets for the tests of books, and their values by other methods."""

import functools
import json

import numpy as np

import engine
from service.pricing import Pricer
from service.schemas import parse_any
from validation.oracles.black_scholes import bermudan

ACME = {"name": "ACME", "spot": 36, "volatility": 0.2}
GLOBEX = {"name": "Globex", "spot": 90, "volatility": 0.3}
MARKET = {"rate": 0.06, "correlation": 0.3, "assets": [ACME, GLOBEX]}


def european(option_type, strike, maturity=1, **terms):
    return {"type": "option", "option_type": option_type, "strike": strike, "maturity": maturity, **terms}


def put(strike, dates=12, maturity=1):
    return european("put", strike, maturity, exercise={"style": "bermudan", "times": {"count": dates}})


@functools.cache
def lattice(spot, strike, volatility, rate=0.06, dates=12, days=0):
    """That `put`, by backward quadrature."""
    times = np.arange(1, dates + 1) / dates - days / 365
    return bermudan(-1, spot, strike, rate, 0.0, volatility, times[times > 0], points=2049)


def answer(document):
    """As JSON carries it."""
    return json.loads(Pricer().answer(parse_any(document), engine.Run()).model_dump_json())


def assert_near(estimate, expected, allowance=1e-9):
    assert abs(estimate["value"] - expected) <= 4 * estimate["standard_error"] + allowance, (estimate, expected)
