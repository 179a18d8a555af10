"""FX smiles by delta, against QuantLib's delta conventions."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import CubicSpline

import engine
from engine import BlackScholes, DeltaSurface, InputError, LocalVolatility, Option, Simulation
from tests.engine.surfaces import DOMESTIC, FOREIGN, FX_SPOT, fx, fx_smiles
from validation.oracles.black_scholes import black_scholes

QUOTE = ql.DeltaVolQuote
DELTA_TYPES = {
    ("spot", False): QUOTE.Spot,
    ("spot", True): QUOTE.PaSpot,
    ("forward", False): QUOTE.Fwd,
    ("forward", True): QUOTE.PaFwd,
}


def calculator(sign, delta_type, time, volatility):
    discounts = math.exp(-DOMESTIC * time), math.exp(-FOREIGN * time)
    return ql.BlackDeltaCalculator(sign, delta_type, FX_SPOT, *discounts, volatility * math.sqrt(time))


def by_strike(smiles):
    return engine.calibrate(fx(LocalVolatility, smiles)).model.assets[0].volatility


def volatility_at(spline, strike):
    """Variance goes on straight beyond the quotes."""
    inside = np.clip(np.log(strike), *spline.x[[0, -1]])
    return np.sqrt(spline(inside) + spline(inside, 1) * (np.log(strike) - inside))


def value(sign, strike, time, volatility):
    return black_scholes(sign, FX_SPOT, strike, DOMESTIC, FOREIGN, volatility, time)


@pytest.mark.parametrize(("money", "its_type"), [("delta_neutral", QUOTE.AtmDeltaNeutral), ("forward", QUOTE.AtmFwd)])
@pytest.mark.parametrize(("delta_type", "is_adjusted"), DELTA_TYPES)
def test_strikes_are_quantlibs(delta_type, is_adjusted, money, its_type):
    smiles = fx_smiles(delta_type=delta_type, premium_adjusted=is_adjusted, at_the_money_type=money)
    surface, kind = by_strike(smiles), DELTA_TYPES[delta_type, is_adjusted]
    for row, time in enumerate(smiles.times):
        level, strikes = smiles.at_the_money[row], surface.strikes[row]
        assert strikes[2] == pytest.approx(calculator(1, kind, time, level).atmStrike(its_type), rel=1e-12)
        for column, sign, place in ((0, -1, 1), (1, -1, 0), (3, 1, 0), (4, 1, 1)):
            volatility = level + smiles.butterflies[row][place] + sign * smiles.risk_reversals[row][place] / 2
            expected = calculator(sign, kind, time, volatility).strikeFromDelta(sign * smiles.deltas[place])
            assert (strikes[column], surface.values[row][column]) == pytest.approx((expected, volatility), rel=1e-8)


def test_deltas_are_spot_up_to_a_year_by_default():
    assert by_strike(fx_smiles()) == by_strike(fx_smiles(delta_type=("spot", "spot", "forward")))


def test_volatilities_by_delta_are_the_same_smiles():
    wings = [[row[4], row[0], row[3], row[1]] for row in by_strike(fx_smiles()).values]
    smiles = DeltaSurface((0.25, 1.0, 2.0), (0.1, -0.1, 0.25, -0.25), fx_smiles().at_the_money, values=wings)
    assert by_strike(smiles) == by_strike(fx_smiles())


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_the_smile_prices_the_brokers_strangles_and_keeps_the_risk_reversals(is_adjusted):
    smiles = fx_smiles(butterfly_type="market", premium_adjusted=is_adjusted, delta_type="spot")
    surface = by_strike(smiles)
    for row, time in enumerate(smiles.times):
        quotes = np.array(surface.values[row])
        spline = CubicSpline(np.log(surface.strikes[row]), quotes**2, bc_type="natural")
        assert quotes[3:] - quotes[1::-1] == pytest.approx(smiles.risk_reversals[row])
        for delta, butterfly in zip(smiles.deltas, smiles.butterflies[row], strict=True):
            flat, kind = smiles.at_the_money[row] + butterfly, DELTA_TYPES["spot", is_adjusted]
            legs = [(sign, calculator(sign, kind, time, flat).strikeFromDelta(sign * delta)) for sign in (-1, 1)]
            on_the_smile = sum(value(sign, strike, time, volatility_at(spline, strike)) for sign, strike in legs)
            assert on_the_smile == pytest.approx(sum(value(*leg, time, flat) for leg in legs), rel=1e-7)


def test_local_volatility_reprices_the_ten_delta_put():
    volatility = 0.095 + 0.01 + 0.019 / 2
    strike = calculator(-1, QUOTE.Spot, 1.0, volatility).strikeFromDelta(-0.1)
    result = engine.price(Option("put", strike, 1.0), fx(LocalVolatility, fx_smiles()), Simulation(paths=50_000))
    assert result.price == pytest.approx(value(-1, strike, 1.0, volatility), abs=4 * result.standard_error)
    assert result.standard_error < 0.02 * result.price and not result.warnings


def test_vega_by_expiry_moves_the_strikes_of_the_deltas():
    option, smiles = Option("put", 1.0, 0.6), fx_smiles(butterfly_type="market")

    def price(shifts, outputs=()):
        moved = replace(smiles, at_the_money=tuple(smiles.at_the_money + shifts))
        return engine.price(option, fx(BlackScholes, moved), Simulation(paths=1000), outputs)

    expected = [(price(shifts).price - price(-shifts).price) / 2e-5 for shifts in 1e-5 * np.eye(3)[:2]]
    assert [vega.value for vega in price(np.zeros(3), ["greeks"]).greeks.vega_by_quote] == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"deltas": (25, 10)}, "deltas.0", "0.25 for 25 delta"),
        ({"butterflies": None}, "butterflies", "or else"),
        ({"at_the_money": (0.09, 0.095)}, "at_the_money", "3 times"),
        ({"at_the_money": (0.09, 0.95, 0.1)}, "at_the_money.1", "too far out"),
        ({"butterflies": ((0.002, None), (0.003, 0.01), (0.003, 0.01))}, "butterflies.0.1", "or neither"),
        ({"butterflies": ((0.002, 0.007), (0.3, 1.0), (0.003, 0.01))}, "butterflies.1.0", "decimal"),
        ({"butterflies": ((0.002, 0.007), (0.06, 0.01), (0.003, 0.01))}, "butterflies.1.0", "25-delta"),
    ],
)
def test_bad_smiles_are_refused_by_name(changes, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        by_strike(replace(fx_smiles(), **changes))
    assert refusal.value.field == f"market.assets.0.volatility.{field}"
