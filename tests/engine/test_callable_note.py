from dataclasses import replace

import numpy as np
import pytest

from engine import Asset, Autocall, BlackScholes, CallableNote, Coupon, Dividend, IssuerCall, KnockIn, Simulation, price
from tests.engine.cases import assert_close, every, flat
from validation.oracles.products import fine_price

QUARTERS = every(8, 2)
PHOENIX = CallableNote(
    100,
    2,
    [100],
    Coupon(QUARTERS, 0.025, barrier=0.8, memory=True),
    IssuerCall(QUARTERS[1:-1], 1.01),
    Autocall(QUARTERS[3:], 1.15),
    KnockIn(0.65, QUARTERS),
)


@pytest.mark.parametrize(
    ("note", "spot"),
    [
        (PHOENIX, 100),
        (replace(PHOENIX, issuer_call=None), 100),
        (replace(PHOENIX, coupon=replace(PHOENIX.coupon, missed=2)), 78),
        (replace(PHOENIX, knock_in=replace(PHOENIX.knock_in, breached=True)), 85),
    ],
)
def test_against_finite_differences(note, spot):
    market = flat(spot, 0.03, volatility=0.25)
    result, expected = price(note, market, outputs=["bounds", "exercise"]), fine_price(note, market)
    assert_close(result, expected, allowance=0.015)
    # The issuer minimises, so the policy gives the upper bound and the dual the lower.
    assert result.bounds.upper.value - 0.05 < result.bounds.lower.value <= result.bounds.upper.value
    assert_close(result.bounds.lower, expected, allowance=0.01, below=0.05)
    assert 0.1 < sum(result.exercise.probability) < 1


@pytest.mark.parametrize(
    ("assets", "correlation", "lower", "upper"), [(2, 0.6, 98.235, 98.252), (5, 0.1, 90.807, 90.812)]
)
def test_callable_reverse_convertibles_with_daily_monitoring(assets, correlation, lower, upper):
    """Becker, Cheridito and Jentzen (2019), table 3; their own sampling error is about 0.02."""
    note = CallableNote(
        100, 1, None, Coupon(every(12), 0.07 / 12), IssuerCall(every(12)[:-1]), None, KnockIn(0.7, every(252))
    )
    market = BlackScholes(0.0, [Asset(100, 0.2, dividends=[Dividend(0.5, fraction=0.05)])] * assets, correlation)
    assert_close(price(note, market), upper, allowance=0.02, below=upper - lower)


def test_a_worst_of_autocall_against_plain_numpy():
    paths, generator = 400_000, np.random.default_rng(0)
    log_spots, alive, missed, value = np.zeros((paths, 3)), np.ones(paths), np.zeros(paths), np.zeros(paths)
    for time in QUARTERS:
        shocks = 0.5**0.5 * (generator.standard_normal((paths, 1)) + generator.standard_normal((paths, 3)))
        log_spots += (0.02 - 0.25**2 / 2) / 4 + 0.125 * shocks
        worst = np.exp(log_spots.min(axis=1))
        cash, missed = 2.5 * (1 + missed) * (worst >= 0.8), (missed + 1) * (worst < 0.8)
        ends = (worst >= 1) * (time > 0.3) if time < 2 else 1
        value += alive * np.exp(-0.03 * time) * (cash + ends * 100 * np.where((worst <= 0.65) & (time == 2), worst, 1))
        alive *= 1 - ends
    note = CallableNote(100, 2, None, PHOENIX.coupon, None, Autocall(QUARTERS[1:-1], 1), KnockIn(0.65, [2]))
    result = price(note, flat(100, 0.03, 0.01, 0.25, 3, 0.5))
    assert_close(result, value.mean(), allowance=4 * value.std() / paths**0.5)
    assert result.coefficients is None


def test_a_plain_note_is_called_as_soon_as_its_coupon_is_dear():
    note = CallableNote(100, 2, coupon=Coupon(QUARTERS, 0.025), issuer_call=IssuerCall(QUARTERS[1:]))
    result = price(note, flat(100, 0.03), Simulation(paths=5000))
    assert result.price == pytest.approx(2.5 * np.exp(-0.0075) + 102.5 * np.exp(-0.015), abs=1e-6)


def test_a_level_on_the_barrier_counts_as_reaching_it():
    today = CallableNote(100, 0, [110], Coupon([0], 0.05, barrier=0.7), knock_in=KnockIn(0.7, [0]))
    assert price(today, flat(77), Simulation(paths=100)).price == pytest.approx(75)
