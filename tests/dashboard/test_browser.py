"""The dashboard as a user drives it, against a real service."""

import json
import re
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from tests.cli.trades import MARKUP_KEY, cva_greeks, example, long_put, pre_deal, put, shows
from tests.dashboard.parts import card, cells, field, open_pricer, press, selected_text, series, tile
from tests.processes import wait_for


def job_row(page, job_id):
    return page.locator(f".job-row:has(a[href$='{job_id}'])")


def test_a_newcomer_prices_in_two_clicks(page, service):
    open_pricer(page, service)
    field(page, "Example").select_option(label="American put")
    press(page, "Price")
    page.get_by_role("button", name="Save JSON").wait_for()
    assert float(tile(page, "Price").inner_text()) == pytest.approx(4.486, abs=0.01)  # Herrera and Paulot (2014)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save JSON").click()
    result = json.loads(saved.value.path().read_text())
    prices, lower, upper, _ = series(page, "Convergence")
    assert prices == [point["price"] for point in result["convergence"]]
    bias = result["bias_estimate"]  # the band shows the sampling error alone
    assert [lower[-1] - bias, upper[-1] + bias] == pytest.approx(result["confidence_interval"])
    expect(tile(page, "Today")).to_have_text("Hold")

    # The grid has several times on some days, and the page has one entry for each date.
    by_date = {}
    for time, chance, level in zip(*map(result["exercise"].get, ("times", "probability", "boundary")), strict=True):
        day = str(date(2026, 12, 21) + timedelta(days=int(365 * time + 0.5)))
        chances, last_level = by_date.get(day, (0, None))
        by_date[day] = (chances + chance, level or last_level)
    chances, levels = zip(*by_date.values(), strict=True)
    assert series(page, "Exercise boundary") == [list(levels)]
    assert series(page, "Exercise probability") == [pytest.approx(chances)]
    page.get_by_text("Exercise by date").click()
    assert [row[0] for row in cells(page.locator("#result details"))] == list(by_date)
    assert list(by_date)[-1] == "2027-12-21"

    price = tile(page, "Price").inner_text()
    page.get_by_role("link", name="Jobs", exact=True).click()
    expect(page.locator(".job-row").first).to_contain_text(price)


def test_errors_lead_to_their_places_in_the_json(page, service):
    request = put(**{"<b>colour</b>": "red"})
    request["market"]["assets"].append({"name": 'a "[{,', "spot": 1, "volatility": 20})
    del request["product"]["strike"]
    open_pricer(page, service)
    press(page, "JSON")
    editor = field(page, "Request JSON")
    editor.fill(json.dumps(request, indent=2))
    page.keyboard.press("Control+Enter")
    places = {"market.assets.1.volatility": "20", "product.strike": '"product"', "<b>colour</b>": '"red"'}
    for name, text in places.items():
        page.get_by_role("button", name=name).click()
        assert selected_text(editor) == text
    expect(page.locator(".at-fault")).to_have_count(3)

    for body, name, text in [('{\n "market": ?}', "request", "?"), ('{"market": 1, "market": 2}', "market", "2")]:
        editor.fill(body)
        page.keyboard.press("Control+Enter")
        press(page, name)
        assert selected_text(editor) == text


def test_a_running_job_is_live_and_can_be_cancelled(page, service, submit):
    job_id = submit(long_put())
    page.goto(f"{service.url}/#/jobs/{job_id}")
    assert float(tile(page, "Running estimate").inner_text()) == pytest.approx(4.44, abs=0.1)
    points = len(series(page, "Convergence")[0])
    wait_for(lambda: len(series(page, "Convergence")[0]) > points)
    expect(job_row(page, job_id)).to_contain_text(re.compile(r"4\.4\d+ ± .*running"))
    page.get_by_role("button", name="Cancel job").click()
    expect(page.locator("#job")).to_contain_text("This job was cancelled")
    expect(job_row(page, job_id)).not_to_contain_text("±")

    other_id = submit(long_put())
    job_row(page, other_id).get_by_role("button", name="Cancel").click()
    expect(job_row(page, other_id)).to_contain_text("cancelled")
    assert {service.client.get(f"/jobs/{each}").json()["status"] for each in (job_id, other_id)} == {"cancelled"}


