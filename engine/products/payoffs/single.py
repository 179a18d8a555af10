"""An option on one lognormal-like level: an asset, or the geometric mean of several."""

import math
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report
from engine.interfaces.european import TableDate, look_up, work_rows
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.columns import Block, Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import (
    ENDED_AT,
    FLOW,
    FORCED,
    KNOWN,
    LEVEL,
    MEMORY,
    NEVER,
    PAYOFF,
    REGRESSORS,
    RIGHT,
    TILE,
    UNIT,
)
from engine.kernels.maths import black, exp, larger, reciprocal
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket, EuropeanTable
from engine.products.payoffs.dividend_floor import wait_for_dividends
from engine.products.payoffs.level import LevelLaw
from engine.products.payoffs.rates_floor import FlooredDate, floor_columns, wait_below_floor
from engine.products.payoffs.terms import LEAST_DEVIATION, Payoff, right_to_exercise
from engine.products.payoffs.window import DEEPEST, DISCRETE_SHIFT, LIMIT, spline_window, warp

# What the European's value at each date is used for: nothing, a regressor, or also the control variate.
_UNUSED, _PROXY, _CONTROL = 0.0, 1.0, 2.0
_LEAST_VARIANCE_SHARE = 0.02  # of the typical variance, so that the window never closes
_LOWEST_LOG_LEVEL = -8.0  # a ruined asset's logarithm would stretch the spline's range over nothing
_LEAST_SQUARED_SLOPE = 1e-8  # a divisor; strong mean reversion forgets today's level entirely

# Pieces of the splines. More follow the value closer, and need more paths to fit.
_PIECES, _EXPOSURE_PIECES = 8, 12
_SIMPLE_PIECES, _SIMPLE_PIECES_WITHOUT_CONTROL = 6, 2  # noisier targets pay for fewer
_LOG_LEVEL_PIECES, _CROSSED_PIECES = 7, 4

# The cost model's, per path and time.
_NANOSECONDS, _NANOSECONDS_PER_ASSET, _NANOSECONDS_FOR_BLACK = 1.0, 0.2, 1.8
_NANOSECONDS_FOR_ONE_ROW, _NANOSECONDS_FOR_MANY_ROWS = 5.0, 20.0  # to look a European up in a table


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    european_use: Column  # _UNUSED, _PROXY or _CONTROL
    is_plain: Column  # whether the basis is a plain polynomial
    is_simple: Column  # whether a spline in the moneyness is the whole basis
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none
    is_floor: Column  # 1 if the European's value is exact, so that waiting is worth at least that


class _Date(FlooredDate):
    # The `LevelLaw` until maturity.
    slope: Column
    intercept: Column
    variance: Column
    variance_slope: Column
    loadings: PerAsset
    centre: Column  # of the spline's window, in the log of the level
    width: Column
    offset: Column  # the log-spot less this is the log of the level: the log-strike, less any change of measure
    numeraire: Column  # this over the level is a path's likelihood under that change; 0 for none


class _TabulatedDate(Columns):
    typical_variance: Column  # until maturity: what the window was drawn for
    european: Block  # a `TableDate`
    constants: Block  # the `_Constants`
    date: Block  # a `_Date`


class _Memory(Rows, first=MEMORY):
    log_mean: Row  # of several assets' spots; with one asset there is no memory


class _TabulatedMemory(Rows, first=MEMORY):
    european: Row  # its discounted value at the time before
    look_up: Row  # from here on, what `look_up` works in


