"""An Asian option: on the arithmetic mean of the underlying's fixings so far, or struck at that mean."""

import math

import numpy as np

from engine.base.arrays import INSTANT, TINY, Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.columns import Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FORCED, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log, normal_cdf
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.averaging import Average
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.terms import LEAST_DEVIATION, OptionDate, Payoff, right_to_exercise
from engine.products.ranking import load_on_contenders, rank

_BASKET, _GEOMETRIC, _MAX, _MIN = 0.0, 1.0, 2.0, 3.0
_KINDS = {"basket": _BASKET, "geometric": _GEOMETRIC, "max": _MAX, "min": _MIN}

_PIECES = 6  # of the spline; more follow the boundary closer, and need more paths to fit
_REACH_IN_DEVIATIONS = 2.0  # how far behind the leader an asset is still hedged; the next fixings are near
_LEAST_LEVEL = 0.5  # of the path's size; a spread that is near zero still moves
_LEAST_SIZE = 1e-3  # of the scale; a ruined asset's path still needs a unit
# The cost model's, per path and time.
_NANOSECONDS, _NANOSECONDS_PER_ASSET, _NANOSECONDS_PER_EVENT = 1.0, 1.5, 5.0


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    is_struck_at_mean: Column  # the strike is then 0
    scale: Column  # a typical amount: the strike, or else the underlying's gross value today
    kind: Column  # of underlying, from _KINDS
    final_count: Column  # of fixings, past ones included
    correlation: Column  # the assets' mean
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none
    weights: PerAsset
    no_offsets: PerAsset  # zeros, to rank the assets by their spots alone


class _Date(OptionDate):
    fixings: Column  # how many fall on this time
    count: Column  # and how many up to it
    # The later fixings' expected part of the final mean, per unit of the level. If that mean is the strike, this is
    # the level's expected growth less their part.
    future_weight: Column
    future_deviation: Column  # and that part's deviation
    # A look at the next fixing before choosing: its share of the mean (0 for no look), its discount, and its law.
    look_share: Column
    look_discount: Column
    look_slope: Column
    look_intercept: Column
    look_deviation: Column
    deviations: PerAsset  # of the log-spots, until maturity


class _Memory(Rows, first=MEMORY):
    total: Row  # of the fixings so far
    level: Row  # the underlying
    runner_up: Row  # for a best or worst, the second asset against the first; it must follow `level`, for `rank`
    spare: Row
    second_spare: Row


