"""The kernel cache survives damage and a full disk, and drops only folders that nobody uses."""

import os
import resource
import subprocess
import time

import pytest

from engine import startup
from engine.kernels.cache import UNUSED_SECONDS, cache_folder
from engine.kernels.compiler import Kernel


def double(number):
    return 2 * number


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return cache_folder(double)


def is_loaded_from_disk(number=21.0):
    """As a new process would find it."""
    kernel = Kernel(double)
    assert kernel(number) == 2 * number
    return bool(kernel.dispatcher.stats.cache_hits)


def with_zeros_inside(content):
    middle = len(content) // 2
    return content[:middle] + bytes(64) + content[middle + 64 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], with_zeros_inside])
def test_a_damaged_file_is_compiled_again_once(folder, pattern, damage):
    assert not is_loaded_from_disk()
    (file,) = folder.glob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert not is_loaded_from_disk()
    assert is_loaded_from_disk()


def test_code_for_other_arguments_is_not_loaded(folder):
    is_loaded_from_disk(21)
    is_loaded_from_disk(0.25)
    for_integers, for_floats = sorted(folder.glob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert not is_loaded_from_disk(0.25)


def test_a_kernel_runs_though_it_cannot_be_saved(folder):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        is_loaded_from_disk()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(folder.iterdir())


def test_only_folders_that_nobody_has_used_for_long_are_removed(folder):
    now = time.time()
    old = now - 1.1 * UNUSED_SECONDS

    def make(name, *, read_at=old, touched_at=old):
        made = folder.parent / name
        made.mkdir(parents=True)
        (made / "code.nbc").touch()
        os.utime(made / "code.nbc", (read_at, old))
        os.utime(made, (touched_at, touched_at))
        return made

    make(f"unused-{'0' * 20}")
    kept = {
        make(f"used_by_another_install-{'1' * 20}", touched_at=now - 0.9 * UNUSED_SECONDS),
        make(f"read_by_an_earlier_release-{'2' * 20}", read_at=now),
        make("not ours"),
    }
    is_loaded_from_disk()
    assert set(folder.parent.iterdir()) == {folder, *kept}

    os.utime(folder, (old, old))
    assert is_loaded_from_disk()
    assert folder.stat().st_mtime > now - 60


def test_a_first_start_shares_the_compiling_and_leaves_no_process_behind(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(startup, "kernels_are_cached", lambda: False)
    monkeypatch.setattr(startup, "available_cores", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **named: started.append(start(*args, **named)) or started[-1]
    )
    startup.compile_kernels()
    monkeypatch.setattr(startup, "_compile_sweeps", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        startup.compile_kernels()
    assert [process.returncode for process in started] == [0, -9]
