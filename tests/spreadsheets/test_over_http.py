"""Files in and out of a real service."""

import csv
import io
import json
import math
from datetime import datetime

import openpyxl
import pytest

from tests.cli.trades import EUROPEAN_PUT, example
from tests.processes import wait_for

MARKET = {"valuation_date": "2026-12-21", "rate": 0.06, "assets": [{"name": "ACME", "spot": 36, "volatility": 0.2}]}
FORMULAS = ['=HYPERLINK("x")', "+1", "-1", "@SUM(A1)", " =1", "a;=1", "2027-01-02", "007", "https://example.com"]
BOOK = """\
My book
id,quantity,asset,type,option_type,strike,maturity
good,-10,ACME,option,put,40,2027-12-21

lost,1,Initech,option,put,40,2027-12-21
"""


def uploaded(service, file, **query):
    response = service.client.post("/spreadsheets/trades", content=file, params=query)
    assert response.status_code == 200, response.text
    return response.json() | {"market": MARKET, "simulation": {"paths": 4096}}


def finished(service, request):
    path = service.client.post("/jobs", json=request).headers["Location"]
    return wait_for(lambda: (job := service.client.get(path).json())["finished_at"] and job)


def rows_in(response, delimiter=","):
    assert response.status_code == 200, response.text
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig")), delimiter=delimiter))


def sheets_in(response):
    assert response.status_code == 200, response.text
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(response.content))}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in sheets.items()}


def test_a_job_from_a_file_names_the_cell_of_a_failed_trade_and_comes_back_as_a_file(service):
    job = finished(service, uploaded(service, BOOK + "Total,-9", outputs="greeks"))
    assert job["result"]["results"][1]["error"]["errors"][0]["cell"] == "C5"
    assert "Left out as totals: row 6." in job["result"]["total"]["warnings"]

    path = f"/jobs/{job['id']}/spreadsheet"
    good, lost = rows_in(service.client.get(path, params={"format": "csv"}))
    result = job["result"]["results"][0]["result"]
    assert float(good["price"]) == result["price"] == pytest.approx(EUROPEAN_PUT, abs=1e-5)
    assert float(good["greeks.delta"]) == result["greeks"]["delta"][0]["value"]
    assert (lost["id"], lost["price"]) == ("lost", "") and "Cell C5" in lost["error"]
    european = rows_in(service.client.get(path, params={"format": "csv", "decimal": "comma"}), ";")[0]
    assert european["value"] == good["value"].replace(".", ",") and european["value"].startswith("-38,44")

    download = service.client.get(path)
    assert download.headers["Content-Disposition"].endswith('results.xlsx"')
    (total,) = sheets_in(download)["total"]
    assert (total["price"], total["left_out"]) == (pytest.approx(-10 * EUROPEAN_PUT, abs=1e-4), 1)
    assert "results, total" in service.client.get(path, params={"table": "exposure"}).json()["detail"]


def test_rows_that_no_longer_match_the_trades_are_not_named(service):
    request = uploaded(service, BOOK)
    del request["requests"][0]
    assert "Cell" not in service.client.post("/price/batch", json=request).json()["results"][0]["error"]["detail"]


def test_a_netting_set_in_and_its_exposure_out(service):
    terms = {"times": {"count": 2}, "counterparty": {"hazard_rate": 0.02}, "outputs": ["allocation"]}
    for route in ("/exposure", "/jobs"):
        refused = service.client.post(route, json=uploaded(service, BOOK, kind="netting_set") | terms)
        assert (refused.status_code, refused.json()["errors"][0]["cell"]) == (422, "C5")
    request = uploaded(service, BOOK.replace("1,Initech", "20,ACME"), kind="netting_set") | terms
    result = service.client.post("/exposure", json=request).json()
    rows = rows_in(service.client.post("/spreadsheets/results?format=csv", json=result))
    assert [(row["date"], float(row["pfe"])) for row in rows] == list(zip(result["dates"], result["pfe"], strict=True))
    sheets = sheets_in(service.client.post("/spreadsheets/results", json=result))
    (figures,) = sheets["results"]
    assert sum(row["cva"] for row in sheets["allocation"]) == pytest.approx(figures["cva"])
    assert len(sheets["exposure"]) == 2


def test_cash_flows_add_up_and_have_real_dates(service):
    result = service.client.post("/price", json=example("amortising-swap") | {"outputs": ["cash_flows"]}).json()
    flows = sheets_in(service.client.post("/spreadsheets/results", json=result))["cash_flows"]
    assert math.fsum(flow["value"] for flow in flows) == pytest.approx(result["price"])
    assert {flow["leg"] for flow in flows} == {leg["name"] for leg in result["cash_flows"]["legs"]}
    assert all(isinstance(flow["payment"], datetime) for flow in flows)


def test_text_stays_text(service):
    items = [{"id": text, "tags": {text: text}, "result": {"price": -1.5, "seed": 2**62 + 1}} for text in FORMULAS]
    response = service.client.post("/spreadsheets/results", json={"results": items})
    assert {cell.data_type for row in openpyxl.load_workbook(io.BytesIO(response.content)).active for cell in row} == {
        "s",
        "n",
    }
    rows = sheets_in(response)["results"]
    assert [(row["id"], row["seed"]) for row in rows] == [(text, str(2**62 + 1)) for text in FORMULAS]
    response = service.client.post("/spreadsheets/results?format=csv", json={"results": items})
    rows = rows_in(response)
    assert [row["id"] for row in rows] == [f"'{text}" for text in FORMULAS[:5]] + FORMULAS[5:]
    assert rows[0]["price"] == "-1.5" and b'"a;=1"' in response.content


@pytest.mark.parametrize("body", [[], {"hello": 1}, {"results": []}, {"status": "running", "result": None}])
def test_what_is_no_result_is_refused(service, body):
    assert service.client.post("/spreadsheets/results", content=json.dumps(body)).status_code == 422


def test_a_small_result_cannot_spread_into_huge_tables(service):
    result = {"price": 1, "x" * 1_000_000: dict.fromkeys(map(str, range(1000)))}
    assert "too large" in service.client.post("/spreadsheets/results", json=result).json()["detail"]


def test_a_job_without_a_result_has_no_file(service):
    job = service.client.post("/jobs", json=example("bermudan-put", paths=10**8)).json()
    service.client.delete(f"/jobs/{job['id']}")
    assert service.client.get(f"/jobs/{job['id']}/spreadsheet").status_code == 409
    assert service.client.get("/jobs/unknown/spreadsheet").status_code == 404


def test_a_downloaded_template_can_be_uploaded(service):
    template = service.client.get("/spreadsheets/template", params={"product": "swaption"})
    assert {row["Column"] for row in sheets_in(template)["Columns"]} >= {"notional", "exercise.fee", "quantity"}
    assert uploaded(service, template.content)["requests"][0]["product"]["swap"]["notional"] == 1e6
    assert service.client.get("/spreadsheets/template", params={"product": "future"}).status_code == 422
