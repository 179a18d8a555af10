"""Back-pressure, size limits, disconnects and retention."""

import http.client
import json

import pytest

from tests.processes import wait_for
from tests.service.trades import endless_put, finished, metric, problem, put, submit, under_way

PRICING_PLACES = 'amc_admitted_requests{lane="pricing"}'
STREAM_PLACES = 'amc_admitted_requests{lane="event stream"}'


@pytest.fixture
def client(strict_service):
    return strict_service.client


def connect(client):
    return http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=30)


@pytest.mark.parametrize("route", ["/price", "/price/batch", "/exposure", "/jobs"])
def test_a_large_body_is_refused_whether_declared_or_chunked(client, route):
    assert "20,000 bytes" in problem(client.post(route, content=b" " * 20_001), 413)["detail"]
    problem(client.post(route, content=iter([b" " * 3000] * 7)), 413)


def test_a_body_at_the_limit_is_read(client):
    assert client.post("/price", content=json.dumps(put()).ljust(20_000)).is_success


def test_a_declared_size_is_refused_before_the_body_is_sent(client):
    connection = connect(client)
    connection.request("POST", "/price", headers={**client.headers, "Content-Length": str(10**12)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_batch_has_a_longest_length(service):
    response = service.client.post("/price/batch", json={"requests": [{}] * 10_001})
    assert problem(response, 422)["errors"][0]["field"] == "requests"


def test_a_full_service_says_429_and_a_disconnect_frees_its_thread(client):
    connection = connect(client)
    connection.request("POST", "/price", json.dumps(endless_put()), dict(client.headers))
    wait_for(lambda: metric(client, PRICING_PLACES) == 1)
    problem(client.post("/price", json=put()), 429)
    assert finished(client, submit(client, put()))["status"] == "succeeded"

    connection.close()
    wait_for(lambda: metric(client, PRICING_PLACES) == 0)
    # The only pricing thread would be taken for 100 seconds if the abandoned run went on.
    assert client.post("/price", json=put(), timeout=20).is_success


def test_the_queue_and_event_streams_are_bounded(client):
    running = submit(client, endless_put())
    under_way(client, running)
    retried = {"Idempotency-Key": "while full"}
    first, second = submit(client, put(), headers=retried), submit(client, put())
    problem(client.post("/jobs", json=put()), 429)
    assert submit(client, put(), headers=retried) == first

    with client.stream("GET", f"/jobs/{running}/events"):
        problem(client.get(f"/jobs/{running}/events"), 429)
    wait_for(lambda: metric(client, STREAM_PLACES) == 0)

    assert client.delete(f"/jobs/{first}").json()["status"] == "cancelled"
    third = submit(client, put())
    assert client.get(f"/jobs/{first}").json()["started_at"] is None
    client.delete(f"/jobs/{running}")
    assert [finished(client, job_id)["status"] for job_id in (second, third)] == ["succeeded"] * 2


def test_a_job_over_the_work_limit_is_refused_or_fails_once_that_is_known(client):
    assert "AMC_MAX_JOB_WORK" in problem(client.post("/jobs", json=put(paths=10**10)), 422)["detail"]
    job = finished(client, submit(client, put(paths=None, target_error=1e-7)))
    assert (job["status"], job["error"]["status"]) == ("failed", 422)
    assert "AMC_MAX_JOB_WORK" in job["error"]["detail"]


def test_a_finished_job_expires_with_its_idempotency_key_and_index_entries(client):
    headers = {"Idempotency-Key": "expiring"}
    job_id = finished(client, submit(client, put("expiring"), headers=headers))["id"]
    wait_for(lambda: client.get(f"/jobs/{job_id}").status_code == 404)
    assert client.get("/jobs", params={"instrument_key": "expiring"}).json()["jobs"] == []
    wait_for(lambda: metric(client, 'amc_jobs{status="succeeded"}') == 0)
    assert finished(client, submit(client, put("expiring"), headers=headers))["id"] != job_id
