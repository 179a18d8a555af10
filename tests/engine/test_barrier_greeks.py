"""Greeks across barriers, at default settings, when a desk needs them most: on the eve of a test and close to one."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from engine import (
    American,
    Asset,
    Autocall,
    Barrier,
    BlackScholes,
    CallableNote,
    Coupon,
    Dividend,
    IssuerCall,
    KnockIn,
    Option,
    Simulation,
    price,
)
from tests.engine.cases import assert_close, every, flat
from validation.oracles.reference import Output
from validation.scripts import as_script
from validation.trades import priced

QUARTERS = [0.00274 + quarter / 4 for quarter in range(5)]
ON_THE_EVE = CallableNote(
    100, QUARTERS[-1], [100], Coupon(QUARTERS, 0.02, 0.8), None, Autocall(QUARTERS[:-1], 1), KnockIn(0.6, QUARTERS[-1:])
)
DAILY = CallableNote(
    100, 0.5, [100], Coupon([0.25, 0.5], 0.02, 0.8), None, Autocall([0.25], 1), KnockIn(0.65, every(126, 0.5))
)
SNOWBALL = replace(ON_THE_EVE, coupon=Coupon(QUARTERS, 0.03, 1.0, memory=True))
CALLED = replace(ON_THE_EVE, autocall=None, issuer_call=IssuerCall(QUARTERS[:-1]))
FLOORS = {"delta": 0.005, "gamma": 0.001, "vega": 0.5, "rho": 0.5, "theta": 0.5}


@pytest.mark.parametrize(
    ("note", "market"),
    [
        (ON_THE_EVE, flat(88, 0.03, 0, 0.23)),
        (ON_THE_EVE, flat(80.8, 0.03, 0, 0.23)),
        (SNOWBALL, flat(99, 0.03, 0, 0.23)),
        (CALLED, flat(85, 0.03, 0, 0.23)),
        (DAILY, flat(85, 0.03, 0, 0.35)),
        (replace(ON_THE_EVE, initial_levels=[100, 50]), BlackScholes(0.03, [Asset(90, 0.25), Asset(47, 0.3)], 0.5)),
    ],
)
def test_a_notes_greeks_are_precise_and_right(note, market):
    result, oracle = price(note, market, outputs=["greeks"]), priced(note, market).oracle(1.5)
    assert not result.warnings
    for name, floor in FLOORS.items():
        found = getattr(result.greeks, name)
        estimate, output = (found[0], Output(name, 0)) if isinstance(found, tuple) else (found, Output(name))
        expected = float(np.mean(oracle(output)))
        assert_close(estimate, expected, allowance=0.025 * abs(expected) + 0.2 * floor)
        assert estimate.standard_error < 0.03 * abs(expected) + 0.3 * floor, name


def test_an_issuer_who_calls_to_save_remembered_coupons_does_not_bias_vega():
    dates = [0.05 + quarter / 4 for quarter in range(10)]
    features = (
        Coupon(dates, 0.034, 0.82, memory=True),
        IssuerCall(dates[:-1]),
        None,
        KnockIn(0.66, dates[-1:], 0.9, True),
    )
    note, market = CallableNote(100, dates[-1], [100], *features), flat(68, 0.017, 0.03, 0.3)
    expected = float(np.mean(priced(note, market).oracle(1.5)(Output("vega", 0))))
    assert_close(price(note, market, Simulation(paths=400_000), ["greeks"]).greeks.vega[0], expected, allowance=0.2)


@pytest.mark.parametrize("written", [lambda note: note, as_script], ids=["note", "script"])
def test_an_issuer_who_chooses_on_tomorrows_remembered_coupon_does_not_bias_gamma(written):
    dates = [0.00274 + quarter / 4 for quarter in range(7)]
    coupon, autocall = Coupon(dates, 0.0222, 0.85, memory=True, missed=1), Autocall(dates[:-1], 1)
    note = CallableNote(100, dates[-1], [100], coupon, IssuerCall(dates[:-1]), autocall, KnockIn(0.66, dates[-1:]))
    market = flat(84.74, 0.048, 0, 0.15)
    expected = float(np.mean(priced(note, market).oracle(1.5)(Output("gamma", 0))))
    assert_close(price(written(note), market, outputs=["greeks"]).greeks.gamma[0], expected, allowance=0.03 * expected)


@pytest.mark.parametrize("written", [lambda note: note, as_script], ids=["note", "script"])
@pytest.mark.parametrize(("days", "spot", "is_warned"), [(7, 92, True), (7, 70, False), (30, 92, False)])
def test_an_open_call_in_the_next_days_puts_gamma_in_doubt(written, days, spot, is_warned):
    dates = [days / 365 + quarter / 4 for quarter in range(6)]
    note = CallableNote(100, dates[-1], [100], Coupon(dates, 0.03, 0.85), IssuerCall(dates[:-1]))
    result = price(written(note), flat(spot, 0.04, 0.01, 0.3), Simulation(paths=10_000), ["greeks"])
    assert any("could go either way" in warning for warning in result.warnings) == is_warned


def test_two_days_moves_above_a_daily_knock_in():
    """Against backward quadrature on 16,385 nodes."""
    greeks = price(DAILY, flat(67.6, 0.03, 0, 0.35), outputs=["greeks"]).greeks
    assert_close(greeks.gamma[0], -0.02504)
    assert_close(greeks.theta, 5.880)
    assert greeks.gamma[0].standard_error < 0.004
    assert greeks.theta.standard_error < 0.6


def test_a_greek_that_stays_noisy_is_named():
    result = price(DAILY, flat(67.6, 0.03, 0, 0.35), Simulation(paths=2000), ["greeks"])
    (warning,) = result.warnings
    assert "imprecise" in warning
    assert "gamma" in warning


@dataclass(frozen=True)
class Unblurred(CallableNote):
    """As a user's own product that knows nothing of blurring."""

    def contract(self, market, timeline, purpose):
        return super().contract(market, timeline, replace(purpose, smooths=False))