class _Regressors(Rows):
    """A contract has only as many of these, from the first on, as it uses."""

    moneyness: Row  # the log of the level, as a place in the window; if plain, the level itself
    european: Row
    depth: Row  # how far in the money the level is beyond the window, where the value is nearly linear
    log_level: Row
    volatility: Row  # the stochastic one


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    times, assets, sign = timeline.times, len(market.assets), payoff.sign
    law, common = LevelLaw.of(payoff, market, times), floor_columns(payoff, market, timeline, purpose)
    is_bumped = purpose.reference is not market or times[0] > 0
    usual = LevelLaw.of(payoff, purpose.reference, np.append(0.0, times[1:])) if is_bumped else law
    centre, width = spline_window(sign, usual.interest, usual.intercept, usual.typical_variance, payoff.may_exercise)
    is_lognormal, is_plain = market.is_lognormal(float(times[-1])), purpose.degree is not None
    is_simple = is_lognormal and usual.is_steady and usual.has_mild_carry(sign) and not purpose.exposure
    is_tabulated = purpose.exposure and not is_lognormal and market.tabulates_europeans(float(times[-1]))
    table = market.european_table(sign, payoff.strike, times) if is_tabulated else None
    use = _UNUSED if is_plain or is_simple else _PROXY
    if purpose.control and (is_lognormal or table):
        use = _CONTROL
    is_exact = use == _CONTROL and not (table and table.dates[:, TableDate.jumps].any())
    if table and sign < 0:
        common["waiting_discount"], common["low_growth"] = wait_for_dividends(
            table, common["discount"], payoff.may_exercise, common["waiting_discount"], common["low_growth"]
        )
    moneyness = payoff.level_today(market) / payoff.strike
    is_sure = bool(payoff.may_exercise[0]) and is_lognormal and law.is_past_perpetual_boundary(sign, moneyness)
    if is_sure:
        common["right_if_worthwhile"][0] = FORCED  # certain, where a fit could only say so to within its noise
    shift, numeraire = np.zeros((2, len(times)))
    if sign > 0 and use == _CONTROL and not is_plain and not purpose.counts_paths and (law.slope == 1).all():
        # A call's value lies in rare high paths. With the level itself as numeraire (Girsanov: the log-level gains
        # its variance) those paths are common, and the payoff is bounded, as a put's is.
        shift, numeraire = law.variance[0] - law.variance, moneyness * np.exp(law.intercept[0] - law.intercept)
    dates = _Date.table(
        len(times),
        assets,
        **common,
        slope=law.slope,
        intercept=law.intercept,
        variance=law.variance,
        variance_slope=law.variance_slope,
        loadings=law.loadings,
        centre=centre,
        width=width,
        offset=math.log(payoff.strike) - shift,
        numeraire=numeraire,
    )
    constants = _Constants.vector(
        sign=sign,
        strike=payoff.strike,
        european_use=use,
        is_plain=is_plain,
        is_simple=is_simple,
        variance_row=market.variance_row or 0,
        is_floor=is_exact,
    )
    has_volatility = market.variance_row is not None
    is_one_factor = assets == 1 and not has_volatility
    basis = make_basis(_terms(purpose, is_simple, has_volatility, usual.is_steady))
    written = _Regressors.european + 1 if use else 0  # the kernel needs that row even if the basis does not
    is_known = is_exact and not payoff.may_exercise[:-1].any()
    built = Contract(
        kernel=observe,
        constants=constants,
        table=dates,
        machine=payoff.machine,
        basis=basis,
        regressors=_Regressors.size if has_volatility else max(len(basis.reach), written),
        nanoseconds=_NANOSECONDS + _NANOSECONDS_PER_ASSET * assets + (_NANOSECONDS_FOR_BLACK if use else 0.0),
        memory=_Memory.start() if assets > 1 else None,
        fitting=Fitting(is_known=is_known, variant="premium" if use == _CONTROL else "value"),
        boundary=Boundary(
            level_scale=payoff.strike if is_one_factor else None,
            level_is_moneyness=is_one_factor,
            exercise_value_today=payoff.exercise_value(payoff.level_today(market)),
            boundary_shift=None if len(payoff.machine.start_weight) == 1 else boundary_shift(sign, law, timeline),
            is_sure_to_stop_today=is_sure,
        ),
        marking=Marking(
            value_range=(0.0 if is_exact or not table else -np.inf, np.inf), is_mostly_known=use == _CONTROL
        ),
        report=Report(tail_variance=0.0 if numeraire.any() or is_known else None),
    )
    return _with_table(built, table, law.typical_variance) if table else built


def _with_table(plain: Contract, table: EuropeanTable, typical_variance: Floats) -> Contract:
    """The table's values are the constants, so that trades can share the array. Their own go in each date's row."""
    rows, times = int(table.dates[0, TableDate.rows]), len(plain.table)
    constants = np.tile(plain.constants, (times, 1))
    constants[:, _Constants.is_floor] = table.dates[:, TableDate.raised] == 0
    dates = _TabulatedDate.table(
        times,
        typical_variance=typical_variance + LEAST_DEVIATION**2,
        european=table.dates,
        constants=constants,
        date=plain.table,
    )
    return replace(
        plain,
        kernel=observe_tabulated,
        constants=table.values,
        table=dates,
        memory=np.zeros(_TabulatedMemory.look_up + work_rows(rows) - MEMORY),
        nanoseconds=plain.nanoseconds + (_NANOSECONDS_FOR_ONE_ROW if rows == 1 else _NANOSECONDS_FOR_MANY_ROWS),
    )


