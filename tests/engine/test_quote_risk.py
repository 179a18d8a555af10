"""Risk by curve quote, against moving each quote and building the whole market again."""

from datetime import date

import numpy as np
import pytest

import engine
from engine import Asset, CdsSpreads, Credit, Future, HullWhite, Option, Periods, QuotedCurve, Simulation
from engine.market.standard_terms import swap_terms
from tests.engine.rates_oracles import standard_swap

TODAY, SPOT = date(2026, 12, 21), date(2026, 12, 23)
QUOTES = {
    "market.rate": {"6M": 0.021, "2Y": 0.022, "5Y": 0.025, "10Y": 0.028},
    "market.projection_rate": {"1Y": 0.024, "3Y": 0.026, "10Y": 0.031},
    "product.credit.hazard_rate": {"1Y": 0.006, "5Y": 0.02},
}
EURIBOR = swap_terms("EURIBOR-6M")
FORWARD = standard_swap(EURIBOR, date(2028, 6, 15), "5Y", 0.028)
YEARLY = Periods(SPOT, date(2032, 12, 23), "1Y")
MATRIX = engine.SwaptionVolatilities(["1Y", "5Y"], ["1Y", "10Y"], [[0.009, 0.008], [0.0085, 0.0078]])


def rates(quotes, volatility=0.008):
    projection = QuotedCurve("EURIBOR-6M", quotes["market.projection_rate"])
    return HullWhite(QuotedCurve("ESTR", quotes["market.rate"]), 0.03, volatility, projection)


def equity(quotes):
    return engine.BlackScholes(QuotedCurve("ESTR", quotes["market.rate"]), [Asset(100, 0.2)])


def currency(quotes):
    foreign = QuotedCurve("SOFR", quotes["market.assets.0.dividend_yield"])
    return engine.BlackScholes(QuotedCurve("ESTR", quotes["market.rate"]), [Asset(1.1, 0.1, foreign)])


def risky_bond(quotes):
    return engine.Bond(1, 0.05, YEARLY, credit=Credit(CdsSpreads(quotes["product.credit.hazard_rate"])))


EXACT = {
    "swap": lambda quotes: (FORWARD, rates(quotes)),
    "cap": lambda quotes: (
        engine.Cap(1, 0.03, Periods(SPOT, date(2030, 12, 23), "6M"), index="EURIBOR-6M"),
        rates(quotes),
    ),
    "swaption": lambda quotes: (engine.Swaption(FORWARD, [date(2028, 6, 13)]), rates(quotes)),
    "fitted swaption": lambda quotes: (engine.Swaption(FORWARD, [date(2028, 6, 13)]), rates(quotes, MATRIX)),
    "risky bond": lambda quotes: (risky_bond(quotes), rates(quotes)),
    "european": lambda quotes: (Option("put", 100, 3, engine.European()), equity(quotes)),
    "currency option": lambda quotes: (Option("put", 1.1, 3, engine.European()), currency(quotes)),
}
QUOTES["market.assets.0.dividend_yield"] = {"1Y": 0.04, "5Y": 0.037}


def rebuilt(make, risk, simulation, basis_points):
    def price(shift):
        moved = QUOTES[risk.field] | {risk.quote: QUOTES[risk.field][risk.quote] + shift * 1e-4}
        return engine.price(*make(QUOTES | {risk.field: moved}), simulation, valuation_date=TODAY).price

    return (price(basis_points) - price(-basis_points)) / (2 * basis_points)


def dv01(make, simulation):
    return engine.price(*make(QUOTES), simulation, ["greeks"], valuation_date=TODAY).greeks.dv01


@pytest.mark.parametrize("name", EXACT)
def test_dv01_is_that_of_building_the_market_again(name):
    simulation = Simulation(paths=1024)
    risks = dv01(EXACT[name], simulation)
    expected = [rebuilt(EXACT[name], risk, simulation, 0.1) for risk in risks]
    assert [risk.value for risk in risks] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


def test_a_quoted_swap_has_risk_to_its_own_quote_alone():
    swap = standard_swap(EURIBOR, SPOT, "3Y", 0.026)
    result = engine.price(swap, rates(QUOTES), outputs=["greeks", "cash_flows"], valuation_date=TODAY)
    annuity = -result.cash_flows.legs[0].value / 0.026
    for risk in result.greeks.dv01:
        assert risk.value == pytest.approx(1e-4 * annuity * (risk.quote == "3Y"), abs=1e-9)


def test_a_futures_dv01_is_for_a_rise_in_its_rate():
    def result(price, outputs=()):
        curve = QuotedCurve("SOFR", {"2Y": 0.04}, futures=[Future(date(2027, 3, 17), price)], futures_volatility=0.01)
        bond = engine.Bond(1, 0.0, Periods(SPOT, date(2027, 6, 16), "once"))
        return engine.price(bond, HullWhite(curve, 0.03, 0.008), outputs=outputs, valuation_date=TODAY)

    expected = (result(95.99).price - result(96.01).price) / 2
    assert [risk.value for risk in result(96, ["greeks"]).greeks.dv01] == pytest.approx([expected, 0], rel=1e-5)


SIMULATED = {
    "bermudan swaption": lambda quotes: (
        engine.Swaption(FORWARD, [date(year, 6, 13) for year in range(2028, 2033)]),
        rates(quotes, MATRIX),
    ),
    "american": lambda quotes: (Option("put", 100, 3, engine.American()), equity(quotes)),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_dv01_with_early_exercise(name):
    simulation = Simulation(paths=20_000)
    risks = sorted(dv01(SIMULATED[name], simulation), key=lambda risk: -abs(risk.value))
    for risk in risks[:2]:
        assert risk.value == pytest.approx(rebuilt(SIMULATED[name], risk, simulation, 10), rel=0.03)


def test_standard_errors_are_the_scatter_between_seeds():
    def make(quotes):
        return engine.Swaption(FORWARD, [date(2028, 6, 13), date(2030, 6, 13)]), rates(quotes)

    runs = [dv01(make, Simulation(paths=4096, seed=seed))[-2:] for seed in range(12)]
    for risks in zip(*runs, strict=True):
        scatter = np.std([risk.value for risk in risks], ddof=1)
        assert 0.5 < scatter / np.mean([risk.standard_error for risk in risks]) < 2
