"""The time and memory that a netting set takes, by the cost model. As in `iteration.effort`, no digit depends on it."""

import functools
import math
from collections import Counter
from dataclasses import dataclass

from engine.base.arrays import Floats
from engine.base.settings import DEFAULT_PATHS, FEWEST_PATHS, MOST_PATHS, Simulation
from engine.counterparty.building import Tables
from engine.counterparty.common_paths import USUAL_HISTORY_BYTES, CommonPaths
from engine.counterparty.fit_check import CHECK_CHUNK, check_paths, check_seconds_per_path
from engine.counterparty.greeks.effort import GreeksEffort
from engine.counterparty.quantiles import BUCKETS
from engine.counterparty.training import training_sizes
from engine.execution.chunks import Chunks
from engine.execution.cost import Cost, Memory
from engine.execution.threads import available_cores
from engine.iteration.budget import first_goal
from engine.iteration.effort import Effort, record_seconds
from engine.iteration.workload import Workload
from engine.kernels.layout import TILE
from engine.problem.problem import Problem

MEMORY_REMEDY = "send fewer trades or times"

_REPLAY_SECONDS = 4e-4  # to set a position up for the common paths
_MARK_SECONDS = 3e-5  # Python's share of one position's sweep over a few tiles
_CHUNK_SECONDS = 3e-4
_SECONDS_PER_BUCKET, _QUANTILE_SECONDS_PER_BUCKET = 2e-9, 4e-8  # for each chunk, and once
_SECONDS_PER_VALUE = 2e-8  # of a path at a date, beyond `CommonPaths.seconds_per_path`
_REPLAY_BYTES_PER_TIME = 160
# Arrays [mark, path] that a chunk holds at once, and bytes for each bucket of a date.
_SUMMARY_ARRAYS, _SHARE_ARRAYS, _CHECK_ARRAYS = 12, 6, 24
_CHUNK_BUCKET_BYTES, _QUANTILE_BUCKET_BYTES = 12, 24


@dataclass(frozen=True)
class SetRequest(Workload):
    """A validated netting set. In a forecast, a position recurs once for each trade that it stands for.

    `date_growth` is then the number of the whole set's distinct dates, over that of the sample's.
    """

    times: Floats
    margin_times: Floats
    common: CommonPaths
    simulation: Simulation
    tables: Tables
    date_growth: float = 1.0
    allocates: bool = False
    greeks: GreeksEffort | None = None

    @functools.cached_property
    def training(self) -> list[tuple[Problem, int]]:
        """Each position's problem, and the paths that it trains on, beyond the common ones: none if it needs no fit."""
        paths = DEFAULT_PATHS if self.simulation.is_open_ended else first_goal(self.simulation)
        positions = self.common.positions
        return list(zip((position.problem for position in positions), training_sizes(positions, paths), strict=True))

    @functools.cached_property
    def seconds_per_path(self) -> float:
        # An allocation goes over the paths again, since keeping each position's values would take too much memory.
        common = self.common
        return common.seconds_per_path + common.new_seconds_per_path + self.allocates * common.weighing_seconds_per_path

    def chunks(self, first_tile: int, paths: int) -> Chunks:
        return Chunks.cut(first_tile, paths, self.seconds_per_path, 4 * BUCKETS * len(self.times))

    @property
    def set_up_seconds(self) -> float:
        return self.tables.seconds + self.common.market.set_up_seconds

    @functools.cached_property
    def _training_cost(self) -> tuple[float, Memory]:
        seconds, kept, passing = 0.0, Memory(), Memory()
        for (problem, paths), count in Counter(self.training).items():
            if paths:
                effort = Effort(problem, self.simulation)
                seconds += count * (effort.of_training(paths).total + _REPLAY_SECONDS + record_seconds(problem))
                passing = passing.beside(effort.memory(paths, training=paths))
            seconds += count * _REPLAY_SECONDS
            replays = _REPLAY_BYTES_PER_TIME * len(problem.timeline.times)
            kept += Memory(count * (problem.policy_bytes + replays), count * problem.workspace_bytes)
        return seconds, kept + passing.beside(self._chunk_memory).beside(
            self.greeks.memory if self.greeks else Memory()
        )

    @property
    def _tile_bytes(self) -> int:
        return int(8 * self.date_growth * self.common.tile_size)

    @property
    def _chunk_memory(self) -> Memory:
        simulation, buckets = self.simulation, BUCKETS * len(self.times)
        chunks = self.chunks(0, simulation.paths or (MOST_PATHS if simulation.is_open_ended else DEFAULT_PATHS))
        per_path, is_checked = 8 * len(self.common.mark_times), bool(self.common.fitted)
        summary = _SUMMARY_ARRAYS * per_path * chunks.size + _CHUNK_BUCKET_BYTES * buckets
        summary += self.allocates * (_SHARE_ARRAYS * per_path + 16 * len(self.common.positions)) * chunks.size
        # The check's history has the Brownian motions too.
        history = max(USUAL_HISTORY_BYTES, (1 + is_checked) * self._tile_bytes)
        return Memory(
            buckets * max(4 * (2 + math.log2(len(chunks))), _QUANTILE_BUCKET_BYTES),
            history + max(summary, is_checked * _CHECK_ARRAYS * per_path * CHECK_CHUNK),
        )

    def _beside_sweeps(self, chunks: Chunks) -> float:
        batches = math.ceil(chunks.size / TILE / max(USUAL_HISTORY_BYTES // self._tile_bytes, 1))
        per_chunk = _CHUNK_SECONDS + (1 + self.allocates) * batches * _MARK_SECONDS * len(self.common.positions)
        per_chunk += _SECONDS_PER_BUCKET * BUCKETS * len(self.times)
        return len(chunks) * per_chunk + chunks.count * _SECONDS_PER_VALUE * len(self.times)

    def seconds(self, paths: int, training: int | None = None) -> float:
        seconds = self.seconds_without_greeks(paths)
        return seconds + (self.greeks.seconds(paths, seconds) if self.greeks else 0.0)

    def seconds_without_greeks(self, paths: int) -> float:
        chunks = self.chunks(0, paths + 2 * TILE)  # one tile sets the histograms' scale, and the last is whole
        seconds = self.set_up_seconds + self._training_cost[0] + chunks.seconds + self._beside_sweeps(chunks)
        seconds += (self.date_growth - 1) * paths * self.common.market.simulation_seconds
        if self.common.fitted:
            checked = check_paths(self.common, paths)
            seconds += checked * check_seconds_per_path(self.common)
            seconds += 2 * self._beside_sweeps(Chunks(0, checked, CHECK_CHUNK, 0.0))
        return seconds + _QUANTILE_SECONDS_PER_BUCKET * BUCKETS * len(self.times)

    @property
    def cores(self) -> int:
        return available_cores()

    @functools.cached_property
    def cost(self) -> Cost:
        seconds, market = self.opening_seconds, self.common.market
        tables = Memory(self.tables.bytes + 3 * self.date_growth * market.table_bytes, market.workspace_bytes)
        memory = tables + self._training_cost[1]
        return Cost(
            seconds=seconds,
            set_up_seconds=self.set_up_seconds,
            field="trades" if 2 * self.seconds(FEWEST_PATHS) > seconds else self.simulation.size_field,
            memory=memory,
            memory_field="times" if 2 * self._chunk_memory.least > memory.least else "trades",
            memory_remedy=MEMORY_REMEDY,
        )
