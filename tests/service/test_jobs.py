"""A job's life when nothing goes wrong with the service."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import wait_for
from tests.service.trades import (
    endless_put,
    finished,
    metric,
    netting_set,
    problem,
    put,
    slow_put,
    submit,
    under_way,
    untimed,
)


@pytest.fixture
def client(service):
    return service.client


@pytest.mark.parametrize(
    ("route", "request_body", "kind", "description"),
    [
        ("/price", put(), "price", "bermudan put"),
        ("/exposure", netting_set(), "exposure", "netting set of 1 trade"),
    ],
)
def test_a_job_answers_as_the_direct_route_does(client, route, request_body, kind, description):
    accepted = client.post("/jobs", json=request_body)
    assert accepted.status_code == 202
    assert accepted.headers["location"] == f"/jobs/{accepted.json()['id']}"
    job = finished(client, accepted.json()["id"])
    assert (job["status"], job["progress"], job["kind"], job["description"]) == ("succeeded", 1, kind, description)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["estimate"]["value"] == job["result"]["price"]
    assert untimed(job["result"]) == untimed(client.post(route, json=request_body).json())


def test_a_batch_job_succeeds_around_its_bad_trade(client):
    job = finished(client, submit(client, {"requests": [put(), put(spot="high"), put(target_error=1e-6)]}))
    good, bad, target_missed = job["result"]["results"]
    assert (job["status"], job["failed_count"]) == ("succeeded", 1)
    assert job["warning_count"] == len(target_missed["result"]["warnings"]) > 0
    assert untimed(good["result"]) == untimed(client.post("/price", json=put()).json())
    assert bad["error"]["errors"][0]["field"] == "market.assets.0.spot"


def test_a_job_is_checked_before_it_is_accepted(client):
    expired = put()
    expired["product"]["maturity"] = -1
    assert problem(client.post("/jobs", json=expired), 422)["errors"][0]["field"] == "product.maturity"


def test_events_follow_a_job_to_its_result(client):
    job_id = submit(client, slow_put())
    with client.stream("GET", f"/jobs/{job_id}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = [json.loads(line.removeprefix("data: ")) for line in stream.iter_lines() if line.startswith("data")]

    assert events[-1] == client.get(f"/jobs/{job_id}").json()
    assert events[-1]["status"] == "succeeded"
    progress = [event["progress"] for event in events]
    assert progress == sorted(progress)
    running = [event for event in events if event["status"] == "running" and event["estimate"]]
    assert 0 < running[-1]["progress"] <= 1
    assert running[-1]["estimate"]["value"] == pytest.approx(events[-1]["result"]["price"], abs=0.02)
    assert running[-1]["convergence"]


def test_a_job_shows_a_short_history_of_a_run_with_many_iterations(client):
    job = finished(client, submit(client, put(paths=4000, iterations=250)))
    assert len(job["convergence"]) <= 200 < len(job["result"]["convergence"])
    assert job["convergence"][-1] == job["result"]["convergence"][-1]


@pytest.mark.parametrize("request_body", [endless_put(), {"requests": [endless_put()] * 100}], ids=["price", "batch"])
def test_cancelling_stops_the_work(client, request_body):
    job_id = submit(client, request_body)
    under_way(client, job_id)
    assert metric(client, "amc_worker_running_jobs") >= 1
    assert client.delete(f"/jobs/{job_id}").json()["status"] == "cancelled"
    wait_for(lambda: metric(client, "amc_worker_running_jobs") == 0, 15)
    job = client.get(f"/jobs/{job_id}").json()
    assert (job["status"], job["result"]) == ("cancelled", None)


def test_cancelling_a_finished_job_loses_nothing(client):
    job = finished(client, submit(client, put()))
    assert client.delete(f"/jobs/{job['id']}").json() == job


def test_a_price_does_not_wait_for_long_jobs(client):
    job_ids = [submit(client, put(paths=None, time_limit=100)) for _ in range(2)]
    try:
        for job_id in job_ids:
            under_way(client, job_id)
        assert client.post("/price", json=put()).is_success
        assert [client.get(f"/jobs/{job_id}").json()["status"] for job_id in job_ids] == ["running"] * 2
    finally:
        for job_id in job_ids:
            client.delete(f"/jobs/{job_id}")


def test_an_idempotency_key_names_one_job(client):
    headers = {"Idempotency-Key": "order 17"}
    with ThreadPoolExecutor(8) as threads:
        (job_id,) = set(threads.map(lambda _: submit(client, put(), headers=headers), range(8)))
    finished(client, job_id)
    reformatted = json.dumps(put(), indent=3, sort_keys=True).encode("utf-16")
    assert client.post("/jobs", content=reformatted, headers=headers).json()["id"] == job_id

    other = client.post("/jobs", json=put(spot=37), headers=headers)
    assert problem(other, 422)["errors"][0]["field"] == "Idempotency-Key"


def test_jobs_are_listed_newest_first_by_filter_and_page(client):
    key = "listed / 一"
    succeeded = [finished(client, submit(client, put(key)))["id"] for _ in range(3)]
    cancelled = submit(client, endless_put(key))
    client.delete(f"/jobs/{cancelled}")
    other = finished(client, submit(client, put()))["id"]

    def listed(**filters):
        page = client.get("/jobs", params=filters).json()
        return [job["id"] for job in page["jobs"]], page["next_cursor"]

    assert listed(limit=2)[0] == [other, cancelled]
    assert listed(instrument_key=key) == ([cancelled, *succeeded[::-1]], None)
    assert listed(status="cancelled", limit=1)[0] == [cancelled]
    first, cursor = listed(instrument_key=key, status="succeeded", limit=2)
    submit(client, put(key))  # a new job does not shift the next page
    assert first == [succeeded[2], succeeded[1]]
    assert listed(instrument_key=key, status="succeeded", limit=2, cursor=cursor) == ([succeeded[0]], None)
    assert listed(id=[succeeded[0], "unknown", other, other]) == ([other, succeeded[0]], None)
    assert listed(id=[cancelled, other], status="cancelled") == ([cancelled], None)

    assert client.get("/jobs", params={"id": other}).json()["jobs"][0]["result"]["price"] > 0
    assert client.get("/jobs", params={"id": other, "results": False}).json()["jobs"][0]["result"] is None


def test_unknown_jobs_and_bad_filters_are_problems(client):
    for method, path in [("GET", "/jobs/none"), ("DELETE", "/jobs/none"), ("GET", "/jobs/none/events")]:
        problem(client.request(method, path), 404)
    assert problem(client.get("/jobs?status=done"), 422)["errors"][0]["field"] == "status"
