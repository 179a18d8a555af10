"""An option on one asset, with a barrier. docs/derivations.md explains the weights."""

import math

import numpy as np

from engine.base.arrays import SAME_TIME, TINY, Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report, Smoothness
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.columns import Block, Column, Columns, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import (
    ENDED_AT,
    FLOW,
    FORCED,
    KNOWN,
    LEVEL,
    MEMORY,
    NEVER,
    NO_RIGHT,
    PAYOFF,
    REGRESSORS,
    RIGHT,
    TILE,
    UNIT,
)
from engine.kernels.maths import black, exp, larger, reciprocal
from engine.market.equity import EquityMarket
from engine.products.barrier import Barrier
from engine.products.barrier_watch import Watched, ends_in_a_jump, watch, watch_table, watched_at_first
from engine.products.payoffs.barrier_value import Outlook, add_touch, chance_below, value_knock_out
from engine.products.payoffs.level import LevelLaw
from engine.products.payoffs.single import boundary_shift
from engine.products.payoffs.terms import LEAST_DEVIATION, OptionDate, Payoff, right_to_exercise
from engine.products.payoffs.window import DISCRETE_SHIFT, spline_window, warp
from engine.products.smoothing import bend_within

_LEAST_WEIGHT = 1e-30  # a unit must be positive, also on a path that is knocked out
_OUT_OF_REACH = 20.0  # in the log of the level: where the closed form's barrier goes after the last test
_LARGEST_DRIFT = 7.0  # in deviations; beyond it the closed form's exponents are capped, and it is not exact
_NEAR = 0.7  # in deviations to maturity: half of the spline's knots are closer to the barrier than this
_REACH_IN_DEVIATIONS = 3.0  # a barrier that is farther away at a test does not yet bend the value
# Pieces of the splines. More follow the value closer, and need more paths to fit.
_PIECES, _NEAR_PIECES, _EXPOSURE_PIECES, _CROSSED_PIECES = 8, 5, 10, 3
_NANOSECONDS_PER_TIME, _NANOSECONDS_PER_EVENT = 3.0, 22.0  # the cost model's, per path


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    side: Column  # 1 for a barrier above, -1 for one below
    knocks_in: Column
    strike: Column
    log_barrier: Column  # in strikes, as are all levels and amounts
    rebate: Column  # that of the European in closed form
    is_exact: Column  # 1 if that is the control variate, and a floor under the value of waiting
    is_plain: Column  # whether the basis is a plain polynomial
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none


class _Date(OptionDate):
    is_maturity: Column
    at_hit: Column  # what a knock-out pays for a hit since the time before, beyond the control variate's rebate
    may_forestall: Column  # 1 if the holder may exercise just before this time's test
    earlier_discount: Column  # that of the time before
    # The `LevelLaw` until maturity.
    slope: Column
    intercept: Column
    variance: Column
    variance_slope: Column
    interest: Column
    centre: Column  # of the window round a plain option's exercise boundary
    width: Column
    shift: Column  # moves the closed form's barrier away, to stand for tests on dates
    per_deviation: Column  # one over the deviation until the next test, or the next event
    watch: Block  # a `Watch`


class _Memory(Rows, first=MEMORY):
    owed: Row  # discounted to today: rebates since the last event
    distance: Row  # scratch
    watched: Row  # from here on the rows of `Watched`, and then those of `Outlook`


class _Regressors(Rows):
    moneyness: Row  # the log of the level, as a place in the window; if plain, the level itself
    alive: Row  # the share that has not hit the barrier; for a knock-out, 1 wherever there is any
    nearness: Row  # the distance to the barrier, squeezed into (-1, 1)
    knock_out: Row  # the European's, less any rebate that a knock-in would pay
    european: Row  # without the barrier
    intrinsic: Row
    odds: Row  # of being short of the barrier at the next test or event
    volatility: Row  # the stochastic one


