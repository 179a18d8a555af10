"""A European on one risk factor, solved backwards on a grid: for cash dividends and local volatility.

Each step moves the grid's nodes by the model's own kernel, at the shocks of a Gauss-Hermite rule. So the solve needs to
know nothing of the model's volatility or dividends, and it cannot disagree with the paths about them.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.interfaces import european
from engine.interfaces.european import (
    CASH,
    GROWTH,
    LEAST_DEVIATION,
    LEAST_FORWARD,
    VARIANCE,
    look_up,
)
from engine.kernels.compiler import Kernel, call_kernel
from engine.kernels.layout import TILE
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.market.equity import EuropeanTable
from engine.models.equity import EquityModel
from engine.models.forwards import forward_terms

_SHOCKS, _SHOCK_WEIGHTS = hermegauss(7)
# So few shocks integrate only what is smooth over a step. Steps therefore shrink towards the payoff's kink, down to
# a share of the life over which Black's formula alone is exact enough.
_SHARES_LEFT = 1.5 ** -np.arange(24.0)
_FEWEST_STEPS = 16
_FARTHEST = 12.0  # log-forward; beyond it the correction would be the rounding of a call's value
_SHOCK, _FACTOR, _VALUE, _START, _LOG_FORWARD, _TOTAL, _OWN_ROWS = range(7)


def solved_table(model: EquityModel, sign: float, strike: float, times: Floats) -> EuropeanTable:
    """As `EquityMarket.european_table`, for a model of one asset whose only risk factor is its log-spot."""
    life = times[-1] - times[0]
    steps = max(math.ceil(life / model.longest_step(float(times[-1]))), _FEWEST_STEPS) if life > SAME_TIME else 0
    breaks = [time for time in model.step_breaks() if times[0] < time < times[-1]]
    grid = distinct_times(times, breaks, np.linspace(times[0], times[-1], steps + 1), times[-1] - life * _SHARES_LEFT)
    dynamics, dates = model.dynamics(grid), _dates(model, strike, grid)
    values, work = np.zeros((len(grid), TILE)), np.zeros((_OWN_ROWS + european.SPARE_ROWS + 1, TILE))
    rule = np.stack([_SHOCKS, _SHOCK_WEIGHTS / _SHOCK_WEIGHTS.sum()])
    model_arrays = (dynamics.kernel.address, dynamics.constants, np.ascontiguousarray(dynamics.table))
    _solve(*model_arrays, sign, math.log(strike), rule, european.inner_nodes(TILE), dates, values.ravel(), work)
    kept = np.searchsorted(grid, times - SAME_TIME)
    dates = dates[kept]
    dates[:, european.FIRST_SLICE] = np.arange(len(kept))
    return EuropeanTable(values[kept].ravel(), dates)


def _dates(model: EquityModel, strike: float, grid: Floats) -> Floats:
    """A slice of its own for each time of the grid."""
    (growth, cash), variance = forward_terms(model, grid), model.total_variance(grid)[:, 0]
    dates = np.zeros((len(grid), european.COLUMNS))
    dates[:, GROWTH], dates[:, CASH] = growth, cash / strike
    dates[:, VARIANCE], dates[:, european.FIRST_SLICE] = np.maximum(variance[-1] - variance, 0.0), np.arange(len(grid))
    dates[:, european.ROWS], dates[:, european.NODES], dates[:, european.WEIGHTS] = 1, TILE, 1.0
    return dates


@Kernel
def _solve(
    model: int,
    constants: Floats,
    steps: Floats,
    sign: float,
    log_strike: float,
    rule: Floats,
    nodes: Floats,
    dates: Floats,
    values: Floats,
    work: Floats,
) -> None:
    """Fill `values` from the end. A tile's lanes are the nodes, and `rule` holds the shocks and their weights."""
    shocks, factors, value = work[_SHOCK : _SHOCK + 1], work[_FACTOR : _FACTOR + 1], work[_VALUE]
    start, log_forward, total = work[_START], work[_LOG_FORWARD], work[_TOTAL]
    for step in range(len(steps) - 2, -1, -1):
        date = dates[step]
        deviation = math.sqrt(date[VARIANCE]) + LEAST_DEVIATION
        for node in range(1, TILE - 1):
            log_forward[node], total[node] = smaller(larger(nodes[node - 1] * deviation, -_FARTHEST), _FARTHEST), 0.0
            forward = exp(log_forward[node])
            start[node] = log_strike + log(smaller(forward + date[CASH], forward / LEAST_FORWARD) / date[GROWTH])
        for point in range(rule.shape[1]):
            for lane in range(TILE):
                shocks[0, lane], factors[0, lane] = rule[0, point], start[lane]
            call_kernel(model, (constants, steps[step], shocks, factors))
            for lane in range(TILE):
                value[lane] = exp(factors[0, lane] - log_strike)
            look_up(values, dates[step + 1], sign, value, shocks[0], work[_OWN_ROWS:], value)
            for node in range(TILE):
                total[node] += rule[1, point] * value[node]
        for node in range(1, TILE - 1):
            correction = (total[node] - black(sign, exp(log_forward[node]), log_forward[node], deviation)) / deviation
            values[step * TILE + node] = correction if abs(log_forward[node]) < _FARTHEST else 0.0
