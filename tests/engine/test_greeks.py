import numpy as np
import pytest
from scipy.stats import norm

from engine import (
    American,
    Asset,
    Autocall,
    Average,
    Bermudan,
    BlackScholes,
    CallableNote,
    KnockIn,
    Limits,
    Option,
    Simulation,
    Swing,
    Underlying,
    price,
)
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, assert_close, every, flat
from validation.oracles import black_scholes as oracles


def derivatives(value, spot, rate, volatility):
    """Central differences of `value(spot, rate, volatility, elapsed)`."""
    step, centre = 0.002 * spot, value(spot, rate, volatility, 0)
    up, down = value(spot + step, rate, volatility, 0), value(spot - step, rate, volatility, 0)
    return {
        "delta": (up - down) / (2 * step),
        "gamma": (up - 2 * centre + down) / step**2,
        "vega": (value(spot, rate, volatility + 0.002, 0) - value(spot, rate, volatility - 0.002, 0)) / 0.004,
        "rho": (value(spot, rate + 0.001, volatility, 0) - value(spot, rate - 0.001, volatility, 0)) / 0.002,
        "theta": (value(spot, rate, volatility, 0.001) - value(spot, rate, volatility, -0.001)) / 0.002,
    }


def assert_greeks(greeks, expected, tolerance):
    for name, value in expected.items():
        estimate = getattr(greeks, name)
        estimate = estimate[0] if isinstance(estimate, tuple) else estimate
        assert_close(estimate, value, allowance=tolerance * abs(value))
        assert estimate.standard_error < 4 * tolerance * abs(value), name


@pytest.mark.parametrize("sign", [1, -1])
def test_a_europeans_greeks_are_the_closed_forms(sign):
    def value(spot, rate, volatility, elapsed):
        return oracles.black_scholes(sign, spot, 40, rate, 0.02, volatility, 1 - elapsed)

    option = Option("call" if sign > 0 else "put", 40, 1)
    greeks = price(option, flat(dividend_yield=0.02), outputs=["greeks"]).greeks
    assert_greeks(greeks, derivatives(value, 36, 0.06, 0.2), 0.002)


@pytest.mark.parametrize(("sign", "spot", "dividend_yield"), [(-1, 36, 0), (-1, 44, 0), (1, 42, 0.08)])
def test_a_bermudans_greeks_match_the_quadrature(sign, spot, dividend_yield):
    def value(spot, rate, volatility, elapsed):
        times = np.array(every(50)) - elapsed
        return oracles.bermudan(sign, spot, 40, rate, dividend_yield, volatility, times, 16385)

    option = Option("call" if sign > 0 else "put", 40, 1, PAPER_PUT.exercise)
    greeks = price(option, flat(spot, 0.06, dividend_yield), Simulation(paths=300_000), ["greeks"]).greeks
    assert_greeks(greeks, derivatives(value, spot, 0.06, 0.2), 0.006)


@pytest.mark.parametrize(("spot", "tolerance"), [(40, 0.01), (36, 0.01), (33.8, 0.02), (33.3, 0.04)])
def test_an_americans_greeks_match_quantlib_up_to_the_boundary(spot, tolerance):
    """The boundary is at 32.9."""
    option = oracles.american_by_finite_differences(-1, spot, 40, 0.06, 0, 0.2, 365)
    greeks = price(Option("put", 40, 1, American()), flat(spot), Simulation(paths=300_000), ["greeks"]).greeks
    assert_greeks(greeks, {"delta": option.delta(), "gamma": option.gamma()}, tolerance)
    assert_close(greeks.theta, option.theta(), allowance=0.01)


def test_greeks_are_exact_where_the_option_is_exercised_today():
    greeks = price(Option("put", 40, 1, American()), flat(30), outputs=["greeks"]).greeks
    estimates = (greeks.delta[0], greeks.gamma[0], greeks.vega[0], greeks.rho, greeks.theta)
    assert [(each.value, each.standard_error) for each in estimates] == [(-1, 0), (0, 0), (0, 0), (0, 0), (0, 0)]


