"""The same trade priced day after day, each day from the coefficients of the day before."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine import Bermudan, BlackScholes, Coefficients, Option, Simulation, Underlying, price
from engine.regression.warm_start import seed_after
from tests.engine import lives
from tests.engine.cases import assert_close
from validation.oracles import black_scholes as oracles

FEW_PATHS = Simulation(paths=4000, workers=1)


def put(day):
    return lives.american_put(day, end=270)


def true_put(day):
    return oracles.american(-1, 43 * day.level, 45, 0.05 + day.rate, 0, 0.25 * day.volatility, 270 - day.number)


@pytest.mark.parametrize(
    ("life", "market_seed"), [(life, 7) for life in lives.LIVES] + [(lives.heston_put, None), (lives.swing, None)]
)
def test_sixty_warm_days_are_no_worse_than_cold_ones(life, market_seed):
    """Each day's seed hashes the last day's digits, so another processor runs another chain: margins allow for that."""
    days = lives.days(61, market_seed)
    warm = list(lives.chain(life, days, FEW_PATHS))
    assert sum(result.warm_start_used for result in warm) > 30
    sampled = warm[4::4]
    cold = [price(*life(day), replace(FEW_PATHS, seed=day.number)) for day in days[4::4]]
    negligible = 1e-5 * cold[0].price
    warm_errors, cold_errors = (np.array([run.standard_error for run in runs]) + negligible for runs in (sampled, cold))
    assert np.median(warm_errors / cold_errors) < 1.1
    assert warm_errors.max() < 5 * cold_errors.max()
    # A better policy moves the price in favour of whoever chooses.
    side = -1 if life in (lives.callable_note, lives.callable_bond) else 1
    gains = side * np.array([one.price - other.price for one, other in zip(sampled, cold, strict=True)])
    scores = gains / np.hypot(warm_errors, cold_errors)
    assert scores.min() > -5
    assert scores.mean() > -1.2


@pytest.mark.parametrize(("market_seed", "count"), [(None, 61), (7, 270)], ids=["still", "moving-until-expiry"])
def test_an_american_is_right_on_every_day(market_seed, count):
    days = lives.days(count, market_seed)
    for day, result in zip(days, lives.chain(put, days, FEW_PATHS), strict=True):
        assert_close(result, true_put(day), allowance=0.002)
        assert result.standard_error < 0.003


@pytest.mark.parametrize("moves", [(1.03, 1.03), (0.97, 0.97), (1.03, 0.97)])
def test_a_worst_of_on_unlike_assets_stays_warm_when_their_volatilities_move(moves):
    def trade(day, first, second):
        dates = day.years_to(*range(9, 94, 7))
        model = BlackScholes(0.06, [day.asset(100, 0.25 * first), day.asset(100, 0.35 * second)], 0.3)
        return Option("put", 95, dates[-1], Bermudan(dates), Underlying("min")), model

    simulation = Simulation(paths=30_000)
    stored = price(*trade(lives.Day(0), 1, 1), simulation).coefficients
    assert price(*trade(lives.Day(1), *moves), simulation, warm_start=stored).warm_start_reason is None


def test_no_day_shares_paths_with_an_earlier_one():
    results = list(lives.chain(lives.american_put, lives.days(20), FEW_PATHS))
    seeds = {FEW_PATHS.seed, *(seed_after(result.coefficients, FEW_PATHS.seed) for result in results)}
    assert len(seeds) == 21
    assert {result.seed for result in results} == {FEW_PATHS.seed}


@pytest.mark.parametrize("paths", [4000, 100_000])
@pytest.mark.parametrize("spoilt_on", [20, 34])
def test_an_entry_that_version_1_0_spoilt_is_not_inherited(spoilt_on, paths):
    """It priced this put on one seed each day. By day 20 its hedge added noise, and by day 34 it exercised at once."""
    stored = Coefficients.from_bytes((Path(__file__).parent / f"fixtures/spoilt-day-{spoilt_on}.bin").read_bytes())
    day = lives.Day(spoilt_on + 1)
    result = price(*put(day), Simulation(paths=paths), warm_start=stored)
    assert "stale" in result.warm_start_reason
    assert_close(result, true_put(day), allowance=0.001)


@pytest.mark.parametrize("life", [lives.american_put, lives.heston_put])
def test_a_policy_that_exercises_at_once_is_not_inherited(life):
    trade = life(lives.Day(0, level=0.92))
    cold = price(*trade, FEW_PATHS)
    alpha = np.zeros_like(cold.coefficients.alpha)
    alpha[:, 0, 0] = -1  # waiting is worth less than the payoff everywhere
    result = price(*trade, FEW_PATHS, warm_start=replace(cold.coefficients, alpha=alpha))
    assert not result.warm_start_used
    assert_close(result, cold.price, allowance=5 * cold.standard_error)
    assert result.standard_error > 0
