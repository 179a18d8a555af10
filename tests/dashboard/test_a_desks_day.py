"""Markets, a book from a spreadsheet, a ladder, the next day's change and a key's history."""

import csv
import json

import pytest
from playwright.sync_api import expect

from tests.cli.trades import put, shows
from tests.dashboard.parts import (
    card,
    cells,
    field,
    group,
    number,
    open_pricer,
    press,
    request_of,
    series,
    tile,
    type_in,
)
from tests.processes import ROOT

MONDAY = json.loads((ROOT / "examples/day/monday.json").read_bytes())
# Closed forms, so that each figure can be checked against a request of its own.
BOOK = """id;instrument_key;quantity;asset;type;option_type;strike;maturity;Sold by
T10;day / put;1500;ACME;option;put;40;2027-12-21;Ann
<b>T9</b>;;-2000;ACME;option;call;42,5;2027-06-18;Bo
T8;;800;Globex;option;call;95;2027-12-21;Ann
lost;;1;Initech;option;call;95;2027-12-21;Bo
"""


def shown_job(page, service, title):
    """Waits for the job with that title to succeed, and returns it."""
    expect(page.locator("#job h2").first).to_contain_text(title)
    page.locator("#job").get_by_role("button", name="Save JSON").wait_for()
    return service.client.get(f"/jobs/{page.url.rpartition('/')[2]}").json()


def by_heading(scope):
    rows = cells(scope) + [text.split("\t") for text in scope.locator("tfoot tr").all_inner_texts()]
    headings = [text.strip() for text in scope.locator("th").all_text_contents()]
    return {heading: [row[place].strip() for row in rows] for place, heading in enumerate(headings)}


def saved(page, scope, name):
    with page.expect_download() as download:
        press(scope, name)
    return download.value.path().read_bytes()


