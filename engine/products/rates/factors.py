"""Arithmetic over the model's one or two factors, which are the last axis of a vector and the last two of a matrix.

The sums are written out, because numpy is slow along so short an axis.
"""

import numpy as np

from engine.base.arrays import Floats


def dot(first: Floats, second: Floats) -> Floats:
    total = first[..., 0] * second[..., 0]
    return total if first.shape[-1] == 1 else total + first[..., 1] * second[..., 1]


def applied(matrix: Floats, vector: Floats) -> Floats:
    total = matrix[..., 0] * vector[..., :1]
    return total if vector.shape[-1] == 1 else total + matrix[..., 1] * vector[..., 1:]


def variance_of(weights: Floats, covariances: Floats) -> Floats:
    """Of the factors' weighted sum. Rounding must not take it below 0 where they cancel."""
    total = dot(weights, applied(covariances, weights))
    return total if weights.shape[-1] == 1 else np.maximum(total, 0.0)


def deviations(covariances: Floats) -> Floats:
    """Of each factor alone."""
    return np.sqrt(covariances.diagonal(axis1=-2, axis2=-1))


def paired(name: str, vector: Floats) -> dict[str, Floats]:
    """A layout's column `name`, and its `second_` column, which is 0 under one factor."""
    second = vector[..., 1] if vector.shape[-1] > 1 else np.zeros(vector.shape[:-1])
    return {name: vector[..., 0], f"second_{name}": second}
