import re

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.optimize import brentq

import engine
from engine import Asset, Dividend, LocalVolatility, Option, Simulation, VolatilitySurface
from engine.problem.resolve import make_steps
from validation.oracles.black_scholes import black_scholes

RATE = 0.03
TIMES = (1 / 52, 1 / 12, 0.25, 0.5, 1.0, 2.0, 5.0)
STRIKES = (40, 50, 60, 70, 80, 85, 90, 95, 97.5, 100, 102.5, 105, 110, 120, 130, 150, 200)


def ssvi(time, strike, skew=-0.7, steepness=1.0):
    """Gatheral and Jacquier's arbitrage-free surface, at 20% for the forward of a spot of 100."""
    level = 0.04 * time
    x = steepness / np.sqrt(level * (1 + level)) * (np.log(strike / 100) - RATE * time)
    return np.sqrt(0.02 * (1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2)))


def surface_of(volatility, times=TIMES, strikes=STRIKES):
    return VolatilitySurface(times, strikes, [[volatility(time, strike) for strike in strikes] for time in times])


def local(surface, **asset):
    return engine.calibrate(LocalVolatility(RATE, [Asset(100.0, surface, **asset)])).model


def vanilla(time, strike, volatility, forward=None):
    """The option that is out of the money, its price, and what a volatility point is worth."""
    forward = forward or 100 * np.exp(RATE * time)
    sign = 1 if strike > forward else -1
    value, bumped = (black_scholes(sign, forward, strike, RATE, RATE, volatility + up, time) for up in (0, 1e-6))
    return Option("call" if sign > 0 else "put", strike, time), value, (bumped - value) * 1e4


def expected_payoff(model, option):
    """The scheme's own European price without sampling error: quadrature over each step of the compiled kernel."""
    dynamics = model.dynamics(make_steps(model, np.array([0, option.maturity]))[0])
    shocks = np.linspace(-5, 5, 32)
    weights = np.exp(-(shocks**2) / 2) / np.exp(-(shocks**2) / 2).sum()
    grid = np.log(100) + 0.05 * np.sqrt(option.maturity) * np.sinh(np.linspace(-6.5, 3.5, 256))
    sign, values = 1 if option.option_type == "call" else -1, None
    for row in dynamics.table[::-1]:
        moved = np.tile(grid, (len(shocks), 1, 1))
        for factors, shock in zip(moved, shocks, strict=True):
            dynamics.kernel(dynamics.constants, row.copy(), np.full((1, 256), shock), factors)
        payoffs = np.maximum(sign * (np.exp(moved) - option.strike), 0)
        values = CubicSpline(grid, weights @ (payoffs if values is None else values(moved.clip(*grid[[0, -1]])))[:, 0])
    return np.exp(-RATE * option.maturity) * values(np.log(100))


SMILE = surface_of(ssvi)
STEEP = surface_of(lambda time, strike: ssvi(time, strike, -0.8, 1.4))
ROUNDED = surface_of(lambda time, strike: round(ssvi(time, strike), 4), TIMES[:5], tuple(range(50, 151)))


@pytest.mark.parametrize("surface", [SMILE, STEEP, ROUNDED], ids=["smile", "steep", "rounded"])
@pytest.mark.parametrize(
    ("time", "strike"), [(1 / 52, 90), (1 / 52, 102.5), (1 / 12, 80), (0.25, 110), (1.0, 50), (1.0, 100), (1.0, 130)]
)
def test_the_steps_reproduce_the_quotes_within_a_twentieth_of_a_point(surface, time, strike):
    column = np.searchsorted(surface.strikes, strike)
    option, value, point = vanilla(time, surface.strikes[column], surface.values[TIMES.index(time)][column])
    assert expected_payoff(local(surface), option) == pytest.approx(value, abs=0.05 * point)
    assert not local(surface).warnings(time)


@pytest.mark.parametrize(("time", "strike"), [(1 / 52, 95), (0.5, 75), (1.0, 115), (5.0, 60), (5.0, 200)])
def test_prices_match_the_surface_at_and_between_strikes(time, strike):
    option, value, point = vanilla(time, strike, ssvi(time, strike))
    result = engine.price(option, local(SMILE), Simulation(paths=60_000))
    assert result.price == pytest.approx(value, abs=4 * result.standard_error + 0.03 * point)


