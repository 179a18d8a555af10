"""The Hull-White model: its moments against quadrature, and its paths against the curve."""

import numpy as np
import pytest
from scipy.integrate import quad

from engine import Curve, HullWhite, InputError, PiecewiseVolatility, Simulation, price
from engine.base.arrays import INSTANT
from engine.kernels.layout import TILE
from tests.engine.rates_oracles import CURVE, FULL_MODEL, Lattice, bermudan

PIECES = FULL_MODEL.volatility


@pytest.mark.parametrize("speed", [-0.1, -1e-9, 0.0, 1e-13, 1e-5, 0.03, 0.4, 2.0])
@pytest.mark.parametrize(("start", "end"), [(0, 10), (0.5, 3.5), (3.2, 3.8), (7, 30), (2, 2 + INSTANT)])
def test_moments_match_quadrature(speed, start, end):
    def loading(wait):
        return -np.expm1(-speed * wait) / speed if speed else wait

    def integral(weight):
        edges = np.clip([0, *PIECES.times[:-1], np.inf], start, end)
        pieces = zip(PIECES.values, end - edges[1:], end - edges[:-1], strict=True)
        return sum(value**2 * quad(weight, near, far, epsabs=0, epsrel=1e-12)[0] for value, near, far in pieces)

    spread = HullWhite(0.03, speed, PIECES).spread(start, end)
    expected = [
        integral(lambda wait: np.exp(-2 * speed * wait)),
        integral(lambda wait: np.exp(-speed * wait) * loading(wait)),
        integral(lambda wait: loading(wait) ** 2),
    ]
    assert [spread.variance, spread.covariance, spread.integral_variance] == pytest.approx(expected, rel=1e-11, abs=0)


def simulate(model, times, tiles):
    """x and the discount factor at the last of `times`, from the model's kernel and NumPy's normals."""
    dynamics, generator, ends = model.dynamics(np.array(times, dtype=float)), np.random.default_rng(7), []
    for _ in range(tiles):
        factors = np.zeros((2, TILE))
        for step in dynamics.table:
            dynamics.kernel(dynamics.constants, step, generator.standard_normal((2, TILE)), factors)
        ends.append(factors)
    state, log_deflator = np.hstack(ends)
    return state, model.discount(times[-1:])[0] * np.exp(log_deflator)


@pytest.mark.parametrize("model", [FULL_MODEL, HullWhite(-0.01, 0.0, 0.02), HullWhite(CURVE, -0.05, 0.012)])
@pytest.mark.parametrize("times", [(0, 8), (0, INSTANT, 0.3, 4, 4 + INSTANT, 8)])
def test_discounted_bonds_are_martingales_however_long_the_steps(model, times):
    state, discount = simulate(model, times, 800)
    lattice = Lattice(model, 20)
    bonds = lattice.zero_bonds(8, state * np.exp(8 * model.mean_reversion) - lattice.h(8) * lattice.zeta(8))
    for maturity in (8, 9, 20):
        values = discount * bonds(maturity) / bonds(8)
        assert abs(values.mean() - model.discount([maturity])[0]) < 4 * values.std() / np.sqrt(len(values))
    spread = model.spread(0, 8)
    expected = [[spread.variance, -spread.covariance], [-spread.covariance, spread.integral_variance]]
    assert np.cov(state, np.log(discount)) == pytest.approx(np.array(expected), rel=0.015)


def test_without_volatility_every_path_follows_the_curve():
    state, discount = simulate(HullWhite(CURVE, 0.03, 0.0), (0, 1, 7), 1)
    assert not state.any()
    assert discount == pytest.approx(CURVE.discount([7])[0], rel=1e-15)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((3.0, 0.03, 0.01), "market.rate"),
        ((0.03, np.nan, 0.01), "market.model.mean_reversion"),
        ((0.03, 0.03, 0.2), "market.model.volatility"),
        ((0.03, 0.03, -0.01), "market.model.volatility"),
        ((0.03, 0.03, PiecewiseVolatility((2, 1), (0.01, 0.01))), "market.model.volatility.times.1"),
        ((0.03, 0.03, 0.01, Curve((1,), (3.0,))), "market.projection_rate"),
    ],
)
def test_bad_parameters_name_their_field(arguments, field):
    with pytest.raises(InputError) as caught:
        HullWhite(*arguments)
    assert caught.value.field == field


def test_widely_spread_discount_factors_are_warned_of_and_then_refused():
    trade, simulation = bermudan("receiver", 0.04, 20, 30), Simulation(paths=2000)

    def is_warned(volatility):
        warnings = price(trade, HullWhite(0.04, 0.0, volatility), simulation).warnings
        return any("very low rates" in warning for warning in warnings)

    assert not is_warned(0.01)
    assert is_warned(0.025)
    with pytest.raises(InputError) as caught:
        is_warned(0.08)
    assert caught.value.field == "market.model.volatility"
