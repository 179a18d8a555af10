"""Bad input is refused before any simulation, at its own field and with the remedy."""

import json
import math
import random

import pytest

from service.schemas import Problem, RequestError, parse_any
from service.valuation import estimate_cost
from tests.requests.support import EXAMPLES, LEFT_OUT, changed, refusal

SURFACE = EXAMPLES["local-volatility-put"]["market"]["assets"][0]["volatility"]
HULL_WHITE = EXAMPLES["swap"]["market"]["model"]

# The example, the field that is changed and must be blamed, its new value, and words of the message.
AT_THE_SAME_FIELD = [
    ("american-put", "market.assets.0.spot", -1, "not -1"),
    ("american-put", "market.assets.0.spot", True, "Send a number, not true"),
    ("american-put", "market.assets.0.spot", "1,234", "comma"),
    ("american-put", "market.assets.0.spot", 10**400, "finite"),
    ("american-put", "market.assets.0.spot", 1e31, "1e+30"),
    ("american-put", "market.assets.0.spot", LEFT_OUT, "Required. Today's price"),
    ("american-put", "market.assets.0.spot", None, "Required"),
    ("american-put", "market.assets.0.volatility", math.nan, "finite"),
    ("american-put", "market.assets.0.volatility", "1e999", "finite"),
    ("american-put", "market.assets.0.volatility", 20, "0.2 is 20%"),
    ("american-put", "market.assets.0.spot", "20%", "takes a percent"),
    ("american-put", "market.assets.0.volatility", LEFT_OUT, "volatility"),
    ("asian-call", "market.assets.0.volatility", SURFACE, "local_volatility"),
    ("american-put", "market.assets.0.dividend_yeild", 0.02, 'did you mean "dividend_yield"'),
    ("american-put", "market.assets.0.vol", 0.2, 'did you mean "volatility"'),
    ("american-put", "market.assets", [], "from 1 to 100 assets"),
    ("american-put", "market.assets", [{"spot": 1}] * 101, "at most 100"),
    ("american-put", "market.assets", {"spot": 36}, "Send a list"),
    ("american-put", "market.rate", 6, "0.06 is 6%"),
    ("american-put", "market.rate", [0.05, 0.06], '"times"'),
    ("american-put", "market.projection_rate", 0.05, "floating leg"),
    ("american-put", "market.valuation_date", LEFT_OUT, "product.maturity is a date"),
    ("american-put", "market.valuation_date", 46377, '"2026-12-21"'),
    ("american-put", "market.model", "heston", 'an object whose "type"'),
    ("american-put", "market.model.type", "sabr", '"heston"'),
    ("american-put", "product.type", LEFT_OUT, '"swaption"'),
    ("american-put", "product.type", ["option"], '"swaption"'),
    ("american-put", "product.option_type", "straddle", '"call", "put"'),
    ("american-put", "product.maturity", "2026-12-20", "expired"),
    ("american-put", "product.maturity", -0.01, "expired"),
    ("american-put", "product.maturity", "03/04/2027", "ambiguous"),
    ("american-put", "product.maturity", ["6M"], "number of years"),
    ("american-put", "product.maturity", 46742, '"2027-12-21"'),
    ("american-put", "product.maturity", "46742", "spreadsheet"),
    ("american-put", "product.maturity", 20271221, "years from valuation"),
    ("american-put", "product.maturity", "2027-02-29", "no such date"),
    ("american-put", "product.maturity", "2027-12-20T23:00:00Z", "time zone"),
    ("american-put", "product.maturity", "9999-12-31", "2150"),
    ("american-put", "product.maturity", "2149-12-31", "within 100 years"),
    ("american-put", "product.exercise.times", [0.5], "the fields here are style, start"),
    ("american-put", "simulation.paths", 10**14, "10,000,000,000"),
    ("american-put", "simulation.paths", 1000.5, "whole number"),
    ("american-put", "simulation.seed", False, "Send a number"),
    ("american-put", "simulation.weights.lambda", -1, "from 0"),
    ("american-put", "outputs.0", "delta", '"greeks"'),
    ("american-put", "instrument_key", "", "1 to 500"),
    ("bermudan-put", "product.exercise.times.count", 10**9, "20,000"),
    ("bermudan-put", "product.exercise.times", [0.5, 1.5], "after maturity"),
    ("bermudan-put", "product.exercise.times", 12, '"count"'),
    ("basket-put", "product.exercise.times.every", "quarterly", '"6M"'),
    ("basket-put", "product.exercise.times.end", 1, "both as dates"),
    ("basket-put", "product.exercise.times.end", "2026-12-01", "later than the start"),
    ("basket-put", "product.exercise.times.calendar", LEFT_OUT, "roll needs a calendar"),
    ("basket-put", "product.exercise.times.calendar", "Mars", '"TARGET"'),
    ("basket-put", "market.correlation.1.2", 50, "0.6 is 60%"),
    ("basket-put", "market.correlation", LEFT_OUT, "correlation"),
    ("basket-put", "market.correlation", -0.9, "semi-definite"),
    ("dividend-call", "market.rate.discount_factors", [0.99], "each of the 3 times"),
    ("dividend-call", "market.rate.discount_factors", [0.05, 0.05, 0.05], "zero rates"),
    ("dividend-call", "market.rate.times.0", "2026-12-18", "in the past"),
    ("dividend-call", "market.rate.times.2", "2027-04-01", "rising order"),
    ("dividend-call", "market.assets.0.volatility.values.1", 26, "0.2 is 20%"),
    ("dividend-call", "market.assets.0.dividends.1.amount", LEFT_OUT, "exactly one"),
    ("local-volatility-put", "market.assets.0.volatility.values.1", [0.2], "each of the 5 strikes"),
    ("heston-put", "market.model.v0", 40, "variance"),
    ("heston-put", "market.correlation", -0.7, "rho"),
    ("asian-call", "product.average.past_fixings", [98.4], "3 of the fixing times have passed"),
    ("asian-call", "product.average.past_fixings", [100] * 4, "3 of the fixing times have passed"),
    ("autocallable-note", "product.knock_in.barrier", 60, "0.7 is 70%"),
    ("autocallable-note", "product.coupon.memory", "maybe", "true or false"),
    ("callable-note", "product.coupon.missed", 2, "memory"),
    ("swap", "product.floating.current_fixing", LEFT_OUT, "period is running"),
    ("swap", "product.end", "2026-09-17", "expired"),
    ("swap", "product.fixed.day_count", "ACT/ACT", '"ACT/ACT ICMA"'),
    ("swap", "market.model.volatility", 0.2, "normal volatility"),
    ("swap", "market.correlation", 0.5, "leave it out"),
    ("bermudan-swaption", "product.exercise.times", LEFT_OUT, "Required"),
    ("bermudan-swaption", "product.exercise.times", ["2040-01-01"], "after the swap's end"),
    ("callable-bond", "product.calls.1.price", 101, "1.02 is 102%"),
    ("callable-bond", "product.calls.1.time", "2028-05-15", "twice"),
    ("callable-bond", "product.calls.1.time", "2035-05-15", "bond's end"),
    ("equity-exposure", "trades.1.asset", "Initech", '"ACME", "Globex", or a position from 0 to 1'),
    ("equity-exposure", "trades.1.asset", -1, "position from 0 to 1"),
    ("equity-exposure", "trades.1.product.maturity", -1, "expired"),
    ("equity-exposure", "trades.1.product.strike", "high", "Send a number"),
    ("equity-exposure", "times", [-1], "from the valuation date on"),
    ("equity-exposure", "quantile", 95, "0.95 is 95%"),
    ("equity-exposure", "counterparty.recovery", 40, "decimals"),
    ("equity-exposure", "counterparty.hazard_rate", {"times": [1, 2], "values": [0.05, 0.01]}, "survival"),
    ("equity-exposure", "trades.1.product.strike", -1, "above 0"),
    ("rates-exposure", "trades.0.product.floating.current_fixing", LEFT_OUT, "period is running"),
    ("batch", "requests", [], "at least 1 item"),
]

