import numpy as np
import pytest

import engine
from engine import Asset, MeanReverting, Option, Simulation
from validation.oracles.black_scholes import black_scholes
from validation.oracles.products import by_finite_differences, fine_price
from validation.oracles.reference import Output

RATE, VOLATILITY, SPEED = 0.03, 0.7, 4.0
CURVE = engine.ForwardCurve([0.1, 0.4, 0.8], [21.0, 26.0, 19.0])
MODEL = MeanReverting(RATE, [Asset(20.0, VOLATILITY, forward=CURVE)], SPEED)
DATES = np.linspace(0.1, 1, 10)


def variance(time, volatility=VOLATILITY):
    return volatility**2 * (1 - np.exp(-2 * SPEED * time)) / (2 * SPEED)


def european(sign, forward, strike, maturity):
    return black_scholes(sign, forward, strike, RATE, RATE, np.sqrt(variance(maturity) / maturity), maturity)


@pytest.mark.parametrize(("maturity", "forward"), [(0.05, 21.0), (0.25, 23.5), (2.0, 19.0)])
def test_european_is_blacks_on_a_curve_that_is_flat_outside_its_pillars(maturity, forward):
    option, expected = Option("call", 22.0, maturity), european(1, forward, 22.0, maturity)
    assert engine.price(option, MODEL).price == pytest.approx(expected, rel=1e-9)
    plain = engine.price(option, MODEL, Simulation(variance_reduction=False))
    assert plain.price == pytest.approx(expected, abs=4 * plain.standard_error)


def test_without_a_curve_the_forward_is_the_spots_carry():
    asset = Asset(20.0, VOLATILITY, dividend_yield=0.08, dividends=[engine.Dividend(0.5, fraction=0.1)])
    model, expected = MeanReverting(RATE, [asset], SPEED), european(-1, 18 * np.exp(RATE - 0.08), 18.0, 1.0)
    assert engine.price(Option("put", 18.0, 1.0), model).price == pytest.approx(expected, rel=1e-9)
    plain = engine.price(Option("put", 18.0, 1.0), model, Simulation(variance_reduction=False))
    assert plain.price == pytest.approx(expected, abs=4 * plain.standard_error)


@pytest.mark.parametrize("speed", [0, 1e-12, 5e-324])
def test_speed_zero_is_black_scholes(speed):
    result = engine.price(Option("put", 22.0, 1.0), MeanReverting(RATE, [Asset(20.0, 0.3)], speed))
    assert result.price == pytest.approx(black_scholes(-1, 20, 22, RATE, 0, 0.3, 1), rel=1e-9)


def test_bermudan_and_its_greeks_match_finite_differences():
    option = Option("put", 22.0, 1.0, engine.Bermudan(DATES))
    result = engine.price(option, MODEL, Simulation(paths=200_000), ["greeks"])
    assert result.price == pytest.approx(fine_price(option, MODEL), abs=4 * result.standard_error + 0.002)
    delta, vega = map(by_finite_differences(option, MODEL)(2.25), [Output("delta", 0), Output("vega", 0)])
    for estimate, expected in ((result.greeks.delta[0], delta), (result.greeks.vega[0], vega)):
        assert estimate.value == pytest.approx(expected, abs=4 * estimate.standard_error + 0.005 * abs(expected))


def test_american_matches_finite_differences():
    expected = fine_price(Option("put", 22.0, 1.0, engine.American()), MODEL)
    result = engine.price(Option("put", 22.0, 1.0, engine.American()), MODEL)
    assert result.price == pytest.approx(expected, abs=4 * result.standard_error + 0.001 * expected)


@pytest.mark.parametrize(
    ("assets", "speed", "field"),
    [
        ([Asset(20, 0.5)], -1, "market.model.speed"),
        ([Asset(20, 0.5)], np.nan, "market.model.speed"),
        ([Asset(20, 0.5)] * 2, 1, "market.assets"),
        ([Asset(20)], 1, "market.assets.0.volatility"),
        ([Asset(20, engine.VolatilityCurve([1, 2], [0.5, 0.4]))], 1, "market.assets.0.volatility"),
        ([Asset(20, engine.VolatilitySurface([1], [20], [[0.5]]))], 1, "market.assets.0.volatility"),
        ([Asset(20, 0.5, dividends=[engine.Dividend(0.5, 1)])], 1, "market.assets.0.dividends"),
    ],
)
def test_refuses_what_it_cannot_honour(assets, speed, field):
    with pytest.raises(engine.InputError) as refusal:
        MeanReverting(RATE, assets, speed)
    assert refusal.value.field == field
