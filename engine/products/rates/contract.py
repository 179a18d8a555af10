"""From a rates product's flows and rights to its table, machine and basis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import SAME_TIME, Flags, Floats, distinct_times
from engine.kernels.layout import FORCED, FREE, NEVER, NO_RIGHT, TILE
from engine.machine import HOLDER, ISSUER, stopping_machine
from engine.market.rates import RatesMarket
from engine.product import Contract, Purpose, Timeline
from engine.products.cash_flows import Flows, Running
from engine.products.rates import kernel
from engine.products.rates.european import european_terms
from engine.products.rates.series import Valuer
from engine.regression.basis import Term, make_basis, polynomial, spline

_SPLINE_DEVIATIONS = 2.6  # of x; beyond them too few paths are left to fit curvature, and the payoff sets the slope
_HEDGE_INTERVALS = 6
_HOUR = 1 / (365 * 24)
_LEAST_DEVIATION = 1e-12


@dataclass(frozen=True)
class Rights:
    """At most one of the rights at increasing `times` is used. It ends the contract and pays the `flows` that count then.

    `chooser` [right] is HOLDER or ISSUER. With an `annuity`, the boundary is stated as the swap rate, `fixed_rate` +
    flows / annuity; otherwise as the short rate.
    """

    times: Floats
    chooser: Floats
    flows: Flows
    is_certain: Flags | None = None  # [right]: known to be used on every path
    annuity: Flows | None = None
    fixed_rate: float = 0.0


@dataclass(frozen=True)
class Position:
    """The flows `held` and the `running` coupons, until a right is used; or, if `is_entered`, only from then on."""

    notional: float
    held: Flows
    running: Sequence[Running] = ()
    rights: Rights | None = None
    is_entered: bool = False


def with_hedge_dates(times: Floats) -> Floats:
    """`times`, and dates that cut long waits between them: the hedge's error grows with the square of its interval."""
    edges = distinct_times([0.0], times)
    pieces = np.maximum(np.round(np.diff(edges) * _HEDGE_INTERVALS / max(edges[-1], _HOUR)), 1)
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), edges)


