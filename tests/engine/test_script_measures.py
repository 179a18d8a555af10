"""A script has every output, under every model, each against a closed form or a grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import engine
from engine import Asset, Barrier, Bermudan, BlackScholes, Option, Script, ScriptEvent, Simulation, Trade, price
from engine.counterparty.admission import NettingSet
from engine.iteration.loop import train
from engine.measures import estimators
from tests.engine.cases import assert_close, every, flat
from validation.oracles.reference import Output
from validation.scripts import as_script
from validation.trades import priced

RATE, VOLATILITY = 0.03, 0.3
MARKET, SOME = flat(100, RATE, 0, VOLATILITY), Simulation(paths=30_000)
SKEW = engine.VolatilitySurface([1], [70, 85, 100, 115, 130], [[0.3, 0.265, 0.235, 0.215, 0.21]])
MODELS = {
    "dividends": BlackScholes(RATE, [Asset(100, 0.25, dividends=[engine.Dividend(0.4, 3)])]),
    "local volatility": engine.LocalVolatility(RATE, [Asset(100, SKEW)]),
    "heston": engine.Heston(RATE, [Asset(100)], 0.05, 1.5, 0.05, 0.6, -0.7),
    "mean-reverting": engine.MeanReverting(RATE, [Asset(100, 0.4, forward=100)], 2),
}
GAME = """
    if holder_chooses():
        pay(100 - spot())
        end()
    if issuer_chooses():
        pay(max(100 - spot(), 0) + 6)
        end()
