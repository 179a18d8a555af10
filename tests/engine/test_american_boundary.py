"""Americans on either side of their boundary, where a regression cannot tell the time value from its own noise."""

from dataclasses import replace

import numpy as np
import pytest

from engine import (
    American,
    Asset,
    BlackScholes,
    Dividend,
    LocalVolatility,
    MeanReverting,
    Option,
    Simulation,
    Underlying,
    VolatilitySurface,
    price,
)
from tests.engine.cases import flat
from validation.oracles import black_scholes as oracles

QUICK = Simulation(paths=4000)


def put(days, **terms):
    return Option("put", 100, days / 365, American(), **terms)


def values_of(greeks):
    return [each.value for each in (greeks.delta[0], greeks.gamma[0], greeks.vega[0], greeks.rho)]


def by_quantlib(sign, spot, rate, dividend_yield, volatility, days):
    def value(by_spot=0.0, by_volatility=0.0, by_rate=0.0):
        return oracles.american(
            sign, spot + by_spot, 100, rate + by_rate, dividend_yield, volatility + by_volatility, days
        )

    step = 0.002 * spot
    return [
        (value(step) - value(-step)) / (2 * step),
        (value(step) - 2 * value() + value(-step)) / step**2,
        (value(0, 1e-4) - value(0, -1e-4)) / 2e-4,
        (value(0, 0, 2e-5) - value(0, 0, -2e-5)) / 4e-5,
    ]


@pytest.mark.parametrize(
    ("sign", "spot", "rate", "dividend_yield", "volatility", "days"),
    [
        (-1, 34.4, 0.015, 0, 0.45, 730),
        (-1, 33.3, 0.02, 0, 0.6, 365),
        (-1, 46.96, 0.029, 0, 0.36, 1095),
        (-1, 83, 0.06, 0, 0.2, 365),
        (-1, 90, 0.05, 0.01, 0.3, 10),
        (1, 130, 0.03, 0.07, 0.25, 500),
        (-1, 55, -0.012, -0.035, 0.12, 730),  # between this put's two boundaries lies a band, and it is just outside
    ],
)
def test_the_greeks_just_outside_the_exercise_region(sign, spot, rate, dividend_yield, volatility, days):
    option = replace(put(days), option_type="call" if sign > 0 else "put")
    result = price(option, flat(spot, rate, dividend_yield, volatility), outputs=["greeks"])
    if rate > 0:
        expected = by_quantlib(sign, spot, rate, dividend_yield, volatility, days)
        assert values_of(result.greeks) == pytest.approx(expected, rel=0.03)
        low, high = result.confidence_interval
        assert low <= oracles.american(sign, spot, 100, rate, dividend_yield, volatility, days) <= high
    else:
        grid = oracles.american_by_finite_differences(sign, spot, 100, rate, dividend_yield, volatility, days)
        assert values_of(result.greeks)[:2] == pytest.approx([grid.delta(), grid.gamma()], rel=0.03, abs=1e-6)
    assert not result.warnings


def test_just_inside_it_the_price_and_the_greeks_are_exactly_the_payoffs():
    """The boundary is at 82.3, and that of a perpetual put at 75."""
    result = price(put(365), flat(82.1, 0.06), outputs=["greeks"])
    assert result.confidence_interval == (100 - 82.1, 100 - 82.1)
    assert values_of(result.greeks) == [-1, 0, 0, 0]


def test_a_deep_puts_rho_just_before_a_dividend():
    def by_grid(rate):
        return oracles.american_by_finite_differences(-1, 85.4, 100, rate, 0, 0.34, 36, {2: 2.0})

    market = BlackScholes(0.028, [Asset(85.4, 0.34, dividends=[Dividend(2 / 365, 2.0)])])
    greeks = price(put(36), market, QUICK, ["greeks"]).greeks
    assert greeks.rho.value == pytest.approx((by_grid(0.029).NPV() - by_grid(0.027).NPV()) / 0.002, rel=0.02)
    assert greeks.gamma[0].value == pytest.approx(by_grid(0.028).gamma(), rel=0.02)


@pytest.mark.parametrize(
    "market",
    [
        LocalVolatility(0.06, [Asset(84, VolatilitySurface([1.0], [60, 100, 140], [[0.2] * 3]))]),
        MeanReverting(0.06, [Asset(84, 0.2)], speed=0),
    ],
)
def test_models_that_a_spot_bump_changes_agree_where_they_are_black_scholes(market):
    greeks = price(put(365), market, QUICK, ["greeks"]).greeks
    assert values_of(greeks) == pytest.approx(by_quantlib(-1, 84, 0.06, 0, 0.2, 365), rel=0.03)


@pytest.mark.parametrize(("spot", "words"), [(83.5, "close to the exercise boundary"), (81.5, "boundary is close")])
def test_with_more_factors_the_boundary_is_warned_of_on_both_sides(spot, words):
    twins = flat(spot, 0.06, assets=2, correlation=1.0)
    result = price(put(365, underlying=Underlying("geometric")), twins, outputs=["greeks"])
    assert any(words in warning for warning in result.warnings)


def test_a_policy_that_wrongly_exercises_today_is_not_exact():
    """Without variance reduction and on few paths, some seeds do."""
    expected = oracles.american(-1, 85, 100, 0.06, 0, 0.2, 365)
    runs = (Simulation(paths=400, seed=seed, variance_reduction=False) for seed in range(20))
    collapsed = [result for run in runs if (result := price(put(365), flat(85, 0.06), run)).price == 15]
    assert collapsed
    for result in collapsed:
        assert result.confidence_interval[1] >= expected
        assert any("finite differences" in warning for warning in result.warnings)


def test_the_interval_holds_the_true_price_and_is_still_narrow():
    rng, held = np.random.default_rng(0), 0
    for _ in range(30):
        days, volatility, rate = int(rng.integers(20, 1000)), rng.uniform(0.15, 0.5), rng.uniform(0.01, 0.07)
        spot = 100 * np.exp(rng.normal(0, 0.7) * volatility * np.sqrt(days / 365))
        low, high = price(put(days), flat(spot, rate, 0, volatility)).confidence_interval
        held += low - 1e-7 <= oracles.american(-1, spot, 100, rate, 0, volatility, days) <= high + 1e-7
        assert high - low < 0.01
    assert held >= 27


def test_only_an_american_has_a_bias_estimate():
    assert price(Option("put", 100, 1), flat(100)).bias_estimate is None
    assert price(put(365), flat(100), QUICK).bias_estimate > 0