def make_contract(position: Position, market: RatesMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    rights, is_event, origin = position.rights, timeline.is_event, float(timeline.times[0])
    valuer = Valuer(market, origin, timeline.event_times, float(position.held.time.max()))
    # Terms are dated from today, also when theta has moved the valuation time.
    dated = np.append(0.0, valuer.times[1:])
    running = position.running if purpose.exposure else ()
    head = np.zeros((len(dated), kernel.COUPONS))
    head[:, kernel.SCALE] = position.notional * valuer.discount
    head[:, kernel.CENTRE], head[:, kernel.TERMS] = valuer.centre, valuer.terms
    head[:, kernel.IS_VALUED] = purpose.exposure
    head[0, kernel.IS_VALUED] = not position.is_entered
    series = np.zeros((len(dated), kernel.SERIES, int(valuer.terms.max())))
    if head[:, kernel.IS_VALUED].any():
        series[:, kernel.HELD] = valuer.series(position.held, dated)
    constants = np.zeros(kernel.ROOTS)
    constants[[kernel.SERIES_WIDTH, kernel.LEGS, kernel.HELD_ONCE_ENDED]] = (
        series.shape[2],
        len(running),
        position.is_entered,
    )
    may_stop, european, is_known = np.zeros(len(dated), dtype=np.bool_), np.zeros((len(dated), 0)), True

    if rights is not None:
        is_known = purpose.control and rights.chooser.tolist() == [HOLDER]
        may_stop = _add_rights(rights, valuer, dated, head, series)
        constants[[kernel.SWAP_RATE, kernel.IS_SWAP_RATE]] = rights.fixed_rate, rights.annuity is not None
        if is_known:
            constants, european = _add_european(rights, valuer, int(may_stop.argmax()), purpose, head, constants)
        elif purpose.degree is not None:
            head[:, kernel.LOWEST], head[:, kernel.HIGHEST] = -np.inf, np.inf
        elif purpose.exposure:
            constants[kernel.SMOOTHS] = True
            head[:, kernel.DEVIATION] = _payoff_deviation(rights, valuer, dated)

    coupons = [_coupon_columns(leg, valuer, dated, position.is_entered) for leg in running]
    columns = np.hstack([head, *coupons, series.reshape(len(dated), -1), european])
    table = np.zeros((len(timeline.times), columns.shape[1]))
    table[is_event] = columns
    growth_today = _add_resets(running, market, timeline, table)
    sides = head[may_stop, kernel.CHOOSER]
    is_exercisable_today = may_stop[0] and sides[0] == HOLDER
    payoff_today = series[0, kernel.UNDERLYING, 0] + head[0, kernel.IS_VALUED] * series[0, kernel.HELD, 0]
    return Contract(
        kernel=kernel.observe,
        constants=constants,
        table=table,
        machine=stopping_machine(may_stop, head[:, kernel.CHOOSER]),
        basis=make_basis([] if is_known else _terms(purpose, len(sides))),
        regressors=2 + int(constants[kernel.SMOOTHS]),
        nanoseconds=_nanoseconds(table, len(running), european.shape[1]),
        memory=np.array([growth_today]),
        level_scale=None if rights is None else 1.0,
        exercise_value_today=float(head[0, kernel.SCALE] * payoff_today) if is_exercisable_today else None,
        is_known=is_known,
        value_range=(-np.inf if ISSUER in sides else 0.0, np.inf if HOLDER in sides else 0.0),
        variant="swaption" if position.is_entered else "bond",
    )


def _terms(purpose: Purpose, rights: int) -> list[Term]:
    if purpose.degree is not None:
        return polynomial([kernel.RATE], purpose.degree)
    if purpose.exposure:
        return spline(kernel.RATE, 12) + polynomial([kernel.NEXT_PAYOFF, kernel.NEXT_OPTION], 1)
    return spline(kernel.RATE, 9) + polynomial([kernel.NEXT_PAYOFF], 1)


def _nanoseconds(table: Floats, legs: int, european_columns: int) -> float:
    per_time = (
        2.5 * table[:, kernel.HAS_RIGHTS]
        + (1.0 + 0.6 * legs) * table[:, kernel.IS_VALUED]
        + 0.6 * european_columns * table[:, kernel.EUROPEAN_LANES] / TILE
    )
    return 0.5 + float(per_time.mean())


def _next_right(rights: Rights, dated: Floats) -> tuple[Floats, Flags]:
    """For each time: the time of the first right not before it (or of the last), and whether there is one."""
    index = np.searchsorted(rights.times, dated - SAME_TIME)
    return rights.times[np.minimum(index, len(rights.times) - 1)], index < len(rights.times)


def _add_rights(rights: Rights, valuer: Valuer, dated: Floats, head: Floats, series: Floats) -> Flags:
    """Fill the columns of the rights, and return the events that have one."""
    market, times, spread = valuer.market, valuer.times, valuer.spread
    following, has_rights = _next_right(rights, dated)
    events = np.searchsorted(dated, rights.times - SAME_TIME)
    series[:, kernel.UNDERLYING] = valuer.series(rights.flows, following)
    if rights.annuity is not None:
        annuity = valuer.series(rights.annuity, following)
        series[:, kernel.ANNUITY] = np.where(annuity[:, :1] == 0, np.nan, annuity)
    head[:, kernel.HAS_RIGHTS] = has_rights
    head[:, kernel.CHOOSER] = rights.chooser[np.searchsorted(rights.times, following)]

    # Waiting is worth at least nothing to a chooser only while the other side has no right to come.
    is_contested = np.maximum.accumulate(rights.chooser[::-1]) != np.minimum.accumulate(rights.chooser[::-1])
    is_certain = np.zeros(len(events), dtype=np.bool_) if rights.is_certain is None else rights.is_certain
    head[events, kernel.HURDLE] = np.where(is_contested[::-1] | is_certain, -np.inf, 0.0)
    head[events, kernel.RIGHT_PAST_HURDLE] = np.where(is_certain | (events == events[-1]), FORCED, FREE)

    head[:, kernel.SHORT_RATE] = np.log(valuer.discount / market.discount(times + _HOUR)) / _HOUR
    # The regressor is a level of rates, not x, so that yesterday's coefficients still fit after the curve has moved.
    ends = np.maximum(valuer.end, times + _HOUR)
    head[:, kernel.RATE_OFFSET] = np.log(valuer.discount / market.discount(ends)) / market.loading(times, ends)
    half_width = _SPLINE_DEVIATIONS * np.sqrt(spread.variance)
    head[:, kernel.LOWEST], head[:, kernel.HIGHEST] = spread.covariance - half_width, spread.covariance + half_width
    return np.asarray(head[:, kernel.RIGHT_PAST_HURDLE] != NO_RIGHT)


def _payoff_deviation(rights: Rights, valuer: Valuer, dated: Floats) -> Floats:
    """[time]: roughly how far the next right's payoff may move before its date."""
    following = np.maximum(_next_right(rights, dated)[0], valuer.times)
    dates, weights, _ = valuer.weights(rights.flows, following)
    slope = (weights * valuer.market.loading(following[:, np.newaxis], dates)).sum(axis=1)
    return np.asarray(
        np.abs(slope) * np.sqrt(valuer.market.spread(valuer.times, following).variance) + _LEAST_DEVIATION
    )


def _add_european(
    rights: Rights, valuer: Valuer, expiry: int, purpose: Purpose, head: Floats, constants: Floats
) -> tuple[Floats, Floats]:
    """Fill the columns of a right whose value is KNOWN; return the constants and the columns of its flows."""
    terms = european_terms(valuer, rights.flows, expiry)
    head[: expiry + 1, kernel.EUROPEAN_LANES] = TILE if purpose.exposure else 1
    head[0, kernel.EUROPEAN_LANES] = 1
    head[:, kernel.EUROPEAN_DECAY], head[:, kernel.EUROPEAN_DEVIATION] = terms.decay, terms.deviation
    constants[kernel.WHOLE_SHARE] = terms.whole_share
    return np.append(constants, terms.roots), terms.flows.reshape(len(head), -1)


def _coupon_columns(running: Running, valuer: Valuer, dated: Floats, is_entered: bool) -> Floats:
    leg, columns = running.leg, np.zeros((len(dated), kernel.COUPON_COLUMNS))
    if len(leg.start):
        period = np.searchsorted(leg.start, dated - SAME_TIME) - 1
        is_running = (period >= 0) & (dated > 0) & (leg.end[period] > dated + SAME_TIME)
        prices, loading = valuer.bonds(leg.end[period, np.newaxis])
        columns[:, kernel.COUPON_AMOUNT] = is_running * prices[:, 0] * running.amount[period]
        columns[:, kernel.COUPON_FLOATING] = is_running * prices[:, 0] * running.floating
        columns[:, kernel.COUPON_LOADING] = loading[:, 0]
        columns[:, kernel.COUPON_SINCE] = leg.start[period] + SAME_TIME if is_entered else NEVER
    return columns


def _add_resets(running: Sequence[Running], market: RatesMarket, timeline: Timeline, table: Floats) -> float:
    """Fill the columns that fix the floating rate on each path; return the growth of a period already fixed."""
    for leg, _, _, growth in running:
        if growth is not None and len(growth):
            is_future = leg.start > SAME_TIME
            starts, ends = leg.start[is_future], leg.end[is_future]
            rows, loading = timeline.index(starts), market.loading(starts, ends)
            variance = market.spread(timeline.times[0], starts).variance
            table[rows, kernel.RESET_GROWTH] = growth[is_future] * np.exp(0.5 * loading**2 * variance)
            table[rows, kernel.RESET_LOADING] = loading
            return float(growth[0])
    return 1.0
