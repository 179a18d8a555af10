import pytest

from engine import American, Bermudan, Option, Regression, Simulation, Underlying, price
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, assert_close, every, flat
from validation.oracles import black_scholes as oracles


@pytest.mark.parametrize(("sign", "spot", "dividend_yield", "volatility"), [(-1, 36, 0, 0.2), (1, 44, 0.08, 0.4)])
def test_the_bracket_is_tight_on_a_bermudan(sign, spot, dividend_yield, volatility):
    option = Option("call" if sign > 0 else "put", 40, 1, PAPER_PUT.exercise)
    bounds = price(option, flat(spot, 0.06, dividend_yield, volatility), outputs=["bounds"]).bounds
    expected = oracles.bermudan(sign, spot, 40, 0.06, dividend_yield, volatility, every(50))
    assert_close(bounds.lower, expected, below=1e-4 * expected)
    assert_close(bounds.upper, expected * (1 + 1e-4), allowance=1e-4 * expected)


def test_the_bracket_exposes_a_poor_policy_that_the_standard_error_hides():
    poor = Simulation(regression=Regression(degree=1), paths=200_000)
    result = price(PAPER_PUT, PAPER_MARKET, poor, ["bounds"])
    assert result.price + 10 * result.standard_error < PAPER_PUT_VALUE
    assert (
        result.bounds.lower.value < PAPER_PUT_VALUE < result.bounds.upper.value + 2 * result.bounds.upper.standard_error
    )


def test_an_americans_bounds_say_what_they_bound():
    bounds = price(Option("put", 40, 1, American()), PAPER_MARKET, outputs=["bounds"]).bounds
    expected = oracles.american(-1, 36, 40, 0.06, 0, 0.2, 365)
    assert expected - 0.015 < bounds.lower.value < expected
    assert_close(bounds.upper, expected, allowance=0.0005)
    assert "65 dates" in bounds.note


def test_bounds_are_exact_where_there_is_nothing_to_decide():
    for option, market in ((Option("put", 40, 1, American()), flat(25)), (Option("put", 40, 1), PAPER_MARKET)):
        result = price(option, market, Simulation(paths=10_000), ["bounds"])
        assert result.bounds.lower.value == result.bounds.upper.value == result.price


def test_the_max_calls_bracket_meets_the_published_one():
    """Becker, Cheridito and Jentzen (2019), table 1: two assets at 100 are worth 13.895 to 13.903."""
    option = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))
    bounds = price(option, flat(100, 0.05, 0.1, 0.2, 2, 0), Simulation(paths=400_000), ["bounds"]).bounds
    assert_close(bounds.lower, 13.9, allowance=0.005)
    assert 0 <= bounds.upper.value - bounds.lower.value < 0.02


def test_the_bounds_have_the_same_digits_on_any_workers():
    runs = [Simulation(paths=10_000, workers=workers) for workers in (1, 3)]
    one, three = (price(PAPER_PUT, PAPER_MARKET, run, ["bounds", "greeks"]) for run in runs)
    assert (one.bounds, one.greeks) == (three.bounds, three.greeks)
