"""What the CVA's Greeks take, by the cost model, and so how many paths they run on. These figures fix their digits."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.settings import Simulation
from engine.calibration.fit import Fit
from engine.counterparty.common_paths import USUAL_HISTORY_BYTES, CommonPaths, sweep_seconds
from engine.counterparty.greeks.bumps import Bump, is_rough
from engine.counterparty.greeks.refit import RETRAINING_PATHS, is_retrained, refit_paths
from engine.counterparty.netting_set import Collateral, Position
from engine.execution.chunks import Chunks
from engine.execution.cost import Memory
from engine.interfaces.model import Model, Risk
from engine.iteration.effort import Effort, record_seconds
from engine.kernels.layout import HEDGES, TILE
from engine.problem.problem import Problem

PASS_BYTES = 192 * 2**20
"""Bumps are built until they take this much. They are then run together, and dropped."""

_COST_IN_CVAS = 6.0  # what the Greeks may add, if the fewest paths allow it
_FEWEST_BATCHES, _MOST_BATCHES = 8, 32  # with fewer, the errors themselves could not be trusted
_MOST_TILES = 8  # of a chunk, whose arrays should stay in cache
_CALL_SECONDS, _BUMP_SECONDS = 5e-5, 1e-4  # Python's share of a sweep, and of a bump, in each chunk
_REFIT_SECONDS, _REFIT_SECONDS_PER_BYTE = 2e-4, 6e-10  # of its sums
_SECONDS_PER_MARK, _MARGINED = 4e-9, 3.0  # for each bump and path, and how many times that under collateral
_SLOPES_IN_BUMPS = 12  # what a chunk's slopes cost
_BUILD_SECONDS = 2e-3  # for each bump, to move the market and to see what moves
_REBUILD = 0.8  # of a position's first building, whose dates are already known
_CHUNK_ARRAYS, _CHUNK_HISTORIES = 24, 2


class Plan(NamedTuple):
    """`chunks` of so many `tiles`, which go to the `batches` in turn."""

    chunks: int
    tiles: int
    batches: int

    @property
    def paths(self) -> int:
        return self.chunks * self.tiles * TILE


@dataclass(frozen=True)
class GreeksEffort:
    """From the terms alone, so the bumps that reach a position are counted roughly."""

    common: CommonPaths
    model: Model
    fits: Sequence[Fit]
    collateral: Collateral | None
    simulation: Simulation
    date_growth: float = 1.0

    @functools.cached_property
    def _risks(self) -> list[Risk]:
        return self.model.risks(self.common.market.horizon)

    @functools.cached_property
    def _by_quote(self) -> list[int]:
        """For each fit, its quotes that need paths. A curve's follow from its pillars, where the model lists those."""
        has_pillars = any(risk.pillar for risk in self._risks)
        return [
            min(len(fit.buckets), len(fit.report.parameters.get("values", fit.buckets)))
            for fit in self.fits
            if fit.buckets and not fit.hazard and not (has_pillars and fit.buckets[0].greek == "dv01")
        ]

    @functools.cached_property
    def _reached(self) -> list[tuple[Position, int]]:
        """Each distinct position, and the bumps that reach it, added up over the trades that it stands for."""
        held = [position for position in self.common.positions if position.quantity]
        counts, by_problem = Counter(each.problem for each in held), {each.problem: each for each in held}
        views = {id(each.view.model): each.view.model for each in by_problem.values()}
        risks = {key: view.risks(self.common.market.horizon) for key, view in views.items()}
        return [(each, counts[key] * self._count(risks[id(each.view.model)], key)) for key, each in by_problem.items()]

    def _count(self, risks: Sequence[Risk], problem: Problem) -> int:
        """A trade is taken to read two curves, as far as the first pillar past its end."""
        pillars = Counter(risk.pillar[0] for risk in risks if risk.pillar and risk.pillar[1] < problem.horizon)
        on_curves = sum(1 + count for _, count in pillars.most_common(2))
        vegas = sum(risk.greek == "vega" for risk in risks)
        return on_curves + sum(not risk.pillar for risk in risks) + vegas * max(self._by_quote, default=0)

    @property
    def _bumps(self) -> int:
        return len(self._risks) + sum(self._by_quote) + sum(len(fit.buckets) for fit in self.fits if fit.hazard)

    @property
    def _simulated(self) -> int:
        """The bumps whose paths are simulated."""
        is_joint = any(risk.part for risk in self._risks)
        return sum(risk.greek == "vega" if is_joint else not risk.pillar for risk in self._risks) + sum(self._by_quote)

    @property
    def _histories(self) -> int:
        """The simulations that those share: about one for each kind of input, and for each quote of two parts."""
        return min(self._simulated, 4 + sum(sorted(self._by_quote)[-2:]))

    @functools.cached_property
    def set_up_seconds(self) -> float:
        """To build every bump."""
        market, seconds = self.common.market, 0.0
        for position, count in self._reached:
            problem = position.problem
            once = _REBUILD * (problem.contract_seconds + problem.constants_seconds)
            once += problem.learns * (problem.dynamics_seconds + record_seconds(problem))
            if is_retrained(problem):
                once += Effort(problem, self.simulation).of_training(RETRAINING_PATHS).total
            seconds += count * (1 + is_rough(problem)) * once
        later = np.cumsum([fit.refit_seconds for fit in reversed(self.fits)])[::-1]
        seconds += float(later @ [len(fit.buckets) for fit in self.fits])
        of_market = self.date_growth * (market.dynamics_seconds + market.model_seconds)
        return seconds + self._bumps * _BUILD_SECONDS + self._simulated * (of_market + _BUILD_SECONDS)

    @functools.cached_property
    def _bytes(self) -> tuple[float, float]:
        """Of all the bumps, and at most of one."""
        of_market = self.date_growth * self.common.market.dynamics_bytes
        each = {position.problem: variant_bytes(position.problem) for position, _ in self._reached}
        of_all = (
            sum(count * each[position.problem] for position, count in self._reached) + 2 * self._simulated * of_market
        )
        return of_all, sum(each.get(position.problem, 0) for position in self.common.positions) + 3 * of_market

    @property
    def memory(self) -> Memory:
        of_all, of_one = self._bytes
        held, tiles = min(of_all, PASS_BYTES + of_one), self._most_tiles
        fitted = [position.problem for position, _ in self._reached if position.problem.learns]
        moves = held * max((_move_bytes(problem) / variant_bytes(problem) for problem in fitted), default=0.0)
        refit = max((2 * problem.record_bytes + 4 * problem.sum_bytes for problem in fitted), default=0)
        arrays = _CHUNK_ARRAYS * 8 * TILE * tiles * len(self.common.mark_times)
        return Memory(
            held + _CHUNK_HISTORIES * self._tile_bytes,
            _CHUNK_HISTORIES * tiles * self._tile_bytes + arrays + moves + refit,
        )

    @property
    def _tile_bytes(self) -> float:
        return self.date_growth * 8 * self.common.tile_size

    @property
    def _most_tiles(self) -> int:
        return min(max(int(USUAL_HISTORY_BYTES // self._tile_bytes), 1), _MOST_TILES)

    def _chunk_seconds(self, tiles: int) -> float:
        common, count = self.common, tiles * TILE
        per_bump = _BUMP_SECONDS + count * len(common.mark_times) * _SECONDS_PER_MARK * (
            _MARGINED if self.collateral else 1
        )
        passes = 1 + self._bytes[0] // PASS_BYTES
        standing = count * common.seconds_per_path + len(common.positions) * _CALL_SECONDS
        seconds = passes * (standing + _SLOPES_IN_BUMPS * per_bump) + 2 * standing + self._bumps * per_bump
        seconds += self._histories * count * self.date_growth * common.market.simulation_seconds
        for position, bumps in self._reached:
            problem = position.problem
            refit = refit_paths(problem, count) * problem.backward_seconds
            refit += _REFIT_SECONDS + _REFIT_SECONDS_PER_BYTE * problem.sum_bytes * problem.terms
            once = (
                _CALL_SECONDS + count * sweep_seconds(position) + (problem.learns and not is_retrained(problem)) * refit
            )
            seconds += bumps * (1 + is_rough(problem)) * once
        return seconds

    def plan(self, paths: int, cva_seconds: float) -> Plan:
        """For a CVA that takes `paths` paths and so many seconds. It runs on the first of those paths."""
        most = self._most_tiles
        # Where building takes all that they may add, a little more buys far better Greeks.
        left = max(_COST_IN_CVAS * cva_seconds - self.set_up_seconds, cva_seconds)
        affordable = most * left / self._chunk_seconds(most)
        tiles = max(int(min(affordable, paths // TILE)), _FEWEST_BATCHES)
        # With no fits every group of lanes is independent, and two chunks keep two cores busy.
        size = min(most, tiles // (_FEWEST_BATCHES if self.common.fitted else 2))
        turns = -(-(tiles // size) // _MOST_BATCHES)
        batches = tiles // size // turns
        return Plan(turns * batches, size, batches)

    def seconds(self, paths: int, cva_seconds: float) -> float:
        plan = self.plan(paths, cva_seconds)
        return self.set_up_seconds + plan.chunks * self._chunk_seconds(plan.tiles)

    def chunks(self, plan: Plan, bumps: int, of: int) -> Chunks:
        """For a pass with so many `bumps`, `of` all."""
        return Chunks(0, plan.paths, plan.tiles * TILE, plan.chunks * self._chunk_seconds(plan.tiles) * bumps / of)


def variant_bytes(problem: Problem) -> int:
    """Of one position under one bump."""
    fitting = problem.learns * problem.dynamics_bytes + is_retrained(problem) * problem.policy_bytes
    return (1 + is_rough(problem)) * (problem.contract_bytes + problem.contract.constants.nbytes + fitting)


def bump_bytes(bump: Bump) -> int:
    of_market = bump.paths.bytes if bump.paths else 0
    reached = (*bump.nudged.variants.values(), *(bump.down_and_up[0].variants.values() if bump.down_and_up else ()))
    return of_market + sum(variant_bytes(variant.problem) for variant in reached)


def _move_bytes(problem: Problem) -> int:
    return 8 * len(problem.contract.machine.choices) * HEDGES * problem.terms
