"""What the service sends for the page, without a browser."""

import subprocess
import sys

from tests.processes import ROOT


def test_the_page_allows_nothing_inline_or_foreign(service):
    policy = service.client.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "script-src 'self';" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "http" not in policy and "*" not in policy


def test_plotly_is_sent_once(service):
    script = service.client.get("/static/plotly.min.js")
    assert "plotly.js v" in script.text[:100]
    again = service.client.get("/static/plotly.min.js", headers={"If-None-Match": script.headers["ETag"]})
    assert again.status_code == 304


def test_only_the_static_folder_is_served(service):
    for path in ("absent.js", "js", "..%2Froutes.py", "%2E%2E/routes.py", "%00", "x" * 500):
        assert service.client.get(f"/static/{path}").status_code == 404


def test_plotly_is_found_without_importing_it():
    check = "import sys, service.dashboard.routes as r; r._plotly_files(); sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0
