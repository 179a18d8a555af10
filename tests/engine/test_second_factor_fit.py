"""Fitting two factors to swaption quotes, which a plain quadrature makes from known parameters."""

from dataclasses import astuple, replace

import numpy as np
import pytest

import engine as e
from tests.engine.rates_oracles import bermudan, periods
from tests.engine.two_factor_oracles import SECOND, TWO_FACTORS, Plane

EXPIRIES, TENORS = [1, 2, 5, 10], [1, 2, 5, 10, 20]
FIELD = "market.model.second_factor"
# Humped by tenor, and no model's.
MARKET = np.array([[70, 74, 78, 77, 69], [75, 77, 79, 77, 67], [81, 81, 79, 75, 65], [79, 78, 75, 69, 60]]) / 1e4


def normal_volatility(plane, tenor):
    annuity, floating = (leg(plane.time, plane.time + tenor) for leg in (plane.annuity, plane.floating))
    payoff = floating - annuity * (plane.prices @ floating) / (plane.prices @ annuity)
    return plane.prices @ np.maximum(payoff, 0) / (plane.prices @ annuity) / np.sqrt(plane.time / (2 * np.pi))


@pytest.fixture(scope="module")
def quotes():
    planes = [Plane(TWO_FACTORS, expiry) for expiry in EXPIRIES]
    return np.array([[normal_volatility(plane, tenor) for tenor in TENORS] for plane in planes])


def quoted(values, second=None, tenors=TENORS, **changes):
    matrix = e.SwaptionVolatilities(EXPIRIES, tenors, values.tolist())
    return replace(TWO_FACTORS, volatility=matrix, second_factor=second or e.SecondFactor(), **changes)


@pytest.mark.parametrize("given", [{}, {"mean_reversion": 0.5}, {"volatility": 0.012, "correlation": -0.7}])
def test_the_fit_finds_the_parameters_that_made_the_quotes(quotes, given):
    found = e.calibrate(quoted(quotes, e.SecondFactor(**given)), bermudan("payer", 0.035, 1, 6))
    whole, own = found.calibration.fits
    assert astuple(found.model.second_factor) == pytest.approx(astuple(SECOND), rel=0.01)
    assert (whole.field, len(whole.quotes), len(own.quotes)) == (FIELD, quotes.size, 5)
    assert given.items() <= whole.parameters.items()
    assert whole.largest_miss < 2e-6
    assert own.largest_miss < 1e-12
    assert not found.warnings


def test_with_a_given_second_factor_only_the_pieces_are_fitted(quotes):
    found = e.calibrate(quoted(quotes, SECOND))
    assert [fit.field for fit in found.calibration.fits] == ["market.model.volatility"]
    assert found.model.second_factor == SECOND
    assert found.model.volatility.values == pytest.approx([0.01] * 4, rel=1e-4)


def test_two_factors_follow_a_hump_that_one_cannot():
    one, two = (
        e.calibrate(replace(quoted(MARKET, mean_reversion=0.04), second_factor=second)).calibration.fits[0]
        for second in (None, e.SecondFactor())
    )
    assert two.largest_miss < one.largest_miss / 3


def test_risk_by_quote_is_that_of_fitting_again():
    spans = periods(1, 6, 1)
    legs = [e.Leg(side, 1e4, spans, swap_rate=e.SwapRate(term)) for side, term in (("receive", "10Y"), ("pay", "2Y"))]
    trade = e.LegSwap(legs)
    risks = e.price(trade, quoted(MARKET, mean_reversion=0.04), outputs=["greeks"]).greeks.vega_by_quote
    assert len(risks) == MARKET.size
    largest = max(abs(risk.value) for risk in risks)
    for quote in (0, 8, 19):
        bump = 1e-5 * (np.arange(MARKET.size) == quote).reshape(MARKET.shape)
        up, down = (e.price(trade, quoted(MARKET + side * bump, mean_reversion=0.04)).price for side in (1, -1))
        assert risks[quote].value == pytest.approx((up - down) / 2e-5, abs=0.005 * largest)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (quoted(MARKET * [1, 1.4, 1, 1.4, 1]), "to the whole matrix is poor"),
        (quoted(MARKET, mean_reversion=0.0), "to the limit of its search"),
        (quoted(MARKET, e.SecondFactor(0.1, 0.02, 0.0)), "more than its quote"),
        (quoted(MARKET, e.SecondFactor(None, 0.03, 0.5)), "to the whole matrix is poor"),
        (quoted(MARKET, e.SecondFactor(0.02, 0.008, -0.5), mean_reversion=0.5), "send the faster factor as"),
    ],
)
def test_a_doubtful_fit_is_warned_of(model, words):
    assert any(words in warning for warning in e.calibrate(model).warnings)


def test_a_parameter_with_nothing_to_fit_it_to_is_refused():
    with pytest.raises(e.InputError) as caught:
        replace(TWO_FACTORS, second_factor=e.SecondFactor(0.5, 0.01))
    assert caught.value.field == f"{FIELD}.correlation"
    with pytest.raises(e.InputError, match="more tenors") as caught:
        e.calibrate(quoted(MARKET[:, :1], tenors=[5]))
    assert caught.value.field == FIELD
