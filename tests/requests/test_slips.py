"""Percentages, likely slips of units, and assets' fixings in a request."""

import pytest

from engine.calibration.market import calibrated
from engine.market.time_axis import TimeAxis
from service.schemas import parse_price
from service.translation.arguments import price_arguments
from service.warm_start.terms import ContractTerms
from tests.requests.support import LEFT_OUT, changed, refusal, translated, valued


def warnings_of(example, changes):
    request = parse_price(changed(example, changes))
    trade, axis = price_arguments(request), TimeAxis(request.market.valuation_date)
    calibrated(trade.model, axis, trade.product)
    return axis.warnings


@pytest.mark.parametrize(
    ("example", "path", "text", "number"),
    [
        ("american-put", "market.assets.0.volatility", "20%", 0.2),
        ("american-put", "market.rate", " -0.07 % ", -0.0007),
        ("american-put", "market.assets.0.dividend_yield", "1.1%", 0.011),
        ("basket-put", "market.correlation", "35%", 0.35),
        ("autocallable-note", "product.knock_in.barrier", "57%", 0.57),
        ("swap", "product.fixed_rate", "2.9%", 0.029),
        ("swap", "market.model.volatility", "0.8%", 0.008),
        ("callable-bond", "product.calls.0.price", "102%", 1.02),
    ],
)
def test_a_percentage_is_the_very_decimal(example, path, text, number):
    assert parse_price(changed(example, {path: text})) == parse_price(changed(example, {path: number}))


@pytest.mark.parametrize(
    ("example", "path", "text"),
    [
        ("american-put", "product.strike", "100%"),
        ("american-put", "product.maturity", "50%"),
        ("heston-put", "market.model.v0", "20%"),
        ("american-put", "market.rate", "2,5%"),
        ("american-put", "market.rate", "2%%"),
        ("american-put", "market.rate", "1e999%"),
        ("american-put", "market.rate", "600%"),
    ],
)
def test_any_other_percentage_is_refused(example, path, text):
    assert list(refusal(changed(example, {path: text}))) == [path]


@pytest.mark.parametrize(
    ("example", "path", "slip", "meant"),
    [
        ("american-put", "market.assets.0.dividend_yield", 0.9, 0.09),
        ("swap", "product.fixed_rate", 0.75, 0.12),
        ("swap", "product.floating.spread", 0.15, 0.05),
        ("swap", "product.floating.current_fixing", -0.3, -0.005),
        ("swap", "market.projection_rate", 0.8, 0.08),
        ("bermudan-swaption", "product.swap.fixed_rate", 0.5, 0.1),
        ("callable-bond", "product.coupon_rate", 0.625, 0.15),
        ("autocallable-note", "product.coupon.amount", 0.75, 0.1),
    ],
)
def test_a_rate_far_from_the_markets_is_flagged(example, path, slip, meant):
    flagged = [sum(path in each for each in warnings_of(example, {path: rate})) for rate in (slip, meant)]
    assert flagged == [1, 0]


def test_a_high_rate_passes_in_a_high_market():
    changes = {"product.fixed_rate": 0.45, "market.rate": 0.4, "market.projection_rate": 0.42}
    assert not warnings_of("swap", changes)


@pytest.mark.parametrize(
    ("schedule", "count", "is_flagged"),
    [
        ({"start": "2027-01-31", "end": "2027-06-30", "every": "1M"}, 5, True),
        ({"start": "2027-01-31", "end": "2027-06-30", "every": "1M", "first_date": "2027-01-31"}, 6, False),
        ({"start": "2027-01-31", "end": "2027-06-30", "every": "1M", "first_date": "2027-02-28"}, 5, False),
        ({"start": "2026-12-21", "end": "2027-06-21", "every": "1M"}, 6, False),
        ({"start": "2027-06-01", "end": "2027-06-30", "every": "1D"}, 29, True),
        ({"start": "2027-05-31", "end": "2027-06-30", "every": "1D"}, 30, False),
    ],
)
def test_an_average_that_may_have_lost_its_first_fixing(schedule, count, is_flagged):
    trade = translated("asian-call", {"product.average": {"fixings": schedule}, "product.maturity": "2027-06-30"})
    assert len(trade.product.average.fixings) == count
    assert ["is not a fixing" in warning for warning in trade.warnings] == [True] * is_flagged


def asian_on(day, fixings):
    schedule = {"start": "2026-10-15", "end": "2027-04-15", "every": "1M"}
    product = {"type": "option", "option_type": "put", "strike": 0, "maturity": "2027-04-15"}
    product |= {
        "average": {"fixings": schedule, "type": "strike"},
        "exercise": {"style": "bermudan", "times": schedule},
    }
    market = {"valuation_date": day, "rate": 0.03, "assets": [{"spot": 100, "volatility": 0.3, "fixings": fixings}]}
    return {"product": product, "market": market, "simulation": {"paths": 2048}}


def test_fixings_in_a_request_are_the_past_levels():
    replayed = asian_on("2026-12-21", {"15 Nov 2026": "104", "2026-12-15": 97, "2026-12-16": None})
    stated = changed(replayed, {"market.assets.0.fixings": LEFT_OUT, "product.average.past_fixings": [104, 97]})
    assert valued(replayed).price == valued(stated).price


@pytest.mark.parametrize(
    ("fixings", "field"),
    [
        ([104, 97], ""),
        ({"2026-11-15": 104}, ""),
        ({"2026-11-15": 104, "15.11.2026": 104}, ".15.11.2026"),
        ({"2026-11-15": 0}, ".2026-11-15"),
        ({"11/12/2026": 104}, ".11/12/2026"),
    ],
)
def test_faulty_fixings_are_refused_by_place(fixings, field):
    assert list(refusal(asian_on("2026-12-21", fixings))) == [f"market.assets.0.fixings{field}"]


def test_growing_fixings_and_stated_outcomes_leave_the_contract_the_same():
    fixings = {"2026-11-15": 104, "2026-12-15": 97}
    pairs = [(asian_on("2026-12-21", fixings), asian_on("2027-01-18", fixings | {"2027-01-15": 99}))]
    outcomes = {"product.autocall.triggered": False, "product.knock_in.breached": True}
    pairs += [(changed("autocallable-note", {}), changed("autocallable-note", outcomes))]
    for pair in pairs:
        earlier, later = (ContractTerms.of(parse_price(request)) for request in pair)
        assert later.difference_from(earlier, 28 / 365) is None
