"""The state that the algorithm carries from one iteration to the next: the sums, α, and the next unused path."""

import functools
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.base.settings import Simulation
from engine.execution.chunks import Chunks
from engine.execution.executor import Executor
from engine.execution.moments import Moments
from engine.iteration.plans import Stage, pilot_chunk
from engine.iteration.tasks import Evaluate, Train
from engine.kernels.backward import Focus
from engine.kernels.layout import Scaling
from engine.problem.problem import Problem
from engine.problem.workspace import tiles_in
from engine.regression.boundary import BoundaryProbe, has_boundary
from engine.regression.scout import Survey, survey
from engine.regression.sums import RegressionSums, solve_by_block, solve_by_date

PAPER_DATES_PER_BLOCK = 10
# The width of the boundary weights, in strikes. Narrow weights fit the boundary closely, but must first have found it.
DEFAULT_BETA = 0.1
DEFAULT_BETA_SHRINKAGE = 0.5

_FEWEST_BLOCKS = 5  # the paper has five
_PILOT_COST = 2.5  # in backward sweeps


def dates_per_block(problem: Problem, simulation: Simulation) -> int:
    dates = simulation.regression.dates_per_block
    require(
        dates in (None, 1) or problem.is_stopping,
        "simulation.regression.dates_per_block",
        "This product's states change from date to date, so dates cannot share coefficients: send 1.",
    )
    # The paper's blocks are a fifth of a year; affine in time is a poor fit over few, distant dates.
    has_many_dates = np.count_nonzero(problem.contract.machine.chooser) >= _FEWEST_BLOCKS * PAPER_DATES_PER_BLOCK
    return dates or (
        PAPER_DATES_PER_BLOCK if simulation.method == "paper" and problem.is_stopping and has_many_dates else 1
    )


def boundary_widths(problem: Problem, simulation: Simulation) -> tuple[float, float] | None:
    """The first and last β, or None for in-the-money weights."""
    weights = simulation.weights
    is_asked = weights.paths == "boundary" or weights.beta is not None or weights.beta_final is not None
    is_possible = has_boundary(problem) and problem.contract.boundary.level_is_moneyness
    require(
        is_possible or not is_asked,
        "simulation.weights.paths",
        'Boundary weights need an option on one risk factor: send "in_the_money".',
    )
    if not (is_asked or (weights.paths is None and simulation.method == "paper" and is_possible)):
        return None
    first = weights.beta or max(DEFAULT_BETA, weights.beta_final or 0.0)
    return first, weights.beta_final or (first if weights.beta else first * DEFAULT_BETA_SHRINKAGE)


def stage_chunks(problem: Problem, simulation: Simulation, stage: Stage, first_tile: int) -> Chunks:
    if stage.kind == "price":
        return Chunks.cut(first_tile, stage.paths, problem.forward_seconds)
    chunks = Chunks.cut(first_tile, stage.paths, problem.backward_seconds, problem.sum_bytes)
    if stage.kind == "train":
        return chunks
    size = stage.paths if simulation.method == "longstaff_schwartz" else pilot_chunk(problem)
    return replace(chunks, size=size, seconds=_PILOT_COST * chunks.seconds)


class Learner:
    def __init__(self, problem: Problem, simulation: Simulation, executor: Executor) -> None:
        self.problem, self._simulation, self._executor = problem, simulation, executor
        self._dates_per_block = dates_per_block(problem, simulation)
        self._widths = boundary_widths(problem, simulation)
        self._sums: RegressionSums | None = None
        self._variance = 0.0
        self._next_tile = 0
        self.trained = 0
        machine = problem.contract.machine
        scaling = np.zeros((machine.events, Scaling.size, len(problem.contract.basis.reach)))
        if problem.learns:
            scaling = self.survey.scaling
        self.policy = problem.policy(scaling, is_fitted=not problem.has_decisions)

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.problem, self._dates_per_block)

    @functools.cached_property
    def _probe(self) -> BoundaryProbe:
        return BoundaryProbe(self.problem, self.survey.first_factor_range)

    def run(self, stage: Stage) -> Moments:
        """Simulate the stage's paths, learn from them if it trains, and return their prices."""
        problem, chunks = self.problem, stage_chunks(self.problem, self._simulation, stage, self._next_tile)
        self._next_tile += tiles_in(stage.paths)
        if stage.kind == "price":
            return self._executor.total(Evaluate(problem, self.policy), chunks)
        policy = self.policy if stage.kind == "train" else None
        lesson = self._executor.total(Train(problem, policy, self.survey.scaling, self._focus(stage)), chunks)
        forgetting, variance = stage.forgetting, lesson.prices.variance()
        if stage.forgets_noise and variance < self._variance:
            forgetting *= variance / self._variance
        if self._sums is not None and forgetting > 0:
            lesson.sums.absorb(self._sums, forgetting)
        self._sums, self._variance = lesson.sums, variance
        self.trained += stage.paths
        self.policy = problem.policy(self.survey.scaling, self._solve(lesson.sums))
        return lesson.prices

    def _solve(self, sums: RegressionSums) -> Floats:
        if self._dates_per_block > 1:
            return solve_by_block(self.problem, sums, self._dates_per_block)
        return solve_by_date(self.problem, sums, self._executor.threads)

    def _focus(self, stage: Stage) -> Floats:
        focus = np.zeros((self.problem.contract.machine.events, Focus.size))
        if self._widths is not None and self.policy.is_fitted:
            (first, last), boundary = self._widths, self._probe.locate(self.policy)[0]
            is_found = ~np.isnan(boundary)
            if is_found.any():
                events = np.arange(len(boundary))
                focus[:, Focus.centre] = np.interp(events, events[is_found], boundary[is_found])
                focus[:, Focus.inverse_width] = 1 / (first * (last / first) ** stage.focus)
        return focus
