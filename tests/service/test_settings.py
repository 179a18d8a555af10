"""A service that cannot start says why, and every setting is documented."""

import re
import socket

import pytest
from typer.testing import CliRunner

from service.cli import app
from service.http.server import listen
from service.settings import Settings, read_settings
from tests.processes import ROOT


@pytest.fixture(autouse=True)
def no_inherited_settings(monkeypatch, tmp_path):
    for name in Settings.model_fields:
        monkeypatch.delenv(f"AMC_{name.upper()}", raising=False)
    monkeypatch.setenv("AMC_DATA_DIR", str(tmp_path))


def refusal(*arguments, **settings):
    outcome = CliRunner().invoke(app, arguments, env=settings)
    assert outcome.exit_code == 2, outcome.output
    return outcome.output


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AMC_MAX_QUEUED_JOBS", "many"),
        ("AMC_MAX_JOB_WORK", "nan"),
        ("AMC_API_KEYS", " , "),
        ("AMC_API_KEYS", '["hunter2"]'),
        ("AMC_REDIS_URL", "redis://user:hunter2"),
        ("AMC_REDIS_URL", "hunter2"),
        ("AMC_REDIS_URL", "redis+sentinel://:hunter2@first,second"),
        ("AMC_REDIS_URL", "redis+sentinel://first:hunter2/name"),
        ("AMC_ROOT_PATH", "pricing"),
        ("AMC_ROOT_PATH", "//desk.example"),
        ("AMC_ROOT_PATH", "/a/../b"),
        ("AMC_ROOT_PATH", "/<b>"),
        ("AMC_MAX_STORE_BYTES", "100"),
        ("AMC_CORS_ORIGINS", "desk.example"),
        ("AMC_CORS_ORIGINS", "*"),
    ],
)
def test_a_bad_setting_is_named_and_a_secret_is_not_repeated(name, value):
    message = refusal("worker", **{name: value})
    assert message.startswith(name)
    assert "hunter2" not in message


def test_an_empty_variable_is_an_unset_one(monkeypatch):
    monkeypatch.setenv("AMC_DASK_SCHEDULER", "")
    assert read_settings().dask_scheduler is None


def test_listening_beyond_loopback_needs_keys_or_the_flag(monkeypatch):
    assert "--allow-no-keys" in refusal("serve", "--host", "0.0.0.0")
    # The tests listen on loopback only, so the bind itself is recorded and not made.
    monkeypatch.setattr(socket, "create_server", lambda address, **_: address)
    assert listen("0.0.0.0", 1, Settings(), allow_no_keys=True) == ("0.0.0.0", 1)
    assert listen("0.0.0.0", 1, Settings(api_keys="k"), allow_no_keys=False) == ("0.0.0.0", 1)


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in refusal("serve", "--port", str(taken.getsockname()[1]))


def test_a_worker_needs_a_shared_store():
    assert "AMC_REDIS_URL" in refusal("worker")


def test_the_manual_lists_exactly_the_settings_there_are():
    documented = re.findall(r"^\| `AMC_(\w+)`", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
