"""Time steps of a backward diffusion equation in one or two dimensions.

The scheme is Hundsdorfer and Verwer's alternating directions. Continuous exercise is Ikonen and Toivanen's splitting,
which carries the rate at which the right is worth using from one step to the next.
"""

import math

import numba
import numpy as np

from validation.oracles.reference import Floats

_IMPLICITNESS = 1 - math.sqrt(0.5)  # the one value at which a step is of second order and wipes out a jump's ringing

compiled = numba.njit(cache=True, fastmath=True, error_model="numpy")


def stencils(nodes: Floats) -> Floats:
    """[first or second derivative, lower or own or upper neighbour, node]. Values are straight at both ends."""
    weights = np.zeros((2, 3, len(nodes)))
    if len(nodes) > 1:
        gaps = np.diff(nodes)
        below, above = gaps[:-1], gaps[1:]
        weights[:, 0, 1:-1] = np.stack([-above, np.full_like(above, 2)]) / (below * (below + above))
        weights[:, 2, 1:-1] = np.stack([below, np.full_like(above, 2)]) / (above * (below + above))
        weights[0, 2, 0], weights[0, 0, -1] = 1 / gaps[0], -1 / gaps[-1]
        weights[:, 1] = -weights[:, 0] - weights[:, 2]
    return weights


@compiled
def _factorise(lower, upper, weight, ratios, pivots):
    """Thomas's elimination of 1 - weight × the operator, along the first axis."""
    rows, columns = lower.shape
    for j in range(columns):
        pivots[0, j] = 1 / (1 + weight * upper[0, j])
        ratios[0, j] = weight * upper[0, j] * pivots[0, j]
    for i in range(1, rows):
        for j in range(columns):
            pivots[i, j] = 1 / (1 + weight * (upper[i, j] + lower[i, j] * (1 - ratios[i - 1, j])))
            ratios[i, j] = weight * upper[i, j] * pivots[i, j]


@compiled
def _solve(lower, weight, ratios, pivots, values):
    rows, columns = values.shape
    for j in range(columns):
        values[0, j] *= pivots[0, j]
    for i in range(1, rows):
        for j in range(columns):
            values[i, j] = (values[i, j] + weight * lower[i, j] * values[i - 1, j]) * pivots[i, j]
    for i in range(rows - 2, -1, -1):
        for j in range(columns):
            values[i, j] += ratios[i, j] * values[i + 1, j]


@compiled
def _apply(values, x_bands, y_bands, mixed, x_slope, y_slope, is_plane, slopes, change):
    rows, columns = values.shape
    for i in range(rows):
        below, above = max(i - 1, 0), min(i + 1, rows - 1)
        for j in range(columns):
            own = values[i, j]
            change[i, j] = x_bands[0, i, j] * (values[below, j] - own) + x_bands[1, i, j] * (values[above, j] - own)
        if is_plane:
            for j in range(columns):
                slopes[j] = x_slope[0, i] * values[below, j] + x_slope[1, i] * values[i, j]
                slopes[j] += x_slope[2, i] * values[above, j]
            change[i, 0] += y_bands[1, 0] * (values[i, 1] - values[i, 0])
            change[i, -1] += y_bands[0, -1] * (values[i, -2] - values[i, -1])
            for j in range(columns - 2):
                left, own, right = values[i, j], values[i, j + 1], values[i, j + 2]
                twist = y_slope[0, j + 1] * slopes[j] + y_slope[1, j + 1] * slopes[j + 1]
                twist += y_slope[2, j + 1] * slopes[j + 2]
                along = y_bands[0, j + 1] * (left - own) + y_bands[1, j + 1] * (right - own)
                change[i, j + 1] += along + mixed[i, j + 1] * twist


@compiled
def _solve_across(y_bands, weight, ratios, pivots, values):
    """As `_solve` along the second axis, whose operator is the same in every row."""
    rows, columns = values.shape
    for i in range(rows):
        values[i, 0] *= pivots[0, 0]
    for j in range(1, columns):
        for i in range(rows):
            values[i, j] = (values[i, j] + weight * y_bands[0, j] * values[i, j - 1]) * pivots[j, 0]
    for j in range(columns - 2, -1, -1):
        for i in range(rows):
            values[i, j] += ratios[j, 0] * values[i, j + 1]