class _Regressors(Rows):
    """Amounts are over the path's size, which grows with the level and the mean.

    For an option struck at its mean, the scale stands in for the strike here.
    """

    average: Row  # the mean so far, less the strike
    spot: Row  # the level, less the strike
    gap: Row  # the level, less the mean: it says which way the mean is heading
    european: Row  # roughly the value of holding to maturity
    intrinsic: Row
    other: Row  # the stochastic variance, or else the memory's `runner_up`


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose, average: Average) -> Contract:
    times, assets, is_struck_at_mean = timeline.times, len(market.assets), average.type == "strike"
    fixed, past_fixings = timeline.count(average.fixings), average.past_fixings
    count = len(past_fixings) + np.cumsum(fixed)
    reference: EquityMarket = purpose.reference
    law, common = reference.transition(times, float(times[-1])), payoff.common_columns(market, timeline, purpose)
    common["right_if_worthwhile"][count == 0] = NO_RIGHT

    # The final mean is about sum / count + weight * level, with the deviation of an average of Brownian points.
    log_growth_left = (law.intercept + (law.slope - 1) * np.log(reference.spots)).mean(axis=1)
    growth = np.exp(-log_growth_left)  # each time's forward, over that at maturity
    future_weight = _after(fixed * growth) / growth / count[-1]
    if is_struck_at_mean:
        future_weight = 1 / growth - future_weight
    shares = np.abs(payoff.weights) / np.abs(payoff.weights).sum()
    variance = reference.combined_variance(shares, times, float(times[-1]))
    future_variance = _after(np.append(0.0, -np.diff(variance) * (future_weight[:-1] ** 2)))

    is_scaled_by_strike = (payoff.weights >= 0).all() and not is_struck_at_mean
    scale = abs(payoff.strike) if is_scaled_by_strike else float(np.abs(payoff.weights) @ reference.spots)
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
        if purpose.exposure and is_struck_at_mean and (law.slope < 1).any():
            # A level that reverts is best taken once it is high or low in itself, whatever its gap from the mean.
            terms += tensor(spline(_Regressors.spot, _PIECES), polynomial([_Regressors.gap], 1))
    constants = _Constants.vector(
        assets,
        sign=payoff.sign,
        strike=payoff.strike,
        is_struck_at_mean=is_struck_at_mean,
        scale=scale,
        kind=_KINDS[payoff.kind],
        final_count=count[-1],
        correlation=mean_correlation(market),
        variance_row=market.variance_row or 0,
        weights=payoff.weights,
        no_offsets=np.zeros(assets),
    )
    is_plain = assets == 1 and payoff.kind == "geometric" and not is_struck_at_mean
    has_looks = is_plain and purpose.degree is None and market.is_lognormal(float(times[-1]))
    table = _Date.table(
        len(times),
        assets,
        **common,
        fixings=fixed,
        count=count,
        future_weight=future_weight,
        future_deviation=np.sqrt(np.maximum(future_variance, 0)),
        **_looks(payoff, market, times, fixed * has_looks, count),
        deviations=np.sqrt(law.variance) + LEAST_DEVIATION,
    )
    past_sum, event_share = math.fsum(past_fixings), float(timeline.is_event.mean())
    level_today, value_today = payoff.level_today(market), None
    if count[0]:
        mean_today = (past_sum + fixed[0] * level_today) / count[0]
        value_today = payoff.exercise_value(level_today - mean_today if is_struck_at_mean else mean_today)
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis(terms),
        regressors=_Regressors.size,
        nanoseconds=_NANOSECONDS + _NANOSECONDS_PER_ASSET * assets + _NANOSECONDS_PER_EVENT * event_share,
        memory=_Memory.start(total=past_sum),
        fitting=Fitting(variant=payoff.kind + " less its mean" * is_struck_at_mean),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(exercise_value_today=value_today),
    )


def _looks(payoff: Payoff, market: EquityMarket, times: Floats, fixed: Floats, count: Floats) -> dict[str, Floats]:
    """An American's holder can wait until the instant before a fixing, and then take the mean with or without it.

    That is a floor under waiting. Between fixings exercise gains only a few days' interest, which a fit cannot see.
    """
    share, discount, slope, intercept, deviation = np.zeros((5, len(times)))
    fixings, may_exercise = np.flatnonzero(fixed), payoff.may_exercise
    for first, fixing in zip(np.append(0, fixings)[:-1], fixings, strict=True):
        eve = fixing - 1
        if eve > first and may_exercise[eve : fixing + 1].all() and times[fixing] - times[eve] < 2 * INSTANT:
            law, discounts = market.transition(times[first:eve], times[fixing]), market.discount(times[first:fixing])
            share[first:eve], discount[first:eve] = fixed[fixing] / count[fixing], discounts[-1] / discounts[:-1]
            slope[first:eve], intercept[first:eve] = law.slope[:, 0], law.intercept[:, 0]
            deviation[first:eve] = np.sqrt(law.variance[:, 0]) + LEAST_DEVIATION
    return {
        "look_share": share,
        "look_discount": discount,
        "look_slope": slope,
        "look_intercept": intercept,
        "look_deviation": deviation,
    }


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


