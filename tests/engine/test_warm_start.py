import copy
from dataclasses import replace

import numpy as np
import pytest

from engine import (
    American,
    Asset,
    Bermudan,
    CallableNote,
    Coefficients,
    CoefficientsError,
    Coupon,
    IssuerCall,
    KnockIn,
    Limits,
    MeanReverting,
    Option,
    Simulation,
    Swing,
    price,
)
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, assert_close, every, flat
from validation.oracles import black_scholes as oracles

FEW_PATHS = Simulation(paths=5000)


@pytest.fixture(scope="module")
def previous_day():
    """The paper's section 4.3."""
    result = price(PAPER_PUT, flat(34, 0.055, volatility=0.22), Simulation(paths=500_000))
    return Coefficients.from_bytes(result.coefficients.to_bytes())


def test_the_previous_day_cuts_the_error_of_a_short_run(previous_day):
    def error(coefficients):
        runs = [replace(FEW_PATHS, seed=seed) for seed in range(60)]
        results = [price(PAPER_PUT, PAPER_MARKET, run, warm_start=coefficients) for run in runs]
        assert all(result.warm_start_used == (coefficients is not None) for result in results)
        return np.sqrt(np.mean([(result.price - PAPER_PUT_VALUE) ** 2 for result in results]))

    assert error(previous_day) < 0.8 * error(None)


def test_it_holds_when_a_date_has_dropped_off_and_the_market_has_moved(previous_day):
    times = np.array(every(50)) - 8 / 365
    result = price(Option("put", 40, times[-1], Bermudan(times)), flat(37), FEW_PATHS, warm_start=previous_day)
    assert result.warm_start_used
    assert_close(result, oracles.bermudan(-1, 37, 40, 0.06, 0, 0.2, times[1:]), below=0.0005)


@pytest.mark.parametrize("paths", [5000, 100_000])
@pytest.mark.parametrize(("yesterday", "today"), [(36, 36.5), (36, 34), (32, 34.5), (34.5, 32)])
def test_an_american_a_day_later(paths, yesterday, today):
    stored = price(Option("put", 40, 1, American()), flat(yesterday)).coefficients
    result = price(Option("put", 40, 364 / 365, American()), flat(today), Simulation(paths=paths), warm_start=stored)
    assert_close(result, oracles.american(-1, today, 40, 0.06, 0, 0.2, 364), allowance=0.0015)
    assert result.warm_start_used or abs(today - yesterday) > 1


def test_a_swing_a_day_later_with_volume_consumed():
    def swing(days, consumed):
        times = np.arange(1, days + 1) / 365
        return Swing("call", 20, times[-1], times, Limits(0, 6), Limits(70, 130), consumed)

    market = MeanReverting(0.0, [Asset(20, 0.7, forward=20)], speed=4)
    stored = price(swing(31, 0), market, Simulation(paths=50_000)).coefficients
    warm, cold = price(swing(30, 6), market, FEW_PATHS, warm_start=stored), price(swing(30, 6), market)
    assert warm.warm_start_used
    assert_close(warm, cold.price, allowance=4 * cold.standard_error)


@pytest.mark.parametrize("spoil", [lambda alpha: -alpha, lambda alpha: 0 * alpha + 1, lambda alpha: 1e30 * alpha])
def test_a_bad_policy_costs_the_warm_start_and_not_the_price(previous_day, spoil):
    spoilt = replace(previous_day, alpha=spoil(previous_day.alpha))
    result = price(PAPER_PUT, PAPER_MARKET, FEW_PATHS, warm_start=spoilt)
    assert not result.warm_start_used
    assert "stale" in result.warm_start_reason
    assert_close(result, PAPER_PUT_VALUE, below=0.0005)
    assert result.standard_error < 2 * price(PAPER_PUT, PAPER_MARKET, FEW_PATHS).standard_error


@pytest.mark.parametrize("market", [flat(70), flat(25), flat(36, 0.001), flat(36, 0.2, 0.1, 0.9)])
def test_a_far_market_never_spoils_the_price(previous_day, market):
    asset = market.assets[0]
    expected = oracles.bermudan(-1, asset.spot, 40, market.rate, asset.dividend_yield, asset.volatility, every(50))
    assert_close(price(PAPER_PUT, market, FEW_PATHS, warm_start=previous_day), expected, below=1e-3 * expected + 1e-5)


@pytest.mark.parametrize(
    ("option", "simulation", "reason"),
    [
        (PAPER_PUT, Simulation("paper", paths=2000), "another model, method or regression basis"),
        (PAPER_PUT, Simulation("longstaff_schwartz", paths=2000), "its own paths"),
        (Option("put", 40, 1), FEW_PATHS, "no early exercise"),
    ],
)
def test_coefficients_that_do_not_fit_are_set_aside_with_a_reason(previous_day, option, simulation, reason):
    result = price(option, PAPER_MARKET, simulation, warm_start=previous_day)
    assert not result.warm_start_used
    assert reason in result.warm_start_reason


def test_the_papers_method_starts_from_the_previous_day():
    simulation = Simulation("paper", iterations=20)
    stored = price(PAPER_PUT, flat(34, 0.055, volatility=0.22), simulation).coefficients
    warm, cold = (price(PAPER_PUT, PAPER_MARKET, simulation, warm_start=start) for start in (stored, None))
    assert cold.convergence[0].price < 4.1 < 4.3 < warm.convergence[0].price


def test_damaged_bytes_are_refused(previous_day):
    stored = previous_day.to_bytes()
    flipped = stored[:900] + bytes([stored[900] ^ 1]) + stored[901:]

    def written_with(**arrays):
        unchecked = copy.copy(previous_day)
        vars(unchecked).update(arrays)
        return unchecked.to_bytes()

    not_finite, misshapen = written_with(alpha=previous_day.alpha * np.nan), written_with(label=previous_day.label[1:])
    for damaged in (b"", b"\x80\x04junk" * 9, stored[:-9], flipped, not_finite, misshapen):
        with pytest.raises(CoefficientsError):
            Coefficients.from_bytes(damaged)
    with pytest.raises(CoefficientsError, match="format 2"):
        Coefficients.from_bytes(stored[:4] + b"\x02" + stored[5:])


def test_a_note_whose_stored_policy_is_only_a_little_stale_is_not_mispriced():
    months = every(12)
    note = CallableNote(100, 1, [100], Coupon(months, 0.008, 0.7), IssuerCall(months[:-1]), None, KnockIn(0.7, months))
    stored, today = price(note, flat(100, 0.05, 0.03, 0.2)).coefficients, flat(95, 0.05, 0.03, 0.22)
    expected = price(note, today, Simulation(paths=500_000)).price
    for seed in range(12):
        assert_close(price(note, today, Simulation(paths=8000, seed=seed), warm_start=stored), expected, allowance=0.04)
