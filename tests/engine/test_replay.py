"""A trade's past, replayed from its assets' fixings, gives what stating the outcome gives."""

import random
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import engine as e
from engine.calibration.market import calibrated
from engine.market.time_axis import TimeAxis
from tests.engine.cases import assert_close
from validation.oracles.products import fine_price

TODAY, ISSUE, END = date(2026, 12, 21), date(2026, 6, 20), date(2027, 6, 20)
MONTHS = e.Recurring(ISSUE, END, "1M")
PASSED = [date(2026, month, 20) for month in range(7, 13)]
FEW = e.Simulation(paths=2048)
NOTE = e.CallableNote(
    100, END, [100], e.Coupon(MONTHS, 0.01, 0.8, True), None, e.Autocall(MONTHS, 1.0), e.KnockIn(0.7, MONTHS)
)
ASIAN = e.Option("call", 90, END, average=e.Average(MONTHS))


def market(*histories, others=None):
    """None stands for a date with no fixing."""
    known = [{day: level for day, level in zip(PASSED, each, strict=False) if level} for each in histories]
    assets = [e.Asset(85, 0.25, fixings=each | (others or {})) for each in known]
    return e.BlackScholes(0.03, assets, 0.5 if len(assets) > 1 else None)


def resolved(product, model):
    axis = TimeAxis(TODAY)
    return calibrated(model, axis, product).product, " ".join(axis.warnings)


def stating(missed, breached, triggered=False):
    return replace(
        NOTE,
        coupon=replace(NOTE.coupon, missed=missed),
        autocall=replace(NOTE.autocall, triggered=triggered),
        knock_in=replace(NOTE.knock_in, breached=breached),
    )


def test_random_histories_against_a_walk_through_them():
    rng, outcomes = random.Random(3), set()
    for _ in range(300):
        histories = [[rng.choice([69, 70, *[75, 80, 90, 95, 100, 104] * 4]) for _ in PASSED] for _ in range(2)]
        missed, breached, called = 0, False, False
        for worst in map(min, *histories):
            missed, breached, called = 0 if worst >= 80 else missed + 1, breached or worst <= 70, called or worst >= 100
        note, warnings = resolved(replace(NOTE, initial_levels=[100, 100]), market(*histories))
        assert ("repaid" in warnings, bool(warnings)) == (called, called)
        if not called:
            assert (note.coupon.missed, note.knock_in.breached) == (missed, breached)
        outcomes.add((called, breached, min(missed, 2)))
    assert len(outcomes) > 9


@pytest.mark.parametrize(
    ("replayed", "stated", "history"),
    [
        (NOTE, stating(2, True), [90, 68, 90, 85, 75, 79]),
        (ASIAN, replace(ASIAN, average=e.Average(MONTHS, [90, 68, 90, 85, 75, 79])), [90, 68, 90, 85, 75, 79]),
    ],
    ids=["note", "asian"],
)
def test_prices_and_exposures_are_those_of_the_stated_outcome(replayed, stated, history):
    prices = [e.price(*case, FEW, valuation_date=TODAY) for case in ((replayed, market(history)), (stated, market([])))]
    assert prices[0].price == prices[1].price
    risks = [
        e.exposure([e.Trade(product, asset=1)], model, [0.2], FEW, valuation_date=TODAY)
        for product, model in ((replayed, market([101] * 6, history)), (stated, market([], [])))
    ]
    assert risks[0].expected_exposure == risks[1].expected_exposure


def test_a_note_that_has_been_autocalled_is_worth_nothing():
    model = market([90, 100])
    result = e.price(NOTE, model, FEW, ["greeks"], valuation_date=TODAY)
    assert (result.price, result.greeks.delta[0].value) == (0, 0)
    assert "autocall on 2026-08-20" in result.warnings[0]
    assert e.exposure([e.Trade(NOTE)], model, [0.2], FEW, valuation_date=TODAY).expected_exposure == (0,)


def test_with_no_fixings_each_assumption_is_named():
    _, warnings = resolved(NOTE, market([]))
    assert all(f"product.{name}" in warnings for name in ("coupon.missed", "autocall.triggered", "knock_in.breached"))
    assert not resolved(stating(0, False), market([]))[1]


