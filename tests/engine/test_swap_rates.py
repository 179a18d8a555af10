"""Coupons on a constant-maturity swap rate, against a plain quadrature of the true rate and QuantLib's indices."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

import engine as e
from tests.engine.rates_oracles import CURVE, PROJECTION, DatedMarket, assert_near, periods
from tests.engine.two_factor_oracles import TWO_FACTORS, Plane, owed, owing

MODELS = [replace(TWO_FACTORS, second_factor=None), TWO_FACTORS]
TEN_YEARS, TWO_YEARS = e.SwapRate("10Y"), e.SwapRate("2Y")
SIMULATION = e.Simulation(paths=40_000, seed=1)
TODAY = date(2026, 12, 21)


def leg(spans, rate=TEN_YEARS, side="receive", **terms):
    return e.Leg(side, 100, spans, swap_rate=rate, **terms)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("start", "years"), [(5, 10), (15, 30)])
def test_coupons_and_their_options_have_the_true_rates_mean(model, start, years):
    plane, rate, spans = Plane(model, start, 241), e.SwapRate(f"{years}Y"), periods(start, start + 1, 1)
    fixed, paid_later = plane.swap_rate(years), 100 * plane.prices * plane.bond(start + 1)
    inverse = {"gearing": -2.0, "spread": 0.11, "floor": 0.01, "cap": 0.06}
    cases = [
        (e.LegSwap([leg(spans, rate)]), paid_later @ fixed),
        (e.LegSwap([leg(periods(start - 1, start, 1), rate, in_arrears=True)]), 100 * plane.prices @ fixed),
        (e.LegSwap([leg(spans, rate, **inverse)]), paid_later @ np.clip(0.11 - 2 * fixed, 0.01, 0.06)),
        (e.Cap(100, 0.07, spans, swap_rate=rate), paid_later @ np.maximum(fixed - 0.07, 0)),
        (e.Floor(100, 0.0, spans, swap_rate=rate), paid_later @ np.maximum(-fixed, 0)),
        (e.Bond(100, None, spans, swap_rate=rate, floor=0.03), paid_later @ (1 + np.maximum(fixed, 0.03))),
    ]
    for trade, expected in cases:
        result = e.price(trade, model)
        assert (result.price, result.standard_error) == (pytest.approx(expected, abs=1e-5), 0)


@pytest.mark.parametrize(("model", "error"), list(zip(MODELS, (1e-4, 0.01), strict=True)))
def test_an_option_on_the_curves_slope_is_close_to_that_on_the_true_rates(model, error):
    """The engine's paths take each rate to be a shifted lognormal. 0.01 is a basis point of the notional."""
    plane, spans = Plane(model, 5, 81), periods(5, 8, 1)

    def coupon(then):
        return 100 * (then.swap_rate(10) - then.swap_rate(2) - 0.001) * then.bond(then.time + 1)

    values = coupon(plane) + plane.ahead(6, coupon, 3) + plane.ahead(7, coupon, 3)
    option = e.Swaption(e.LegSwap([leg(spans), leg(spans, TWO_YEARS, "pay", spread=0.001)]), [5])
    assert e.price(option, model).price == pytest.approx(plane.prices @ np.maximum(values, 0), abs=error)


@pytest.mark.parametrize("model", MODELS)
def test_a_right_to_cancel_floored_coupons_has_the_true_rates_value(model):
    plane, spans = Plane(model, 3, 61), periods(3, 5, 1)

    def coupon(then):
        return 100 * (np.maximum(then.swap_rate(10), 0.03) - 0.042) * then.bond(then.time + 1)

    waiting = plane.ahead(4, lambda then: np.maximum(coupon(then), 0), 11)
    trade = e.LegSwap([leg(spans, floor=0.03), e.Leg("pay", 100, spans, 0.042)], cancel=e.Cancel("holder", [3, 4]))
    assert_near(e.price(trade, model, SIMULATION), plane.prices @ np.maximum(coupon(plane) + waiting, 0), 0.002)


@pytest.mark.parametrize("model", MODELS)
def test_an_exposure_follows_a_coupon_before_and_after_it_is_fixed(model):
    plane, spans = Plane(model, 3), periods(3, 4, 1)
    values = 100 * (np.minimum(plane.swap_rate(10), 0.05) - 0.04) * plane.bond(4)
    trade = e.LegSwap([leg(spans, cap=0.05), e.Leg("pay", 100, spans, 0.04)])
    profile = e.exposure([e.Trade(trade)], model, [1.5, 3, 3.5], SIMULATION)
    for time in (1, 2):
        assert_near(owed(profile)[time], plane.prices @ np.maximum(values, 0))
        assert_near(owing(profile)[time], plane.prices @ np.maximum(-values, 0))
    above, below = owed(profile)[0], owing(profile)[0]
    assert_near(above, below.value + plane.prices @ values, 4 * below.standard_error)