def test_greeks_bounds_warnings_and_the_start(page, open_result):
    request = put(instrument_key="browser warm", paths=8192, outputs=["greeks", "bounds"])
    result = open_result(request)
    expect(tile(page, "Start")).to_have_text("Cold")
    greeks = {name: value[0] if isinstance(value, list) else value for name, value in result["greeks"].items() if value}
    rows = cells(card(page, "Greeks")) + cells(card(page, "Bounds"))
    assert [row[0] for row in rows] == ["Delta", "Gamma", "Vega", "DV01", "Theta", "Lower", "Upper"]
    for name, value, error, *_ in rows:
        estimate = (greeks | result["bounds"] | {"dv01": greeks["rho"]})[name.lower()]
        unit = {"Vega": 0.01, "DV01": 0.0001, "Theta": 1 / 365}.get(name, 1)
        assert shows(value, unit * estimate["value"]) and shows(error, unit * estimate["standard_error"])

    result = open_result(request | {"outputs": [], "simulation": {"paths": 20_000, "target_error": 1e-7}})
    expect(tile(page, "Start")).to_have_text("Warm")
    expect(page.locator(".notice.warn").first).to_contain_text(result["warnings"][0])
    expect(page.locator("[aria-current=true] .badge.warn")).to_contain_text("warning")


def test_a_swing_and_a_bond(page, open_result):
    volumes = open_result(example("gas-swing") | {"outputs": ["exercise"]})["exercise"]["expected_volume"]
    assert series(page, "Expected volume") == [volumes]
    page.get_by_text("Exercise by date").click()
    assert all(shows(row[-1], volume) for row, volume in zip(cells(page.locator("#job details")), volumes, strict=True))

    bond = open_result(example("callable-bond") | {"outputs": ["greeks"]})
    assert bond["accrued"] > 0
    assert shows(tile(page, "Dirty price").inner_text(), bond["price"])
    assert shows(tile(page, "Clean price").inner_text(), bond["price"] - bond["accrued"])
    for row, pillar in zip(cells(card(page, "DV01 by pillar")), bond["greeks"]["rho_by_pillar"], strict=True):
        assert row[1] == f"{pillar['time']:g}Y" and shows(row[2], pillar["value"] / 10_000)


def test_the_greeks_of_the_cva_are_in_a_desks_units(page, open_result):
    greeks = open_result(cva_greeks())["cva_greeks"]
    shown = {row[0]: row[1] for row in cells(card(page, "Greeks"))}
    assert shows(shown["FX vega, USD"], greeks["currencies"]["USD"]["fx_vega"]["value"] / 100)
    assert shows(shown["Credit"], greeks["hazard"]["value"] / 1e4)
    assert shows(cells(card(page, "DV01 by quote"))[-1][2], greeks["dv01"][-1]["value"])


def test_exposure_fits_a_phone(page, open_result):
    page.set_viewport_size({"width": 360, "height": 740})
    result = open_result(pre_deal())
    owed = [-value for value in result["expected_negative_exposure"]]
    effective = result["effective_expected_exposure"]
    assert series(page, "Exposure profile") == [result["pfe"], result["expected_exposure"], owed, effective]
    assert shows(tile(page, "CVA").inner_text(), result["cva"]["value"])
    assert shows(tile(page, "DVA").inner_text(), result["dva"]["value"])
    assert shows(tile(page, "Peak PFE 95%").inner_text(), max(result["pfe"]))
    second_date = cells(card(page, "Exposure by date"))[1]
    assert shows(second_date[6], result["pfe"][1]) and shows(second_date[7], result["pfe_error"][1])
    assert second_date[0] == result["dates"][1]
    assert shows(tile(page, "Incremental CVA").inner_text(), result["incremental_cva"]["value"])
    assert series(page, "CVA by date")[0][-1] == pytest.approx(result["cva"]["value"])
    new_trade = cells(card(page, "Trades"))[1]
    assert new_trade[0] == MARKUP_KEY and shows(new_trade[3], result["trades"][1]["cva"]["value"])
    assert cells(card(page, "Stored fits"))[0][:2] == [MARKUP_KEY, "Trained and stored"]
    for link, view in [(None, "main"), ("Jobs", "#jobs"), *[(name, "main") for name in ("Pricer", "Book", "Markets")]]:
        if link:
            page.get_by_role("link", name=link, exact=True).click()
        expect(page.locator(view)).to_be_visible()
        assert page.locator(view).evaluate("view => view.scrollWidth") <= 360


