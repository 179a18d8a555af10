"""What crosses the wire and what stays serial in each round, and from them a projection to many cores."""

import asyncio
import contextlib
import functools
import logging
import math
import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any
from unittest import mock

import dask
import distributed
import numpy as np

import engine
from benchmarks.cluster_model import Costs, Nap, Replay, Round, best, measure_costs
from benchmarks.harness import duration, race, table, times
from benchmarks.products import GAS
from engine import Bermudan, Limits, Option, Simulation, Swing, Underlying
from engine.execution.chunks import Chunks, Task
from engine.execution.cluster import Cluster
from engine.execution.executor import Executor
from engine.execution.parcels import name_of, pack, size_of, unpack
from engine.execution.threads import available_cores
from engine.kernels.compiler import Kernel
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every, flat

CORES = 1024
THREADS = 64
LINK = 1.25e9  # bytes a second: 10 Gbit/s
LAG = 1.2
SLEEPERS = 32
SAMPLES = 3


def _sample(task: Task[Any], chunks: Chunks) -> tuple[Round, Any]:
    """A round's costs in processor time, from its first chunk, and that chunk's sums."""
    call, compiled = Kernel.__call__, 0.0

    def timed_call(kernel: Kernel, *arguments: Any) -> Any:
        nonlocal compiled
        started = time.thread_time()
        result = call(kernel, *arguments)
        compiled += time.thread_time() - started
        return result

    def clocked(work: Callable[[], Any]) -> tuple[float, float, Any]:
        started, before = time.thread_time(), compiled
        result = work()
        seconds = time.thread_time() - started
        return seconds, seconds - (compiled - before), result

    pack_seconds, _, named = clocked(lambda: [(name_of(part), len(part)) for part in pack(task)])
    parts = pack(task)
    unpack_seconds, _, copy = clocked(lambda: unpack(parts))
    with mock.patch.object(Kernel, "__call__", timed_call):
        (_, first_python, sums), *runs = (clocked(lambda: chunks.run(copy, 0)) for _ in range(1 + SAMPLES))
    add_seconds = min(clocked(lambda: runs[0][2] + run[2])[0] for run in runs[1:])  # noqa: B023
    seconds, python = (statistics.median(run[column] for run in runs) for column in (0, 1))
    opening = unpack_seconds + max(first_python - python, 0.0)
    return Round(
        type(task), chunks, named, size_of(pack(sums)), seconds, python, add_seconds, pack_seconds, opening
    ), sums


def _trace(work: Callable[[], Any]) -> tuple[list[Round], float]:
    """The rounds of a run on one worker, and the seconds spent outside them. Only a few chunks of each are run."""
    rounds, inside = [], 0.0

    def traced(executor: Executor, task: Task[Any], chunks: Chunks) -> Any:
        nonlocal inside
        entered = time.thread_time()
        each, sums = _sample(task, chunks)
        rounds.append(each)
        inside += time.thread_time() - entered
        return sums

    with mock.patch.object(Executor, "total", traced):
        started = time.thread_time()
        work()
    return rounds, time.thread_time() - started - inside


