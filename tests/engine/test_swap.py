"""Swaps, which are priced exactly."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engine import Asset, BlackScholes, HullWhite, InputError, Period, Simulation, Swap, price
from tests.engine.rates_oracles import CURVE, FULL_MODEL, PROJECTION, DatedMarket, Lattice, periods, swap

FEW_PATHS = Simulation(paths=1000)


@pytest.mark.parametrize("has_projection", [False, True])
@pytest.mark.parametrize(
    ("direction", "start", "end", "fixing"),
    [
        ("payer", ql.Date(15, 3, 2028), ql.Date(15, 3, 2058), None),
        ("receiver", ql.Date(17, 3, 2025), ql.Date(17, 3, 2032), 0.0415),
        ("payer", ql.Date(30, 1, 2020), ql.Date(30, 1, 2027), -0.002),
    ],
)
def test_dated_swaps_match_quantlib(direction, start, end, fixing, has_projection):
    market = DatedMarket(0.03, 0.01, has_projection)
    theirs, ours = market.swaps(direction, 0.03, start, end, 0.001, fixing)
    result = price(ours, market.model, FEW_PATHS)
    assert result.price == pytest.approx(theirs.NPV(), abs=1e-10)
    assert (result.standard_error, result.warnings, result.coefficients) == (0, (), None)


def test_greeks_match_bumped_curves():
    trade = swap("payer", 0.03, 0, 7, spread=0.001)
    result = price(trade, FULL_MODEL, FEW_PATHS, ["greeks"])

    def slope(names, pillar=None):
        def value(bump):
            model = replace(FULL_MODEL, **{name: getattr(FULL_MODEL, name).shifted(bump, pillar) for name in names})
            return Lattice(model, 7).swap_entered(trade, 0, 0.0)

        return (value(1e-5) - value(-1e-5)) / 2e-5

    curves, greeks = {"rate": CURVE, "projection_rate": PROJECTION}, result.greeks
    pillars = [(name, index, time) for name, curve in curves.items() for index, time in enumerate(curve.times)]
    assert [(rho.curve, rho.time) for rho in greeks.rho_by_pillar] == [(name, time) for name, _, time in pillars]
    expected = [slope([name], index) for name, index, _ in pillars]
    assert [rho.value for rho in greeks.rho_by_pillar] == pytest.approx(expected, abs=1e-3)
    assert greeks.rho.value == pytest.approx(slope(curves), rel=1e-5)
    assert greeks.vega[0].value == 0
    assert greeks.theta.value == pytest.approx(0.021 * result.price, rel=1e-4)


def test_a_period_that_starts_today_takes_its_fixing_if_given_and_else_the_curve():
    model, trade = HullWhite(0.03, 0.05, 0.01), swap("payer", 0.03, -1, 3)
    forward = 2 * np.expm1(0.015)
    gain = price(replace(trade, current_fixing=0.05), model, FEW_PATHS).price - price(trade, model, FEW_PATHS).price
    assert gain == pytest.approx(100 * 0.5 * (0.05 - forward) * np.exp(-0.015), abs=1e-11)
    assert price(trade, model, FEW_PATHS).price == pytest.approx(price(swap("payer", 0.03, 0, 3), model).price)


@pytest.mark.parametrize(
    ("trade", "words"),
    [(swap("payer", 0.03, -2, 0), "falls today"), (swap("payer", 0.03, 1, 3, current_fixing=0.02), "not used")],
)
def test_surprising_terms_are_warned_of(trade, words):
    assert words in price(trade, FULL_MODEL, FEW_PATHS, ["greeks"]).warnings[0]


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: swap("payer", 0.03, -0.2, 2.8), "product.floating.current_fixing"),
        (lambda: swap("payer", 0.03, 0, 2, current_fixing=np.nan), "product.floating.current_fixing"),
        (lambda: swap("payer", 0.03, -3, -1), "product.end"),
        (lambda: swap("long", 0.03, 0, 2), "product.direction"),
        (lambda: swap("payer", 3, 0, 2), "product.fixed_rate"),
        (lambda: Swap("payer", 100, 0.03, [], periods(0, 1, 1)), "product.fixed"),
        (lambda: Swap("payer", 100, 0.03, periods(0, 2, 1), periods(0, 2, 1)[::-1]), "product.floating"),
        (lambda: Swap("payer", 100, 0.03, [Period(0, 1, 360)], periods(0, 1, 1)), "product.fixed"),
    ],
)
def test_bad_terms_name_their_field(make, field):
    with pytest.raises(InputError) as caught:
        price(make(), FULL_MODEL, FEW_PATHS)
    assert caught.value.field == field


def test_a_swap_needs_a_model_of_rates():
    with pytest.raises(InputError, match="hull_white"):
        price(swap("payer", 0.03, 0, 2), BlackScholes(0.03, [Asset(100, 0.2)]))
