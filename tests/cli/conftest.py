import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from typer.testing import CliRunner

from service.cli import app


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for name in ("AMC_URL", "AMC_API_KEY", "AMC_DASK_SCHEDULER", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def amc_price():
    """Runs the command in this process, with a request or its bytes on standard input."""

    def run(request, *arguments, **environment):
        body = request if isinstance(request, bytes) else json.dumps(request)
        arguments = ["price", *map(str, arguments)]
        return CliRunner().invoke(app, arguments, input=body, env=environment, catch_exceptions=False)

    return run


class ScriptedHandler(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append((self.command, self.path, self.headers))
        status, body = self.server.script.pop(0)
        if status is None:
            return
        self.send_response(status)
        self.send_header("Retry-After", "0")
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def scripted():
    """A server for faults that the real one cannot be told to have. `script` lists (status, body); None hangs up."""
    with HTTPServer(("127.0.0.1", 0), ScriptedHandler) as server:
        server.script, server.calls, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
