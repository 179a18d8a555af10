"""Rates products under two factors, against QuantLib's G2 engines and a plain quadrature."""

from dataclasses import astuple, replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

import engine as e
from tests.engine.rates_oracles import CURVE, FULL_MODEL, DatedMarket, assert_near, bermudan, bond, periods, swap
from tests.engine.two_factor_oracles import SECOND, TWO_FACTORS, Plane, owed, owing

SIMULATION = e.Simulation(paths=40_000, seed=1)
TODAY = date(2026, 12, 21)
# Receives for long and pays more for short, so the exercise region's edge bends.
CURVE_TRADE = e.LegSwap(
    [
        e.Leg("receive", 100, periods(5, 25, 1), 0.037),
        e.Leg("pay", 100, periods(5, 25, 0.5)),
        e.Leg("pay", 270, periods(5, 10, 1), 0.0415),
        e.Leg("receive", 270, periods(5, 10, 0.5)),
    ]
)


def curve_trade(plane):
    return 270 * plane.payer(0.0415, 5, 10) - 100 * plane.payer(0.037, 5, 25)


@pytest.mark.parametrize(("direction", "rate"), [("payer", 0.035), ("receiver", 0.025), ("payer", 0.06)])
@pytest.mark.parametrize(
    ("first", "second"), [((0.03, 0.01), SECOND), ((0.8, 0.02), e.SecondFactor(0.02, 0.009, -0.95))]
)
def test_a_european_has_quantlibs_price(first, second, direction, rate):
    market = DatedMarket(*first)
    # QuantLib's formula accrues by the curve's day count.
    days = ql.Schedule([market.today + 365 * years for years in range(3, 14)])
    side, day_count = ql.Swap.Payer if direction == "payer" else ql.Swap.Receiver, ql.Actual365Fixed()
    theirs = ql.VanillaSwap(side, 100, days, rate, day_count, days, market.index, 0.0, ql.Actual360())
    option = ql.Swaption(theirs, ql.EuropeanExercise(days[0]))
    option.setPricingEngine(ql.G2SwaptionEngine(ql.G2(market.discount, *first, *astuple(second)), 10, 400))
    result = e.price(e.Swaption(swap(direction, rate, 3, 13), [3]), replace(market.model, second_factor=second))
    assert result.standard_error == 0
    assert result.price == pytest.approx(option.NPV(), rel=1e-6)


def test_a_bermudan_has_quantlibs_price_and_tight_bounds():
    market = DatedMarket(0.03, 0.01)
    ql_model, model = ql.G2(market.discount, 0.03, 0.01, *astuple(SECOND)), replace(market.model, second_factor=SECOND)
    theirs, ours = market.swaps("receiver", 0.033, ql.Date(21, 12, 2027), ql.Date(21, 12, 2033))
    days = list(theirs.fixedSchedule())[:-1]
    option = ql.Swaption(theirs, ql.BermudanExercise(days))
    option.setPricingEngine(ql.FdG2SwaptionEngine(ql_model, 60, 80, 80))
    result = e.price(e.Swaption(ours, [market.time(day) for day in days]), model, SIMULATION, ["bounds", "exercise"])
    assert_near(result, option.NPV(), allowance=0.002)
    assert result.standard_error < 0.002
    assert result.bounds.upper.value - result.bounds.lower.value < 0.001
    assert result.exercise.boundary is None
    assert 0.3 < sum(result.exercise.probability) < 1


def test_a_cap_is_a_sum_of_quantlibs_bond_options():
    market = DatedMarket(0.03, 0.01)
    ql_model = ql.G2(market.discount, 0.03, 0.01, 0.5, 0.012, -0.7)
    puts = sum(ql_model.discountBondOption(ql.Option.Put, 1 / 1.035, start, start + 1) for start in range(1, 8))
    model = replace(market.model, second_factor=SECOND)
    assert e.price(e.Cap(100, 0.035, periods(1, 8, 1)), model).price == pytest.approx(103.5 * puts, rel=1e-10)


@pytest.mark.parametrize(
    ("flows", "payoff"),
    [(swap("payer", 0.04, 5, 35), lambda plane: 100 * plane.payer(0.04, 5, 35)), (CURVE_TRADE, curve_trade)],
)
def test_a_european_is_exact_however_its_edge_bends(flows, payoff):
    plane = Plane(TWO_FACTORS, 5, 401)
    expected = plane.prices @ np.maximum(payoff(plane), 0)
    assert e.price(e.Swaption(flows, [5]), TWO_FACTORS).price == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("flows", "fit_error"), [(swap("receiver", 0.04, 5, 15), 0.0), (CURVE_TRADE, 0.015)])
def test_a_europeans_discounted_exposure_is_its_price(flows, fit_error):
    option = e.Swaption(flows, [5])
    profile = e.exposure([e.Trade(option)], TWO_FACTORS, [1, 3, 4.9], SIMULATION)
    for estimate in owed(profile):
        assert_near(estimate, e.price(option, TWO_FACTORS).price, fit_error)


@pytest.mark.parametrize("times", [[5], [4, 5]])
def test_an_options_value_on_a_path_has_the_right_quantile(times):
    plane = Plane(TWO_FACTORS, 4, 61)
    values = plane.ahead(5, lambda then: np.maximum(100 * then.payer(0.04, 5, 9), 0), points=15)
    if len(times) > 1:
        values = np.maximum(values, 100 * plane.payer(0.04, 4, 9))
    option = e.Swaption(swap("payer", 0.04, times[0], 9), times)
    profile = e.exposure([e.Trade(option)], TWO_FACTORS, [2, 3.9999], SIMULATION)
    level = np.quantile(values, 0.95, weights=plane.chances, method="inverted_cdf")
    assert_near(e.Estimate(profile.pfe[1], profile.pfe_error[1]), level, allowance=0.03)
    assert_near(owed(profile)[0], plane.prices @ values, allowance=0.002)