def test_asking_for_outputs_leaves_the_price_alone():
    simulation = Simulation(paths=20_000)
    with_outputs = price(PAPER_PUT, PAPER_MARKET, simulation, ["greeks", "bounds", "exercise"])
    assert with_outputs.price == price(PAPER_PUT, PAPER_MARKET, simulation).price


def test_each_assets_greeks_for_an_exchange_option():
    """Margrabe's formula."""

    def value(first, second, volatilities):
        volatility = np.sqrt(volatilities[0] ** 2 + volatilities[1] ** 2 - 2 * 0.4 * np.prod(volatilities))
        return oracles.black_scholes(1, first, second, 0, 0, volatility, 1)

    market = BlackScholes(0.05, [Asset(100, 0.3), Asset(95, 0.2)], 0.4)
    greeks = price(Option("call", 0, 1, underlying=Underlying("basket", [1, -1])), market, outputs=["greeks"]).greeks
    own = derivatives(lambda spot, _, volatility, __: value(spot, 95, (volatility, 0.2)), 100, 0, 0.3)
    other = derivatives(lambda spot, _, volatility, __: value(100, spot, (0.3, volatility)), 95, 0, 0.2)
    for asset, expected in enumerate((own, other)):
        for name in ("delta", "gamma", "vega"):
            assert_close(getattr(greeks, name)[asset], expected[name], allowance=0.005 * abs(expected[name]))
    assert_close(greeks.rho, 0, allowance=1e-3)


def test_greeks_across_a_barrier():
    def value(spot, rate, volatility, elapsed):
        maturity = 1 - elapsed
        below = norm.cdf((np.log(80 / spot) - (rate - volatility**2 / 2) * maturity) / volatility / maturity**0.5)
        put = oracles.black_scholes(-1, spot, 80, rate, 0, volatility, maturity)
        return np.exp(-rate * maturity) * (100 - 20 * below) - put

    note = CallableNote(100, 1, [100], knock_in=KnockIn(0.8, [1]))
    greeks = price(note, flat(95, 0.03), Simulation(paths=2_000_000), ["greeks"]).greeks
    assert_greeks(greeks, derivatives(value, 95, 0.03, 0.2), 0.025)


def test_a_notes_default_initial_levels_do_not_move_with_the_bump():
    terms = {"notional": 100, "maturity": 1, "knock_in": KnockIn(0.8, [1])}
    defaulted, given = (
        price(CallableNote(**terms, initial_levels=levels), flat(95), outputs=["greeks"]) for levels in (None, [95])
    )
    assert defaulted.greeks == given.greeks
    assert given.greeks.delta[0].value > 0.1


def test_an_unconstrained_swings_greeks_are_a_strip_of_europeans():
    def value(spot, rate, volatility, elapsed):
        return sum(2 * oracles.black_scholes(1, spot, 40, rate, 0, volatility, time - elapsed) for time in every(6))

    greeks = price(Swing("call", 40, 1, every(6), Limits(0, 2)), flat(40), outputs=["greeks"]).greeks
    assert_greeks(greeks, derivatives(value, 40, 0.06, 0.2), 0.01)


def test_an_asian_with_one_fixing_has_the_europeans_greeks():
    def value(spot, rate, volatility, elapsed):
        return oracles.black_scholes(-1, spot, 40, rate, 0, volatility, 1 - elapsed)

    option = Option("put", 40, 1, Bermudan([0.5]), average=Average([1]))
    greeks = price(option, flat(42), Simulation(paths=400_000), ["greeks"]).greeks
    assert_greeks(greeks, derivatives(value, 42, 0.06, 0.2), 0.02)


@pytest.mark.parametrize(("maturity", "volatility"), [(0, 0.2), (1, 0), (1e-6, 0.2)])
def test_greeks_are_finite_at_the_edges(maturity, volatility):
    option = Option("call", 30, maturity, American())
    greeks = price(option, flat(volatility=volatility), Simulation(paths=2000), ["greeks"]).greeks
    assert greeks.delta[0].value == pytest.approx(1, abs=1e-6)
    assert greeks.gamma[0].value == pytest.approx(0, abs=1e-4)
    assert np.isfinite([greeks.vega[0].value, greeks.rho.value, greeks.theta.value]).all()


