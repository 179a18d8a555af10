"""A request and the same terms in the library get the same verdict, at the same field, and the same answer."""

import math
import random

import pytest

import engine
from service.schemas import PriceRequest, RequestError, parse_any
from service.valuation import value_exposure, value_price
from service.warm_start.terms import ContractTerms
from tests.requests import library_door
from tests.requests.support import EXAMPLES, changed, valued

NAMES = [name for name in EXAMPLES if "requests" not in EXAMPLES[name]]
FEW = {"simulation": {"paths": 512}, "outputs": []}
NO_WORK = engine.Run(work_limit=0)  # all that is valid is refused for its work alone, before any path is run
BOOTSTRAP_ONLY = engine.Run(work_limit=0.01)  # a quoted curve's work is checked before the trade's terms are
# Every setting, so that each is swept.
SETTINGS = {
    "paths": 4096,
    "target_error": 0.01,
    "time_limit": 5,
    "seed": 1,
    "workers": 1,
    "iterations": 4,
    "regression": {"degree": 3, "dates_per_block": 2},
    "weights": {"paths": "boundary", "beta": 1, "beta_final": 0.5, "lambda": 2, "mu": 2, "nu": 1},
}
# On both sides of every limit, and of every limit that one door once had alone.
NUMBERS = [
    *(0, 1e-31, 1e-20, 0.0005, 0.05, 0.11, 0.5, 1, 1 + 1e-9, 1.5, 2, 2.5, 3.5, 4.5, 5.5, 11, 26, 99, 150, 366, 2000),
    *(46_742, 100_001, 1e13, 1e16, 1e30, 1e31, -1e-12, -0.05, -0.3, -0.6, -1, -1.5, -2.5, -150, -1e16, math.nan, True),
]
DATES = ["1949-12-31", "1950-01-01", "2026-12-20", "2026-12-21", "2027-02-28", "2031-06-30", "2128-06-01", "2151-01-01"]


def leaves(value, path=""):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else None
    if items is None:
        yield path[1:], value
    for key, item in items or ():
        yield from leaves(item, f"{path}.{key}")


def changes_to(document):
    for path, value in leaves(document):
        if type(value) in (int, float):
            yield from ({path: number} for number in NUMBERS)
        elif library_door.with_dates(value) != value:
            yield from ({path: time} for time in (*DATES, 0.5, -0.5, 150, 46_742))
        elif path.endswith("every"):
            yield from ({path: tenor} for tenor in ("1D", "5M", "40Y", "41Y", "0M", "monthly"))


def little_work(document):
    rate = document["market"]["rate"]
    return BOOTSTRAP_ONLY if isinstance(rate, dict) and "quotes" in rate else NO_WORK


def over_http(document):
    """The field at fault, or None."""
    try:
        request, run = parse_any(document), little_work(document)
        value_price(request, None, run) if isinstance(request, PriceRequest) else value_exposure(request, run)
    except RequestError as error:
        return None if isinstance(error.__cause__, engine.WorkLimitError) else error.errors[0].field


def in_the_library(document):
    try:
        library_door.value(document, little_work(document))
    except engine.InputError as error:
        return None if isinstance(error, engine.WorkLimitError) else error.field


def is_same_place(request_field, library_field):
    """The library may name a whole list or curve for one item, and a part built alone does not know where it stands."""
    if f"{request_field}.".startswith(f"{library_field}."):
        return True
    own_name, *inner = library_field.split(".")
    alone = ("product", "asset", "curve", "surface", "dividend", "schedule", "limits", "redemption", "trade", "credit")
    path = "." + (".".join(inner) or own_name) + "."
    return (
        own_name
        in (
            *alone,
            "correlation",
            "fx",
            "fx_reset",
            "leg",
            "payment",
            "window",
            "event",
            "index",
            "times",
            "discount_factors",
        )
        and path in f".{request_field}."
    )


