"""The cost of many trades from a few, since building a trade to learn its cost can take as long as pricing it.

Trades of one kind and of like size are ranked, and the middle one stands for the run. The run with the most at stake is
cut in three, again and again, until the building has used its budget. A short list is thus built whole. No clock has a
say, and the trades' order only breaks ties.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

# Core-seconds of building, by the cost model. More would sharpen the forecast, and delay every refusal.
_FOR_EVERY_KIND, _FOR_PRECISION = 0.5, 0.3
_BAND = 4  # sizes in a run are within this factor, so that a rare large trade is seen

LEEWAY = 2.0
"""What a sample has admitted is refused later only if it turns out this many times over a limit."""


class Outline(NamedTuple):
    """Trades of one `kind` cost more the larger their `size`, which is at least 1."""

    kind: Hashable
    size: float


class Measured(NamedTuple):
    """Core-seconds: all that a trade will take, and what it took to learn that."""

    seconds: float
    building: float


def stand_ins(outlines: Sequence[Outline], measure: Callable[[int], Measured]) -> dict[int, list[int]]:
    """By the index of each trade that was measured, the indices of those that it stands for, its own included."""
    seconds: dict[int, float] = {}
    runs: dict[int, list[int]] = {}
    spent = 0.0

    def add(run: list[int]) -> int:
        nonlocal spent
        if (middle := run[len(run) // 2]) not in seconds:
            seconds[middle], building = measure(middle)
            spent += building
        runs[middle] = run
        return middle

    unseen = []
    for run in _first_runs(outlines):
        if spent < _FOR_EVERY_KIND:
            add(run)
        else:
            unseen.append(run)
    # The mean keeps a run in line whose middle trade happens to cost nothing.
    mean = sum(seconds.values()) / max(len(seconds), 1) + 1e-9
    heap = [(-len(run) * (seconds[middle] + mean), middle) for middle, run in runs.items() if len(run) > 1]
    heapq.heapify(heap)
    while heap and spent < _FOR_PRECISION:
        run = runs[heapq.heappop(heap)[1]]
        third = (len(run) + 1) // 3
        for part in filter(None, (run[:third], run[third : len(run) - third], run[len(run) - third :])):
            middle = add(part)
            if len(part) > 1:
                heapq.heappush(heap, (-len(part) * (seconds[middle] + mean), middle))
    for run in unseen:
        runs[_most_alike(outlines, outlines[run[len(run) // 2]], list(seconds))] += run
    return runs


def _first_runs(outlines: Sequence[Outline]) -> list[list[int]]:
    """Each kind's weightiest run comes before any kind's second."""
    kinds: dict[Hashable, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in sorted(range(len(outlines)), key=lambda index: outlines[index].size):
        kind, size = outlines[index]
        kinds[kind][int(math.log(size, _BAND))].append(index)
    ranked = []
    for bands in kinds.values():
        stakes = sorted((-sum(outlines[index].size for index in run), run) for run in bands.values())
        ranked += [(rank, stake, run) for rank, (stake, run) in enumerate(stakes)]
    return [run for *_, run in sorted(ranked)]


def _most_alike(outlines: Sequence[Outline], outline: Outline, measured: list[int]) -> int:
    alike = [index for index in measured if outlines[index].kind == outline.kind] or measured
    return min(alike, key=lambda index: abs(math.log(outlines[index].size / outline.size)))
