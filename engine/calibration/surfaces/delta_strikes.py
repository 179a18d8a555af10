"""From smiles by delta to strikes and volatilities.

With k the log of strike / forward, s the deviation and a sign of 1 for a call and -1 for a put, the size of a forward
delta is N(sign (s / 2 - k / s)). Premium-adjusted, it is exp(k) N(-sign (s / 2 + k / s)). A spot delta is either of
those times the foreign discount factor.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError
from engine.market.curves import HIGHEST_VOLATILITY
from engine.market.delta_surface import DeltaSurface
from engine.market.quotes import time_value
from engine.market.splines import Spline
from engine.market.surface import LOWEST_QUOTE, VolatilitySurface, are_rising

_NORMAL = NormalDist()
_MOST_STEPS, _SETTLED = 60, 1e-14  # Greeks take differences of these strikes, so they are solved to rounding
_STRANGLE_TOLERANCE = 1e-9  # of its price


class _NoStrikeError(Exception):
    """Its arguments are the column at fault and what is wrong with it."""


class _Expiry(NamedTuple):
    """By pillar, as in `DeltaSurface.pillars`, with forward deltas. Volatilities are NaN where there is no quote."""

    time: float
    deltas: tuple[float, ...]
    volatilities: tuple[float, ...]
    is_adjusted: bool
    is_delta_neutral: bool


def struck(surface: DeltaSurface, forwards: Floats, foreign_discounts: Floats, field: str) -> VolatilitySurface:
    """A column for each of the surface's `pillars`. `forwards` and `foreign_discounts` are per time."""
    strikes, values, pillars = [], [], surface.pillars
    for row, time in enumerate(surface.times):
        stop_if_cancelled()
        discount = float(foreign_discounts[row]) if surface.has_spot_deltas(row) else 1.0
        expiry = _Expiry(
            time,
            tuple(delta / discount for delta, _ in pillars),
            tuple(_volatility(surface, row, *pillar) for pillar in pillars),
            surface.premium_adjusted,
            surface.at_the_money_type == "delta_neutral",
        )
        try:
            if time <= SAME_TIME:
                points, volatilities = np.arange(len(pillars)) / 100, np.full(len(pillars), np.nan)
            else:
                points, volatilities = _to_strangles(expiry) if surface.butterfly_type == "market" else _placed(expiry)
            if not are_rising(row_strikes := forwards[row] * np.exp(points)):
                raise _NoStrikeError(int(np.argmin(np.diff(points))), "has a strike out of order with the next one's")
        except _NoStrikeError as error:
            column, reason = error.args
            message = f"The quote at time {time:.6g} and {surface.pillar(row, column)} {reason}. Check it, and the "
            message += "delta conventions."
            raise InputError(f"{field}.{surface.place(row, column)}", message) from None
        strikes.append(tuple(row_strikes.tolist()))
        values.append(tuple(None if math.isnan(each) else each for each in volatilities.tolist()))
    return VolatilitySurface(surface.times, tuple(strikes), tuple(values))


def _volatility(surface: DeltaSurface, row: int, delta: float, place: int | None) -> float:
    if place is None:
        return surface.at_the_money[row]
    if surface.risk_reversals is None or surface.butterflies is None:
        return (surface.values and surface.values[row][place]) or math.nan
    reversal, butterfly = surface.risk_reversals[row][place], surface.butterflies[row][place]
    if reversal is None or butterfly is None:
        return math.nan
    return surface.at_the_money[row] + butterfly + math.copysign(0.5, delta) * reversal