def test_a_day_on_the_desk(page, service):
    open_pricer(page, service, put() | {"market": MONDAY})
    markets, upload, job = (page.locator(f"#{name}") for name in ("markets", "upload", "job"))
    page.get_by_role("link", name="Markets").click()
    type_in(markets, "Market name", "desk day")
    type_in(markets, "Correlation", "4")
    press(markets, "Store")
    expect(field(markets, "Correlation")).to_have_attribute("aria-invalid", "true")
    type_in(markets, "Correlation", "0.4")
    press(markets, "Store")
    expect(markets.get_by_role("status")).to_contain_text("Version 1")
    assert service.client.get("/markets/desk day").json()["market"] == MONDAY

    page.get_by_role("link", name="Book").click()
    assert b"strike" in saved(page, upload, "CSV template")
    field(upload, "Spreadsheet of trades").set_input_files({"name": "b.csv", "mimeType": "", "buffer": BOOK.encode()})
    expect(upload.locator(".notice.bad")).to_contain_text("I1")
    field(upload, "Other columns").select_option(label="Keep as tags")
    assert by_heading(card(page, "As read"))["Strike or rate"] == ["40", "42.5", "95", "95"]
    field(upload, "Market").select_option("desk day")
    press(upload, "Price the book")
    book = shown_job(page, service, "4 trades")["result"]
    expect(job.locator(".notice.bad")).to_contain_text(f"1 failed trade.lost {book['results'][3]['error']['detail']}")
    expect(job.locator(".notice.warn")).to_contain_text("read as tags")
    assert shows(tile(page, "Book value").inner_text(), book["total"]["price"]["value"])

    trades = card(page, "Trades")
    press(trades, "Value")
    assert by_heading(trades)["Trade"] == ["T8", "T10", "<b>T9</b>", "lost", "Whole book"]
    press(trades, "Value")
    columns = by_heading(trades)
    assert columns["Trade"][:4] == ["<b>T9</b>", "T10", "T8", "lost"]
    assert shows(columns["Delta"][0], -2000 * book["results"][1]["result"]["greeks"]["delta"][0]["value"])
    assert columns["Delta"][-1] == ""  # of two assets
    for name in ("Value", "Vega", "DV01", "Theta"):
        assert sum(map(number, columns[name][:3])) == pytest.approx(number(columns[name][-1]), rel=1e-3)
    greeks = {row[0]: number(row[1]) for row in cells(card(page, "Greeks"))}
    assert greeks["Delta, ACME"] == pytest.approx(sum(map(number, columns["Delta"][:2])), rel=1e-3)
    field(trades, "Find trades").fill("ann")
    assert by_heading(trades)["Trade"] == ["T10", "T8", "Whole book"]
    exported = list(csv.DictReader(saved(page, job, "Save CSV").decode("utf-8-sig").splitlines()))
    assert float(exported[0]["price"]) == book["results"][0]["result"]["price"]

    press(job, "Ladder")
    field(job, "Of").select_option("Globex")
    for label, text in {"From, %": "-1", "To, %": "1", "Rungs": "3"}.items():
        type_in(job, label, text)
    press(job, "Run ladder")
    down, level, up = series(page, "Ladder")[0]
    assert level == 0 and (up - down) / (0.02 * 90) == pytest.approx(greeks["Delta, Globex"], rel=1e-3)

    monday_job = page.url
    page.get_by_role("link", name="Markets").click()
    markets.get_by_role("link", name="desk day").click()
    expect(markets.get_by_role("status")).to_contain_text("Version 1")
    type_in(markets, "Valuation date", "22 Dec 26")
    press(group(markets, "Asset 2"), "Raise spot")
    press(markets, "Store")
    expect(markets.get_by_role("status")).to_contain_text("Version 2")

    page.goto(monday_job)
    press(job, "Explain a change")
    field(job, "To: version").wait_for()
    press(job, "Explain")
    causes = {row[0]: number(row[1]) for row in cells(card(page, "Causes"))}
    assert causes["Spot"] == pytest.approx(0.5 * greeks["Delta, Globex"], rel=0.02)
    assert causes["Time"] == pytest.approx(greeks["Theta"], rel=0.02) and causes["Rates"] == 0
    after = number(tile(page, "After").inner_text())

    page.goto(monday_job)
    press(job, "Another market")
    field(job, "Market").select_option("desk day")
    press(job, "Reprice")
    expect(job).to_contain_text("market desk day v2")
    assert number(tile(page, "Book value").inner_text()) == pytest.approx(after)

    page.get_by_role("link", name="History").click()
    field(page.locator("#history"), "Instrument key").fill("day / put")
    page.keyboard.press("Enter")
    history = by_heading(card(page, "By date"))
    assert history["Date"] == ["2026-12-22", "2026-12-21"]
    assert shows(history["Price"][1], book["results"][0]["result"]["price"])
    assert series(page, "Over time")[0][0] == book["results"][0]["result"]["price"]

    page.goto(f"{service.url}/#/markets/desk day")
    page.once("dialog", lambda dialog: dialog.accept())
    press(markets, "Delete")
    expect(markets.locator("h2")).to_have_text("New market")
    page.goto(monday_job)
    press(job, "Reopen")
    page.locator("#pricer .form").wait_for()
    assert request_of(page)["market"] == MONDAY


def test_greeks_in_other_currencies_are_named(page, open_result):
    dollar = {"rate": 0.04, "fx": {"spot": 0.9, "volatility": 0.1}}
    market = {"currency": "EUR", "rate": 0.02, "currencies": {"USD": dollar}}
    product = {"type": "swap", "payments": [{"time": 2, "amount": 1e6, "currency": "USD"}]}
    price = open_result({"product": product, "market": market, "outputs": ["greeks"]})["price"]
    greeks = {row[0]: number(row[1]) for row in cells(card(page, "Greeks"))}
    assert greeks["FX delta, USD"] == pytest.approx(price / 0.9, rel=1e-4)
    assert greeks["DV01, USD"] == pytest.approx(-2 * price / 10_000, rel=1e-4)
    assert greeks["DV01, EUR"] == pytest.approx(0, abs=0.01)
