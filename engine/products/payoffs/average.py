"""An Asian option: on the arithmetic mean of the underlying's fixings so far."""

import math

import numpy as np

from engine.base.arrays import Floats, Times
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.columns import Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FORCED, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import exp, larger, normal_cdf
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.terms import LEAST_DEVIATION, OptionDate, Payoff, right_to_exercise
from engine.products.ranking import load_on_contenders, rank

_BASKET, _GEOMETRIC, _MAX, _MIN = 0.0, 1.0, 2.0, 3.0
_KINDS = {"basket": _BASKET, "geometric": _GEOMETRIC, "max": _MAX, "min": _MIN}

_PIECES = 6  # of the spline; more follow the boundary closer, and need more paths to fit
_REACH_IN_DEVIATIONS = 2.0  # how far behind the leader an asset is still hedged; the next fixings are near
_LEAST_LEVEL = 0.5  # of the path's size; a spread that is near zero still moves
# The cost model's, per path and time.
_NANOSECONDS, _NANOSECONDS_PER_ASSET, _NANOSECONDS_PER_EVENT = 1.0, 1.5, 5.0


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    scale: Column  # a typical amount: the strike, or a spread's gross value today
    kind: Column  # of underlying, from _KINDS
    final_count: Column  # of fixings, past ones included
    correlation: Column  # the assets' mean
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none
    weights: PerAsset
    no_offsets: PerAsset  # zeros, to rank the assets by their spots alone


class _Date(OptionDate):
    fixings: Column  # how many fall on this time
    count: Column  # and how many up to it
    future_weight: Column  # the later fixings' expected part of the final mean, per unit of the level
    future_deviation: Column  # and that part's deviation
    deviations: PerAsset  # of the log-spots, until maturity


class _Memory(Rows, first=MEMORY):
    total: Row  # of the fixings so far
    level: Row  # the underlying
    runner_up: Row  # for a best or worst, the second asset against the first; it must follow `level`, for `rank`
    spare: Row
    second_spare: Row


class _Regressors(Rows):
    """Amounts are over the path's size, which grows with the level and the mean."""

    average: Row  # the mean so far, less the strike
    spot: Row  # the level, less the strike
    gap: Row  # the level, less the mean: it says which way the mean is heading
    european: Row  # roughly the value of holding to maturity
    intrinsic: Row
    other: Row  # the stochastic variance, or else the memory's `runner_up`


def contract(
    payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose, fixings: Times, past_fixings: Times
) -> Contract:
    times, assets = timeline.times, len(market.assets)
    fixed = timeline.count(fixings)
    count = len(past_fixings) + np.cumsum(fixed)
    reference: EquityMarket = purpose.reference
    law, common = reference.transition(times, float(times[-1])), payoff.common_columns(market, timeline, purpose)
    common["right_if_worthwhile"][count == 0] = NO_RIGHT

    # The final mean is about sum / count + weight * level, with the deviation of an average of Brownian points.
    log_growth_left = (law.intercept + (law.slope - 1) * np.log(reference.spots)).mean(axis=1)
    growth = np.exp(-log_growth_left)  # each time's forward, over that at maturity
    future_weight = _after(fixed * growth) / growth / count[-1]
    shares = np.abs(payoff.weights) / np.abs(payoff.weights).sum()
    variance = reference.combined_variance(shares, times, float(times[-1]))
    future_variance = _after(np.append(0.0, -np.diff(variance) * (future_weight[:-1] ** 2)))

    scale = abs(payoff.strike) if (payoff.weights >= 0).all() else float(np.abs(payoff.weights) @ reference.spots)
    has_other = assets > 1 or market.variance_row is not None
    if purpose.degree is not None:
        terms = polynomial([_Regressors.average, _Regressors.spot], purpose.degree)
    else:
        terms = tensor(spline(_Regressors.gap, _PIECES), polynomial([_Regressors.average], 1)) + polynomial(
            [_Regressors.average, _Regressors.gap], 3
        )
        terms += tensor(polynomial([_Regressors.european, _Regressors.intrinsic], 1), polynomial([_Regressors.gap], 1))
        terms += (
            tensor(polynomial([_Regressors.gap, _Regressors.european], 1), polynomial([_Regressors.other], 1))
            if has_other
            else []
        )
    constants = _Constants.vector(
        assets,
        sign=payoff.sign,
        strike=payoff.strike,
        scale=scale,
        kind=_KINDS[payoff.kind],
        final_count=count[-1],
        correlation=mean_correlation(market),
        variance_row=market.variance_row or 0,
        weights=payoff.weights,
        no_offsets=np.zeros(assets),
    )
    table = _Date.table(
        len(times),
        assets,
        **common,
        fixings=fixed,
        count=count,
        future_weight=future_weight,
        future_deviation=np.sqrt(np.maximum(future_variance, 0)),
        deviations=np.sqrt(law.variance) + LEAST_DEVIATION,
    )
    past_sum, event_share = math.fsum(past_fixings), float(timeline.is_event.mean())
    average_today = (past_sum + fixed[0] * payoff.level_today(market)) / count[0] if count[0] else None
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis(terms),
        regressors=_Regressors.size,
        nanoseconds=_NANOSECONDS + _NANOSECONDS_PER_ASSET * assets + _NANOSECONDS_PER_EVENT * event_share,
        memory=_Memory.start(total=past_sum),
        fitting=Fitting(variant=payoff.kind),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(exercise_value_today=None if average_today is None else payoff.exercise_value(average_today)),
    )


