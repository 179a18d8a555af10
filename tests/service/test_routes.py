"""The routes that answer directly, on a service with default settings."""

import json
import math
import re
from urllib.parse import quote

import pytest

from tests.processes import wait_for
from tests.service.trades import PUT_PRICE, metric, netting_set, problem, put, untimed


@pytest.fixture
def client(service):
    return service.client


def test_price_matches_quadrature(client):
    result = client.post("/price", json=put(paths=100_000)).json()
    assert result["standard_error"] < 0.002
    assert result["price"] == pytest.approx(PUT_PRICE, abs=0.003 + 3.5 * result["standard_error"])


def test_exposure_of_a_long_call_is_its_black_scholes_price(client):
    call = 10.4506
    result = client.post("/exposure", json=netting_set()).json()
    assert result["expected_exposure"] == pytest.approx([call] * 3, rel=0.02)
    assert result["cva"]["value"] == pytest.approx(0.6 * call * (1 - math.exp(-0.02 * 0.75)), rel=0.02)


def test_batch_answers_in_order_and_bad_trades_fail_alone(client):
    book = [put(spot=30 + index / 4, paths=4000) for index in range(40)]
    book[3], book[7], book[11] = put(spot=-1), "not a trade", put(paths=10**10)
    results = client.post("/price/batch", json={"requests": book}).json()["results"]

    assert [index for index, item in enumerate(results) if "error" in item] == [3, 7, 11]
    assert results[3]["error"]["errors"][0]["field"] == "market.assets.0.spot"
    assert "/jobs" in results[11]["error"]["detail"]
    for index in (0, 20, 39):
        assert untimed(results[index]["result"]) == untimed(client.post("/price", json=book[index]).json())


def test_trades_of_a_batch_that_share_a_key_do_not_race(client):
    book = {"requests": [put("shared in a batch", paths=paths) for paths in (400_000, 4000, 4000)]}
    starts = [item["result"]["warm_start"] for item in client.post("/price/batch", json=book).json()["results"]]
    assert [(start["used"], start["stored"]) for start in starts] == [(False, True), (False, False), (False, False)]


@pytest.mark.parametrize(
    ("route", "request_body"),
    [
        ("/price", put(paths=10**10)),
        ("/price", put(paths=None, target_error=1e-7)),
        ("/price", put(paths=None, time_limit=3600)),
        ("/price/batch", {"requests": [put(paths=50_000_000)] * 200}),
        ("/exposure", netting_set() | {"simulation": {"paths": 10**10}}),
    ],
    ids=["paths", "target", "time", "batch", "exposure"],
)
def test_work_too_large_to_wait_for_is_pointed_to_jobs(client, route, request_body):
    (fault,) = problem(client.post(route, json=request_body), 422)["errors"]
    assert "/jobs" in fault["message"]


@pytest.mark.parametrize("route", ["/price", "/jobs"])
def test_nan_is_refused_by_field(client, route):
    response = client.post(route, content=json.dumps(put(spot=math.nan)))
    assert problem(response, 422)["errors"][0]["field"] == "market.assets.0.spot"


def test_deep_nesting_is_refused(client):
    assert "nested" in problem(client.post("/price", content="[" * 100_000), 422)["detail"]


def test_unknown_routes_and_methods_are_problems(client):
    problem(client.get("/prices"), 404)
    wrong_method = client.get("/price")
    problem(wrong_method, 405)
    assert wrong_method.headers["allow"] == "POST"


@pytest.mark.parametrize("key", ["desk/ACME 40 put", "電力 50%?#", "<b>..</b>//"])
def test_coefficients_are_shown_and_dropped_under_any_key(client, key):
    path = f"/coefficients/{quote(key)}"
    problem(client.get(path), 404)
    assert client.post("/price", json=put(key)).json()["warm_start"]["stored"]
    assert client.get(path).json()["instrument_key"] == key
    assert client.post("/price", json=put(key)).json()["warm_start"]["used"]
    assert client.delete(path).status_code == 204
    assert not client.post("/price", json=put(key, warm_start="read_only")).json()["warm_start"]["used"]


def test_the_docs_page_loads_only_from_the_service(client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/docs/") and client.get(asset).is_success for asset in assets)


def test_a_request_id_is_echoed_and_logged_unless_it_is_odd(service):
    response = service.client.post("/price", json=put(), headers={"X-Request-ID": "desk-17"})
    assert response.headers["x-request-id"] == "desk-17"
    (record,) = wait_for(lambda: [record for record in service.records() if record.get("request_id") == "desk-17"])
    assert (record["route"], record["status"], record["level"]) == ("/price", 200, "INFO")

    odd = service.client.get("/health", headers={"X-Request-ID": '"<forged line>'})
    assert re.fullmatch("[0-9a-f]{16}", odd.headers["x-request-id"])


def test_metrics_count_by_route_pattern_and_never_hold_a_clients_text(client):
    name = 'amc_http_requests_total{method="GET",route="/jobs/{id}",status="404"}'
    before = metric(client, name)
    client.get("/jobs/private-text")
    client.get("/private-text")
    assert metric(client, name) == before + 1
    assert metric(client, "amc_store_up") == 1
    assert "private-text" not in client.get("/metrics").text


@pytest.mark.parametrize("path", ["/health", "/ready", "/", "/docs", "/static/icon.svg", "/jobs/none"])
def test_head_answers_as_get_does_without_the_body(service, path):
    head, get = service.client.head(path), service.client.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert int(head.headers["content-length"]) == len(get.content)
