"""`amc price` with no service: its input, reports and exit codes."""

import json
import re

import pytest

from tests.cli.trades import EUROPEAN_PUT, MARKUP_KEY, cva_greeks, example, pre_deal, put, shows

NUMBER = r"(-?[\d,.]+)"


def figure(report, label):
    return re.search(rf"^ ?{re.escape(label)} +{NUMBER}", report, re.MULTILINE)[1]


def rows_by_date(report):
    return [line.split() for line in report.splitlines() if re.match(r"(\d{4}-\d\d-\d\d)? *\d+\.\d{4} ", line)]


@pytest.fixture
def report_and_result(amc_price):
    return lambda request: (amc_price(request).stdout, json.loads(amc_price(request, "--json").stdout))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_prices_a_file(amc_price, tmp_path, encoding):
    file = tmp_path / "put.json"
    file.write_text(json.dumps(put("european")), encoding)
    run = amc_price(b"", file, "--json")
    result = json.loads(run.stdout)
    assert run.exit_code == 0 and "Pricing" not in run.stderr
    assert abs(result["price"] - EUROPEAN_PUT) <= 4 * result["standard_error"] + 1e-6


def test_a_dash_is_standard_input(amc_price):
    assert figure(amc_price(put(), "-").stdout, "Price") == figure(amc_price(put()).stdout, "Price")


def test_reports_greeks_bounds_and_exercise(report_and_result):
    report, result = report_and_result(put(paths=8192, outputs=["greeks", "bounds", "exercise"]))
    greeks, bounds, exercise = result["greeks"], result["bounds"], result["exercise"]
    assert shows(figure(report, "Price"), result["price"])
    for greek in ("delta", "gamma", "vega"):
        assert shows(figure(report, greek.title()), greeks[greek][0]["value"])
    for label, estimate in [("Rho", greeks["rho"]), ("Theta", greeks["theta"]), ("Upper bound", bounds["upper"])]:
        assert shows(figure(report, label), estimate["value"])
    rows = rows_by_date(report)
    assert len(rows) == len(exercise["times"]) == 10
    assert shows(rows[4][1].rstrip("%"), 100 * exercise["probability"][4])
    assert shows(rows[4][2], exercise["boundary"][4])


def test_reports_a_swings_volume_on_every_date(report_and_result):
    report, result = report_and_result(example("gas-swing") | {"outputs": ["exercise"]})
    volumes = result["exercise"]["expected_volume"]
    assert all(shows(row[-1], volume) for row, volume in zip(rows_by_date(report), volumes, strict=True))


def test_reports_a_bonds_accrued_interest_and_rho_by_pillar(report_and_result):
    report, result = report_and_result(example("callable-bond") | {"outputs": ["greeks"]})
    assert result["accrued"] > 0
    assert shows(figure(report, "Dirty price"), result["price"])
    assert shows(figure(report, "Accrued"), result["accrued"])
    assert shows(figure(report, "Clean price"), result["price"] - result["accrued"])
    pillars = re.findall(rf"^ ?rate +{NUMBER} +{NUMBER}", report, re.MULTILINE)
    for (time, rho), pillar in zip(pillars, result["greeks"]["rho_by_pillar"], strict=True):
        assert shows(time, pillar["time"]) and shows(rho, pillar["value"])


def test_reports_the_greeks_of_the_cva(report_and_result):
    report, result = report_and_result(cva_greeks())
    greeks = result["cva_greeks"]
    assert shows(figure(report, "Delta"), greeks["delta"][0]["value"])
    assert shows(figure(report, "FX delta, USD"), greeks["currencies"]["USD"]["fx_delta"]["value"])
    assert shows(figure(report, "Hazard"), greeks["hazard"]["value"])
    assert shows(re.search(rf"counterparty.hazard_rate +3Y +{NUMBER}", report)[1], greeks["dv01"][-1]["value"])


def test_reports_exposure(report_and_result):
    report, result = report_and_result(pre_deal())
    assert shows(figure(report, "CVA"), result["cva"]["value"])
    assert shows(figure(report, "DVA"), result["dva"]["value"])
    assert shows(figure(report, "Peak PFE 95%"), max(result["pfe"]))
    assert shows(figure(report, "Incremental CVA"), result["incremental_cva"]["value"])
    assert shows(figure(report, "Funding cost"), result["funding_cost"]["value"])
    assert shows(figure(report, "Effective EPE"), result["effective_expected_positive_exposure"]["value"])
    assert shows(figure(report, MARKUP_KEY), result["trades"][1]["price"]["value"])
    assert "0 reused, 1 trained" in report
    assert [row[0] for row in rows_by_date(report)] == result["dates"]
    columns = {1: "times", 2: "expected_exposure", 4: "expected_negative_exposure", 6: "pfe", 9: "cva_by_time"}
    for at, field in columns.items():
        assert all(shows(row[at], value) for row, value in zip(rows_by_date(report), result[field], strict=True))


def test_a_key_never_starts_a_local_run_warm(amc_price):
    first, second = (json.loads(amc_price(put(instrument_key="local"), "--json").stdout) for _ in range(2))
    assert first["price"] == second["price"]
    assert not second["warm_start"]["used"] and not second["warm_start"]["stored"]
    assert f"Cold. {second['warm_start']['reason']}" in amc_price(put(instrument_key="local")).stdout


def test_warnings_come_last_and_do_not_fail(amc_price):
    run = amc_price(put() | {"simulation": {"paths": 20_000, "target_error": 1e-7}})
    assert run.exit_code == 0
    assert run.stdout.splitlines()[-1].startswith("Warning: ")


def test_one_bad_trade_leaves_the_rest_of_a_batch(amc_price):
    run = amc_price({"requests": [put(instrument_key=MARKUP_KEY), put(volatility=20), put(outputs=["greeks"])]})
    assert run.exit_code == 4
    assert MARKUP_KEY in run.stdout
    assert "Failed: request 1: market.assets.0.volatility: " in run.stdout
    assert float(figure(run.stdout, "Delta")) < 0
    assert run.stdout.endswith("2 of 3 priced.\n")


@pytest.mark.parametrize(
    ("body", "cause"), [(put(volatility=20), "market.assets.0.volatility: "), (b"{,}", "line 1"), (b"", "empty")]
)
def test_a_refusal_names_its_cause(amc_price, body, cause):
    run = amc_price(body)
    assert (run.exit_code, run.stdout) == (3, "")
    assert cause in run.stderr
    assert json.loads(amc_price(body, "--json").stdout)["status"] == 422


def test_an_unreadable_file_is_wrong_usage(amc_price, tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        run = amc_price(b"", path)
        assert run.exit_code == 2
        assert "Cannot read" in run.stderr


def test_reports_a_fit_and_its_risks_by_quote(report_and_result):
    report, result = report_and_result(example("quoted-bermudan"))
    for quote in result["calibration"]["fits"][1]["quotes"]:
        assert shows(figure(report, quote["name"]), quote["quote"])
    for risk in (*result["greeks"]["dv01"], *result["greeks"]["vega_by_quote"]):
        assert shows(re.search(rf"{risk['field']} +{risk['quote']} +{NUMBER}", report)[1], risk["value"])
