import numpy as np
import pytest
from scipy.stats import norm

import engine
from engine import Asset, Heston, Option, Simulation
from engine.base.arrays import INSTANT
from engine.kernels.layout import TILE
from validation.oracles.black_scholes import black_scholes
from validation.oracles.heston import quantlib_put

# v0, kappa, theta, xi, rho
FELLER_HOLDS = (0.0625, 5.0, 0.16, 0.9, 0.1)
FELLER_FAILS = (0.04, 2.5, 0.04, 0.66, -0.8)
ANDERSEN = (0.04, 0.5, 0.04, 1.0, -0.9)


def heston(parameters, rate=0.05, **asset):
    return Heston(rate, [Asset(100.0, **asset)], *parameters)


def agrees(estimate, expected, bias=0.0):
    value = estimate.price if isinstance(estimate, engine.PriceResult) else estimate.value
    return abs(value - expected) < 4 * estimate.standard_error + bias


@pytest.mark.parametrize(
    ("parameters", "strike", "days"),
    [
        (FELLER_HOLDS, 100, 91),
        (FELLER_FAILS, 75, 365),
        (FELLER_FAILS, 101, 2),
        (ANDERSEN, 120, 1825),
        ((0.04, 0.0, 0.04, 0.5, -0.5), 100, 365),
        ((0.0, 2.0, 0.04, 0.5, -0.7), 100, 182),
        ((0.04, 2.0, 0.04, 0.5, -1.0), 100, 365),
        ((0.04, 2.0, 0.04, 0.5, 1.0), 110, 365),
    ],
)
def test_european_matches_the_analytic_price(parameters, strike, days):
    result = engine.price(Option("put", strike, days / 365), heston(parameters), Simulation(paths=60_000))
    v0, kappa, theta, xi, rho = parameters
    within_quantlibs_range = (max(v0, 1e-10), max(kappa, 1e-8), theta, xi, np.clip(rho, -0.9999, 0.9999))
    assert agrees(result, quantlib_put(within_quantlibs_range, strike, days))
    assert not result.warnings


@pytest.mark.parametrize("xi", [0.0, 1e-9, 1e-5])
def test_without_volatility_of_variance_it_is_black_scholes(xi):
    volatility = np.sqrt(0.04 + 0.05 * (1 - np.exp(-3)) / 3)
    result = engine.price(Option("call", 105, 1.0), heston((0.09, 3.0, 0.04, xi, -0.9)), Simulation(paths=40_000))
    assert agrees(result, black_scholes(1, 100, 105, 0.05, 0, volatility, 1))


def test_without_variance_the_spot_follows_its_forward():
    result = engine.price(Option("call", 100, 1.0), heston((0.0, 1.0, 0.0, 0.5, -0.5)), Simulation(paths=1000))
    assert result.price == pytest.approx(100 * (1 - np.exp(-0.05)), rel=1e-9)


