"""Whether a path has hit a barrier: by a test on a date, or between two times by a Brownian bridge.

A path carries its `survival`, the chance of no hit given its levels at the times simulated. Weighted by that, cash
flows are continuous in the path and less noisy. Where a path must be one thing or the other, the hit is sampled.
"""

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import inline, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import exp, larger, smaller
from engine.market.equity import EquityMarket
from engine.products.barrier import AT_THE_BARRIER, Barrier
from engine.products.smoothing import inverse_half_widths, smooth_step

_UNWATCHED, _TESTED, _BLURRED, _BRIDGED = 0.0, 1.0, 2.0, 3.0
_LEAST_VARIANCE = 1e-30  # a divisor
_LEAST_VARIANCE_SHARE = 0.25  # the tilt is a first-order term, and far from the barrier must not cancel the variance
_NO_CHANCE = 1e-12  # a smaller survival is the rounding of a certain hit
_STRIDE = 157  # odd, and close to TILE over the golden ratio: the first lanes of a tile are evenly spread too
_FAR = 1e3  # a distance from which no bridge reaches the barrier


class Watch(Columns):
    """One time's."""

    kind: Column  # _UNWATCHED, _TESTED, _BLURRED or _BRIDGED
    is_sampled: Column
    sharpness: Column  # if blurred: one over the test's half width
    # If bridged: the `Bridge` since the time before.
    variance: Column
    variance_slope: Column
    tilt: Column  # per unit of distance


class Watched(Rows):
    """A path's memory. Distances are in the log of the level, and positive short of the barrier."""

    survival: Row
    alive: Row  # the survival; if sampled, 0 or 1
    distance: Row
    variance: Row  # the stochastic one
    newly_hit: Row  # what `alive` lost at this time
    earliness: Row  # about when that was: 1 at the time before, and 0 now


def watched_at_first(*, is_alive: bool) -> Floats:
    return Watched.start(survival=is_alive, alive=is_alive, distance=_FAR)


def ends_in_a_jump(market: EquityMarket, timeline: Timeline) -> Flags:
    """[time]: whether a dividend is paid then. The time before is an instant earlier."""
    return timeline.on([time for time in market.dividend_times() if time < timeline.times[-1] + SAME_TIME])


def watch_table(
    barrier: Barrier, market: EquityMarket, timeline: Timeline, purpose: Purpose, *, is_sampled: bool, has_choices: bool
) -> Floats:
    """[time, column of Watch]. Today's test is settled by today's spot: a bump for the Greeks must not undo it."""
    times = timeline.times
    kind, sharpness, variance, variance_slope, tilt = np.zeros((5, len(times)))
    if barrier.times is None and len(times) > 1:
        kind[1:] = np.where(ends_in_a_jump(market, timeline)[1:], _TESTED, _BRIDGED)
        variance[1:], variance_slope[1:], tilt[1:] = market.bridge(times, barrier.level)
    elif len(times) > 1:
        is_tested, is_blurred = timeline.on(barrier.tests), purpose.smooths and not is_sampled
        kind[is_tested] = _BLURRED if is_blurred else _TESTED
        if is_blurred:
            dated = np.append(0.0, times[1:])
            sharpness = inverse_half_widths(purpose.reference, dated, is_tested, has_choices=has_choices)
    return Watch.table(
        len(times),
        kind=kind,
        is_sampled=is_sampled,
        sharpness=sharpness,
        variance=variance,
        variance_slope=variance_slope,
        tilt=barrier.side * tilt,
    )


@inline
def _threshold(lane: int) -> float:
    """A sampled path is hit once its survival falls below this. The lanes hold a stratified uniform sample.

    It is independent of the path, and the same under every bump and for every trade of a netting set.
    """
    return ((lane * _STRIDE & (TILE - 1)) + 0.5) * (1.0 / TILE)


@routine
def _bridge(date: Floats, distance: Floats, variance: Floats, watched: Floats) -> None:
    fixed, slope, tilt = date[Watch.variance] + _LEAST_VARIANCE, 0.5 * date[Watch.variance_slope], date[Watch.tilt]
    for lane in range(TILE):
        before, now = larger(watched[Watched.distance, lane], 0.0), larger(distance[lane], 0.0)
        level = fixed + slope * (variance[lane] + watched[Watched.variance, lane])
        on_the_way = larger(level + tilt * (before + now), _LEAST_VARIANCE_SHARE * level)
        survival = watched[Watched.survival, lane] * (1.0 - exp(-2.0 * before * now / on_the_way))
        watched[Watched.survival, lane] = survival if survival > _NO_CHANCE else 0.0
        watched[Watched.earliness, lane] = smaller(
            abs(distance[lane]) / (before + abs(distance[lane]) + _NO_CHANCE), 1.0
        )


@routine
def watch(date: Floats, distance: Floats, variance: Floats, watched: Floats) -> None:
    """Move `watched` [row of Watched, TILE] on. Without stochastic volatility, any finite row serves as `variance`."""
    kind, sharpness, survival = date[Watch.kind], date[Watch.sharpness], watched[Watched.survival]
    for lane in range(TILE):
        watched[Watched.earliness, lane] = 0.0
    if kind == _BRIDGED:
        _bridge(date, distance, variance, watched)
    for lane in range(TILE if kind == _TESTED else 0):
        survival[lane] = survival[lane] if distance[lane] > AT_THE_BARRIER else 0.0
    for lane in range(TILE if kind == _BLURRED else 0):
        survival[lane] *= smooth_step(distance[lane] * sharpness)
    is_sampled = date[Watch.is_sampled] != 0
    for lane in range(TILE):
        alive = (1.0 if survival[lane] > _threshold(lane) else 0.0) if is_sampled else survival[lane]
        watched[Watched.newly_hit, lane] = watched[Watched.alive, lane] - alive
        watched[Watched.alive, lane] = alive
    for lane in range(TILE):
        watched[Watched.distance, lane], watched[Watched.variance, lane] = distance[lane], variance[lane]
