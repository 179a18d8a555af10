"""Bumped problems priced on common random numbers, and the weights that turn their prices into differences."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.settings import Simulation
from engine.execution.chunks import Task
from engine.execution.moments import Moments
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem
from engine.problem.streams import GREEKS_STREAM
from engine.problem.workspace import tiles_in, workspace_for


@dataclass(frozen=True)
class Scenario:
    problem: Problem
    policy: Policy
    replays: bool = False
    growth: float = 1.0  # restates a value at a later origin


@dataclass(frozen=True)
class Revalue(Task[Moments]):
    """The first scenario decides and the `replays` repeat it. `stencil` [Greek, scenario] combines their prices."""

    scenarios: Sequence[Scenario]
    stencil: Floats

    def __call__(self, first_tile: int, count: int) -> Moments:
        base = self.scenarios[0].problem
        workspace = workspace_for(base)
        deciding = workspace.plain_course._replace(choices=workspace.choices(count))
        repeating = deciding._replace(replays=True)
        greeks = np.zeros((len(self.stencil), tiles_in(count) * TILE))
        for index, scenario in enumerate(self.scenarios):
            paths = scenario.problem.paths._replace(stream=GREEKS_STREAM)
            course = deciding if index == 0 else repeating if scenario.replays else None
            prices = workspace.sweep_forward(paths, scenario.policy, first_tile, count, course)[0]
            for greek in np.flatnonzero(self.stencil[:, index]):
                greeks[greek] += (self.stencil[greek, index] * scenario.growth) * prices
        return Moments.of(greeks, count, base.is_antithetic)


@dataclass
class Design:
    """Collects scenarios, and the weights that turn their prices into each Greek."""

    product: Product[Any]
    model: Model
    simulation: Simulation
    scenarios: list[Scenario]
    rows: list[dict[int, float]] = field(default_factory=list)

    def problem(self, model: Model, origin: float = 0.0) -> Problem:
        stop_if_cancelled()
        return make_problem(
            self.product, model, self.simulation, origin=origin, like=(self.scenarios[0].problem, self.model)
        )

    def add(self, scenario: Scenario) -> int:
        self.scenarios.append(scenario)
        return len(self.scenarios) - 1

    def greek(self, weights: dict[int, float]) -> int:
        self.rows.append(weights)
        return len(self.rows) - 1

    @property
    def stencil(self) -> Floats:
        stencil = np.zeros((len(self.rows), len(self.scenarios)))
        for greek, weights in enumerate(self.rows):
            stencil[greek, list(weights)] = list(weights.values())
        return stencil