def one_step(model, length):
    """The factors after a step, on a grid of both shocks, and the grid's weights."""
    dynamics, rho = model.dynamics(np.array([0, length])), model.rho
    along, (across, across_weights) = np.linspace(-10, 14, 32 * TILE), np.polynomial.hermite_e.hermegauss(8)
    weights = np.outer(norm.pdf(along), across_weights).ravel()
    along, across = np.repeat(along, 8), np.tile(across, len(along))
    rest = np.sqrt(1 - rho**2)
    shocks = np.stack([rho * along + rest * across, rest * along - rho * across])
    tiles = np.tile(dynamics.initial[:, np.newaxis], (len(along) // TILE, 1, TILE))
    for tile, tile_shocks in zip(tiles, np.split(shocks, len(tiles), axis=1), strict=True):
        dynamics.kernel(dynamics.constants, dynamics.table[0].copy(), tile_shocks.copy(), tile)
    return np.hstack(tiles), weights / weights.sum()


@pytest.mark.parametrize("v0", [0.0, 1e-5, 1e-3, 0.04, 1.0])
@pytest.mark.parametrize(("kappa", "xi", "rho"), [(0.5, 1.0, -0.9), (0.01, 3.0, 1.0), (50.0, 0.2, 0.3)])
@pytest.mark.parametrize("share", [INSTANT, 0.05, 1.0])
def test_a_step_has_the_exact_forward_and_moments_of_variance(v0, kappa, xi, rho, share):
    length, theta = max(share * 0.1 / xi, INSTANT), 0.04
    (log_spots, variances), weights = one_step(heston((v0, kappa, theta, xi, rho)), length)
    lost = -np.expm1(-kappa * length)
    mean = v0 + (theta - v0) * lost
    dispersion = xi**2 * lost / kappa * (v0 * (1 - lost) + theta * lost / 2)
    assert weights @ np.exp(log_spots) == pytest.approx(100 * np.exp(0.05 * length), rel=1e-8)
    assert weights @ variances == pytest.approx(mean, rel=1e-5, abs=0)
    assert weights @ (variances - mean) ** 2 == pytest.approx(dispersion, rel=1e-3, abs=0)


def test_curves_and_proportional_dividends_act_through_the_forward():
    rate, dividends = engine.Curve([0.5, 1.0], [0.01, 0.05]), [engine.Dividend(0.3, fraction=0.04)]
    model = heston(FELLER_FAILS, rate, dividend_yield=engine.Curve([0.2, 1.0], [0.06, 0.02]), dividends=dividends)
    result = engine.price(Option("put", 100, 1.0), model, Simulation(paths=60_000))
    assert agrees(result, quantlib_put(FELLER_FAILS, 100, 365, spot=96 * np.exp(-0.02)))


@pytest.mark.parametrize(
    ("parameters", "days", "dividends"),
    [(FELLER_HOLDS, 91, {}), (FELLER_FAILS, 365, {}), (FELLER_FAILS, 365, {200: 3})],
)
def test_american_matches_finite_differences(parameters, days, dividends):
    # QuantLib exercises only on its time steps, an error that is linear in their length.
    coarse, fine = (
        quantlib_put(parameters, 100, days, grid=(steps, 150, 40), dividends=dividends, is_american=True)
        for steps in (40, 80)
    )
    model = heston(parameters, dividends=[engine.Dividend(day / 365, cash) for day, cash in dividends.items()])
    result = engine.price(Option("put", 100, days / 365, engine.American()), model)
    assert agrees(result, 2 * fine - coarse, bias=0.01)


@pytest.mark.parametrize("is_american", [False, True])
def test_greeks_match_bumped_prices_where_the_feller_condition_fails(is_american):
    def value(spot=100.0, bump=0.0, rate=0.05, days=365):
        parameters = ((0.2 + bump) ** 2, 2.5, (0.2 + bump) ** 2, 0.66, -0.8)
        return quantlib_put(
            parameters, 100, days, spot, rate, (50, 100, 30) if is_american else None, None, is_american
        )

    option = Option("put", 100, 1.0, engine.American() if is_american else engine.European())
    greeks = engine.price(option, heston(FELLER_FAILS), Simulation(paths=50_000), ["greeks"]).greeks
    up, down = value(spot=102), value(spot=98)
    for estimate, expected in (
        (greeks.delta[0], (up - down) / 4),
        (greeks.gamma[0], (up - 2 * value() + down) / 4),
        (greeks.vega[0], (value(bump=0.005) - value(bump=-0.005)) / 0.01),
        (greeks.rho, (value(rate=0.052) - value(rate=0.048)) / 0.004),
        (greeks.theta, (value(days=360) - value(days=370)) * 36.5),
    ):
        assert agrees(estimate, expected, bias=0.01 * abs(expected))
        assert estimate.standard_error < 0.2 * abs(expected)


def test_warns_when_accurate_steps_are_too_many():
    assert "biased" in heston((0.01, 1.0, 0.01, 5.0, -0.7)).warnings(10.0)[0]
    assert not heston(ANDERSEN).warnings(10.0)
    assert not heston(ANDERSEN).warnings(0.0)


def test_warns_of_a_volatility_that_it_does_not_use():
    assert "not used" in heston(FELLER_HOLDS, volatility=0.3).warnings(1.0)[0]


@pytest.mark.parametrize("name", ["v0", "kappa", "theta", "xi", "rho"])
@pytest.mark.parametrize("value", [-1.5, 1000.0, np.nan])
def test_refuses_parameters_out_of_range(name, value):
    parameters = {"v0": 0.04, "kappa": 1, "theta": 0.04, "xi": 0.5, "rho": 0, name: value}
    with pytest.raises(engine.InputError) as refusal:
        Heston(0.0, [Asset(100)], **parameters)
    assert refusal.value.field == f"market.model.{name}"


def test_refuses_several_assets():
    with pytest.raises(engine.InputError, match="one asset"):
        Heston(0.0, [Asset(100)] * 2, *FELLER_HOLDS)