def test_a_bump_that_makes_like_assets_unlike_keeps_the_policy():
    """Against repricing with bumped volatilities, each with a policy of its own."""
    option = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))

    def priced(bump, outputs=()):
        market = BlackScholes(0.05, [Asset(100, 0.2 + bump, 0.1), Asset(100, 0.2, 0.1)], 0)
        return price(option, market, Simulation(paths=400_000), outputs)

    for vega in priced(0, ["greeks"]).greeks.vega:
        assert_close(vega, (priced(0.02).price - priced(-0.02).price) / 0.04, allowance=0.8)


@pytest.mark.parametrize("rate", [0.09, 0.125])
def test_greeks_where_a_bump_would_change_the_grid_or_the_basis(rate):
    def value(spot, rate, volatility, elapsed):
        return oracles.american(-1, spot, 40, rate, 0, volatility, 365)

    expected = derivatives(value, 40, rate, 0.2)
    del expected["theta"]
    assert_greeks(price(Option("put", 40, 1, American()), flat(40, rate), outputs=["greeks"]).greeks, expected, 0.02)


def test_an_exercise_date_tomorrow_narrows_the_bump():
    times = 1 / 365 + np.arange(5)
    expected = derivatives(lambda spot, *_: oracles.bermudan(-1, spot, 100, 0.06, 0, 0.25, times, 32769), 81, 0, 0)
    greeks = price(
        Option("put", 100, times[-1], Bermudan(times)),
        flat(81, volatility=0.25),
        Simulation(paths=3_000_000),
        ["greeks"],
    ).greeks
    assert_greeks(greeks, {name: expected[name] for name in ("delta", "gamma")}, 0.02)


@pytest.mark.parametrize(("rate", "volatility", "years"), [(0.08, 0.1, 10), (0.1, 0.02, 1)])
def test_a_thin_layer_at_the_boundary_narrows_the_bump(rate, volatility, years):
    up, down = (oracles.american(-1, 40 + step, 40, rate, 0, volatility, 365 * years) for step in (0.001, -0.001))
    result = price(Option("put", 40, years, American()), flat(40, rate, 0, volatility), outputs=["greeks"])
    assert_close(result.greeks.delta[0], (up - down) / 0.002, allowance=0.006)


def test_a_trigger_tomorrow_narrows_the_bump():
    def value(spot, rate, volatility, elapsed):
        wait = 1 / 365 - elapsed / 100
        called = norm.cdf((np.log(spot / 100) + (rate - volatility**2 / 2) * wait) / volatility / wait**0.5)
        return 100 * (called * np.exp(-rate * wait) + (1 - called) * np.exp(-rate * (3 - elapsed / 100)))

    expected = derivatives(value, 99, 0.04, 0.25)
    note = CallableNote(100, 3, [100], autocall=Autocall([1 / 365], 1))
    greeks = price(note, flat(99, 0.04, volatility=0.25), Simulation(paths=2_000_000), ["greeks"]).greeks
    assert_greeks(
        greeks, {"delta": expected["delta"], "gamma": expected["gamma"], "theta": 100 * expected["theta"]}, 0.05
    )


def test_todays_barrier_test_is_not_undone_by_a_bump():
    notes = (CallableNote(100, 1, [100], knock_in=KnockIn(0.6, times)) for times in ([0, 1], [1]))
    with_today, without = (price(note, flat(60.2, 0.05), outputs=["greeks"]).greeks for note in notes)
    assert with_today == without


def test_a_flat_forward_moves_with_its_spot():
    markets = (BlackScholes(0.05, [asset]) for asset in (Asset(50, 0.2, forward=100.0), Asset(100, 0.2, 0.05)))
    by_forward, by_yield = (
        price(Option("put", 100, 1, American()), market, outputs=["greeks"]).greeks for market in markets
    )
    assert by_forward.gamma[0].value == pytest.approx(4 * by_yield.gamma[0].value, rel=0.01)