def contract(
    payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose, barrier: Barrier, *, is_american: bool
) -> Contract:
    """A knock-in has not been hit. A knock-out may have been, and its timeline is then today alone."""
    times, sign, strike, reference = timeline.times, payoff.sign, payoff.strike, purpose.reference
    law, common = LevelLaw.of(payoff, market, times), payoff.common_columns(market, timeline, purpose)
    usual = LevelLaw.of(payoff, reference, np.append(0.0, times[1:]))
    centre, width = spline_window(sign, usual.interest, usual.intercept, usual.typical_variance, payoff.may_exercise)
    level, is_alive = barrier.level / strike, not barrier.has_been_hit(reference)
    has_choices, is_continuous = bool(payoff.may_exercise[:-1].any()), barrier.times is None
    # After a knock-in the share that was hit would exercise, and the rest go on. One path cannot do both.
    is_sampled = purpose.counts_paths or (barrier.knocks_in and has_choices)
    is_exact = purpose.control and is_continuous and _has_closed_form(reference, usual, times)
    at_barrier, jumps = sign * (level - 1), ends_in_a_jump(market, timeline)
    at_hit = np.full(len(times), 0.0 if barrier.knocks_in else barrier.rebate / strike)
    # An American's holder exercises a moment before a knock-out, if that pays more than the rebate.
    has_begun = np.append(False, np.logical_or.accumulate(payoff.may_exercise[:-1]))
    may_forestall = has_begun & (is_american and not barrier.knocks_in)
    if is_continuous:
        at_hit = np.where(may_forestall & ~jumps, np.maximum(at_hit, at_barrier), at_hit)
    rebate = barrier.rebate / strike if barrier.knocks_in else at_hit[min(1, len(times) - 1)]
    if not barrier.knocks_in:
        # Waiting keeps its floor if all that a hit takes away is a forward contract that is out of the money.
        common["waiting_discount"] *= (at_barrier <= 0) & (sign * (level * common["low_growth"] - 1) <= 0)
    # As mere regressors the closed forms ignore a bump: where paths hardly differ, a fit would run wild on it.
    seen = law if is_exact else usual
    common["onward_discount"] = np.exp(-seen.interest)
    shift, per_deviation = _next_test(barrier, reference, timeline)
    table = _Date.table(
        len(times),
        **common,
        is_maturity=times == times[-1],
        at_hit=at_hit - rebate * (is_exact and not barrier.knocks_in),
        may_forestall=may_forestall & (not is_continuous),
        earlier_discount=np.append(common["discount"][0], common["discount"][:-1]),
        slope=seen.slope,
        intercept=seen.intercept,
        variance=seen.variance,
        variance_slope=seen.variance_slope,
        interest=seen.interest,
        centre=centre,
        width=width,
        shift=shift,
        per_deviation=per_deviation,
        watch=watch_table(barrier, market, timeline, purpose, is_sampled=is_sampled, has_choices=has_choices),
    )
    constants = _Constants.vector(
        sign=sign,
        side=barrier.side,
        knocks_in=barrier.knocks_in,
        strike=strike,
        log_barrier=math.log(level),
        rebate=rebate,
        is_exact=is_exact,
        is_plain=purpose.degree is not None,
        variance_row=market.variance_row or 0,
    )
    owed = barrier.rebate * barrier.is_hit_today(reference)
    is_known = is_exact and not has_choices
    if is_continuous:  # a dividend may take the spot through the barrier, just as the payoff is due
        is_due = (payoff.may_exercise & (at_barrier > 0)) | (times == times[-1])
        is_smooth = (is_known and not purpose.exposure) or not (
            is_sampled or (barrier.side < 0 and (jumps & is_due).any())
        )
    else:
        is_smooth = purpose.smooths and not is_sampled
    may_exercise_today = is_alive and not barrier.knocks_in
    has_boundary = may_exercise_today and at_barrier <= 0 and market.variance_row is None
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis(_terms(barrier, purpose, market.variance_row is not None)),
        regressors=_Regressors.size,
        nanoseconds=_NANOSECONDS_PER_TIME + _NANOSECONDS_PER_EVENT * float(timeline.is_event.mean()),
        memory=np.concatenate([[owed, 0.0], watched_at_first(is_alive=is_alive), Outlook.start()]),
        fitting=Fitting(is_known=is_known, variant=f"{barrier.type} {'premium' if is_exact else 'value'}"),
        boundary=Boundary(
            level_scale=strike if has_boundary else None,
            boundary_shift=boundary_shift(sign, law, timeline) if has_boundary and is_american else None,
            exercise_value_today=payoff.exercise_value(payoff.level_today(market)) if may_exercise_today else None,
        ),
        smoothness=Smoothness(
            is_continuous=is_smooth or not is_alive, first_bend=_first_bend(barrier, reference, float(times[-1]))
        ),
        marking=Marking(value_range=(0.0, np.inf), is_mostly_known=is_exact),
        report=Report(tail_variance=0.0 if is_known or (is_continuous and barrier.type == "up_and_out") else None),
    )


