"""Options with a barrier, against QuantLib, finite differences and identities."""

import itertools
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from engine import (
    American,
    Asset,
    Average,
    Barrier,
    Bermudan,
    BlackScholes,
    Count,
    Curve,
    Dividend,
    European,
    Heston,
    InputError,
    MeanReverting,
    Option,
    Simulation,
    Trade,
    estimate_seconds,
    exposure,
    price,
)
from validation import markets
from validation.dice import Dice
from validation.oracles.products import by_finite_differences
from validation.oracles.reference import Output

FEW, SOME = Simulation(paths=512, workers=1), Simulation(paths=30_000, workers=1)
FLAT = BlackScholes(0.06, [Asset(100, 0.25, 0.03)])
CURVED = BlackScholes(Curve((0.5, 1), (0.04, 0.06)), [Asset(100, 0.25)])
PAYING = BlackScholes(0.05, [Asset(100, 0.25, dividends=[Dividend(0.4, 4.0)])])
HESTON = Heston(0.04, [Asset(100)], 0.05, 2, 0.06, 0.5, -0.7)
REVERTING = MeanReverting(0.04, [Asset(100, 0.5)], 3)
SMILING = markets.local_volatility(Dice("barrier", 0, 0), 1.0)
TYPES = {
    "up_and_out": ql.Barrier.UpOut,
    "up_and_in": ql.Barrier.UpIn,
    "down_and_out": ql.Barrier.DownOut,
    "down_and_in": ql.Barrier.DownIn,
}
QUARTERS, WEEKS = (0.25, 0.5, 0.75, 1.0), tuple(np.arange(1, 53) / 52)
TODAY = date(2026, 6, 15)


def option(option_type, kind, level, exercise=European(), strike=100, **terms):  # noqa: B008
    return Option(option_type, strike, 1.0, exercise, barrier=Barrier(kind, level, **terms))


def quantlib(trade, spot=100.0, volatility=0.25, rate=0.06):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (0.03, rate))
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if trade.option_type == "call" else ql.Option.Put, trade.strike)
    terms = TYPES[trade.barrier.type], trade.barrier.level, trade.barrier.rebate
    theirs = ql.BarrierOption(*terms, payoff, ql.EuropeanExercise(today + 365))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)
    theirs.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return theirs.NPV()


@pytest.mark.parametrize(("kind", "option_type"), list(itertools.product(TYPES, ("call", "put"))))
def test_europeans_are_quantlibs_in_closed_form_and_on_plain_paths(kind, option_type):
    side = 1 if kind.startswith("up") else -1
    for strike, gap in itertools.product((80, 100, 120), (0.01, 12)):
        trade = option(option_type, kind, 100 + side * gap, strike=strike, rebate=3)
        assert price(trade, FLAT, FEW).price == pytest.approx(quantlib(trade), abs=1e-6)
    trade = option(option_type, kind, 100 + side * 12, rebate=3)
    plain = price(trade, FLAT, replace(SOME, variance_reduction=False))
    assert plain.standard_error > 0
    assert plain.price == pytest.approx(quantlib(trade), abs=4 * plain.standard_error)


@pytest.mark.parametrize("level", [100.05, 101, 130])
def test_no_bump_crosses_the_barrier(level):
    trade, h = option("put", "up_and_out", level, rebate=1), 0.01
    greeks = price(trade, FLAT, FEW, ["greeks"]).greeks
    down, centre, up = (quantlib(trade, 100 + move) for move in (-h, 0, h))
    assert greeks.delta[0].value == pytest.approx((up - down) / (2 * h), rel=2e-3)
    assert greeks.gamma[0].value == pytest.approx((up - 2 * centre + down) / h**2, rel=0.01)
    assert greeks.vega[0].value == pytest.approx((quantlib(trade, volatility=0.250001) - centre) / 1e-6, rel=1e-3)


_SPOT = SMILING.assets[0].spot
CASES = {
    "american out": (option("put", "up_and_out", 115, American()), FLAT),
    "american next to its barrier": (option("put", "up_and_out", 100.3, American()), CURVED),
    "american exercised at the barrier": (option("call", "up_and_out", 120, American()), CURVED),
    "the same between its dates": (option("call", "up_and_out", 125, American()), REVERTING),
    "american from a later start": (option("call", "up_and_out", 120, American(0.5), rebate=2), FLAT),
    "american in": (option("put", "down_and_in", 90, American(), rebate=2), FLAT),
    "american on dates": (option("call", "up_and_out", 120, American(), times=QUARTERS), FLAT),
    "bermudan out": (option("put", "down_and_out", 80, Bermudan(QUARTERS), rebate=1), FLAT),
    "bermudan in on dates": (option("put", "up_and_in", 108, Bermudan(QUARTERS), times=WEEKS), FLAT),
    "weekly": (option("call", "down_and_out", 99.5, times=WEEKS, rebate=2), FLAT),
    "a dividend jumps over it": (option("put", "down_and_out", 85, rebate=1), PAYING),
    "heston next to its barrier": (option("call", "down_and_out", 99.5), HESTON),
    "mean reverting": (option("call", "up_and_in", 130), REVERTING),
    "local volatility": (option("put", "down_and_out", 0.8 * _SPOT, strike=_SPOT), SMILING),
}


