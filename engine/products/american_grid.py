"""Continuous exercise as the limit of two date grids.

A Bermudan falls short of the American in proportion to its step. So two rights run side by side on the same paths,
one on every date and one on every second date, and 2 * fine - coarse cancels that term. See docs/derivations.md.
"""

import math

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, TINY, Floats, Times, distinct_times
from engine.market.equity import EquityMarket, Transition

EXTRAPOLATION_WEIGHTS = (2.0, -1.0)
RIDGE_WEIGHTS = (2 + math.sqrt(2), -1 - math.sqrt(2))
"""For a payoff that peaks along a ridge, where the shortfall goes as the square root of the step."""

# More steps leave less to extrapolate. Each costs as much as a Bermudan's date, and adds a fit that can err.
_FEWEST_STEPS, _MOST_STEPS = 64, 384
_MOST_KINKS = 64  # each adds at least two dates
_EXPOSURE_REFINEMENT, _RIDGE_REFINEMENT = 6, 2
# The steps grow once the carry, as rate * life, or the mean reversion, as speed * life, is beyond these.
_TYPICAL_CARRY = 0.1
_TYPICAL_REVERSION = 2.5
_NEED_PER_CARRY_IN_DEVIATIONS = 1.8  # a drift that outruns the volatility carries the spot over the boundary in a step
# The count moves in jumps, so that it seldom changes with the market; a need just past one does not take the next.
_STEPS_AT_A_TIME, _SLACK = 16, 0.25

_LAYER = 0.03  # of (volatility / carry)²; smaller narrows the spot's bump, for less bias in gamma and more noise
_SHORTEST_STEP, _SHORTEST_STRETCH = 10 * INSTANT, 100 * INSTANT  # clear of the instant before a dividend
_LADDER = np.linspace(0, 1, 4097)  # to invert the grading by interpolation
_NO_CARRY, _LEAST_VARIANCE = 1e-12, 1e-12  # each is a divisor


def _graded(share: Floats) -> Floats:
    """Short steps at the start, without which the error is not linear for a spot close to the boundary."""
    return share**3 * (3.5 - 2.5 * share)


def _carry(market: EquityMarket, transition: Transition, start: float, maturity: float) -> float:
    """The larger of the interest and the yields over the life, as rate * time."""
    interest = float(np.log(market.discount([start])[0] / market.discount([maturity])[0]))
    has_no_pull = transition.slope[0] == 1  # a mean-reverting asset's growth is not a yield
    yields = (interest - transition.intercept[0])[has_no_pull]
    return max(abs(interest), float(np.abs(yields).max(initial=0)))


def boundary_layer_time(market: EquityMarket, maturity: float) -> float:
    """The value bends within volatility² / carry of the boundary: the time that the spot takes to cross that."""
    carry = _carry(market, market.transition(np.zeros(1), maturity), 0.0, maturity)
    variance = float(market.typical_variance(np.zeros(1), maturity)[0])
    return _LAYER * maturity * variance / carry**2 if carry > _NO_CARRY else math.inf


def sharpest_kinks(market: EquityMarket, start: float, maturity: float) -> Floats:
    """The best time to exercise is often on a curve's pillar, and a date near it would not do."""
    pillars = distinct_times(
        [time for time in market.pillar_times() if start + _SHORTEST_STRETCH < time < maturity - _SHORTEST_STRETCH]
    )
    if len(pillars) <= _MOST_KINKS:
        return pillars
    times = np.concatenate([[start], pillars, [maturity]])
    law = market.transition(times, maturity)
    accrued = np.column_stack([np.log(market.discount(times)), law.intercept, law.variance])
    rates = np.diff(accrued, axis=0) / np.diff(times)[:, np.newaxis]
    bends = np.abs(np.diff(rates, axis=0)).max(axis=1)
    return np.sort(pillars[np.argsort(-bends, kind="stable")[:_MOST_KINKS]])


def step_count(market: EquityMarket, start: float, maturity: float, is_for_exposure: bool, has_ridge: bool) -> int:
    """More steps where the carry is large, in itself or beside the volatility.

    An exposure follows the fine grid alone, with no extrapolation, so it takes many more.
    """
    transition = market.transition(np.array([start]), maturity)
    carry = _carry(market, transition, start, maturity)
    deviation = math.sqrt(max(float(market.typical_variance(np.array([start]), maturity)[0]), _LEAST_VARIANCE))
    reversion = -math.log(max(float(transition.slope.min()), TINY))  # speed * life
    for_drift = _NEED_PER_CARRY_IN_DEVIATIONS * carry / deviation
    need = max(1.0, math.sqrt(carry / _TYPICAL_CARRY), for_drift, reversion / _TYPICAL_REVERSION)
    need *= _EXPOSURE_REFINEMENT if is_for_exposure else _RIDGE_REFINEMENT if has_ridge else 1
    wanted = _STEPS_AT_A_TIME * math.ceil(_FEWEST_STEPS * need / _STEPS_AT_A_TIME - _SLACK)
    # The first step is the shortest, at about life / steps³. The count must be even.
    resolvable = 2 * max(int(math.cbrt((maturity - start) / _SHORTEST_STEP) / 2), 1)
    return min(wanted, _MOST_STEPS, resolvable)


def exercise_grids(
    start: float, maturity: float, jumps: Times, kinks: Floats, steps: int, origin: float, *, is_graded: bool = True
) -> tuple[Floats, Floats]:
    """The fine and the coarse dates. Both have the `kinks`, and each of the `jumps` and the instant before it.

    The steps are shared out from `start`, so that a later `origin` moves the dates and not their number.
    """
    if maturity - start < _SHORTEST_STRETCH:
        only = distinct_times([start, maturity])
        return only, only
    jumps = distinct_times([time for time in jumps if start + SAME_TIME < time <= maturity + SAME_TIME])
    ends = distinct_times([start, maturity], jumps, kinks)
    # Between each two ends, an even number of steps that are equal before the grading.
    graded = _graded if is_graded else np.asarray
    shares = np.interp((ends - start) / (maturity - start), graded(_LADDER), _LADDER)
    counts = 2 * np.maximum(np.round(np.diff(shares) * steps / 2), 1).astype(np.int64)
    fine = np.interp(np.arange(counts.sum() + 1), np.concatenate([[0], np.cumsum(counts)]), shares)
    graded_ends = graded(shares)
    ends[0] = max(start, origin)
    times = np.interp(graded(fine), graded_ends, ends)
    return distinct_times(times, jumps - INSTANT), distinct_times(times[::2], jumps - INSTANT)
