"""Real Chromium. Any script error, policy violation or call to another host fails the test that caused it."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDE = {"width": 1440, "height": 900}
PATIENCE_MS = 30_000


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright's event loop would stand in the way of other tests' own."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("The dashboard's tests need chromium on PATH (on Debian: apt-get install chromium).")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=["--disable-quic", "--no-proxy-server"])


@pytest.fixture(scope="module")
def context(browser):
    """Shared, so that plotly is fetched once. What the page stores is per tab, so tests stay apart."""
    context = browser.new_context(viewport=WIDE, color_scheme="dark")
    context.set_default_timeout(PATIENCE_MS)
    yield context
    context.close()


@pytest.fixture
def page(context):
    page = context.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda call: "http://127.0.0.1:" in call.url or faults.append(call.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def submit(service):
    ids = []

    def post(request):
        ids.append(service.client.post("/jobs", json=request).raise_for_status().json()["id"])
        return ids[-1]

    yield post
    for job_id in ids:
        service.client.delete(f"/jobs/{job_id}")


@pytest.fixture
def open_result(page, service, submit):
    """Runs a request as a job, opens it, and returns the result that the API gives."""

    def run(request):
        job_id = submit(request)
        page.goto(f"{service.url}/#/jobs/{job_id}")
        expect(page.locator("#job")).to_contain_text(job_id)
        expect(page.locator("#job .badge")).to_have_text("succeeded")
        return service.client.get(f"/jobs/{job_id}").json()["result"]

    return run
