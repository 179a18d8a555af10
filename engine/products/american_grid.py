"""Continuous exercise as the limit of two date grids.

A Bermudan falls short of the American in proportion to its step. So two rights run side by side on the same paths,
one on every date and one on every second date, and 2 * fine - coarse cancels that term.
"""

import math

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, Times, distinct_times
from engine.market.equity import EquityMarket, Transition

EXTRAPOLATION_WEIGHTS = (2.0, -1.0)

_FEWEST_STEPS, _MOST_STEPS = 64, 384
_MOST_KINKS = 64
_EXPOSURE_REFINEMENT = 6
_LAYER = 0.03
_TYPICAL_CARRY = 0.1
_TYPICAL_REVERSION = 2.5


def _graded(share: Floats) -> Floats:
    """Short steps at the start, without which the error is not linear for a spot close to the boundary."""
    return share**3 * (3.5 - 2.5 * share)


def _carry(market: EquityMarket, transition: Transition, start: float, maturity: float) -> float:
    """The larger of the interest and the yields over the life, as rate * time."""
    interest = float(np.log(market.discount([start])[0] / market.discount([maturity])[0]))
    return max(
        abs(interest), float(np.abs(interest - transition.intercept[0])[transition.slope[0] == 1].max(initial=0))
    )


def boundary_layer_time(market: EquityMarket, maturity: float) -> float:
    """The value bends within volatility² / carry of the boundary: the time that the spot takes to cross that."""
    carry = _carry(market, market.transition(np.zeros(1), maturity), 0.0, maturity)
    variance = float(market.typical_variance(np.zeros(1), maturity)[0])
    return _LAYER * maturity * variance / carry**2 if carry > 1e-12 else math.inf


def sharpest_kinks(market: EquityMarket, start: float, maturity: float) -> Floats:
    """The best time to exercise is often on a curve's pillar, and a date near it would not do."""
    pillars = distinct_times(
        [time for time in market.pillar_times() if start + 100 * INSTANT < time < maturity - 100 * INSTANT]
    )
    if len(pillars) <= _MOST_KINKS:
        return pillars
    times = np.concatenate([[start], pillars, [maturity]])
    law = market.transition(times, maturity)
    accrued = np.column_stack([np.log(market.discount(times)), law.intercept, law.variance])
    bends = np.abs(np.diff(np.diff(accrued, axis=0) / np.diff(times)[:, np.newaxis], axis=0)).max(axis=1)
    return np.sort(pillars[np.argsort(-bends, kind="stable")[:_MOST_KINKS]])


def step_count(market: EquityMarket, start: float, maturity: float, is_for_exposure: bool) -> int:
    """More steps where the carry is large, in itself or beside the volatility.

    An exposure follows the fine grid alone, with no extrapolation, so it takes many more.
    """
    transition = market.transition(np.array([start]), maturity)
    carry = _carry(market, transition, start, maturity)
    deviation = math.sqrt(max(float(market.typical_variance(np.array([start]), maturity)[0]), 1e-12))
    reversion = -math.log(max(float(transition.slope.min()), 1e-300))  # speed * life
    need = max(1.0, math.sqrt(carry / _TYPICAL_CARRY), 1.8 * carry / deviation, reversion / _TYPICAL_REVERSION)
    need *= _EXPOSURE_REFINEMENT if is_for_exposure else 1
    resolvable = 2 * max(int(math.cbrt((maturity - start) / (10 * INSTANT)) / 2), 1)  # the first step is the shortest
    return min(16 * math.ceil(_FEWEST_STEPS * need / 16 - 0.25), _MOST_STEPS, resolvable)


def exercise_grids(
    start: float, maturity: float, jumps: Times, kinks: Floats, steps: int, origin: float
) -> tuple[Floats, Floats]:
    """The fine and the coarse dates. Both have the `kinks`, and each of the `jumps` and the instant before it.

    The steps are shared out from `start`, so that a later `origin` moves the dates and not their number.
    """
    if maturity - start < 100 * INSTANT:
        only = distinct_times([start, maturity])
        return only, only
    jumps = distinct_times([time for time in jumps if start + SAME_TIME < time <= maturity + SAME_TIME])
    ends = distinct_times([start, maturity], jumps, kinks)
    ladder = np.linspace(0, 1, 4097)
    shares = np.interp((ends - start) / (maturity - start), _graded(ladder), ladder)
    counts = 2 * np.maximum(np.round(np.diff(shares) * steps / 2), 1).astype(np.int64)
    fine = np.interp(np.arange(counts.sum() + 1), np.concatenate([[0], np.cumsum(counts)]), shares)
    graded_ends = _graded(shares)
    ends[0] = max(start, origin)
    times = np.interp(_graded(fine), graded_ends, ends)
    return distinct_times(times, jumps - INSTANT), distinct_times(times[::2], jumps - INSTANT)
