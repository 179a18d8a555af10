"""The Python client against a real service, and through a relay that loses and refuses calls."""

import pickle
import sys
import threading
import time
import tomllib
import uuid
from datetime import date
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import engine
import parallel_amc_client
from parallel_amc_client import AmcError, Client, Progress, RefusedError, UnavailableError
from tests.cli.trades import EUROPEAN_PUT, long_put, put
from tests.processes import ROOT, wait_for

LOSE_THE_ANSWER = "lose the answer"


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("AMC_API_KEY", raising=False)


@pytest.fixture
def amc(service_url, monkeypatch):
    monkeypatch.setenv("AMC_URL", service_url)
    with Client() as client:
        yield client


class Relay(BaseHTTPRequestHandler):
    """Passes calls on to the service, after one of `faults` for each of the first: a status and its Retry-After."""

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        response = self.server.service.request(self.command, self.path, content=body, headers=dict(self.headers))
        if fault != LOSE_THE_ANSWER:
            self.send_response(response.status_code)
            self.end_headers()
            self.wfile.write(response.content)
        return None

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def relay(service):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.service, server.faults, server.url = service.client, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """What the retries would have slept."""
    slept = []
    clock = type("Clock", (), {"sleep": slept.append, "time": time.time, "monotonic": lambda: sum(slept)})
    monkeypatch.setattr("parallel_amc_client.connection.time", clock)
    return slept


def jobs_under(service, key):
    return [job["id"] for job in service.client.get("/jobs", params={"instrument_key": key}).json()["jobs"]]


def test_a_price_from_dates_and_numpy_numbers(amc):
    request = put("european")
    request["product"] |= {"strike": np.int64(40), "maturity": date(2027, 12, 21)}
    request["market"] |= {"valuation_date": date(2026, 12, 21), "rate": {"times": np.ones(1), "values": (0.06,)}}
    request["market"]["assets"][0]["fixings"] = {date(2026, 12, 18): 35}
    result = amc.price(request)
    assert result.price == pytest.approx(EUROPEAN_PUT, abs=1e-5)
    assert (result.standard_error, result.warnings, result.failures) == (result["standard_error"], [], {})


def test_errors_come_by_field(amc):
    with pytest.raises(RefusedError) as refused:
        amc.price(put(volatility=20, output=[]))
    assert refused.value.by_field.keys() == {"market.assets.0.volatility", "output"}
    assert pickle.loads(pickle.dumps(refused.value)).errors == refused.value.errors
    with pytest.raises(RefusedError) as refused:
        amc.read_trades(b"type,option_type,strike,maturity\noption,put,,1")
    assert [error.cell for error in refused.value.errors] == ["C2"]
    with pytest.raises(AmcError, match="no job with this id") as missing:
        amc.job("unknown")
    assert missing.value.status == 404


def test_a_book_as_a_frame_and_a_file(amc, tmp_path, monkeypatch):
    trades = [put(volatility=20, id="bad"), put("european", id="good", quantity=3, tags={"desk": "A"})]
    job = amc.submit({"requests": trades})
    result = job.wait()
    assert result.price == pytest.approx(3 * EUROPEAN_PUT, abs=1e-4)
    assert list(result.failures) == [0] and "volatility" in str(result.failures[0])
    frame = result.frame().set_index("id")
    assert frame["value"].sum() == result.price and frame.loc["good", "tags.desk"] == "A"
    amc.save(job, tmp_path / "job.csv")
    amc.save(result, tmp_path / "result.CSV")
    assert (tmp_path / "job.csv").read_bytes() == (tmp_path / "result.CSV").read_bytes()
    with pytest.raises(LookupError, match="results, total"):
        result.frame("exposure")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="`tables`"):
        result.frame()


@pytest.mark.parametrize("text", ["a/b?c#d %41 é", ".."])
def test_any_key_finds_its_history(amc, text):
    request = put("european", instrument_key=text)
    request["market"]["valuation_date"] = "2026-12-21"
    assert amc.price(request).price == amc.history(text).frame()["price"][0]


def test_a_job_is_reopened_with_the_market_that_it_had(amc, service):
    name, market = str(uuid.uuid4()), put()["market"]
    amc.put_market(name, market)
    job = amc.submit(put("european") | {"market": name})
    amc.put_market(name, market | {"rate": 0})
    assert (amc.market(f"{name}@1"), amc.market(name)["rate"]) == (market, 0)
    assert amc.price(job.request()).price == job.wait().price == pytest.approx(EUROPEAN_PUT, abs=1e-5)
    assert amc.calibrate({"market": name})["market"]["rate"] == 0
    service.client.delete(f"/markets/{name}")


def test_a_wait_shows_a_bar_and_a_timeout_leaves_the_job_running(amc, capsys):
    job = amc.submit(long_put())
    try:
        wait_for(lambda: job.refresh().status == "running")
        with pytest.raises(TimeoutError):
            job.wait(timeout=0, progress=True)
        assert "[------" in capsys.readouterr().err
        assert amc.job(job.id).status == "running"
    finally:
        job.cancel()
    with pytest.raises(AmcError, match="cancelled") as ended:
        job.wait()
    assert ended.value.job_id == job.id


def test_an_interrupt_cancels_the_job_of_a_price(amc, service):
    class Impatient(Progress):
        def advance_to(self, fraction, estimate):
            raise KeyboardInterrupt

    key = str(uuid.uuid4())
    with pytest.raises(KeyboardInterrupt):
        amc.price(long_put(instrument_key=key), progress=Impatient())
    assert [amc.job(job).status for job in jobs_under(service, key)] == ["cancelled"]


def test_lost_answers_never_make_a_second_job(service, relay, pauses):
    key = str(uuid.uuid4())
    relay.faults = [LOSE_THE_ANSWER, (502, ""), LOSE_THE_ANSWER, None, LOSE_THE_ANSWER]
    with Client(relay.url) as amc:
        job = amc.submit(put("european", instrument_key=key))
        assert job.refresh().wait().price == pytest.approx(EUROPEAN_PUT, abs=1e-5)
    assert jobs_under(service, key) == [job.id]
    assert pauses == [0.25, 0.5, 1.0, 0.25]


def test_a_submission_that_gave_up_can_be_taken_up_again(service, relay):
    request = put("european", instrument_key=str(uuid.uuid4()))
    relay.faults = [LOSE_THE_ANSWER]
    with Client(relay.url, patience=0) as amc:
        with pytest.raises(UnavailableError) as lost:
            amc.submit(request)
        job = amc.submit(request, idempotency_key=lost.value.idempotency_key)
    assert jobs_under(service, request["instrument_key"]) == [job.id]


def test_retry_after_is_honoured_for_as_long_as_patience_lasts(relay, pauses):
    relay.faults = [(429, "7"), (503, formatdate(time.time() + 1000, usegmt=True))]
    with Client(relay.url, patience=2000) as amc:
        amc.submit(put("european"))
        assert pauses == [7, pytest.approx(1000, abs=60)]
        relay.faults = [(429, "1500"), (429, "1500")]
        with pytest.raises(UnavailableError):
            amc.submit(put("european"))
    assert pauses[2:] == [1500]


def test_the_package_keeps_step_with_the_service():
    own, services = (
        tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"] for folder in ("client", "")
    )
    assert parallel_amc_client.__version__ == engine.__version__
    assert set(own["dependencies"]) <= set(services["dependencies"])