def _serve(address: str) -> None:
    """A worker of one thread. Its profiler is off and its checks are rare, or so many would fill a small machine."""

    async def serve() -> None:
        async with distributed.Worker(
            address, nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit=0
        ) as worker:
            await worker.finished()

    logging.disable(logging.ERROR)
    quiet = {"worker.profile.enabled": False, "admin.tick.interval": "1s", "admin.system-monitor.interval": "10s"}
    with dask.config.set({f"distributed.{name}": value for name, value in quiet.items()}):
        asyncio.run(serve())


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    """The scheduler and each worker are processes of their own. They are forked from one that has done the imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    receiver, sender = context.Pipe(duplex=False)
    processes = [context.Process(target=_schedule, args=(sender,), daemon=True)]
    processes[0].start()
    try:
        address = receiver.recv()
        for _ in range(workers):
            processes.append(context.Process(target=_serve, args=(address,), daemon=True))
            processes[-1].start()
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address
        Cluster(address, None)._client.close()
    finally:
        for process in reversed(processes):
            process.kill()
            process.join()


def _schedule(sender: Any) -> None:
    async def schedule() -> None:
        async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
            sender.send(scheduler.address)
            await scheduler.finished()

    logging.disable(logging.ERROR)
    asyncio.run(schedule())


def _asleep(address: str, costs: Costs, rounds: Sequence[Round]) -> tuple[float, ...]:
    """Seconds on `SLEEPERS` workers, each with its work among `CORES`: measured, replayed here, and replayed apart.

    The chunks sleep, and the tasks and sums are arrays of the real sizes, which change when the real ones do.
    """
    naps, before = [], None
    for each in rounds:
        count = max(round(len(each.chunks) * SLEEPERS / CORES), 2)
        chunks = Chunks(0, count, 1, each.chunks.seconds * count / len(each.chunks))
        if before is None or each.parts != before.parts:
            fresh = sum(size for name, size in set(each.parts) - set(before.parts if before else ()))
            nap = Nap(each.chunk_seconds, np.full(fresh // 8, float(len(naps))), each.sum_bytes)
        naps.append((nap, chunks))
        before = each
    sampled = [
        replace(
            _sample(replace(nap, seconds=0.0), chunks)[0],
            chunk_seconds=best(functools.partial(time.sleep, nap.seconds)),
            parts=[(name_of(part), len(part)) for part in pack(nap)],
        )
        for nap, chunks in naps
    ]

    def run() -> None:
        with Executor(1, engine.Run(scheduler=address), 1.0) as executor:
            for nap, chunks in naps:
                executor.total(nap, chunks)

    # A wave's messages are log2(n) deep, and n - 1 in all, which here take turns on the cores.
    crowding = max((SLEEPERS - 1) / (math.log2(SLEEPERS) * available_cores()), 1.0)
    crowded = replace(costs, hop=costs.hop.times(crowding))
    return best(run, 2), *(Replay(each, SLEEPERS, 1).seconds(sampled) for each in (crowded, costs))


def _on_threads(rounds: Sequence[Round]) -> float:
    """Each round takes its longest thread's chunks, or all the Python of all its chunks, whichever is more."""
    return sum(
        max(
            -(-len(each.chunks) // THREADS) * (each.chunk_seconds + each.add_seconds),
            len(each.chunks) * each.python_seconds,
        )
        for each in rounds
    )


def report() -> str:
    max_call = Option("call", 100, 3, Bermudan(every(9, 3)), Underlying("max"))
    swing = Swing("call", 20, 1, every(365), Limits(0, 1), Limits(120, 200))
    hundred_assets = flat(100, 0.05, 0.1, 0.2, 100, 0)
    long_put, long_swing = "The put, 10 billion paths", "A year's daily swing, 100 million paths"
    trades = {
        "The put, 100 million paths": (PAPER_PUT, PAPER_MARKET, 10**8),
        long_put: (PAPER_PUT, PAPER_MARKET, 10**10),
        "Max-call on 100 assets, 20 million paths": (max_call, hundred_assets, 2 * 10**7),
        "Max-call on 100 assets, 2 billion paths": (max_call, hundred_assets, 2 * 10**9),
        long_swing: (swing, GAS, 10**8),
    }
    traces = {}
    for name, (product, model, paths) in trades.items():
        engine.price(product, model, Simulation(paths=2000, workers=1))  # loads its kernels
        traces[name] = _trace(lambda: engine.price(product, model, Simulation(paths=paths, workers=1)))  # noqa: B023
    with _local_cluster(2) as address:
        simulation = Simulation(paths=20_000_000, workers=2)
        (here, alone), (there, shared) = race(
            2,
            {
                "threads": lambda: engine.price(PAPER_PUT, PAPER_MARKET, simulation),
                "cluster": lambda: engine.price(PAPER_PUT, PAPER_MARKET, simulation, run=engine.Run(scheduler=address)),
            },
        ).values()
        assert alone.price == shared.price
        costs = measure_costs(address)
    with _local_cluster(SLEEPERS) as address:
        checks = [[name, *map(duration, _asleep(address, costs, traces[name][0]))] for name in (long_put, long_swing)]

    machines, singles = Replay(costs, CORES // THREADS, THREADS, LINK), Replay(costs, CORES, 1, LINK)
    dear = replace(costs, entry=costs.entry.times(2), hop=costs.hop.times(2))
    layouts = {
        "16 × 1": replace(singles, workers=16),
        "128 × 1": replace(singles, workers=128),
        f"{CORES:,} × 1": singles,
        f"{machines.workers} × {THREADS}": machines,
        f"{CORES:,} × 1, one slow": replace(singles, lag=LAG),
        f"{CORES:,} × 1, dear messages": replace(singles, costs=dear),
        f"{CORES:,} × 1, 1 Gbit/s": replace(singles, link=LINK / 10),
    }
    sizes, speed_ups = [], []
    for name, (rounds, serial) in traces.items():
        one_core = serial + sum((each.chunk_seconds + each.add_seconds) * len(each.chunks) for each in rounds)
        python = sum(each.python_seconds * len(each.chunks) for each in rounds) / one_core
        most = max(sum(size for _, size in each.parts) for each in rounds), max(each.sum_bytes for each in rounds)
        kilobytes = (f"{size / 1000:,.0f} kB" for size in most)
        sizes.append(
            [name, duration(one_core), len(rounds), duration(serial / len(rounds)), f"{python:.2%}", *kilobytes]
        )
        seconds = [_on_threads(rounds), *(layout.seconds(rounds) for layout in layouts.values())]
        speed_ups.append([name, *(times(one_core / (serial + each)) for each in seconds)])
    trips = [
        [name, duration(trip.seconds), duration(1e6 * trip.per_byte_out), duration(1e6 * trip.per_byte_back)]
        for name, trip in (
            ("The service to a worker, through the scheduler", costs.entry),
            ("A worker to another", costs.hop),
        )
    ]
    return f"""
## Cluster

The put at 20 million paths takes {duration(here)} on two threads and {duration(there)} on two Dask workers on the same
two cores, with the same digits. Messages cost this on loopback:

{table(["Trip", "There and back", "Each MB out", "Each MB back"], trips)}

Each round of these runs is measured on a sample of its chunks:

{table(["Run", "One core", "Rounds", "Serial per round", "Outside the kernels", "Largest task", "Largest sums"], sizes)}

The speed-ups below are a **projection**, not a measurement, for workers × threads. The engine's own code deals the
rounds, which are then replayed at the costs above. It assumes:

- Equal cores that keep one core's speed, so memory bandwidth is ignored. In "one slow", a worker of each wave takes
  {LAG - 1:.0%} longer than it was expected to.
- A 10 Gbit/s link for each worker, whose time is added to loopback's, and no more latency than loopback's. Workers that
  share a machine share its link, which the last column allows for.
- Messages at their best, as timed in a loop. Between chunks, with caches cold, they can cost twice that, as in
  "dear messages".
- All of a chunk's time outside the kernels holds its worker's GIL.
- Workers that have served a run before, so their kernels are loaded and their connections open.
- A service on one core.

{table(["Run", f"{THREADS} threads, no Dask", *layouts], speed_ups)}

As a check on the replay, {SLEEPERS} real workers run the same rounds with chunks that sleep, each worker with the share
that it has among {CORES:,}, and with tasks and sums of the real sizes. Here their messages take turns on this machine's
cores, so the first replay lengthens each in proportion. The second gives each worker a core, as the projection does.

{table(["Run", "Measured", "Replayed on these cores", "Replayed on a core each"], checks)}
"""
