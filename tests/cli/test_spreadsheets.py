"""Spreadsheets on the command line."""

import csv
import json

import openpyxl
import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.cli.trades import EUROPEAN_PUT, put

BOOK = "id;quantity;type;option_type;strike;maturity\nA;2,5;option;put;40;1\n"


def amc(*arguments, stdin=None, **environment):
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin, env=environment, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "BOOK.CSV").write_text(BOOK)
    (tmp_path / "market.json").write_text(json.dumps(put()["market"]))
    return tmp_path


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_book_in_and_a_workbook_out(request, is_remote):
    url = request.getfixturevalue("service_url") if is_remote else None
    run = amc("price", "BOOK.CSV", "--market", "market.json", "--outputs", "greeks", "--save", "out.xlsx", AMC_URL=url)
    assert run.exit_code == 0, run.stderr
    total = dict(zip(*openpyxl.load_workbook("out.xlsx")["total"].values, strict=True))
    assert total["price"] == pytest.approx(2.5 * EUROPEAN_PUT, abs=1e-5) and total["greeks.delta"] < 0

    refused = amc("price", "--market", "market.json", stdin=BOOK.replace("40", "forty"), AMC_URL=url)
    assert refused.exit_code == 3 and "Cell E2" in refused.stderr


def test_a_netting_set_and_its_export(folder):
    (folder / "terms.json").write_text(json.dumps({"times": [0.5, 0.75], "simulation": {"paths": 4096}}))
    result = amc("price", "BOOK.CSV", "--market", "market.json", "--with", "terms.json", "--json").stdout
    assert amc("export", "profile.csv", stdin=result).exit_code == 0
    rows = list(csv.DictReader((folder / "profile.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["pfe"]) for row in rows] == json.loads(result)["pfe"]


def test_a_jobs_export(service, folder):
    job = service.client.post("/jobs", json=put("european")).json()
    assert amc("export", "job.csv", "--job", job["id"], AMC_URL=service.url).exit_code == 0
    assert "3.8443" in (folder / "job.csv").read_text("utf-8-sig")


def test_a_template_is_checked_and_never_replaces_a_file():
    assert amc("template", "new.xlsx", "--product", "cap").exit_code == 0
    assert json.loads(amc("trades", "new.xlsx").stdout)["requests"][0]["product"]["type"] == "cap"
    assert amc("template", "new.xlsx").exit_code == 2


@pytest.mark.parametrize("target", ["BOOK.CSV", "out.pdf", "nowhere/out.csv"])
def test_a_bad_target_is_refused_before_the_work(folder, target):
    run = amc("price", "BOOK.CSV", "--market", "market.json", "--save", target)
    assert (run.exit_code, run.stdout, (folder / "BOOK.CSV").read_text()) == (2, "", BOOK)


def test_a_spreadsheet_needs_a_market():
    run = amc("price", "BOOK.CSV")
    assert run.exit_code == 2 and "--market" in run.stderr


def test_amc_url_is_the_default_service(amc_price, scripted):
    scripted.script = [(200, {"price": 4.0})]
    assert json.loads(amc_price(put(), "--json", AMC_URL=scripted.url).stdout) == {"price": 4.0}
    assert amc_price(put("european"), "--local", AMC_URL=scripted.url).exit_code == 0
    assert len(scripted.calls) == 1
