"""Trades and markets that several test files use."""

import numpy as np

from engine import Asset, Bermudan, BlackScholes, Option

PAPER_PUT_VALUE = 4.4778111  # backward quadrature; the paper's 4.486 is the continuous American


def every(count, maturity=1.0):
    return tuple(maturity * np.arange(1, count + 1) / count)


def flat(spot=36.0, rate=0.06, dividend_yield=0.0, volatility=0.2, assets=1, correlation=None):
    return BlackScholes(rate, [Asset(spot, volatility, dividend_yield)] * assets, correlation)


PAPER_PUT = Option("put", 40, 1, Bermudan(every(50)))
PAPER_MARKET = flat()


def assert_close(estimate, expected, *, allowance=0.0, below=0.0):
    """Within four standard errors, plus an `allowance` either way and what a policy may lose `below`."""
    value = getattr(estimate, "price", None) if hasattr(estimate, "price") else estimate.value
    margin = 4 * estimate.standard_error + allowance
    assert expected - margin - below <= value <= expected + margin, f"{value} ± {estimate.standard_error} ≠ {expected}"
