"""Scripts in the dashboard: an example is laid out line by line, and an error leads to its word."""

import json

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_browser import selected_text, tile
from tests.requests.support import EXAMPLES, changed, valued


def test_an_example_is_priced_and_a_slip_in_it_is_shown_by_line(page, service):
    page.goto(service.url)
    page.get_by_role("button", name="Script: call on a call").click()
    editor, price = page.locator("#request"), page.get_by_role("button", name="Price", exact=True)
    text = editor.input_value()
    rows = [row.strip() for row in text.split("\n")]
    editor.fill(text.replace("pay(-premium)", "pay(-premuim)"))
    price.click()
    expect(page.locator("#editor-problem")).to_contain_text("Line 3, column 10")
    expect(page.locator("#editor-problem")).to_contain_text("Did you mean 'premium'?")
    expect(page.locator(".at-fault")).to_have_text(str(rows.index('"    pay(-premium)",') + 1))
    page.get_by_role("button", name="product.events.0.do").click()
    assert selected_text(page) == "premuim"

    in_one_string = changed("script-compound", {"product.events.1.do": '# "é"\nx = spot("<b>é") + oops\npay(x)'})
    editor.fill(json.dumps(in_one_string))
    price.click()
    page.get_by_role("button", name="product.events.1.do").click()
    assert selected_text(page) == "oops"

    editor.fill(text)
    price.click()
    expected = valued(EXAMPLES["script-compound"]).price
    assert float(tile(page, "Price").inner_text()) == pytest.approx(expected, abs=0.01)
