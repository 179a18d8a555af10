"""The API, its documentation and the dashboard under a sub-path of nginx, which may strip that path or keep it."""

import os
import shutil
import subprocess

import httpx
import pytest
from playwright.sync_api import expect

from tests.processes import Service, free_port, wait_for
from tests.service.trades import finished, problem, put

ROOT_PATH, KEY = "/desk/amc", "proxied"
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off; proxy_buffering off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port};
        location / {{ return 404; }}
        location {root}/ {{ proxy_pass {upstream}; proxy_set_header Host $http_host; }}
    }}
}}
"""


@pytest.fixture(scope="module")
def upstream(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("proxied"), AMC_ROOT_PATH=f"{ROOT_PATH}/", AMC_API_KEYS=KEY)
    try:
        yield service.wait_until_ready()
    finally:
        service.stop()


@pytest.fixture(scope="module", params=["/", ""], ids=["stripped", "kept"])
def client(request, upstream, tmp_path_factory):
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if nginx is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("This needs nginx (on Debian: apt-get install nginx-light).")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, root=ROOT_PATH, upstream=upstream.url + request.param))
    with (
        subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as proxy,
        httpx.Client(base_url=f"http://127.0.0.1:{port}{ROOT_PATH}", timeout=60, trust_env=False) as client,
    ):
        try:
            wait_for((folder / "nginx.pid").exists)
            client.headers["X-API-Key"] = KEY
            yield client
        finally:
            proxy.terminate()


def test_location_leads_to_the_job_and_keys_guard_the_same_routes(client):
    accepted = client.post("/jobs", json=put("a/b"))
    job = finished(client, accepted.json()["id"])
    assert client.get(accepted.url.join(accepted.headers["location"])).json() == job
    assert client.get("/coefficients/a%2Fb").json()["instrument_key"] == "a/b"
    assert client.get("/openapi.json").json()["servers"] == [{"url": ROOT_PATH}]
    no_key = {"X-API-Key": ""}
    assert client.head("/ready", headers=no_key).is_success
    problem(client.get("/jobs", headers=no_key), 401)


def test_the_dashboard_and_the_docs_load_everything_through_the_sub_path(client, page):
    missing = []
    page.on("response", lambda response: response.status >= 400 and missing.append(response.url))
    page.add_init_script(f"sessionStorage.setItem('amc.api-key', '{KEY}')")
    job_id = client.post("/jobs", json=put()).json()["id"]
    page.goto(f"{client.base_url}#/jobs/{job_id}")
    expect(page.locator("#job .badge")).to_have_text("succeeded")
    page.locator(".chart .trace").first.wait_for(state="attached")

    page.goto(f"{client.base_url}docs")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("/price")
    assert not missing
