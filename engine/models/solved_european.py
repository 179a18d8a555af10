"""A European on one risk factor, solved backwards on a grid: for cash dividends and local volatility.

Each step moves the grid's nodes by the model's own kernel, at the shocks of a Gauss-Hermite rule. So the solve needs to
know nothing of the model's volatility or dividends, and it cannot disagree with the paths about them.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.sharing import shared
from engine.interfaces.european import LEAST_DEVIATION, LEAST_FORWARD, TableDate, inner_nodes, look_up, work_rows
from engine.kernels.columns import Row, Rows
from engine.kernels.compiler import Kernel, call_kernel
from engine.kernels.layout import TILE
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.market.equity import EuropeanTable
from engine.models.equity import EquityModel
from engine.models.forwards import forward_terms

_SHOCKS, _SHOCK_WEIGHTS = hermegauss(7)  # each costs a step of the model and a look-up, at every time of the grid
# So few shocks integrate only what is smooth over a step. Steps therefore shrink towards the payoff's kink, down to
# a share of the life over which Black's formula alone is exact enough.
_SHARES_LEFT = 1.5 ** -np.arange(24.0)
_FEWEST_STEPS = 16  # for a model that steps exactly, and so asks for none
_FARTHEST = 12.0  # log-forward; beyond it the correction would be the rounding of a call's value


class _Work(Rows):
    """Each lane is a node of the grid."""

    shock: Row
    factor: Row  # the log-spot after the step
    value: Row  # the European there
    before: Row  # the log-spot before the step
    log_forward: Row  # and its forward, in strikes
    total: Row  # of the values over the shocks, weighted
    look_up: Row  # from here on, what `look_up` works in


def solved_table(model: EquityModel, sign: float, strike: float, times: Floats) -> EuropeanTable:
    """As `EquityMarket.european_table`, for a model of one asset whose only risk factor is its log-spot."""
    life = times[-1] - times[0]
    longest = shared(model.longest_step, float(times[-1])) if life > SAME_TIME else np.inf
    steps = max(math.ceil(life / longest), _FEWEST_STEPS) if life > SAME_TIME else 0
    breaks = [time for time in model.step_breaks() if times[0] < time < times[-1]]
    grid = distinct_times(times, breaks, np.linspace(times[0], times[-1], steps + 1), times[-1] - life * _SHARES_LEFT)
    dynamics, dates = shared(model.dynamics, grid), _dates(model, strike, grid)
    values, work = np.zeros((len(grid), TILE)), np.zeros((_Work.look_up + work_rows(1), TILE))
    rule = (_SHOCKS, _SHOCK_WEIGHTS / _SHOCK_WEIGHTS.sum())
    model_arrays = (dynamics.kernel.address, dynamics.constants, np.ascontiguousarray(dynamics.table))
    _solve(*model_arrays, sign, math.log(strike), *rule, inner_nodes(TILE), dates, values.ravel(), work)
    kept = np.searchsorted(grid, times - SAME_TIME)
    dates = dates[kept]
    dates[:, TableDate.first_slice] = np.arange(len(kept))
    return EuropeanTable(values[kept].ravel(), dates)


def _dates(model: EquityModel, strike: float, grid: Floats) -> Floats:
    """A slice of its own for each time of the grid."""
    (growth, cash), variance = forward_terms(model, grid), model.total_variance(grid)[:, 0]
    return TableDate.table(
        len(grid),
        growth=growth,
        cash=cash / strike,
        variance=np.maximum(variance[-1] - variance, 0.0),
        variance_slope=0.0,
        volatility_scale=0.0,
        rows=1,
        nodes=TILE,
        raised=0.0,
        jumps=False,
        first_slice=np.arange(len(grid)),
        weights=np.ones((len(grid), 1)),
    )


@Kernel
def _solve(
    model: int,
    constants: Floats,
    steps: Floats,
    sign: float,
    log_strike: float,
    points: Floats,
    weights: Floats,
    nodes: Floats,
    dates: Floats,
    values: Floats,
    work: Floats,
) -> None:
    """Fill `values` from the end. `points` and `weights` are the rule's shocks and their probabilities."""
    shocks, factors = work[_Work.shock : _Work.shock + 1], work[_Work.factor : _Work.factor + 1]
    value, start, log_forward, total = work[_Work.value], work[_Work.before], work[_Work.log_forward], work[_Work.total]
    for step in range(len(steps) - 2, -1, -1):
        date = dates[step]
        deviation = math.sqrt(date[TableDate.variance]) + LEAST_DEVIATION
        for node in range(1, TILE - 1):
            log_forward[node], total[node] = smaller(larger(nodes[node - 1] * deviation, -_FARTHEST), _FARTHEST), 0.0
            forward = exp(log_forward[node])
            before_cash = smaller(
                forward + date[TableDate.cash], forward / LEAST_FORWARD
            )  # undoes the forward in `look_up`
            start[node] = log_strike + log(before_cash / date[TableDate.growth])
        for point in range(len(points)):
            for lane in range(TILE):
                shocks[0, lane], factors[0, lane] = points[point], start[lane]
            call_kernel(model, (constants, steps[step], shocks, factors))
            for lane in range(TILE):
                value[lane] = exp(factors[0, lane] - log_strike)
            look_up(values, dates[step + 1], sign, value, shocks[0], work[_Work.look_up :], value)
            for node in range(TILE):
                total[node] += weights[point] * value[node]
        for node in range(1, TILE - 1):
            correction = (total[node] - black(sign, exp(log_forward[node]), log_forward[node], deviation)) / deviation
            values[step * TILE + node] = correction if abs(log_forward[node]) < _FARTHEST else 0.0
