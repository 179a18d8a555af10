"""Whether an inherited policy is fit to start a run.

The yardstick is a pilot fitted today from nothing, which is what a cold run starts from. A policy that passes starts
the run no worse than that, so faults cannot build up from day to day. Its own child would not do: that inherits them.
"""

import math
from dataclasses import dataclass

import numpy as np

from engine.execution.chunks import Chunks, Task
from engine.execution.executor import Executor
from engine.execution.moments import Moments
from engine.kernels.columns import Row, Rows
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE, Prices
from engine.problem.problem import Problem
from engine.problem.streams import AUDIT_STREAM
from engine.problem.workspace import tiles_in, workspace_for

AUDIT_PATHS = (2048, 6144, 24_576)
"""Rounds of the comparison. A clear verdict ends it, and most come in the first."""

_MOST_LOSS = 0.02  # of the price, however noisy the run: a policy that is worse also teaches the next one badly
_NEGLIGIBLE_LOSS = 2e-5  # of the price; chasing less would send runs that are all but exact back to a cold start
_MOST_VARIANCE = 2.0  # over the pilot's; less would fail sound policies for the sampling error of a variance
_SHARE_OF_ERROR = 0.5  # of the run's standard error, which the inherited policy's loss may add to the price
_CLEAR = 2.0  # standard errors between a loss and its allowance, for a verdict
_SHARE_OF_PATHS = 0.25  # of the run's, beyond which an audit that is passing stops


class _Figures(Rows):
    inherited: Row  # the price under that policy
    pilot: Row
    gains: Row  # from here on, right by right: what the holder gains from the pilot's policy


@dataclass(frozen=True)
class _Duel(Task[Moments]):
    """Its columns are `_Figures`."""

    problem: Problem
    inherited: Policy
    pilot: Policy

    def __call__(self, first_tile: int, count: int) -> Moments:
        problem, workspace = self.problem, workspace_for(self.problem)
        paths, weights = problem.paths._replace(stream=AUDIT_STREAM), problem.contract.machine.start_weight
        inherited = workspace.sweep_forward(paths, self.inherited, first_tile, count)
        pilot = workspace.sweep_forward(paths, self.pilot, first_tile, count)
        in_all, on_first = pilot - inherited
        # An American's coarse right counts negatively, so a loss there would hide one on the fine right.
        on_others = [(in_all - weights[0] * on_first) / weights[1:].sum()] if weights[1:].sum() else []
        figures = np.empty((_Figures.gains + 1 + len(on_others), len(on_first)))
        figures[_Figures.inherited], figures[_Figures.pilot] = inherited[Prices.weighted], pilot[Prices.weighted]
        figures[_Figures.gains :] = [on_first, *on_others]
        return Moments.of(figures, count, problem.is_antithetic)


def fault_of(
    problem: Problem, inherited: Policy, pilot: Policy, executor: Executor, paths: int, first_paths: int
) -> str | None:
    """Why `inherited` may not price the `first_paths` of a run of `paths`; None if it may.

    Both policies run on paths that neither has seen and that the price does not count.
    """
    sides, task = problem.contract.machine.sides, _Duel(problem, inherited, pilot)
    first_tile, duel = 0, None
    for size in AUDIT_PATHS:
        added = executor.total(task, Chunks.cut(first_tile, size, 2 * problem.forward_seconds))
        duel, first_tile = added if duel is None else duel + added, first_tile + tiles_in(size)
        price = abs(float(duel.mean[_Figures.pilot]))
        # The first iteration is a share of the price, so it may lose what adds half the run's own error. A policy
        # that has collapsed to exercising at once has no error, so it may lose nothing.
        per_path = min(duel.variance(_Figures.pilot), duel.variance(_Figures.inherited)) * (
            2 if problem.is_antithetic else 1
        )
        allowed = min(_SHARE_OF_ERROR * math.sqrt(per_path * paths) / first_paths, _MOST_LOSS * price)
        allowed = max(allowed, _NEGLIGIBLE_LOSS * price)
        is_noisy = not duel.variance(_Figures.inherited) <= _MOST_VARIANCE * duel.variance(_Figures.pilot)
        if problem.is_hedged and is_noisy and not duel.standard_error(_Figures.inherited) <= _NEGLIGIBLE_LOSS * price:
            return "its hedge adds noise in today's market"
        gains = [(float(duel.mean[gain]), duel.standard_error(gain)) for gain in range(_Figures.gains, len(duel.mean))]
        loss, error = max((side * gain, error) for gain, error in gains for side in sides)
        # Each round is three times all before it. A short run pays for another only to confirm a fault.
        if abs(loss - allowed) > _CLEAR * error or (loss <= allowed and first_tile * TILE > _SHARE_OF_PATHS * paths):
            break
    return None if loss <= allowed else f"its exercise decisions lose {loss:.3g} in today's market"