@routine
def _pay_on_mean(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    """Fill the payoff, the regressors that follow from it, and one over the path's size in the spare row."""
    sign, strike, per_scale = constants[_Constants.sign], constants[_Constants.strike], 1 / constants[_Constants.scale]
    level, total, per_size = memory[_Memory.level], memory[_Memory.total], memory[_Memory.spare]
    discount, right, count = date[_Date.discount], date[_Date.right_if_worthwhile], date[_Date.count]
    average, spot = record[REGRESSORS + _Regressors.average], record[REGRESSORS + _Regressors.spot]
    per_count = 1.0 / max(count, 1.0)
    for lane in range(TILE):
        mean = total[lane] * per_count if count > 0 else strike
        intrinsic = sign * (mean - strike)
        # The mean of three amounts: the scale, the level and the average.
        size = (1.0 + (abs(level[lane]) + abs(mean)) * per_scale) / (3.0 * per_scale)
        per_size[lane] = 1.0 / size
        record[RIGHT, lane] = right_to_exercise(right, intrinsic * per_size[lane], 0.0)
        record[PAYOFF, lane], record[UNIT, lane] = discount * intrinsic, discount * size
        average[lane] = (mean - strike) * per_size[lane]
    for lane in range(0 if right == FORCED else TILE):
        spot[lane] = (level[lane] - strike) * per_size[lane]
        record[REGRESSORS + _Regressors.gap, lane] = spot[lane] - average[lane]
        record[REGRESSORS + _Regressors.intrinsic, lane] = larger(sign * average[lane], 0.0)


@routine
def _wait_for_a_look(constants: Floats, date: Floats, log_spot: Floats, memory: Floats, record: Floats) -> None:
    """Withdraw the right where the floor of `_looks` is above the payoff."""
    sign, strike, per_count = constants[_Constants.sign], constants[_Constants.strike], 1.0 / date[_Date.count]
    share, discount, deviation = date[_Date.look_share], date[_Date.look_discount], date[_Date.look_deviation]
    slope, intercept, right = date[_Date.look_slope], date[_Date.look_intercept], date[_Date.right_if_worthwhile]
    total, per_size = memory[_Memory.total], memory[_Memory.spare]
    for lane in range(TILE):
        mean = larger(total[lane] * per_count, TINY)
        intrinsic, log_forward = sign * (mean - strike), slope * log_spot[lane] + intercept - log(mean)
        floor = discount * (intrinsic + share * mean * black(sign, exp(log_forward), log_forward, deviation))
        record[RIGHT, lane] = right_to_exercise(right, intrinsic * per_size[lane], larger(floor, 0.0) * per_size[lane])


@routine
def _pay_against_mean(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    """As `_pay_on_mean`. Scaling the level and the mean together scales the value, so the gap alone nearly fixes it."""
    sign, scale, count = constants[_Constants.sign], constants[_Constants.scale], date[_Date.count]
    level, total, per_size = memory[_Memory.level], memory[_Memory.total], memory[_Memory.spare]
    discount, right, per_count = date[_Date.discount], date[_Date.right_if_worthwhile], 1.0 / max(count, 1.0)
    is_spread = False
    for weight in block(constants, _Constants.weights):
        is_spread = is_spread or weight < 0
    least_size = scale * (_LEAST_LEVEL if is_spread else _LEAST_SIZE)
    for lane in range(TILE):
        mean = total[lane] * per_count if count > 0 else level[lane]
        size = least_size + 0.5 * (abs(level[lane]) + abs(mean))
        per_size[lane] = 1.0 / size
        gap, per_span = (level[lane] - mean) * per_size[lane], 1.0 / (size + scale)
        record[RIGHT, lane] = right_to_exercise(right, sign * gap, 0.0)
        record[PAYOFF, lane], record[UNIT, lane] = discount * sign * (level[lane] - mean), discount * size
        record[REGRESSORS + _Regressors.average, lane] = (mean - scale) * per_span
        record[REGRESSORS + _Regressors.spot, lane] = (level[lane] - scale) * per_span
        record[REGRESSORS + _Regressors.gap, lane] = gap
        record[REGRESSORS + _Regressors.intrinsic, lane] = larger(sign * gap, 0.0)


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    _observe_level(constants, block(date, _Date.deviations), factors, memory, loadings)
    level, total, fixings = memory[_Memory.level], memory[_Memory.total], date[_Date.fixings]
    for lane in range(TILE):
        total[lane] += fixings * level[lane]
    if not date[_Date.is_event]:
        return
    sign, strike, onward = constants[_Constants.sign], constants[_Constants.strike], date[_Date.onward_discount]
    per_final_count = 1.0 / constants[_Constants.final_count]
    if constants[_Constants.is_struck_at_mean]:
        _pay_against_mean(constants, date, memory, record)
        per_final_count = -per_final_count
    else:
        _pay_on_mean(constants, date, memory, record)
        if date[_Date.look_share] > 0 and date[_Date.count] > 0:
            _wait_for_a_look(constants, date, factors[0], memory, record)
    if date[_Date.right_if_worthwhile] == FORCED:
        return
    future_weight, future_deviation = date[_Date.future_weight], date[_Date.future_deviation]
    european, per_size = record[REGRESSORS + _Regressors.european], memory[_Memory.spare]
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
