"""Builds the wheel, installs it outside the checkout, makes that folder read-only, and uses it as a user would.

    python .ci/check_wheel.py [REQUIREMENT]

A REQUIREMENT, such as git+file:///path/to/clone, is installed in place of a new wheel.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Longstaff and Schwartz's first put, which the example is, is worth 4.4867 with continuous exercise.
EXAMPLE, PRICE, TOLERANCE = "american-put", 4.4867, 0.01
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def install(folder: Path, requirement: str | None) -> Path:
    if requirement is None:
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], check=True)
        (requirement,) = map(str, (folder / "dist").glob("*.whl"))
    venv = folder / "venv"
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", requirement], check=True)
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


def serve_and_use(venv: Path, folder: Path) -> str:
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
        use(url[1])
    finally:
        service.terminate()
        service.wait()
    assert service.returncode == 0, log.read_text()
    return log.read_text()


def contents(venv: Path) -> dict[Path, int]:
    """Every file but Python's own bytecode, which it does without where it cannot write."""
    return {path: path.stat().st_mtime_ns for path in venv.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv = install(folder, sys.argv[1] if len(sys.argv) > 1 else None)
        before = contents(venv)
        assert "Compiling" in serve_and_use(venv, folder), "the first start does not say that it compiles"
        assert "Compiling" not in serve_and_use(venv, folder), "the second start compiles again"
        # Permissions do not bind root, so look as well.
        written = contents(venv).items() - before.items()
        assert not written, f"written in the install folder: {sorted(written)[:5]}"
    print("The installed package prices and serves its dashboard.")


if __name__ == "__main__":
    main()
