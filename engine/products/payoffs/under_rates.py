"""An option on one asset or currency where rates move. Its European is still Black's, on the path's own forward."""

import math

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import ENDED_AT, FORCED, KNOWN, MEMORY, NEVER, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger
from engine.market.equity import EquityMarket
from engine.market.joint import JointMarket, SampledLaw
from engine.market.rates import LOG_DEFLATOR
from engine.products.payoffs.terms import LEAST_DEVIATION, OptionDate, Payoff, right_to_exercise

_PIECES, _EXPOSURE_PIECES, _CROSSED_PIECES = 7, 10, 3  # more follow the value closer, and need more paths to fit
_NANOSECONDS, _NANOSECONDS_FOR_BLACK = 1.0, 4.0  # the cost model's, per path and time


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    known_share: Column  # 1 if the European is the control variate
    has_choices: Column
    is_plain: Column  # whether the basis is a plain polynomial, which takes no floor


class _European(Columns):
    """Each log is a constant plus some slopes times the risk factors. The forward is in strikes."""

    deviation: Column
    log_bond: Column
    log_forward: Column
    bond_slopes: Block
    forward_slopes: Block


class _Date(OptionDate):
    at_maturity: Block  # a `_European`
    at_next_date: Block  # and one that expires when the holder may next exercise


class _Memory(Rows, first=MEMORY):
    log_bond: Row
    log_forward: Row


class _Regressors(Rows):
    european: Row
    level: Row  # the log of spot over strike; if plain, the ratio itself
    forward: Row  # the log of the forward to maturity over the strike
    waiting: Row  # the European to the next exercise date
    intrinsic: Row


def has_closed_form(market: EquityMarket, maturity: float) -> bool:
    is_cash = any(paid.amount and paid.time <= maturity for asset in market.assets for paid in asset.future_dividends)
    return isinstance(market, JointMarket) and len(market.assets) == 1 and not is_cash


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    assert isinstance(market, JointMarket)
    times, has_choices = timeline.times, bool(payoff.may_exercise[:-1].any())
    law, last = market.law(times), np.full(len(times), len(times) - 1)
    at_maturity = _european(payoff, market, law, times, last)
    table = _Date.table(
        len(times),
        **payoff.common_columns(market, timeline, purpose),
        at_maturity=at_maturity,
        at_next_date=_european(payoff, market, law, times, payoff.waiting.following) if has_choices else at_maturity,
    )
    constants = _Constants.vector(
        sign=payoff.sign,
        strike=payoff.strike,
        known_share=purpose.control,
        has_choices=has_choices,
        is_plain=purpose.degree is not None,
    )
    is_known = purpose.control and not has_choices
    variance = at_maturity[0, _European.deviation] ** 2
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis([] if is_known else _terms(purpose)),
        regressors=_Regressors.size,
        nanoseconds=_NANOSECONDS + _NANOSECONDS_FOR_BLACK * (1 + has_choices),
        memory=_Memory.start(),
        fitting=Fitting(is_known=is_known, variant="premium" if purpose.control else "value"),
        boundary=Boundary(exercise_value_today=payoff.exercise_value(payoff.level_today(market))),
        marking=Marking(value_range=(0.0, np.inf), is_mostly_known=is_known),
        report=Report(tail_variance=0.0 if is_known or payoff.sign < 0 else variance),
    )


def _european(payoff: Payoff, market: JointMarket, law: SampledLaw, times: Floats, expiries: Integers) -> Floats:
    """[time, column]. The path's discount factor and the log-spot at expiry are jointly Gaussian."""
    rows, discount = [market.rate_row(market.currency) + LOG_DEFLATOR, 0], market.discount(times)
    slopes, constants, covariance = law.ahead(rows, np.arange(len(times)), np.maximum(expiries, np.arange(len(times))))
    slopes[:, 0, rows[0]] -= 1
    variance = np.maximum(covariance[:, 1, 1], 0.0)
    return _European.table(
        len(times),
        deviation=np.sqrt(variance) + LEAST_DEVIATION,
        log_bond=np.log(discount[expiries] / discount) + constants[:, 0] + covariance[:, 0, 0] / 2,
        log_forward=constants[:, 1] + covariance[:, 0, 1] + variance / 2 - math.log(payoff.strike),
        bond_slopes=slopes[:, 0],
        forward_slopes=slopes[:, 1],
    )


