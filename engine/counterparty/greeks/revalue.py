"""The work of the CVA's Greeks, as a worker sees it: bumps and paths in, sums by group of paths out."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.counterparty.adjustments import Adjustments, weighted_sum
from engine.counterparty.common_paths import CommonPaths, by_mark
from engine.counterparty.greeks.bumps import Bump, Side
from engine.counterparty.greeks.history import History
from engine.counterparty.greeks.loss import Loss
from engine.counterparty.greeks.refit import correction, refit_paths
from engine.counterparty.margining import Margining
from engine.execution.chunks import Task
from engine.kernels.decisions import Policy
from engine.kernels.layout import HEDGES, TILE
from engine.problem.problem import Problem
from engine.problem.workspace import Workspace, tiles_in

LANE_GROUPS = 32
_JUMP = 0.5  # the share of a path's whole move by which its two halves differ, if it has jumped


@dataclass(frozen=True)
class Revalue(Task[Floats]):
    """Gives sums [batch, group of lanes, figure]. The figures are each bump's derivative, and then the CVA.

    Chunks are all of one size, and go to the `batches` in turn. Each fits the policies again on paths of its own, so
    the batches are independent, and their scatter has the fits' noise in it.
    """

    common: CommonPaths
    policies: Sequence[Policy]
    margining: Margining
    adjustments: Adjustments
    times: Floats
    recovery: float
    bumps: Sequence[Bump]
    markets: tuple[Sequence[Problem], Sequence[int | None]]  # see `shared_markets`
    batches: int

    def __call__(self, first_tile: int, count: int) -> Floats:
        chunk, number = _Chunk(self, first_tile, count), first_tile // tiles_in(count)
        shifts, figures = self._policy_shifts(number, count), np.empty((len(self.bumps) + 1, count))
        markets, used = self.markets
        for at in sorted(range(len(self.bumps)), key=lambda at: used[at] or 0):
            market = None if (own := used[at]) is None else markets[own]
            figures[at] = chunk.derivative(self.bumps[at], market, shifts[at])
        figures[-1] = weighted_sum(chunk.loss.weights, chunk.loss.exposures)
        sums = np.zeros((self.batches, LANE_GROUPS, len(figures)))
        by_group = figures.reshape(len(figures), -1, LANE_GROUPS, TILE // LANE_GROUPS)
        sums[number % self.batches] = by_group.sum(axis=(1, 3)).T
        return sums

    def _policy_shifts(self, number: int, count: int) -> list[dict[int, Floats]]:
        """For each bump, by position: how far α moves from the bump down to the bump up."""
        shifts: list[dict[int, Floats]] = [{} for _ in self.bumps]
        problems = {index: self.common.positions[index].problem for index in self.common.fitted}
        tile = number * max((tiles_in(refit_paths(problem, count)) for problem in problems.values()), default=0)
        for index, problem in problems.items():
            workspace, paths = Workspace(problem), refit_paths(problem, count)  # its tape is freed with it
            for bump, own in zip(self.bumps, shifts, strict=True):
                variants = [side.variants.get(index) for side in bump.down_and_up or ()]
                if refitted := [each for each in variants if each and each.scaling is not None]:
                    down, up = (correction(workspace, each, self.policies[index], tile, paths) for each in refitted)
                    own[index] = up - down
        return shifts


class _Chunk:
    """Each of its derivatives is [path]."""

    def __init__(self, task: Revalue, first_tile: int, count: int) -> None:
        self._task, self._common, self._first_tile, self._count = task, task.common, first_tile, count
        self._history = history = History(task.common, first_tile, count)
        held = [index for index, position in enumerate(task.common.positions) if position.quantity]
        self._smooth, self._rough = _Subtotal(history, task.policies), _Subtotal(history, task.policies)
        self._simulated: tuple[Problem | None, History] | None = None
        self._deflator, self._survival = history.deflators()
        weights = task.adjustments.losses(self._at_dates(self._survival))
        discount = task.common.discount[:, np.newaxis] * self._deflator
        self.loss = Loss(task.margining, _Subtotal(history, task.policies).of(held), discount, weights)

    def derivative(self, bump: Bump, market: Problem | None, shifts: dict[int, Floats]) -> Floats:
        """`market` is one in which the bump's paths are simulated, and `shifts` are those of the policies."""
        side, loss, slopes = bump.nudged, self.loss, self._path_slopes(bump, market)
        standing, directions = self._smooth.of(side.variants) if side.variants else None, []
        deflator, survival = self._deflator, self._survival
        with self._history.moved(bump.paths, slopes, side.step):
            if standing is not None:
                directions.append((self._values(side, {}) - standing) / side.step)
            if market is not None:
                deflator, survival = self._history.deflators()
        found = self._through_default(bump, survival) / side.step
        if loss.margining.terms is not None:  # collateral is held in money of its own date, which is discounted too
            growth = (bump.discount[:, np.newaxis] * deflator / loss.discount - 1) / side.step
            if growth.any():
                found += weighted_sum(loss.weights, loss.exposures * growth[loss.margining.marks])
                directions.append(-loss.values * growth)
        if bump.down_and_up is not None:
            direction, of_jumps = self._rough_move(bump, slopes, shifts)
            found += of_jumps
            directions.append(direction)
        return found + loss.slope_along(functools.reduce(np.add, directions), bump.step) if directions else found

    def _path_slopes(self, bump: Bump, market: Problem | None) -> Floats | None:
        if (move := bump.paths) is None:
            return None
        if move.slopes is not None:
            return move.slopes[np.newaxis, :, np.newaxis]
        if self._simulated is None or self._simulated[0] is not market:
            self._simulated = None  # so that two are never held
            self._simulated = market, History(self._common, self._first_tile, self._count, market)
        return (self._simulated[1].at(move.cells) - self._history.at(move.cells)) / bump.nudged.step

    def _through_default(self, bump: Bump, survival: Floats | None) -> Floats:
        task, adjustments = self._task, self._task.adjustments
        if bump.hazard is None and survival is self._survival:
            return np.zeros(self._count)
        if bump.hazard is not None:
            claims = (1 - task.recovery) * bump.hazard.discount(np.append(0.0, task.times))
            adjustments = replace(adjustments, claims=claims)
        return weighted_sum(adjustments.losses(self._at_dates(survival)) - self.loss.weights, self.loss.exposures)

    def _rough_move(self, bump: Bump, slopes: Floats | None, shifts: dict[int, Floats]) -> tuple[Floats, Floats]:
        """The values' derivative [mark, path] where a path moves smoothly, and the loss's own where it jumps.

        A plain difference of losses would do for both, but a hedged set's exposure bends well within a finite bump.
        """
        assert bump.down_and_up is not None
        down, up = bump.down_and_up
        width, standing = up.step - down.step, self._rough.of(up.variants)

        def change_on(side: Side) -> Floats:
            with self._history.moved(bump.paths, slopes, side.step):
                return (
                    self._values(side, {index: each * (side.step / width) for index, each in shifts.items()}) - standing
                )

        lower, upper = change_on(down), change_on(up)
        move, of_jumps = upper - lower, np.zeros(self._count)
        jumped = np.flatnonzero(np.abs(upper + lower).max(axis=0) > _JUMP * np.abs(move).max(axis=0))
        if len(jumped):
            move[:, jumped], of_jumps[jumped] = 0.0, self.loss.change_between(lower, upper, jumped)
        return move / width, of_jumps / width

    def _at_dates(self, survival: Floats | None) -> Floats | None:
        return None if survival is None else survival[self._task.margining.marks]

    def _values(self, side: Side, shifts: dict[int, Floats]) -> Floats:
        marks = self._history.blank_marks()
        for index, (problem, scaling, own) in side.variants.items():
            policy = own or self._task.policies[index]
            if scaling is not None:
                policy = policy._replace(scaling=scaling, alpha=policy.alpha.copy())
                policy.alpha[:, :HEDGES] += shifts[index]
            self._history.add(marks, index, policy, variant=problem.contract)
        return by_mark(marks)


class _Subtotal:
    """The value of some of the positions, as they stand. One bump reaches much the same as the last, so it is kept."""

    def __init__(self, history: History, policies: Sequence[Policy]) -> None:
        self._history, self._policies = history, policies
        self._members: set[int] = set()
        self._marks = history.blank_marks()

    def of(self, indices: Collection[int]) -> Floats:
        """[mark, path], until the next call."""
        members = set(indices)
        if len(members ^ self._members) >= len(members):
            self._members, self._marks[:] = set(), 0.0
        for index in sorted(members ^ self._members):
            self._history.add(self._marks, index, self._policies[index], sign=1 if index in members else -1)
        self._members = members
        return by_mark(self._marks)