def test_html_in_a_key_is_text_everywhere(page, open_result):
    open_result(put(instrument_key=MARKUP_KEY))
    expect(page.locator("#job h2")).to_have_text(MARKUP_KEY)
    expect(page.locator("[aria-current=true] .job-name")).to_have_text(MARKUP_KEY)
    expect(page.locator(".legendtext").first).to_have_text(f"{MARKUP_KEY[:48]}…")

    key = "<b>K</b> &amp; <a href='#/new'>L</a> %{y}"
    batch = open_result({"requests": [put(instrument_key=key), put(volatility=MARKUP_KEY[:30])]})
    assert cells(card(page, "Trades"))[1][-1] == batch["results"][1]["error"]["detail"]
    page.get_by_role("button", name=key).click()
    expect(page.locator(".legendtext").first).to_have_text(key)
    page.locator(".nsewdrag").hover(force=True, position={"x": 30, "y": 30})
    expect(page.locator(".hoverlayer")).to_contain_text(key)
    expect(page.locator("#job a:not(.button), #job b, .workspace img")).to_have_count(0)


def test_a_long_batch_is_paged_and_filtered(page, open_result):
    batch = open_result({"requests": [put(), *[put(volatility=20)] * 200, put("european")]})
    expect(tile(page, "Priced")).to_have_text("2 of 202")
    expect(page.locator("[aria-current=true] .badge.bad")).to_have_text("200 failed")
    page.get_by_role("button", name="Next").click()
    assert shows(cells(card(page, "Trades"))[-1][3], batch["results"][-1]["result"]["price"])
    page.get_by_label("Only failures and warnings").check()
    assert [row[0] for row in cells(card(page, "Trades"))] == [str(position) for position in range(2, 202)]


def test_filters_pages_and_the_keyboard(page, service, submit):
    key = "paged / ключ & co"
    ids = [submit(put("european", paths=1000, instrument_key=key)) for _ in range(51)]
    page.goto(service.url)
    expect(page.locator("#connection")).to_have_text("Live")
    page.keyboard.press("/")
    expect(page.locator("#key-filter")).to_be_focused()
    page.keyboard.insert_text(key)
    page.keyboard.press("Escape")
    for letter, job_id in [("j", ids[-1]), ("j", ids[-2]), ("k", ids[-1])]:
        page.keyboard.press(letter)
        expect(page.locator("#job")).to_contain_text(job_id)
    page.get_by_role("button", name="Older").click()
    expect(page.locator(".job-row")).to_have_count(1)
    expect(job_row(page, ids[0])).to_be_visible()
    page.get_by_label("Filter by status").select_option("failed")
    expect(page.get_by_text("No job matches.")).to_be_visible()
    page.keyboard.press("Escape")
    page.keyboard.press("n")
    expect(field(page, "Example")).to_be_focused()


def test_an_unknown_job_says_so(page, service):
    page.goto(f"{service.url}/#/jobs/{'0' * 32}")
    expect(page.locator("#job .notice")).to_contain_text("Not Found")


def test_a_key_is_asked_for_and_an_outage_shows(page, start_service):
    url = start_service(AMC_API_KEYS="right").url
    page.goto(url)
    for key, prompt in [("wrong", "needs a key"), ("right", "refused that key")]:
        expect(page.get_by_role("dialog")).to_contain_text(prompt)
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
    expect(field(page, "Strike")).to_have_value("100")
    page.reload()
    expect(page.locator("#connection")).to_have_text("Live")
    page.route("**/jobs?*", lambda route: route.abort())
    expect(page.locator("#connection")).to_have_text("Offline")
    page.unroute("**/jobs?*")
    expect(page.locator("#connection")).to_have_text("Live")


def test_cash_flows_are_listed_leg_by_leg(page, open_result):
    report = open_result(example("amortising-swap"))["cash_flows"]
    rows = cells(card(page, "Cash flows: legs.1"))
    assert [row[4] for row in rows] == [flow["payment"] for flow in report["legs"][1]["flows"]]
    assert rows[1][7:10] == ["2.1500%", "2.2500%", "113,125.00"]
    assert tile(page, "Par rate").inner_text() == f"{report['par_rate']:.4%}"


def test_a_fit_and_its_risks_are_listed_quote_by_quote(page, open_result):
    request = example("quoted-bermudan")
    request["market"]["model"]["volatility"]["values"][1][2] = None
    result = open_result(request)
    for title, name, unit in (("DV01 by quote", "dv01", 1), ("Vega by quote", "vega_by_quote", 0.0001)):
        for row, risk in zip(cells(card(page, title)), result["greeks"][name], strict=True):
            assert row[1] == risk["quote"] != "2Y x 5Y" and shows(row[2], unit * risk["value"])
    page.get_by_text("Calibration of market.model.volatility: 9 quotes").click()
    rows = cells(card(page, "Quotes of market.model.volatility"))
    for row, quote in zip(rows, result["calibration"]["fits"][1]["quotes"], strict=True):
        assert row[0] == quote["name"] and shows(row[1], quote["quote"]) and shows(row[2], quote["model"])
