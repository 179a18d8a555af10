import numpy as np
import pytest
from scipy.special import ndtr

from engine import (
    American,
    Asset,
    Average,
    Bermudan,
    BlackScholes,
    European,
    ForwardCurve,
    InputError,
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


def test_an_american_waits_for_a_look_at_the_next_fixing():
    forward = ForwardCurve([0, 0.1, 0.5, 1], [182, 182, 150, 194])
    market = MeanReverting(0.019, [Asset(182, 0.34, forward=forward)], 3.65)
    option = Option("call", 158, 1, American(), average=Average(every(12, 1)))
    assert price(option, market).price == pytest.approx(fine_price(option, market), rel=0.001)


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


def struck_at_mean(kind, fixings, past=(), exercise=None, underlying=None):
    return Option(kind, 0, 1, exercise or European(), underlying, Average(fixings, past, "strike"))


def test_an_average_strike_of_one_fixing_is_a_forward_start():
    """At the money from half a year on: Black's value for the half year that is left, less the dividends until then."""
    deviation, rate, dividends = 0.3 * np.sqrt(0.5), 0.05, 0.02
    upper = (rate - dividends) * 0.5 / deviation + deviation / 2
    later = np.exp(-dividends / 2) * ndtr(upper) - np.exp(-rate / 2) * ndtr(upper - deviation)
    result = price(struck_at_mean("call", [0.5]), flat(100, rate, dividends, 0.3), outputs=["greeks"])
    assert_close(result, 100 * np.exp(-dividends / 2) * later)
    assert_close(result.greeks.delta[0], np.exp(-dividends / 2) * later, allowance=1e-4)


@pytest.mark.parametrize(("kind", "exercise"), [("put", European()), ("call", Bermudan([0.5])), ("put", American())])
def test_a_running_average_strike_against_finite_differences(kind, exercise):
    option, market = struck_at_mean(kind, every(4), [92, 103], exercise), flat(100, volatility=0.3)
    assert_close(price(option, market), fine_price(option, market), allowance=0.005, below=0.01)


def test_average_strike_parity_on_a_spread():
    market = BlackScholes(0.0, [Asset(100, 0.2), Asset(95, 0.35)], 0.4)
    spread = Underlying("basket", [1, -1])
    call, put = (price(struck_at_mean(kind, every(3), [-7], None, spread), market) for kind in ("call", "put"))
    assert_close(call, put.price + 5 - (3 * 5 - 7) / 4, allowance=4 * put.standard_error)


def test_an_average_strike_far_from_the_spot_is_taken_today():
    result = price(struck_at_mean("call", every(12), [50, 60], American()), flat(100, dividend_yield=0.05))
    assert (result.price, result.standard_error) == (45, 0)


def test_an_average_strike_warm_starts_itself_but_not_an_average_price():
    option, market = struck_at_mean("put", every(4), [100], Bermudan(every(4))), flat(100)
    cold = price(option, market)
    warm = price(option, flat(101), warm_start=cold.coefficients)
    assert warm.warm_start_used
    assert_close(warm, fine_price(option, flat(101)), below=0.01)
    other = Option("put", 100, 1, option.exercise, average=Average(every(4), [100]))
    assert not price(other, market, warm_start=cold.coefficients).warm_start_used


def test_an_average_strike_takes_no_other():
    with pytest.raises(InputError, match=r"product\.strike"):
        Option("call", 100, 1, average=Average([0.5], type="strike"))
