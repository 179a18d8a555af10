"""An option on the best or the worst of several assets.

The value depends on the few assets that can still end in the lead, whichever they are, so the regressors are the
sorted leaders.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.contract import Boundary, Contract, Marking, Smoothness
from engine.interfaces.product import BEND_TO_HORIZON, Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import MEMORY, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.terms import (
    COMMON_COLUMNS,
    DISCOUNT,
    HIGH_GROWTH,
    LEAST_DEVIATION,
    LOW_GROWTH,
    ONWARD_DISCOUNT,
    RIGHT_IF_WORTHWHILE,
    WAITING_DISCOUNT,
    Payoff,
    right_to_exercise,
)
from engine.products.ranking import Race, load_on_contenders, rank

_REACH, _TYPICAL_GROWTH, _TYPICAL_DEVIATION, _BY_ASSET = range(COMMON_COLUMNS, COMMON_COLUMNS + 4)
_SIGN, _STRIKE, _DIRECTION, _CORRELATION, _PLACES, _ARE_ALIKE, _NO_OFFSETS = range(7)
_LEVEL, _EUROPEAN, _CROWD, _LEADER_DEVIATION, _LEAD, _LEADERS = range(6)
_SPARE, _DEVIATION, _MEMORY_END = range(MEMORY, MEMORY + 3)

_MOST_PLACES = 6


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    assets, direction = len(market.assets), 1.0 if payoff.kind == "max" else -1.0
    race, places = Race.of(purpose.reference, timeline.times, direction), min(assets, _MOST_PLACES)
    are_alike = race.is_even
    constants = [payoff.sign, payoff.strike, direction, mean_correlation(market), places, are_alike, *np.zeros(assets)]
    columns = [race.reach, race.growth, race.deviations.mean(axis=1), race.offsets, race.deviations]
    return Contract(
        kernel=observe,
        constants=np.array(constants, dtype=np.float64),
        table=np.column_stack([*payoff.common_columns(market, timeline, purpose), *columns]),
        machine=payoff.machine,
        basis=make_basis(_terms(purpose, places, are_alike)),
        regressors=_LEADERS + places,
        nanoseconds=12.0 + (1.0 + 0.15 * places) * assets,
        memory=np.zeros(_MEMORY_END - MEMORY),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(exercise_value_today=payoff.exercise_value(payoff.level_today(market))),
        smoothness=Smoothness(
            first_bend=float(timeline.times[-1]) * max(2 - 2 * mean_correlation(market), 0.002) / BEND_TO_HORIZON
        ),
    )


def _terms(purpose: Purpose, places: int, are_alike: bool) -> list[Term]:
    leaders = list(range(_LEADERS, _LEADERS + places))
    if purpose.degree is not None:
        return polynomial([_LEVEL, *leaders[are_alike:3]], purpose.degree)
    terms = polynomial(leaders[:2], 4) + polynomial(leaders[:3], 3) + polynomial([*leaders[:4], _CROWD], 2)
    terms += polynomial(leaders, 1) + tensor(polynomial([_EUROPEAN], 1), polynomial([leaders[0], _LEAD], 1))
    terms += tensor(spline(_LEAD, 3), polynomial(leaders[:1], 1))
    if not are_alike:
        terms += polynomial([_LEVEL, _LEADER_DEVIATION, *leaders[:2], _CROWD], 2)
        terms += polynomial([_LEVEL, _LEADER_DEVIATION, leaders[0]], 3)
    return terms


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, strike, direction = constants[_SIGN], constants[_STRIKE], constants[_DIRECTION]
    assets, log_strike = len(constants) - _NO_OFFSETS, math.log(strike)
    offsets, deviations = date[_BY_ASSET : _BY_ASSET + assets], date[_BY_ASSET + assets :]
    leaders, level = record[REGRESSORS + _LEADERS :], record[REGRESSORS + _LEVEL]
    crowd, leader_deviation = record[REGRESSORS + _CROWD], record[REGRESSORS + _LEADER_DEVIATION]
    rank(factors, direction, offsets, leaders, memory[_SPARE])
    if constants[_ARE_ALIKE]:
        for lane in range(TILE):
            level[lane] = leaders[0, lane]
    else:
        rank(factors, direction, constants[_NO_OFFSETS:], record[REGRESSORS + _LEVEL :][:1], memory[_SPARE])
        for asset in range(assets):
            deviation = deviations[asset]
            for lane in range(TILE):
                is_ahead = direction * factors[asset, lane] >= level[lane]
                leader_deviation[lane] = deviation if is_ahead else leader_deviation[lane]

    load_on_contenders(factors, direction, offsets, deviations, date[_REACH], leaders[0], loadings, crowd)
    normalise(loadings[:assets], constants[_CORRELATION], memory[_DEVIATION], memory[_SPARE])

    unit, right, onward = date[DISCOUNT] * strike, date[RIGHT_IF_WORTHWHILE], date[ONWARD_DISCOUNT]
    growth, deviation, inverse_reach = (
        date[_TYPICAL_GROWTH],
        date[_TYPICAL_DEVIATION] + LEAST_DEVIATION,
        1 / date[_REACH],
    )
    european, lead, runner_up = (
        record[REGRESSORS + _EUROPEAN],
        record[REGRESSORS + _LEAD],
        leaders[min(1, len(leaders) - 1)],
    )
    for lane in range(TILE):
        crowd[lane] = log(crowd[lane] / deviation + 1e-6)
        lead[lane] = 1.0 - larger(1.0 - (leaders[0, lane] - runner_up[lane]) * inverse_reach, 0.0)
    for lane in range(TILE):
        log_forward = direction * leaders[0, lane] - log_strike + growth
        european[lane] = onward * black(sign, exp(log_forward), log_forward, deviation)
    waiting, next_growth = sign * date[WAITING_DISCOUNT], date[LOW_GROWTH if sign > 0 else HIGH_GROWTH]
    for lane in range(TILE):
        level[lane] = exp(direction * level[lane] - log_strike)
        intrinsic = sign * (level[lane] - 1.0)
        record[RIGHT, lane] = right_to_exercise(
            right, intrinsic, larger(waiting * (next_growth * level[lane] - 1.0), 0.0)
        )
        record[PAYOFF, lane], record[UNIT, lane] = unit * intrinsic, unit
    for place in range(len(leaders)):
        for lane in range(TILE):
            leaders[place, lane] = direction * leaders[place, lane] - log_strike
    if sign > 0:
        for lane in range(TILE):
            size = 0.5 * (1.0 + level[lane])
            record[UNIT, lane] = unit * size
            european[lane] /= size
    for lane in range(TILE):
        level[lane] = log(level[lane])
