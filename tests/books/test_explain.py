import itertools

import numpy as np
import pytest

from service.schemas import RequestError
from tests.books.support import ACME, GLOBEX, answer, assert_near, european, lattice, put
from validation.oracles.black_scholes import black_scholes

CAUSES = ("time", "spot", "volatility", "rates", "unexplained")
FRIDAY = {"valuation_date": "2026-12-18", "rate": 0.06, "assets": [ACME, GLOBEX]}
MONDAY = {
    "valuation_date": "2026-12-21",
    "rate": 0.061,
    "assets": [GLOBEX | {"dividends": [{"time": 0.5, "fraction": 0.02}]}, ACME | {"spot": 35, "volatility": 0.22}],
}


def test_each_cause_is_the_step_between_two_independent_values():
    requests = [
        {"id": "A", "quantity": 100, "asset": "ACME", "product": put(40)},
        {"quantity": -30, "asset": "Globex", "product": european("call", 95, "2027-12-18")},
        {"id": "typo", "asset": "ACME", "product": european("cal", 95)},
    ]
    book = answer({"requests": requests, "from_market": FRIDAY, "to_market": MONDAY, "simulation": {"paths": 20_000}})

    def worth(days=3, spot=35, volatility=0.22, rate=0.061, kept=1.0):
        call = black_scholes(1, 90 * kept, 95, rate, 0, 0.3, 1 - days / 365)
        return 100 * lattice(spot, 40, volatility, rate, days=days) - 30 * call

    values = [worth(0, 36, 0.2, 0.06), worth(3, 36, 0.2, 0.06), worth(3, 35, 0.2, 0.06), worth(rate=0.06), worth()]
    values.append(worth(kept=0.98))
    total = book["total"]
    for cause, (before, after) in zip(CAUSES, itertools.pairwise(values), strict=True):
        assert_near(total[cause], after - before, 0.01)
        assert total[cause]["standard_error"] < 0.1
    assert_near(total["end"], values[-1], 0.02)
    assert sum(total[cause]["value"] for cause in CAUSES) == pytest.approx(
        total["end"]["value"] - total["start"]["value"]
    )
    assert book["results"][0]["result"]["unexplained"] == {"value": 0.0, "standard_error": 0.0}
    assert (book["days"], total["left_out_positions"], book["results"][2]["id"]) == (3, [2], "typo")


def test_a_fixing_in_between_counts_with_the_rates_and_a_missing_one_is_told():
    model = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
    leg = {
        "side": "receive",
        "notional": 1e6,
        "index": "EURIBOR-6M",
        "every": "6M",
        "start": "2026-12-23",
        "end": "2027-06-23",
    }
    body = {
        "requests": [{"product": {"type": "swap", "legs": [leg]}}],
        "from_market": {"valuation_date": "2026-12-18", "rate": 0.04, "model": model},
    }
    later = body["from_market"] | {"valuation_date": "2026-12-22"}
    fixed = answer(body | {"to_market": later | {"indices": {"EURIBOR-6M": {"fixings": {"2026-12-21": 0.05}}}}})
    coupon, discount = 1e6 * (np.exp(0.04 * 182 / 365) - 1), np.exp(-0.04 * 183 / 365)
    result = fixed["results"][0]["result"]
    assert_near(result["rates"], (1e6 * 0.05 * 182 / 360 - coupon) * discount, 1e-6)
    assert_near(result["time"], coupon * discount * (1 - np.exp(-0.04 * 4 / 365)), 1e-6)
    assert result["warnings"] == []
    assert "no fixing of 2026-12-21" in answer(body | {"to_market": later})["results"][0]["result"]["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"from_market": MONDAY, "to_market": FRIDAY}, "to_market.valuation_date"),
        ({"to_market": {"rate": 0.06, "assets": [ACME]}}, "to_market.valuation_date"),
        ({"days": 1}, "days"),
        ({"requests": [{"product": put(40), "market": FRIDAY}]}, "requests.0.market"),
    ],
)
def test_markets_that_do_not_follow_each_other_are_refused(changes, field):
    with pytest.raises(RequestError) as caught:
        answer({"requests": [{"product": put(40)}], "from_market": FRIDAY, "to_market": MONDAY} | changes)
    assert caught.value.errors[0].field == field


def test_a_total_says_that_it_leaves_out_what_was_paid():
    requests = [{"asset": "ACME", "product": european("put", 40, end)} for end in ("2027-12-18", "2026-12-19")]
    explained = answer({"requests": requests, "from_market": FRIDAY, "to_market": MONDAY})
    aged = answer({"requests": requests, "market": FRIDAY, "scenarios": [{"days": 3}]})
    for book in (explained, aged):
        (warning,) = book["total"]["warnings"]
        assert "what is paid by 1 trade" in warning and warning.endswith("requests: 1.")


_TESTS = ["2026-12-11", "2027-06-18"]
_NOTE = {"type": "callable_note", "notional": 100, "maturity": _TESTS[-1], "initial_levels": [36]}


@pytest.mark.parametrize(
    "product",
    [
        european("put", 36, _TESTS[-1], average={"fixings": _TESTS}),
        european("put", 36, _TESTS[-1], barrier={"type": "down_and_in", "level": 25, "times": _TESTS}),
        _NOTE | {"knock_in": {"barrier": 0.7, "times": _TESTS}},
    ],
)
def test_a_corrected_fixing_changes_the_past_as_it_does_for_a_price(product):
    first, last = (
        {"valuation_date": day, "rate": 0.06, "assets": [ACME | {"fixings": {_TESTS[0]: level}}]}
        for day, level in (("2026-12-18", 42), ("2026-12-21", 24))
    )
    body = {"requests": [{"product": product}], "simulation": {"paths": 8192}}
    result = answer(body | {"from_market": first, "to_market": last})["results"][0]["result"]
    alone = answer(body | {"market": last})["total"]["price"]
    assert_near(result["end"], alone["value"], 4 * alone["standard_error"] + 1e-9)
    assert abs(result["spot"]["value"]) > 1 and "past follows them" in " ".join(result["warnings"])


def test_the_same_forward_sent_another_way_moves_nothing():
    markets = [
        {"rate": 0.06, "assets": [ACME | carry]}
        for carry in ({"forward": {"times": [1], "values": [36]}}, {"dividend_yield": 0.06})
    ]
    for first, last in (markets, markets[::-1]):
        total = answer({"requests": [{"product": european("call", 36)}], "from_market": first, "to_market": last})
        assert [total["total"][cause]["value"] for cause in CAUSES] == pytest.approx([0] * 5, abs=1e-9)


def test_a_cause_is_no_less_sure_in_the_total_than_in_its_trades():
    american = european("put", 40, exercise={"style": "american"})
    requests = [{"asset": "ACME", "product": product} for product in (american, put(40))]
    book = answer({"requests": requests, "from_market": FRIDAY, "to_market": MONDAY, "simulation": {"paths": 4096}})
    for cause in CAUSES:
        errors = [item["result"][cause]["standard_error"] for item in book["results"]]
        assert book["total"][cause]["standard_error"] == pytest.approx(np.hypot(*errors), rel=1e-4)