"""


def script(*events, **state):
    return Script(max(max(times) for times, *_ in events), [ScriptEvent(*event) for event in events], state=state)


def by_grid(product, model, output=Output("price")):  # noqa: B008
    return float(np.mean(priced(product, model).oracle(1)(output)))


def chance_above(level, time):
    return norm.cdf((math.log(100 / level) + (RATE - VOLATILITY**2 / 2) * time) / (VOLATILITY * math.sqrt(time)))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_bermudan_under_each_model(model):
    put = Option("put", 105, 1, Bermudan(every(6)))
    assert_close(price(as_script(put), model, SOME), by_grid(put, model), allowance=0.02)


@pytest.mark.parametrize(
    ("model", "text", "option"),
    [
        ("local volatility", "if lowest() > 92: pay(max(spot() - 100, 0))", ("call", "down_and_out", 92)),
        ("heston", "if highest() < 101: pay(max(100 - spot(), 0))", ("put", "up_and_out", 101)),
    ],
)
def test_a_continuous_barrier_where_volatility_moves_with_the_spot(model, text, option):
    kind, *barrier = option
    expected = price(Option(kind, 100, 1, barrier=Barrier(*barrier)), MODELS[model]).price
    result = price(script(([1], text)), MODELS[model], Simulation(paths=400_000))
    assert_close(result, expected, allowance=0.002 * expected)


def test_a_choice_may_set_a_memory_in_a_branch_that_is_sure_to_end_the_trade():
    last = ["if is_due:", "    if holder_chooses():", "        seen = 0", "    pay(seen)", "    end()"]
    result = price(
        script(([0.25], "seen = spot()"), ([0.5], "pay(1)"), ([1], last, {"is_due": [1]}), seen=0), MARKET, SOME
    )
    assert_close(result, math.exp(-RATE / 2) + 100 * math.exp(-0.75 * RATE))


def test_a_digitals_greeks():
    greeks = price(script(([1], "if spot() > 110: pay(100)")), MARKET, outputs=["greeks"]).greeks
    score = norm.ppf(chance_above(110, 1))
    density = 100 * math.exp(-RATE) * norm.pdf(score)
    assert_close(greeks.delta[0], density / (100 * VOLATILITY), allowance=0.002)
    assert_close(greeks.vega[0], -density * (score + VOLATILITY) / VOLATILITY, allowance=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "pay(50 + 50 * abs(spot() - 110) / (spot() - 110))",
        "pay(100 * min(max((spot() - 110) / 1e-9, 0), 1))",
        "pay(100 * (max(spot() - 110, 0) - max(spot() - 110.001, 0)) / 0.001)",
        "pay(100 / (1 + exp(min((110 - spot()) * 1e6, 50))))",
    ],
)
def test_a_digital_that_is_written_with_no_test_has_its_greeks(text):
    greeks = price(script(([1], text)), MARKET, outputs=["greeks"]).greeks
    score = norm.ppf(chance_above(110, 1))
    density = 100 * math.exp(-RATE) * norm.pdf(score)
    assert_close(greeks.vega[0], -density * (score + VOLATILITY) / VOLATILITY)
    assert_close(greeks.rho, density / VOLATILITY - 100 * math.exp(-RATE) * norm.cdf(score))
    assert greeks.vega[0].standard_error < 1.5


def test_a_digital_on_a_rate_that_is_written_as_a_spread_has_its_greeks():
    texts = "if forward_rate(1) > 0.035: pay(100)", "pay(100 * min(max((forward_rate(1) - 0.035) / 1e-9, 0), 1))"
    model = engine.HullWhite(RATE, 0.03, 0.01)
    tested, spread = (price(script(([1], text)), model, outputs=["greeks"]).greeks for text in texts)
    assert_close(spread.rho, tested.rho.value, allowance=3 * tested.rho.standard_error)


@pytest.mark.parametrize("text", ["pay(spot())", "pay(abs(spot() - 100))", "pay(max(10 - abs(spot() - 105), 0))"])
def test_a_kink_keeps_its_pathwise_greeks(text, monkeypatch):
    verdicts, trial = [], estimators.hides_a_jump
    monkeypatch.setattr(estimators, "hides_a_jump", lambda *given: verdicts.append(trial(*given)) or verdicts[-1])
    price(script(([1], text)), MARKET, SOME, ["greeks"])
    assert verdicts == [False]


@pytest.mark.parametrize(
    ("regressors", "model", "words"),
    [
        (["time"], MARKET, "spot(0)"),
        (["spot(0)"], MARKET, None),
        (["spot(1)"], flat(100, RATE, 0, VOLATILITY, 2, 0.5), "spot(0)"),
        (["time"], engine.HullWhite(RATE, 0.03, 0.01), "any rate"),
        (["forward_rate(1)"], engine.HullWhite(RATE, 0.03, 0.01), None),
    ],
)
def test_regressors_that_leave_out_what_is_paid_draw_a_warning(regressors, model, words):
    level = "spot(0)" if hasattr(model, "assets") else "3000 * swap_rate(5)"
    put = script((every(4), ["if holder_chooses():", f"    pay(100 - {level})", "    end()"]))
    warnings = price(replace(put, regressors=regressors), model, SOME).warnings
    named = [warning for warning in warnings if warning.startswith("product.regressors")]
    assert [words in warning for warning in named] == ([True] if words else [])


@pytest.mark.parametrize(
    "events",
    [
        [([1], "if lowest() > 99: pay(max(spot() - 100, 0))")],
        [(every(2), "low = min(low, lowest() / 100)"), ([1], "if low > 0.99: pay(max(spot() - 100, 0))")],
    ],
)
def test_no_bump_crosses_a_continuous_barrier(events):
    exact = price(Option("call", 100, 1, barrier=Barrier("down_and_out", 99)), MARKET, outputs=["greeks"]).greeks
    greeks = price(script(*events, low=1), MARKET, SOME, ["greeks"]).greeks
    assert_close(greeks.delta[0], exact.delta[0].value)
    assert_close(greeks.gamma[0], exact.gamma[0].value)
    assert greeks.delta[0].standard_error < 0.04


def test_the_bounds_of_a_game_hold_its_value():
    logs, step = np.linspace(-3, 3, 1201), 1 / 6
    moves = norm.pdf(logs - logs[:, None], (RATE - VOLATILITY**2 / 2) * step, VOLATILITY * step**0.5)
    gains, values = 100 - 100 * np.exp(logs), np.zeros(len(logs))
    for _ in range(6):
        values = np.maximum(gains, np.minimum(np.maximum(gains, 0) + 6, values))
        values = math.exp(-RATE * step) * moves @ values / moves.sum(axis=1)
    result = price(script((every(6), GAME)), MARKET, SOME, ["bounds"])
    assert_close(result.bounds.lower, values[600], below=0.02)
    assert_close(result.bounds.upper, values[600] + 0.02, below=0.02)


@pytest.mark.parametrize(
    ("text", "chance"),
    [
        ("if holder_chooses():\n  pay(spot() - 90)\n  end()", chance_above(90, 1)),
        ("if not holder_chooses():\n  pay(spot() - 90)\n  end()", 1 - chance_above(90, 1)),
        ("if issuer_chooses(): pay(spot() - 90)", 1 - chance_above(90, 1)),
        ("if spot() > 120: end()\nif holder_chooses(): pay(spot() - 90)", chance_above(90, 1) - chance_above(120, 1)),
        ("if spot() > 120: end()\nif holder_chooses():\n  pay(-1)\n  end()", 0),
    ],
)
def test_exercise_is_a_yes_and_not_an_end(text, chance):
    profile = price(script(([0.5], "if spot() < 1: end()"), ([1], text)), MARKET, SOME, ["exercise"]).exercise
    assert profile.times == (1,)
    assert profile.probability[0] == pytest.approx(chance, abs=0.01)


def test_expected_cash_flows_are_each_dates_own():
    coupons = script((every(3), "if spot() > 90: pay(5)"), ([0.5], "pay(0)"), ([1], "pay(100)"))
    result = price(coupons, MARKET, SOME, ["cash_flows"])
    (leg,) = result.cash_flows.legs
    assert [flow.payment for flow in leg.flows] == pytest.approx(every(3))
    for flow in leg.flows:
        chance, discount = chance_above(90, flow.payment), math.exp(-RATE * flow.payment)
        assert_close(flow, discount * (5 * chance + 100 * (flow.payment == 1)))
        assert flow.standard_error == pytest.approx(5 * discount * (chance * (1 - chance) / 30_000) ** 0.5, rel=0.02)
        assert flow.amount == pytest.approx(flow.value / discount)
    assert result.cash_flows.value == pytest.approx(sum(flow.value for flow in leg.flows))


def test_cash_flows_follow_the_choices():
    result = price(script((every(6), GAME)), MARKET, SOME, ["cash_flows"])
    assert_close(result.cash_flows, result.price, allowance=4 * result.standard_error)


def test_the_digits_are_the_same_on_any_number_of_workers():
    game = script((every(6), GAME), ([1], "pay(spot() - lowest())"))

    def results(workers):
        simulation = Simulation(paths=20_000, workers=workers)
        result = price(game, MARKET, simulation, ["greeks", "exercise", "cash_flows"])
        return replace(result, coefficients=None), engine.exposure([Trade(game)], MARKET, [0.4], simulation)

    assert results(1) == results(3)


@pytest.mark.parametrize(
    "text",
    [
        "best = 0\nfor a in assets:\n  if spot(a) > best: best = spot(a)\n"
        "if holder_chooses():\n  pay(best - 100)\n  end()",
        "for a in assets:\n  if holder_chooses():\n    pay(spot(a) - 100)\n    end()",
    ],
)
def test_a_best_of_is_seen_however_it_is_written(text):
    result = price(script((every(9, 3), text)), flat(100, 0.05, 0.1, 0.2, 5, 0))
    assert_close(result, 26.156, below=0.03)  # Becker, Cheridito and Jentzen (2019), table 1
    assert result.standard_error < 0.045


def test_a_count_that_is_tested_has_regressors_of_its_own():
    watch = "run = run + 1 if spot() < 92 else 0\nif run >= 3: end()"
    put = "if holder_chooses():\n  pay(102 - spot())\n  end()"
    market = flat(95, 0.05, 0.03, 0.2)
    bounds = price(script((every(12), watch), (every(12), put), run=0), market, outputs=["bounds"]).bounds
    assert bounds.upper.value - bounds.lower.value < 0.01


def test_lots_are_chosen_in_a_loop_that_stops_at_the_first_no():
    text = "more = True\nfor lot in range(20):\n  more = more and taken < 20 and holder_chooses()\n  if more:\n"
    lots = script((every(2), f"{text}    taken += 1\n    pay(spot() - 100)"), taken=0)
    assert_close(price(lots, MARKET, SOME), 20 * price(Option("call", 100, 1), MARKET).price, below=0.05)


def test_a_right_is_not_used_where_waiting_is_provably_better():
    call = as_script(Option("call", 60, 1, Bermudan(every(12))))
    assert not any(price(call, flat(100, 0.001, 0, 0.2), SOME, ["exercise"]).exercise.probability[:-1])


@pytest.mark.parametrize(("rate", "is_tied"), [(-0.001, True), (0.04, False)])
def test_an_exposure_says_when_rights_are_close_to_a_tie(rate, is_tied):
    swing = engine.Swing("call", 70, 1, every(6), engine.Limits(0, 1), engine.Limits(0, 4))
    for product in (swing, as_script(swing)):
        result = engine.exposure([Trade(product)], flat(100, rate), [0.9], Simulation(paths=4096))
        assert any("close to a tie" in warning for warning in result.warnings) == is_tied


def test_a_blurred_count_of_missed_coupons_does_not_bias_the_greeks():
    dates = [0.03 + half / 2 for half in range(5)]
    coupon, call = engine.Coupon(dates, 0.042, 0.76, memory=True, missed=1), engine.IssuerCall(dates[:-1])
    note = engine.CallableNote(100, dates[-1], [100], coupon, call, None, engine.KnockIn(0.5, dates[-1:], 0.9))
    market = flat(82.6, 0.04, 0.018, 0.34)
    greeks = price(as_script(note), market, outputs=["greeks"]).greeks
    for name, share in (("delta", 0.02), ("gamma", 0.1)):
        expected = by_grid(note, market, Output(name, 0))
        assert_close(getattr(greeks, name)[0], expected, allowance=share * abs(expected))


def test_in_an_exposure_each_tile_draws_its_own_extremes_however_the_tiles_are_batched():
    lookback = Script(1.0, [ScriptEvent([1.0], "pay(highest() - spot())")])
    request, _ = NettingSet([Trade(lookback)], MARKET, [0.5], SOME, None, None).build(engine.Run())
    with request.executor(engine.Run()) as executor:
        policies = [train(request.common.positions[0].problem, SOME, executor, 2000)]
    together, alone = request.common.sample(policies, 0, 512), request.common.sample(policies, 1, 256)
    assert (together.prices[256:] == alone.prices).all()
