"""What crosses the wire and what stays serial in each round, and from them a projection to many cores."""

import heapq
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

import distributed

import engine
from benchmarks.harness import duration, race, table, times
from benchmarks.products import GAS
from engine import Bermudan, Limits, Option, Simulation, Swing, Underlying
from engine.execution.chunks import Chunks, Task
from engine.execution.cluster import Cluster, subtree_level
from engine.execution.executor import Executor
from engine.kernels.compiler import Kernel
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every, flat

CORES = (16, 128, 1024)
THREADS = 64
SAMPLED_CHUNKS = 4
BYTES_PER_SECOND = 1.25e9  # a 10 Gbit/s link at the service


@dataclass(frozen=True)
class Round:
    chunks: Chunks
    chunk_seconds: float
    python_seconds: float  # of a chunk, outside the kernels: an upper bound on its time under the GIL
    bytes_out: int
    bytes_back: int


class Nothing(Task[int]):
    def __call__(self, first_tile: int, count: int) -> int:
        return 0


def _trace(work: Callable[[], Any]) -> tuple[list[Round], float]:
    """The rounds of a run on one worker, and the seconds spent outside them. Only a few chunks of each are run."""
    rounds, call, inside, compiled = [], Kernel.__call__, 0.0, 0.0

    def timed_call(kernel: Kernel, *arguments: Any) -> Any:
        nonlocal compiled
        started = time.perf_counter()
        result = call(kernel, *arguments)
        compiled += time.perf_counter() - started
        return result

    def traced(executor: Executor, task: Task[Any], chunks: Chunks) -> Any:
        nonlocal inside
        entered, sums = time.perf_counter(), chunks.run(task, 0)
        started, before = time.perf_counter(), compiled
        for _ in range(SAMPLED_CHUNKS):
            sums += chunks.run(task, 0)
        seconds, in_kernels = (time.perf_counter() - started) / SAMPLED_CHUNKS, (compiled - before) / SAMPLED_CHUNKS
        rounds.append(Round(chunks, seconds, seconds - in_kernels, len(pickle.dumps(task)), len(pickle.dumps(sums))))
        inside += time.perf_counter() - entered
        return sums

    with mock.patch.object(Executor, "total", traced), mock.patch.object(Kernel, "__call__", timed_call):
        started = time.perf_counter()
        work()
    return rounds, time.perf_counter() - started - inside


def _overheads(address: str) -> tuple[float, float]:
    """Seconds for a round of empty tasks, and for each further task in it."""
    cluster = Cluster(address, None)

    def empty_round(tasks: int) -> Callable[[], int]:
        return lambda: cluster.total(Nothing(), Chunks(0, tasks, 1, 10.0 * tasks), lambda share: None)

    (few, _), (many, _) = race(5, {"few": empty_round(2), "many": empty_round(202)}).values()
    return few, (many - few) / 200


def _projected_seconds(rounds: list[Round], serial: float, cores: int, per_round: float, per_task: float) -> float:
    """The service sends tasks one after another; each goes to the core that is free first."""
    total = serial
    for each in rounds:
        size = 1 << subtree_level(each.chunks, cores, each.bytes_out)
        free, sent = [0.0] * cores, 0.0
        for first in range(0, len(each.chunks), size):
            sent += per_task + (each.bytes_out + each.bytes_back) / BYTES_PER_SECOND
            heapq.heappush(
                free, max(heapq.heappop(free), sent) + each.chunk_seconds * min(size, len(each.chunks) - first)
            )
        total += per_round + max(free)
    return total


def _projected_on_threads(rounds: list[Round], serial: float) -> float:
    """Each round takes its longest thread's chunks, or all the Python of all its chunks, whichever is more."""
    return serial + sum(
        max(-(-len(each.chunks) // THREADS) * each.chunk_seconds, len(each.chunks) * each.python_seconds)
        for each in rounds
    )


def report() -> str:
    max_call = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))
    swing = Swing("call", 20, 1, every(365), Limits(0, 1), Limits(120, 200))
    hundred_assets = flat(100, 0.05, 0.1, 0.2, 100, 0)
    trades = {
        "The put, 100 million paths": (PAPER_PUT, PAPER_MARKET, 10**8),
        "The put, 10 billion paths": (PAPER_PUT, PAPER_MARKET, 10**10),
        "Max-call on 100 assets, 20 million paths": (max_call, hundred_assets, 2 * 10**7),
        "Max-call on 100 assets, 2 billion paths": (max_call, hundred_assets, 2 * 10**9),
        "A year's daily swing, 100 million paths": (swing, GAS, 10**8),
    }
    engine.compile_kernels()
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        address = local.scheduler_address
        simulation = Simulation(paths=20_000_000)
        (here, alone), (there, shared) = race(
            2,
            {
                "threads": lambda: engine.price(PAPER_PUT, PAPER_MARKET, simulation),
                "cluster": lambda: engine.price(PAPER_PUT, PAPER_MARKET, simulation, run=engine.Run(scheduler=address)),
            },
        ).values()
        assert alone.price == shared.price
        per_round, per_task = _overheads(address)
    rows = []
    for name, (product, model, paths) in trades.items():
        rounds, serial = _trace(lambda: engine.price(product, model, Simulation(paths=paths, workers=1)))  # noqa: B023
        one_core = serial + sum(each.chunk_seconds * len(each.chunks) for each in rounds)
        sizes = (f"{max(getattr(each, way) for each in rounds) / 1000:,.0f} kB" for way in ("bytes_out", "bytes_back"))
        speed_ups = (
            times(one_core / _projected_seconds(rounds, serial, cores, per_round, per_task)) for cores in CORES
        )
        rows.append(
            [
                name,
                duration(one_core),
                len(rounds),
                duration(serial / len(rounds)),
                *sizes,
                times(one_core / _projected_on_threads(rounds, serial)),
                *speed_ups,
            ]
        )
    header = ["Run", "One core", "Rounds", "Serial per round", "Most out per task", "Most back per task"]
    return f"""
## Cluster

The put at 20 million paths takes {duration(here)} on two threads and {duration(there)} on two Dask workers on the same
two cores, with the same digits. A round of empty tasks costs {duration(per_round)}, and each further task
{duration(per_task)}.

The speed-ups below are a **projection**, not a measurement. Each round's bytes, serial time and time per chunk are
measured on a sample of its chunks. The rounds are then replayed on that many equal cores: on threads with Python's
share of each chunk taken as serial, and on Dask with the overheads above and a 10 Gbit/s link. Memory bandwidth is
ignored.

{table([*header, f"{THREADS} threads", *(f"{cores:,} Dask cores" for cores in CORES)], rows)}
"""
