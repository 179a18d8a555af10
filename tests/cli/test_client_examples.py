"""The clients of docs/clients.md, run as they are printed."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.cli.trades import put
from tests.processes import ROOT, environment

PAGE = (ROOT / "docs" / "clients.md").read_text()
SCRIPT = ROOT / "examples" / "submit_and_poll.py"
# The example's put with continuous exercise, as in Herrera and Paulot (2014), by finite differences.
AMERICAN_PUT = pytest.approx(4.486, abs=0.01)


def run(*command, **settings):
    return subprocess.run(command, cwd=ROOT, env=environment(**settings), capture_output=True, text=True, timeout=120)


def first_block(language, beginning):
    return re.search(rf"```{language}\n({beginning}.*?)```", PAGE, re.DOTALL)[1]


def test_the_clients_package(service_url, monkeypatch, capsys):
    monkeypatch.setenv("AMC_URL", service_url)
    block = first_block("python", "from parallel_amc_client")
    exec(block, {})
    price, header, *_, refusal = capsys.readouterr().out.splitlines()
    assert float(price.split()[0]) == AMERICAN_PUT and "probability" in header
    assert f"# {refusal}" in block


def test_the_python_client(service_url):
    done = run(sys.executable, SCRIPT, service_url, "examples/american-put.json")
    assert json.loads(done.stdout)["price"] == AMERICAN_PUT


def test_the_python_client_shows_a_refusal(service_url, tmp_path):
    file = tmp_path / "bad.json"
    file.write_text(json.dumps(put(volatility=20)))
    done = run(sys.executable, SCRIPT, service_url, file)
    assert done.returncode == 1 and "market.assets.0.volatility" in done.stderr


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_curl_client(service_url):
    assert json.loads(run("sh", "-ec", first_block("sh", "url="), AMC_URL=service_url).stdout)["price"] == AMERICAN_PUT
