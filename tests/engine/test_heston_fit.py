"""Heston fitted to a surface, against QuantLib's prices and its calibration."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

import engine
from engine import Asset, Heston, InputError, VolatilitySurface
from engine.calibration.market import calibrated
from engine.market.time_axis import TimeAxis
from tests.engine.surfaces import DAX_QUOTES, DAX_RATES, DAX_SPOT, DAX_STRIKES, DAX_TIMES, dax
from validation.oracles.heston import quantlib_surface

EQUITY = (0.05, 1.5, 0.04, 0.6, -0.6)
DAYS = (30, 91, 365, 730)


def parameters(model):
    return np.array(engine.calibrate(model).model.given)


@pytest.mark.parametrize("truth", [EQUITY, (0.01, 0.5, 0.015, 0.2, 0.3), (0.2, 5.0, 0.06, 1.5, -0.85)])
def test_it_finds_the_parameters_behind_quantlibs_prices(truth):
    result = engine.calibrate(Heston(0.05, [Asset(100, quantlib_surface(truth, DAYS))]))
    (fit,) = result.calibration.fits
    assert list(fit.parameters.values()) == pytest.approx(truth, rel=2e-3)
    assert fit.largest_miss < 1e-5 and not result.warnings


def test_parameters_that_are_sent_are_held():
    model = Heston(0.05, [Asset(100, quantlib_surface(EQUITY, DAYS))], kappa=2.0)
    _, kappa, _, xi, _ = parameters(model)
    assert kappa == 2.0 and EQUITY[3] < xi < 0.75  # faster reversion needs more volatility for the same smile


def test_the_dax_fit_is_quantlibs_and_is_called_poor():
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    days = [round(365 * time) for time in DAX_TIMES]
    zeros = ql.ZeroCurve([today + each for each in (0, *days)], [0.0357, *DAX_RATES.values], count)
    curves = [ql.YieldTermStructureHandle(curve) for curve in (zeros, ql.FlatForward(today, 0.0, count))]
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.makeQuoteHandle(DAX_SPOT), 0.1, 1.0, 0.1, 0.5, -0.5))
    pricer, helpers = ql.AnalyticHestonEngine(model, 128), []
    for (row, column), quote in np.ndenumerate(DAX_QUOTES):
        terms = ql.Period(days[row], ql.Days), ql.NullCalendar(), DAX_SPOT, DAX_STRIKES[column]
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(*terms, ql.makeQuoteHandle(quote), *curves, error))
        helpers[-1].setPricingEngine(pricer)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))

    result = engine.calibrate(dax(Heston))
    expected = model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho()
    assert result.model.given == pytest.approx(expected, rel=1e-3)
    misses = [quote.miss for quote in result.calibration.fits[0].quotes]
    assert misses == pytest.approx([helper.calibrationError() for helper in helpers], abs=2e-5)
    assert "poorly" in result.warnings[0] and "strike 3400" in result.warnings[0]


def test_the_jacobian_is_that_of_fitting_again_even_where_the_fit_is_poor():
    row = 1
    shift = 1e-3 * (np.arange(8) == row)[:, np.newaxis]
    up, down = (parameters(dax(Heston, DAX_QUOTES + side * shift)) for side in (1, -1))
    risk = [each for each in calibrated(dax(Heston), TimeAxis(None)).risks(1.0) if each.quote][row]
    assert np.subtract(risk.bumped(1e-3).given, risk.bumped(-1e-3).given) == pytest.approx(up - down, rel=0.01)


def test_a_move_of_the_quoted_curve_is_fitted_again():
    def market(bump):
        curve = engine.QuotedCurve("SOFR", {"1Y": 0.05 + bump, "3Y": 0.05})
        return Heston(curve, [Asset(100, quantlib_surface(EQUITY, DAYS))])

    def fitted(bump):
        return calibrated(market(bump), TimeAxis(date(2026, 12, 21)))

    risk = next(each for each in fitted(0).risks(1.0) if each.greek == "dv01")
    expected = np.subtract(fitted(1e-4).model.given, fitted(-1e-4).model.given)
    assert np.subtract(risk.bumped(1).given, risk.bumped(-1).given) == pytest.approx(expected, rel=0.02)


def test_cash_dividends_are_allowed_for():
    dividends = {60: 1.0, 240: 1.0}
    surface = quantlib_surface(EQUITY, (91, 365), dividends=dividends, grid=(40, 120, 30))
    paid = [engine.Dividend(day / 365, amount) for day, amount in dividends.items()]
    found = parameters(Heston(0.05, [Asset(100, surface, dividends=paid)], kappa=EQUITY[1]))
    assert found == pytest.approx(EQUITY, rel=0.02)


def test_too_few_quotes_draw_warnings():
    model = Heston(0.05, [Asset(100, VolatilitySurface([1], [100], [[0.2]]))])
    warnings = " ".join(engine.calibrate(model, engine.Option("put", 100, 2)).warnings)
    assert all(words in warnings for words in ("one expiry", "no smile", "before the trade does"))


def test_a_slipped_digit_is_refused_and_not_fitted():
    quotes = DAX_QUOTES.copy()
    quotes[3, 4] /= 10
    with pytest.raises(InputError) as refusal:
        engine.calibrate(dax(Heston, quotes))
    assert refusal.value.field == "market.assets.0.volatility.values.3.4"


def test_parameters_are_needed_without_a_surface():
    with pytest.raises(InputError, match="unless the asset's volatility is a surface") as refusal:
        replace(dax(Heston, v0=0.04), assets=[Asset(100, 0.2)])
    assert refusal.value.field == "market.model.kappa"
