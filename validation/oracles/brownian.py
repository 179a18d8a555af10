"""Brownian paths in batches: scrambled Sobol points at the dates that matter most, and bridges between them."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from validation.oracles.reference import Floats

BATCHES = 8


def path_count(resolution: float, per_batch: int = 2048) -> int:
    return BATCHES * per_batch * 2 ** int(2 * math.log2(resolution))


def batched(values: Floats) -> Floats:
    """[..., path] as [..., batch, path]."""
    return values.reshape(*values.shape[:-1], BATCHES, -1)


def _components(covariance: Floats) -> Floats:
    """A root whose first columns carry the most variance, which is where Sobol points are the most even."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(variances.clip(0)))[:, ::-1]


def increments(times: Floats, knots: Sequence[float], correlations: Floats, paths: int) -> Iterator[Floats]:
    """Standard normals [factor, path] for each step between `times`, which start at 0. `knots` end with them."""
    generator, factors, root = np.random.default_rng(paths), len(correlations), _components(correlations)
    points = [qmc.Sobol(factors * len(knots), rng=generator).random(paths // BATCHES) for _ in range(BATCHES)]
    normals = ndtri(np.vstack(points) + 2.0**-31).T.reshape(len(knots), -1)
    skeleton = (_components(np.minimum.outer(knots, knots)) @ normals).reshape(len(knots), factors, paths)
    position = np.zeros((factors, paths))
    for start, end in pairwise(times):
        knot = np.searchsorted(knots, end)
        share = (end - start) / (knots[knot] - start)
        move = share * (skeleton[knot] - position)
        if share < 1:
            move += math.sqrt((end - start) * (1 - share)) * generator.standard_normal(position.shape)
        position = position + move
        yield root @ move / math.sqrt(end - start)
