"""An Asian option: on the arithmetic mean of the underlying's fixings so far."""

import math

import numpy as np

from engine.base.arrays import Floats, Times
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FORCED, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import exp, larger, normal_cdf
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.terms import (
    COMMON_COLUMNS,
    DISCOUNT,
    IS_EVENT,
    LEAST_DEVIATION,
    ONWARD_DISCOUNT,
    RIGHT_IF_WORTHWHILE,
    Payoff,
    right_to_exercise,
)
from engine.products.ranking import load_on_contenders, rank

_FIXINGS, _COUNT, _FUTURE_WEIGHT, _FUTURE_DEVIATION, _DEVIATIONS = range(COMMON_COLUMNS, COMMON_COLUMNS + 5)
_SIGN, _STRIKE, _SCALE, _KIND, _FINAL_COUNT, _CORRELATION, _VARIANCE_ROW, _WEIGHTS = range(8)
_AVERAGE, _SPOT, _GAP, _EUROPEAN, _INTRINSIC, _OTHER = range(6)
_SUM, _LEVEL, _RUNNER_UP, _SPARE, _SECOND_SPARE, _MEMORY_END = range(MEMORY, MEMORY + 6)
_BASKET, _GEOMETRIC, _MAX, _MIN = 0.0, 1.0, 2.0, 3.0
_KINDS = {"basket": _BASKET, "geometric": _GEOMETRIC, "max": _MAX, "min": _MIN}


def contract(
    payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose, fixings: Times, past_fixings: Times
) -> Contract:
    times, assets = timeline.times, len(market.assets)
    fixed = timeline.count(fixings)
    count = len(past_fixings) + np.cumsum(fixed)
    reference: EquityMarket = purpose.reference
    law, common = reference.transition(times, float(times[-1])), payoff.common_columns(market, timeline, purpose)
    common[RIGHT_IF_WORTHWHILE] = np.where(count > 0, common[RIGHT_IF_WORTHWHILE], NO_RIGHT)

    # The final mean is about sum / count + weight * level, with the deviation of an average of Brownian points.
    growth = np.exp(-(law.intercept + (law.slope - 1) * np.log(reference.spots)).mean(axis=1))
    future_weight = _after(fixed * growth) / growth / count[-1]
    variance = reference.combined_variance(
        np.abs(payoff.weights) / np.abs(payoff.weights).sum(), times, float(times[-1])
    )
    future_variance = _after(np.append(0.0, -np.diff(variance) * (future_weight[:-1] ** 2)))
    deviations = np.sqrt(law.variance) + LEAST_DEVIATION

    scale = abs(payoff.strike) if (payoff.weights >= 0).all() else float(np.abs(payoff.weights) @ reference.spots)
    has_other = assets > 1 or market.variance_row is not None
    if purpose.degree is not None:
        terms = polynomial([_AVERAGE, _SPOT], purpose.degree)
    else:
        terms = tensor(spline(_GAP, 6), polynomial([_AVERAGE], 1)) + polynomial([_AVERAGE, _GAP], 3)
        terms += tensor(polynomial([_EUROPEAN, _INTRINSIC], 1), polynomial([_GAP], 1))
        terms += tensor(polynomial([_GAP, _EUROPEAN], 1), polynomial([_OTHER], 1)) if has_other else []
    constants = [payoff.sign, payoff.strike, scale, _KINDS[payoff.kind], count[-1], mean_correlation(market)]
    past_sum = math.fsum(past_fixings)
    average_today = (past_sum + fixed[0] * payoff.level_today(market)) / count[0] if count[0] else None
    return Contract(
        kernel=observe,
        constants=np.array([*constants, market.variance_row or 0, *payoff.weights, *np.zeros(assets)]),
        table=np.column_stack(
            [*common, fixed, count, future_weight, np.sqrt(np.maximum(future_variance, 0)), deviations]
        ),
        machine=payoff.machine,
        basis=make_basis(terms),
        regressors=6,
        nanoseconds=1.0 + 1.5 * assets + 5.0 * float(timeline.is_event.mean()),
        memory=np.array([past_sum] + [0.0] * (_MEMORY_END - MEMORY - 1)),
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
    assets, kind, level, other = len(deviations), constants[_KIND], memory[_LEVEL], memory[_RUNNER_UP]
    if kind >= _MAX:
        direction, no_offsets = 1.0 if kind == _MAX else -1.0, constants[_WEIGHTS + assets :]
        rank(factors, direction, no_offsets, memory[_LEVEL : _RUNNER_UP + 1], memory[_SPARE])
        load_on_contenders(
            factors, direction, no_offsets, deviations, 2.0 * deviations[0], level, loadings, memory[_SPARE]
        )
        for lane in range(TILE):
            other[lane] = exp(other[lane] - level[lane])
            level[lane] = exp(direction * level[lane])
        normalise(loadings[:assets], constants[_CORRELATION], memory[_SECOND_SPARE], memory[_SPARE])
        return
    fill(level, 0.0)
    for asset in range(assets):
        weight, deviation = constants[_WEIGHTS + asset], deviations[asset]
        if kind == _BASKET:
            per_scale = deviation / constants[_SCALE]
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
        normalise(loadings[:assets], constants[_CORRELATION], other, memory[_SPARE])


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    _observe_level(constants, date[_DEVIATIONS:], factors, memory, loadings)
    level, total, fixings = memory[_LEVEL], memory[_SUM], date[_FIXINGS]
    for lane in range(TILE):
        total[lane] += fixings * level[lane]
    if not date[IS_EVENT]:
        return
    sign, strike, per_scale = constants[_SIGN], constants[_STRIKE], 1.0 / constants[_SCALE]
    discount, right, onward, count = date[DISCOUNT], date[RIGHT_IF_WORTHWHILE], date[ONWARD_DISCOUNT], date[_COUNT]
    per_count, per_final_count = 1.0 / max(count, 1.0), 1.0 / constants[_FINAL_COUNT]
    future_weight, future_deviation = date[_FUTURE_WEIGHT], date[_FUTURE_DEVIATION]
    average, spot, gap = record[REGRESSORS + _AVERAGE], record[REGRESSORS + _SPOT], record[REGRESSORS + _GAP]
    european, per_size = record[REGRESSORS + _EUROPEAN], memory[_SPARE]
    for lane in range(TILE):
        mean = total[lane] * per_count if count > 0 else strike
        intrinsic = sign * (mean - strike)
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
        record[REGRESSORS + _INTRINSIC, lane] = larger(sign * average[lane], 0.0)
    for lane in range(TILE):
        # Bachelier's formula, which also serves a spread's negative levels.
        expected = sign * (total[lane] * per_final_count + future_weight * level[lane] - strike) * per_size[lane]
        deviation = future_deviation * larger(abs(level[lane]) * per_size[lane], 0.5) + LEAST_DEVIATION
        score = expected / deviation
        density = exp(-0.5 * score * score) / math.sqrt(2 * math.pi)
        european[lane] = onward * (expected * normal_cdf(score) + deviation * density)
    variance_row = int(constants[_VARIANCE_ROW])
    other = factors[variance_row] if variance_row else memory[_RUNNER_UP]
    for lane in range(TILE):
        record[REGRESSORS + _OTHER, lane] = other[lane]