@compiled
def step_back(values, lengths, discounts, x_terms, y_terms, scale, correlation, x_stencils, y_stencils, floor, premium):
    """Take `values` [state, x, y] back over steps given in rising time, in place.

    The terms are [drift or variance, step, node]; x's variance is also multiplied by `scale` [y]. If y has one node,
    the last axis holds further states. Unless it is empty, `floor` is what exercise pays at any moment, and `premium`
    the splitting's memory; both have the shape of `values`.
    """
    states, rows, columns = values.shape
    is_plane = y_stencils.shape[2] > 1
    x_bands, y_bands = np.empty((2, rows, columns)), np.zeros((2, columns))
    mixed, ratios, pivots = np.zeros((rows, columns)), np.empty((rows, columns)), np.empty((rows, columns))
    y_ratios, y_pivots, slopes = np.empty((columns, 1)), np.empty((columns, 1)), np.empty(columns)
    first, second = np.empty((rows, columns)), np.empty((rows, columns))
    for step in range(len(lengths) - 1, -1, -1):
        length, weight = lengths[step], _IMPLICITNESS * lengths[step]
        for side in range(2):
            for i in range(rows):
                drift = x_terms[0, step, i] * x_stencils[0, 2 * side, i]
                spread = 0.5 * x_terms[1, step, i] * x_stencils[1, 2 * side, i]
                for j in range(columns):
                    x_bands[side, i, j] = drift + spread * scale[j]
        _factorise(x_bands[0], x_bands[1], weight, ratios, pivots)
        if is_plane:
            for j in range(columns):
                slopes[j] = correlation * math.sqrt(scale[j] * y_terms[1, step, j])
                for side in range(2):
                    y_bands[side, j] = y_terms[0, step, j] * y_stencils[0, 2 * side, j]
                    y_bands[side, j] += 0.5 * y_terms[1, step, j] * y_stencils[1, 2 * side, j]
            for i in range(1, rows - 1):
                deviation = math.sqrt(x_terms[1, step, i])
                for j in range(columns):
                    mixed[i, j] = deviation * slopes[j]
            _factorise(y_bands[0].reshape(columns, 1), y_bands[1].reshape(columns, 1), weight, y_ratios, y_pivots)
        for state in range(states):
            # With A the operator and P the two implicit solves: d = P (h A u), then u + d + P (h A u - d + h A d / 2).
            own = values[state]
            _apply(own, x_bands, y_bands, mixed, x_stencils[0], y_stencils[0], is_plane, slopes, second)
            _first_stage(first.ravel(), second.ravel(), premium[state].ravel(), length)
            _solve(x_bands[0], weight, ratios, pivots, first)
            if is_plane:
                _solve_across(y_bands, weight, y_ratios, y_pivots, first)
            _add(own.ravel(), first.ravel(), 1.0)
            _add(second.ravel(), first.ravel(), -1.0)
            change = np.empty_like(first)
            _apply(first, x_bands, y_bands, mixed, x_stencils[0], y_stencils[0], is_plane, slopes, change)
            _add(second.ravel(), change.ravel(), 0.5 * length)
            _solve(x_bands[0], weight, ratios, pivots, second)
            if is_plane:
                _solve_across(y_bands, weight, y_ratios, y_pivots, second)
            _finish(own.ravel(), second.ravel(), discounts[step], floor[state].ravel(), premium[state].ravel(), length)


@compiled
def _add(total, term, weight):
    for node in range(len(total)):
        total[node] += weight * term[node]


@compiled
def _first_stage(first, second, premium, length):
    _add(second[: len(premium)], premium, 1.0)
    for node in range(len(first)):
        second[node] *= length
        first[node] = second[node]


@compiled
def _finish(values, correction, discount, floor, premium, length):
    for node in range(len(values)):
        values[node] = discount * (values[node] + correction[node])
    for node in range(len(floor)):
        held = values[node] - length * premium[node]
        values[node] = max(held, floor[node])
        premium[node] = (values[node] - held) / length
