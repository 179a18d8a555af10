"""Requests that are valid but heavy, against real processes. Work is judged by what was built, never by a clock."""

import asyncio
import http.client
import json
import re
import threading
from pathlib import Path

import pytest
from prometheus_client import REGISTRY
from starlette.requests import ClientDisconnect, Request

import engine
from engine.problem import resolve
from service.http.admission import Lane
from service.pricing import Pricer
from service.schemas import RequestError, parse_any
from service.settings import Settings
from service.work_limit import request_limit
from tests.processes import Service, wait_for
from tests.service.heavy import FLAT, SURFACE, TOO_MUCH, batch, netting_set, option, puts_on_a_surface
from tests.service.trades import finished, metric, problem, put, submit

PRICING_PLACES = 'amc_admitted_requests{lane="pricing"}'


@pytest.fixture(scope="module")
def small_service(tmp_path_factory):
    started = Service(
        tmp_path_factory.mktemp("heavy"),
        AMC_CONCURRENT_REQUESTS=1,
        AMC_MAX_WAITING_REQUESTS=0,
        AMC_MAX_JOB_WORK=2000,
        AMC_MAX_JOB_MEMORY=300 * 2**20,
    )
    try:
        yield started.wait_until_ready()
    finally:
        started.stop()


def peak_mebibytes(service):
    status = Path(f"/proc/{service.process.pid}/status")
    if not status.exists():
        pytest.skip("needs Linux's /proc")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1024


def route_of(request):
    return "/price/batch" if "requests" in request else "/exposure" if "trades" in request else "/price"


def fault(response):
    (error,) = problem(response, 422)["errors"]
    return error["field"], error["message"]


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_refusal_builds_under_a_second_of_trades(name, monkeypatch):
    built, make = [], resolve.Problem
    monkeypatch.setattr(resolve, "Problem", lambda **parts: built.append(make(**parts)) or built[-1])
    field, request = TOO_MUCH[name]
    with pytest.raises(RequestError, match="POST /jobs") as refusal:
        Pricer(limit=request_limit(Settings())).answer(parse_any(request()), engine.Run())
    assert refusal.value.errors[0].field == field
    assert 0 < sum(each.contract_seconds + each.constants_seconds for each in built) < 1


def test_a_set_that_would_take_gigabytes_is_refused_in_megabytes(small_service):
    before, request = peak_mebibytes(small_service), puts_on_a_surface(2000)
    for _ in range(5):  # nor do refusals add up
        field, message = fault(small_service.client.post("/exposure", json=request))
    assert field == "simulation.paths"
    assert "POST /jobs" in message
    request["simulation"] = {"paths": 100}
    field, message = fault(small_service.client.post("/jobs", json=request))
    assert field == "trades"
    assert re.search("MiB of memory, and the limit is 300: send fewer trades.*AMC_MAX_JOB_MEMORY", message)
    assert peak_mebibytes(small_service) < before + 100


def test_a_job_counts_its_collateral(small_service):
    def needed(**terms):
        request = netting_set([option(0)], FLAT, 100, paths=10**10) | terms
        message = fault(small_service.client.post("/jobs", json=request))[1]
        return float(re.search(r"about ([\d,.]+) core", message)[1].replace(",", ""))

    assert needed(collateral={"margin_period_days": 2}) > 1.4 * needed()


def test_a_trade_that_needs_too_much_memory_fails_alone_in_its_batch(small_service):
    stored, client = put(method="longstaff_schwartz", paths=500_000), small_service.client
    assert fault(client.post("/jobs", json=stored))[0] == "simulation.paths"
    refused, priced = finished(client, submit(client, {"requests": [stored, put()]}))["result"]["results"]
    assert "AMC_MAX_JOB_MEMORY" in refused["error"]["detail"]
    assert priced["result"]["price"] > 0


def test_the_warm_starts_of_a_batch_count_as_memory(small_service):
    request = batch([option(0, style="bermudan", times={"count": 2000})] * 500, FLAT, paths=100)
    for number, trade in enumerate(request["requests"]):
        trade["instrument_key"] = str(number)
    field, message = fault(small_service.client.post("/jobs", json=request))
    assert field == "requests"
    assert "instrument_key" in message


@pytest.mark.parametrize(
    "slow_to_build",
    [puts_on_a_surface(1500, paths=100), batch(map(option, range(2000)), SURFACE, paths=100)],
    ids=route_of,
)
def test_building_stops_when_the_client_leaves(small_service, slow_to_build):
    client, before = small_service.client, peak_mebibytes(small_service)
    spent = metric(client, "process_cpu_seconds_total")
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port)
    connection.request("POST", route_of(slow_to_build), json.dumps(slow_to_build))
    wait_for(lambda: metric(client, "process_cpu_seconds_total") > spent + 1.5)
    problem(client.post("/price", json=put()), 429)
    connection.close()
    # The place is free only once the thread is, and the whole build would take over half a minute and a gigabyte.
    wait_for(lambda: metric(client, PRICING_PLACES) == 0)
    assert client.post("/price", json=put()).is_success
    assert metric(client, "process_cpu_seconds_total") < spent + 12
    assert peak_mebibytes(small_service) < before + 500


def test_work_that_is_slow_to_stop_keeps_its_place():
    started, may_end, lane = threading.Event(), threading.Event(), Lane("slow to stop", 1, 1, 100)

    async def client_that_leaves():
        messages = [{"type": "http.request", "body": b"{}"}]

        async def receive():
            return messages.pop() if messages else await asyncio.to_thread(started.wait) and {"type": "http.disconnect"}

        with pytest.raises(ClientDisconnect):
            await lane.serve(
                Request({"type": "http", "headers": []}, receive), lambda *_: started.set() or may_end.wait()
            )

    def places():
        return REGISTRY.get_sample_value("amc_admitted_requests", {"lane": "slow to stop"})

    async def scenario():
        await client_that_leaves()
        assert places() == 1
        await client_that_leaves()  # its work never starts, so its place is free at once
        assert places() == 1
        may_end.set()
        await asyncio.to_thread(wait_for, lambda: places() == 0)

    try:
        asyncio.run(scenario())
    finally:
        may_end.set()
        lane.close()
