"""A script as a request: its refusals, and its warm start from day to day."""

from datetime import date, timedelta

import pytest

import engine
from service.schemas import parse_price
from service.warm_start.store import CoefficientStore
from tests.requests.support import EXAMPLES, changed, refusal, valued
from tests.requests.test_contract_terms import difference

PHOENIX, FEW = "script-step-down-phoenix", {"simulation.paths": 4096}
IN_YEARS = {"product.maturity": 1, "product.events": [{"times": [0.5, 1], "terms": {"x": [1, 2]}, "do": "pay(x)"}]}


@pytest.mark.parametrize(
    ("field", "value", "place", "words"),
    [
        ("product.events.1.do.1", "if worst >= triger:", "product.events.1.do", "Line 2, column 13"),
        ("product.events.2.do", "pay(spot('GLOBX'))", "product.events.2.do", "Did you mean 'GLOBEX'?"),
        ("product.events.2.do", "pay(1, currency='USD')", "market.currency", "the market's own"),
        ("product.events.2.do", ["pay(1)", 2], "product.events.2.do.1", "Send text"),
        ("product.events.2.do", "pay(1) # \ud800", "product.events.2.do", "unicode"),
        ("product.events.1.terms.trigger", [1, 0.9], "product.events.1.terms.trigger", "3 times"),
        ("product.events.1.terms.trigger", 1, "product.events.1.terms.trigger", "Send a list"),
        ("product.terms.initial", [50, [120]], "product.terms.initial.1", "Send a number"),
        ("product.terms.coupon", "four", "product.terms.coupon", "Send a number"),
        ("product.state.missed", [0], "product.state.missed", "Send a number"),
        ("product.current_state", {"missed": 1}, "product.current_state", "worst"),
        ("product.regressors", ["wurst"], "product.regressors.0", "Did you mean 'worst'?"),
        ("market.valuation_date", "2027-07-01", "market.assets.0.fixings", "2027-06-21"),
    ],
)
def test_a_refusal_names_its_field(field, value, place, words):
    assert words in refusal(changed(PHOENIX, {field: value}))[place]


def test_in_a_netting_set_it_names_the_trade():
    product = changed(PHOENIX, {"product.events.2.do": "pay(spot(2))"})["product"]
    trades = [{"product": EXAMPLES[PHOENIX]["product"]}, {"product": product}]
    book = {"trades": trades, "market": EXAMPLES[PHOENIX]["market"], "times": [1]}
    assert "Line 1, column 10" in refusal(book)["trades.1.product.events.2.do"]


def test_names_percents_and_one_string_mean_the_same():
    text = "\n".join(EXAMPLES[PHOENIX]["product"]["events"][0]["do"][1:])
    by_name = f"worst = min(spot('ACME') / 50, spot('GLOBEX') / 120)\n{text}"
    other = changed(PHOENIX, FEW | {"product.events.0.do": by_name, "product.terms.knock_in": "60%"})
    assert valued(other).price == pytest.approx(valued(changed(PHOENIX, FEW)).price, rel=1e-9)


@pytest.mark.parametrize(
    ("before", "after", "days"),
    [
        ({}, {"market.valuation_date": "2028-01-05", "product.current_state": {"missed": 2, "worst": 0.6}}, 380),
        ({}, {"product.events.2.do": EXAMPLES[PHOENIX]["product"]["events"][2]["do"][0]}, 1),
        (IN_YEARS, {"product.maturity": 0.4, "product.events.0.times": [0.4], "product.events.0.terms.x": [2]}, 219),
        (IN_YEARS, {"product.maturity": 0.4, "product.events.0.times": [-0.1, 0.4]}, 219),
    ],
)
def test_an_older_script_is_the_same_contract(before, after, days):
    assert difference(PHOENIX, before, after, days) is None


@pytest.mark.parametrize(
    ("field", "value", "named"),
    [
        ("product.events.1.do.1", "if worst > trigger:", "product.events.1.do"),
        ("product.events.1.terms.trigger.2", 0.85, "product.events.1.terms.trigger"),
        ("product.events.0.times.every", "3M", "product.events.0.times"),
        ("product.events", EXAMPLES[PHOENIX]["product"]["events"][:2], "product.events.2.do"),
        ("product.terms.initial.0", 51, "product.terms"),
        ("product.state.missed", 1, "product.state"),
        ("product.regressors", ["worst"], "product.regressors"),
    ],
)
def test_an_amended_script_is_not(field, value, named):
    assert difference(PHOENIX, {}, {field: value}, 1) == named


def test_it_stays_warm_day_by_day_across_an_event_until_it_is_amended(redis_server):
    store = CoefficientStore.from_url(redis_server.url, timeout=30)

    def is_warm(day, **changes):
        changes |= FEW | {"instrument_key": "cap", "market.valuation_date": str(day)}
        return store.price(parse_price(changed("script-chooser-cap", changes)), engine.Run()).warm_start.used

    days = [date(2027, 6, 18) + timedelta(count) for count in range(7)]
    used_one = {"product.current_state": {"rights": 2}}
    assert [is_warm(day) for day in days[:4]] == [False, True, True, True]
    assert all(is_warm(day, **used_one) for day in days[4:6])
    assert not is_warm(days[6], **used_one, **{"product.terms.strike": 0.033})
    store.close()