def boundary_shift(sign: float, law: LevelLaw, timeline: Timeline) -> Floats:
    variance, slope = law.variance[timeline.is_event], law.slope[timeline.is_event]
    step_variance = np.maximum(variance[:-1] - variance[1:], 0.0) / np.maximum(slope[1:] ** 2, _LEAST_SQUARED_SLOPE)
    return np.append(sign * DISCRETE_SHIFT * np.sqrt(step_variance), 0.0)


def _terms(purpose: Purpose, is_simple: bool, has_volatility: bool, is_steady: bool) -> list[Term]:
    if purpose.degree is not None:
        variables = [_Regressors.moneyness, _Regressors.volatility] if has_volatility else [_Regressors.moneyness]
        return polynomial(variables, purpose.degree)
    if is_simple:
        return spline(_Regressors.moneyness, _SIMPLE_PIECES if purpose.control else _SIMPLE_PIECES_WITHOUT_CONTROL)
    linear = polynomial([_Regressors.depth, _Regressors.european], 1)
    terms = spline(_Regressors.moneyness, _EXPOSURE_PIECES if purpose.exposure else _PIECES) + linear
    if not is_steady:
        # The window assumes flat curves. Without them the boundary may be anywhere that the paths go.
        terms += spline(_Regressors.log_level, _LOG_LEVEL_PIECES)
    if has_volatility:
        terms += tensor(
            spline(_Regressors.moneyness, _CROSSED_PIECES) + linear, polynomial([_Regressors.volatility], 1)
        )
        terms += tensor(polynomial([_Regressors.moneyness], 2), polynomial([_Regressors.volatility], 2))
        terms += polynomial([_Regressors.volatility], 3)
    return terms


@routine
def _value_european(
    constants: Floats, date: Floats, factors: Floats, log_spot: Floats, offset: float, record: Floats
) -> None:
    sign, slope, onward = constants[_Constants.sign], date[_Date.slope], date[_Date.onward_discount]
    intercept = date[_Date.intercept] - slope * offset
    variance, variance_slope = date[_Date.variance], date[_Date.variance_slope]
    variance_row, deviation = int(constants[_Constants.variance_row]), math.sqrt(variance) + LEAST_DEVIATION
    level, european = record[LEVEL], record[REGRESSORS + _Regressors.european]
    if slope == 1 and not variance_row:
        growth = math.exp(date[_Date.intercept])
        for lane in range(TILE):
            european[lane] = onward * black(sign, growth * level[lane], log_spot[lane] + intercept, deviation)
        return
    for lane in range(TILE):
        log_forward, current = slope * log_spot[lane] + intercept, larger(factors[variance_row, lane], 0.0)
        deviation = math.sqrt(variance + variance_slope * current) + LEAST_DEVIATION
        european[lane] = onward * black(sign, exp(log_forward), log_forward, deviation)