def _has_closed_form(market: EquityMarket, law: LevelLaw, times: Floats) -> bool:
    if len(times) == 1 or not (law.is_steady and market.is_lognormal(float(times[-1]))):
        return False
    variance, drift = law.variance[0], law.intercept[0] - law.variance[0] / 2
    # Under a negative rate, the rebate's formula may need a complex root. The margin is for the Greeks' bumps.
    has_root = law.interest[0] >= 0 or drift**2 + 4 * law.interest[0] * variance > 0
    return bool(has_root and drift**2 < _LARGEST_DRIFT**2 * variance)


def _next_test(barrier: Barrier, market: EquityMarket, timeline: Timeline) -> tuple[Floats, Floats]:
    """The columns `shift` and `per_deviation`."""
    times = np.append(0.0, timeline.times[1:])
    looks = np.flatnonzero(timeline.is_event if barrier.times is None else timeline.on(barrier.tests))
    following = np.append(looks, len(times) - 1)[np.searchsorted(looks, np.arange(len(times)), side="right")]
    variance = np.append(0.0, np.cumsum(market.step_variances(times)))
    deviation = np.sqrt(variance[following] - variance) + LEAST_DEVIATION
    if barrier.times is None:
        return np.zeros(len(times)), 1 / deviation
    is_ahead = times < barrier.tests.max(initial=0.0) - SAME_TIME
    return np.where(is_ahead, DISCRETE_SHIFT * deviation, _OUT_OF_REACH), is_ahead / deviation


def _first_bend(barrier: Barrier, market: EquityMarket, maturity: float) -> float:
    """No bump may cross a continuous barrier. A test bends the value from its date, or once it is within reach."""
    distance = abs(math.log(barrier.level / market.spots[0]))
    if barrier.times is not None:
        variance = max(float(market.typical_variances(maturity)[0]), TINY)
        to_reach = maturity * min(distance**2 / _REACH_IN_DEVIATIONS**2, variance) / variance
        return max(float(barrier.tests.min(initial=np.inf)), to_reach)
    return bend_within(market, distance, maturity)


def _terms(barrier: Barrier, purpose: Purpose, has_volatility: bool) -> list[Term]:
    alive, volatility = polynomial([_Regressors.alive], 1), [_Regressors.volatility] * has_volatility
    if purpose.degree is not None:
        plain = polynomial([_Regressors.moneyness, *volatility], purpose.degree)
        return tensor(plain, alive) if barrier.knocks_in else plain + alive
    values = polynomial([_Regressors.knock_out, _Regressors.european, _Regressors.intrinsic], 1)
    terms = spline(_Regressors.moneyness, _EXPOSURE_PIECES if purpose.exposure else _PIECES) + alive
    terms += spline(_Regressors.nearness, _EXPOSURE_PIECES if purpose.exposure else _NEAR_PIECES)
    terms += values + polynomial([_Regressors.odds], 2 if barrier.times is not None else 1)
    if barrier.times is not None:
        terms += tensor(values, polynomial([_Regressors.odds], 1))
    if barrier.knocks_in:
        terms += tensor(spline(_Regressors.moneyness, _CROSSED_PIECES) + values, alive)
    if has_volatility:
        crossed = spline(_Regressors.moneyness, _CROSSED_PIECES) + polynomial([_Regressors.nearness], 2) + values
        terms += tensor(crossed, polynomial(volatility, 1)) + polynomial(volatility, 3)
    return terms


