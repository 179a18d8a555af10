"""Dealing a round's chunks to a cluster's workers. It decides only who runs what, so it may go by the clock.

A round goes out in waves. In each, every worker of a team has one range of chunks, which it hears of from another
worker: the team is a binomial tree, so a wave on n workers is log2(n) messages deep.
"""

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from engine.execution.chunks import Chunks

_WAVE_SECONDS = 1.0  # at least, and under twice this: progress moves between waves, and a lost worker wastes one
_WAVE_PER_OVERHEAD = 20  # but a wave is at least this many times its messages,
_LEAST_TURNS = 8  # and this many chunks for each thread, since all wait for the last
_LONGEST_WAVE = 1.5  # times its planned size, for one that takes all that is left
_RETREAT = 4  # a wave after one that failed is this many times smaller
_HOP_SECONDS = 0.002  # for an order to one more worker, and its answer
_BYTES_PER_SECOND = 5e8  # to send and to copy, roughly
_TELLING_TURNS, _TELLING_SECONDS = 4, 0.1  # a shorter share says little of a worker's speed
_WIDEST_SPEED = 8.0  # times the median, either way: a worker that was held up once must get the work to recover


class Share(NamedTuple):
    """A worker's chunks in a wave, `first` to `stop` - 1. Bit i of `lacks` is set if it needs the task's part i."""

    address: str
    first: int
    stop: int
    lacks: int


def branches(size: int) -> Iterator[slice]:
    """The teams that the first of `size` workers passes an order to, farthest first. Each is led by its own first."""
    return (slice(1 << level, 2 << level) for level in reversed(range((size - 1).bit_length())))


def lacked_by(team: Sequence[Share]) -> list[int]:
    """The positions of the parts that any of them needs."""
    bits = 0
    for lacks in {share.lacks for share in team}:
        bits |= lacks
    return [position for position in range(bits.bit_length()) if bits >> position & 1]


class Dealer:
    """One run's knowledge of the workers: the parts that each holds, and how fast each has been."""

    def __init__(self) -> None:
        self.held: dict[str, frozenset[str]] = {}
        self._speeds: dict[str, float] = {}  # of a thread, over the median's
        self._paces: dict[type, float] = {}  # for each kind of task, seconds over the cost model's
        self._sum_bytes: dict[type, int] = {}

    def deal(
        self,
        kind: type,
        parts: Sequence[tuple[str, int]],
        chunks: Chunks,
        first: int,
        threads: Mapping[str, int],
        failures: int = 0,
    ) -> list[Share]:
        """The wave that starts at chunk `first`, of a task whose `parts` have these names and bytes.

        `threads` is by worker, in the order in which to use them. Each of the `failures` just before makes the wave
        smaller, so that one gets through even while workers come and go.
        """
        chunk_seconds = self._paces.get(kind, 1.0) * chunks.seconds / len(chunks)
        sum_seconds = self._sum_bytes.get(kind, sum(size for _, size in parts)) / _BYTES_PER_SECOND
        held = self.held.get(next(iter(threads)), frozenset())
        hop = _HOP_SECONDS + sum_seconds + sum(size for name, size in parts if name not in held) / _BYTES_PER_SECOND

        # Doubling the team adds a hop, which a thread's work must be long enough to repay.
        left, team, cores = len(chunks) - first, [], 0
        for address in threads:
            team.append(address)
            cores += threads[address]
            if cores >= left * min(chunk_seconds / hop, 1.0):
                break

        # A range that is not a whole subtree comes back in pieces, so large sums call for round numbers of chunks.
        depth = (len(team) - 1).bit_length()
        piece_seconds = sum_seconds * depth * (depth + 1) / 2
        grain = 1 << int(math.log2(max(min(piece_seconds / chunk_seconds, left / cores) * cores / len(team), 1.0)))
        if piece_seconds > chunk_seconds / 2 and left <= cores:  # a chunk for each thread then costs no time
            grain = 1 << int(math.log2(cores / len(team)))

        seconds = max(_WAVE_SECONDS, _WAVE_PER_OVERHEAD * (depth * hop + piece_seconds))
        planned = 1 << math.ceil(math.log2(cores * max(seconds / chunk_seconds, _LEAST_TURNS)))
        if failures:
            planned, grain = max(min(planned, left) // _RETREAT**failures, 1), 1
        stop = len(chunks) if left < _LONGEST_WAVE * planned else first + planned
        grains = -(-(stop - first) // grain)
        team = team[:grains]
        powers = list(itertools.accumulate(threads[address] * self._speeds.get(address, 1.0) for address in team))
        edges = [first, *(min(first + grain * round(grains * power / powers[-1]), stop) for power in powers)]
        return self._shares(team, edges, [name for name, _ in parts])

    def _shares(self, team: Sequence[str], edges: Sequence[int], names: Sequence[str]) -> list[Share]:
        holdings = [self.held.get(address, frozenset()) for address in team]
        lacks = {held: sum(1 << at for at, name in enumerate(names) if name not in held) for held in set(holdings)}
        shares = map(Share, team, edges, edges[1:], map(lacks.__getitem__, holdings))
        dealt = [share for share in shares if share.stop > share.first]
        self.held.update(dict.fromkeys((share.address for share in dealt), frozenset(names)))
        return dealt

    def learn(self, kind: type, chunks: Chunks, turns: Mapping[str, tuple[int, float]], sum_bytes: int) -> None:
        """From a finished wave. `turns` has each worker's most chunks on one thread, and its seconds."""
        self._sum_bytes[kind] = sum_bytes
        per_chunk = {
            address: seconds / count
            for address, (count, seconds) in turns.items()
            if count >= _TELLING_TURNS and seconds >= _TELLING_SECONDS
        }
        if not per_chunk:
            return
        usual = statistics.median(per_chunk.values())
        self._paces[kind] = usual * len(chunks) / chunks.seconds
        for address, seconds in per_chunk.items():
            speed = min(max(usual / seconds, 1 / _WIDEST_SPEED), _WIDEST_SPEED)
            self._speeds[address] = math.sqrt(speed * self._speeds.get(address, speed))
