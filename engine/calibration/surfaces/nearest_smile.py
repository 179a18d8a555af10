"""The sound smile nearest to one expiry's quotes.

Quotes that are merely free of arbitrage are not enough: local volatility is built on the spline through them, and is
infinite wherever that has no density. So the conditions are put on the spline, between the strikes too, with a margin.
"""

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.base.cancellation import stop_if_cancelled
from engine.market.arbitrage import Earlier
from engine.market.quotes import Smile
from engine.market.smiles import density_ratio
from engine.market.splines import Spline

# Stricter conditions move quotes farther. Looser ones leave spikes of local volatility that the steps cannot follow.
_LEAST_DENSITY = 0.05  # as a ratio to Black's; above the floor that local volatility puts on it
_STEEPEST_DENSITY = 2.5  # the change in the log of that ratio over a standard deviation
_FORWARD_VARIANCE_SHARE = 0.04  # of the earlier expiry's variance a year: a forward volatility of a fifth
_MOST_KNOTS = 40  # a solve's cost grows as their cube, and closer strikes than that only add noise
_POINTS_PER_GAP = 3
_OPENING_SMOOTHING = 0.4  # in standard deviations: conditions made linear around noisy quotes may have no solution
_MOST_ROUNDS, _SETTLED, _LONGEST_STEP = 20, 1e-6, 0.6  # a step is a share of the variance
_SLACK = 0.2  # of a margin: what a solve that has not quite settled may leave unmet
_INFEASIBLE = 1e-10


def nearest_smile(smile: Smile, scales: Floats, earlier: Earlier, *, is_even: bool) -> Floats | None:
    """[strike]: the total variances with the least sum of (scale * relative move in volatility)^2; None if not found.

    If the quotes must move at all and `is_even`, the density is also kept from changing abruptly. Each round solves the
    problem with the conditions made linear.
    """
    strikes, quoted = smile.log_moneyness, np.sqrt(smile.variances)
    if (_Conditions(smile, strikes, earlier, is_even=False).at(smile.variances)[0] >= 0).all():
        return smile.variances
    chosen = np.linspace(0, len(strikes) - 1, min(len(strikes), _MOST_KNOTS)).round().astype(np.int64)
    conditions = _Conditions(smile, strikes[chosen], earlier, is_even=is_even)
    to_strikes = _spline_shapes(strikes[chosen], strikes)[0]
    opening = Spline.smoothing(strikes, np.log(smile.variances), _OPENING_SMOOTHING * float(np.median(quoted)))
    at_knots = np.exp(opening.values[chosen])
    for _ in range(_MOST_ROUNDS):
        stop_if_cancelled()
        surplus, _, gradient = conditions.at(at_knots)
        deviations = np.sqrt(np.maximum(to_strikes @ at_knots, conditions.lowest))
        axes, triangle = np.linalg.qr((scales / (2 * deviations * quoted))[:, np.newaxis] * to_strikes)
        inverse, moves = np.linalg.inv(triangle), axes.T @ (scales * (deviations / quoted - 1))
        by_move = gradient @ inverse
        if (least := _shortest(by_move, by_move @ moves - surplus)) is None:
            return None
        step = inverse @ (least - moves)
        size = np.abs(step / at_knots).max()
        at_knots = at_knots + step * _LONGEST_STEP / max(size, _LONGEST_STEP)
        if size < _SETTLED:
            break
    surplus, margins, _ = conditions.at(at_knots)
    variances = to_strikes @ at_knots
    return variances if (surplus >= -_SLACK * margins).all() and (variances > 0).all() else None


def _spline_shapes(knots: Floats, points: Floats) -> Floats:
    """[derivative, point, knot]: a natural spline is linear in its values at the knots."""
    from scipy.interpolate import CubicSpline  # slow to import, and a sound surface never gets here

    if len(knots) == 1:
        return np.array([[[1.0]], [[0.0]], [[0.0]]])
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    return np.stack([spline(points, order) for order in range(3)])


class _Conditions:
    """A positive density, and a total variance above that of earlier expiries, along a spline with these `knots`."""

    def __init__(self, smile: Smile, knots: Floats, earlier: Earlier, *, is_even: bool) -> None:
        places = np.arange((len(knots) - 1) * _POINTS_PER_GAP + 1) / _POINTS_PER_GAP
        self._points = points = np.interp(places, range(len(knots)), knots)
        self._shapes = _spline_shapes(knots, points)
        # If even, the density at each point must also stay above this share of that at the next, and the reverse.
        widths = np.sqrt(np.interp(points[1:], smile.log_moneyness, smile.variances))
        self._shares = np.exp(-_STEEPEST_DENSITY * np.diff(points) / widths)[:, np.newaxis] if is_even else None
        self._below, _, since = earlier.at(points)
        self._least_rise = _FORWARD_VARIANCE_SHARE * self._below * (smile.time - since) / np.maximum(since, TINY)
        self.lowest = smile.variances.min() / 4  # for a spline that swings below 0 between wild quotes

    def at(self, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """By how much each is met, its margin, and the gradient of the first [condition, knot]."""
        k, (values, slopes, bends) = self._points, self._shapes
        level, slope, bend = self._shapes @ variances
        w = np.maximum(level, self.lowest)
        tilt = 1 - k * slope / (2 * w)
        by_level, by_slope = (tilt * k * slope + slope**2 / 4) / w**2, -tilt * k / w - slope / 2 * (1 / w + 0.25)
        gradient = by_level[:, np.newaxis] * values + by_slope[:, np.newaxis] * slopes + bends / 2
        # In each block a row is a condition's value, and then its gradient.
        density = np.column_stack([density_ratio(k, w, slope, bend), gradient])
        blocks = [np.column_stack([level - self._below - self._least_rise, values]), density.copy()]
        blocks[1][:, 0] -= _LEAST_DENSITY
        if self._shares is not None:
            blocks += [density[1:] - self._shares * density[:-1], density[:-1] - self._shares * density[1:]]
        rows = np.vstack(blocks)
        margins = np.append(self._least_rise, np.full(len(rows) - len(k), _LEAST_DENSITY))
        return rows[:, 0], margins, rows[:, 1:]


def _shortest(rows: Floats, least: Floats) -> Floats | None:
    """The shortest x with rows @ x >= least, from its dual, which is least squares with no negative unknown."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(rows, axis=1)
    is_live = lengths > 0
    dual = np.vstack([rows[is_live].T, least[is_live]]) / lengths[is_live]
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        residual = dual @ nnls(dual, target, maxiter=10 * dual.shape[1])[0] - target
    except RuntimeError:  # out of iterations
        return None
    return np.asarray(-residual[:-1] / residual[-1]) if -residual[-1] > _INFEASIBLE else None