def _terms(purpose: Purpose) -> list[Term]:
    """Without the rates' states, which are added to every product's."""
    if purpose.degree is not None:
        return polynomial([_Regressors.level], purpose.degree)
    values = polynomial([_Regressors.european, _Regressors.waiting, _Regressors.intrinsic], 1)
    terms = spline(_Regressors.level, _EXPOSURE_PIECES if purpose.exposure else _PIECES) + values
    return terms + spline(_Regressors.forward, _CROSSED_PIECES)


@routine
def _combine(constant: float, slopes: Floats, factors: Floats, result: Floats) -> None:
    for lane in range(TILE):
        result[lane] = constant
    for row in range(len(factors)):
        slope = slopes[row]
        for lane in range(TILE if slope != 0 else 0):
            result[lane] += slope * factors[row, lane]


@routine
def _value(sign: float, european: Floats, factors: Floats, memory: Floats, value: Floats) -> None:
    log_bond, log_forward = memory[_Memory.log_bond], memory[_Memory.log_forward]
    _combine(european[_European.log_bond], block(european, _European.bond_slopes), factors, log_bond)
    _combine(european[_European.log_forward], block(european, _European.forward_slopes), factors, log_forward)
    deviation = european[_European.deviation]
    for lane in range(TILE):
        value[lane] = black(sign, exp(log_forward[lane]), log_forward[lane], deviation)
    for lane in range(TILE):
        value[lane] *= exp(log_bond[lane])


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, strike, regressors = constants[_Constants.sign], constants[_Constants.strike], record[REGRESSORS:]
    european, waiting = regressors[_Regressors.european], regressors[_Regressors.waiting]
    has_choices, is_plain = constants[_Constants.has_choices] != 0, constants[_Constants.is_plain] != 0
    if has_choices:
        _value(sign, block(date, _Date.at_next_date), factors, memory, waiting)
    _value(sign, block(date, _Date.at_maturity), factors, memory, european)
    for lane in range(0 if has_choices else TILE):
        waiting[lane] = european[lane]
    level, intrinsic, log_strike = regressors[_Regressors.level], regressors[_Regressors.intrinsic], math.log(strike)
    for lane in range(TILE):
        level[lane] = factors[0, lane] - log_strike
        intrinsic[lane] = sign * (exp(level[lane]) - 1.0)
    unit, right, known = (
        date[_Date.discount] * strike,
        date[_Date.right_if_worthwhile],
        constants[_Constants.known_share],
    )
    floor_share = 0.0 if right == FORCED or is_plain else 1.0
    for lane in range(TILE):
        floor = floor_share * larger(european[lane], waiting[lane])
        record[RIGHT, lane] = right_to_exercise(right, intrinsic[lane], floor)
        record[PAYOFF, lane] = unit * (intrinsic[lane] - known * european[lane])
        record[KNOWN, lane] = known * unit * european[lane] if memory[ENDED_AT, lane] == NEVER else 0.0
    # A call grows with the level. In units that grow too, a few high paths cannot take over the fit.
    growing = 0.5 if sign > 0 else 0.0
    for lane in range(TILE):
        size = 1.0 + growing * intrinsic[lane]
        record[UNIT, lane], regressors[_Regressors.forward, lane] = unit * size, memory[_Memory.log_forward, lane]
        level[lane] = 1.0 + sign * intrinsic[lane] if is_plain else level[lane]
        european[lane], waiting[lane] = european[lane] / size, waiting[lane] / size
        intrinsic[lane] = larger(intrinsic[lane], 0.0) / size
