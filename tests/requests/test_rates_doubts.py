"""Rates terms that can be priced as sent, but are seldom meant so."""

import pytest

from tests.requests.support import changed, valued

DATES = {"start": "2027-09-21", "end": "2031-09-21", "calendar": "TARGET", "roll": "following", "accrual": "unadjusted"}
FIXED = DATES | {"side": "pay", "notional": 100, "every": "1Y", "fixed_rate": 0.03}
FLOATING = DATES | {"side": "receive", "notional": 100, "every": "1Y", "index": "ESTR"}
SWAPTION = {
    "product.swap": {"legs": [FIXED, FLOATING]},
    "product.exercise": {"style": "bermudan", "times": ["2027-09-21", "2030-09-21"]},
}
AGED = {
    "product.swap.start": "2025-06-15",
    "product.swap.floating.current_fixing": 0.03,
    "market.valuation_date": "2027-01-20",
}


def warnings(example, changes):
    return valued(changed(example, changes | {"simulation": {"paths": 16_384}, "outputs": []})).warnings


@pytest.mark.parametrize(
    ("example", "changes", "words"),
    [
        ("american-swaption", SWAPTION | {"product.exercise.times.1": "2030-09-23"}, "enters nothing"),
        ("american-swaption", SWAPTION | {"product.exercise.times.0": "2027-09-23"}, "just after the periods"),
        ("american-swaption", SWAPTION | {"product.exercise.times.0": "2027-09-14"}, None),
        ("american-swaption", SWAPTION | {"product.swap.payments": [{"time": 0.01, "amount": -1}]}, "left out"),
        ("american-swaption", SWAPTION | {"product.swap.payments": [{"time": 2, "amount": -1}]}, None),
        ("american-swaption", SWAPTION | {"product.swap.legs.0": FLOATING | {"side": "pay", "index": "SOFR"}}, "USD"),
        ("american-swaption", AGED | {"product.exercise.start": "2027-06-01"}, "has no date"),
        ("american-swaption", AGED | {"product.exercise": {"style": "bermudan", "times": ["2027-06-15"]}}, None),
        ("callable-bond", {"product.calls": [{"time": 3, "price": 0.02}]}, "not the premium"),
        ("cap", {"product.gearing": 50}, "multiple of the index"),
        ("american-swaption", SWAPTION | {"product.swap.legs.1.gearing": 50}, "multiple of the index"),
    ],
)
def test_a_doubtful_term_draws_one_warning(example, changes, words):
    assert [words in warning for warning in warnings(example, changes)] == [True] * (words is not None)


def test_fixings_in_other_units_than_the_spot_draw_a_warning():
    changes = {"market.valuation_date": "2026-12-21", "market.assets.0.fixings": {"2026-12-18": 3650}}
    assert any("in the same units" in warning for warning in warnings("bermudan-put", changes))
