import numpy as np
import pytest

import engine
from service.pricing import Pricer
from service.schemas import RequestError, parse_any
from service.work_limit import WorkLimit
from tests.books.support import ACME, MARKET, answer, assert_near, european, lattice, put
from validation.oracles.black_scholes import american, black_scholes

ALONE = {"rate": 0.06, "assets": [ACME]}


def priced(product, market=ALONE, paths=20_000, seed=1, **fields):
    return answer({"product": product, "market": market, "simulation": {"paths": paths, "seed": seed}, **fields})


def test_small_and_large_moves_match_their_lattices():
    spots, volatilities = (-0.5, -0.1, 0.001, 0.6), (-0.15, 0.01, 0.5)
    moves = [{"spot": each} for each in spots] + [{"volatility": each} for each in volatilities]
    moves += [{"rate": -0.05}, {"days": 45}, {"name": "crash", "spot": -0.3, "volatility": 0.2, "rate": -0.02}]
    result = priced(put(40), scenarios=moves)
    for move, found in zip(moves, result["scenarios"], strict=True):
        spot, volatility = 36 * (1 + move.get("spot", 0)), 0.2 + move.get("volatility", 0)
        expected = lattice(spot, 40, volatility, 0.06 + move.get("rate", 0), days=move.get("days", 0))
        assert_near(found["price"], expected, 5e-4)
        assert_near(found["change"], expected - lattice(36, 40, 0.2), 5e-4)
        assert found["price"]["value"] - found["change"]["value"] == pytest.approx(result["price"])
    assert [each["name"] for each in result["scenarios"][-4:]] == [
        "volatility +50 points",
        "rate -500 bp",
        "45 days",
        "crash",
    ]
    assert result["scenarios"][2]["change"]["standard_error"] < 0.3 * result["standard_error"]
    assert result["price"] == priced(put(40))["price"]


def test_a_ladder_matches_an_array_of_lattices_at_the_prices_own_error():
    result = priced(put(40), ladder={"from": "-30%", "to": 0.3, "steps": 13})
    for step, rung in enumerate(result["scenarios"]):
        assert rung["shift"] == {"spot": round(0.05 * (step - 6), 2)}
        assert_near(rung["price"], lattice(36 * (1 + rung["shift"]["spot"]), 40, 0.2), 3e-4)
        assert rung["price"]["standard_error"] < 1.5 * result["standard_error"]
    assert result["scenarios"][6]["change"] == {"value": 0.0, "standard_error": 0.0}


def test_the_errors_of_changes_are_their_scatter_about_the_truth():
    moves = [{"spot": 0.002}, {"spot": -0.05}, {"volatility": 0.01}]
    truths = np.array(
        [lattice(36.072, 40, 0.2, dates=4), lattice(34.2, 40, 0.2, dates=4), lattice(36, 40, 0.21, dates=4)]
    )
    runs = [priced(put(40, 4), paths=8192, seed=seed, scenarios=moves)["scenarios"] for seed in range(24)]
    changes, errors = (
        np.array([[each["change"][name] for each in run] for run in runs]) for name in runs[0][0]["change"]
    )
    ratios = np.sqrt(((changes - truths + lattice(36, 40, 0.2, dates=4)) ** 2).mean(axis=0) / (errors**2).mean(axis=0))
    assert ((ratios > 0.6) & (ratios < 1.5)).all(), ratios


def test_an_american_is_right_on_both_sides_of_its_boundary():
    spots = (-0.2, -0.08, 0.1)
    result = priced(european("put", 40, exercise={"style": "american"}), scenarios=[{"spot": each} for each in spots])
    assert result["scenarios"][0]["price"] == {"value": pytest.approx(11.2), "standard_error": 0.0}
    for move, found in zip(spots, result["scenarios"], strict=True):
        expected = american(-1, 36 * (1 + move), 40, 0.06, 0, 0.2, 365) - american(-1, 36, 40, 0.06, 0, 0.2, 365)
        assert_near(found["change"], expected, result["bias_estimate"] if move == -0.2 else 5e-5)


def test_a_move_through_a_barrier_knocks_the_option_out():
    option = european("call", 36, barrier={"type": "down_and_out", "level": 30, "rebate": 1.5})
    result = priced(option, paths=4096, scenarios=[{"spot": -0.2}])
    assert result["scenarios"][0]["price"] == {"value": pytest.approx(1.5), "standard_error": 0.0}
    assert any(each.startswith('In "spot -20%": The spot is at or beyond the barrier') for each in result["warnings"])


def test_a_note_keeps_its_initial_level():
    note = {"type": "callable_note", "notional": 100, "maturity": 1, "knock_in": {"barrier": 1, "times": [1]}}
    moved = priced(note, scenarios=[{"spot": -0.2}])["scenarios"][0]
    assert_near(moved["price"], 100 * np.exp(-0.06) - black_scholes(-1, 80, 100, 0.06, 0, 0.2, 1), 1e-6)


