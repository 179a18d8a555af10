"""A real Dask scheduler and worker processes, on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from distributed import Client

import engine
from engine import Bermudan, Cancelled, ClusterError, Credit, Limits, Option, Run, Simulation, Swing, Trade, price
from engine.execution import cluster as cluster_module
from engine.execution import executor
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every
from tests.processes import ROOT, environment, wait_for

LONG = Simulation(paths=3_000_000)
ENDLESS = Simulation(paths=10**10)


class Grid:
    def __init__(self, folder):
        self._folder, self.workers = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            file,
            "--preload",
            "engine",
        )
        self.address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, *arguments, source=ROOT):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
        settings = environment(PYTHONPATH=source, DASK_TEMPORARY_DIRECTORY=self._folder)
        return subprocess.Popen(command, cwd=source, env=settings, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def add_workers(self, count, source=ROOT):
        expected = len(self.client.nthreads()) + count
        self.workers += [
            self._start("worker", self.address, "--nthreads", 1, "--no-nanny", source=source) for _ in range(count)
        ]
        self.client.wait_for_workers(expected, timeout=60)

    def tasks_run(self):
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    def close(self):
        self.client.close()
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()
        if shared := cluster_module._clients.pop(self.address, None):
            shared.close()


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    started = Grid(tmp_path_factory.mktemp("grid"))
    try:
        started.add_workers(2)
        yield started
    finally:
        started.close()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(cluster_module, "PATIENCE_SECONDS", 2.0)


def digits(result):
    return replace(result, coefficients=None), result.coefficients.to_bytes()


def test_small_work_stays_local_and_large_work_is_shared(grid):
    before, run = grid.tasks_run(), Run(scheduler=grid.address)
    price(PAPER_PUT, PAPER_MARKET, Simulation(paths=20_000), run=run)
    assert grid.tasks_run() == before
    assert digits(price(PAPER_PUT, PAPER_MARKET, LONG, run=run)) == digits(price(PAPER_PUT, PAPER_MARKET, LONG))
    assert all(count > before[worker] for worker, count in grid.tasks_run().items())


def test_every_kind_of_round_gives_the_local_digits(grid, monkeypatch):
    monkeypatch.setattr(executor, "_CLUSTER_ROUND_SECONDS", 0)
    monkeypatch.setattr(cluster_module, "_BROADCAST_BYTES", 50_000)
    swing, simulation = Swing("call", 36, 1, every(24), Limits(0, 1), Limits(7.5, 12.2)), Simulation(paths=30_000)
    runs, outputs = (Run(scheduler=grid.address), Run()), ["greeks", "bounds", "exercise"]
    for product in (PAPER_PUT, swing):
        shared, local = (price(product, PAPER_MARKET, simulation, outputs, run=run) for run in runs)
        assert digits(shared) == digits(local)
    rights = "if left > 0 and holder_chooses():\n    pay(40 - lowest())\n    left -= 1"
    script = engine.Script(1, [engine.ScriptEvent(every(6), rights)], state={"left": 2})
    shared, local = (price(script, PAPER_MARKET, simulation, ["exercise", "cash_flows"], run=run) for run in runs)
    assert digits(shared) == digits(local)
    trades = [Trade(swing), Trade(Option("put", 40, 1, Bermudan(every(4))), -3), Trade(script)]
    shared, local = (
        engine.exposure(trades, PAPER_MARKET, every(6), simulation, own=Credit(0.02), run=run) for run in runs
    )
    assert shared == local


def test_progress_and_cancellation(grid):
    cancel, before = threading.Event(), sum(grid.tasks_run().values())

    def watch(progress):
        if progress.estimate and progress.fraction > 0 and sum(grid.tasks_run().values()) > before + 4:
            cancel.set()

    with pytest.raises(Cancelled):
        price(PAPER_PUT, PAPER_MARKET, ENDLESS, run=Run(watch, cancel, scheduler=grid.address))
    wait_for(lambda: not any(grid.client.processing().values()), 10)


def test_a_worker_killed_in_mid_run_changes_nothing(grid):
    victim = grid.workers[0]

    def kill_one(progress):
        if progress.fraction > 0.15 and all(grid.client.processing().values()):
            victim.kill()

    simulation = Simulation(paths=6_000_000)
    result = price(PAPER_PUT, PAPER_MARKET, simulation, run=Run(kill_one, scheduler=grid.address))
    assert victim.poll() is not None
    assert digits(result) == digits(price(PAPER_PUT, PAPER_MARKET, simulation))


def test_an_unreachable_scheduler_is_an_error(impatient):
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ClusterError, match="cannot be reached"):
            price(
                PAPER_PUT, PAPER_MARKET, LONG, run=Run(scheduler=f"tcp://127.0.0.1:{bound_but_deaf.getsockname()[1]}")
            )


def test_no_workers_then_another_version_then_a_dead_scheduler_are_errors(tmp_path, impatient):
    other_release = tmp_path / "other"
    shutil.copytree(ROOT / "engine", other_release / "engine")
    with (other_release / "engine" / "__init__.py").open("a") as source:
        source.write('__version__ = "0.0.1"\n')
    grid = Grid(tmp_path)
    try:
        run = Run(scheduler=grid.address)
        with pytest.raises(ClusterError, match="no workers"):
            price(PAPER_PUT, PAPER_MARKET, LONG, run=run)
        grid.add_workers(1, other_release)
        with pytest.raises(ClusterError, match=r"runs engine 0\.0\.1"):
            price(PAPER_PUT, PAPER_MARKET, LONG, run=run)
        grid.workers[0].kill()
        threading.Timer(0.6, grid.scheduler.kill).start()
        with pytest.raises(ClusterError):
            price(PAPER_PUT, PAPER_MARKET, LONG, run=run)
    finally:
        grid.close()
