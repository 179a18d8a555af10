"""What the sections share: timing, a service to call, memory, and Markdown."""

import contextlib
import http.client
import json
import multiprocessing
import platform
import re
import resource
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from joblib import cpu_count

import engine
from tests.processes import ROOT, Service

DOCS = ROOT / "docs"

Timed = tuple[float, Any]


def machine() -> str:
    details = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", details)
    vectors = " with AVX-512" if "avx512f" in details else ""
    libraries = ", ".join(f"{library} {version(library)}" for library in ("numba", "numpy", "QuantLib"))
    processor = name[1] if name else platform.machine()
    return f"{cpu_count()} cores of {processor}{vectors}; Python {platform.python_version()}, {libraries}"


def race(rounds: int, calls: Mapping[str, Callable[[], Any]], repeats: Mapping[str, int] = {}) -> dict[str, Timed]:
    """Each call's best seconds and its result, over interleaved rounds in which it runs `repeats` times."""
    best: dict[str, Timed] = {}
    for _ in range(rounds):
        for name, call in calls.items():
            for _ in range(repeats.get(name, 1)):
                started = time.perf_counter()
                result = call()
                seconds = time.perf_counter() - started
                if name not in best or seconds < best[name][0]:
                    best[name] = seconds, result
    return best


def timed(call: Callable[[], Any], rounds: int = 1) -> Timed:
    engine.compile_kernels()
    return race(rounds, {"": call})[""]


@contextlib.contextmanager
def served() -> Iterator[Callable[[Any], Any]]:
    """POST /price on a service of the benchmark's own, over one loopback connection."""
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder))
        try:
            address = service.wait_until_ready().client.base_url
            connection = http.client.HTTPConnection(address.host, address.port)

            def post(request: Any) -> Any:
                connection.request("POST", "/price", json.dumps(request).encode())
                response = connection.getresponse()
                answer = json.loads(response.read())
                assert response.status == 200, answer
                return answer

            yield post
            connection.close()
        finally:
            service.stop()


def _run_for_peak(work: Callable[..., Any], arguments: Sequence[Any]) -> float:
    work(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss would carry over the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def peak_megabytes(work: Callable[..., Any], *arguments: Any) -> float:
    """The peak resident memory of a fresh process that calls `work`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_run_for_peak, work, arguments).result()


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{float(f'{seconds:.3g}'):,g} s"


def times(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):,g}×" if ratio < 1000 else f"{float(f'{ratio:.2g}'):,.0f}×"


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
