"""Scripts in the dashboard: the editor indents, and an error leads to its word, in the form and in the JSON."""

import json

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import field, group, number, open_pricer, press, request_of, selected_text, tile
from tests.requests.support import EXAMPLES, changed, valued


def test_a_slip_is_marked_by_line_and_word_until_it_is_mended(page, service):
    open_pricer(page, service)
    field(page, "Example").select_option(label="Script: call on a call")
    event = group(page, "Event 1")
    script = field(event, "Script")
    script.fill("")
    script.press_sequentially("# <b>é\nif holder_chooses():\npay(-premuim)\n")
    script.press("Backspace")
    script.press_sequentially("else:\n")
    script.press("Shift+Tab")
    script.press_sequentially("end()")
    script.press("Tab")
    lines = ["# <b>é", "if holder_chooses():", "    pay(-premuim)", "else:", "    end()"]
    expect(script).to_have_value("\n".join(lines))

    script.press("Control+Enter")
    expect(event.locator(".field-error:visible")).to_contain_text("Did you mean 'premium'?")
    expect(page.locator(".at-fault")).to_have_text("3")
    expect(event.locator("mark")).to_have_text("premuim")
    assert selected_text(script) == "premuim"
    page.keyboard.insert_text("premium")
    expect(page.locator("mark, .at-fault, .field-error:visible")).to_have_count(0)
    assert request_of(page)["product"]["events"][0]["do"][2] == "    pay(-premium)"

    press(page, "Price")
    page.get_by_role("button", name="Save JSON").wait_for()
    expected = valued(EXAMPLES["script-compound"]).price
    assert number(tile(page, "Price").inner_text()) == pytest.approx(expected, abs=0.01)

    # From now on a pause in the typing is enough.
    field(group(page, "Event 2"), "Script").fill('pay(spot("𝄞") + oops)')
    expect(group(page, "Event 2").locator("mark")).to_have_text("oops")
    expect(page.locator("#result")).to_contain_class("stale")


def test_a_slip_is_found_in_the_json_too(page, service):
    open_pricer(page, service)
    field(page, "Example").select_option(label="Script: call on a call")
    press(page, "JSON")
    editor = field(page, "Request JSON")
    text = editor.input_value()
    rows = [row.strip() for row in text.split("\n")]
    editor.fill(text.replace("pay(-premium)", "pay(-premuim)"))
    press(page, "Price")
    expect(page.locator("#editor-problem")).to_contain_text("Line 3, column 10")
    expect(page.locator(".at-fault")).to_have_text(str(rows.index('"    pay(-premium)",') + 1))
    press(page, "product.events.0.do")
    assert selected_text(editor) == "premuim"

    in_one_string = changed("script-compound", {"product.events.1.do": '# "é"\nx = spot("<b>é") + oops\npay(x)'})
    editor.fill(json.dumps(in_one_string))
    press(page, "Price")
    press(page, "product.events.1.do")
    assert selected_text(editor) == "oops"
