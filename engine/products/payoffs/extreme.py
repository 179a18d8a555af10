"""An option on the best or the worst of several assets.

The value depends on the few assets that can still end in the lead, whichever they are, so the regressors are the
sorted leaders.
"""

import math

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Smoothness
from engine.interfaces.product import BEND_TO_HORIZON, Purpose, Timeline
from engine.kernels.basis import LINEAR, Term, make_basis, polynomial, spline, tensor
from engine.kernels.columns import Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import MEMORY, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.rates_floor import FlooredDate, floor_columns, wait_below_floor
from engine.products.payoffs.terms import LEAST_DEVIATION, Payoff, right_to_exercise
from engine.products.ranking import LEAST_CROWD, Race, load_on_contenders, rank

_MOST_PLACES = 6  # each costs a pass over the assets, and those further back count in the crowd
_LEAST_RELATIVE_VARIANCE = 0.002  # of two assets' ratio, over one's; at 0 the spot's bump would vanish
_GAP_WIDTH = 0.1  # of the race's reach: half the gap's range lies within it, where the choice turns
_SAFE_DEVIATIONS = 3.0  # fewer would forbid exercise that pays; more leave the fit to paths far from the choice
_NO_SPREAD = 2e-9  # between deviations that differ by rounding alone
# The cost model's, per path and time.
_NANOSECONDS, _NANOSECONDS_PER_ASSET, _NANOSECONDS_PER_PLACE = 12.0, 1.0, 0.15


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    direction: Column  # 1 for the best of the assets, -1 for the worst
    correlation: Column  # the assets' mean
    are_alike: Column  # if so, the most promising asset is also the one now ahead
    has_gap: Column  # whether a regressor follows the leaders: the gap between the two spots now ahead
    no_offsets: PerAsset  # zeros, to rank the assets by their spots alone


class _Date(FlooredDate):
    """The `Race` to maturity."""

    reach: Column
    typical_growth: Column
    typical_deviation: Column
    cushion: Column  # on a ridge: the gap beyond which the lead is safe until the next exercise date
    offsets: PerAsset
    deviations: PerAsset
    next_offsets: PerAsset  # to rank the assets by their forwards to the next exercise date


class _Memory(Rows, first=MEMORY):
    spare: Row
    second_spare: Row
    ahead: Row  # direction * the log of the best or worst spot
    behind: Row  # and of the next
    next_level: Row  # and of the best or worst forward to the next exercise date


class _Regressors(Rows):
    level: Row  # the log of the best or worst spot over the strike
    european: Row  # Black's value of an option on the most promising asset alone
    crowd: Row  # the log of a smooth count of the contenders
    # The deviation until maturity of the asset now ahead: 0 for the calmest asset, and 1 for the wildest. With few
    # assets it takes few values, and a stored fit holds only at those, so they must not move with the volatilities.
    leader_deviation: Row
    lead: Row  # of the most promising asset over the next, as a share of the reach, up to 1
    leaders: Row  # from here on, one for each place: the log of spot over strike, with the race's offset


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    assets, direction = len(market.assets), 1.0 if payoff.kind == "max" else -1.0
    race, places = Race.of(purpose.reference, timeline.times, direction), min(assets, _MOST_PLACES)
    are_alike = race.is_even
    # The payoff has a kink where two spots meet. Among unlike assets `lead` bends elsewhere, and on a ridge too slowly.
    has_choice = bool(payoff.may_exercise[:-1].any())
    has_gap = has_choice and assets > 1 and purpose.degree is None and (payoff.is_ridge or not are_alike)
    constants = _Constants.vector(
        assets,
        sign=payoff.sign,
        strike=payoff.strike,
        direction=direction,
        correlation=mean_correlation(market),
        are_alike=are_alike,
        has_gap=has_gap,
        no_offsets=np.zeros(assets),
    )
    table = _Date.table(
        len(timeline.times),
        assets,
        **floor_columns(payoff, market, timeline, purpose),
        reach=race.reach,
        typical_growth=race.growth,
        typical_deviation=race.deviations.mean(axis=1),
        offsets=race.offsets,
        deviations=race.deviations,
        next_offsets=direction * np.log(np.maximum(payoff.waiting.growths, TINY)),
        cushion=_cushion(payoff, race, purpose.reference) if payoff.is_ridge and has_gap else 0.0,
    )
    # The value bends where the lead changes hands, and the more sharply the closer the assets move together.
    relative_variance = max(2 - 2 * mean_correlation(market), _LEAST_RELATIVE_VARIANCE)
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis(_terms(purpose, places, are_alike, has_gap)),
        regressors=_Regressors.leaders + places + has_gap,
        nanoseconds=_NANOSECONDS + (_NANOSECONDS_PER_ASSET + _NANOSECONDS_PER_PLACE * places) * assets,
        memory=_Memory.start(),
        fitting=Fitting(variant="" if are_alike else "unlike assets"),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(
            exercise_value_today=payoff.exercise_value(payoff.level_today(market)), is_ridge=payoff.is_ridge
        ),
        smoothness=Smoothness(first_bend=float(timeline.times[-1]) * relative_variance / BEND_TO_HORIZON),
    )


