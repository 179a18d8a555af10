"""`amc price --url`."""

import json
import socket

import pytest

from tests.cli.trades import example, put

RESULT = {"price": 4.0}
BUSY = (429, {"title": "Too Many Requests", "status": 429, "detail": "Full."})


def job(status, **fields):
    return 200, {"id": "7", "status": status, "progress": 0.5, "estimate": None, **fields}


def digits(run):
    assert run.exit_code == 0, run.stderr
    result = json.loads(run.stdout)
    return [item["result"]["price"] for item in result["results"]] if "results" in result else result["price"]


@pytest.mark.parametrize("body", [put(), {"requests": [put(), put("european")]}, example("rates-exposure")])
def test_a_service_gives_the_local_digits(amc_price, service_url, body):
    remote = amc_price(json.dumps(body).encode("utf-16"), "--json", "--url", f"{service_url}/")
    assert digits(remote) == digits(amc_price(body, "--json"))


def test_a_service_starts_the_second_run_warm(amc_price, service_url):
    first, second = (amc_price(put(instrument_key="cli warm"), "--url", service_url).stdout for _ in range(2))
    assert "Cold." in first and "Stored for later runs." in first
    assert "Warm, from the coefficients of" in second


@pytest.mark.parametrize("body", [put(volatility=20), b'{"market": 1, "market": 2}', b"[", {"trades": []}])
def test_a_service_refuses_in_the_local_words(amc_price, service_url, body):
    remote = amc_price(body, "--url", service_url)
    assert (remote.exit_code, remote.stderr) == (3, amc_price(body).stderr)


def test_keys_and_work_too_large_to_wait_for(amc_price, start_service):
    url = start_service(AMC_API_KEYS="right", AMC_MAX_REQUEST_WORK=1e-9).url
    for key in ("", "wrong"):
        refused = amc_price(put(), "--url", url, AMC_API_KEY=key)
        assert refused.exit_code == 6 and "AMC_API_KEY" in refused.stderr
    for body in (put(), {"requests": [put()]}):
        run = amc_price(body, "--json", "--url", url, AMC_API_KEY="right")
        assert digits(run) == digits(amc_price(body, "--json"))
        assert run.stderr.startswith("Submitted as job ")
    assert amc_price(put(), "--url", url, "--api-key", "right", AMC_API_KEY="wrong").exit_code == 0


def test_waits_out_a_busy_and_restarting_service(amc_price, scripted):
    scripted.script = [BUSY, BUSY, job("running"), (None, None), job("succeeded", result=RESULT)]
    assert digits(amc_price(put(), "--json", "--url", f"{scripted.url}/amc")) == 4.0
    paths = [path for _, path, _ in scripted.calls]
    assert paths == ["/amc/price", "/amc/jobs", "/amc/jobs", "/amc/jobs/7", "/amc/jobs/7"]
    first, second = (headers["Idempotency-Key"] for _, _, headers in scripted.calls[1:3])
    assert first == second is not None


@pytest.mark.parametrize(
    ("ending", "code", "message"),
    [
        (job("failed", error={"title": "Lost", "status": 500, "detail": "It kept killing workers."}), 1, "killing"),
        (job("failed", error={"title": "Invalid", "status": 422, "detail": "Too much work."}), 3, "Too much"),
        (job("cancelled"), 1, "cancelled job 7"),
    ],
)
def test_a_job_without_a_result_fails_the_command(amc_price, scripted, ending, code, message):
    scripted.script = [BUSY, ending]
    run = amc_price(put(), "--url", scripted.url)
    assert (run.exit_code, run.stdout) == (code, "")
    assert message in run.stderr


@pytest.mark.parametrize("answer", [(200, b"<html>"), (200, {"hello": 1}), (200, []), (404, b""), (301, b"")])
def test_another_kind_of_server_is_not_taken_for_a_price(amc_price, scripted, answer):
    scripted.script = [answer, answer]
    run = amc_price(put(), "--url", scripted.url)
    assert run.exit_code == 5 and "Check --url" in run.stderr


def test_nobody_listening(amc_price):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        run = amc_price(put(), "--url", f"http://user:secret@127.0.0.1:{reserved.getsockname()[1]}")
    assert run.exit_code == 5
    assert "No answer from 127.0.0.1" in run.stderr and "secret" not in run.stderr


def test_a_malformed_address_or_key_is_wrong_usage(amc_price, scripted):
    for url in (scripted.url.removeprefix("http://"), "", "http://", "http://[::"):
        assert amc_price(put(), "--url", url).exit_code == 2
    assert amc_price(put(), "--url", scripted.url, "--api-key", "two\nlines").exit_code == 2
    assert not scripted.calls
