"""Makes .venv with the pinned dependencies and the extras named on the command line, unless it is up to date."""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
STAMP = VENV / "installed"


def run(*command: str | Path, failure: str) -> None:
    if subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode:
        sys.exit(failure)


def install(extras: set[str]) -> None:
    # A virtual environment holds absolute paths, so one that was moved or copied is made again.
    place = hashlib.sha256(bytes(ROOT)).hexdigest()
    pins = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")))
    stamp = STAMP.read_text().split() if STAMP.exists() and PYTHON.exists() else []
    if stamp[:2] == [place, pins.hexdigest()] and extras <= set(stamp[2:]):
        return
    print("Installing into .venv. This happens once, and takes a minute or two.", file=sys.stderr)
    if stamp[:1] != [place]:
        run(sys.executable, "-m", "venv", "--clear", VENV, failure="Cannot make .venv: is python3-venv installed?")
    extras = extras | set(stamp[2:])
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    run(*pip, "--constraint", "constraints.txt", "--editable", project, failure="The installation failed; see above.")
    STAMP.write_text(" ".join([place, pins.hexdigest(), *extras]))


if __name__ == "__main__":
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # a second script waits for the first one's installation
        install(set(sys.argv[1:]))
