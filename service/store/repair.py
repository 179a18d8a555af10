"""Recovery from a damaged append-only file, with the checker built into the server's binary.

The server itself drops a command that was cut short. This is for what it refuses to load, such as the zeros
that a power cut leaves at the end of a file.
"""

import logging
import shutil
import subprocess
import tempfile
from pathlib import Path

logger = logging.getLogger(__name__)


def repair_append_only_file(binary: Path, folder: Path) -> bool:
    """Keep a copy of damaged data, then cut it back to its last whole command or, failing that, start empty.

    Returns False, having changed nothing, if the data is not what stops the server.
    """
    data = folder / "appendonlydir"
    if not data.exists() or _check(binary, data) != 1:
        return False
    copy = Path(tempfile.mkdtemp(prefix="damaged-", dir=folder))
    shutil.copytree(data, copy, dirs_exist_ok=True)
    if _check(binary, data, "--fix") == 0:
        logger.error(
            "The store's file was damaged and is cut back to its last whole write; the original is in %s", copy
        )
    else:
        shutil.rmtree(data)
        logger.error("The store's files cannot be read, so it starts empty; the originals are in %s", copy)
    return True


def _check(binary: Path, data: Path, *options: str) -> int:
    # The binary acts as the checker when called by that name.
    return subprocess.run(
        ["valkey-check-aof", *options, "appendonly.aof.manifest"],
        executable=binary,
        cwd=data,
        input=b"y\n",
        capture_output=True,
        check=False,
    ).returncode
