"""A netting set in a bumped market. Only what the bump reaches is built again.

A position whose values are smooth on every path takes a tiny bump, one way. One with a choice, a barrier or a fit is
rough: a path may jump to another history, so it takes a finite bump both ways, and decides afresh.
"""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.settings import Simulation
from engine.base.sharing import sharing
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.greeks.inputs import COUNTERPARTY, NUDGE, Input, Market, changes
from engine.counterparty.greeks.path_moves import PathMove, PathMoves, is_same, is_same_law
from engine.counterparty.greeks.reach import CurveReach
from engine.counterparty.greeks.refit import RETRAINING_PATHS, Variant, is_retrained, moved_scalings, regressor_moments
from engine.counterparty.netting_set import Position
from engine.execution.executor import Executor
from engine.interfaces.model import Model
from engine.iteration.loop import train
from engine.kernels.decisions import Policy
from engine.market.credit import Credit
from engine.market.curves import Curve
from engine.market.joint import JointMarket
from engine.problem.problem import Problem
from engine.problem.resolve import exposure_variant

_TABLES = ("table", "constants", "memory")
_STEP = 0.5  # of a price's finite bump, since an exposure bends at every date


def is_rough(problem: Problem) -> bool:
    contract = problem.contract
    is_smooth = contract.smoothness.is_continuous and not contract.running.noises
    return problem.learns or bool(contract.machine.chooser[:-1].any()) or not is_smooth


@dataclass(frozen=True)
class Side:
    """The input raised by `step`: the positions that it reaches."""

    step: float
    variants: dict[int, Variant]


@dataclass(frozen=True)
class Bump:
    step: float  # the longest over which the loss may be differenced
    nudged: Side  # the smooth positions
    paths: PathMove | None
    discount: Floats  # under the nudge, to each marking time
    hazard: Curve | None  # and the counterparty's, if it moves
    down_and_up: tuple[Side, Side] | None  # the rough positions, the same in both

    @property
    def is_refitted(self) -> bool:
        return any(each.scaling is not None for side in self.down_and_up or () for each in side.variants.values())


class Bumper:
    """Builds the bumps of `inputs`, which must be asked for in order."""

    def __init__(
        self,
        common: CommonPaths,
        policies: Sequence[Policy],
        market: Market,
        inputs: Sequence[Input],
        simulation: Simulation,
        executor: Executor,
    ) -> None:
        self._common, self._policies, self._market, self._simulation = common, policies, market, simulation
        self._inputs, self._positions, self._executor = inputs, common.positions, executor
        self._held = [index for index, position in enumerate(common.positions) if position.quantity]
        self._paths = PathMoves(common, market.model)
        self._moments = functools.cache(lambda index: regressor_moments(*[common.positions[index].problem] * 2))
        self._reach = CurveReach(market.model, [each.risk for each in inputs], self._changes_under)

    def bump(self, number: int) -> Bump:
        each = self._inputs[number]
        nudge, step = NUDGE * each.risk.size, _STEP * each.risk.size
        nudged = _Viewed(each.moved(nudge))
        raised = functools.cache(lambda: _Viewed(each.moved(step)))
        paths, readers = self._paths.of(each.risk, nudged.market.model, nudge)
        smooth, rough = dict[int, Variant](), dict[int, Problem | None]()
        with sharing():
            for index in self._held:
                position, variant = self._positions[index], None
                if self._may_change(position, each, nudged) and self._reach.may_read(number, index, position):
                    variant = self._variant(position, raised() if is_rough(position.problem) else nudged)
                    if variant is None:
                        self._reach.note_unread(number, index)
                if variant is not None or index in readers:
                    if is_rough(position.problem):
                        rough[index] = variant
                    else:
                        smooth[index] = Variant(variant or position.problem)
            sides = self._sides(each, step, rough) if rough else None
        hazard = nudged.market.hazards[COUNTERPARTY]
        return Bump(
            step=each.risk.size,
            nudged=Side(nudge, smooth),
            paths=paths,
            discount=nudged.market.model.discount(self._common.mark_times),
            hazard=None if hazard is self._market.hazards[COUNTERPARTY] else hazard,
            down_and_up=sides,
        )

    def _sides(self, each: Input, step: float, above: dict[int, Problem | None]) -> tuple[Side, Side]:
        """An input with no room below it, such as a volatility of 0, is bumped up alone."""
        lower = -step if each.risk.room >= step else 0.0
        lowered = _Viewed(each.moved(lower))
        down, up = Side(lower, {}), Side(step, {})
        for index, raised in above.items():
            base = self._positions[index].problem
            below = raised and self._variant(self._positions[index], lowered)
            problems = [below or base, raised or base]
            variants = self._fitted(index, problems) if raised and base.learns else map(Variant, problems)
            down.variants[index], up.variants[index] = variants
        return down, up

    def _fitted(self, index: int, problems: Sequence[Problem]) -> list[Variant]:
        base = self._positions[index].problem
        if is_retrained(base):
            policies = [train(each, self._simulation, self._executor, RETRAINING_PATHS) for each in problems]
            return [Variant(each, policy=policy) for each, policy in zip(problems, policies, strict=True)]
        moments = np.stack([regressor_moments(base, each) for each in problems])
        return list(
            map(Variant, problems, moved_scalings(self._policies[index].scaling, self._moments(index), moments))
        )

    def _may_change(self, position: Position, each: Input, nudged: "_Viewed") -> bool:
        if self._product(position, nudged.market) is not position.product:
            return True
        parts = position.view.parts
        return (parts is None or not parts.isdisjoint(each.parts)) and nudged.differs(position)

    def _product(self, position: Position, market: Market) -> Any:
        """A bond's terms hold its issuer's curve."""
        product, credit = position.product, getattr(position.product, "credit", None)
        if not isinstance(credit, Credit):
            return product
        for field, curve in self._market.hazards.items():
            if field != COUNTERPARTY and credit.hazard_rate == curve and market.hazards[field] is not curve:
                vars(product := copy.copy(product))["credit"] = Credit(market.hazards[field], credit.recovery)
        return product

    def _variant(self, position: Position, bumped: "_Viewed") -> Problem | None:
        """None if the kernels would read the very same numbers."""
        base, product = position.problem, self._product(position, bumped.market)
        variant = exposure_variant(base, product, bumped.model_of(position), position.view.model, self._simulation)
        is_unmoved = all(is_same(getattr(variant.contract, name), getattr(base.contract, name)) for name in _TABLES)
        return None if is_unmoved and is_same_law(variant.dynamics, base.dynamics) else variant

    def _changes_under(self, position: Position, model: Model) -> bool:
        return self._variant(position, _Viewed(replace(self._market, model=model))) is not None


class _Viewed:
    """A bumped market, and its model as each position sees it."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._view = functools.cache(market.model.view)
        self._differs: dict[int, bool] = {}

    def model_of(self, position: Position) -> Model:
        return self._view(position.product.observes(), position.asset).model

    def differs(self, position: Position) -> bool:
        """From the model that it was built on. A joint one's terms are not all among its fields."""
        model = self.model_of(position)
        if id(model) not in self._differs:
            self._differs[id(model)] = isinstance(model, JointMarket) or any(changes(position.view.model, model))
        return self._differs[id(model)]
