"""The embedded store: private, persistent, gone with its service, and unharmed by what a crash leaves behind."""

import contextlib
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import redis

from service.settings import SetupError
from service.store import embedded
from service.store.embedded import embedded_store
from tests.processes import ROOT, wait_for

# With an argument, it first ends the watchdog, as a kill -9 of everything but the server would.
HOLDER = """
import gc, pathlib, sys
from service.store import embedded
with embedded.embedded_store(pathlib.Path(sys.argv[1])) as url:
    if sys.argv[2:]:
        next(it for it in gc.get_objects() if isinstance(it, embedded._Server))._dismiss_watchdog()
    print(url, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["d", "a very long 名前 with 100% odd characters?#" * 4], ids=["short", "long"])
def data_dir(request, tmp_path_factory):
    return tmp_path_factory.mktemp("s") / request.param


@contextlib.contextmanager
def opened(data_dir):
    with embedded_store(data_dir) as url, redis.Redis.from_url(url) as client:
        yield client


def answers(url):
    with contextlib.suppress(redis.ConnectionError), redis.Redis.from_url(url) as client:
        return client.ping()
    return False


def kill_a_holder(data_dir, *arguments):
    """Writes a value through another process's store, kills that process, and returns the store's URL."""
    command = [sys.executable, "-c", HOLDER, data_dir, *arguments]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        url = holder.stdout.readline().strip()
        with redis.Redis.from_url(url) as client:
            client.set("kept", "yes")
        holder.kill()
    return url


def test_it_is_private_persistent_and_stops_with_its_block(data_dir):
    with opened(data_dir) as client:
        client.set("kept", "yes")
        socket = Path(client.get_connection_kwargs()["path"])
        assert client.config_get("port") == {"port": "0"}
        assert [stat.S_IMODE(path.stat().st_mode) for path in (socket, socket.parent)] == [0o600, 0o700]
        pid = client.info()["process_id"]
    assert not socket.exists()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    with opened(data_dir) as client:
        assert client.get("kept") == b"yes"


def test_it_stops_when_its_service_is_killed(tmp_path):
    url = kill_a_holder(tmp_path)
    wait_for(lambda: not answers(url))
    with opened(tmp_path) as client:
        assert client.get("kept") == b"yes"


def test_an_orphaned_server_is_replaced(data_dir):
    with redis.Redis.from_url(kill_a_holder(data_dir, "orphan")) as orphan:
        orphan_pid = orphan.info()["process_id"]
        with opened(data_dir) as client:
            assert client.get("kept") == b"yes"
            assert client.info()["process_id"] != orphan_pid


def test_a_server_that_dies_is_restarted(tmp_path):
    with embedded_store(tmp_path) as url, redis.Redis.from_url(url) as client:
        client.set("kept", "yes")
        os.kill(client.info()["process_id"], signal.SIGKILL)
        wait_for(lambda: not answers(url))
        wait_for(lambda: answers(url))
        with redis.Redis.from_url(url) as again:
            assert again.get("kept") == b"yes"


@pytest.mark.parametrize(
    "tail",
    [b"*3\r\n$3\r\nSET\r\n$4\r\nto", b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$4\r\nkept\r\n", b"\0" * 512],
    ids=["half a command", "half a transaction", "zeros"],
)
def test_a_torn_file_loses_only_its_tail(tmp_path, tail):
    with opened(tmp_path) as client:
        client.set("kept", "yes")
    (file,) = tmp_path.glob("store/appendonlydir/*.incr.aof")
    file.write_bytes(file.read_bytes() + tail)
    with opened(tmp_path) as client:
        assert client.get("kept") == b"yes"


@pytest.mark.parametrize("pattern", ["*.manifest", "*.base.aof"])
def test_unreadable_files_are_set_aside_and_the_store_starts(tmp_path, caplog, pattern):
    with opened(tmp_path) as client:
        client.set("kept", "yes")
    (file,) = tmp_path.glob(f"store/appendonlydir/{pattern}")
    file.write_bytes(b"rubbish")
    with opened(tmp_path) as client:
        assert client.ping()
    (copy,) = tmp_path.glob("store/damaged-*/*.incr.aof")
    assert b"kept" in copy.read_bytes()
    assert str(copy.parent) in caplog.text


def test_sound_data_is_left_alone_when_the_server_fails_for_another_reason(tmp_path, monkeypatch):
    with opened(tmp_path) as client:
        client.set("kept", "yes")
    with monkeypatch.context() as patch:
        patch.setattr(embedded, "SERVER_OPTIONS", (*embedded.SERVER_OPTIONS, "--no-such-option", "1"))
        with pytest.raises(SetupError, match="did not start"), opened(tmp_path):
            pass
    assert not list(tmp_path.glob("store/damaged-*"))
    with opened(tmp_path) as client:
        assert client.get("kept") == b"yes"


def test_a_second_service_is_refused_and_leaves_the_first_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "PREDECESSOR_SECONDS", 0.05)
    with opened(tmp_path) as client:
        with pytest.raises(SetupError, match="its own AMC_DATA_DIR"), opened(tmp_path):
            pass
        assert client.ping()


def test_an_unusable_folder_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match="AMC_DATA_DIR"), opened(tmp_path / "file"):
        pass