def test_a_swaps_exposure_has_the_right_tails():
    plane = Plane(TWO_FACTORS, 4, 301)
    values = 100 * plane.payer(0.035, 4, 30)
    profile = e.exposure([e.Trade(swap("payer", 0.035, 0, 30))], TWO_FACTORS, [4], SIMULATION)
    assert_near(owed(profile)[0], plane.prices @ np.maximum(values, 0))
    assert_near(owing(profile)[0], plane.prices @ np.maximum(-values, 0))


@pytest.mark.parametrize(
    "terms",
    [
        {"index": "SOFR", "cap": 0.04},
        {"index": "SOFR", "averaging": "simple"},
        {"in_arrears": True, "floor": 0.03},
        {"index": "EURIBOR-12M", "zero_coupon": True, "spread": 0.01},
    ],
)
def test_coupons_that_are_being_fixed_keep_their_discounted_mean(terms):
    start, end = date(2029, 12, 21), date(2032 if "zero_coupon" in terms else 2030, 12, 21)
    leg = e.LegSwap([e.Leg("receive", 100, e.Periods(start, end, "1Y"), **terms)])
    model = replace(TWO_FACTORS, volatility=0.02, second_factor=e.SecondFactor(0.3, 0.04, -0.3))
    profile = e.exposure([e.Trade(leg)], model, [2, 3.5, 3.95], SIMULATION, valuation_date=TODAY)
    value = e.price(leg, model, valuation_date=TODAY).price
    for above, below in zip(owed(profile), owing(profile), strict=True):
        assert abs(above.value - below.value - value) < 4 * (above.standard_error + below.standard_error)


@pytest.mark.parametrize(
    "trade",
    [
        bond(0.035, 6, calls=[2, 3.25, 4], puts=[3], put_price=0.98),
        e.Swaption(swap("payer", 0.035, 1, 4), e.Window(1, 2)),
        e.Swaption(swap("payer", 0.035, 2, 8), [2, 4], settlement="cash_par_yield", fee=0.2),
        e.LegSwap(
            [e.Leg("pay", 100, periods(0, 6, 1), 0.027), e.Leg("receive", 100, periods(0, 6, 0.5), cap=0.04)],
            cancel=e.Cancel("holder", [1, 2, 3]),
        ),
    ],
)
def test_two_factors_of_one_speed_are_one_factor(trade):
    two = replace(TWO_FACTORS, volatility=0.008, second_factor=e.SecondFactor(0.03, 0.011, -0.4))
    one = replace(two, volatility=np.sqrt(0.008**2 + 0.011**2 - 0.8 * 0.008 * 0.011), second_factor=None)
    found, expected = (e.price(trade, model, SIMULATION) for model in (two, one))
    assert_near(found, expected.price, allowance=4 * expected.standard_error)


@pytest.mark.parametrize("second", [e.SecondFactor(0.5, 0.0, 0.3), e.SecondFactor(0.04, 0.0, -1.0)])
def test_a_second_factor_with_no_volatility_changes_nothing(second):
    model, european = replace(FULL_MODEL, second_factor=second), e.Swaption(swap("payer", 0.035, 4, 9), [4])
    assert e.price(european, model).price == pytest.approx(e.price(european, FULL_MODEL).price, rel=1e-10)
    found, expected = (e.price(bermudan("payer", 0.035, 1, 6), each, SIMULATION) for each in (model, FULL_MODEL))
    assert_near(found, expected.price, allowance=4 * expected.standard_error)


def test_factors_that_cancel_leave_the_intrinsic_value():
    model, flows = (
        e.HullWhite(CURVE, 0.1, 0.01, second_factor=e.SecondFactor(0.1, 0.01, -1.0)),
        swap("payer", 0.03, 2, 7),
    )
    for times in ([2], [2, 6]):
        result = e.price(e.Swaption(flows, times), model, SIMULATION)
        assert result.price == pytest.approx(e.price(flows, model).price, abs=1e-6)


def test_each_factor_has_its_vega():
    def value(first, second):
        model = replace(TWO_FACTORS, volatility=first, second_factor=replace(SECOND, volatility=second))
        plane = Plane(model, 3, 301)
        return plane.prices @ np.maximum(100 * plane.payer(0.038, 3, 6), 0)

    vegas = e.price(e.Swaption(swap("payer", 0.038, 3, 6), [3]), TWO_FACTORS, outputs=["greeks"]).greeks.vega
    expected = (value(0.0101, 0.012) - value(0.0099, 0.012)) / 2e-4, (value(0.01, 0.0121) - value(0.01, 0.0119)) / 2e-4
    assert [vega.value for vega in vegas] == pytest.approx(expected, abs=0.2)


def test_coefficients_start_another_days_price_but_not_another_models():
    trade = bermudan("payer", 0.035, 1, 6)
    stored = e.price(trade, TWO_FACTORS, SIMULATION).coefficients
    moved = replace(TWO_FACTORS, rate=CURVE.shifted(0.0003, None), second_factor=replace(SECOND, correlation=-0.69))
    warm, cold = e.price(trade, moved, SIMULATION, warm_start=stored), e.price(trade, moved, SIMULATION)
    assert warm.warm_start_used
    assert_near(warm, cold.price, allowance=4 * cold.standard_error)
    assert not e.price(trade, FULL_MODEL, SIMULATION, warm_start=stored).warm_start_used
