"""What a wave's messages cost on a real cluster, and a replay of a run's rounds on a larger one at those costs."""

import math
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.harness import race
from engine.base.arrays import Floats
from engine.execution.chunks import Chunks, Task
from engine.execution.cluster import Cluster
from engine.execution.executor import is_worth_sending
from engine.execution.relay import Answer, Order
from engine.execution.threads import Threads
from engine.execution.waves import Dealer, Share, branches, lacked_by

_PROBE_BYTES = 2**23
_PROBE_ROUNDS = 15


@dataclass(frozen=True)
class Round:
    """All measured, on one core."""

    kind: type
    chunks: Chunks
    parts: Sequence[tuple[str, int]]
    sum_bytes: int
    chunk_seconds: float
    python_seconds: float  # of a chunk, outside the kernels: an upper bound on its time under the GIL
    add_seconds: float  # for two sums
    pack_seconds: float  # on the service, to pickle the task and name its parts
    open_seconds: float  # on a worker, to unpickle it, and what its first chunk takes beyond the others


class Trip(NamedTuple):
    """A message and its answer."""

    seconds: float
    per_byte_out: float
    per_byte_back: float

    def times(self, factor: float) -> "Trip":
        return Trip(*(factor * seconds for seconds in self))


@dataclass(frozen=True)
class Costs:
    entry: Trip  # from the service through the scheduler to the first worker
    hop: Trip  # from a worker to another
    per_thread: float  # to set a worker's thread to work


@dataclass
class Ballast:
    numbers: Floats

    def __add__(self, other: "Ballast") -> "Ballast":
        self.numbers += other.numbers
        return self