@pytest.mark.parametrize(("time", "strike"), [(0.25, 85), (0.5, 100), (1.0, 70), (1.0, 120)])
@pytest.mark.parametrize("cash", [0.0, 3.0])
def test_quotes_hold_on_the_forward_with_curves_and_dividends(time, strike, cash):
    def volatility(time, strike):
        return 0.25 - 0.1 * np.log(strike / 100)

    yields = engine.Curve([0.5, 1], [0.04, 0.01])
    dividends = [Dividend(0.1, cash), Dividend(0.4, fraction=0.03), Dividend(0.5, cash), Dividend(3.0, cash)]
    model = local(surface_of(volatility, (0.25, 0.5, 1.0), STRIKES[2:-2]), dividend_yield=yields, dividends=dividends)
    forward, now = 100.0, 0.0
    for paid in [*(dividend for dividend in dividends if dividend.time <= time), Dividend(time)]:
        growth = np.exp(RATE * (paid.time - now) - np.diff(yields.integral([now, paid.time]))[0])
        forward, now = forward * growth * (1 - paid.fraction) - paid.amount, paid.time
    option, value, point = vanilla(time, strike, volatility(time, strike), forward)
    assert expected_payoff(model, option) == pytest.approx(value, abs=0.02 * point)


def test_a_dividend_after_the_surface_lowers_the_forward():
    model = local(VolatilitySurface([0.5], [100], [[0.2]]), dividends=[Dividend(0.25, 2), Dividend(0.75, 3)])
    expected = 100 - 2 * np.exp(-RATE * 0.25) - 3 * np.exp(-RATE * 0.75) - 10 * np.exp(-RATE)
    assert expected_payoff(model, Option("call", 10, 1.0)) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("surface", "time", "volatility"),
    [
        (VolatilitySurface([1], [90], [[0.3]]), 0.4, 0.3),
        (VolatilitySurface([1], [90], [[0.3]]), 3.0, 0.3),
        (VolatilitySurface([1], [90, 110], [[0.3, 0.25]]), 1.0, 0.3),
        (VolatilitySurface([1], [80, 90, 110], [[0.33, 0.3, 0.27]]), 1.0, 0.3),
        (VolatilitySurface([0, 1, 2], [90, 110], [[0.9] * 2, [0.3] * 2, [0.25] * 2]), 1.5, np.sqrt(0.1075 / 1.5)),
    ],
)
def test_small_surfaces(surface, time, volatility):
    option, value, point = vanilla(time, 90, volatility)
    assert expected_payoff(local(surface), option) == pytest.approx(value, abs=0.05 * point)
    assert any("surface ends" in warning for warning in local(surface).warnings(time)) == (time == 3.0)


def test_plain_volatilities_are_black_scholes():
    assets = [Asset(100, 0.2), Asset(90, engine.VolatilityCurve([0.5, 1], [0.4, 0.3]), 0.02)]
    option = Option("put", 95, 1.0, engine.Bermudan([0.3, 0.6]), engine.Underlying("basket"))
    prices = [
        engine.price(option, model(RATE, assets, 0.4), Simulation(paths=5000)).price
        for model in (LocalVolatility, engine.BlackScholes)
    ]
    assert prices[0] == pytest.approx(prices[1], rel=1e-9)


def test_surfaces_and_plain_volatilities_are_correlated():
    flat = VolatilitySurface([1], [100], [[0.3]])
    model = LocalVolatility(RATE, [Asset(100, flat), Asset(95, 0.2)], -0.5)
    result = engine.price(Option("call", 0.0, 1.0, underlying=engine.Underlying("basket", [1, -1])), model)
    margrabe = black_scholes(1, 100, 95, 0, 0, np.sqrt(0.09 + 0.04 + 0.06), 1)
    assert result.price == pytest.approx(margrabe, abs=4 * result.standard_error)


def test_each_asset_keeps_its_own_smile():
    model = LocalVolatility(RATE, [Asset(80, 0.4), Asset(100, STEEP), Asset(100, SMILE)], 0.5)
    option = Option("put", 80, 0.25, underlying=engine.Underlying("basket", [0, 0, 1]))
    result, (_, value, point) = engine.price(option, model), vanilla(0.25, 80, ssvi(0.25, 80))
    assert result.price == pytest.approx(value, abs=4 * result.standard_error + 0.03 * point)


def displaced_put(strike, maturity, steps):
    """Implicit differences under a known local volatility: dS = r S dt + 0.1 (S + 100 exp(r t)) dW."""
    spots = np.linspace(0, 300, 1201)
    values = payoff = np.maximum(strike - spots, 0)
    for time in (np.arange(steps)[::-1] + 0.5) * maturity / steps:
        diffusion = 0.5 * (0.1 * (spots + 100 * np.exp(RATE * time)) / 0.25) ** 2 * maturity / steps
        drift = RATE * spots / 0.5 * maturity / steps
        up, down = diffusion + drift, diffusion - drift
        up[[0, -1]] = down[[0, -1]] = 0
        bands = np.stack([-np.roll(up, 1), 1 + up + down + RATE * maturity / steps, -np.roll(down, -1)])
        values = np.maximum(solve_banded((1, 1), bands, values), payoff)
    return values[400]


