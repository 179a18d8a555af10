"""Blurred conditions, which give cash flows that jump at a barrier a derivative on every path.

A test such as `level >= barrier` becomes a weight that runs from 0 to 1 across a band round the barrier, and the
product carries weights where it had flags. That is the same as moving the barrier by a random amount. The amount's
mean and variance are both 0 (its density has negative lobes), so the value is biased only by the fourth power of the
band's width. Prices never use this; the Greeks do.
"""

import math

import numpy as np

from engine.base.arrays import TINY, Flags, Floats
from engine.interfaces.product import BEND_TO_HORIZON
from engine.kernels.compiler import inline
from engine.kernels.maths import larger, smaller
from engine.market.equity import EquityMarket

# A band's half width. A Greek's noise falls as its root, and the bias grows as its fourth power.
_SINCE_TODAY = 0.7  # in deviations of the level since today
_SINCE_TODAY_IF_CHOSEN_ON = 0.1  # the same, for a test that sets the state on which someone then chooses
_BETWEEN_TESTS = 1.5  # in deviations of the move between neighbouring tests, which must stay distinct
_WIDEST = 0.12  # in the log of the level: wider bands would reach the payoff's other kinks
_WIDEST_WITH_CHOICES = 0.025  # whoever chooses on a blurred state chooses less well, in proportion to the width
_UNDER_STOCHASTIC_VOLATILITY = 0.4  # of the above: paths whose variance has collapsed give the density a sharp peak
_NARROWEST = 1e-9
_BUMPS_HORIZON = 5.0  # the spot's bump is that of a life whose deviation is this many times the distance to the barrier


@inline
def smooth_step(distance: float) -> float:
    """The weight of `distance >= 0`, for a distance in half widths: 0 up to -1, and 1 from 1 on.

    It integrates 105/64 (1 - u²)² (1 - 3u²), so it overshoots 0 and 1 by 0.05. Conditions on one level are combined by
    adding steps, as in `step(x - low) - step(x - high)` for a range; conditions on different dates multiply.
    """
    u = smaller(larger(distance, -1.0), 1.0)
    square = u * u
    return 0.5 + u * (105.0 - square * (175.0 - square * (147.0 - square * 45.0))) / 64.0


def inverse_half_widths(
    market: EquityMarket, times: Floats, is_tested: Flags, *, has_choices: bool, is_remembered: bool = False
) -> Floats:
    """[time]: one over the band's half width in the log of a level, for a test that is made where `is_tested`.

    With `is_remembered`, its outcome changes what is owed afterwards, and so what is best to choose.
    """
    if market.variance_row:
        by_step = market.step_variances(times)
    else:
        law = market.transition(times, float(times[-1]))
        by_step = (-np.diff(law.variance, axis=0) / np.maximum(law.slope[1:] ** 2, np.finfo(np.float64).tiny)).min(
            axis=1
        )
    variance = np.append(0.0, np.cumsum(np.maximum(by_step, 0.0)))
    tests = np.flatnonzero(is_tested[1:]) + 1
    gaps = np.diff(variance[tests], prepend=0.0, append=np.inf)
    between = _BETWEEN_TESTS * np.sqrt(np.minimum(gaps[:-1], gaps[1:]))
    half_widths = np.full(len(times), _WIDEST)
    since_today = _SINCE_TODAY_IF_CHOSEN_ON if has_choices and is_remembered else _SINCE_TODAY
    half_widths[tests] = np.minimum(since_today * np.sqrt(variance[tests]), between)
    widest = _WIDEST_WITH_CHOICES if has_choices else _WIDEST
    narrowing = _UNDER_STOCHASTIC_VOLATILITY if market.variance_row else 1.0
    return np.asarray(1 / (narrowing * half_widths.clip(_NARROWEST, _WIDEST)).clip(max=widest))


def bend_within(market: EquityMarket, distance: float, maturity: float) -> float:
    """The `first_bend` that keeps a spot's bump short of a continuous barrier, at a `distance` in its logarithm."""
    horizon = maturity
    while (variance := float(market.typical_variances(horizon).max())) > (_BUMPS_HORIZON * distance) ** 2 + TINY:
        horizon *= min(0.9, max((_BUMPS_HORIZON * distance) ** 2 / variance, 0.01))
    return horizon / BEND_TO_HORIZON if horizon < maturity else math.inf