# The example, the changes, the field to blame, and words of the message.
AT_ANOTHER_FIELD = [
    ("american-put", {"product.strike": LEFT_OUT, "product.Strik": 40}, "product.Strik", 'did you mean "strike"'),
    (
        "american-put",
        {"market.model": HULL_WHITE, "market.assets": []},
        "market.model.type",
        "black_scholes, local_vol",
    ),
    ("quanto-put", {"market.model": {"type": "local_volatility"}}, "market.currencies", "lognormal"),
    ("quanto-put", {"market.currency": LEFT_OUT}, "market.currency", "market's own"),
    ("quanto-put", {"product.currency": "chf"}, "product.currency", "no CHF"),
    (
        "fx-option",
        {"market.currencies.USD.model.volatility": 0.09, "product.maturity": 90},
        "market.currencies.USD.model.volatility",
        "widely",
    ),
    ("swap", {"market.model": LEFT_OUT}, "market.model.type", "send the model hull_white"),
    ("basket-put", {"product.exercise.times": ["2027-03-01"] * 2}, "product.exercise.times.1", "twice"),
    ("bermudan-swaption", {"product.exercise.style": "european"}, "product.exercise.times", "one exercise time"),
    ("swap", {"product.start": 0, "product.end": 5}, "product.calendar", "needs dates"),
    ("swap", {"product.end": "2120-01-01", "product.floating.every": "1D"}, "product.floating.every", "20,000"),
    ("equity-exposure", {"market.assets.1.name": "ACME"}, "trades.0.asset", "Several assets"),
]


