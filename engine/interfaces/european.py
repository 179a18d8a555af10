"""How a model that is not lognormal gives a product the value of a European on each path.

The value is Black's, at the forward and the expected variance, plus a correction that is read from a table. Per unit
of Black's deviation, and against the moneyness in deviations, that correction keeps its shape right up to expiry and
vanishes in both wings. So a small table serves, and put-call parity holds whatever the table's error.
"""

import math

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import inline, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import black, larger, log, smaller

LEAST_DEVIATION = 1e-12
"""Added to Black's deviation, which is a divisor and is 0 at expiry."""
LEAST_FORWARD = 0.25
"""Of the forward without cash dividends. Black's formula needs a positive one; the correction makes up the rest."""

_NODE_SCALE = 3.0  # deviations; smaller crowds the nodes at the money, and thins them in the wings


class TableDate(Columns):
    """A row of `EuropeanTable.dates`. The table's `values` are [slice, row, node], flattened."""

    growth: Column  # the forward is growth * level - cash, in strikes
    cash: Column
    variance: Column  # that of the log-spot is variance + variance_slope * v, where v is the variance factor
    variance_slope: Column
    volatility_scale: Column  # rows are even in sqrt(v) / (sqrt(v) + volatility_scale), from 0 to 1
    rows: Column
    nodes: Column  # at most TILE
    # A model may stand in for cash dividends by raising the strike, by this share, until they are paid. The value is
    # then a martingale but for the dates where `jumps` is 1: what it gains on those is left to be fitted.
    raised: Column
    jumps: Column
    first_slice: Column
    weights: Block  # the date's correction is the sum of adjacent slices, from the first on, with these weights


class _Work(Rows):
    forward: Row
    log_forward: Row
    deviation: Row
    node: Row  # the path's place in the table, with its fraction
    row: Row
    grid: Row  # from here on, the date's correction: one for each of the table's rows


def work_rows(table_rows: int) -> int:
    """How many rows `look_up` works in."""
    return _Work.grid + table_rows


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
    rows, nodes = int(date[TableDate.rows]), int(date[TableDate.nodes])
    first_slice, weights = int(date[TableDate.first_slice]), block(date, TableDate.weights)
    for row in range(rows):
        for node in range(nodes):
            grid[row, node] = 0.0
        for offset in range(len(weights)):
            weight, source = weights[offset], values[((first_slice + offset) * rows + row) * nodes :]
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
    forward, log_forward, deviation = work[_Work.forward], work[_Work.log_forward], work[_Work.deviation]
    at_node, at_row = work[_Work.node], work[_Work.row]
    rows, nodes = int(date[TableDate.rows]), int(date[TableDate.nodes])
    strike = 1.0 + date[TableDate.raised]
    growth, cash, scale = date[TableDate.growth] / strike, date[TableDate.cash], date[TableDate.volatility_scale]
    fixed, slope = date[TableDate.variance], date[TableDate.variance_slope]
    for lane in range(TILE):
        forward[lane] = larger(growth * level[lane] - cash, LEAST_FORWARD * growth * level[lane])
        log_forward[lane] = log(larger(forward[lane], TINY))
    for lane in range(TILE):
        deviation[lane] = math.sqrt(fixed + slope * larger(variance[lane], 0.0)) + LEAST_DEVIATION
        # The inverse of `inner_nodes`.
        distance = 2.0 * log_forward[lane] / (_NODE_SCALE * deviation[lane])
        at_node[lane] = (1.0 + distance / (1.0 + math.sqrt(1.0 + distance * distance))) * (0.5 * (nodes - 1))
    for lane in range(TILE if rows > 1 else 0):
        volatility = math.sqrt(larger(variance[lane], 0.0))
        at_row[lane] = (rows - 1) * volatility / (volatility + scale)
    _blend(values, date, work[_Work.grid :])
    _interpolate(work[_Work.grid :], rows, nodes, at_node, at_row, result)
    # A dividend that may ruin the asset lifts the true forward, so a put may be worth less than this intrinsic value.
    floor_sign = 0.0 if cash > 0 else sign
    for lane in range(TILE):
        value = black(sign, forward[lane], log_forward[lane], deviation[lane]) + deviation[lane] * result[lane]
        result[lane] = strike * larger(value, larger(floor_sign * (forward[lane] - 1.0), 0.0))
