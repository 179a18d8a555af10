"""An American on one diffusing factor, by finite differences.

Close to the boundary the time value is a ten-thousandth of the price, and vega is proportional to the distance from
it. No affordable regression places the boundary that well, so the Greeks and the verdict "exercise today" come from
here. The grid learns each step's drift and variance by running the model's own kernel on its nodes, so it needs to
know nothing of curves, dividends, smiles or mean reversion.
"""

import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.interfaces.contract import ContinuousRight
from engine.interfaces.model import Model
from engine.iteration.effort import record_seconds
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import Kernel, call_kernel, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import exp, larger
from engine.kernels.rows import fill
from engine.problem.problem import Problem
from engine.regression.scout import survey

_NODES = 4 * TILE  # a multiple of two tiles, for the coarser grid; a solve's cost grows in proportion
_REACH = 2.2  # times the range of one tile of paths: about six standard deviations
_LEAST_REACH, _MOST_REACH = 0.01, 25.0  # in the log-spot
_CORE = 0.008  # of the reach; nodes are evenly and closely spaced this near today's spot, and spread out beyond
_LEAST_CORE = 0.001  # closer nodes would lose gamma to rounding
# Steps of the coarsest solve. Each stretch between dividends and pillars gets the root of its share of the life.
_STEPS, _FEWEST_STEPS, _FEWEST_FIRST_STEPS = 64, 3, 24
_NANOSECONDS = 40.0  # per node and step
_NANOSECONDS_PER_ENTRY = 100.0  # to build the model's table, which is wide under local volatility
_PROBE = math.sqrt(3.0)  # the three-point Gauss-Hermite rule has shocks 0 and ±√3, with weights 2/3 and 1/6
_SHORTEST_LIFE = 100 * INSTANT  # a shorter one has no room for steps
_WITH_ROUNDING = 1 + 1e-13  # a value that was set to the payoff still equals it


class _Step(Columns):
    length: Column
    discount: Column
    may_exercise: Column  # at the step's start


class _Spacing(Columns):
    """For each node: what turns a step's variance and growth into the rates of moving one node down and one up."""

    log_spot: Column
    spot: Column
    down_per_variance: Column
    down_per_growth: Column
    up_per_variance: Column
    up_per_growth: Column
    per_fall: Column  # one over the spot's relative move to the node below
    per_rise: Column  # and to the node above


class _Work(Rows):
    """Each is [node]."""

    middle_move: Row  # of the log-spot over a step, under each of the three shocks
    up_move: Row
    down_move: Row
    below: Row  # a node's equation is -below v[-1] + diagonal v - above v[+1] = known
    diagonal: Row
    above: Row
    known: Row
    ratio: Row  # once eliminated, v = offset + ratio * the next node's v; before that, the forward over the spot
    offset: Row


class _Tile(Rows):
    """What the model's kernel is run on."""

    shock: Row
    log_spot: Row


def is_solvable(problem: Problem) -> bool:
    has_right = problem.contract.boundary.continuous_right is not None
    return has_right and problem.dynamics.is_diffusion and problem.horizon > _SHORTEST_LIFE


@dataclass(frozen=True)
class Solution:
    """Today's `values` [node], and the rate of their change with time at today's spot."""

    values: Floats
    theta: float
    is_exercised_today: bool


