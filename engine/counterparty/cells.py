"""Which of the market's factors are kept at which times, and the tables that write and replay them.

A cell is one factor at one time. A large set has flows on most days, and on each of those few of its trades read
anything, so only the cells that are read are kept.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.counterparty.netting_set import Position
from engine.kernels.history import KeepDate, ReplayStep, Source
from engine.kernels.layout import TILE
from engine.problem.problem import Problem

_NOT_KEPT = -1


@dataclass(frozen=True)
class Cells:
    """`numbers` [time, factor] says where each is in a tile's history, which is [cell, TILE]."""

    market: Problem
    numbers: Integers
    count: int

    @classmethod
    def of(
        cls, market: Problem, positions: Sequence[Position], marks: Integers, hedged: Sequence[Position] = ()
    ) -> Self:
        """`marks` are on the market's timeline. With `hedged` positions, its last factors are Brownian motions."""
        dynamics = market.dynamics
        is_read = np.zeros((len(market.timeline.times), len(dynamics.initial)), dtype=np.bool_)
        is_read[0, 0] = True  # a history has a size, even where all the trades cancel
        for position in positions:
            is_read[_times(market, position), position.rows_read] = True
        for position in hedged:
            is_read[_times(market, position), _motions(market, position)] = True
        for row in {dynamics.deflator_row, dynamics.hazard_row} - {None}:
            is_read[marks, row] = True
        numbers = np.where(is_read, is_read.cumsum().reshape(is_read.shape) - 1, _NOT_KEPT)
        return cls(market, numbers, int(is_read.sum()))

    @functools.cached_property
    def keeping(self) -> Floats:
        """The table of `history.keep`."""
        is_kept = self.numbers != _NOT_KEPT
        counts = is_kept.sum(axis=1)
        return KeepDate.table(
            len(counts),
            first_cell=counts.cumsum() - counts,
            count=counts,
            cursor_move=self._moves_on(len(counts)),
            rows=np.argsort(~is_kept, axis=1, kind="stable")[:, : counts.max()],
        )

    def replaying(self, position: Position, *, is_hedged: bool) -> Floats:
        """The table of `history.replay`, with one step for each of the position's times after today."""
        times, steps = _times(self.market, position), len(position.problem.timeline.times) - 1
        row, sign, other_row, other_sign = np.array(position.places).T
        if len(row) != len(position.replayed.dynamics.initial):
            raise ValueError("A view must place each of its model's factors.")
        # A row whose sign is 0 is still read, and need not have been kept.
        read = np.array([np.where(sign, row, other_row), np.where(other_sign, other_row, row)], dtype=np.int64)
        cells, other_cells = (self.numbers[times[1:], rows] for rows in read)
        signs, other_signs = np.broadcast_to(sign, cells.shape), np.broadcast_to(other_sign, cells.shape)
        motions = self.numbers[times, _motions(self.market, position)] if is_hedged else np.zeros((steps + 1, 0))
        return ReplayStep.table(
            steps,
            per_root_time=np.diff(position.problem.timeline.times) ** -0.5,
            cursor_move=self._moves_on(steps),
            sources=Source.repeated(
                *cells.shape, cell=cells, sign=signs, other_cell=other_cells, other_sign=other_signs
            ),
            motions=motions[1:],
            earlier_motions=motions[:-1],
        )

    def _moves_on(self, calls: int) -> Floats:
        """After a tile's last call, to the next tile's history."""
        return np.where(np.arange(calls) == calls - 1, float(self.count * TILE), 0.0)


def _times(market: Problem, position: Position) -> Integers:
    """[time, 1]."""
    return market.timeline.index(position.problem.timeline.times)[:, np.newaxis]


def _motions(market: Problem, position: Position) -> Integers:
    view, own = position.view, len(position.problem.dynamics.correlation)
    drivers = np.array(view.drivers or view.first + np.arange(own))
    if len(drivers) != own:
        raise ValueError("A view must place each of its model's drivers.")
    return np.asarray(drivers + len(market.dynamics.initial) - len(market.dynamics.correlation))