@routine
def _pay(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    sign, level = constants[_Constants.sign], record[LEVEL]
    # Without the control the European's row may not exist. It is then multiplied by 0, so any finite row will do.
    european = record[REGRESSORS + _Regressors.european] if constants[_Constants.european_use] == _CONTROL else level
    unit, right = date[_Date.discount] * constants[_Constants.strike], date[_Date.right_if_worthwhile]
    waiting, next_growth = sign * date[_Date.waiting_discount], date[_Date.low_growth]
    known_share = 1.0 if constants[_Constants.european_use] == _CONTROL else 0.0
    european_floor = 0.0 if right == FORCED else constants[_Constants.is_floor]
    for lane in range(TILE):
        intrinsic = sign * (level[lane] - 1.0)
        floor = larger(larger(waiting * (next_growth * level[lane] - 1.0), european_floor * european[lane]), 0.0)
        record[RIGHT, lane] = right_to_exercise(right, intrinsic, floor)
        record[PAYOFF, lane] = unit * (intrinsic - known_share * european[lane])
        record[UNIT, lane] = unit
    for lane in range(TILE if known_share else 0):
        record[KNOWN, lane] = unit * european[lane] if memory[ENDED_AT, lane] == NEVER else 0.0


@routine
def _resize_call(constants: Floats, numeraire: float, record: Floats) -> None:
    """A call grows with the level. In units that grow too, a few high paths cannot take over the fit."""
    level, fixed_share = record[LEVEL], 0.0 if constants[_Constants.european_use] == _CONTROL else 0.5
    for lane in range(TILE):
        record[UNIT, lane] *= fixed_share + (1.0 - fixed_share) * level[lane]
    for lane in range(0 if constants[_Constants.is_simple] else TILE):
        per_size = reciprocal(fixed_share + (1.0 - fixed_share) * level[lane])
        record[REGRESSORS + _Regressors.depth, lane] *= per_size
        record[REGRESSORS + _Regressors.european, lane] *= per_size
    for lane in range(TILE if numeraire > 0 else 0):
        likelihood = numeraire / level[lane]
        record[UNIT, lane] *= likelihood
        record[PAYOFF, lane] *= likelihood
        record[KNOWN, lane] *= likelihood


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    by_asset, log_spot = block(date, _Date.loadings), factors[0]
    assets = len(by_asset)
    if assets > 1:
        log_spot = memory[_Memory.log_mean]
        fill(log_spot, 0.0)
        for asset in range(assets):
            fill(loadings[asset], by_asset[asset])
            for lane in range(TILE):
                log_spot[lane] += factors[asset, lane] / assets
    _locate(constants, date, log_spot, record)
    if constants[_Constants.european_use] != _UNUSED:
        _value_european(constants, date, factors, log_spot, date[_Date.offset], record)
    _pay(constants, date, memory, record)
    wait_below_floor(date, memory[_Memory.log_mean :] if assets > 1 else factors, factors, record)
    _finish_regressors(constants, date, factors, log_spot, record)


@product_kernel
def observe_tabulated(
    values: Floats, row: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    constants, date = block(row, _TabulatedDate.constants), block(row, _TabulatedDate.date)
    table_date, european = block(row, _TabulatedDate.european), record[REGRESSORS + _Regressors.european]
    _locate(constants, date, factors[0], record)
    variance, onward = factors[int(constants[_Constants.variance_row])], date[_Date.onward_discount]
    # The boundary's distance from its limit at expiry, and so the window, goes with the path's own deviation.
    centre, inverse_width = date[_Date.offset] + date[_Date.centre], -constants[_Constants.sign] / date[_Date.width]
    typical = row[_TabulatedDate.typical_variance]
    fixed = _LEAST_VARIANCE_SHARE + table_date[TableDate.variance] / typical
    slope = table_date[TableDate.variance_slope] / typical
    for lane in range(TILE if constants[_Constants.variance_row] else 0):
        from_limit = (factors[0, lane] - centre) * inverse_width - LIMIT
        stretch = math.sqrt(fixed + slope * larger(variance[lane], 0.0))
        record[REGRESSORS + _Regressors.moneyness, lane] = warp(LIMIT + from_limit / stretch)
    work, before = memory[_TabulatedMemory.look_up :], memory[_TabulatedMemory.european]
    look_up(values, table_date, constants[_Constants.sign], record[LEVEL], variance, work, european)
    unit, jumps = date[_Date.discount] * constants[_Constants.strike], table_date[TableDate.jumps]
    for lane in range(TILE):
        european[lane] *= onward
        record[FLOW, lane] = jumps * (unit * european[lane] - before[lane])
        before[lane] = unit * european[lane]
    _pay(constants, date, memory, record)
    _finish_regressors(constants, date, factors, factors[0], record)


@routine
def _locate(constants: Floats, date: Floats, log_spot: Floats, record: Floats) -> None:
    level, moneyness, offset = record[LEVEL], record[REGRESSORS + _Regressors.moneyness], date[_Date.offset]
    centre, inverse_width = offset + date[_Date.centre], -constants[_Constants.sign] / date[_Date.width]
    for lane in range(TILE):
        level[lane] = exp(log_spot[lane] - offset)
        moneyness[lane] = warp((log_spot[lane] - centre) * inverse_width)


@routine
def _finish_regressors(constants: Floats, date: Floats, factors: Floats, log_spot: Floats, record: Floats) -> None:
    sign, offset, variance_row = constants[_Constants.sign], date[_Date.offset], int(constants[_Constants.variance_row])
    level, moneyness = record[LEVEL], record[REGRESSORS + _Regressors.moneyness]
    for lane in range(TILE if variance_row else 0):
        record[REGRESSORS + _Regressors.volatility, lane] = math.sqrt(larger(factors[variance_row, lane], 0.0))
    if constants[_Constants.is_plain]:
        for lane in range(TILE):
            moneyness[lane] = level[lane]
        return
    if not constants[_Constants.is_simple]:
        deepest_level = exp(date[_Date.centre] + sign * DEEPEST * date[_Date.width])
        for lane in range(TILE):
            record[REGRESSORS + _Regressors.depth, lane] = larger(sign * (level[lane] - deepest_level), 0.0)
    for lane in range(TILE if len(record) > REGRESSORS + _Regressors.log_level else 0):
        record[REGRESSORS + _Regressors.log_level, lane] = larger(log_spot[lane] - offset, _LOWEST_LOG_LEVEL)
    if sign > 0:
        _resize_call(constants, date[_Date.numeraire], record)
