"""How a model that is not lognormal gives a product the value of a European on each path.

The value is Black's, at the forward and the expected variance, plus a correction that is read from a table. Per unit
of Black's deviation, and against the moneyness in deviations, that correction keeps its shape right up to expiry and
vanishes in both wings. So a small table serves, and put-call parity holds whatever the table's error.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.compiler import inline, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import black, larger, log, smaller

# `EuropeanTable.values` is [slice, row, node], flattened, with at most TILE nodes. A date's correction is a weighted
# sum of adjacent slices.
MOST_SLICES = 4

# Columns of `EuropeanTable.dates`. The forward is GROWTH * level - CASH, in strikes, and the variance of the log-spot
# is VARIANCE + VARIANCE_SLOPE * v. Rows are even in sqrt(v) / (sqrt(v) + VOLATILITY_SCALE), from 0 to 1.
GROWTH, CASH, VARIANCE, VARIANCE_SLOPE, VOLATILITY_SCALE, ROWS, NODES, FIRST_SLICE = range(8)
# A model may stand in for cash dividends by raising the strike, by the share RAISED, until they are paid. The value is
# then a martingale but for the dates where JUMPS is 1: what it gains on those is left to be fitted.
RAISED, JUMPS, WEIGHTS = range(8, 11)
COLUMNS = WEIGHTS + MOST_SLICES

_FORWARD, _LOG_FORWARD, _DEVIATION, _NODE, _ROW, SPARE_ROWS = range(6)
"""`look_up` works in SPARE_ROWS + ROWS rows."""

LEAST_DEVIATION = 1e-12
LEAST_FORWARD = 0.25
"""Of the forward without cash dividends. Black's formula needs a positive one; the correction makes up the rest."""

_NODE_SCALE = 3.0  # deviations; smaller crowds the nodes at the money, and thins them in the wings


def inner_nodes(nodes: int) -> Floats:
    """Log-forward over deviation at each node but the two at infinity, where the correction is 0."""
    ladder = np.linspace(-1, 1, nodes)[1:-1]
    return np.asarray(_NODE_SCALE * ladder / (1 - ladder**2))


@inline
def _cubic(share: float, before: float, left: float, right: float, after: float) -> float:
    """The cubic through four even points, at `share` of the way from `left` to `right`."""
    bend = (2.0 - share) * (before - 2.0 * left + right) + (1.0 + share) * (left - 2.0 * right + after)
    return left + share * (right - left - (1.0 - share) * bend * (1 / 6))


@inline
def _cell(position: float, nodes: int) -> int:
    # In this order a NaN becomes cell 1, and never an index outside the table.
    return int(smaller(larger(1.0, position), nodes - 3.0))


@inline
def _along(row: Floats, node: int, share: float) -> float:
    return _cubic(
        share, row[np.uint32(node - 1)], row[np.uint32(node)], row[np.uint32(node + 1)], row[np.uint32(node + 2)]
    )


@routine
def _blend(values: Floats, date: Floats, grid: Floats) -> None:
    rows, nodes = int(date[ROWS]), int(date[NODES])
    for row in range(rows):
        for node in range(nodes):
            grid[row, node] = 0.0
        for offset in range(MOST_SLICES):
            weight, source = date[WEIGHTS + offset], values[((int(date[FIRST_SLICE]) + offset) * rows + row) * nodes :]
            for node in range(nodes if weight else 0):
                grid[row, node] += weight * source[node]


@routine
def _interpolate(grid: Floats, rows: int, nodes: int, at_node: Floats, at_row: Floats, result: Floats) -> None:
    for lane in range(TILE if rows == 1 else 0):
        node = _cell(at_node[lane], nodes)
        result[lane] = _along(grid[0], node, at_node[lane] - node)
    for lane in range(0 if rows == 1 else TILE):
        node, row = _cell(at_node[lane], nodes), _cell(at_row[lane], rows)
        share = at_node[lane] - node
        result[lane] = _cubic(
            at_row[lane] - row,
            _along(grid[row - 1], node, share),
            _along(grid[row], node, share),
            _along(grid[row + 1], node, share),
            _along(grid[row + 2], node, share),
        )


@routine
def look_up(
    values: Floats, date: Floats, sign: float, level: Floats, variance: Floats, work: Floats, result: Floats
) -> None:
    """The undiscounted value in strikes, from each path's `level` (spot / strike) and `variance` factor.

    Without stochastic volatility, any row of finite numbers serves as `variance`. `result` may be `level`.
    """
    forward, log_forward, deviation = work[_FORWARD], work[_LOG_FORWARD], work[_DEVIATION]
    at_node, at_row, rows, nodes = work[_NODE], work[_ROW], int(date[ROWS]), int(date[NODES])
    strike = 1.0 + date[RAISED]
    growth, cash, scale = date[GROWTH] / strike, date[CASH], date[VOLATILITY_SCALE]
    fixed, slope = date[VARIANCE], date[VARIANCE_SLOPE]
    for lane in range(TILE):
        forward[lane] = larger(growth * level[lane] - cash, LEAST_FORWARD * growth * level[lane])
        log_forward[lane] = log(larger(forward[lane], 1e-300))
    for lane in range(TILE):
        deviation[lane] = math.sqrt(fixed + slope * larger(variance[lane], 0.0)) + LEAST_DEVIATION
        distance = 2.0 * log_forward[lane] / (_NODE_SCALE * deviation[lane])
        at_node[lane] = (1.0 + distance / (1.0 + math.sqrt(1.0 + distance * distance))) * (0.5 * (nodes - 1))
    for lane in range(TILE if rows > 1 else 0):
        volatility = math.sqrt(larger(variance[lane], 0.0))
        at_row[lane] = (rows - 1) * volatility / (volatility + scale)
    _blend(values, date, work[SPARE_ROWS:])
    _interpolate(work[SPARE_ROWS:], rows, nodes, at_node, at_row, result)
    # A dividend that may ruin the asset lifts the true forward, so a put may be worth less than this intrinsic value.
    floor_sign = 0.0 if cash > 0 else sign
    for lane in range(TILE):
        value = black(sign, forward[lane], log_forward[lane], deviation[lane]) + deviation[lane] * result[lane]
        result[lane] = strike * larger(value, larger(floor_sign * (forward[lane] - 1.0), 0.0))
