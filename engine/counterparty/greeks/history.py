"""A chunk's paths of the market, kept while positions are valued on them many times."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.counterparty.common_paths import CommonPaths, by_mark
from engine.counterparty.greeks.path_moves import PathMove
from engine.interfaces.contract import Contract
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.problem.problem import Problem
from engine.problem.workspace import tile_rows


class History:
    """Whole tiles, no more than `common` holds at a time; under a bumped `market`, on the same random numbers."""

    def __init__(self, common: CommonPaths, first_tile: int, count: int, market: Problem | None = None) -> None:
        self._common = common
        source = common if market is None else replace(common, market=market)
        ((_, self.record, self._store),) = source.histories(first_tile, count // TILE)
        self._places = common.cells.numbers.ravel()
        self._start: Floats | None = None

    def blank_marks(self) -> Floats:
        return tile_rows(len(self.record), len(self._common.mark_times))

    def add(self, marks: Floats, index: int, policy: Policy, sign: int = 1, variant: Contract | None = None) -> None:
        """Add a position's discounted values to `marks`: as it stands, or those of its bumped `variant`."""
        size = sign * self._common.positions[index].quantity
        self._common.mark(index, size, policy, self._store, marks, variant=variant, start=self._start)

    def at(self, cells: Integers) -> Floats:
        """[tile, cell, TILE]."""
        return self.record[:, self._places[cells]]

    @contextmanager
    def moved(self, move: PathMove | None, slopes: Floats | None, step: float) -> Iterator[None]:
        """Within it the paths are a `step` along the `slopes` [tile or 1, cell, TILE or 1] of the `move`'s cells."""
        if move is None or slopes is None:
            yield
            return
        standing, self._start = self.at(move.cells), step * move.start
        moved, places = standing + step * slopes, self._places[move.cells]
        self.record[:, places] = moved if move.lowest is None else np.maximum(moved, move.lowest[:, np.newaxis])
        yield
        self.record[:, places], self._start = standing, None

    def deflators(self) -> tuple[Floats, Floats | None]:
        """Both [mark, path], over today's: the discount factor, and the counterparty's survival if that is random."""
        dynamics, at = self._common.market.dynamics, self._common.cells.numbers[self._common.times_of_marks]
        rows = (dynamics.deflator_row, dynamics.hazard_row)
        deflator, survival = (None if row is None else np.exp(by_mark(self.record[:, at[:, row]])) for row in rows)
        return np.ones((1, len(self.record) * TILE)) if deflator is None else deflator, survival
