"""An accepted job is never lost: real services, workers and stores are killed, stopped and frozen."""

import contextlib
import os
import signal

import pytest

from service.jobs import keys
from tests.processes import Amc, wait_for
from tests.service.conftest import DESK
from tests.service.trades import (
    endless_put,
    finished,
    job_when,
    problem,
    put,
    result_of,
    slow_put,
    submit,
    under_way,
    untimed,
)


@pytest.fixture
def start_worker(tmp_path_factory, redis_server):
    with contextlib.ExitStack() as stack:

        def start(**settings):
            worker = Amc(tmp_path_factory.mktemp("worker"), "worker", AMC_REDIS_URL=redis_server.url, **settings)
            stack.callback(worker.kill)
            return worker

        yield start


def test_a_killed_service_finishes_its_jobs_with_the_answers_they_would_have_had(start_service, tmp_path):
    # With an hour's lease, only the restart itself can bring the interrupted job back, and ahead of the endless one.
    settings = {"AMC_DATA_DIR": tmp_path / ("long" * 40), "AMC_JOB_LEASE_SECONDS": 3600, "AMC_CONCURRENT_JOBS": 1}
    first = start_service(**settings)
    assert first.client.post("/price", json=put("pinned")).json()["warm_start"]["stored"]
    expected = untimed(first.client.post("/price", json=slow_put("pinned", workers=None)).json())
    assert expected["warm_start"]["used"]

    interrupted = submit(first.client, slow_put("pinned"))
    under_way(first.client, interrupted)
    assert first.client.delete("/coefficients/pinned").is_success
    retried = {"Idempotency-Key": "across a crash"}
    waiting = submit(first.client, endless_put(), headers=retried)
    store_pid = int((settings["AMC_DATA_DIR"] / "store/server.pid").read_text())
    os.kill(store_pid, signal.SIGKILL)
    first.kill()

    second = start_service(**settings)
    assert result_of(second.client, interrupted) == expected
    assert finished(second.client, interrupted)["attempts"] == 2
    assert submit(second.client, endless_put(), headers=retried) == waiting
    under_way(second.client, waiting)

    # A clean stop ends event streams, hands the job back, and takes the store with it.
    store_pid = int((settings["AMC_DATA_DIR"] / "store/server.pid").read_text())
    with second.client.stream("GET", f"/jobs/{waiting}/events") as stream:
        second.process.send_signal(signal.SIGINT)
        assert stream.read().startswith(b"data: ")
    assert second.process.wait(30) == 0
    assert f"Job {waiting} handed back" in second.log()
    with pytest.raises(ProcessLookupError):
        os.kill(store_pid, 0)


def test_a_job_that_keeps_killing_workers_fails_and_its_neighbour_does_not(redis_server, start_service, start_worker):
    settings = {"AMC_JOB_LEASE_SECONDS": 2, "AMC_JOB_ATTEMPTS": 2}
    worker = start_worker(**settings)
    client = start_service(AMC_REDIS_URL=redis_server.url, AMC_CONCURRENT_JOBS=0).client
    worker.wait_for_record("Ready")
    poison, neighbour = submit(client, endless_put()), submit(client, slow_put())
    under_way(client, neighbour)
    worker.kill()

    worker = start_worker(**settings)
    job_when(client, poison, lambda job: job["attempts"] == 2 and job["progress"] > 0)
    worker.kill()

    start_worker(**settings)
    expected = untimed(client.post("/price", json=slow_put(workers=None)).json())
    failed = finished(client, poison)
    assert (failed["status"], failed["attempts"]) == ("failed", 2)
    assert "worker died" in failed["error"]["detail"]
    assert result_of(client, neighbour) == expected


def test_sigterm_hands_a_job_to_another_replica_which_can_cancel_it(redis_server, start_service, start_worker):
    # With an hour's lease and one attempt, the job runs again only if its worker returns it to the queue.
    settings = {"AMC_JOB_LEASE_SECONDS": 3600, "AMC_JOB_ATTEMPTS": 1, "AMC_CONCURRENT_JOBS": 1}
    worker = start_worker(**settings)
    client = start_service(AMC_REDIS_URL=redis_server.url, AMC_CONCURRENT_JOBS=0).client
    job_id = submit(client, endless_put())
    under_way(client, job_id)
    assert worker.stop() == 0
    job = client.get(f"/jobs/{job_id}").json()
    assert (job["status"], job["attempts"]) == ("queued", 0)

    replica = start_service(AMC_REDIS_URL=redis_server.url, **settings)
    assert under_way(replica.client, job_id)["attempts"] == 1
    client.delete(f"/jobs/{job_id}")
    assert finished(client, submit(client, put()), 20)["status"] == "succeeded"


def test_the_service_starts_prices_and_recovers_through_outages_of_the_store(redis_server, start_service):
    redis_server.kill()
    service = start_service(AMC_REDIS_URL=redis_server.url, AMC_JOB_LEASE_SECONDS=2)
    client = service.client
    for method, path in [("POST", "/jobs"), ("GET", "/jobs"), ("DELETE", "/jobs/x"), ("GET", "/coefficients/x")]:
        problem(client.request(method, path, json=put()), 503)
    cold = client.post("/price", json=put("during an outage")).json()
    assert cold["price"] == client.post("/price", json=put()).json()["price"]
    assert "unavailable" in cold["warm_start"]["reason"]
    assert "amc_store_up 0.0" in client.get("/metrics").text

    redis_server.start()
    endless, slow = submit(client, endless_put()), submit(client, slow_put())
    under_way(client, slow)
    redis_server.kill()
    problem(client.get(f"/jobs/{slow}"), 503)
    wait_for(lambda: "amc_worker_running_jobs 1.0" in client.get("/metrics").text)
    redis_server.start()

    # No work is done twice, and new jobs do not wait for the one that ran through the outage.
    job = finished(client, slow)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert finished(client, submit(client, put()), 20)["status"] == "succeeded"
    assert under_way(client, endless)["attempts"] == 1

    redis_server.freeze()
    problem(client.get(f"/jobs/{slow}"), 503)
    redis_server.thaw()
    assert service.stop() == 0
    assert b'"status":"queued"' in redis_server.client.hget(keys.job(endless), "state")
    assert "Traceback" not in service.log()


def test_an_unreachable_cluster_is_a_503_or_a_failed_job(start_service, closed_port):
    # The same start also tries the two ways of letting others into a service that has no keys.
    client = start_service(
        AMC_DASK_SCHEDULER=f"tcp://127.0.0.1:{closed_port}",
        AMC_MAX_REQUEST_WORK=1000,
        AMC_ALLOWED_HOSTS="pricer.example",
        AMC_CORS_ORIGINS=DESK,
    ).client
    client.headers.update({"Host": "pricer.example", "Origin": DESK, "Sec-Fetch-Site": "cross-site"})
    large = put(paths=200_000_000)
    job_id = submit(client, large)
    assert "Dask" in problem(client.post("/price", json=large, timeout=40), 503)["detail"]
    job = finished(client, job_id)
    assert (job["status"], job["error"]["status"]) == ("failed", 503)