@pytest.mark.parametrize("name", CASES)
def test_prices_agree_with_finite_differences(name):
    trade, model = CASES[name]
    result, reference = price(trade, model, SOME), by_finite_differences(trade, model)(1.5)(Output("price"))
    assert result.standard_error < 0.02 * reference
    assert result.price == pytest.approx(reference, abs=4 * result.standard_error + 0.002 * reference)


@pytest.mark.parametrize("name", ["weekly", "bermudan out"])
def test_greeks_agree_with_finite_differences(name):
    trade, model = CASES[name]
    greeks, reference = price(trade, model, SOME, ["greeks"]).greeks, by_finite_differences(trade, model)(2)
    found = {("delta", 0): greeks.delta[0], ("gamma", 0): greeks.gamma[0], ("vega", 0): greeks.vega[0]}
    for output, estimate in (found | {("rho",): greeks.rho, ("theta",): greeks.theta}).items():
        expected = reference(Output(*output))
        assert estimate.value == pytest.approx(expected, abs=4 * estimate.standard_error + 0.02 * abs(expected)), output
        assert estimate.standard_error < 0.25 * abs(expected), output


@pytest.mark.parametrize("name", ["bermudan out", "bermudan in on dates"])
def test_bounds_hold_the_price(name):
    trade, model = CASES[name]
    bounds, reference = (
        price(trade, model, SOME, ["bounds"]).bounds,
        by_finite_differences(trade, model)(3)(Output("price")),
    )
    assert bounds.lower.value - 4 * bounds.lower.standard_error < reference * 1.0002
    assert bounds.upper.value + 4 * bounds.upper.standard_error > reference * 0.9998
    assert bounds.upper.value - bounds.lower.value < 0.02 * reference


def test_only_paths_that_are_alive_are_counted_as_exercised():
    def struck_at(strike):
        return quantlib(option("call", "down_and_out", 90, strike=strike))

    chance = (struck_at(99.99) - struck_at(100.01)) / 0.02 * np.exp(0.06)
    profile = price(option("call", "down_and_out", 90), FLAT, SOME, ["exercise"]).exercise
    assert sum(profile.probability) == pytest.approx(chance, abs=0.01)


def test_yesterdays_policy_serves_today():
    trade = option("put", "up_and_out", 115, Bermudan(QUARTERS))
    moved = BlackScholes(0.06, [Asset(101, 0.25, 0.03)])
    warm = price(trade, moved, SOME, warm_start=price(trade, FLAT, SOME).coefficients)
    assert warm.warm_start_used
    assert warm.price == pytest.approx(price(trade, moved, SOME).price, rel=1e-3)
    knocked_in = replace(trade, barrier=Barrier("up_and_in", 115))
    assert not price(knocked_in, FLAT, FEW, warm_start=warm.coefficients).warm_start_used


@pytest.mark.parametrize("times", [None, QUARTERS])
def test_exposure_is_a_martingale_and_in_plus_out_is_plain(times):
    out, knocked_in = (option("put", f"down_and_{way}", 85, times=times) for way in ("out", "in"))
    marks = np.array([0.2, 0.6, 0.9])
    alone, today = exposure([Trade(out)], FLAT, marks, SOME), price(out, FLAT, SOME).price
    assert alone.expected_exposure == pytest.approx([today] * 3, abs=4 * max(alone.expected_exposure_error))
    hedged = exposure([Trade(out), Trade(knocked_in), Trade(Option("put", 100, 1), -1)], FLAT, marks, SOME)
    assert max(hedged.expected_exposure) < (0.05 if times else 1e-9)


def test_a_path_that_is_knocked_out_has_no_exposure():
    # Over 90% of the paths are out by then, so the 80th percentile is nothing at all.
    result = exposure([Trade(option("call", "down_and_out", 99))], CURVED, [0.5], SOME, quantile=0.8)
    assert result.pfe[0] == pytest.approx(0, abs=1e-12)
    assert result.expected_exposure[0] > 1


