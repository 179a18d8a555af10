"""European and Bermudan swaptions."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engine import Curve, HullWhite, InputError, Period, PiecewiseVolatility, Simulation, Swap, Swaption, price
from tests.engine.rates_oracles import (
    CURVE,
    FULL_MODEL,
    DatedMarket,
    Lattice,
    assert_near,
    bermudan,
    lattice_price,
    periods,
    swap,
)

FEW_PATHS = Simulation(paths=1000)
FLAT_MODEL = HullWhite(0.04, 0.05, 0.01)
START, END = ql.Date(15, 3, 2028), ql.Date(15, 3, 2036)


@pytest.mark.parametrize(("direction", "rate"), [("payer", 0.034), ("receiver", 0.034), ("receiver", 0.015)])
def test_a_dated_european_matches_quantlibs_jamshidian(direction, rate):
    market = DatedMarket(0.03, 0.011)
    theirs, ours = market.swaps(direction, rate, START, END)
    reference = ql.Swaption(theirs, ql.EuropeanExercise(START - 2))
    reference.setPricingEngine(ql.JamshidianSwaptionEngine(market.quantlib))
    trade = Swaption(ours, [market.time(START - 2)])
    exact = price(trade, market.model, FEW_PATHS)
    assert (exact.price, exact.standard_error) == (pytest.approx(reference.NPV(), abs=2e-6), 0)
    assert_near(price(trade, market.model, Simulation(variance_reduction=False)), reference.NPV())


@pytest.mark.parametrize(
    ("underlying", "model"),
    [
        (swap("payer", 0.04, 4, 12, spread=0.003), FULL_MODEL),
        (swap("receiver", -0.004, 4, 12), HullWhite(-0.005, 0.0, 0.006)),
        (swap("receiver", 0.03, 4, 34, spread=-0.002), HullWhite(CURVE, -0.02, 0.015)),
        (swap("payer", -0.5, 4, 8), FLAT_MODEL),
        (swap("payer", 0.5, 4, 8), FLAT_MODEL),
        # A long fixed leg against one floating period pays at both very low and very high rates.
        (Swap("payer", 100, -0.004, periods(4, 34, 1), periods(4, 5, 1), -0.125), HullWhite(0.02, 0.0, 0.015)),
    ],
)
def test_a_european_is_exact_with_any_flows(underlying, model):
    trade = Swaption(underlying, [4])
    expected = Lattice(model, underlying.fixed_periods[-1].end, 32769).price(trade)
    assert price(trade, model, FEW_PATHS).price == pytest.approx(expected, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize(("direction", "has_projection"), [("payer", False), ("receiver", True)])
def test_a_dated_bermudan_matches_quantlibs_finite_differences(direction, has_projection):
    market = DatedMarket(0.04, 0.009, has_projection)
    theirs, ours = market.swaps(direction, 0.035, START, END, 0.001)
    dates = [market.index.fixingDate(ql.as_coupon(coupon).accrualStartDate()) for coupon in theirs.fixedLeg()]
    reference = ql.Swaption(theirs, ql.BermudanExercise(dates))
    reference.setPricingEngine(ql.FdHullWhiteSwaptionEngine(market.quantlib, 400, 200))
    result = price(Swaption(ours, [market.time(date) for date in dates]), market.model)
    assert_near(result, reference.NPV(), 0.002)
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("trade", "model", "largest_error"),
    [
        (bermudan("payer", 0.04, 1, 10), FLAT_MODEL, 0.002),
        (bermudan("receiver", 0.035, 1, 10, spread=0.002), FULL_MODEL, 0.003),
        (bermudan("receiver", -0.004, 1, 6), HullWhite(-0.005, 0.03, 0.006), 0.001),
        (bermudan("receiver", 0.04, 1, 30), HullWhite(0.04, 0.02, 0.012), 0.012),
        (bermudan("payer", 0.03, 10, 20), HullWhite(CURVE, 0.0, 0.01), 0.005),
        (bermudan("receiver", 0.03, 1, 15), HullWhite(0.03, -0.05, 0.01), 0.008),
        (bermudan("receiver", 0.03, 1, 10), HullWhite(0.03, 0.1, 0.05), 0.015),
        (bermudan("payer", 0.08, 1, 10), FLAT_MODEL, 0.001),
        (bermudan("payer", 0.03, -2.25, 5.75), FULL_MODEL, 0.002),
        (bermudan("payer", 0.03, 1, 8), HullWhite(CURVE, 0.03, PiecewiseVolatility((2.5, 9), (0.0, 0.01))), 0.002),
    ],
)
def test_bermudans_match_the_lattice(trade, model, largest_error):
    result = price(trade, model)
    assert_near(result, lattice_price(trade, model))
    assert result.standard_error < largest_error


def test_monthly_exercise_loses_next_to_nothing_to_its_basis():
    months = periods(0.5, 4, 1 / 12)
    trade = Swaption(Swap("receiver", 100, 0.033, months, months), [period.start for period in months])
    assert_near(price(trade, FULL_MODEL, Simulation(paths=200_000)), lattice_price(trade, FULL_MODEL), 1e-4)


@pytest.mark.parametrize("method", ["paper", "longstaff_schwartz"])
def test_the_plain_methods_agree(method):
    trade = bermudan("payer", 0.04, 1, 10)
    assert_near(price(trade, FLAT_MODEL, Simulation(method=method)), lattice_price(trade, FLAT_MODEL), 0.01)


def test_without_volatility_the_best_date_is_taken():
    trade, model = bermudan("payer", 0.033, 1, 10), HullWhite(CURVE, 0.03, 0.0)
    lattice = Lattice(model, 10)
    values = [lattice.swap_entered(trade.swap, time, 0.0) for time in trade.exercise_times]
    result = price(trade, model, FEW_PATHS, ["exercise", "bounds", "greeks"])
    assert result.price == pytest.approx(max(values), abs=1e-9)
    assert np.argmax(result.exercise.probability) == np.argmax(values) > 0
    assert price(Swaption(trade.swap, [1]), model, FEW_PATHS).price == pytest.approx(values[0], abs=1e-11)


def test_exercise_today():
    deep = bermudan("payer", -0.02, 0, 5, current_fixing=0.045)
    result = price(deep, FLAT_MODEL, Simulation(paths=10_000), ["greeks", "exercise"])
    entered = price(deep.swap, FLAT_MODEL, FEW_PATHS, ["greeks"])
    assert (result.price, result.standard_error) == (pytest.approx(entered.price, abs=1e-11), 0)
    assert result.greeks.rho.value == pytest.approx(entered.greeks.rho.value, rel=1e-5)
    assert result.exercise.probability[0] == 1
    assert price(Swaption(deep.swap, [0]), FLAT_MODEL, FEW_PATHS).price == pytest.approx(entered.price, abs=1e-11)
    assert price(Swaption(swap("payer", 0.06, 0, 5), [0]), FLAT_MODEL, FEW_PATHS).price == 0
    near = bermudan("payer", 0.038, 0, 5)
    assert_near(price(near, FLAT_MODEL), lattice_price(near, FLAT_MODEL))


def test_bounds_bracket_the_price_closely():
    trade = bermudan("payer", 0.04, 1, 8)
    bounds, expected = price(trade, FULL_MODEL, outputs=["bounds"]).bounds, lattice_price(trade, FULL_MODEL)
    assert bounds.lower.value - 4 * bounds.lower.standard_error < expected
    assert expected < bounds.upper.value + 4 * bounds.upper.standard_error
    assert bounds.upper.value - bounds.lower.value < 0.005


def test_the_boundary_is_the_swap_rate_at_which_exercise_starts_to_pay():
    trade = bermudan("payer", 0.04, 2, 8)
    profile, lattice = price(trade, FULL_MODEL, outputs=["exercise"]).exercise, Lattice(FULL_MODEL, 8)
    assert profile.times == tuple(trade.exercise_times)
    for time, level in zip(profile.times, profile.boundary, strict=True):
        payoff = lattice.swap_entered(trade.swap, time)
        annuity = lattice.swap_entered(replace(trade.swap, fixed_rate=-0.96), time) - payoff
        first = np.argmax((payoff > lattice.rights_after(trade, time)) & (payoff > 0))
        assert level == pytest.approx(0.04 + payoff[first] / annuity[first], abs=2e-4)


@pytest.mark.parametrize("times", [[2], [1, 2, 3, 4, 5]])
def test_greeks_match_the_bumped_lattice(times):
    trade = Swaption(swap("receiver", 0.035, 1, 6), times)
    greeks = price(trade, FULL_MODEL, outputs=["greeks"]).greeks

    def slope(names, pillar=None):
        def value(bump):
            bumped = {name: getattr(FULL_MODEL, name).shifted(bump, pillar) for name in names}
            return lattice_price(trade, replace(FULL_MODEL, **bumped))

        return (value(1e-4) - value(-1e-4)) / 2e-4

    assert_near(greeks.vega[0], slope(["volatility"]), 0.05)
    assert_near(greeks.rho, slope(["rate", "projection_rate"]), 0.05)
    for rho in greeks.rho_by_pillar:
        assert_near(rho, slope([rho.curve], getattr(FULL_MODEL, rho.curve).times.index(rho.time)), 0.05)
    assert sum(rho.value for rho in greeks.rho_by_pillar) == pytest.approx(greeks.rho.value, rel=1e-4)
    assert max(greeks.rho.standard_error, greeks.vega[0].standard_error) < 1


def aged(trade, years):
    def earlier(leg):
        return [Period(period.start - years, period.end - years, period.accrual) for period in leg]

    legs = {name: earlier(getattr(trade.swap, name)) for name in ("fixed_periods", "floating_periods")}
    return Swaption(replace(trade.swap, **legs), [time - years for time in trade.exercise_times])


@pytest.mark.parametrize("times", [[2], [1, 2, 3, 4, 5]])
def test_theta_is_the_passage_of_time_on_a_flat_curve(times):
    trade = Swaption(swap("payer", 0.04, 1, 6), times)
    later, sooner = (lattice_price(aged(trade, years), FLAT_MODEL) for years in (0.01, -0.01))
    assert_near(price(trade, FLAT_MODEL, outputs=["greeks"]).greeks.theta, (later - sooner) / 0.02, 0.001)


def test_coefficients_serve_after_an_exercise_date_has_passed_and_the_curve_has_moved():
    trade = bermudan("payer", 0.035, 0.002, 8.002)
    stored = price(trade, FULL_MODEL).coefficients
    moved = replace(FULL_MODEL, rate=CURVE.shifted(0.002), projection_rate=FULL_MODEL.projection_rate.shifted(0.002))
    trade = aged(trade, 1 / 365)
    result = price(trade, moved, Simulation(paths=5000), warm_start=stored)
    assert result.warm_start_used, result.warm_start_reason
    assert_near(result, lattice_price(trade, moved))


def test_exercise_between_fixed_dates_enters_whole_periods_with_a_warning():
    trade = Swaption(swap("payer", 0.04, 1, 4), [1, 1.5, 2, 3, 3.5, 4])
    result = price(trade, FLAT_MODEL, outputs=["exercise"])
    assert_near(result, lattice_price(trade, FLAT_MODEL))
    assert "fixed leg from 2 but the floating leg from 1.5" in result.warnings[0]
    assert (result.exercise.times[-1], result.exercise.boundary[-1]) == (3.5, None)


@pytest.mark.parametrize(
    ("start", "times", "field"),
    [
        (-5, [-5], "product.swap.end"),
        (-1, [-1], "product.exercise.times"),
        (1, [], "product.exercise.times"),
        (1, [1, 9], "product.exercise.times"),
        (1, [np.nan], "product.exercise.times.0"),
        (1, [3.9], "product.exercise.times"),
    ],
)
def test_bad_terms_name_their_field(start, times, field):
    with pytest.raises(InputError) as caught:
        Swaption(swap("payer", 0.03, start, start + 3), times)
    assert caught.value.field == field


def test_a_flat_rate_has_no_pillars_unless_the_other_curve_has():
    trade = Swaption(swap("payer", 0.04, 1, 3), [1])
    assert price(trade, FLAT_MODEL, FEW_PATHS, ["greeks"]).greeks.rho_by_pillar is None
    greeks = price(trade, replace(FLAT_MODEL, projection_rate=Curve((2,), (0.04,))), FEW_PATHS, ["greeks"]).greeks
    assert sum(rho.value for rho in greeks.rho_by_pillar) == pytest.approx(greeks.rho.value, rel=1e-4)
