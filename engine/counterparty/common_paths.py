"""A netting set's value on common paths.

The market is simulated once for a few tiles. Each position then runs its own forward sweep over that history, so it
follows its own decisions, and adds its value at the marking times. The history is dropped with the tiles.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, distinct_times
from engine.base.errors import require
from engine.base.sharing import shared
from engine.counterparty.netting_set import Position
from engine.interfaces.contract import Contract
from engine.interfaces.model import Model
from engine.interfaces.product import Timeline
from engine.kernels.basis import make_basis
from engine.kernels.decisions import Policy
from engine.kernels.history import ReplayConstants, ReplayStep, TraceConstants, TraceStep, replay, trace, watch
from engine.kernels.layout import TILE, VALUE, Prices
from engine.kernels.machine import stopping_machine
from engine.kernels.paths import Paths, record_tiles
from engine.problem.problem import Problem
from engine.problem.resolve import make_steps
from engine.problem.streams import EXPOSURE_STREAM
from engine.problem.workspace import tile_rows, tiles_in, workspace_for

_MOST_HISTORY_BYTES = 512 * 2**20  # for one tile, on each worker
# More tiles at a time spread Python's cost for each position, and fall out of the cache.
USUAL_HISTORY_BYTES = 8 * 2**20
_REPLAY_NANOSECONDS, _SECONDS_PER_MARK = 2.0, 2e-8  # the cost model's, per path


@dataclass(frozen=True, eq=False)
class CommonPaths:
    market: Problem
    positions: Sequence[Position]
    mark_times: Floats
    discount: Floats  # today's, to each marking time
    stream: int = EXPOSURE_STREAM
    is_hedged: bool = False  # whether the history has the Brownian motions, which `surprises` needs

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
            dynamics=shared(model.dynamics, step_times),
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

    def hedged(self, stream: int) -> Self:
        """The same set on other paths, all independent, along which its positions can be hedged."""
        dynamics = self.market.dynamics
        traced = replace(dynamics, initial=np.append(dynamics.initial, np.zeros(len(dynamics.correlation))))
        market = replace(self.market, dynamics=traced, is_antithetic=False)
        return replace(self, market=market, stream=stream, is_hedged=True)

    @functools.cached_property
    def fitted(self) -> list[int]:
        """The positions whose values are not all in closed form."""
        return [index for index, position in enumerate(self.positions) if position.problem.learns]

    def __getstate__(self) -> dict[str, object]:
        # The cached replays hold this process's kernel addresses.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _tile_size(self) -> int:
        return len(self.market.timeline.times) * len(self.market.dynamics.initial) * TILE

    @property
    def seconds_per_path(self) -> float:
        own = sum(
            1e-9 * len(position.problem.timeline.times) * (_REPLAY_NANOSECONDS + position.problem.contract.nanoseconds)
            + position.problem.forward_seconds
            - position.problem.simulation_seconds
            for position in self.positions
        )
        return self.market.simulation_seconds + own + _SECONDS_PER_MARK * len(self.mark_times)

    @functools.cached_property
    def _market_paths(self) -> Paths:
        paths = self.market.paths._replace(stream=self.stream)
        if not self.is_hedged:
            return paths
        root_times = np.sqrt(np.diff(self.market.step_times))
        return paths._replace(
            model=trace.address,
            model_constants=TraceConstants.vector(address=paths.model, traced=paths.model_constants),
            model_table=TraceStep.table(len(root_times), root_time=root_times, traced=paths.model_table),
        )

    def _replay(self, position: Position, is_hedged: bool) -> Paths:
        """The position's paths as a replay of the history, with one step for each of its times."""
        times, rows = position.problem.timeline.times, len(self.market.dynamics.initial)
        first_row = (self.market.timeline.index(times) * rows + position.first_factor) * TILE
        first_motion = first_row + (rows - len(self.market.dynamics.correlation)) * TILE
        table = ReplayStep.table(
            len(times) - 1,
            factors_at=first_row[1:],
            motion_at=first_motion[1:],
            earlier_motion_at=first_motion[:-1],
            per_root_time=np.diff(times) ** -0.5,
            cursor_move=np.where(times[1:] == times[-1], self._tile_size, 0),
        )
        paths = replace(position.problem, step_times=times).paths._replace(model=replay.address, model_table=table)
        return paths if is_hedged else paths._replace(hedges=0, drivers=0, mixing=np.zeros((0, 0)))

    @functools.cached_property
    def _replays(self) -> list[Paths]:
        return [self._replay(position, is_hedged=False) for position in self.positions]

    @functools.cached_property
    def _hedged_replays(self) -> dict[int, Paths]:
        return {index: self._replay(self.positions[index], is_hedged=True) for index in self.fitted}

    @functools.cached_property
    def _mark_rows(self) -> list[Integers]:
        """Per position: the mark that each of its events fills, or -1."""
        rows = []
        for position in self.positions:
            events = position.problem.timeline.event_times
            nearest = np.searchsorted(self.mark_times, events - SAME_TIME).clip(max=len(self.mark_times) - 1)
            rows.append(np.where(np.abs(self.mark_times[nearest] - events) <= SAME_TIME, nearest, -1))
        return rows

    def _histories(self, first_tile: int, tiles: int) -> Iterator[tuple[slice, Floats, Floats]]:
        """A few tiles at a time: which they are, their history [tile, time, row, TILE], and a replay's constants."""
        batch = max(USUAL_HISTORY_BYTES // (8 * self._tile_size), 1)
        # The constants take a whole row, so that the histories stay aligned.
        store = tile_rows(1 + min(batch, tiles) * self._tile_size // TILE).ravel()
        for first in range(0, tiles, batch):
            size = min(batch, tiles - first)
            record = store[TILE : TILE + size * self._tile_size].reshape(
                size, len(self.market.timeline.times), -1, TILE
            )
            record_tiles(self._market_paths, workspace_for(self.market).scratch, first_tile + first, record)
            yield slice(first, first + size), record, store

    def _mark(self, index: int, policy: Policy, store: Floats, marks: Floats, *, marks_gains: bool) -> Floats:
        """Add a position to `marks` [tile, mark, TILE], and return its prices as `Workspace.sweep_forward` does."""
        position, store[ReplayConstants.cursor] = self.positions[index], TILE
        workspace, (lowest, highest) = workspace_for(position.problem), position.problem.contract.marking.value_range
        course = workspace.plain_course._replace(
            mark_row=self._mark_rows[index],
            marks=marks,
            marks_gains=marks_gains,
            mark_terms=(position.quantity, float(lowest), float(highest)),
        )
        if (scale := position.problem.contract.marking.fit_scale) is not None and not marks_gains:
            # A node's fit is used at the event before its own.
            by_node = np.repeat(np.append(1.0, scale), np.diff(position.problem.contract.machine.first_node))
            policy = policy._replace(alpha=policy.alpha.copy())
            policy.alpha[:, VALUE] *= by_node[:, np.newaxis]
        paths = (self._hedged_replays[index] if marks_gains else self._replays[index])._replace(model_constants=store)
        values = workspace.sweep_forward(paths, policy, 0, len(marks) * TILE, course, starts=int(marks_gains))
        return position.quantity * values

    def simulate(self, policies: Sequence[Policy], first_tile: int, count: int) -> tuple[Floats, Floats, Floats]:
        """Per path: today's price; and [mark, path] the set's value discounted to today, and the discount factor."""
        tiles, times = tiles_in(count), self.market.timeline.times
        marks, discount = tile_rows(tiles, len(self.mark_times)), tile_rows(tiles, len(self.mark_times))
        prices = np.zeros((tiles, TILE))
        for batch, record, store in self._histories(first_tile, tiles):
            if (row := self.market.dynamics.deflator_row) is not None:
                discount[batch] = record[:, self.market.timeline.index(self.mark_times).clip(max=len(times) - 1), row]
            for index, policy in enumerate(policies):
                own = self._mark(index, policy, store, marks[batch], marks_gains=False)
                prices[batch] += own[Prices.weighted].reshape(-1, TILE)
        path_discount = self.discount[:, np.newaxis] * np.exp(_by_mark(discount)[:, :count])
        return prices.ravel()[:count], _by_mark(marks)[:, :count], path_discount

    def surprises(self, policies: Sequence[Policy], first_tile: int, tiles: int) -> Iterator[tuple[int, slice, Floats]]:
        """A fitted position's index, a range of paths, and [mark, path] what it went on to pay beyond its fitted value.

        That is discounted to today, and net of its hedge's gains. Given the past, its mean is the fit's shortfall.
        """
        for batch, record, store in self._histories(first_tile, tiles):
            for index in self.fitted:
                marks = tile_rows(len(record), len(self.mark_times))
                realised = self._mark(index, policies[index], store, marks, marks_gains=True)[Prices.first_start]
                is_live = np.isin(np.arange(len(self.mark_times)), self._mark_rows[index])[:, np.newaxis]
                yield index, slice(batch.start * TILE, batch.stop * TILE), (realised - _by_mark(marks)) * is_live


def _by_mark(array: Floats) -> Floats:
    return array.swapaxes(0, 1).reshape(array.shape[1], -1)