def test_a_book_moves_by_the_assets_that_are_named():
    requests = [
        {"quantity": 100, "asset": "ACME", "product": put(40)},
        {"quantity": -30, "asset": "Globex", "product": put(100)},
        {"asset": "ACME", "product": european("call", 40), "scenarios": [{"days": 1}]},
    ]
    moves = {
        "scenarios": [{"spot": {"Globex": -0.1}}],
        "ladder": {"shift": "volatility", "of": "ACME", "from": 0, "to": 0.1, "steps": 2},
    }
    book = answer({"market": MARKET, "simulation": {"paths": 20_000}, "requests": requests, **moves})
    globex, still, acme = book["total"]["scenarios"]
    assert_near(globex["change"], -30 * (lattice(81, 100, 0.3) - lattice(90, 100, 0.3)), 0.02)
    assert_near(acme["change"], 100 * (lattice(36, 40, 0.3) - lattice(36, 40, 0.2)), 0.02)
    assert still["change"]["value"] == book["results"][0]["result"]["scenarios"][0]["change"]["value"] == 0
    assert book["total"]["warnings"] == [
        "total.scenarios leaves out 1 trade with scenarios of their own. Positions in requests: 2."
    ]


def test_quotes_move_as_quoted_and_are_fitted_again():
    def market(rate=0.0, volatility=0.0):
        curve = {"index": "SOFR", "quotes": {"1Y": 0.04 + rate, "3Y": 0.038 + rate, "5Y": 0.039 + rate}}
        quotes = {"expiries": ["1Y"], "tenors": ["3Y"], "values": [[0.009 + volatility]]}
        model = {"type": "hull_white", "mean_reversion": 0.03, "volatility": quotes}
        return {"valuation_date": "2026-12-21", "rate": curve, "model": model}

    legs = {"fixed": {"every": "1Y"}, "floating": {"every": "1Y"}, "direction": "payer", "notional": 1e6}
    swaption = {
        "type": "swaption",
        "swap": {"start": "1Y", "end": "4Y", "fixed_rate": 0.04, **legs},
        "exercise": {"style": "european"},
    }
    moved = priced(swaption, market(), scenarios=[{"rate": 0.01, "volatility": 0.002}])["scenarios"][0]
    assert_near(moved["price"], priced(swaption, market(0.01, 0.002))["price"], 1e-4)


def test_a_surface_is_read_at_its_strikes_after_the_spot_has_moved():
    surface = {"times": [1], "strikes": [30, 36, 42], "values": [[0.26, 0.2, 0.18]]}
    market = {
        "rate": {"times": [1], "discount_factors": [np.exp(-0.06)]},
        "assets": [{"spot": 36, "volatility": surface}],
    }
    moved = priced(european("put", 30), market, scenarios=[{"spot": -0.05, "volatility": 0.02, "rate": 0.01}])
    assert_near(
        moved["scenarios"][0]["price"], black_scholes(-1, 34.2, 30, 0.07, 0, 0.28, 1), 5e-4
    )  # as it is smoothed


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"scenarios": [{}, {"spot": {"ACNE": 0.1}}]}, "scenarios.1.spot", '"ACME"'),
        ({"scenarios": [{"spot": -10}]}, "scenarios.0.spot", "relative"),
        ({"scenarios": [{"volatility": -0.25}]}, "scenarios.0", "below"),
        ({"scenarios": [{"days": -1}]}, "scenarios.0.days", "whole number"),
        ({"ladder": {"from": -20, "to": 0.2}}, "ladder.from", "relative"),
        ({"ladder": {"from": -0.2, "to": 0.2, "of": "Initech"}}, "ladder.of", "Initech"),
        ({"ladder": {"shift": "volatility", "from": 0, "to": 0.5, "steps": 200}}, "ladder", "core-seconds"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_runs(fields, field, words):
    with pytest.raises(RequestError) as caught:
        Pricer(limit=WorkLimit(1.0)).check(parse_any({"product": put(40), "market": ALONE, **fields}))
    assert caught.value.errors[0].field == field and words in caught.value.errors[0].message


def test_a_batch_refuses_a_name_that_none_of_its_markets_has():
    requests = [
        {"product": european("call", 40), "market": {"rate": 0.06, "assets": [asset]}} for asset in MARKET["assets"]
    ]
    total = answer({"requests": requests, "scenarios": [{"spot": {"ACME": 0.1}}]})["total"]
    assert_near(
        total["scenarios"][0]["change"], np.diff(black_scholes(1, np.array([36, 39.6]), 40, 0.06, 0, 0.2, 1))[0]
    )
    with pytest.raises(RequestError, match="ACNE"):
        answer({"requests": requests, "scenarios": [{"spot": {"ACNE": 0.1}}]})


def test_progress_runs_once_from_start_to_end():
    seen = []
    request = parse_any(
        {"product": put(40), "market": ALONE, "scenarios": [{"volatility": 0.1}], "simulation": {"paths": 8192}}
    )
    Pricer().answer(request, engine.Run(on_progress=seen.append))
    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions) and fractions[-1] <= 1 and seen[-1].estimate is not None


def test_a_large_market_is_not_copied_for_many_scenarios():
    surface = {"times": list(range(1, 101)), "strikes": list(range(1, 101)), "values": [[0.2123456789] * 100] * 100}
    market = {"rate": 0.06, "assets": [{"spot": 36, "volatility": surface}]}
    moves = {"scenarios": [{"volatility": 0.01}] * 200, "ladder": {"from": 0, "to": 1, "steps": 200}}
    with pytest.raises(RequestError, match="too large for 400 scenarios"):
        answer({"product": european("put", 40), "market": market, **moves})