@dataclass(frozen=True)
class Nap(Task[Ballast]):
    """Sleeps for a chunk, carries `load` out, and brings `sum_bytes` back."""

    seconds: float
    load: Floats
    sum_bytes: int

    def __call__(self, first_tile: int, count: int) -> Ballast:
        end = time.perf_counter() + self.seconds
        sums = Ballast(np.ones(self.sum_bytes // 8))
        time.sleep(max(end - time.perf_counter(), 0))
        return sums


def best(call: Callable[[], Any], rounds: int = 3) -> float:
    return race(rounds, {"": call})[""][0]


def measure_costs(address: str) -> Costs:
    """From rounds of two empty chunks, on one worker and on two, with and without a large array each way."""
    cluster, load = Cluster(address, None), np.ones(_PROBE_BYTES // 8)
    addresses = list(cluster._threads)

    def probe(workers: int, out: bool, back: bool) -> Callable[[], Any]:
        def deal(dealer: Dealer, kind: type, parts: Sequence[tuple[str, int]], *rest: Any) -> list[Share]:
            dealer.held = dict.fromkeys(addresses[:2], frozenset())
            everything = 2 ** len(parts) - 1
            return [Share(addresses[at], at, at + 1, everything) for at in range(workers)]

        def run() -> None:
            # `pack_seconds` counts the naming. A name that never changes also spares the workers `open_seconds`.
            task = Nap(0.0, load if out else load[:0], _PROBE_BYTES * back)
            with (
                mock.patch.object(Dealer, "deal", deal),
                mock.patch("engine.execution.cluster.name_of", lambda part: f"{len(part)} {back}"),
            ):
                cluster.total(task, Chunks(0, workers, 1, 1.0), lambda share: None)

        return run

    ways = {"empty": (False, False), "out": (True, False), "back": (False, True)}
    calls = {f"{way} {workers}": probe(workers, *ways[way]) for way in ways for workers in (1, 2)}
    seconds = {name: timed[0] for name, timed in race(_PROBE_ROUNDS, calls, dict.fromkeys(calls, 3)).items()}
    cluster.close()

    def trip(empty: float, out: float, back: float) -> Trip:
        return Trip(empty, (out - empty) / _PROBE_BYTES, (back - empty) / _PROBE_BYTES)

    threads = Threads(4, None)
    return Costs(
        trip(*(seconds[f"{way} 1"] for way in ways)),
        trip(*(seconds[f"{way} 2"] - seconds[f"{way} 1"] for way in ways)),
        best(lambda: threads.for_each(lambda index: time.sleep(0), 4), 50) / 4,
    )


@dataclass(frozen=True)
class Replay:
    """Rounds as the engine's own `Dealer` deals them, and as `Relay` passes them on.

    A worker is taken to send or receive one message at a time, and to start its own share after the last is sent.
    `link` is bytes a second, whose time is added to loopback's. Each wave's last worker takes `lag` times as long.
    """

    costs: Costs
    workers: int
    threads: int
    link: float = math.inf
    lag: float = 1.0

    def seconds(self, rounds: Sequence[Round]) -> float:
        dealer, total = Dealer(), 0.0
        threads = {f"tcp://10.0.{at // 256}.{at % 256}:40000": self.threads for at in range(self.workers)}
        for each in rounds:
            if is_worth_sending(each.chunks, 1):
                total += each.pack_seconds + self._waves(each, dealer, threads)
            else:
                total += len(each.chunks) * each.chunk_seconds
        return total

    def _waves(self, each: Round, dealer: Dealer, threads: Mapping[str, int]) -> float:
        done, total = 0, 0.0
        while done < len(each.chunks):
            started = time.process_time()
            team = dealer.deal(each.kind, each.parts, each.chunks, done, threads)
            counts = {share.address: self._turns(share) for share in team}
            turns = {address: (count, count * each.chunk_seconds) for address, count in counts.items()}
            dealer.learn(each.kind, each.chunks, turns, each.sum_bytes)
            total += time.process_time() - started
            out, back = self._trip(self.costs.entry, each, team, links=2)
            total += out + self._team_seconds(each, team, team[-1]) + back
            done = team[-1].stop
        return total

    def _turns(self, share: Share) -> int:
        return -(-(share.stop - share.first) // self.threads)

    def _team_seconds(self, each: Round, team: Sequence[Share], last: Share) -> float:
        """From when its first worker has the order, until that worker has the team's sums."""
        clock, answers = 0.0, []
        for branch in (team[branch] for branch in branches(len(team))):
            out, back = self._trip(self.costs.hop, each, branch, links=1)
            clock += out
            answers.append((clock + self._team_seconds(each, branch, last), back))
        clock += self._own_seconds(each, team[0]) * (self.lag if team[0] is last else 1.0)
        for ready, back in sorted(answers):
            clock = max(clock, ready) + back
        return clock

    def _own_seconds(self, each: Round, share: Share) -> float:
        """The longest thread's chunks, or all the Python of all the chunks, whichever is more."""
        count, turns = share.stop - share.first, self._turns(share)
        threads = min(count, self.threads)
        on_a_thread = turns * each.chunk_seconds + (turns - 1 + (threads - 1).bit_length()) * each.add_seconds
        opening = each.open_seconds if share.lacks else 0.0
        return opening + threads * self.costs.per_thread + max(on_a_thread, count * each.python_seconds)

    def _trip(self, trip: Trip, each: Round, team: Sequence[Share], links: int) -> tuple[float, float]:
        """Seconds to send a team its order, and to take and add its answer."""
        bytes_out = sum(each.parts[position][1] for position in lacked_by(team))
        pieces = _pieces(team[0].first, team[-1].stop, len(each.chunks))
        started = time.process_time()
        lists = pickle.dumps(
            (Order("", (), each.chunks, team), Answer([], {share.address: (1, 1.0 * share.stop) for share in team}))
        )
        pickle.loads(lists)
        half = (trip.seconds + time.process_time() - started + len(lists) * links / self.link) / 2
        per_piece = each.sum_bytes * (trip.per_byte_back + links / self.link) + each.add_seconds
        return half + bytes_out * (trip.per_byte_out + links / self.link), half + pieces * per_piece


def _pieces(first: int, stop: int, leaves: int) -> int:
    """The whole subtrees in a range of chunks."""
    count, stop = 0, 1 << (leaves - 1).bit_length() if stop == leaves else stop
    while first < min(stop, leaves):
        first += min(first & -first or stop, 1 << (stop - first).bit_length() - 1)
        count += 1
    return count