@routine
def _owe_rebates(constants: Floats, date: Floats, log_spot: Floats, watched: Floats, owed: Floats) -> None:
    sign, strike, at_hit = constants[_Constants.sign], constants[_Constants.strike], date[_Date.at_hit]
    discount, earlier = date[_Date.discount], date[_Date.earlier_discount]
    if date[_Date.may_forestall]:
        for lane in range(TILE):
            paid = larger(sign * (exp(log_spot[lane]) - strike), strike * at_hit)
            owed[lane] += watched[Watched.newly_hit, lane] * discount * paid
    elif at_hit:
        for lane in range(TILE):
            at_the_time = discount + (earlier - discount) * watched[Watched.earliness, lane]
            owed[lane] += watched[Watched.newly_hit, lane] * at_the_time * strike * at_hit


@routine
def _value_europeans(
    constants: Floats, date: Floats, factors: Floats, alive: Floats, outlook: Floats, record: Floats
) -> None:
    """Fill `outlook`, LEVEL and the two Europeans. Paths that are knocked out all stand at the barrier."""
    sign, side, rebate = constants[_Constants.sign], constants[_Constants.side], constants[_Constants.rebate]
    log_barrier, log_strike = constants[_Constants.log_barrier], math.log(constants[_Constants.strike])
    knocks_in, variance = constants[_Constants.knocks_in] != 0, factors[int(constants[_Constants.variance_row])]
    log_level, deviation, onward = outlook[Outlook.log_level], outlook[Outlook.deviation], date[_Date.onward_discount]
    shifted, slope, intercept = log_barrier + side * date[_Date.shift], date[_Date.slope], date[_Date.intercept]
    fixed, per_variance = date[_Date.variance], date[_Date.variance_slope]
    for lane in range(TILE):
        log_level[lane] = factors[0, lane] - log_strike if knocks_in | (alive[lane] != 0) else log_barrier
        deviation[lane] = math.sqrt(fixed + per_variance * larger(variance[lane], 0.0)) + LEAST_DEVIATION
        record[LEVEL, lane] = exp(log_level[lane])
    european, knock_out = record[REGRESSORS + _Regressors.european], record[REGRESSORS + _Regressors.knock_out]
    for lane in range(TILE):
        log_forward = slope * log_level[lane] + intercept
        european[lane] = onward * black(sign, exp(log_forward), log_forward, deviation[lane])
        outlook[Outlook.drift, lane] = log_forward - log_level[lane] - 0.5 * deviation[lane] * deviation[lane]
    for lane in range(TILE):
        outlook[Outlook.distance, lane] = larger(side * (shifted - log_level[lane]), 0.0)
    value_knock_out(sign, side, shifted, onward, outlook, knock_out)
    if knocks_in:
        add_touch(onward * rebate, side, 0.0, outlook, knock_out)
        for lane in range(TILE):
            knock_out[lane] -= onward * rebate
    else:
        add_touch(rebate, side, date[_Date.interest], outlook, knock_out)


@routine
def _pay(constants: Floats, date: Floats, memory: Floats, alive: Floats, record: Floats) -> None:
    sign, level, owed = constants[_Constants.sign], record[LEVEL], memory[_Memory.owed]
    knocks_in, is_exact = constants[_Constants.knocks_in] != 0, constants[_Constants.is_exact]
    european, knock_out = record[REGRESSORS + _Regressors.european], record[REGRESSORS + _Regressors.knock_out]
    unit, right = date[_Date.discount] * constants[_Constants.strike], date[_Date.right_if_worthwhile]
    waiting, next_growth = sign * date[_Date.waiting_discount], date[_Date.low_growth]
    early = 0.0 if right == FORCED else is_exact  # at maturity the control variate is the payoff, and nothing is left
    paid, held = 1.0 - is_exact + early, european if knocks_in else knock_out
    last_rebate = unit * constants[_Constants.rebate] * date[_Date.is_maturity] * knocks_in * (1.0 - is_exact)
    for lane in range(TILE):
        intrinsic, share = sign * (level[lane] - 1.0), 1.0 - alive[lane] if knocks_in else alive[lane]
        floor = larger(larger(waiting * (next_growth * level[lane] - 1.0), early * held[lane]), 0.0)
        record[RIGHT, lane] = right_to_exercise(right, intrinsic, floor) if share != 0 else NO_RIGHT
        record[PAYOFF, lane] = unit * share * (paid * intrinsic - early * held[lane])
    for lane in range(TILE):
        record[FLOW, lane], owed[lane] = owed[lane] + last_rebate * alive[lane], 0.0
        record[UNIT, lane] = unit if knocks_in else unit * larger(alive[lane], _LEAST_WEIGHT)
    for lane in range(TILE if is_exact else 0):
        known = european[lane] - alive[lane] * knock_out[lane] if knocks_in else alive[lane] * knock_out[lane]
        record[KNOWN, lane] = early * unit * known if memory[ENDED_AT, lane] == NEVER else 0.0


