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
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every, flat

CORES = (16, 128, 1024)
BYTES_PER_SECOND = 1.25e9  # a 10 Gbit/s link at the service


@dataclass(frozen=True)
class Round:
    chunks: Chunks
    chunk_seconds: float
    bytes_out: int
    bytes_back: int


class Nothing(Task[int]):
    def __call__(self, first_tile: int, count: int) -> int:
        return 0


def _trace(work: Callable[[], Any]) -> tuple[list[Round], float]:
    """The rounds of a run on one worker, and the seconds spent outside them."""
    rounds, total, inside = [], Executor.total, 0.0

    def traced(executor: Executor, task: Task[Any], chunks: Chunks) -> Any:
        nonlocal inside
        started = time.perf_counter()
        sums = total(executor, task, chunks)
        seconds = time.perf_counter() - started
        rounds.append(Round(chunks, seconds / len(chunks), len(pickle.dumps(task)), len(pickle.dumps(sums))))
        inside += time.perf_counter() - started
        return sums

    with mock.patch.object(Executor, "total", traced):
        started = time.perf_counter()
        work()
    return rounds, time.perf_counter() - started - inside


def _overheads(address: str) -> tuple[float, float]:
    """Seconds for a round of empty tasks, and for each further task in it."""
    cluster = Cluster(address, None)

    def empty_round(tasks: int) -> Callable[[], int]:
        return lambda: cluster.total(Nothing(), Chunks(0, tasks, 1, float(tasks)), lambda share: None)

    (few, _), (many, _) = race(5, {"few": empty_round(2), "many": empty_round(202)}).values()
    return few, (many - few) / 200


def _projected_seconds(rounds: list[Round], serial: float, cores: int, per_round: float, per_task: float) -> float:
    """The service sends tasks one after another; each goes to the core that is free first."""
    total = serial
    for each in rounds:
        size = 1 << subtree_level(each.chunks, cores)
        free, sent = [0.0] * cores, 0.0
        for first in range(0, len(each.chunks), size):
            sent += per_task + (each.bytes_out + each.bytes_back) / BYTES_PER_SECOND
            heapq.heappush(
                free, max(heapq.heappop(free), sent) + each.chunk_seconds * min(size, len(each.chunks) - first)
            )
        total += per_round + max(free)
    return total


def report() -> str:
    max_call = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))
    trades = {
        "The put, 100 million paths": (PAPER_PUT, PAPER_MARKET, 100_000_000),
        "Max-call on 100 assets, 20 million paths": (max_call, flat(100, 0.05, 0.1, 0.2, 100, 0), 20_000_000),
        "A year's daily swing, 1 million paths": (
            Swing("call", 20, 1, every(365), Limits(0, 1), Limits(120, 200)),
            GAS,
            1_000_000,
        ),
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
        rows.append([name, duration(one_core), len(rounds), duration(serial / len(rounds)), *sizes, *speed_ups])
    header = ["Run", "One core", "Rounds", "Serial per round", "Most out per task", "Most back per task"]
    return f"""
## Cluster

The put at 20 million paths takes {duration(here)} on two threads and {duration(there)} on two Dask workers on the same
two cores, with the same digits. A round of empty tasks costs {duration(per_round)}, and each further task
{duration(per_task)}.

The speed-ups below are a **projection**, not a measurement. They replay each run's measured rounds on that many equal
cores, with the overheads above and a 10 Gbit/s link.

{table([*header, *(f"{cores:,} cores" for cores in CORES)], rows)}
"""
