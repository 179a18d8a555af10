"""How a bump moves the market's paths, found without simulating the whole market for each.

Spots and curves only shift some factors, by amounts that a joint model can state. Any other bump is simulated, but
those that move different factors share one simulation, as the volatilities of a dozen assets do.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Flags, Floats, Integers
from engine.counterparty.common_paths import CommonPaths, watching
from engine.counterparty.netting_set import Position
from engine.interfaces.model import Dynamics, Model, Risk
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for

_PARAMETERS = ("initial", "table", "constants")


@dataclass(frozen=True)
class PathMove:
    """Slopes are per unit of the input. `cells` number the (time, factor) pairs that move and are read."""

    rows: Flags  # [factor]: whether it moves
    cells: Integers
    start: Floats  # [factor]: the slope today
    slopes: Floats | None = None  # [cell], if they are the same on all paths
    dynamics: Dynamics | None = None  # otherwise, the market's under the nudge
    lowest: Floats | None = None  # [cell]: a variance must not be moved below 0

    @property
    def bytes(self) -> int:
        return 2 * (self.cells.nbytes + (self.dynamics.table.nbytes if self.dynamics else 0))


class PathMoves:
    def __init__(self, common: CommonPaths, model: Model) -> None:
        self._common, self._model, self._market = common, model, common.market
        self._reads = [self._read_by(position) for position in common.positions]

    def _read_by(self, position: Position) -> tuple[Integers, Integers]:
        """The market's times, and its factors."""
        return self._market.timeline.index(position.problem.timeline.times), position.rows_read

    def of(self, risk: Risk, nudged: Model, nudge: float) -> tuple[PathMove | None, set[int]]:
        """The move, if any that matters, and the positions that read a factor which it moves."""
        if nudged is self._model:
            return None, set()
        market = self._market
        holds_volatilities = risk.greek in ("delta", "rho", "pillar")
        shifts = self._model.shifts_to(nudged, market.timeline.times) if holds_volatilities else None
        is_moved = np.broadcast_to(self._moved_rows(nudged), self._shape) if shifts is None else shifts != 0
        rows, is_read, readers = np.asarray(is_moved.any(axis=0)), np.zeros(self._shape, dtype=np.bool_), set()
        for index, (times, own) in enumerate(self._reads):
            if rows[own].any() and is_moved[cells := np.ix_(times, own)].any():
                is_read[cells] = True
                readers.add(index)
        for row in {market.dynamics.deflator_row, market.dynamics.hazard_row} - {None}:
            is_read[self._common.times_of_marks, row] = True
        if not len(moved := np.flatnonzero(is_read & is_moved)):
            return None, set()
        if shifts is not None:
            return PathMove(rows, moved, shifts[0] / nudge, shifts.ravel()[moved] / nudge), readers
        dynamics = nudged.dynamics(market.step_times)
        is_variance = moved % len(rows) == getattr(nudged, "variance_row", None)
        lowest = np.where(is_variance, 0.0, -np.inf) if is_variance.any() else None
        start = (dynamics.initial - market.dynamics.initial) / nudge
        return PathMove(rows, moved, start, None, dynamics, lowest), readers

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._market.timeline.times), len(self._market.dynamics.initial)

    def _moved_rows(self, model: Model) -> Flags:
        """[factor], from one tile that takes the fewest steps to the end."""
        sketch, record = self._sketch
        moved = workspace_for(sketch).record(replace(sketch, dynamics=model.dynamics(sketch.step_times)).paths, 0)
        return np.asarray((moved != record).any(axis=(0, 2))[: self._shape[1]])

    @functools.cached_property
    def _sketch(self) -> tuple[Problem, Floats]:
        sketch = watching(self._market, self._model, np.unique(self._market.timeline.times[[0, -1]]))
        return sketch, workspace_for(sketch).record(sketch.paths, 0)


def shared_markets(market: Problem, moves: Sequence[PathMove | None]) -> tuple[list[Problem], list[int | None]]:
    """A few bumped markets that serve all the `moves` that are simulated, and each move's number among them."""
    laws: list[Dynamics] = []
    taken: list[Flags] = []
    numbers: list[int | None] = []
    for move in moves:
        if move is None or move.dynamics is None:
            numbers.append(None)
            continue
        numbers.append(at := next((at for at, rows in enumerate(taken) if not (rows & move.rows).any()), len(taken)))
        if at == len(taken):
            laws.append(move.dynamics)
            taken.append(move.rows)
        else:
            laws[at], taken[at] = _with_both(market.dynamics, laws[at], move.dynamics), taken[at] | move.rows
    return [replace(market, dynamics=law) for law in laws], numbers


def _with_both(base: Dynamics, one: Dynamics, other: Dynamics) -> Dynamics:
    added = {name: getattr(one, name) + (getattr(other, name) - getattr(base, name)) for name in _PARAMETERS}
    return replace(one, **added)


def is_same_law(one: Dynamics, other: Dynamics) -> bool:
    return all(is_same(getattr(one, name), getattr(other, name)) for name in _PARAMETERS)


def is_same(one: Floats, other: Floats) -> bool:
    return one is other or (one.shape == other.shape and one.tobytes() == other.tobytes())
