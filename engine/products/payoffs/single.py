"""An option on one lognormal-like level: an asset, or the geometric mean of several."""

import math
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report
from engine.interfaces.european import COLUMNS, JUMPS, RAISED, ROWS, SPARE_ROWS, VARIANCE, VARIANCE_SLOPE, look_up
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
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
from engine.products.payoffs.terms import (
    COMMON_COLUMNS,
    DISCOUNT,
    LEAST_DEVIATION,
    LOW_GROWTH,
    ONWARD_DISCOUNT,
    RIGHT_IF_WORTHWHILE,
    WAITING_DISCOUNT,
    Payoff,
    right_to_exercise,
)
from engine.products.payoffs.window import DEEPEST, DISCRETE_SHIFT, spline_window, warp

_SLOPE, _INTERCEPT, _VARIANCE, _VARIANCE_SLOPE, _CENTRE, _WIDTH = range(COMMON_COLUMNS, COMMON_COLUMNS + 6)
_OFFSET, _NUMERAIRE, _LOADINGS = range(_WIDTH + 1, _WIDTH + 4)
_SIGN, _STRIKE, _ASSETS, _EUROPEAN_USE, _IS_PLAIN, _IS_SIMPLE, _VARIANCE_ROW, _IS_FLOOR, _CONSTANTS = range(9)
_MONEYNESS, _EUROPEAN, _DEPTH, _LOG_LEVEL, _VOLATILITY = range(5)
# What the European's value at each date is used for.
_UNUSED, _PROXY, _CONTROL = 0.0, 1.0, 2.0
_LIMIT = 4 / 3  # widths from the window's centre to the boundary's limit at expiry
_LEAST_VARIANCE_SHARE = 0.02  # of the typical variance, so that the window never closes
_LOWEST_LOG_LEVEL = -8.0  # a ruined asset's logarithm would stretch the spline's range over nothing


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    times, assets, sign = timeline.times, len(market.assets), payoff.sign
    law, common = LevelLaw.of(payoff, market, times), payoff.common_columns(market, timeline, purpose)
    is_bumped = purpose.reference is not market or times[0] > 0
    usual = LevelLaw.of(payoff, purpose.reference, np.append(0.0, times[1:])) if is_bumped else law
    window = spline_window(sign, usual.interest, usual.intercept, usual.typical_variance, payoff.may_exercise)
    is_lognormal, is_plain = market.is_lognormal(float(times[-1])), purpose.degree is not None
    is_simple = is_lognormal and usual.is_steady and usual.has_mild_carry(sign) and not purpose.exposure
    is_tabulated = purpose.exposure and not is_lognormal and market.tabulates_europeans(float(times[-1]))
    table = market.european_table(sign, payoff.strike, times) if is_tabulated else None
    use = _CONTROL if (is_lognormal or table) and purpose.control else _UNUSED if is_plain or is_simple else _PROXY
    is_exact = use == _CONTROL and not (table and table.dates[:, JUMPS].any())
    if table and sign < 0:
        common[WAITING_DISCOUNT], common[LOW_GROWTH] = wait_for_dividends(
            table, common[DISCOUNT], payoff.may_exercise, common[WAITING_DISCOUNT], common[LOW_GROWTH]
        )
    moneyness = payoff.level_today(market) / payoff.strike
    is_sure = bool(payoff.may_exercise[0]) and is_lognormal and law.is_past_perpetual_boundary(sign, moneyness)
    if is_sure:
        common[RIGHT_IF_WORTHWHILE][0] = FORCED  # certain, where a fit could only say so to within its noise
    shift, numeraire = np.zeros((2, len(times)))
    if sign > 0 and use == _CONTROL and not is_plain and not purpose.counts_paths and (law.slope == 1).all():
        # A call's value lies in rare high paths. With the level itself as numeraire (Girsanov: the log-level gains
        # its variance) those paths are common, and the payoff is bounded, as a put's is.
        shift, numeraire = law.variance[0] - law.variance, moneyness * np.exp(law.intercept[0] - law.intercept)
    columns = [law.slope, law.intercept, law.variance, law.variance_slope, *window]
    columns += [math.log(payoff.strike) - shift, numeraire, law.loadings]
    has_volatility = market.variance_row is not None
    constants = [sign, payoff.strike, assets, use, is_plain, is_simple, market.variance_row or 0, is_exact]
    is_one_factor = assets == 1 and not has_volatility
    basis = make_basis(_terms(purpose, is_simple, has_volatility, usual.is_steady))
    is_known = is_exact and not payoff.may_exercise[:-1].any()
    built = Contract(
        kernel=observe,
        constants=np.array(constants, dtype=np.float64),
        table=np.column_stack([*common, *columns]),
        machine=payoff.machine,
        basis=basis,
        regressors=_VOLATILITY + 1 if has_volatility else max(len(basis.reach), _EUROPEAN + 1 if use else 0),
        nanoseconds=1.0 + 0.2 * assets + (1.8 if use else 0.0),
        memory=np.zeros(int(assets > 1)),
        fitting=Fitting(is_known=is_known, variant="premium" if use == _CONTROL else "value"),
        boundary=Boundary(
            level_scale=payoff.strike if is_one_factor else None,
            level_is_moneyness=is_one_factor,
            exercise_value_today=payoff.exercise_value(payoff.level_today(market)),
            boundary_shift=None if len(payoff.machine.start_weight) == 1 else _boundary_shift(sign, law, timeline),
            is_sure_to_stop_today=is_sure,
        ),
        marking=Marking(value_range=(0.0 if is_exact or not table else -np.inf, np.inf)),
        report=Report(tail_variance=0.0 if numeraire.any() or is_known else None),
    )
    return _with_table(built, table, law.typical_variance) if table else built


