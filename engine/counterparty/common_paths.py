"""A netting set's value on common paths.

The market is simulated once for a few tiles. Each position then runs its own forward sweep over that history, so it
follows its own decisions, and adds its value at the marking times. The history is dropped with the tiles.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, distinct_times
from engine.base.errors import require
from engine.base.sharing import shared
from engine.counterparty.cells import Cells
from engine.counterparty.netting_set import Position
from engine.interfaces.contract import Contract
from engine.interfaces.model import Model
from engine.interfaces.product import Timeline
from engine.kernels.basis import make_basis
from engine.kernels.columns import Column
from engine.kernels.decisions import Policy
from engine.kernels.history import KeepDate, ReplayConstants, TraceConstants, TraceStep, keep, replay, trace
from engine.kernels.layout import TILE, VALUE, Prices
from engine.kernels.machine import stopping_machine
from engine.kernels.paths import Paths, record_tiles
from engine.problem.problem import Problem, with_contract
from engine.problem.resolve import make_steps
from engine.problem.streams import EXPOSURE_STREAM
from engine.problem.workspace import tile_rows, tiles_in, workspace_for

_MOST_HISTORY_BYTES = 512 * 2**20  # for one tile, on each worker
# More tiles at a time spread Python's cost for each position, and fall out of the cache.
USUAL_HISTORY_BYTES = 8 * 2**20
_REPLAY_NANOSECONDS, _SECONDS_PER_MARK = 2.0, 2e-8  # the cost model's, per path
_SECONDS_PER_WEIGHT = 1e-9  # for each position, mark and path


class _Store(ReplayConstants):
    first_tile: Column  # of the histories; a product that draws normals of its own needs it


class Sample(NamedTuple):
    """The set on some paths. All but `prices` are [mark, path]."""

    prices: Floats  # today's
    discounted: Floats  # the set's value, discounted to today
    discount: Floats
    survival: Floats | None  # the counterparty's over today's, where its hazard is random
    new: Floats | None  # the new trades' part of `discounted`, if there are any


@dataclass(frozen=True, eq=False)
class CommonPaths:
    market: Problem
    positions: Sequence[Position]
    mark_times: Floats
    discount: Floats  # today's, to each marking time
    cells: Cells
    stream: int = EXPOSURE_STREAM
    is_hedged: bool = False  # whether the history has the Brownian motions, which `surprises` needs

    @classmethod
    def of(cls, positions: Sequence[Position], model: Model, mark_times: Floats) -> Self:
        timelines = [position.problem.timeline.times for position in positions]
        # Marks after the last trade has ended are zero, and need no paths.
        last = max(times[-1] for times in timelines)
        times = distinct_times(mark_times[mark_times < last + 1], *timelines)
        market = watching(positions[0].problem, model, times)
        needed = [position for position in positions if position.is_needed]
        cells = Cells.of(market, needed, _on_timeline(market, mark_times))
        common = cls(market, needed, mark_times, model.discount(mark_times), cells)
        require(
            8 * common.tile_size <= _MOST_HISTORY_BYTES,
            "trades",
            "They have too many distinct dates for this many assets.",
        )
        return common

    def hedged(self, stream: int) -> Self:
        """The same set on other paths, all independent, along which its positions can be hedged."""
        dynamics = self.market.dynamics
        traced = replace(dynamics, initial=np.append(dynamics.initial, np.zeros(len(dynamics.correlation))))
        market = replace(self.market, dynamics=traced, is_antithetic=False)
        cells = Cells.of(market, self.positions, self.times_of_marks, [self.positions[index] for index in self.fitted])
        return replace(self, market=market, cells=cells, stream=stream, is_hedged=True)

    @functools.cached_property
    def fitted(self) -> list[int]:
        """The positions in the set's value that are not all in closed form."""
        return [index for index, each in enumerate(self.positions) if each.quantity and each.problem.learns]

    def __getstate__(self) -> dict[str, object]:
        # The cached replays hold this process's kernel addresses.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def tile_size(self) -> int:
        return self.cells.count * TILE

    @property
    def seconds_per_path(self) -> float:
        own = sum(sweep_seconds(position) for position in self.positions if position.quantity)
        return self.market.simulation_seconds + own + _SECONDS_PER_MARK * len(self.mark_times)

    @property
    def new_seconds_per_path(self) -> float:
        return sum(sweep_seconds(position) for position in self.positions if position.new_quantity)

    @property
    def weighing_seconds_per_path(self) -> float:
        own = sum(sweep_seconds(position) + _SECONDS_PER_WEIGHT * len(self.mark_times) for position in self.positions)
        return self.market.simulation_seconds + own + _SECONDS_PER_MARK * len(self.mark_times)

    @functools.cached_property
    def _market_paths(self) -> Paths:
        paths = self.market.paths._replace(stream=self.stream, product_table=self.cells.keeping)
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
        table = self.cells.replaying(position, is_hedged=is_hedged)
        paths = position.replayed.paths._replace(model=replay.address, model_table=table, stream=self.stream)
        return paths if is_hedged else paths._replace(hedges=0, drivers=0, mixing=np.zeros((0, 0)))

    @functools.cached_property
    def _replays(self) -> list[Paths]:
        return [self._replay(position, is_hedged=False) for position in self.positions]

    @functools.cached_property
    def _hedged_replays(self) -> dict[int, Paths]:
        return {index: self._replay(self.positions[index], is_hedged=True) for index in self.fitted}

    @functools.cached_property
    def times_of_marks(self) -> Integers:
        return _on_timeline(self.market, self.mark_times)

    @functools.cached_property
    def _mark_rows(self) -> list[Integers]:
        """Per position: the mark that each of its events fills, or -1."""
        rows = []
        for position in self.positions:
            events = position.problem.timeline.event_times
            nearest = np.searchsorted(self.mark_times, events - SAME_TIME).clip(max=len(self.mark_times) - 1)
            rows.append(np.where(np.abs(self.mark_times[nearest] - events) <= SAME_TIME, nearest, -1))
        return rows

    def histories(self, first_tile: int, tiles: int) -> Iterator[tuple[slice, Floats, Floats]]:
        """A few tiles at a time: which they are, their history [tile, cell, TILE], and a replay's constants."""
        batch = max(USUAL_HISTORY_BYTES // (8 * self.tile_size), 1)
        # The constants take a whole row, so that the histories stay aligned.
        store = tile_rows(1 + min(batch, tiles) * self.tile_size // TILE).ravel()
        for first in range(0, tiles, batch):
            size = min(batch, tiles - first)
            record = store[TILE : TILE + size * self.tile_size].reshape(size, -1, TILE)
            store[ReplayConstants.cursor], no_tape = TILE, np.zeros((size, len(self.market.timeline.times), 0, TILE))
            store[_Store.first_tile] = first_tile + first
            paths = self._market_paths._replace(product_constants=store)
            record_tiles(paths, workspace_for(self.market).scratch, first_tile + first, no_tape)
            yield slice(first, first + size), record, store

    def mark(
        self,
        index: int,
        size: float,
        policy: Policy,
        store: Floats,
        marks: Floats,
        *,
        marks_gains: bool = False,
        variant: Contract | None = None,
        start: Floats | None = None,
    ) -> Floats:
        """Add `size` units of a position to `marks` [tile, mark, TILE], and return their prices as a sweep does.

        In a bumped market its contract is a `variant`, and the market's factors may `start` [factor] so much higher.
        """
        position, store[ReplayConstants.cursor] = self.positions[index], TILE
        workspace, marking = workspace_for(position.replayed), (variant or position.problem.contract).marking
        lowest, highest = marking.value_range
        course = workspace.plain_course._replace(
            mark_row=self._mark_rows[index],
            marks=marks,
            marks_gains=marks_gains,
            mark_terms=(size, float(lowest), float(highest)),
        )
        if (scale := marking.fit_scale) is not None and not marks_gains:
            # A node's fit is used at the event before its own.
            by_node = np.repeat(np.append(1.0, scale), np.diff(position.problem.contract.machine.first_node))
            policy = policy._replace(alpha=policy.alpha.copy())
            policy.alpha[:, VALUE] *= by_node[:, np.newaxis]
        paths = (self._hedged_replays[index] if marks_gains else self._replays[index])._replace(model_constants=store)
        if variant is not None:
            paths = with_contract(
                paths, variant, None if start is None else [place.of(start) for place in position.places]
            )
        first_tile = int(store[_Store.first_tile])
        values = workspace.sweep_forward(paths, policy, first_tile, len(marks) * TILE, course, starts=int(marks_gains))
        return size * values

    def simulate(self, policies: Sequence[Policy], first_tile: int, count: int) -> tuple[Floats, Floats, Floats]:
        """The first three parts of a `Sample`."""
        return self.sample(policies, first_tile, count, has_new=False)[:3]

    def sample(self, policies: Sequence[Policy], first_tile: int, count: int, *, has_new: bool = True) -> Sample:
        tiles, dynamics, size = tiles_in(count), self.market.dynamics, len(self.mark_times)
        has_new = has_new and any(position.new_quantity for position in self.positions)
        marks, new, prices = tile_rows(tiles, size), tile_rows(tiles, size * has_new), np.zeros((tiles, TILE))
        rows = (dynamics.deflator_row, dynamics.hazard_row)
        logs = {row: tile_rows(tiles, size, is_cleared=False) for row in rows if row is not None}
        for batch, record, store in self.histories(first_tile, tiles):
            for row, log in logs.items():
                log[batch] = record[:, self.cells.numbers[self.times_of_marks, row]]
            for index, (position, policy) in enumerate(zip(self.positions, policies, strict=True)):
                if position.quantity:
                    own = self.mark(index, position.quantity, policy, store, marks[batch])
                    prices[batch] += own[Prices.weighted].reshape(-1, TILE)
                if has_new and position.new_quantity:
                    self.mark(index, position.new_quantity, policy, store, new[batch])
        deflator, survival = (None if row is None else np.exp(by_mark(logs[row])[:, :count]) for row in rows)
        discount = self.discount[:, np.newaxis] * (np.ones(count) if deflator is None else deflator)
        new_part = by_mark(new)[:, :count] if has_new else None
        return Sample(prices.ravel()[:count], by_mark(marks)[:, :count], discount, survival, new_part)

    def weighed(self, policies: Sequence[Policy], first_tile: int, weights: Floats) -> Floats:
        """[2 * position, path], for one unit of each: its price; and then its discounted values times `weights`.

        Those are [mark, path], and the products are summed over the marks.
        """
        (size, count), tiles = weights.shape, tiles_in(weights.shape[1])
        by_tile = np.pad(weights, ((0, 0), (0, tiles * TILE - count))).reshape(size, tiles, TILE).swapaxes(0, 1).copy()
        prices, sums = results = np.empty((2, len(policies), tiles, TILE))
        for batch, record, store in self.histories(first_tile, tiles):
            marks = tile_rows(len(record), size)
            for index, policy in enumerate(policies):
                prices[index, batch] = self.mark(index, 1.0, policy, store, marks)[Prices.weighted].reshape(-1, TILE)
                live = slice(self._mark_rows[index].max() + 1)
                sums[index, batch] = np.einsum("tmp,tmp->tp", by_tile[batch, live], marks[:, live])
                marks[:, live] = 0.0
        return results.reshape(2 * len(policies), tiles * TILE)

    def surprises(self, policies: Sequence[Policy], first_tile: int, tiles: int) -> Iterator[tuple[int, slice, Floats]]:
        """A fitted position's index, a range of paths, and [mark, path] what it went on to pay beyond its fitted value.

        That is discounted to today, and net of its hedge's gains. Given the past, its mean is the fit's shortfall.
        """
        for batch, record, store in self.histories(first_tile, tiles):
            for index in self.fitted:
                marks = tile_rows(len(record), len(self.mark_times))
                size = self.positions[index].quantity
                realised = self.mark(index, size, policies[index], store, marks, marks_gains=True)[Prices.first_start]
                is_live = np.isin(np.arange(len(self.mark_times)), self._mark_rows[index])[:, np.newaxis]
                yield index, slice(batch.start * TILE, batch.stop * TILE), (realised - by_mark(marks)) * is_live


def _on_timeline(market: Problem, mark_times: Floats) -> Integers:
    """Their places on the market's, which may end sooner."""
    return market.timeline.index(mark_times).clip(max=len(market.timeline.times) - 1)


def watching(like: Problem, model: Model, times: Floats) -> Problem:
    """The market alone at `times`, with the random numbers of the problem that it is `like`."""
    contract = Contract(
        kernel=keep,
        constants=ReplayConstants.vector(cursor=0),
        table=KeepDate.table(len(times), first_cell=0, count=0, cursor_move=0, rows=np.zeros((len(times), 0))),
        machine=stopping_machine(np.zeros(len(times), dtype=np.bool_)),
        basis=make_basis([]),
        regressors=1,
        nanoseconds=0.5,
    )
    step_times, step_counts = make_steps(model, times)
    return replace(
        like,
        contract=contract,
        dynamics=shared(model.dynamics, step_times),
        timeline=Timeline(times, np.ones(len(times), dtype=np.bool_)),
        step_times=step_times,
        step_counts=step_counts,
        hedges=0,
    )


def sweep_seconds(position: Position) -> float:
    problem = position.problem
    replaying = 1e-9 * len(problem.timeline.times) * (_REPLAY_NANOSECONDS + problem.contract.nanoseconds)
    return replaying + problem.forward_seconds - problem.simulation_seconds


def by_mark(array: Floats) -> Floats:
    """[mark, path], from [tile, mark, TILE]."""
    return array.swapaxes(0, 1).reshape(array.shape[1], -1)