def test_a_stated_outcome_stands_against_the_fixings_with_a_warning():
    note, warnings = resolved(stating(0, False), market([68, 101, 90, 90, 75, 75]))
    assert (note.maturity > 0, note.coupon.missed, note.knock_in.breached) == (True, 0, False)
    assert all(text in warnings for text in ("breach on 2026-07-20", "autocall on 2026-08-20", "2 owed"))


@pytest.mark.parametrize("product", [ASIAN, stating(None, False), stating(0, None), stating(0, False, None)])
def test_a_missing_fixing_is_refused_by_its_date(product):
    with pytest.raises(e.InputError, match=r"market\.assets\.0\.fixings: The fixing of 2026-11-20"):
        resolved(product, market([90, 90, 90, 90, None, 75]))


def test_fixings_that_could_not_change_the_outcome_are_not_needed():
    note, _ = resolved(stating(None, None), market([None, 60, None, None, 90, 75]))
    assert (note.coupon.missed, note.knock_in.breached) == (1, True)


def test_initial_levels_come_from_the_start_or_are_asked_for():
    unstruck = replace(NOTE, initial_levels=None)
    note, warnings = resolved(unstruck, market([90] * 6, others={ISSUE: 130}))
    assert (note.initial_levels, note.knock_in.breached, str(ISSUE) in warnings) == ((130,), True, True)
    with pytest.raises(e.InputError, match=r"product\.initial_levels"):
        resolved(unstruck, market([90] * 6))


@pytest.mark.parametrize(("kind", "level"), [("basket", 50), ("geometric", 40), ("max", 80), ("min", 20)])
def test_an_average_replays_its_underlying(kind, level):
    option, _ = resolved(replace(ASIAN, underlying=e.Underlying(kind)), market([20] * 6, [80] * 6))
    assert option.average.past_fixings == pytest.approx([level] * 6)


@pytest.mark.parametrize(("others", "known"), [({}, [90]), ({TODAY: 88}, [90, 88])])
def test_todays_fixing_is_used_once_it_is_known(others, known):
    option, _ = resolved(replace(ASIAN, average=e.Average([PASSED[0], TODAY, END])), market([90], others=others))
    assert (list(option.average.past_fixings), len(option.average.fixings)) == (known, 3 - len(known))


def test_triggers_stay_with_their_dates():
    autocall = e.Autocall([END - timedelta(days=30), PASSED[1], PASSED[0]], [0.8, 0.9, 1.0])
    note = e.CallableNote(100, END, [100], autocall=autocall)
    assert resolved(note, market([95, 89]))[0].autocall.trigger == (1.0, 0.9, 0.8)
    assert "autocall on 2026-08-20" in resolved(note, market([95, 90]))[1]
    with pytest.raises(e.InputError, match=r"product\.autocall\.trigger: Send one for each of the 12"):
        resolved(replace(note, autocall=e.Autocall(MONTHS, [1.0, 0.9])), market([]))


def test_a_falling_trigger_against_finite_differences():
    times, model = (0.25, 0.5, 0.75, 1.0), e.BlackScholes(0.03, [e.Asset(92, 0.25)])
    autocall = e.Autocall(times[:-1], (1.0, 0.9, 0.8))
    note = e.CallableNote(100, 1, [100], e.Coupon(times, 0.03, 0.7), None, autocall, e.KnockIn(0.7, (1.0,)))
    result, level = e.price(note, model), replace(note, autocall=e.Autocall(times[:-1], 0.9))
    assert_close(result, fine_price(note, model))
    assert abs(fine_price(level, model) - result.price) > 10 * result.standard_error


@pytest.mark.parametrize(("exercise", "years"), [(e.European(), 1), (e.Bermudan([0.5]), 0.5), (e.American(), 0)])
def test_a_call_struck_at_zero_is_the_asset_less_its_dividends(exercise, years):
    result = e.price(e.Option("call", 0, 1, exercise), e.BlackScholes(0.03, [e.Asset(100, 0.2, 0.04)]), FEW, ["greeks"])
    share = np.exp(-0.04 * years)
    assert (result.price, result.greeks.delta[0].value) == pytest.approx((100 * share, share), rel=1e-6)
