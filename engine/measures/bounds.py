"""Bounds on the price: the policy's own value, and the dual (Rogers 2002; Haugh and Kogan 2004).

Along each outer path the chooser is allowed to see the future, and pays for it with the increments of a martingale.
Any martingale gives a bound. For a right used once it is the policy's value, from inner paths that follow the policy
to the end (Andersen and Broadie 2004). With many states it is the fitted value, with inner paths of one step.
In a game each side's bound lets that side see the future while the other follows its policy.

docs/derivations.md derives the recursion.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import require
from engine.base.estimates import Estimate, WithAmounts
from engine.execution.chunks import Chunks, Task
from engine.execution.cost import Memory
from engine.execution.executor import Executor
from engine.execution.moments import Moments
from engine.iteration.effort import record_seconds
from engine.iteration.loop import Outcome, settled_today
from engine.iteration.tasks import Evaluate
from engine.kernels.decisions import Policy
from engine.kernels.fits import InnerWork, evaluate_fits, expect_fitted_values, settle_states
from engine.kernels.layout import (
    DECISION,
    EXTRA_STATES,
    FLOW,
    FREE,
    KNOWN,
    NO_RIGHT,
    RIGHT,
    TILE,
    VALUE,
    Features,
    Prices,
)
from engine.kernels.machine import HOLDER, ISSUER
from engine.kernels.paths import Paths
from engine.problem.problem import Problem
from engine.problem.streams import FIRST_INNER_STREAM, OUTER_STREAM, POLICY_VALUE_STREAM
from engine.problem.workspace import tile_rows, tiles_in, workspace_for
from engine.results import Bounds

# The outer paths take this many times the price's work, within the limits below. More give a smaller standard error.
_COST_IN_PRICES = 3.0
_LEAST_SECONDS = 0.5
_FEWEST_OUTER, _MOST_OUTER = 64, 50_000
# Noise in the inner paths loosens the bound, so they grow with the run's precision and with a path's noise.
_MOST_INNER_TILES = 8
_ROOT_PATHS_PER_TILE = 300
_TILES_PER_NOISE = 20
_NEARLY_A_TILE = 0.75
_FEWEST_INNER, _LOW_NOISE = 32, 0.02
_CHUNK_SECONDS, _FEWEST_CHUNKS = 0.1, 8  # short enough to cancel, and enough to share among the cores
_SECONDS_PER_EVENT = 1e-4
_SIDES = (HOLDER, ISSUER)


@dataclass(frozen=True)
class _DualGap(Task[Moments]):
    """Columns: what foresight adds for the holder, and for the issuer; with one-step inner paths, the bounds."""

    problem: Problem
    policy: Policy
    inner_paths: int

    def __call__(self, first_tile: int, count: int) -> Moments:
        problem, machine, workspace = self.problem, self.problem.contract.machine, workspace_for(self.problem)
        paths = problem.paths
        states = workspace.record(paths._replace(stream=OUTER_STREAM, is_antithetic=False), first_tile)
        rows, features = machine.widest + EXTRA_STATES, workspace.features[Features.of_sums]
        fits, gaps = tile_rows(VALUE + 1, rows), tile_rows(len(_SIDES), rows)
        # In the derivation's letters, these are Q, Q + G, L and D.
        expected, later, policy_value, value = tile_rows(4, rows)
        inner_work, sides = tile_rows(InnerWork.size, rows), machine.sides
        for event in range(machine.events - 1, -1, -1):
            stop_if_cancelled()
            record = states[event, paths.first_rows.record :]
            evaluate_fits(machine, problem.contract.basis, self.policy, event, record, features, fits)
            inner = paths._replace(stream=FIRST_INNER_STREAM + event)
            first_inner = first_tile * TILE * tiles_in(self.inner_paths)
            if event < machine.events - 1 and problem.is_stopping:
                self._follow_policy(inner, states[event], event, first_inner, count, expected[0])
            elif event < machine.events - 1:
                self._step_once(inner, states[event, :, :count], event, first_inner, inner_work, expected)
            settle_states(
                machine,
                event,
                0.0,
                record,
                fits[DECISION],
                expected if problem.is_stopping else fits[VALUE],
                policy_value,
            )
            for side, gap in zip(_SIDES, gaps, strict=True):
                if side in sides:
                    np.add(expected, gap, out=later)
                    settle_states(machine, event, side, record, fits[DECISION], later, value)
                    np.subtract(value[:-EXTRA_STATES], policy_value[:-EXTRA_STATES], out=gap[:-EXTRA_STATES])
        result = gaps[:, 0] + (0.0 if problem.is_stopping else policy_value[0] + record[KNOWN])
        return Moments.of(np.ascontiguousarray(result), count, is_antithetic=False)

    def _follow_policy(
        self, paths: Paths, state: Floats, event: int, first_tile: int, count: int, expected: Floats
    ) -> None:
        """Where there is no choice the martingale's increment cancels, and no inner paths are needed."""
        workspace, first_record = workspace_for(self.problem), paths.first_rows.record
        expected[:] = 0.0
        lanes = np.flatnonzero(state[first_record + RIGHT, :count] == FREE)
        if len(lanes) and self.problem.contract.machine.chooser[event]:
            origins = np.ascontiguousarray(state[:, lanes].T)
            origins[:, first_record + RIGHT], origins[:, first_record + FLOW] = NO_RIGHT, 0.0
            course = workspace.plain_course._replace(resumes_at=event, paths_per_origin=self.inner_paths)
            inner_paths = len(lanes) * self.inner_paths
            values = workspace.sweep_forward(
                paths._replace(origins=origins), self.policy, first_tile, inner_paths, course, 1
            )
            expected[lanes] = values[Prices.first_start, :inner_paths].reshape(len(lanes), -1).mean(axis=1)

    def _step_once(
        self, paths: Paths, state: Floats, event: int, first_tile: int, work: Floats, expected: Floats
    ) -> None:
        contract, workspace = self.problem.contract, workspace_for(self.problem)
        paths = paths._replace(origins=np.ascontiguousarray(state.T), is_antithetic=True)
        expect_fitted_values(
            paths,
            workspace.scratch,
            contract.machine,
            contract.basis,
            self.policy,
            event + 1,
            first_tile,
            workspace.features[Features.of_policy],
            work,
            expected,
        )


