"""Requests that the service's tests send, and how they wait for jobs."""

import functools
import time

import engine
from service.pricing import Pricer
from service.schemas import parse_price
from tests.processes import wait_for

# The 50-date Bermudan put of Longstaff and Schwartz's first row, by backward quadrature on a fine grid.
PUT_PRICE = 4.4778


def put(key=None, *, spot=36, **simulation):
    exercise = {"style": "bermudan", "times": {"count": 50}}
    return {
        "instrument_key": key,
        "product": {"type": "option", "option_type": "put", "strike": 40, "maturity": 1, "exercise": exercise},
        "market": {"rate": 0.06, "assets": [{"spot": spot, "volatility": 0.2}]},
        "simulation": {"paths": 20_000, **simulation},
    }


@functools.cache
def _paths_in_a_second():
    def processor_seconds(paths):
        started = time.process_time()
        Pricer().answer(parse_price(put(paths=paths, workers=1)), engine.Run())
        return time.process_time() - started

    processor_seconds(10_000)  # loads the kernels
    return int(500_000 / processor_seconds(500_000))


def slow_put(key=None, **simulation):
    """Over a second on any machine, which is time to interrupt it, with an answer that repeats."""
    return put(key, **{"paths": 3 * _paths_in_a_second() // 2, "workers": 1, **simulation})


def endless_put(key=None):
    """Outlasts every wait in these tests, on one core."""
    return put(key, paths=None, time_limit=100, workers=1)


def netting_set():
    """One long European call: its discounted expected exposure is its price at every time before maturity."""
    call = {"type": "option", "option_type": "call", "strike": 100, "maturity": 1, "exercise": {"style": "european"}}
    return {
        "trades": [{"product": call}],
        "market": {"rate": 0.05, "assets": [{"spot": 100, "volatility": 0.2}]},
        "times": [0.25, 0.5, 0.75],
        "counterparty": {"hazard_rate": 0.02, "recovery": 0.4},
        "simulation": {"paths": 40_000},
    }


def untimed(result):
    return {name: value for name, value in result.items() if name != "elapsed_seconds"}


def submit(client, request, **options):
    response = client.post("/jobs", json=request, **options)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def job_when(client, job_id, condition, seconds=60):
    return wait_for(lambda: condition(job := client.get(f"/jobs/{job_id}").json()) and job, seconds)


def under_way(client, job_id):
    job = job_when(client, job_id, lambda job: job["progress"] > 0 or job["finished_at"])
    assert job["status"] == "running", job
    return job


def finished(client, job_id, seconds=60):
    return job_when(client, job_id, lambda job: job.get("finished_at"), seconds)


def result_of(client, job_id):
    job = finished(client, job_id)
    assert job["status"] == "succeeded", job
    return untimed(job["result"])


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return next((float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"{name} ")), 0.0)


def problem(response, status):
    """The body of a response that must be a problem with this status."""
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    assert body["detail"]
    if status in (429, 503):
        assert int(response.headers["retry-after"]) > 0
    return body
