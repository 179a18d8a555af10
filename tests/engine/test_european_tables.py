"""A European's value in any state, where Black's formula does not give it."""

import pickle

import numpy as np
import pytest
import QuantLib as ql

from engine import Asset, BlackScholes, Collateral, Dividend, Heston, Option, Simulation, Trade, exposure
from engine.kernels.layout import KNOWN, TILE
from engine.kernels.paths import observe_states
from engine.problem.resolve import make_problem
from engine.problem.workspace import tile_rows
from tests.engine.test_heston import ANDERSEN, FELLER_FAILS, FELLER_HOLDS, heston, quantlib_put
from tests.engine.test_local_volatility import SMILE, STEEP, TIMES, local, vanilla
from validation.oracles import black_scholes as oracles


def values_at(option, model, time, *factors):
    """The option's value, as of `time`, where the risk factors are as given."""
    problem = make_problem(option, model, Simulation(), exposure_times=[time])
    states, count = tile_rows(len(problem.timeline.times), len(problem.initial_state)), len(factors[0])
    states[:] = problem.initial_state[:, np.newaxis]
    states[:, : len(factors), :count] = factors
    observe_states(problem.paths, states)
    known = states[problem.timeline.index([time])[0], problem.paths.first_rows.record + KNOWN, :count]
    return known / model.discount([time])[0]


@pytest.mark.parametrize("days", [1, 9, 100, 700, 3650])
@pytest.mark.parametrize(
    "parameters", [FELLER_HOLDS, FELLER_FAILS, ANDERSEN, (0.04, 1e-3, 0.04, 0.3, 0.5), (0.04, 3.0, 0.09, 0.01, -0.5)]
)
def test_heston_values_are_quantlibs_in_any_state(parameters, days):
    generator, years = np.random.default_rng(days), days / 365
    variances = np.append(generator.uniform(0.03, 0.7, 12) ** 2, [1e-4, 1e-4])
    spots = 100 * np.exp(generator.normal(0, 1.5, 14) * np.sqrt(variances * min(years, 1)))
    put, call = (
        values_at(Option(kind, 100, 0.5 + years), heston(parameters), 0.5, np.log(spots), variances)
        for kind in ("put", "call")
    )
    expected = [quantlib_put((v, *parameters[1:]), 100, days, spot) for spot, v in zip(spots, variances, strict=True)]
    assert put == pytest.approx(expected, rel=0.001, abs=0.002 * np.sqrt(years))
    assert call - put == pytest.approx(spots - 100 * np.exp(-0.05 * years), abs=1e-9)


@pytest.mark.parametrize("years", [1e-8, 1e-4, 1, 99])
@pytest.mark.parametrize(
    "parameters", [(0, 0, 0, 0, 0), (0, 0, 0, 10, 1), (4, 100, 4, 10, -1), (0.04, 0.1, 0.04, 3, 1)]
)
def test_heston_values_keep_within_their_bounds_at_the_limits_of_the_model(parameters, years):
    spots, variances = np.geomspace(1e-3, 1e4, TILE), np.resize([0, 1e-12, 1e-3, 0.04, 9], TILE)
    put = values_at(Option("put", 100, 0.5 + years), heston(parameters, rate=0), 0.5, np.log(spots), variances)
    assert (put >= np.maximum(100 - spots, 0) - 1e-9).all()
    assert (put <= 100.5).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("today", [0, 199, 200, 363])
def test_values_with_cash_dividends_are_those_of_finite_differences(sign, today):
    dividends, spots = {100: 3.0, 200: 5.0, 364: 2.0}, np.array([55.0, 85, 101, 103, 160])
    model = BlackScholes(0.04, [Asset(100, 0.3, dividends=[Dividend(d / 365, a) for d, a in dividends.items()])])
    found = values_at(Option("call" if sign > 0 else "put", 100, 1), model, today / 365, np.log(spots))
    now, left = ql.Settings.instance().evaluationDate, {d - today: a for d, a in dividends.items() if d > today}
    for spot, value in zip(spots, found, strict=True):
        american, process = oracles.quantlib_american(sign, spot, 100, 0.04, 0, 0.3, 365 - today)
        option = ql.VanillaOption(ql.as_plain_vanilla_payoff(american.payoff()), ql.EuropeanExercise(now + 365 - today))
        schedule = ql.DividendVector([now + day for day in left], list(left.values()))
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, 300, 800))
        assert value == pytest.approx(option.NPV(), abs=0.003)


@pytest.mark.parametrize("surface", [SMILE, STEEP], ids=["smile", "steep"])
@pytest.mark.parametrize(("time", "strike"), [(1 / 12, 95), (1.0, 60), (1.0, 100), (2.0, 130)])
def test_local_volatility_values_start_at_the_quote_and_are_a_martingale(surface, time, strike):
    option, value, point = vanilla(time, strike, surface.values[TIMES.index(time)][surface.strikes.index(strike)])
    result = exposure([Trade(option)], local(surface), time * np.array([0, 0.5, 0.98]), Simulation(paths=40_000))
    assert (
        np.abs(np.array(result.expected_exposure) - value) <= 4 * np.array(result.expected_exposure_error) + 0.1 * point
    ).all()


BOX = [("call", 100, 1), ("put", 100, -1), ("call", 120, -1), ("put", 120, 1)]


@pytest.mark.parametrize("variance_reduction", [True, False])
@pytest.mark.parametrize(
    "model", [heston(FELLER_FAILS, 0.03), local(SMILE), local(0.25, dividends=[Dividend(0.39, 2), Dividend(1.4, 2)])]
)
def test_a_margined_box_is_exposed_to_its_interest_alone(model, variance_reduction):
    trades = [Trade(Option(kind, strike, 2), quantity) for kind, strike, quantity in BOX]
    simulation, margin = Simulation(paths=4000, variance_reduction=variance_reduction), Collateral(0, 14 / 365)
    result = exposure(trades, model, [0.4, 1.99], simulation, quantile=0.99, collateral=margin)
    interest = 20 * np.exp(-0.03 * (2 - np.array([0.4, 1.99]))) * -np.expm1(-0.03 * 14 / 365)
    assert result.pfe == pytest.approx(interest, abs=0.001)


def test_heston_trades_share_one_table_when_they_are_sent_to_a_worker():
    model = Heston(0.03, [Asset(100)], *FELLER_FAILS)
    problems = [make_problem(Option("put", 80 + k, 1 + k), model, Simulation(), exposure_times=[0.5]) for k in range(9)]
    assert len(pickle.dumps(problems)) < 1.1 * len(pickle.dumps(problems[0]))