@routine
def _describe(
    constants: Floats, date: Floats, variance: Floats, alive: Floats, outlook: Floats, record: Floats
) -> None:
    """The regressors. Those of a knock-in's barrier fade with the share of the path that still watches it."""
    sign, side, log_barrier = constants[_Constants.sign], constants[_Constants.side], constants[_Constants.log_barrier]
    knocks_in, level, log_level = constants[_Constants.knocks_in] != 0, record[LEVEL], outlook[Outlook.log_level]
    regressors, per_deviation = record[REGRESSORS:], date[_Date.per_deviation]
    centre, inverse_width, is_plain = date[_Date.centre], -sign / date[_Date.width], constants[_Constants.is_plain] != 0
    watching = regressors[_Regressors.alive]
    for lane in range(TILE):
        watching[lane] = alive[lane] if knocks_in else (1.0 if alive[lane] != 0 else 0.0)
        in_window = warp((log_level[lane] - centre) * inverse_width)
        regressors[_Regressors.moneyness, lane] = level[lane] if is_plain else in_window
    for lane in range(TILE):
        distance = side * (log_barrier - log_level[lane])
        nearness = distance / (abs(distance) + _NEAR * outlook[Outlook.deviation, lane])
        regressors[_Regressors.nearness, lane] = watching[lane] * nearness
        regressors[_Regressors.odds, lane] = watching[lane] * (chance_below(distance * per_deviation) - 0.5)
    # A call grows with the level. In units that grow too, a few high paths cannot take over the fit.
    growing = 0.5 if sign > 0 else 0.0
    for lane in range(TILE):
        size = 1.0 + growing * (level[lane] - 1.0)
        per_size = reciprocal(size)
        record[UNIT, lane] *= size
        regressors[_Regressors.european, lane] *= per_size
        regressors[_Regressors.knock_out, lane] *= per_size * (watching[lane] if knocks_in else 1.0)
        regressors[_Regressors.intrinsic, lane] = larger(sign * (level[lane] - 1.0) * per_size, -1.0)
    for lane in range(TILE if constants[_Constants.variance_row] else 0):
        is_counted = knocks_in | (alive[lane] != 0)
        regressors[_Regressors.volatility, lane] = math.sqrt(larger(variance[lane], 0.0)) if is_counted else 0.0


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    watched, outlook = memory[_Memory.watched :], memory[_Memory.watched + Watched.size :]
    distance, variance = memory[_Memory.distance], factors[int(constants[_Constants.variance_row])]
    side, log_barrier = (
        constants[_Constants.side],
        constants[_Constants.log_barrier] + math.log(constants[_Constants.strike]),
    )
    for lane in range(TILE):
        distance[lane] = side * (log_barrier - factors[0, lane])
    watch(block(date, _Date.watch), distance, variance, watched)
    _owe_rebates(constants, date, factors[0], watched, memory[_Memory.owed])
    if date[_Date.is_event]:
        alive = watched[Watched.alive]
        _value_europeans(constants, date, factors, alive, outlook, record)
        _pay(constants, date, memory, alive, record)
        _describe(constants, date, variance, alive, outlook, record)
