"""Builds the wheel, installs it outside the checkout, makes that folder read-only, and uses it as a user would.

    python .ci/check_wheel.py [--lowest] [REQUIREMENT]

A REQUIREMENT, such as git+file:///path/to/clone, is installed in place of a new wheel. With --lowest, each dependency
is at the lowest version that pyproject.toml allows, in place of its pin; these need Python 3.11 to 3.13.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Longstaff and Schwartz's first put, which the example is, is worth 4.4867 with continuous exercise.
EXAMPLE, PRICE, TOLERANCE = "american-put", 4.4867, 0.01
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def lowest_versions(folder: Path) -> Path:
    """A constraints file. The dependencies' own dependencies are left to pip."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    floors = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    assert all(">=" in floor for floor in floors), "every dependency needs a lowest version"
    file = folder / "lowest.txt"
    file.write_text("\n".join(re.sub(r"\[.*\]", "", floor).replace(">=", "==", 1) for floor in floors))
    return file


def make_venv(venv: Path, *pip_arguments: str | Path) -> Path:
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-q", *pip_arguments], check=True)
    return venv


def install(folder: Path, requirement: str | None, *, lowest: bool) -> Path:
    if requirement is None:
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], check=True)
        (requirement,) = map(str, (folder / "dist").glob("*.whl"))
    pins = ["-c", lowest_versions(folder), "dask[distributed]"] if lowest else ["-c", ROOT / "constraints.txt"]
    venv = make_venv(folder / "venv", *pins, requirement)
    subprocess.run(["chmod", "-R", "a-w", venv], check=True)
    return venv


def fetch(url: str, body: object = None) -> bytes:
    with OPENER.open(url, None if body is None else json.dumps(body).encode(), timeout=300) as response:
        return response.read()


def use(url: str) -> None:
    examples = {example["name"]: example for example in json.loads(fetch(f"{url}/examples"))["examples"]}
    price = json.loads(fetch(f"{url}/price", examples[EXAMPLE]["request"]))["price"]
    assert abs(price - PRICE) < TOLERANCE, price
    for page in ("/", "/docs"):
        assets = re.findall(r'(?:src|href)="/?((?:docs/)?static/[^"]+)"', fetch(url + page).decode())
        assert assets, f"{page} names no assets"
        for asset in assets:
            assert fetch(f"{url}/{asset}"), asset
    assert fetch(f"{url}/static/plotly.min.js")


def run_every_example(url: str) -> None:
    """As jobs, which take them through the store as well."""
    for example in json.loads(fetch(f"{url}/examples"))["examples"]:
        job_id = json.loads(fetch(f"{url}/jobs", example["request"]))["id"]
        last_event = fetch(f"{url}/jobs/{job_id}/events").rpartition(b"data: {")[2]
        job = json.loads(b"{" + last_event)
        assert (job["status"], job["failed_count"]) == ("succeeded", 0), (example["name"], job)
    assert b"amc_store_up 1.0" in fetch(f"{url}/metrics")


def use_spreadsheets(url: str) -> None:
    for form in ("xlsx", "csv"):
        template = fetch(f"{url}/spreadsheets/template?format={form}")
        with OPENER.open(f"{url}/spreadsheets/trades", template) as response:
            assert json.load(response)["requests"], form


def use_command_line(venv: Path, folder: Path, url: str) -> None:
    command = [venv / "bin/amc", "price", "--url", url, ROOT / f"examples/{EXAMPLE}.json"]
    assert b"4.4" in subprocess.run(command, cwd=folder, env={}, stdout=subprocess.PIPE, check=True).stdout


def use_generated_client(folder: Path, url: str) -> None:
    tools = make_venv(folder / "generator", "-r", ROOT / ".ci/generator.txt") / "bin"
    (folder / "openapi.json").write_bytes(fetch(f"{url}/openapi.json"))
    options = ["--path", "openapi.json", "--meta", "none", "--output-path", "amc_client", "--fail-on-warning"]
    settings = {"PATH": str(tools), "PYTHONPATH": str(folder)}
    subprocess.run([tools / "openapi-python-client", "generate", *options], cwd=folder, env=settings, check=True)
    subprocess.run([tools / "python", ROOT / ".ci/use_generated_client.py", url], env=settings, check=True)


def use_python_client(folder: Path, url: str) -> None:
    """pip builds its wheel. Without site-packages, it finds only what it says that it needs."""
    target = folder / "client"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--no-warn-conflicts"]
    subprocess.run([*pip, "--target", target, "-c", ROOT / "constraints.txt", ROOT / "client"], check=True)
    command = [sys.executable, "-S", ROOT / ".ci/use_python_client.py", url]
    subprocess.run(command, cwd=folder, env={"PYTHONPATH": str(target)}, check=True)


def serve_and_use(venv: Path, folder: Path, *further_uses: Callable[[str], None]) -> str:
    """Returns the service's log."""
    settings = {"AMC_DATA_DIR": str(folder / "data"), "NUMBA_CACHE_DIR": str(folder / "cache")}
    log = folder / "log"
    started = time.monotonic()
    with log.open("w") as file:
        command = [venv / "bin/amc", "serve", "--port", "0"]
        service = subprocess.Popen(command, cwd=folder, env={"PATH": os.defpath, **settings}, stderr=file)
    try:
        while not ("Ready" in (text := log.read_text()) and (url := re.search(r"Serving on ([^\"]+)", text))):
            assert service.poll() is None, text
            assert time.monotonic() - started < 600, text
            time.sleep(0.05)
        print(f"Ready after {time.monotonic() - started:.1f} s")
        for each_use in (use, *further_uses):
            each_use(url[1])
    finally:
        service.terminate()
        service.wait()
    assert service.returncode == 0, log.read_text()
    return log.read_text()


def contents(venv: Path) -> dict[Path, int]:
    """Every file but Python's own bytecode, which it does without where it cannot write."""
    return {path: path.stat().st_mtime_ns for path in venv.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--lowest", action="store_true")
    parser.add_argument("requirement", nargs="?")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv = install(folder, arguments.requirement, lowest=arguments.lowest)
        before = contents(venv)
        clients = [partial(client, folder) for client in (use_generated_client, use_python_client)]
        uses = [run_every_example, use_spreadsheets] if arguments.lowest else clients
        log = serve_and_use(venv, folder, partial(use_command_line, venv, folder), *uses)
        assert "Compiling" in log, "the first start does not say that it compiles"
        assert "Compiling" not in serve_and_use(venv, folder), "the second start compiles again"
        # Permissions do not bind root, so look as well.
        written = contents(venv).items() - before.items()
        assert not written, f"written in the install folder: {sorted(written)[:5]}"
    print(f"With the {'lowest' if arguments.lowest else 'pinned'} versions, it prices and serves its dashboard.")


if __name__ == "__main__":
    main()
