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
    if not any(data.glob("*")) or _is_sound(binary, data):
        return False
    copy = Path(tempfile.mkdtemp(prefix="damaged-", dir=folder))
    try:
        shutil.copytree(data, copy, dirs_exist_ok=True)
    except OSError:
        shutil.rmtree(copy)  # on a full disk, half a copy would only make things worse
        raise
    if _is_sound(binary, data, "--fix"):
        logger.error(
            "The store's file was damaged and is cut back to its last whole write; the original is in %s", copy
        )
    else:
        shutil.rmtree(data)
        logger.error("The store's files cannot be read, so it starts empty; the originals are in %s", copy)
    return True


def _is_sound(binary: Path, data: Path, *options: str) -> bool:
    manifest = data / "appendonly.aof.manifest"
    # The binary acts as the checker when called by that name.
    command = ["valkey-check-aof", *options, manifest.name]
    checked = subprocess.run(command, executable=binary, cwd=data, input=b"y\n", capture_output=True, check=False)
    # It passes an empty manifest, which the server does not.
    return checked.returncode == 0 and manifest.stat().st_size > 0