def test_a_product_that_cannot_blur_its_barriers_gets_the_same_greeks_from_wide_bumps():
    notes = (kind(100, 1, [100], knock_in=KnockIn(0.8, [1])) for kind in (CallableNote, Unblurred))
    blurred, hard = (price(note, flat(95, 0.03), outputs=["greeks"]).greeks for note in notes)
    for name in ("delta", "gamma", "vega"):
        assert_close(getattr(hard, name)[0], getattr(blurred, name)[0].value, allowance=FLOORS[name])
    assert_close(hard.theta, blurred.theta.value, allowance=0.2)


def test_the_digits_do_not_depend_on_the_workers():
    one, two = (price(CALLED, flat(85), Simulation(paths=20_000, workers=count), ["greeks"]) for count in (1, 2))
    assert one.greeks == two.greeks


def test_a_bump_in_volatility_does_not_make_a_deep_knock_out_exercise_at_once():
    barrier = Barrier("down_and_out", 87.5, times=every(26))
    put = Option("put", 162, 1, American(), barrier=barrier)
    market = BlackScholes(0.058, [Asset(117, 0.21, dividends=[Dividend(0.13, 2.9)])])
    expected = float(np.mean(priced(put, market).oracle(1)(Output("vega", 0))))
    assert_close(price(put, market, Simulation(paths=20_000), ["greeks"]).greeks.vega[0], expected, allowance=0.5)


def test_a_bump_in_the_rate_does_not_make_a_knock_in_exercise_before_its_dividend():
    put = Option("put", 108, 1, American(), barrier=Barrier("down_and_in", 99.5, times=every(50)))
    market = BlackScholes(0.066, [Asset(100, 0.22, 0.02, dividends=[Dividend(0.47, 7)])])
    expected = float(np.mean(priced(put, market).oracle(1)(Output("rho"))))
    assert_close(price(put, market, Simulation(paths=10_000), ["greeks"]).greeks.rho, expected, allowance=0.5)
