"""The Greeks of an American on one factor, from `free_boundary`. Each error is what a grid half as fine changes."""

import math
from collections.abc import Sequence

from engine.base.estimates import Estimate
from engine.interfaces.model import Model, Risk
from engine.measures.free_boundary import Grid, Solution, grid_seconds, solve_seconds
from engine.problem.problem import Problem

_SMALL_BUMP = 1e-3  # of a risk's finite bump: the boundary then moves by far less than a node
_SPOT_BUMP = 0.7  # of the usual one; a narrower bump would magnify the grid's noise
_WITH_COARSER_GRID = 1.3  # the cost of both grids over that of the fine one, as the other has a quarter of its points


def solved_greeks_seconds(problem: Problem, model: Model, risks: Sequence[Risk]) -> float:
    solves = 1 + sum(1 if risk.greek != "delta" else 0 if risk.row is not None else 2 for risk in risks)
    return grid_seconds(problem) + _WITH_COARSER_GRID * solves * solve_seconds(problem, model)


def solved_greeks(grid: Grid, base: Solution, model: Model, risks: Sequence[Risk]) -> list[Estimate]:
    """In the order of `risks`, with gamma after each delta, and then theta. `base` solves `model` on `grid`."""
    coarser = grid.coarser()
    fine, coarse = _derivatives(grid, base, risks), _derivatives(coarser, coarser.solve(model), risks)
    return [Estimate(value, abs(value - other)) for value, other in zip(fine, coarse, strict=True)]


def _derivatives(grid: Grid, base: Solution, risks: Sequence[Risk]) -> list[float]:
    found: list[float] = []
    for risk in risks:
        if risk.greek == "delta":
            found += _by_spot(grid, base, risk)
        else:
            bump = _SMALL_BUMP * risk.size
            found.append(float((grid.solve(risk.bumped(bump)).values - base.values)[grid.centre]) / bump)
    return [*found, float(base.theta)]


def _by_spot(grid: Grid, base: Solution, risk: Risk) -> tuple[float, float]:
    """From the neighbouring nodes; or, where the spot's bump changes the model too, from solves under a wider bump."""
    today, values = grid.centre, base.values

    def slope_to(node: int) -> tuple[float, float, bool]:
        bump = risk.level * math.expm1(grid.nodes[node] - grid.nodes[today])
        moved = values if risk.row is not None else grid.solve(risk.bumped(bump)).values
        return bump, float(moved[node] - values[today]) / bump, grid.is_exercised(moved, node)

    reach = 0.0 if risk.row is not None else _SPOT_BUMP * risk.size / risk.level
    nodes = max(int(grid.nodes.searchsorted(grid.nodes[today] + reach)) - today, 1)
    while True:
        (down, below, ends_below), (up, above, ends_above) = slope_to(today - nodes), slope_to(today + nodes)
        if nodes == 1 or not (ends_below or ends_above):  # gamma jumps at the boundary, so no bump may cross it
            return (above * -down + below * up) / (up - down), 2 * (above - below) / (up - down)
        nodes = max(nodes // 4, 1)
