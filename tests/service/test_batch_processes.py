"""A long book runs on processes, which change no digit, cost nothing when they die, and die with the service."""

import subprocess
import sys
import threading

import psutil
import pytest

import engine
from service import batch, batch_processes
from service.pricing import Pricer
from service.schemas import parse_batch
from tests.processes import ROOT, wait_for
from tests.service.trades import put, untimed

BOOK = parse_batch({"requests": [put(spot=spot, paths=1000) for spot in (34, 36, -1, 38, 40)]})
PARENT = """
import sys
from service import batch_processes
batch_processes.start_processes()
batch_processes._pool.submit(int).result()
print(flush=True)
sys.stdin.read()
"""


def pool_processes(parent=None):
    children = psutil.Process(parent).children()
    return [child for child in children if is_alive(child) and "popen_loky" in " ".join(child.cmdline())]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def price_book():
    results = Pricer().answer(BOOK, engine.Run()).model_dump()["results"]
    return [item.get("error") or untimed(item["result"]) for item in results]


def test_processes_give_the_digits_of_threads_and_threads_take_over_if_one_dies(monkeypatch):
    engine.compile_kernels()
    on_threads = price_book()
    priced_here = []
    price = engine.price
    monkeypatch.setattr(engine, "price", lambda *trade, **options: priced_here.append(1) or price(*trade, **options))
    monkeypatch.setattr(batch, "FEWEST_TRADES", 4)

    def is_priced_elsewhere():
        priced_here.clear()
        assert price_book() == on_threads
        return not priced_here

    try:
        wait_for(is_priced_elsewhere)
        cancel = threading.Event()
        long_book = parse_batch({"requests": [put(paths=1000)] * 4 * psutil.cpu_count()})
        with pytest.raises(engine.Cancelled):
            Pricer().answer(long_book, engine.Run(cancel=cancel, on_progress=lambda _: cancel.set()))
        for process in pool_processes():
            process.kill()
        assert not is_priced_elsewhere()
    finally:
        batch_processes.stop_processes()
    assert not pool_processes()


def test_processes_leave_when_their_parent_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PARENT], cwd=ROOT, **pipes) as parent:
        parent.stdout.readline()
        processes = pool_processes(parent.pid)
        parent.kill()
    assert processes
    wait_for(lambda: not any(map(is_alive, processes)), 30)
