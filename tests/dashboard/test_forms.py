"""Trades priced through the forms, with no JSON typed."""

import json
import re

import pytest
from playwright.sync_api import expect

from service.decoding import decode_json
from service.examples import load_examples
from service.schemas import parse_any
from service.valuation import estimate_cost
from tests.cli.trades import EUROPEAN_PUT, MARKUP_KEY, put
from tests.dashboard.parts import card, cells, field, group, number, open_pricer, press, request_of, tile, type_in
from tests.requests.support import EXAMPLES, changed

# Loads each example, unfolds its parts, and has each box read back the text that it shows. In one call, to draw less.
RETYPE_EVERYTHING = """(form, names) => names.map((name) => {
    const examples = document.getElementById("examples");
    examples.value = name;
    examples.dispatchEvent(new Event("change"));
    for (let fold; (fold = form.querySelector("details:not([open], .more)")); ) {
        fold.open = true;
        fold.dispatchEvent(new Event("toggle"));
    }
    for (const box of form.querySelectorAll(".box > :is(input, textarea), .code textarea, .key")) {
        if (box.value) box.dispatchEvent(new Event("change", {bubbles: true}));
    }
    return [form.querySelectorAll(".as-json, :invalid").length, sessionStorage["amc.draft"]];
})"""


def with_scripts_as_text(request):
    def joined(fields):
        return {name: "\n".join(each) if name == "do" and each != str(each) else each for name, each in fields.items()}

    return json.loads(json.dumps(request), object_hook=joined)


def test_an_option_is_typed_in_and_nudged(page, service):
    open_pricer(page, service)
    for label, text in {"Strike": "40", "Spot": "36", "Discount rate": "6", "Valuation date": "21 Dec 26"}.items():
        type_in(page, label, text)
    field(page, "Exercise: kind").select_option(label="European")
    type_in(page, "Instrument key", "nudged in the form")
    press(page, "Price")
    expect(page.locator("#pricer-state")).to_have_text(str(EUROPEAN_PUT))
    expect(page.locator("#result .tile")).to_have_text([f"Price{EUROPEAN_PUT}no sampling error"])
    expect(page.locator("#result .chart")).to_have_count(0)
    # Black-Scholes, with d1 = -0.1268: vega 14.247, rho -23.661 and theta -0.00506 a year.
    greeks = {row[0]: row[1] for row in cells(card(page, "Greeks"))}
    assert (greeks["Vega"], greeks["DV01"], greeks["Theta"][:10]) == ("0.142469", "-0.00236606", "-0.0000138")

    press(page, "Raise spot")
    field(page, "Spot").press("ArrowUp")
    field(page, "Volatility").press("Shift+ArrowUp")
    moved = put("european", volatility=0.3)
    moved["market"]["assets"][0]["spot"] = 37
    price = service.client.post("/price", json=moved).json()["price"]
    expect(page.locator("#pricer-state")).to_have_text(f"{price:.6f}")
    change = page.locator("#result .view-head strong").inner_text()
    assert number(change) == pytest.approx(price - EUROPEAN_PUT, abs=1e-6)
    assert len(service.client.get("/jobs", params={"instrument_key": "nudged in the form"}).json()["jobs"]) == 1

    field(page, "Exercise: kind").select_option(label="American")
    type_in(page, "Spot", "20")
    expect(tile(page, "Today")).to_have_text("Exercise now")
    expect(page.locator("#result .chart")).to_have_count(0)
    assert service.client.get("/coefficients/nudged in the form").status_code == 404

    field(page, "Spot").fill("2")
    expect(page.locator("#result")).to_contain_class("stale")
    field(page, "Spot").fill("20")
    expect(page.locator("#pricer-state")).to_have_text("20.00000")


def test_each_type_of_trade_starts_from_terms_that_the_service_takes(page, service):
    open_pricer(page, service)
    type_in(page, "Strike", "123")
    kind = field(page, "Trade: kind")
    types = set()
    for label in kind.locator("option").all_inner_texts()[1:]:
        kind.select_option(label=label)
        request = parse_any(decode_json(page.evaluate("sessionStorage['amc.draft']").encode()))
        assert estimate_cost(request).seconds > 0
        types.add(request.product.type)
    assert {"callable_note", "swaption", "script", "bond"} < types
    kind.select_option(label="Option")
    expect(field(page, "Strike")).to_have_value("123")