def check_bounds(problem: Problem) -> None:
    require(
        problem.has_rights,
        "outputs",
        'This trade has nothing to exercise, so its price has no bounds but its standard error: leave out "bounds".',
    )


def _design(problem: Problem, paths: int, price_seconds: float, noise: float = 1.0) -> tuple[int, int, float]:
    """Outer paths, inner paths for each of their dates, and the cost of an outer path.

    `noise` is a path's deviation over the price. Where it is low, the effort goes to outer paths: a good policy errs
    on few of them, and a small sample would miss those and understate the bound.
    """
    if not problem.is_stopping:
        inner, seconds = TILE, 0.5 * TILE * problem.backward_seconds
    else:
        tiles = min(math.sqrt(paths) / _ROOT_PATHS_PER_TILE, _TILES_PER_NOISE * noise, _MOST_INNER_TILES)
        fewest = _FEWEST_INNER if noise < _LOW_NOISE else TILE
        inner = TILE * round(tiles) if tiles > _NEARLY_A_TILE else fewest
        dates = max(int(np.count_nonzero(problem.contract.machine.chooser[:-1])), 1)
        seconds = 0.5 * dates * inner * problem.forward_seconds
    outer = max(_COST_IN_PRICES * price_seconds, _LEAST_SECONDS) / seconds
    return int(min(max(outer, _FEWEST_OUTER), _MOST_OUTER)), inner, seconds


def _chunk(outer: int, inner: int, seconds: float) -> int:
    return int(min(max(min(_CHUNK_SECONDS / seconds, outer / _FEWEST_CHUNKS), TILE // inner, 1), TILE))


def bounds_seconds(problem: Problem, paths: int, price_seconds: float) -> float:
    """Each chunk records a whole tile, and then walks back through the events in Python."""
    outer, inner, seconds = _design(problem, paths, price_seconds)
    per_chunk = record_seconds(problem) + _SECONDS_PER_EVENT * problem.contract.machine.events
    per_chunk += TILE * problem.backward_seconds
    return paths * problem.forward_seconds + outer * (seconds + per_chunk / _chunk(outer, inner, seconds))


def bounds_memory(problem: Problem) -> Memory:
    return Memory(per_worker=problem.record_bytes)


def measure_bounds(problem: Problem, outcome: Outcome, executor: Executor, price_seconds: float) -> Bounds:
    policy, paths, machine = outcome.learner.policy, outcome.budget.simulated, problem.contract.machine
    if not problem.has_decisions:
        return Bounds(outcome.estimate, outcome.estimate)
    followed = executor.total(
        Evaluate(problem, policy, POLICY_VALUE_STREAM), Chunks.cut(0, paths, problem.forward_seconds)
    )
    noise = math.sqrt(followed.variance()) / (abs(float(followed.mean[0])) or 1.0)
    outer, inner, seconds = _design(problem, paths, price_seconds, min(noise, 1.0))
    chunks = Chunks(0, outer, _chunk(outer, inner, seconds), outer * seconds)
    gaps = executor.total(_DualGap(problem, policy, inner), chunks)

    def bound(side: float, column: int) -> Estimate:
        value = Estimate(float(followed.mean[column]), followed.standard_error(column))
        if side not in machine.sides:
            return settled_today(problem, value)
        gap = Estimate(float(gaps.mean[_SIDES.index(side)]), gaps.standard_error(_SIDES.index(side)))
        if problem.is_stopping:
            gap = Estimate(value.value + gap.value, math.hypot(value.standard_error, gap.standard_error))
        return settled_today(problem, gap)

    lower, upper = bound(ISSUER, Prices.first_start), bound(HOLDER, Prices.weighted)
    if len(machine.start_weight) == 1:
        if upper.value < lower.value:  # independent estimates of a bracket that is narrower than their noise
            lower, upper = replace(lower, value=upper.value), replace(upper, value=lower.value)
        return Bounds(lower, upper)
    if (machine.chooser == ISSUER).any():
        if not (machine.chooser == HOLDER).any():
            upper = bound(HOLDER, Prices.first_start)
        note = (
            f"The rights are exercised on {np.count_nonzero(machine.chooser)} dates. The bound that each side's rights "
            "push outwards includes the extrapolated value of exercise between those, which is an estimate."
        )
        return Bounds(min(lower, bound(ISSUER, Prices.weighted), key=lambda each: each.value), upper, note)
    on_grid = bound(HOLDER, Prices.first_start)
    note = WithAmounts(
        f"lower is the value of a real exercise policy, so it bounds the American. The dual bounds the option that is "
        f"exercisable on {np.count_nonzero(machine.chooser)} dates, at {on_grid.value:.6g}; upper adds to that the "
        f"extrapolated value of exercise between the dates, {upper.value - on_grid.value:.3g}, which is an estimate."
    )
    return Bounds(lower, upper if upper.value >= lower.value else on_grid, note)