@pytest.mark.parametrize(
    ("example", "changes", "field", "words"),
    [(example, {field: value}, field, words) for example, field, value, words in AT_THE_SAME_FIELD] + AT_ANOTHER_FIELD,
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_blamed_on_its_field_alone(example, changes, field, words):
    messages = refusal(changed(example, changes))
    assert list(messages) == [field]
    assert words in messages[field]


def test_independent_faults_are_reported_together():
    faults = {"product.strike": "x", "market.rate": 6, "market.assets.0.spto": 1, "simulation.method": "best"}
    assert refusal(changed("american-put", faults)).keys() == faults.keys()


def test_a_flood_of_faults_gets_a_short_answer():
    document = changed("bermudan-put", {"product.exercise.times": ["x" * 1000] * 20_000})
    document.update({f"{index}{'y' * 1000}": 0 for index in range(1000)})
    assert len(json.dumps(refusal(document))) < 5000


def test_many_long_schedules_are_refused_together():
    trade = changed(EXAMPLES["equity-exposure"]["trades"][0], {"product.exercise.times.count": 20_000})
    [(field, message)] = refusal(changed("equity-exposure", {"trades": [trade] * 20})).items()
    assert field == "trades.10.product.exercise.times"
    assert "200,000" in message


def paths_in(value, path=""):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield f"{path}{key}"
        yield from paths_in(item, f"{path}{key}.")


ODD_VALUES = [
    *(LEFT_OUT, None, True, "", "x", "\ud800", [], {}, [[]], [None], [0], {"count": 1}, {"times": [0], "values": [0]}),
    *(0, 1, -1, 0.999, 1e-12, 1e-300, 100, 1e15, 1e308, 10**30, math.nan, -math.inf),
    *("1950-01-01", "2026-12-21", "2026-12-26", "2126-12-21", "1W", "40Y"),
]


@pytest.mark.parametrize("name", [name for name in EXAMPLES if "requests" not in EXAMPLES[name]])
def test_no_value_in_any_field_causes_more_than_a_refusal(name):
    cases = [(path, value) for path in paths_in(EXAMPLES[name]) for value in ODD_VALUES]
    for path, value in random.Random(name).sample(cases, 150):
        try:
            seconds = estimate_cost(parse_any(changed(name, {path: value}))).seconds
        except RequestError as error:
            assert json.loads(Problem.of(error).model_dump_json())["errors"][0]["message"], (path, value)
        else:
            assert 0 <= seconds < math.inf, (path, value)
