"""The tutorial's script is its term sheet, and each of its steps gives what the page says."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import pytest
import QuantLib as ql

import engine
from tests.engine.cases import assert_close
from tests.requests.support import changed, refusal, valued
from tests.requests.test_script_examples import TODAY, months
from validation.oracles.products import by_finite_differences
from validation.oracles.reference import Output

PAGE = (Path(__file__).parents[2] / "docs" / "script-tutorial.md").read_text(encoding="utf-8")
NAMES, REQUEST, STANDING = map(json.loads, re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL))
FEW = {"simulation.paths": 4096}


def test_the_steps_are_parts_of_the_request():
    assert NAMES.items() <= REQUEST["product"].items()
    for clause in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        assert clause.replace('"', "'").splitlines() in [event["do"] for event in REQUEST["product"]["events"]]


def test_the_price_is_that_of_the_term_sheet():
    days = [TODAY + timedelta(count) for count in range(1, (date(2028, 12, 21) - TODAY).days + 1)]
    closes = [(day - TODAY).days / 365 for day in days if ql.TARGET().isBusinessDay(ql.Date.from_date(day))]
    quarters = months(3, 24).tolist()
    features = engine.Coupon(quarters, 0.025, 0.8), engine.IssuerCall(quarters[1:-1]), None, engine.KnockIn(0.6, closes)
    note = engine.CallableNote(100, quarters[-1], [50], *features)
    market = engine.BlackScholes(0.03, [engine.Asset(50, 0.25, 0.02)])
    expected = by_finite_differences(note, market)(2)(Output("price"))
    response = valued(REQUEST)
    assert_close(response, expected, allowance=0.02)
    assert not response.warnings
    assert float(re.search(r"The price is about (\d+\.\d)", PAGE)[1]) == pytest.approx(expected, abs=0.05)


def test_with_no_barrier_and_no_call_it_is_a_bond():
    events = [event for event in REQUEST["product"]["events"] if "issuer" not in str(event["do"])]
    plain = FEW | {"product.terms.coupon_barrier": 0, "product.terms.knock_in": 0, "product.events": events}
    discounts = engine.Curve([1], [0.03]).discount(months(3, 24))
    assert_close(valued(changed(REQUEST, plain)), 2.5 * discounts.sum() + 100 * discounts[-1])


def test_two_days_later_it_needs_a_fixing_or_its_state():
    later = changed(REQUEST, FEW | {"market.valuation_date": "2026-12-23"})
    assert "2026-12-22" in refusal(later)["market.assets.0.fixings"]
    stated = valued(changed(later, {"product.current_state": STANDING["current_state"]})).price
    kept, hit = (valued(changed(later, {"market.assets.0.fixings": {"2026-12-22": close}})).price for close in (49, 30))
    assert hit < kept == stated