@pytest.mark.parametrize("exercise", [European(), American()])
def test_a_barrier_that_is_settled_leaves_a_plain_option_or_the_rebate(exercise):
    plain = price(Option("put", 110, 1.0, exercise), FLAT, FEW).price
    for terms, rebate in (
        ({"level": 90, "breached": True}, 0),
        ({"level": 100}, 3),
        ({"level": 105, "times": (0, 1)}, 3),
    ):
        knocked_in = price(option("put", "down_and_in", exercise=exercise, strike=110, rebate=3, **terms), FLAT, FEW)
        trade = option("put", "down_and_out", exercise=exercise, strike=110, rebate=3, **terms)
        out = price(trade, FLAT, FEW, ["greeks", "bounds", "exercise"])
        assert (knocked_in.price, out.price, out.standard_error) == (plain, rebate, 0)
        assert out.greeks.delta[0].value == out.greeks.gamma[0].value == 0
        assert any("at or beyond the barrier" in warning for warning in out.warnings) == bool(rebate)
        assert exposure([Trade(trade)], FLAT, [0.5], FEW).expected_exposure[0] == 0


@pytest.mark.parametrize("model", [FLAT, HESTON])
def test_on_its_last_day_an_option_pays_what_it_has_come_to(model):
    for kind, exercise in itertools.product(("down_and_out", "down_and_in"), (European(), American())):
        trade = Option("put", 110, 0.0, exercise, barrier=Barrier(kind, 90, 3))
        assert price(trade, model, FEW, ["greeks"]).price == pytest.approx(10 if kind.endswith("out") else 3)


def test_a_right_that_starts_at_the_last_test_cannot_forestall_it():
    american, european = (option("call", "up_and_out", 120, each, times=(1,)) for each in (American(1), European()))
    first, second = price(american, FLAT, SOME), price(european, FLAT, SOME)
    assert first.price == pytest.approx(second.price, abs=5 * first.standard_error)


@pytest.mark.parametrize(
    ("kind", "level", "is_doubted"),
    [("down_and_in", 0.9, True), ("up_and_in", 1.2, True), ("up_and_out", 12_000, True), ("down_and_in", 10, False)],
)
def test_a_level_in_other_units_than_the_spot_draws_a_warning(kind, level, is_doubted):
    warnings = price(option("put", kind, level), FLAT, FEW).warnings
    assert any("barrier.level" in warning for warning in warnings) == is_doubted


def test_a_spot_beyond_a_barrier_that_is_not_tested_today_settles_nothing():
    trade = option("call", "down_and_out", 105, times=(0.5,))
    result = price(trade, FLAT, SOME)
    assert result.price == pytest.approx(
        by_finite_differences(trade, FLAT)(2)(Output("price")), abs=4 * result.standard_error
    )


def running(fixings, **terms):
    trade = Option("call", 100, date(2027, 6, 15), barrier=Barrier("down_and_out", 90, **terms))
    return price(trade, BlackScholes(0.05, [Asset(100, 0.2, fixings=fixings)]), FEW, valuation_date=TODAY)


APRIL, MAY = date(2026, 4, 15), date(2026, 5, 15)
TESTS = (APRIL, MAY, date(2026, 12, 15))


@pytest.mark.parametrize(
    ("fixings", "terms", "is_alive", "warning"),
    [
        ({APRIL: 95, MAY: 91, date(2026, 5, 20): 80}, {"times": TESTS}, True, None),
        ({MAY: 90}, {"times": TESTS}, False, "breach on 2026-05-15"),
        ({MAY: 90}, {"times": TESTS, "breached": False}, True, "says otherwise"),
        (None, {"times": TESTS}, True, "2 of the times"),
        (None, {"times": TESTS, "breached": False}, True, None),
        ({APRIL: 89, MAY: 95}, {}, False, "fixing of 2026-04-15"),
        ({APRIL: 89, MAY: 95}, {"breached": False}, True, None),
        ({MAY: 95}, {}, True, "assumed"),
    ],
)
def test_the_past_is_stated_or_replayed_or_assumed_with_a_warning(fixings, terms, is_alive, warning):
    result = running(fixings, **terms)
    assert (result.price > 0) == is_alive
    assert [warning in each for each in result.warnings] == [True] * bool(warning)


def test_what_cannot_be_priced_is_refused_by_its_field():
    two = BlackScholes(0.05, [Asset(100, 0.2)] * 2, 0.5)
    refusals = [
        ("market.assets.0.fixings", lambda: running({MAY: 95}, times=TESTS)),
        ("product.barrier", lambda: price(option("put", "up_and_in", 110), two)),
        ("product.barrier", lambda: Option("put", 1, 1, average=Average([1]), barrier=Barrier("up_and_in", 2))),
        ("product.barrier.times", lambda: option("put", "up_and_in", 110, times=[2.0])),
        ("product.barrier.times", lambda: Barrier("up_and_in", 110, times=[])),
        ("product.barrier.level", lambda: Barrier("up_and_in", 0)),
        ("product.barrier.rebate", lambda: Barrier("up_and_in", 110, -1)),
    ]
    for field, attempt in refusals:
        with pytest.raises(InputError) as refusal:
            attempt()
        assert refusal.value.field == field


def test_the_work_estimate_counts_the_tests():
    few, many = (estimate_seconds(option("put", "up_and_in", 110, times=Count(n)), FLAT) for n in (10, 2000))
    assert many > 5 * few