def _after(amounts: Floats) -> Floats:
    """For each time, the sum of the amounts at later times."""
    return np.append(np.cumsum(amounts[:0:-1])[::-1], 0.0)


@routine
def _observe_level(constants: Floats, deviations: Floats, factors: Floats, memory: Floats, loadings: Floats) -> None:
    """Fill the underlying's level, a second variable on which its future depends, and the loadings."""
    assets, kind = len(deviations), constants[_Constants.kind]
    level, other = memory[_Memory.level], memory[_Memory.runner_up]
    if kind >= _MAX:
        direction, no_offsets = 1.0 if kind == _MAX else -1.0, block(constants, _Constants.no_offsets)
        rank(factors, direction, no_offsets, memory[_Memory.level : _Memory.runner_up + 1], memory[_Memory.spare])
        reach = _REACH_IN_DEVIATIONS * deviations[0]
        load_on_contenders(factors, direction, no_offsets, deviations, reach, level, loadings, memory[_Memory.spare])
        for lane in range(TILE):
            other[lane] = exp(other[lane] - level[lane])
            level[lane] = exp(direction * level[lane])
        normalise(
            loadings[:assets], constants[_Constants.correlation], memory[_Memory.second_spare], memory[_Memory.spare]
        )
        return
    fill(level, 0.0)
    weights = block(constants, _Constants.weights)
    for asset in range(assets):
        weight, deviation = weights[asset], deviations[asset]
        if kind == _BASKET:
            per_scale = deviation / constants[_Constants.scale]
            for lane in range(TILE):
                holding = weight * exp(factors[asset, lane])
                level[lane] += holding
                loadings[asset, lane] = per_scale * holding
        else:
            for lane in range(TILE):
                level[lane] += weight * factors[asset, lane]
            if assets > 1:
                fill(loadings[asset], deviation)
    for lane in range(TILE if kind == _GEOMETRIC else 0):
        level[lane] = exp(level[lane])
    if assets > 1 or kind == _BASKET:
        normalise(loadings[:assets], constants[_Constants.correlation], other, memory[_Memory.spare])


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    _observe_level(constants, block(date, _Date.deviations), factors, memory, loadings)
    level, total, fixings = memory[_Memory.level], memory[_Memory.total], date[_Date.fixings]
    for lane in range(TILE):
        total[lane] += fixings * level[lane]
    if not date[_Date.is_event]:
        return
    sign, strike, per_scale = (
        constants[_Constants.sign],
        constants[_Constants.strike],
        1.0 / constants[_Constants.scale],
    )
    discount, onward = date[_Date.discount], date[_Date.onward_discount]
    right, count = date[_Date.right_if_worthwhile], date[_Date.count]
    per_count, per_final_count = 1.0 / max(count, 1.0), 1.0 / constants[_Constants.final_count]
    future_weight, future_deviation = date[_Date.future_weight], date[_Date.future_deviation]
    average, spot = record[REGRESSORS + _Regressors.average], record[REGRESSORS + _Regressors.spot]
    gap = record[REGRESSORS + _Regressors.gap]
    european, per_size = record[REGRESSORS + _Regressors.european], memory[_Memory.spare]
    for lane in range(TILE):
        mean = total[lane] * per_count if count > 0 else strike
        intrinsic = sign * (mean - strike)
        # The mean of three amounts: the scale, the level and the average.
        size = (1.0 + (abs(level[lane]) + abs(mean)) * per_scale) / (3.0 * per_scale)
        per_size[lane] = 1.0 / size
        record[RIGHT, lane] = right_to_exercise(right, intrinsic * per_size[lane], 0.0)
        record[PAYOFF, lane], record[UNIT, lane] = discount * intrinsic, discount * size
        average[lane] = (mean - strike) * per_size[lane]
    if right == FORCED:
        return
    for lane in range(TILE):
        spot[lane] = (level[lane] - strike) * per_size[lane]
        gap[lane] = spot[lane] - average[lane]
        record[REGRESSORS + _Regressors.intrinsic, lane] = larger(sign * average[lane], 0.0)
    for lane in range(TILE):
        # Bachelier's formula, which also serves a spread's negative levels.
        expected = sign * (total[lane] * per_final_count + future_weight * level[lane] - strike) * per_size[lane]
        deviation = future_deviation * larger(abs(level[lane]) * per_size[lane], _LEAST_LEVEL) + LEAST_DEVIATION
        score = expected / deviation
        density = exp(-0.5 * score * score) / math.sqrt(2 * math.pi)
        european[lane] = onward * (expected * normal_cdf(score) + deviation * density)
    variance_row = int(constants[_Constants.variance_row])
    other = factors[variance_row] if variance_row else memory[_Memory.runner_up]
    for lane in range(TILE):
        record[REGRESSORS + _Regressors.other, lane] = other[lane]
