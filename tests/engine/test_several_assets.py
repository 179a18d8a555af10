import numpy as np
import pytest
from scipy.stats import norm

from engine import (
    American,
    Asset,
    Bermudan,
    BlackScholes,
    InputError,
    Option,
    Simulation,
    Underlying,
    VolatilityCurve,
    price,
)
from tests.engine.cases import PAPER_PUT, PAPER_PUT_VALUE, assert_close, every, flat
from validation.oracles import black_scholes as oracles
from validation.oracles.products import fine_price

MAX_CALL = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))


@pytest.mark.parametrize(
    ("volatilities", "lower", "upper"),
    [  # Becker, Cheridito and Jentzen (2019), tables 1 and 2
        ([0.2] * 2, 13.895, 13.903),
        ([0.2] * 5, 26.138, 26.174),
        ([0.2] * 20, 51.571, 51.803),
        ([0.08, 0.16, 0.24, 0.32, 0.4], 37.92, 38.014),
    ],
)
def test_max_calls_lie_in_the_published_intervals(volatilities, lower, upper):
    market = BlackScholes(0.05, [Asset(100, volatility, 0.1) for volatility in volatilities], 0)
    assert_close(price(MAX_CALL, market, Simulation(paths=400_000)), upper, below=upper - lower)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_geometric_basket_is_an_option_on_one_asset(sign):
    volatilities, spots, yields = np.array([0.2, 0.3, 0.4]), np.array([90, 100, 115]), np.array([0.02, 0.08, 0.05])
    correlation = np.array([[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]])
    variance = volatilities @ correlation @ volatilities / 9
    carry = np.mean(yields + volatilities**2 / 2) - variance / 2
    expected = oracles.bermudan(sign, spots.prod() ** (1 / 3), 100, 0.05, carry, variance**0.5, every(10))
    option = Option("call" if sign > 0 else "put", 100, 1, Bermudan(every(10)), Underlying("geometric"))
    market = BlackScholes(0.05, list(map(Asset, spots, volatilities, yields)), correlation.tolist())
    assert_close(price(option, market), expected, below=0.001)
    assert_close(price(option, market, Simulation(variance_reduction=False)), expected, below=0.02)


def test_covariance_follows_unlike_term_structures():
    early, late = VolatilityCurve([0.5, 1], [0.4, 0.4 / 2**0.5]), VolatilityCurve([0.5, 1], [0, 0.4 / 2**0.5])
    market = BlackScholes(0.0, [Asset(100, early), Asset(100, late)], 0.9)  # they never move together
    result = price(Option("call", 0, 1, underlying=Underlying("basket", [1, -1])), market)
    assert_close(result, oracles.black_scholes(1, 100, 100, 0, 0, 0.4, 1))


@pytest.mark.parametrize("kind", ["basket", "max", "min"])
def test_perfectly_correlated_twins_are_one_asset(kind):
    option = Option("put", 40, 1, PAPER_PUT.exercise, Underlying(kind))
    assert_close(price(option, flat(assets=2, correlation=1)), PAPER_PUT_VALUE, below=0.004)


def test_an_american_exchange_option_is_a_call_in_the_second_assets_units():
    market = BlackScholes(0.05, [Asset(100, 0.3, 0.08), Asset(95, 0.2, 0.02)], 0.5)
    result = price(Option("call", 0, 1, American(), Underlying("basket", [1, -1])), market)
    volatility = np.sqrt(0.3**2 + 0.2**2 - 0.3 * 0.2)
    assert_close(result, oracles.american(1, 100, 95, 0.02, 0.08, volatility, 365), allowance=0.005)


@pytest.mark.parametrize("assets", [3, 100])
def test_a_european_on_the_worst_of_independent_assets(assets):
    levels = np.linspace(1e-6, 100, 20_001)
    all_above = norm.sf((np.log(levels / 100) - (0.03 - 0.02)) / 0.2) ** assets
    expected = np.exp(-0.03) * np.trapezoid(1 - all_above, levels)
    option = Option("put", 100, 1, underlying=Underlying("min"))
    assert_close(price(option, flat(100, 0.03, assets=assets, correlation=0), Simulation(paths=40_000)), expected)


def test_equal_negative_correlations_at_their_limit():
    """At -1 / (n - 1) the shocks add to zero, so the geometric mean does not move."""
    option = Option("put", 110, 1, underlying=Underlying("geometric"))
    result = price(option, flat(100, 0, assets=5, correlation=-0.25), Simulation(paths=1000, variance_reduction=False))
    assert result.price == pytest.approx(110 - 100 * np.exp(-0.02), abs=1e-6)


@pytest.mark.parametrize("correlation", [None, -0.9, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], [[1, 0], [0, 1]]])
def test_impossible_correlations_are_refused(correlation):
    with pytest.raises(InputError) as refusal:
        flat(assets=3, correlation=correlation)
    assert refusal.value.field == "market.correlation"


def test_several_assets_need_an_underlying():
    with pytest.raises(InputError, match=r"product\.underlying"):
        price(PAPER_PUT, flat(assets=2, correlation=0))


@pytest.mark.parametrize(("option_type", "kind", "strike"), [("put", "max", 110), ("call", "min", 90)])
def test_an_american_that_is_exercised_where_two_assets_meet_has_an_honest_interval(option_type, kind, strike):
    market = BlackScholes(0.02, [Asset(96, 0.2, 0.03), Asset(104, 0.35, 0.01)], 0.2)
    option = Option(option_type, strike, 1, American(), Underlying(kind))
    result, expected = price(option, market), fine_price(option, market)
    assert result.price == pytest.approx(expected, rel=0.02)  # as the warning says
    assert_close(result, expected, below=result.bias_estimate)
    assert any("where two of them meet" in warning for warning in result.warnings)


def test_an_american_spread_waits_while_its_legs_own_forwards_promise_more():
    market = BlackScholes(0.05, [Asset(100, 0.35, 0.06), Asset(90, 0.25, 0.0)], 0.5)
    option = Option("put", 20, 3, American(), Underlying("basket", [1, -1]))
    result = price(option, market)
    assert_close(result, fine_price(option, market), below=result.bias_estimate)
