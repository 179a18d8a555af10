"""API keys, and what protects a service that has none."""

import re

import httpx
import pytest

from tests.service.conftest import DESK, KEYS
from tests.service.trades import problem, put


@pytest.fixture
def stranger(strict_service):
    with httpx.Client(base_url=strict_service.url, trust_env=False) as client:
        yield client


def test_every_route_but_the_health_checks_needs_a_key(stranger):
    paths = stranger.get("/openapi.json").json()["paths"]
    guarded = [(method, path) for path in paths.keys() - {"/health", "/ready"} for method in paths[path]]
    assert len(guarded) >= 12
    for method, path in guarded:
        response = stranger.request(method, re.sub(r"\{.*?\}", "x", path))
        problem(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"
    for path in ("/health", "/ready", "/", "/docs", "/docs/static/swagger-ui.css", "/static/icon.svg"):
        assert stranger.get(path).status_code == 200, path


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"X-API-Key": KEYS[0]}, 200),
        ({"Authorization": f"bearer {KEYS[1]}"}, 200),
        ({"Authorization": "Basic cHJveHk6cHJveHk=", "X-API-Key": KEYS[1]}, 200),
        ({"X-API-Key": KEYS[0][:-1]}, 401),
        ({"X-API-Key": ""}, 401),
        ({"X-API-Key": "clé".encode()}, 401),
        ({"Authorization": KEYS[0]}, 401),
    ],
)
def test_which_keys_are_accepted(stranger, headers, status):
    assert stranger.get("/jobs", headers=headers).status_code == status


def test_keys_stay_out_of_the_log_and_metrics(strict_service):
    strict_service.client.get(f"/jobs/{KEYS[1]}?key={KEYS[1]}", headers={"Authorization": f"Bearer {KEYS[1]}"})
    told = strict_service.client.get("/metrics").text + strict_service.log()
    assert "GET /jobs/{id} 404" in told
    assert not any(key in told for key in KEYS)


def test_only_listed_origins_pass_a_preflight_and_read_answers(stranger):
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-api-key,content-type"}
    assert stranger.options("/jobs", headers={"Origin": DESK, **asked}).headers["access-control-allow-origin"] == DESK
    assert stranger.get("/jobs", headers={"Origin": DESK}).headers["access-control-allow-origin"] == DESK
    other = stranger.options("/jobs", headers={"Origin": "https://other.example", **asked})
    assert "access-control-allow-origin" not in other.headers


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example:8000"},
        {"Host": "localhost.other.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "[unclosed"},
    ],
    ids=str,
)
def test_without_keys_another_sites_page_can_neither_submit_nor_read(service, headers):
    problem(service.client.post("/jobs", json=put(), headers=headers), 403)
    problem(service.client.get("/jobs", headers=headers), 403)
    assert service.client.get("/", headers=headers).is_success  # a link to the dashboard still works


def test_without_keys_the_services_own_page_and_plain_clients_are_served(service):
    for headers in (
        {"Origin": service.url},
        {"Origin": service.url, "Sec-Fetch-Site": "same-origin"},
        {"Sec-Fetch-Site": "none"},
        {"Host": "LOCALHOST:8000"},
        {"Host": "[::1]:8000"},
    ):
        assert service.client.get("/jobs?limit=1", headers=headers).is_success, headers