def test_a_call_between_coupons_pays_the_rate_that_was_fixed():
    """The price of the call is so low that it is always used."""
    bond = e.Bond(100, None, periods(2, 4, 1), [e.Redemption(2.5, 0.5, 0.5)], swap_rate=TEN_YEARS)
    plane = Plane(TWO_FACTORS, 2)
    expected = plane.prices @ ((50 + 50 * plane.swap_rate(10)) * plane.bond(2.5))
    assert_near(e.price(bond, TWO_FACTORS, SIMULATION), expected, 1e-4)


def test_without_volatility_the_rates_are_those_of_quantlibs_swap_index():
    market = DatedMarket(0.03, 0.01, has_projection=True)
    theirs = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), market.index.forwardingTermStructure(), market.discount)
    spans = e.Periods(date(2027, 3, 15), date(2030, 3, 15), "6M", roll="modified_following")
    trade, model = e.LegSwap([leg(spans, index="EURIBOR-6M")]), e.HullWhite(CURVE, 0.03, 0.0, PROJECTION)
    flows = e.price(trade, model, outputs=["cash_flows"], valuation_date=TODAY).cash_flows.legs[0].flows
    for flow in flows:
        fixing = theirs.fixingDate(ql.Date.from_date(flow.start))
        assert flow.fixing == fixing.to_date()
        assert flow.index_rate == pytest.approx(theirs.fixing(fixing), abs=1e-9)


@pytest.mark.parametrize("index", ["EURIBOR-6M", "SOFR"])
def test_a_past_rate_comes_from_the_swap_fixings_of_its_own_tenor(index):
    day = date(2026, 10, 13)
    trade = e.LegSwap([leg(e.Periods(date(2026, 10, 15), date(2027, 10, 15), "1Y", "30/360"), index=index, cap=0.03)])

    def priced(**past):
        return e.price(trade, replace(TWO_FACTORS, indices={index: e.Index(**past)}), valuation_date=TODAY).price

    discount = CURVE.discount([(date(2027, 10, 15) - TODAY).days / 365])[0]
    assert priced(swap_fixings={"120M": {day: 0.025}}) == pytest.approx(2.5 * discount)
    assert priced(swap_fixings={"10Y": {day: 0.04}}) == pytest.approx(3 * discount)
    with pytest.raises(e.InputError, match=str(day)) as caught:
        priced(fixings={day: 0.02}, swap_fixings={"2Y": {day: 0.02}})
    assert caught.value.field == f"market.indices.{index}.swap_fixings.10Y"


def test_quoted_volatilities_are_fitted_to_swaptions_on_the_legs_own_tenors():
    quotes = e.SwaptionVolatilities([1, 5], [2, 10], [[0.008, 0.0078], [0.0082, 0.0076]])
    trade = e.LegSwap([leg(periods(1, 3, 1)), leg(periods(1, 3, 1), TWO_YEARS, "pay")])
    (fit,) = e.calibrate(e.HullWhite(CURVE, 0.02, quotes), trade).calibration.fits
    assert [quote.name for quote in fit.quotes] == ["1Y x 2Y", "1Y x 10Y", "2Y x 2Y", "2Y x 10Y"]


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: e.SwapRate("6M"), "swap_rate.tenor"),
        (lambda: e.SwapRate("400D"), "swap_rate.tenor"),
        (lambda: leg(periods(1, 3, 1), fixed_rate=0.03), "leg.swap_rate"),
        (lambda: leg(periods(1, 3, 1), zero_coupon=True), "leg.swap_rate"),
        (lambda: leg(periods(1, 3, 1), index="SOFR", lookback=2), "leg.lookback"),
        (
            lambda: e.price(e.LegSwap([leg(periods(9, 10, 1))]), e.HullWhite(0.03, -0.2, 0.05)),
            "market.model.volatility",
        ),
        (lambda: e.Fra("payer", 100, 0.03, periods(1, 2, 1), swap_rate=TEN_YEARS), "product.swap_rate"),
        (lambda: e.price(e.LegSwap([leg(periods(-0.5, 1.5, 1))]), TWO_FACTORS), "product.legs.0.current_fixing"),
        (
            lambda: e.price(e.LegSwap([leg(periods(0, 40, 0.02), e.SwapRate("40Y"))]), TWO_FACTORS),
            "product.legs.0.swap_rate",
        ),
    ],
)
def test_bad_terms_name_their_field(build, field):
    with pytest.raises(e.InputError) as caught:
        build()
    assert caught.value.field == field
