import numpy as np
import pytest

from engine import (
    American,
    Asset,
    Average,
    Bermudan,
    BlackScholes,
    MeanReverting,
    Option,
    Simulation,
    Underlying,
    price,
)
from tests.engine.cases import assert_close, every, flat
from validation.oracles import black_scholes as oracles
from validation.oracles.products import fine_price


def test_a_european_with_past_fixings_against_quantlib():
    days = range(30, 361, 30)
    option = Option("call", 100, 360 / 365, average=Average([day / 365 for day in days], [92, 103]))
    expected = oracles.asian(1, 100, 100, 0.05, 0.02, 0.3, days, [92, 103])
    assert_close(price(option, flat(100, 0.05, 0.02, 0.3)), expected, allowance=0.002)


@pytest.mark.parametrize("exercise", [Bermudan([0.25, 0.5]), American()])
def test_early_exercise_against_finite_differences(exercise):
    option, market = Option("put", 105, 1, exercise, average=Average([0.5, 1])), flat(100, volatility=0.3)
    assert_close(price(option, market), fine_price(option, market), allowance=0.01, below=0.01)


def test_longstaff_and_schwartzs_american_bermuda_asian():
    """Their table 3 gives 8.658 for continuous averaging; a hundred fixings a year add a few cents."""
    times = every(200, 2)
    option = Option("call", 100, 2, Bermudan(times[24:]), average=Average(times, [100] * 25))
    assert_close(price(option, flat(100), Simulation(paths=60_000)), 8.68, allowance=0.03)


@pytest.mark.parametrize("kind", ["basket", "geometric", "max", "min"])
def test_one_fixing_at_maturity_is_the_plain_option(kind):
    market = BlackScholes(0.03, [Asset(100, 0.2), Asset(90, 0.35, 0.02)], 0.4)
    plain, asian = (
        price(Option("call", 90, 1, underlying=Underlying(kind), average=a), market) for a in (None, Average([1]))
    )
    assert_close(asian, plain.price, allowance=4 * plain.standard_error)


def test_parity_under_mean_reversion():
    market = MeanReverting(0.02, [Asset(20, 0.7, forward=20)], speed=4)
    call, put = (price(Option(kind, 18, 1, average=Average(every(12))), market) for kind in ("call", "put"))
    assert_close(call, put.price + 2 * np.exp(-0.02), allowance=4 * put.standard_error)


def test_a_high_average_is_taken_today_before_it_is_diluted():
    result = price(Option("call", 100, 1, American(), average=Average(every(12), [150, 160])), flat(100))
    assert (result.price, result.standard_error) == (55, 0)
