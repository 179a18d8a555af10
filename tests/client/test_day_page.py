"""docs/day.md, run as it is printed."""

import csv
import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
import QuantLib as ql
from typer.testing import CliRunner

from service.cli import app
from tests.processes import ROOT

PAGE = (ROOT / "docs/day.md").read_text()
NUMBER = re.compile(r"(?<![\w.])-?[0-9]+(?:\.[0-9]+)?")
# For each block, about four standard errors of its noisiest figure, since digits may change between releases.
NOISE = (0, 0, 25, 3, 30, 25, 0.002)


@pytest.fixture
def desk(service, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples/day", tmp_path / "examples/day")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AMC_URL", service.url)
    monkeypatch.setenv("no_proxy", "*")
    yield tmp_path / "examples/day"
    service.client.delete("/markets/close")


def short_calls(spot, volatility, rate, days):
    """The position T2, by Black and Scholes."""
    years = days / 365
    growth, discount = math.exp((rate - 0.01) * years), math.exp(-rate * years)
    return -2000 * ql.blackFormula(ql.Option.Call, 42.5, spot * growth, volatility * years**0.5, discount)


def test_the_day_in_python(desk, capsys):
    names = {}
    steps = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", PAGE, re.DOTALL)
    assert len(steps) == PAGE.count("```python")
    for (code, printed), noise in zip(steps, NOISE, strict=True):
        exec(code, names)
        output = capsys.readouterr().out
        assert NUMBER.sub("", output).split() == NUMBER.sub("", printed).split()
        expected = [pytest.approx(float(number), abs=noise) for number in NUMBER.findall(printed)]
        assert [float(number) for number in NUMBER.findall(output)] == expected

    risk, rungs, explained = (names[name] for name in ("risk", "rungs", "explained"))
    monday = short_calls(38, 0.25, 0.04, 179)
    assert risk.frame()["value"][1] == pytest.approx(monday)
    assert explained.frame()["change"][1] == pytest.approx(short_calls(37.4, 0.258, 0.0405, 178) - monday)
    assert explained.frame("total")["change"][0] == pytest.approx(names["tuesday"].price - risk.price, abs=35)
    by_trade = rungs.frame("scenarios").eval("position = quantity * change").query("name == 'ACME spot -20%'")
    assert by_trade["position"].iloc[1] == pytest.approx(short_calls(0.8 * 38, 0.25, 0.04, 179) - monday)
    assert rungs.frame("total_scenarios")["change"][0] == pytest.approx(by_trade["position"].sum())
    assert Path("risk.xlsx").is_file()


def test_the_day_on_the_command_line(desk, service):
    """With the calls alone, to save time."""
    header, _, calls, *_ = (desk / "book.csv").read_text().splitlines()
    (desk / "book.csv").write_text(f"{header}\n{calls}\n")
    for name in ("monday", "tuesday"):
        service.client.put("/markets/close", json=json.loads((desk / f"{name}.json").read_bytes()))
    runs = [CliRunner().invoke(app, shlex.split(line)) for line in re.findall(r"^amc (price .*)", PAGE, re.MULTILINE)]
    assert [run.exit_code for run in runs] == [0, 0, 0]
    assert "ACME spot -20%" in runs[1].stdout
    (row,) = csv.DictReader(Path("change.csv").read_text("utf-8-sig").splitlines())
    change = short_calls(37.4, 0.258, 0.0405, 178) - short_calls(38, 0.25, 0.04, 179)
    assert float(row["change"]) == pytest.approx(change)