def _placed(expiry: _Expiry, raised: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Both [pillar]: k, and the volatility once `raised`. An empty cell is given some k between its neighbours'."""
    volatilities = np.array(expiry.volatilities) + raised
    quoted = np.flatnonzero(~np.isnan(volatilities)).tolist()
    points = [_log_moneyness(expiry, column, float(volatilities[column])) for column in quoted]
    ends = [-1, *quoted, len(volatilities)], [points[0] - 0.1, *points, points[-1] + 0.1]
    return np.interp(np.arange(len(volatilities)), *ends), volatilities


def _log_moneyness(expiry: _Expiry, column: int, volatility: float) -> float:
    if not LOWEST_QUOTE <= volatility <= HIGHEST_VOLATILITY:
        raise _NoStrikeError(column, f"comes to a volatility of {volatility:.4g}")
    delta, deviation = expiry.deltas[column], volatility * math.sqrt(expiry.time)
    if not delta:
        return expiry.is_delta_neutral * (-0.5 if expiry.is_adjusted else 0.5) * deviation**2
    sign, size = math.copysign(1.0, delta), abs(delta)
    if size < 1:
        point = deviation * (deviation / 2 - sign * _NORMAL.inv_cdf(size))
        if not expiry.is_adjusted:
            return point
        # The log of this delta is concave in k. A call's rises and then falls, and the strike meant is the higher:
        # from the unadjusted strike, which is above it, Newton's method descends to it.
        for _ in range(_MOST_STEPS):
            reach = -sign * (deviation / 2 + point / deviation)
            odds = math.erfc(-reach / math.sqrt(2)) / 2
            if not odds or sign * (slope := 1 - sign * _NORMAL.pdf(reach) / (odds * deviation)) >= 0:
                break
            step = (math.log(size / odds) - point) / slope
            point += step
            if abs(step) < _SETTLED:
                return point
    raise _NoStrikeError(column, "has a delta that no strike reaches at its volatility")


@functools.lru_cache(maxsize=1024)  # a vega moves one expiry, and leaves the others as they were
def _to_strangles(expiry: _Expiry) -> tuple[Floats, Floats]:
    """As `_placed`, with each pair of wings raised until the smile gives the broker's strangle its price."""
    from scipy.optimize import root  # slow to import, and only broker's butterflies get here

    last, root_time = len(expiry.deltas) - 1, math.sqrt(expiry.time)
    puts = [column for column in range(last // 2) if not math.isnan(expiry.volatilities[column])]
    if not puts:
        return _placed(expiry)
    pairs = [(put, last - put) for put in puts]
    flat = [(expiry.volatilities[put] + expiry.volatilities[call]) / 2 for put, call in pairs]
    points = np.array(
        [[_log_moneyness(expiry, leg, each) for leg in legs] for legs, each in zip(pairs, flat, strict=True)]
    )
    prices = time_value(points, root_time * np.array(flat)[:, np.newaxis]).sum(axis=1)

    def smile(raised: Sequence[float]) -> tuple[Floats, Floats]:
        by_pillar = np.zeros(last + 1)
        by_pillar[np.array(pairs)] = np.array(raised)[:, np.newaxis]
        return _placed(expiry, by_pillar)

    def misses(raised: Sequence[float]) -> Floats:
        knots, volatilities = smile(raised)
        knots, variances = knots[~np.isnan(volatilities)], volatilities[~np.isnan(volatilities)] ** 2 * expiry.time
        if (np.diff(knots) <= 0).any():
            raise _NoStrikeError(puts[0], "leaves the strikes out of order")
        level, slope = Spline.smoothing(knots, variances, 0.0).at(points.ravel())
        level += slope * (points.ravel() - points.ravel().clip(knots[0], knots[-1]))
        deviations = np.sqrt(np.maximum(level, variances.min() / 4)).reshape(points.shape)
        return np.asarray(time_value(points, deviations).sum(axis=1) / prices - 1)

    # The unknowns are offset from 0, as the solver's steps and tolerance are in proportion to them.
    found = root(lambda levels: misses(levels - flat), flat, options={"xtol": 1e-13, "factor": 0.1})
    if not np.abs(found.fun).max() < _STRANGLE_TOLERANCE:
        raise _NoStrikeError(puts[int(np.argmax(np.abs(found.fun)))], "belongs to a strangle that no smile prices")
    return smile(found.x - flat)