def test_a_swaption_is_typed_as_a_desk_writes_it(page, service):
    open_pricer(page, service)
    field(page, "Trade: kind").select_option(label="Swaption")
    for label, text in {"Notional": "25m", "Fixed rate": "2.9", "Normal volatility": "70 bp", "End": "11y"}.items():
        type_in(page, label, text)
    expect(field(page, "Notional")).to_have_value("25,000,000")
    field(page, "Style").select_option(label="Bermudan")
    type_in(page, "Dates", "1Y, 2y 3Y")
    field(page, "Discount rate: kind").select_option(label="Quotes")
    type_in(page, "Index", "SOFR")
    press(page, "Add quotes")
    field(page, "Tenor of quote 1").evaluate(
        """(box) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", "1Y\\t3.94%\\r\\n15Y\\t4.03\\r\\n");
            box.dispatchEvent(new ClipboardEvent("paste", {clipboardData}));
        }"""
    )
    request = request_of(page)
    swap, market = request["product"]["swap"], request["market"]
    assert [swap[name] for name in ("notional", "fixed_rate", "end")] == [25_000_000, 0.029, "11Y"]
    assert request["product"]["exercise"] == {"style": "bermudan", "times": ["1Y", "2Y", "3Y"]}
    assert market["rate"] == {"index": "SOFR", "quotes": {"1Y": 0.0394, "15Y": 0.0403}}
    assert market["model"]["volatility"] == 0.007

    type_in(page, "Tenor of quote 2", "1Y")
    press(page, "Price")
    expect(page.locator("#editor-problem")).to_contain_text("1Y is given twice")


def test_every_example_passes_through_the_form_unchanged(page, service):
    open_pricer(page, service)
    examples = load_examples()
    retyped = page.locator(".form").evaluate(RETYPE_EVERYTHING, [example.name for example in examples])
    for example, (unknown, text) in zip(examples, retyped, strict=True):
        assert unknown == 0, example.name
        assert with_scripts_as_text(json.loads(text)) == with_scripts_as_text(example.request)


def test_edits_outlast_a_reload_an_example_and_a_change_of_view(page, service):
    open_pricer(page, service, put(simulation={"seed": 2**64 - 1}))
    type_in(page, "Strike", "41")
    page.reload()
    field(page, "Example").select_option("swap")
    assert request_of(page) == EXAMPLES["swap"]
    press(page, "Restore my edits")
    assert request_of(page) == changed(put(), {"product.strike": 41, "simulation": {"seed": 2**64 - 1}})

    press(page, "JSON")
    field(page, "Request JSON").fill("my edits")
    press(page, "Form")
    expect(page.locator("#pricer")).to_contain_text("not a JSON object")
    press(page, "JSON")
    expect(field(page, "Request JSON")).to_have_value("my edits")
    field(page, "Request JSON").fill(json.dumps(put(volatility=0.275)))
    press(page, "Form")
    expect(field(page, "Volatility")).to_have_value("27.5")


def test_errors_show_at_their_fields(page, service):
    dividends = [{"time": (day + 1) / 100, "amount": 0.01} for day in range(40)]
    dividends[35]["amount"] = -1
    request = changed(put(**{MARKUP_KEY[:40]: "red"}), {"market.assets.0.dividends": dividends})
    request["market"]["rate"] = {"times": [1, 2], "values": [0.02, 30]}
    del request["product"]["strike"]
    open_pricer(page, service, request)
    press(page, "Price")
    expect(page.locator("#editor-problem li")).to_have_count(4)
    expect(page.locator(".field-error:visible")).to_have_count(4)
    expect(page.locator(".field-error:visible").filter(has_text="Item 2: ")).to_have_count(1)
    places = {
        "Trade › Strike": field(page, "Strike"),
        "Market › Asset 1 › Dividend 36 › Amount": field(group(page, "Dividend 36"), "Amount"),
        "Market › Discount rate › Zero rates": field(page, "Zero rates"),
        MARKUP_KEY[:40]: field(page, MARKUP_KEY[:40]),
    }
    for name, box in places.items():
        press(page.locator("#editor-problem"), name)
        expect(box).to_be_focused()
        expect(box).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#pricer img")).to_have_count(0)


def test_what_could_be_read_in_two_ways_is_refused(page, service):
    open_pricer(page, service, changed(put(), {"product.exercise.times": [1]}))
    type_in(page, "Volatility", "0.25")
    expect(page.get_by_text("Read as 0.25%. For 25%, type 25.")).to_be_visible()
    for label, text, advice in [
        ("Strike", "40,5", "Use a decimal point."),
        ("Maturity", "03/04/27", "18 Jun 27"),
        ("Dates", "1,250", "space after each comma"),
        ("Volatility", "600", "Give at most 500%."),
    ]:
        type_in(page, label, text)
        expect(field(page, label)).to_have_accessible_error_message(re.compile(advice))
    press(page, "Price")
    expect(page.locator("#editor-problem li")).to_have_count(4)
    # The text stands in the request, so that neither view prices the value that it replaced.
    refusal = service.client.post("/price", json=request_of(page)).json()
    assert len(refusal["errors"]) == 4