@dataclass(frozen=True)
class Grid:
    """Nodes in the log-spot, with today's at `centre`, and the stretches of time: their `ends` and numbers of `steps`.

    Bumped models are solved on the same grid, so that its error cancels in their differences.
    """

    right: ContinuousRight
    nodes: Floats
    centre: int
    ends: Floats
    steps: Floats

    @classmethod
    def of(cls, problem: Problem, model: Model) -> "Grid":
        right, today = problem.contract.boundary.continuous_right, float(problem.dynamics.initial[0])
        assert right is not None
        seen = survey(problem).first_factor_range
        down, up = np.clip(_REACH * np.array([today - seen.min(), seen.max() - today]), _LEAST_REACH, _MOST_REACH)
        core = max(_CORE * min(down, up), _LEAST_CORE)
        low, high = math.asinh(down / core), math.asinh(up / core)
        centre = 2 * round(_NODES / 2 * low / (low + high))  # even, so that the coarser grid has it too
        nodes = today + core * np.sinh((np.arange(_NODES) - centre) * (low + high) / _NODES)
        ends, steps = _stretches(problem, model)
        return cls(right, nodes, centre, ends, steps)

    def coarser(self) -> "Grid":
        """Half the nodes and half the steps: what it changes shows the size of the grid's error."""
        return Grid(self.right, self.nodes[::2].copy(), self.centre // 2, self.ends, self.steps / 2)

    def solve(self, model: Model) -> Solution:
        """Implicit steps err in proportion to their length, so twice a solve less one with half the steps does not."""
        fine, coarse = self._solve(model, self.steps), self._solve(model, self.steps / 2)
        return Solution(2 * fine.values - coarse.values, 2 * fine.theta - coarse.theta, fine.is_exercised_today)

    def is_exercised(self, values: Floats, node: int) -> bool:
        """Whether today's `values` are the payoff at a node."""
        payoff = self.right.sign * (math.exp(self.nodes[node]) - self.right.strike)
        return bool(self.right.start <= SAME_TIME and payoff > 0 and values[node] <= payoff * _WITH_ROUNDING)

    def _solve(self, model: Model, steps: Floats) -> Solution:
        stop_if_cancelled()
        # Steps shrink towards the end of each stretch, where the value may have a kink.
        stretches = [
            end - (end - start) * np.linspace(1, 0, max(int(count), 1) + 1)[1:] ** 2
            for start, end, count in zip(self.ends, self.ends[1:], steps, strict=False)
        ]
        times = np.concatenate([[0.0], *stretches])
        dynamics, discount = model.dynamics(times), model.discount(times)
        payoff = np.maximum(self.right.sign * (np.exp(self.nodes) - self.right.strike), 0.0)
        by_step = _Step.table(
            len(times) - 1,
            length=np.diff(times),
            discount=discount[1:] / discount[:-1],
            may_exercise=times[:-1] > self.right.start - SAME_TIME,
        )
        now, later, work = payoff.copy(), payoff.copy(), np.zeros((_Work.size, len(payoff)))
        kernel = (dynamics.kernel.address, dynamics.constants, np.ascontiguousarray(dynamics.table))
        _roll_back(*kernel, by_step, _spacing(self.nodes), payoff, now, later, work, np.zeros((_Tile.size, TILE)))
        theta = (later[self.centre] - now[self.centre]) / times[1]
        return Solution(now, theta, self.is_exercised(now, self.centre))


def _stretches(problem: Problem, model: Model) -> tuple[Floats, Floats]:
    """Their ends, and the steps in each: a multiple of four, or none for the instant in which a dividend is paid."""
    right, life = problem.contract.boundary.continuous_right, problem.horizon
    assert right is not None
    jumps = np.array([time for time in model.step_breaks() if 2 * INSTANT < time < life + SAME_TIME])
    ends = distinct_times([0.0, right.start, life], right.kinks, jumps - INSTANT, jumps)
    lengths = np.diff(ends)
    steps = np.maximum(np.ceil(_STEPS * np.sqrt(lengths / life)), _FEWEST_STEPS)
    steps[0] = max(steps[0], _FEWEST_FIRST_STEPS)
    return ends, np.where(lengths < 2 * INSTANT, 0.0, 4 * steps)


def grid_seconds(problem: Problem) -> float:
    """The cost model's core-seconds for `Grid.of`."""
    return record_seconds(problem)


def solve_seconds(problem: Problem, model: Model) -> float:
    """The cost model's core-seconds for one `Grid.solve`."""
    steps = 1.5 * float(_stretches(problem, model)[1].sum())
    per_step = _NODES * _NANOSECONDS + _NANOSECONDS_PER_ENTRY * int(problem.dynamics.table.shape[1])
    return 1e-9 * steps * per_step + problem.model_seconds


def _spacing(nodes: Floats) -> Floats:
    """[column of _Spacing, node], so that a loop over the nodes reads each in order.

    The growth is that of the spot itself, so a value that is linear in the spot, as a payoff is, has no error.
    """
    gaps = np.diff(nodes)
    down, up = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    fall, rise = -np.expm1(-down), np.expm1(up)
    determinant = down**2 * rise + up**2 * fall  # of the two equations that match the variance and the growth
    by_node = _Spacing.table(
        len(nodes),
        log_spot=nodes,
        spot=np.exp(nodes),
        down_per_variance=rise / determinant,
        down_per_growth=up**2 / determinant,
        up_per_variance=fall / determinant,
        up_per_growth=down**2 / determinant,
        per_fall=1 / fall,
        per_rise=1 / rise,
    )
    return np.ascontiguousarray(by_node.T)


@routine
def _probe(
    model: int, constants: Floats, step: Floats, nodes: Floats, shock: float, tile: Floats, moves: Floats
) -> None:
    """How far one step of the model moves each node, given the shock."""
    shocks, factors = tile[_Tile.shock : _Tile.shock + 1], tile[_Tile.log_spot : _Tile.log_spot + 1]
    fill(tile[_Tile.shock], shock)
    for first in range(0, len(nodes), TILE):
        for lane in range(TILE):
            tile[_Tile.log_spot, lane] = nodes[first + lane]
        call_kernel(model, (constants, step, shocks, factors))
        for lane in range(TILE):
            moves[first + lane] = tile[_Tile.log_spot, lane] - nodes[first + lane]


@routine
def _value_at(spot: float, spots: Floats, values: Floats) -> float:
    """Linear in the spot, between the nodes and beyond them."""
    low, high = 0, len(spots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if spots[middle] <= spot else (low, middle)
    return float(values[low] + (values[high] - values[low]) * (spot - spots[low]) / (spots[high] - spots[low]))


@routine
def _set_equations(discount: float, spacing: Floats, later: Floats, work: Floats) -> None:
    below, diagonal, above, known, last = (
        work[_Work.below],
        work[_Work.diagonal],
        work[_Work.above],
        work[_Work.known],
        len(later) - 1,
    )
    for node in range(last + 1):
        middle, up, down = work[_Work.middle_move, node], work[_Work.up_move, node], work[_Work.down_move, node]
        mean = (4.0 * middle + up + down) / 6.0
        variance = (4.0 * (middle - mean) ** 2 + (up - mean) ** 2 + (down - mean) ** 2) / 6.0
        forward = (4.0 * exp(middle) + exp(up) + exp(down)) / 6.0
        growth = (1.0 - 1.0 / forward) / discount  # so that the step discounts both cash and the spot exactly
        falls = variance * spacing[_Spacing.down_per_variance, node] - growth * spacing[_Spacing.down_per_growth, node]
        rises = variance * spacing[_Spacing.up_per_variance, node] + growth * spacing[_Spacing.up_per_growth, node]
        # Where the drift outruns the diffusion a rate would be negative, and the node moves with the drift alone.
        is_sound = (falls >= 0) & (rises >= 0)
        below[node] = falls if is_sound else larger(-growth, 0.0) * spacing[_Spacing.per_fall, node]
        above[node] = rises if is_sound else larger(growth, 0.0) * spacing[_Spacing.per_rise, node]
        diagonal[node], known[node] = 1.0 / discount + below[node] + above[node], later[node]
        work[_Work.ratio, node] = forward
    for edge in (0, last):
        below[edge], diagonal[edge], above[edge] = 0.0, 1.0, 0.0
        known[edge] = discount * _value_at(
            spacing[_Spacing.spot, edge] * work[_Work.ratio, edge], spacing[_Spacing.spot], later
        )


@routine
def _sweep(is_upwards: bool, may_exercise: bool, payoff: Floats, work: Floats, values: Floats) -> None:
    """Raise `values` to a tridiagonal solve that exercises as it substitutes (Brennan and Schwartz 1977).

    That is exact on the side of the exercise region that the substitution leaves last, and too low on the other. So
    the larger of two sweeps in opposite directions also serves a region with two boundaries (Le Floc'h 2022).
    """
    behind, ahead = (work[_Work.below], work[_Work.above]) if is_upwards else (work[_Work.above], work[_Work.below])
    last, ratio, offset, value = len(values) - 1, 0.0, 0.0, 0.0
    for count in range(last + 1):
        node = count if is_upwards else last - count
        inverse_pivot = 1.0 / (work[_Work.diagonal, node] - behind[node] * ratio)
        ratio, offset = ahead[node] * inverse_pivot, (work[_Work.known, node] + behind[node] * offset) * inverse_pivot
        work[_Work.ratio, node], work[_Work.offset, node] = ratio, offset
    for count in range(last + 1):
        node = last - count if is_upwards else count
        value = larger(
            work[_Work.offset, node] + work[_Work.ratio, node] * value, payoff[node] if may_exercise else 0.0
        )
        values[node] = larger(value, values[node])


@Kernel
def _roll_back(
    model: int,
    constants: Floats,
    table: Floats,
    by_step: Floats,
    spacing: Floats,
    payoff: Floats,
    now: Floats,
    later: Floats,
    work: Floats,
    tile: Floats,
) -> None:
    """From the payoff in `now` back to today's values; `later` is left with those one step from today.

    `table` is the model's, and `by_step` has a `_Step` for each of its rows.
    """
    nodes = spacing[_Spacing.log_spot]
    for step in range(len(table) - 1, -1, -1):
        length, discount = by_step[step, _Step.length], by_step[step, _Step.discount]
        may_exercise = by_step[step, _Step.may_exercise] != 0
        for node in range(len(nodes)):
            later[node], now[node] = now[node], 0.0
        _probe(model, constants, table[step], nodes, 0.0, tile, work[_Work.middle_move])
        if length < 2 * INSTANT:
            for node in range(len(nodes)):
                after = _value_at(exp(nodes[node] + work[_Work.middle_move, node]), spacing[_Spacing.spot], later)
                now[node] = larger(discount * after, payoff[node] if may_exercise else 0.0)
            continue
        _probe(model, constants, table[step], nodes, _PROBE, tile, work[_Work.up_move])
        _probe(model, constants, table[step], nodes, -_PROBE, tile, work[_Work.down_move])
        _set_equations(discount, spacing, later, work)
        for is_upwards in (True, False):
            _sweep(is_upwards, may_exercise, payoff, work, now)
