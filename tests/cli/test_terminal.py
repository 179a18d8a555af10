"""`amc price` as a real process on a real terminal: the progress bar and Ctrl-C."""

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import sys

import pytest

from tests.cli.trades import long_put
from tests.processes import ROOT, START_SECONDS, environment, wait_for

pty = pytest.importorskip("pty")

RUNNING_ESTIMATE = rb"\d+%.* 4\.4\d+ \+/- 0\.\d+"
HIDE_CURSOR, SHOW_CURSOR = b"\x1b[?25l", b"\x1b[?25h"


def interrupt_once_pricing(tmp_path, *arguments):
    """Presses Ctrl-C when the bar has a price. Returns what the terminal received."""
    file = tmp_path / "long.json"
    file.write_text(json.dumps(long_put()))
    screen, terminal = pty.openpty()
    received = bytearray()

    def read():
        with contextlib.suppress(OSError):
            while select.select([screen], [], [], 0)[0] and (chunk := os.read(screen, 4096)):
                received.extend(chunk)
        return received

    command = [sys.executable, "-m", "service", "price", file, *arguments]
    settings = environment(TERM="xterm", COLUMNS=100)
    # A suite that was started in the background ignores SIGINT, and a child would inherit that, but not a handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, cwd=ROOT, env=settings, stdout=subprocess.PIPE, stderr=terminal)
    signal.signal(signal.SIGINT, inherited)
    with process:
        try:
            wait_for(lambda: re.search(RUNNING_ESTIMATE, read()) or process.poll() is not None, START_SECONDS)
            process.send_signal(signal.SIGINT)
            wait_for(lambda: read() and process.poll() is not None)
            assert (process.returncode, process.stdout.read()) == (130, b""), read()
            assert read().rindex(SHOW_CURSOR) > received.rindex(HIDE_CURSOR)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    return received.decode()


def test_ctrl_c_stops_a_local_run(tmp_path):
    shown = interrupt_once_pricing(tmp_path)
    assert "Cancelled." in shown and "Traceback" not in shown


def test_ctrl_c_cancels_the_job(tmp_path, service):
    job_id = re.search(r"Job (\w+) cancelled", interrupt_once_pricing(tmp_path, "--url", service.url))[1]
    assert service.client.get(f"/jobs/{job_id}").json()["status"] == "cancelled"