def _cushion(payoff: Payoff, race: Race, market: EquityMarket) -> Floats:
    """[time]: a multiple of the largest deviation that two log-spots' gap can have by the next exercise date."""
    steps = np.sqrt(np.maximum(race.deviations**2 - race.deviations[payoff.waiting.following] ** 2, 0.0))
    wildest, calmest, correlation = steps.max(axis=1), steps.min(axis=1), market.correlations.min()
    variance = (wildest - calmest) ** 2 + 2 * max(1 - correlation, 0.0) * wildest**2
    return np.asarray(_SAFE_DEVIATIONS * np.sqrt(variance))


def _terms(purpose: Purpose, places: int, are_alike: bool, has_gap: bool) -> list[Term]:
    """The nearer the front a place is, the higher its degree: that keeps the basis small for any number of assets."""
    leaders = list(range(_Regressors.leaders, _Regressors.leaders + places))
    if purpose.degree is not None:
        first = 1 if are_alike else 0  # among assets that are alike, the level is the first leader
        return polynomial([_Regressors.level, *leaders[first:3]], purpose.degree)
    terms = polynomial(leaders[:2], 4) + polynomial(leaders[:3], 3) + polynomial([*leaders[:4], _Regressors.crowd], 2)
    terms += polynomial(leaders, 1) + tensor(
        polynomial([_Regressors.european], 1), polynomial([leaders[0], _Regressors.lead], 1)
    )
    terms += tensor(spline(_Regressors.lead, 3), polynomial(leaders[:1], 1))
    if not are_alike:
        terms += polynomial([_Regressors.level, _Regressors.leader_deviation, *leaders[:2], _Regressors.crowd], 2)
        terms += polynomial([_Regressors.level, _Regressors.leader_deviation, leaders[0]], 3)
    if has_gap:
        gap = _Regressors.leaders + places
        terms += tensor(spline(gap, 3), polynomial([_Regressors.level], 2))
        if not are_alike:
            terms += tensor(polynomial([gap], 2), [((_Regressors.leader_deviation, LINEAR),)])
    return terms


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, strike, direction = constants[_Constants.sign], constants[_Constants.strike], constants[_Constants.direction]
    offsets, deviations = block(date, _Date.offsets), block(date, _Date.deviations)
    assets, log_strike = len(offsets), math.log(strike)
    places, level = min(assets, _MOST_PLACES), record[REGRESSORS + _Regressors.level]
    leaders, next_level = record[REGRESSORS + _Regressors.leaders :][:places], memory[_Memory.next_level]
    crowd, leader_deviation = record[REGRESSORS + _Regressors.crowd], record[REGRESSORS + _Regressors.leader_deviation]
    rank(factors, direction, offsets, leaders, memory[_Memory.spare])
    ahead, behind = memory[_Memory.ahead], memory[_Memory.behind]
    if constants[_Constants.are_alike]:
        second = leaders[min(1, places - 1)]
        growth = direction * math.log(max(date[_Date.low_growth if direction > 0 else _Date.high_growth], TINY))
        for lane in range(TILE):
            level[lane], behind[lane], next_level[lane] = leaders[0, lane], second[lane], leaders[0, lane] + growth
    else:
        no_offsets, next_offsets = block(constants, _Constants.no_offsets), block(date, _Date.next_offsets)
        rank(factors, direction, no_offsets, memory[_Memory.ahead :][:2], memory[_Memory.spare])
        rank(factors, direction, next_offsets, memory[_Memory.next_level :][:1], memory[_Memory.spare])
        for lane in range(TILE):
            level[lane] = ahead[lane]
        calmest = wildest = deviations[0]
        for asset in range(assets):
            calmest, wildest = min(calmest, deviations[asset]), max(wildest, deviations[asset])
        per_spread = 1 / (wildest - calmest) if wildest - calmest > _NO_SPREAD else 0.0
        for asset in range(assets):
            deviation = (deviations[asset] - calmest) * per_spread
            for lane in range(TILE):
                is_ahead = direction * factors[asset, lane] >= level[lane]
                leader_deviation[lane] = deviation if is_ahead else leader_deviation[lane]

    load_on_contenders(factors, direction, offsets, deviations, date[_Date.reach], leaders[0], loadings, crowd)
    normalise(loadings[:assets], constants[_Constants.correlation], memory[_Memory.second_spare], memory[_Memory.spare])

    unit, right, onward = date[_Date.discount] * strike, date[_Date.right_if_worthwhile], date[_Date.onward_discount]
    growth, deviation = date[_Date.typical_growth], date[_Date.typical_deviation] + LEAST_DEVIATION
    european, lead = record[REGRESSORS + _Regressors.european], record[REGRESSORS + _Regressors.lead]
    runner_up, inverse_reach = leaders[min(1, len(leaders) - 1)], 1 / date[_Date.reach]
    for lane in range(TILE):
        crowd[lane] = log(crowd[lane] / deviation + LEAST_CROWD)
        lead[lane] = 1.0 - larger(1.0 - (leaders[0, lane] - runner_up[lane]) * inverse_reach, 0.0)
    if constants[_Constants.has_gap]:
        gap, width = record[REGRESSORS + _Regressors.leaders + places], _GAP_WIDTH * date[_Date.reach]
        cushion = date[_Date.cushion]
        for lane in range(TILE):
            ahead_by = level[lane] - behind[lane]
            gap[lane] = ahead_by / (width + ahead_by)
            next_level[lane] += larger(cushion - ahead_by, 0.0)
    for lane in range(TILE):
        log_forward = direction * leaders[0, lane] - log_strike + growth
        european[lane] = onward * black(sign, exp(log_forward), log_forward, deviation)
    waiting = sign * date[_Date.waiting_discount]
    for lane in range(TILE):
        level[lane] = exp(direction * level[lane] - log_strike)
        intrinsic = sign * (level[lane] - 1.0)
        floor = larger(waiting * (exp(direction * next_level[lane] - log_strike) - 1.0), 0.0)
        record[RIGHT, lane] = right_to_exercise(right, intrinsic, floor)
        record[PAYOFF, lane], record[UNIT, lane] = unit * intrinsic, unit
    wait_below_floor(date, factors, factors, record)
    for place in range(len(leaders)):
        for lane in range(TILE):
            leaders[place, lane] = direction * leaders[place, lane] - log_strike
    if sign > 0:  # a call grows with the level; in units that grow too, a few high paths cannot take over the fit
        for lane in range(TILE):
            size = 0.5 * (1.0 + level[lane])
            record[UNIT, lane] = unit * size
            european[lane] /= size
    for lane in range(TILE):
        level[lane] = log(level[lane])
