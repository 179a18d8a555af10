"""Paths of the asset models, by schemes of the oracles' own."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from validation.oracles.brownian import increments
from validation.oracles.diffusions import Dupire, Lognormal, Reverting, StochasticVariance
from validation.oracles.reference import Floats

Step = Callable[[int, Floats, Floats], Floats]
"""From a step's number, the points [factor, path] at its start and its normals, to the points at its end."""

_INEXACT_STEPS = 64  # at resolution 1


def _exact(diffusion: Lognormal, times: Floats) -> Step:
    assets = range(len(diffusion.spots))
    carry, variance = (
        np.diff([each(index, times) for index in assets]) for each in (diffusion.carry, diffusion.variance)
    )

    def step(number: int, spots: Floats, normals: Floats) -> Floats:
        growth, spread = carry[:, [number]], variance[:, [number]]
        return spots * np.exp(growth - spread / 2 + np.sqrt(spread) * normals)

    return step


def _reverting(diffusion: Reverting, times: Floats) -> Step:
    mean = np.log(diffusion.spots[0]) + diffusion.carry(0, times) - diffusion.variance(0, times) / 2
    left, deviation = np.exp(-diffusion.model.speed * np.diff(times)), np.sqrt(diffusion.variance(0, np.diff(times)))

    def step(number: int, spots: Floats, normals: Floats) -> Floats:
        return np.exp(mean[number + 1] + left[number] * (np.log(spots) - mean[number]) + deviation[number] * normals)

    return step


def _euler(diffusion: Dupire, times: Floats) -> Step:
    tables, lengths = [], np.diff(times)
    for index, spot in enumerate(diffusion.spots):
        levels = spot * np.exp(0.1 * math.sqrt(diffusion.variance(index, times[-1])) * np.sinh(np.linspace(-5, 5, 300)))
        tables.append((levels, *diffusion.rates(index, times, levels)))

    def step(number: int, spots: Floats, normals: Floats) -> Floats:
        moved = np.empty_like(spots)
        for index, (levels, drift, variance) in enumerate(tables):
            spread = np.interp(spots[index], levels, variance[number]) * lengths[number]
            moved[index] = drift[number] * lengths[number] - spread / 2 + np.sqrt(spread) * normals[index]
        return spots * np.exp(moved)

    return step


def _quadratic_exponential(diffusion: StochasticVariance, times: Floats) -> Step:
    """Andersen's scheme (2008), with its switch between two laws and without a martingale correction."""
    kappa, xi, rho, theta = diffusion.model.kappa, diffusion.model.xi, diffusion.model.rho, diffusion.theta
    carry, lengths = np.diff(diffusion.carry(0, times)), np.diff(times)

    def step(number: int, points: Floats, normals: Floats) -> Floats:
        (spot, level), length, lost = points, lengths[number], -math.expm1(-kappa * lengths[number])
        mean = level + lost * (theta - level)
        ratio = xi**2 * lost / kappa * (level * (1 - lost) + theta * lost / 2) / mean**2
        inverse = 2 / np.minimum(ratio, 1.5)
        centre = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        after = mean / (1 + centre) * (np.sqrt(centre) + normals[1]) ** 2
        low = np.flatnonzero(ratio > 1.5)
        alive = 2 / (ratio[low] + 1)
        after[low] = mean[low] / alive * np.log(alive / ndtr(-normals[1, low])).clip(0)
        total = length * (level + after) / 2
        shared = rho / xi * (after - level - kappa * (theta * length - total))
        own = np.sqrt(total) * (normals[0] - rho * normals[1])
        return np.stack([spot * np.exp(carry[number] - total / 2 + shared + own), after])

    return step


def walk(
    diffusion: Lognormal, dates: Sequence[float], knots: Sequence[float], paths: int, resolution: float
) -> Iterator[tuple[float, Floats]]:
    """Times, with all `dates` among them, and the points [factor, path] after any dividend. The last knot ends it."""
    scheme = {Reverting: _reverting, Dupire: _euler, StochasticVariance: _quadratic_exponential}.get(
        type(diffusion), _exact
    )
    steps = round(_INEXACT_STEPS * resolution * max(knots[-1], 1)) if scheme in (_euler, _quadratic_exponential) else 0
    between = knots[-1] * ((np.arange(steps) + 0.5) / max(steps, 1)) ** 1.5  # a smile is steepest at first
    times = np.unique([0, *(time for time in (*dates, *knots, *between, *diffusion.breaks()) if time <= knots[-1])])
    step, points = scheme(diffusion, times), np.repeat(diffusion.start[:, np.newaxis], paths, axis=1)
    for number, normals in enumerate(increments(times, knots, diffusion.correlations, paths)):
        time, points = float(times[number + 1]), step(number, points, normals)
        for asset, dividend in diffusion.dividends():
            if dividend.time == time:
                points[asset] = np.maximum(points[asset] * (1 - dividend.fraction) - dividend.amount, 1e-12)
        yield time, points
