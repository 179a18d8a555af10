"""A trade stays the same contract as it ages, and stops being so when it is amended."""

import pytest

from service.schemas import parse_price
from service.warm_start.terms import ContractTerms
from tests.requests.support import EXAMPLES, changed

DAY = 1 / 365
QUARTERS = {"product.exercise.times": [0.25, 0.5, 0.75, 1]}


def difference(example, before, after, days):
    stored = ContractTerms.of(parse_price(changed(example, before))).model_dump_json()
    current = ContractTerms.of(parse_price(changed(changed(example, before), after)))
    return current.difference_from(ContractTerms.model_validate_json(stored), days * DAY)


@pytest.mark.parametrize("name", [name for name, request in EXAMPLES.items() if "product" in request])
@pytest.mark.parametrize(("day", "days"), [("2026-12-21", 0), ("2026-12-22", 1), ("2027-01-25", 35)])
def test_an_unchanged_description_is_the_same_contract_on_any_day(name, day, days):
    assert difference(name, {}, {"market.valuation_date": day}, days) is None


@pytest.mark.parametrize(
    ("example", "before", "after", "days"),
    [
        ("bermudan-put", {}, {"market.rate": 0.01, "market.assets.0.spot": 80, "simulation.paths": 500}, 1),
        ("bermudan-put", {}, {"product.maturity": 1 - 30 * DAY}, 30),
        ("bermudan-put", {}, {"product.maturity": 1 - 1 / 252}, 1),
        ("bermudan-put", {}, {"product.maturity": 11 / 12, "product.exercise.times.count": 11}, 30),
        (
            "bermudan-put",
            {"product.exercise.times.count": 50},
            {"product.maturity": 0.98, "product.exercise.times.count": 49},
            1,
        ),
        ("bermudan-put", QUARTERS, {"product.maturity": 0.7, "product.exercise.times": [0.2, 0.45, 0.7]}, 110),
        ("american-put", {}, {"product.maturity": 1 - DAY, "market.valuation_date": "2026-12-22"}, 1),
        (
            "asian-call",
            {},
            {
                "market.valuation_date": "2027-03-16",
                "product.average.past_fixings": [100] * 6,
                "product.exercise.times": ["2027-06-15"],
            },
            85,
        ),
        ("gas-swing", {}, {"market.valuation_date": "2027-01-05", "product.consumed": 300}, 15),
        ("autocallable-note", {}, {"product.coupon.missed": 1, "product.knock_in.breached": True}, 1),
        ("swap", {}, {"product.floating.current_fixing": 0.03}, 1),
        (
            "callable-bond",
            {},
            {"market.valuation_date": "2028-06-01", "product.calls": EXAMPLES["callable-bond"]["product"]["calls"][1:]},
            528,
        ),
    ],
)
def test_what_time_changes_leaves_the_contract_the_same(example, before, after, days):
    assert difference(example, before, after, days) is None


@pytest.mark.parametrize(
    ("example", "field", "value", "named"),
    [
        ("american-put", "product.strike", 41, "product.strike"),
        ("american-put", "product.option_type", "call", "product.option_type"),
        ("american-put", "product.maturity", "2027-12-22", "the maturity"),
        ("american-put", "product.exercise", {"style": "european"}, "product.exercise.style"),
        ("american-put", "product.exercise.start", "2027-06-01", "product.exercise.start"),
        ("bermudan-put", "product.maturity", 2, "the maturity"),
        ("bermudan-put", "product.maturity", 0.75, "the maturity"),
        ("bermudan-put", "product.exercise.times.count", 4, "product.exercise.times"),
        ("bermudan-put", "product.exercise.times.count", 50, "product.exercise.times"),
        ("bermudan-put", "product.exercise.times", [11 / 12, 1], "product.exercise.times"),
        ("basket-put", "product.underlying.weights.0", 0.4, "product.underlying.weights"),
        ("gas-swing", "product.total.max", 2500, "product.total.max"),
        ("callable-note", "product.knock_in", None, "product.knock_in.barrier"),
        ("bermudan-swaption", "product.swap.fixed_rate", 0.03, "product.swap.fixed_rate"),
        ("callable-bond", "product.calls.1.price", 1.015, "product.calls"),
    ],
)
def test_an_amendment_is_named(example, field, value, named):
    assert difference(example, {}, {field: value}, 1) == named
