"""A netting set's value on common paths.

The market is simulated once for a few tiles. Each position then runs its own forward sweep over that history, so it
follows its own decisions, and adds its value at the marking times. The history is dropped with the tiles.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, distinct_times
from engine.base.errors import require
from engine.counterparty.netting_set import Position
from engine.interfaces.contract import Contract
from engine.interfaces.model import Model
from engine.interfaces.product import Timeline
from engine.kernels.basis import make_basis
from engine.kernels.decisions import Policy
from engine.kernels.history import CURSOR, replay, watch
from engine.kernels.layout import TILE
from engine.kernels.machine import stopping_machine
from engine.kernels.paths import Paths, record_tiles
from engine.problem.problem import Problem
from engine.problem.resolve import make_steps
from engine.problem.streams import EXPOSURE_STREAM
from engine.problem.workspace import tile_rows, tiles_in, workspace_for

_MOST_HISTORY_BYTES = 512 * 2**20
_USUAL_HISTORY_BYTES = 8 * 2**20


@dataclass(frozen=True, eq=False)
class CommonPaths:
    market: Problem
    positions: Sequence[Position]
    mark_times: Floats
    discount: Floats  # today's, to each marking time

    @classmethod
    def of(cls, positions: Sequence[Position], model: Model, mark_times: Floats) -> Self:
        timelines = [position.problem.timeline.times for position in positions]
        # Marks after the last trade has ended are zero, and need no paths.
        last = max(times[-1] for times in timelines)
        times = distinct_times(mark_times[mark_times < last + 1], *timelines)
        contract = Contract(
            kernel=watch,
            constants=np.zeros(0),
            table=np.zeros((len(times), 0)),
            machine=stopping_machine(np.zeros(len(times), dtype=np.bool_)),
            basis=make_basis([]),
            regressors=1,
            nanoseconds=0.5,
        )
        step_times, step_counts = make_steps(model, times)
        market = replace(
            positions[0].problem,
            contract=contract,
            dynamics=model.dynamics(step_times),
            timeline=Timeline(times, np.ones(len(times), dtype=np.bool_)),
            step_times=step_times,
            step_counts=step_counts,
            hedges=0,
        )
        common = cls(
            market, [position for position in positions if position.quantity], mark_times, model.discount(mark_times)
        )
        require(
            8 * common._tile_size <= _MOST_HISTORY_BYTES,
            "trades",
            "They have too many distinct dates for this many assets.",
        )
        return common

    def __getstate__(self) -> dict[str, object]:
        # The cached replays hold this process's kernel addresses.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _tile_size(self) -> int:
        return len(self.market.timeline.times) * len(self.market.dynamics.initial) * TILE

    @property
    def seconds_per_path(self) -> float:
        own = sum(
            1e-9 * len(position.problem.timeline.times) * (2.0 + position.problem.contract.nanoseconds)
            + position.problem.forward_seconds
            - position.problem.simulation_seconds
            for position in self.positions
        )
        return self.market.simulation_seconds + own + 2e-8 * len(self.mark_times)

    @functools.cached_property
    def _replays(self) -> list[tuple[Paths, Integers]]:
        """Per position: its paths as a replay of the history, and the mark that each of its events fills."""
        replays, factors = [], len(self.market.dynamics.initial)
        for position in self.positions:
            timeline = position.problem.timeline
            table = np.zeros((len(timeline.times) - 1, 2))
            table[:, 0] = (self.market.timeline.index(timeline.times[1:]) * factors + position.first_factor) * TILE
            table[-1:, 1] = self._tile_size
            paths = position.problem.paths._replace(
                model=replay.address,
                model_table=table,
                first_step=np.append(0, np.arange(len(timeline.times))),
                hedges=0,
                drivers=0,
                mixing=np.zeros((0, 0)),
            )
            events = timeline.event_times
            nearest = np.searchsorted(self.mark_times, events - SAME_TIME).clip(max=len(self.mark_times) - 1)
            replays.append((paths, np.where(np.abs(self.mark_times[nearest] - events) <= SAME_TIME, nearest, -1)))
        return replays

    def simulate(self, policies: Sequence[Policy], first_tile: int, count: int) -> tuple[Floats, Floats, Floats]:
        """Per path: today's price; and [mark, path] the set's value discounted to today, and the discount factor."""
        tiles, batch = tiles_in(count), max(_USUAL_HISTORY_BYTES // (8 * self._tile_size), 1)
        times, factors = self.market.timeline.times, len(self.market.dynamics.initial)
        marks, discount = tile_rows(tiles, len(self.mark_times)), tile_rows(tiles, len(self.mark_times))
        prices = np.zeros(tiles * TILE)
        store = tile_rows(1 + min(batch, tiles) * len(times) * factors).ravel()
        market_paths = self.market.paths._replace(stream=EXPOSURE_STREAM)
        for first in range(0, tiles, batch):
            size = min(batch, tiles - first)
            history = store[TILE : TILE + size * self._tile_size].reshape(size, len(times), factors, TILE)
            record_tiles(market_paths, workspace_for(self.market).scratch, first_tile + first, history)
            if (row := self.market.dynamics.deflator_row) is not None:
                marked = self.market.timeline.index(self.mark_times).clip(max=len(times) - 1)
                discount[first : first + size] = history[:, marked, row]
            for position, policy, (paths, mark_row) in zip(self.positions, policies, self._replays, strict=True):
                workspace, store[CURSOR] = workspace_for(position.problem), TILE
                lowest, highest = position.problem.contract.marking.value_range
                terms = (position.quantity, float(lowest), float(highest))
                course = workspace.plain_course._replace(mark_row=mark_row, marks=marks[first:], mark_terms=terms)
                values = workspace.sweep_forward(paths._replace(model_constants=store), policy, 0, size * TILE, course)
                prices[first * TILE : (first + size) * TILE] += position.quantity * values[0]

        def by_mark(array: Floats) -> Floats:
            return array.swapaxes(0, 1).reshape(len(self.mark_times), -1)[:, :count]

        return prices[:count], by_mark(marks), self.discount[:, np.newaxis] * np.exp(by_mark(discount))