def test_american_matches_finite_differences_on_a_known_local_volatility():
    def implied(time, strike):
        shift = 100 * np.exp(RATE * time)
        sign = 1 if strike > shift else -1
        target = black_scholes(sign, 200, strike + shift, RATE, 0, 0.1, time)
        return brentq(lambda guess: black_scholes(sign, 100, strike, RATE, 0, guess, time) - target, 0.05, 1)

    model = local(surface_of(implied, (0.25, 0.5, 1.0), tuple(range(50, 171, 10))))
    result = engine.price(Option("put", 105, 1.0, engine.American()), model)
    expected = 2 * displaced_put(105, 1.0, steps=500) - displaced_put(105, 1.0, steps=250)
    assert result.price == pytest.approx(expected, abs=4 * result.standard_error + 0.003)


def test_greeks_of_a_european_are_blacks_at_the_strikes_own_volatility():
    def value(spot=100.0, rate=RATE, bump=0.0):
        return black_scholes(-1, spot, 90, rate, 0, ssvi(0.5, 90, -0.5, 0.6) + bump, 0.5)

    model = local(surface_of(lambda time, strike: ssvi(time, strike, -0.5, 0.6), TIMES[2:5]))
    greeks = engine.price(Option("put", 90, 0.5), model, Simulation(), ["greeks"]).greeks
    for estimate, expected in (
        (greeks.delta[0], (value(100.1) - value(99.9)) / 0.2),
        (greeks.gamma[0], (value(100.1) - 2 * value() + value(99.9)) / 0.01),
        (greeks.vega[0], (value(bump=1e-4) - value(bump=-1e-4)) / 2e-4),
        (greeks.rho, (value(rate=RATE + 1e-4) - value(rate=RATE - 1e-4)) / 2e-4),
    ):
        assert estimate.value == pytest.approx(expected, abs=4 * estimate.standard_error + 0.005 * abs(expected))
        assert estimate.standard_error < 0.1 * abs(expected)


def test_a_surface_that_cannot_be_fitted_gets_a_warning_with_the_size_of_the_miss():
    # The quotes are free of arbitrage, but the spline through so sharp a corner is not.
    strikes, quotes = [80, 90, 100, 110, 120], [0.31, 0.3, 0.29, 0.25, 0.25]
    model = local(VolatilitySurface([1], strikes, [quotes]))
    (warning,) = model.warnings(1.0)
    assert "near time 1 and strike 100" in warning
    cases = [vanilla(1.0, strike, quote) for strike, quote in zip(strikes, quotes, strict=True)]
    worst = max(abs(expected_payoff(model, option) - value) / point for option, value, point in cases)
    assert float(re.search(r"about (\S+) volatility", warning)[1]) == pytest.approx(worst, rel=0.5)


@pytest.mark.parametrize(
    ("times", "strikes", "values", "field", "words"),
    [
        ([1, 2], [90, 110], [[0.3, 0.3], [0.25, 0.2]], "values.1.1", "time 2 and strike 110.* calendar"),
        ([1, 2], [100], [[0.3], [0.2]], "values.1.0", "calendar"),
        ([0, 1], [90, 100, 110], [[0.2] * 3, [0.2, 0.3, 0.2]], "values.1.1", "time 1 and strike 100.* butterfly"),
        ([1], [100, 105], [[0.2, 0.4]], "values.0.1", "call spread"),
        ([1], [95, 100], [[0.5, 0.2]], "values.0.0", "butterfly"),
        ([1], [90, 100], [[0.2, 20]], "values.0.1", "decimal"),
        ([1], [90, 100], [[-0.2, 0.2]], "values.0.0", "decimal"),
        ([1], [90, 100], [[0.2]], "values.0", "2 strikes"),
        ([1, 2], [100], [[0.2]], "values", "2 times"),
        ([1], [100, 90], [[0.2, 0.2]], "strikes", "rising"),
        ([2, 1], [100], [[0.2], [0.2]], "times.1", "rising order"),
        ([0], [100], [[0.2]], "times", "after"),
    ],
)
def test_refuses_a_bad_surface_by_its_pillar(times, strikes, values, field, words):
    with pytest.raises(engine.InputError, match=words) as refusal:
        local(VolatilitySurface(times, strikes, values))
    assert refusal.value.field == f"market.assets.0.volatility.{field}"


@pytest.mark.parametrize(
    ("cash", "volatility", "field"),
    [(120, 0.2, "dividends"), (70, 0.2, "volatility.values.0.0"), (55, 0.9, "volatility.values.0.0")],
)
def test_refuses_dividends_that_contradict_the_quotes(cash, volatility, field):
    with pytest.raises(engine.InputError) as refusal:
        local(VolatilitySurface([1, 2], [60], [[volatility]] * 2), dividends=[Dividend(1.5, cash)])
    assert refusal.value.field == f"market.assets.0.{field}"


def test_refuses_greeks_whose_tables_would_not_fit_in_memory():
    model = LocalVolatility(RATE, [Asset(100, VolatilitySurface([1], [100], [[0.2]]))] * 11, 0.3)
    with pytest.raises(engine.InputError, match="at most 10 surfaces"):
        engine.estimate_seconds(Option("put", 100, 1, underlying=engine.Underlying("min")), model, outputs=["greeks"])
