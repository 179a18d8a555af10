"""Dupire's local variance from interpolated smiles, and how far its limits move the model from the quotes."""

import numpy as np

from engine.base.arrays import Floats
from engine.market.curves import HIGHEST_VOLATILITY
from engine.market.quotes import vega
from engine.market.smiles import Smiles, density_ratio

_LEAST_DENSITY_RATIO = 0.02  # so local volatility stays within seven times the forward implied one
_LEAST_VARIANCE = 1e-8  # a year; where quotes leave none, the local deviation must still be a divisor
_JUDGED_DEVIATIONS = 3.0  # quotes farther from the money are worth too little to judge the fit by
# The grid for the quotes' errors. They only decide a warning, so it is coarse and quick.
_NODES, _STEPS_PER_EXPIRY, _REACH_IN_DEVIATIONS = 161, 8, 8
_NEGLIGIBLE_ERROR = 1e-9  # of the forward; below it the solve is skipped


def _local_variance(smiles: Smiles, times: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Each [time, point]: the local variance within its limits, the growth of w that the limits add, and w."""
    (variance, slope), growth = smiles.at(times, points)
    # The mean curvature around each point, so that detail finer than the points cannot alias.
    curvature = np.gradient(slope, axis=1) / np.gradient(points)
    ratio = density_ratio(points, variance, slope, curvature)
    local = np.clip(growth / np.maximum(ratio, _LEAST_DENSITY_RATIO), _LEAST_VARIANCE, HIGHEST_VOLATILITY**2)
    return local, local * ratio - growth, variance


def local_variance(smiles: Smiles, times: Floats, points: Floats) -> Floats:
    """[time, point]: the variance a year, at `times` after today and log-moneyness `points`."""
    return _local_variance(smiles, times, points)[0]


def quote_errors(smiles: Smiles, horizon: float) -> Floats:
    """[quote]: the model's implied volatility less the quote, for expiries up to the first from `horizon`.

    The error in price obeys Dupire's forward equation, with a source wherever the local variance met a limit.
    Solving for the error, not the price, makes a coarse grid enough. Quotes far from the money count as exact.
    """
    quotes = smiles.quotes
    expiries = min(int(np.searchsorted(quotes.times, horizon)) + 1, len(quotes.times))
    used = quotes.smiles[:expiries]
    log_moneyness = np.concatenate([smile.log_moneyness for smile in used])
    deviations = np.sqrt(np.concatenate([smile.variances for smile in used]))
    errors = np.sqrt(smiles.at_quotes()[: len(deviations)]) - deviations
    typical = np.median(deviations[used[0].cells])
    # Close together within the first expiry's deviation, and ever wider beyond.
    reach = np.arcsinh(_REACH_IN_DEVIATIONS * deviations.max() / typical)
    points = typical * np.sinh(np.linspace(-1, 1, _NODES) * reach)
    ends = np.interp(
        np.arange(expiries * _STEPS_PER_EXPIRY + 1) / _STEPS_PER_EXPIRY, range(len(smiles.times)), smiles.times
    )
    local, defect, variance = _local_variance(smiles, (ends[1:] + ends[:-1]) / 2, points)
    sources = defect * vega(points, np.sqrt(variance)) / (2 * np.sqrt(variance))
    is_judged = np.abs(log_moneyness) < _JUDGED_DEVIATIONS * deviations
    if np.abs(sources).max() * ends[-1] > _NEGLIGIBLE_ERROR:
        price_errors = _diffused(points, local, sources, np.diff(ends))[_STEPS_PER_EXPIRY - 1 :: _STEPS_PER_EXPIRY]
        at_strikes = [np.interp(each.log_moneyness, points, row) for each, row in zip(used, price_errors, strict=True)]
        errors[is_judged] += np.concatenate(at_strikes)[is_judged] / vega(log_moneyness, deviations)[is_judged]
    times = np.concatenate([np.full(len(smile.variances), smile.time) for smile in used])
    return np.asarray(np.where(is_judged, errors, 0.0) / np.sqrt(times))


def _diffused(points: Floats, local: Floats, sources: Floats, lengths: Floats) -> Floats:
    """[step, point]: implicit steps of de/dt = local / 2 * K^2 d2e/dK2 + source, with K = exp(point), from e = 0."""
    from scipy.linalg import solve_banded  # slow to import, and most surfaces never get here

    above, below = np.expm1(np.diff(points))[1:], -np.expm1(-np.diff(points))[:-1]
    solution = np.zeros((len(lengths) + 1, len(points)))
    for step, length in enumerate(lengths):
        spread = length * local[step, 1:-1] / (above + below)
        up, down = spread / above, spread / below
        bands = np.stack([-np.roll(up, 1), 1 + up + down, -np.roll(down, -1)])
        solution[step + 1, 1:-1] = solve_banded((1, 1), bands, solution[step, 1:-1] + length * sources[step, 1:-1])
    return solution[1:]
