"""The service under load, on loopback: polls and small prices beside long jobs, cancellation, a book, and overload.

It starts a service of its own and sends it a bounded number of requests.
"""

import http.client
import json
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
from joblib import cpu_count

from benchmarks.harness import table
from tests.processes import Service, wait_for
from tests.service.trades import finished, metric, put, submit, under_way

SMALL_PATHS = 10_000
ENDLESS = put(paths=None, time_limit=120)

Figures = Iterator[tuple[str, str]]


def milliseconds(call: Callable[[], httpx.Response], count: int) -> list[float]:
    times = []
    for _ in range(count):
        started = time.perf_counter()
        call().raise_for_status()
        times.append(1000 * (time.perf_counter() - started))
        time.sleep(0.005)
    return times


def spread(times: list[float]) -> str:
    return f"median {statistics.median(times):.1f} ms, p95 {statistics.quantiles(times, n=20)[-1]:.1f} ms"


class CoreMeter:
    """The mean number of cores that the service and its processes have used since this was made."""

    def __init__(self, service: Service) -> None:
        self._process = psutil.Process(service.process.pid)
        self._start = self._read()

    def _read(self) -> tuple[float, float]:
        times = [process.cpu_times() for process in (self._process, *self._process.children())]
        return sum(used.user + used.system for used in times), time.perf_counter()

    def __str__(self) -> str:
        (cpu_before, before), (cpu, now) = self._start, self._read()
        return f"{(cpu - cpu_before) / (now - before):.2f} of {cpu_count()} cores"


def plain_connection(client: httpx.Client) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(client.base_url.host, client.base_url.port)


def overhead(client: httpx.Client, count: int) -> Figures:
    connection = plain_connection(client)  # httpx would add as much as is being measured
    for name, key in (("/price, outside the engine", None), ("The same with a warm start", "load")):
        body, around = json.dumps(put(key, paths=SMALL_PATHS)).encode(), []
        for _ in range(count):
            started = time.perf_counter()
            connection.request("POST", "/price", body)
            answer = connection.getresponse().read()
            around.append(1000 * (time.perf_counter() - started - json.loads(answer)["elapsed_seconds"]))
        yield name, spread(around)
    connection.close()


def beside_long_jobs(service: Service, count: int) -> Figures:
    client = service.client

    def poll_and_price(condition: str, job_id: str) -> Figures:
        yield f"Poll, {condition}", spread(milliseconds(lambda: client.get(f"/jobs/{job_id}"), count))
        small = milliseconds(lambda: client.post("/price", json=put(paths=SMALL_PATHS)), count // 4)
        yield f"Small /price, {condition}", spread(small)

    yield from poll_and_price("idle", finished(client, submit(client, put()))["id"])
    job_ids = [submit(client, ENDLESS) for _ in range(2)]
    for job_id in job_ids:
        under_way(client, job_id)
    meter = CoreMeter(service)
    yield from poll_and_price("beside two long jobs", job_ids[0])
    yield "Busy meanwhile", str(meter)

    started = time.perf_counter()
    for job_id in job_ids:
        client.delete(f"/jobs/{job_id}")
    wait_for(lambda: metric(client, "amc_worker_running_jobs") == 0)
    yield "From cancelling to idle", f"{1000 * (time.perf_counter() - started):.0f} ms"


def disconnect(service: Service) -> Figures:
    client = service.client
    connection = plain_connection(client)
    connection.request("POST", "/price", json.dumps(ENDLESS))
    meter = CoreMeter(service)
    time.sleep(1)
    yield "Busy with one long /price", str(meter)
    connection.close()
    meter = CoreMeter(service)
    time.sleep(1)
    yield "Busy in the second after its client leaves", str(meter)


def book(service: Service, trades: int) -> Figures:
    client = service.client
    requests = [put(spot=30 + 20 * index / trades, paths=SMALL_PATHS) for index in range(trades)]
    job_id = submit(client, {"requests": requests})
    meter, started = CoreMeter(service), time.perf_counter()
    polls: list[float] = []
    is_running = True
    while is_running or len(polls) < 2:
        time.sleep(0.05)
        response = client.get("/jobs", params={"id": job_id, "results": False})
        polls.append(1000 * response.elapsed.total_seconds())
        is_running = response.json()["jobs"][0]["finished_at"] is None
    seconds, busy = time.perf_counter() - started, str(meter)
    assert all("result" in item for item in finished(client, job_id)["result"]["results"])
    yield f"A job of {trades:,} trades of {SMALL_PATHS:,} paths", f"{seconds:.2f} s on {busy}"
    yield "Poll, beside that book", spread(polls)


def overload(url: str, clients: int) -> Figures:
    limits = httpx.Limits(max_connections=clients)
    with httpx.Client(base_url=url, limits=limits, timeout=120, trust_env=False) as client:
        with ThreadPoolExecutor(clients) as threads:
            answers = list(threads.map(lambda _: client.post("/price", json=put(paths=200_000)), range(clients)))
        assert all("retry-after" in answer.headers for answer in answers if answer.is_error)
    counts = Counter(answer.status_code for answer in answers)
    yield f"{clients} prices at once", ", ".join(f"{count} × {status}" for status, count in sorted(counts.items()))


def report() -> str:
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for kernels in ("compiled", "cached"):
            started = time.perf_counter()
            service = Service(Path(folder, kernels), NUMBA_CACHE_DIR=Path(folder, "kernels"))
            try:
                service.wait_until_ready()
                rows.append((f"From start to ready, kernels {kernels}", f"{time.perf_counter() - started:.1f} s"))
            finally:
                service.stop()
        service = Service(Path(folder), AMC_MAX_REQUEST_WORK=120 * cpu_count())
        try:
            rows += overhead(service.wait_until_ready().client, 100)
            rows += [*beside_long_jobs(service, 400), *disconnect(service), *book(service, 1000)]
            rows += overload(service.url, 200)
        finally:
            service.stop()
    return f"""
## The service under load

A small price is the put at {SMALL_PATHS:,} paths. The client runs on the same cores.

{table(["Measure", "Result"], rows)}
"""