def _with_table(plain: Contract, table: EuropeanTable, typical_variance: Floats) -> Contract:
    """The table's values are the constants, so that trades can share the array. Their own go in each date's row."""
    rows, constants = int(table.dates[0, ROWS]), np.tile(plain.constants, (len(plain.table), 1))
    constants[:, _IS_FLOOR] = table.dates[:, RAISED] == 0
    return replace(
        plain,
        kernel=observe_tabulated,
        constants=table.values,
        table=np.column_stack([table.dates, constants, plain.table, typical_variance + LEAST_DEVIATION**2]),
        memory=np.zeros(1 + SPARE_ROWS + rows),
        nanoseconds=plain.nanoseconds + (5.0 if rows == 1 else 20.0),
    )


def _boundary_shift(sign: float, law: LevelLaw, timeline: Timeline) -> Floats:
    variance, slope = law.variance[timeline.is_event], law.slope[timeline.is_event]
    step_variance = np.maximum(variance[:-1] - variance[1:], 0.0) / np.maximum(slope[1:] ** 2, 1e-8)
    return np.append(sign * DISCRETE_SHIFT * np.sqrt(step_variance), 0.0)


def _terms(purpose: Purpose, is_simple: bool, has_volatility: bool, is_steady: bool) -> list[Term]:
    if purpose.degree is not None:
        return polynomial([_MONEYNESS, _VOLATILITY][: 1 + has_volatility], purpose.degree)
    if is_simple:
        return spline(_MONEYNESS, 6 if purpose.control else 2)  # noisier targets pay for fewer pieces
    terms = spline(_MONEYNESS, 12 if purpose.exposure else 8) + polynomial([_DEPTH, _EUROPEAN], 1)
    if not is_steady:
        # The window assumes flat curves. Without them the boundary may be anywhere that the paths go.
        terms += spline(_LOG_LEVEL, 7)
    if has_volatility:
        terms += tensor(spline(_MONEYNESS, 4) + polynomial([_DEPTH, _EUROPEAN], 1), polynomial([_VOLATILITY], 1))
        terms += tensor(polynomial([_MONEYNESS], 2), polynomial([_VOLATILITY], 2)) + polynomial([_VOLATILITY], 3)
    return terms


@routine
def _value_european(
    constants: Floats, date: Floats, factors: Floats, log_spot: Floats, offset: float, record: Floats
) -> None:
    sign, slope, onward = constants[_SIGN], date[_SLOPE], date[ONWARD_DISCOUNT]
    intercept = date[_INTERCEPT] - slope * offset
    variance_row, variance, variance_slope = int(constants[_VARIANCE_ROW]), date[_VARIANCE], date[_VARIANCE_SLOPE]
    level, european, deviation = record[LEVEL], record[REGRESSORS + _EUROPEAN], math.sqrt(variance) + LEAST_DEVIATION
    if slope == 1 and not variance_row:
        growth = math.exp(date[_INTERCEPT])
        for lane in range(TILE):
            european[lane] = onward * black(sign, growth * level[lane], log_spot[lane] + intercept, deviation)
        return
    for lane in range(TILE):
        log_forward, current = slope * log_spot[lane] + intercept, larger(factors[variance_row, lane], 0.0)
        deviation = math.sqrt(variance + variance_slope * current) + LEAST_DEVIATION
        european[lane] = onward * black(sign, exp(log_forward), log_forward, deviation)