@pytest.mark.parametrize("name", [*NAMES, "settings"])
def test_the_same_verdict_at_the_same_field(name):
    document = changed("bermudan-put", {"simulation": SETTINGS}) if name == "settings" else EXAMPLES[name]
    changes, verdicts = list(changes_to(document)), set()
    for change in random.Random(name).sample(changes, min(len(changes), 120)):
        request_field, library_field = (door(changed(document, change)) for door in (over_http, in_the_library))
        assert (request_field is None) == (library_field is None), (change, request_field, library_field)
        assert request_field is None or is_same_place(request_field, library_field), (
            change,
            request_field,
            library_field,
        )
        verdicts.add(request_field is None)
    assert verdicts == {True, False}


@pytest.mark.parametrize("name", NAMES)
def test_the_same_answer(name):
    document = changed(
        name, {field: FEW[field] for field in FEW if field == "simulation" or "product" in EXAMPLES[name]}
    )
    response, result = valued(document), library_door.value(document, engine.Run())
    assert (response.price, response.warnings) == (result.price, list(result.warnings))


@pytest.mark.parametrize(
    ("name", "field", "value", "words"),
    [
        ("american-put", "market.rate", 1, "0.06 is 6%"),
        ("american-put", "market.assets.0.dividend_yield", -1.5, "0.06 is 6%"),
        ("american-put", "market.assets.0.volatility", 4.5, "0.2 is 20%"),
        ("american-put", "market.assets.0.dividends", [{"time": 180, "amount": 1}], "in years"),
        ("american-put", "market.rate", {"times": [30, 365], "values": [0.05, 0.06]}, "in years"),
        ("american-put", "market.rate", {"times": [10], "discount_factors": [65]}, "0.95, not 95"),
        ("heston-put", "market.model.v0", 4, "variance"),
        ("swap", "market.model.mean_reversion", 3, "0.03 is 3%"),
        ("swap", "market.projection_rate", 1.5, "0.06 is 6%"),
        ("swap", "product.fixed_rate", 1.5, "0.06 is 6%"),
        ("swap", "product.floating.current_fixing", 2, "0.06 is 6%"),
        ("bermudan-swaption", "product.swap.floating.spread", 1, "0.06 is 6%"),
        ("callable-bond", "product.coupon_rate", 1.25, "0.06 is 6%"),
        ("callable-note", "product.coupon.times", [0.25, 0.25], "each counts"),
        ("rates-exposure", "counterparty.hazard_rate", 1.5, "0.06 is 6%"),
        ("rates-exposure", "trades.0.product.fixed_rate", 1.5, "0.06 is 6%"),
    ],
)
def test_a_likely_slip_within_the_limits_is_priced_with_a_warning(name, field, value, words):
    document = changed(name, {"simulation": FEW["simulation"], field: value})
    document.pop("outputs", None)
    for result in (valued(document), library_door.value(document, engine.Run())):
        assert [warning for warning in result.warnings if warning.startswith(field) and words in warning]


@pytest.mark.parametrize("time", [0.5, "2027-06-21"])
def test_a_dividend_is_cash_or_a_fraction(time):
    def with_fraction(fraction):
        paid = {"time": time, "amount": 1, "fraction": fraction}
        return changed("american-put", {"market.assets.0.dividends": [paid]})

    assert over_http(with_fraction(0)) is in_the_library(with_fraction(0)) is None
    assert over_http(with_fraction(0.1)) == "market.assets.0.dividends.0.amount"
    assert in_the_library(with_fraction(0.1)).endswith(".amount")


def test_a_curve_that_a_bond_does_not_use_is_flagged():
    response = valued(changed("callable-bond", FEW | {"market.projection_rate": 0.05}))
    assert "market.projection_rate was not used" in response.warnings[0]


def test_one_level_beside_numbers_from_today_is_todays_fixing_in_a_request():
    asian = {"type": "option", "option_type": "call", "strike": 1, "maturity": 0}
    asian["average"] = {"fixings": [0], "past_fixings": [90]}
    response = valued(changed("american-put", FEW | {"product": asian}))
    assert response.price == pytest.approx(89)
    assert "taken for today's fixing" in response.warnings[0]


def test_bad_dates_under_an_instrument_key_are_a_refusal_too():
    with pytest.raises(RequestError, match="valuation_date"):
        ContractTerms.of(parse_any(changed("american-put", {"market.valuation_date": None})))
