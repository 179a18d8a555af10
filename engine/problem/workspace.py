"""A worker's buffers, and the calls into the sweeps. Buffers depend on the problem, never on the number of paths."""

import functools
import math
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError, PathFault
from engine.kernels import backward, forward
from engine.kernels.backward import Buffers, Training, sweep_backward
from engine.kernels.decisions import Policy
from engine.kernels.forward import Course, Lanes, Profile, sweep_forward
from engine.kernels.layout import ENDED_AT, EXTRA_STATES, REGRESSORS, TILE, Features, Prices
from engine.kernels.paths import Normals, Paths, Scratch, record_tiles
from engine.problem.problem import Problem, padded

_CACHE_LINE = 8  # in numbers; a vector load that straddles two lines costs double
_ONE_ORIGIN = 2**62  # more paths than any run has, so that all start from the first origin

_workspaces: "weakref.WeakKeyDictionary[Problem, threading.local]" = weakref.WeakKeyDictionary()


def tiles_in(paths: int) -> int:
    return -(-paths // TILE)


def tile_rows(*shape: int, is_cleared: bool = True) -> Floats:
    """An array [*shape, TILE], aligned to a cache line."""
    size = math.prod(shape) * TILE
    memory = (np.zeros if is_cleared else np.empty)(size + _CACHE_LINE)
    offset = -(memory.__array_interface__["data"][0] // 8) % _CACHE_LINE
    return memory[offset : offset + size].reshape(*shape, TILE)


def workspace_for(problem: Problem) -> "Workspace":
    """This thread's workspace, which lasts as long as `problem`. It also serves bumped copies of the problem."""
    local = _workspaces.setdefault(problem, threading.local())
    if not hasattr(local, "workspace"):
        local.workspace = Workspace(problem)
    workspace: Workspace = local.workspace
    return workspace


def drop_workspaces(problem: Problem) -> None:
    """Free every thread's buffers for `problem`. They come back when they are next needed."""
    _workspaces.pop(problem, None)


class Workspace:
    def __init__(self, problem: Problem) -> None:
        self._contract, self._terms, self._hedges = problem.contract, problem.terms, problem.hedges
        drivers = len(problem.dynamics.correlation)
        self.scratch = Scratch(
            state=tile_rows(len(problem.initial_state)),
            shocks=tile_rows(Normals.size, padded(drivers) + 1),
            bits=tile_rows(1).view(np.int32).ravel(),
        )
        self.features = tile_rows(Features.size, self._terms)
        self.features[:, 0] = 1.0
        self.plain_course = Course(
            is_stopping=problem.is_stopping,
            resumes_at=-1,
            paths_per_origin=_ONE_ORIGIN,
            choices=np.zeros((0, 0, 0, 0), dtype=np.int8),
            replays=False,
            profile=np.zeros((0, Profile.size)),
            idle_quantity=float(self._contract.report.idle_quantity),
            yes_row=self._contract.report.yes_row,
            mark_row=np.zeros(0, dtype=np.int64),
            marks=np.zeros((0, 0, TILE)),
            marks_gains=False,
            mark_terms=(0.0, 0.0, 0.0),
            event_times=problem.timeline.event_times,
        )

    @functools.cached_property
    def lanes(self) -> Lanes:
        starts = len(self._contract.machine.start_weight)
        state, total, hedge = tile_rows(starts), tile_rows(starts), tile_rows(starts, self._hedges)
        features, rows = self.features[Features.of_policy], tile_rows(forward.WORK_ROWS)
        return Lanes(state, total, hedge, features, rows, np.zeros(TILE, dtype=np.int8))

    @functools.cached_property
    def _one_tile_buffers(self) -> Buffers:
        return self._buffers(1)

    def _buffers(self, tiles: int) -> Buffers:
        machine = self._contract.machine
        return Buffers(
            tape=tile_rows(tiles, machine.events, REGRESSORS + self._contract.regressors + self._hedges),
            realised=tile_rows(tiles, 2, machine.widest + EXTRA_STATES),
            believed=tile_rows(machine.widest + EXTRA_STATES),
            features=self.features,
            rows=tile_rows(backward.WORK_ROWS),
            root=np.zeros((self._terms, self._terms)),
        )

    @contextmanager
    def naming_faults(self, paths: Paths) -> Iterator[None]:
        """Round a sweep: a kernel's exception can carry nothing, so its number is read from the tile."""
        try:
            yield
        except PathFault:
            raise InputError(
                *self._contract.running.faults[int(self.scratch.state[paths.first_rows.memory + ENDED_AT, 0])]
            ) from None

    def choices(self, count: int) -> NDArray[np.int8]:
        """Room for the choices of `count` paths."""
        machine = self._contract.machine
        return np.zeros((tiles_in(count), machine.events, len(machine.start_weight), TILE), dtype=np.int8)

    def record(self, paths: Paths, tile: int) -> Floats:
        """One tile's whole state at each event: [event, row, TILE]."""
        tape = tile_rows(1, self._contract.machine.events, len(self.scratch.state), is_cleared=False)
        with self.naming_faults(paths):
            record_tiles(paths, self.scratch, tile, tape)
        return np.asarray(tape[0])

    def sweep_backward(self, paths: Paths, policy: Policy, training: Training, first_tile: int, count: int) -> Floats:
        """Add to the sums in `training`, and return the paths' prices: [row of Prices, path]."""
        buffers = self._buffers(tiles_in(count)) if training.fits_at_once else self._one_tile_buffers
        values = np.empty((Prices.size, tiles_in(count) * TILE))
        machine, basis = self._contract.machine, self._contract.basis
        with self.naming_faults(paths):
            sweep_backward(paths, self.scratch, machine, basis, policy, training, buffers, first_tile, count, values)
        return values

    def sweep_forward(
        self, paths: Paths, policy: Policy, first_tile: int, count: int, course: Course | None = None, starts: int = 0
    ) -> Floats:
        """The paths' prices, as `sweep_backward`. With `starts`, only that many of the machine's are followed."""
        stop_if_cancelled()
        values = np.empty((Prices.size, tiles_in(count) * TILE))
        lanes = self.lanes
        if starts:
            lanes = lanes._replace(state=lanes.state[:starts], total=lanes.total[:starts], hedge=lanes.hedge[:starts])
        machine, basis, course = self._contract.machine, self._contract.basis, course or self.plain_course
        with self.naming_faults(paths):
            sweep_forward(paths, self.scratch, machine, basis, policy, course, lanes, first_tile, count, values)
        return values