@routine
def _pay(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    sign, level = constants[_SIGN], record[LEVEL]
    european = record[REGRESSORS + _EUROPEAN] if constants[_EUROPEAN_USE] == _CONTROL else level  # else times 0
    unit, right = date[DISCOUNT] * constants[_STRIKE], date[RIGHT_IF_WORTHWHILE]
    waiting, next_growth = sign * date[WAITING_DISCOUNT], date[LOW_GROWTH]
    known_share = 1.0 if constants[_EUROPEAN_USE] == _CONTROL else 0.0
    european_floor = 0.0 if right == FORCED else constants[_IS_FLOOR]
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
    level, fixed_share = record[LEVEL], 0.0 if constants[_EUROPEAN_USE] == _CONTROL else 0.5
    for lane in range(TILE):
        record[UNIT, lane] *= fixed_share + (1.0 - fixed_share) * level[lane]
    for lane in range(0 if constants[_IS_SIMPLE] else TILE):
        per_size = reciprocal(fixed_share + (1.0 - fixed_share) * level[lane])
        record[REGRESSORS + _DEPTH, lane] *= per_size
        record[REGRESSORS + _EUROPEAN, lane] *= per_size
    for lane in range(TILE if numeraire > 0 else 0):
        likelihood = numeraire / level[lane]
        record[UNIT, lane] *= likelihood
        record[PAYOFF, lane] *= likelihood
        record[KNOWN, lane] *= likelihood


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    assets, log_spot = int(constants[_ASSETS]), factors[0]
    if assets > 1:
        log_spot = memory[MEMORY]
        fill(log_spot, 0.0)
        for asset in range(assets):
            fill(loadings[asset], date[_LOADINGS + asset])
            for lane in range(TILE):
                log_spot[lane] += factors[asset, lane] / assets
    _locate(constants, date, log_spot, record)
    if constants[_EUROPEAN_USE] != _UNUSED:
        _value_european(constants, date, factors, log_spot, date[_OFFSET], record)
    _pay(constants, date, memory, record)
    _finish_regressors(constants, date, factors, log_spot, record)


@product_kernel
def observe_tabulated(
    values: Floats, row: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    constants, date, european = row[COLUMNS:], row[COLUMNS + _CONSTANTS :], record[REGRESSORS + _EUROPEAN]
    _locate(constants, date, factors[0], record)
    variance, onward = factors[int(constants[_VARIANCE_ROW])], date[ONWARD_DISCOUNT]
    # The boundary's distance from its limit at expiry, and so the window, goes with the path's own deviation.
    centre, inverse_width = date[_OFFSET] + date[_CENTRE], -constants[_SIGN] / date[_WIDTH]
    fixed, slope = _LEAST_VARIANCE_SHARE + row[VARIANCE] / row[-1], row[VARIANCE_SLOPE] / row[-1]
    for lane in range(TILE if constants[_VARIANCE_ROW] else 0):
        from_limit = (factors[0, lane] - centre) * inverse_width - _LIMIT
        stretch = math.sqrt(fixed + slope * larger(variance[lane], 0.0))
        record[REGRESSORS + _MONEYNESS, lane] = warp(_LIMIT + from_limit / stretch)
    look_up(values, row, constants[_SIGN], record[LEVEL], variance, memory[MEMORY + 1 :], european)
    unit, before, jumps = date[DISCOUNT] * constants[_STRIKE], memory[MEMORY], row[JUMPS]
    for lane in range(TILE):
        european[lane] *= onward
        record[FLOW, lane] = jumps * (unit * european[lane] - before[lane])
        before[lane] = unit * european[lane]
    _pay(constants, date, memory, record)
    _finish_regressors(constants, date, factors, factors[0], record)


@routine
def _locate(constants: Floats, date: Floats, log_spot: Floats, record: Floats) -> None:
    level, moneyness, offset = record[LEVEL], record[REGRESSORS + _MONEYNESS], date[_OFFSET]
    centre, inverse_width = offset + date[_CENTRE], -constants[_SIGN] / date[_WIDTH]
    for lane in range(TILE):
        level[lane] = exp(log_spot[lane] - offset)
        moneyness[lane] = warp((log_spot[lane] - centre) * inverse_width)


@routine
def _finish_regressors(constants: Floats, date: Floats, factors: Floats, log_spot: Floats, record: Floats) -> None:
    sign, offset, variance_row = constants[_SIGN], date[_OFFSET], int(constants[_VARIANCE_ROW])
    level, moneyness = record[LEVEL], record[REGRESSORS + _MONEYNESS]
    for lane in range(TILE if variance_row else 0):
        record[REGRESSORS + _VOLATILITY, lane] = math.sqrt(larger(factors[variance_row, lane], 0.0))
    if constants[_IS_PLAIN]:
        for lane in range(TILE):
            moneyness[lane] = level[lane]
        return
    if not constants[_IS_SIMPLE]:
        deepest_level = exp(date[_CENTRE] + sign * DEEPEST * date[_WIDTH])
        for lane in range(TILE):
            record[REGRESSORS + _DEPTH, lane] = larger(sign * (level[lane] - deepest_level), 0.0)
    for lane in range(TILE if len(record) > REGRESSORS + _LOG_LEVEL else 0):
        record[REGRESSORS + _LOG_LEVEL, lane] = larger(log_spot[lane] - offset, _LOWEST_LOG_LEVEL)
    if sign > 0:
        _resize_call(constants, date[_NUMERAIRE], record)
