"""The constants and the table that the rates kernel reads."""

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.interfaces.product import Timeline
from engine.kernels.layout import FORCED, FREE, NEVER, NO_RIGHT, TILE
from engine.market.rates import RatesMarket
from engine.products.cash_flows import Running
from engine.products.rates import kernel
from engine.products.rates.control import control_columns, waiting_variance
from engine.products.rates.european import european_terms
from engine.products.rates.position import Position, Rights
from engine.products.rates.series import Valuer

_SPLINE_DEVIATIONS = 2.6  # of x; beyond them too few paths are left to fit curvature, and the payoff sets the slope
_HOUR = 1 / (365 * 24)
_LEAST_DEVIATION = 1e-12


class Table:
    """Filled in parts, each with a row per event. `head` holds the columns before `kernel.COUPONS`."""

    def __init__(self, position: Position, market: RatesMarket, timeline: Timeline) -> None:
        self._position, self._market, self._timeline = position, market, timeline
        self._valuer = valuer = Valuer(market, timeline.times[0], timeline.event_times, position.held.time.max())
        # Terms are dated from today, also when theta has moved the valuation time.
        self._dated = np.append(0.0, valuer.times[1:])
        events, width = len(self._dated), int(valuer.terms.max())
        self.constants = np.zeros(kernel.ROOTS)
        self.constants[kernel.SERIES_WIDTH], self.constants[kernel.HELD_ONCE_ENDED] = width, position.is_entered
        self.head = np.zeros((events, kernel.COUPONS))
        self.head[:, kernel.SCALE] = position.notional * valuer.discount
        self.head[:, kernel.CENTRE], self.head[:, kernel.TERMS] = valuer.centre, valuer.terms
        self.growth_today = 1.0
        self._coupons: list[Floats] = []
        self._resets = np.zeros((len(timeline.times), 2))
        self._series = np.zeros((events, kernel.SERIES, width))
        self._european = np.zeros((events, 0))

    def rows(self) -> Floats:
        """[time, column]. A time that is no event has a SCALE of 0."""
        events = np.hstack([self.head, *self._coupons, self._series.reshape(len(self.head), -1), self._european])
        rows = np.zeros((len(self._timeline.times), events.shape[1]))
        rows[self._timeline.is_event] = events
        rows[:, [kernel.RESET_GROWTH, kernel.RESET_LOADING]] = self._resets
        return rows

    @property
    def may_stop(self) -> Flags:
        return np.asarray(self.head[:, kernel.RIGHT_PAST_HURDLE] != NO_RIGHT)

    @property
    def value_if_stopped_today(self) -> float:
        held, taken = self._series[0, [kernel.HELD, kernel.UNDERLYING], 0]
        return float(self.head[0, kernel.SCALE] * (taken + (0.0 if self._position.is_entered else held)))

    @property
    def nanoseconds(self) -> float:
        per_event = (
            (3.0 + (6.0 if self.constants[kernel.CONTROL_SIZE] else 0.0)) * self.head[:, kernel.HAS_RIGHTS]
            + (1.5 + len(self._coupons)) * self.head[:, kernel.IS_VALUED]
            + 0.7 * self._european.shape[1] * self.head[:, kernel.EUROPEAN_LANES] / TILE
        )
        return 0.5 + float(per_event.sum()) / len(self._timeline.times)

    def add_held(self, at_every_event: bool) -> None:
        """A price needs the flows held only today; an exposure needs them throughout, with the running coupons."""
        position = self._position
        if at_every_event or not position.is_entered:
            self.head[: None if at_every_event else 1, kernel.IS_VALUED] = True
            self._series[:, kernel.HELD] = self._valuer.series(position.held, self._dated)
        for running in position.running if at_every_event else ():
            if len(running.leg.start):
                self._add_coupons(running)
                self._add_resets(running)

    def _add_coupons(self, running: Running) -> None:
        leg, dated, columns = running.leg, self._dated, np.zeros((len(self.head), kernel.COUPON_COLUMNS))
        period = np.searchsorted(leg.start, dated - SAME_TIME) - 1
        is_running = (period >= 0) & (dated > 0) & (leg.end[period] > dated + SAME_TIME)
        prices, loading = self._valuer.bonds(leg.end[period, np.newaxis])
        columns[:, kernel.COUPON_AMOUNT] = is_running * prices[:, 0] * running.amount[period]
        columns[:, kernel.COUPON_FLOATING] = is_running * prices[:, 0] * running.floating
        columns[:, kernel.COUPON_LOADING] = loading[:, 0]
        columns[:, kernel.COUPON_SINCE] = leg.start[period] + SAME_TIME if self._position.is_entered else NEVER
        self._coupons.append(columns)
        self.constants[kernel.LEGS] += 1

    def _add_resets(self, running: Running) -> None:
        if running.growth is not None:
            is_future = running.leg.start > SAME_TIME
            starts, ends, _ = running.leg.where(is_future)
            loading = self._market.loading(starts, ends)
            convexity = np.exp(0.5 * loading**2 * self._market.spread(self._valuer.origin, starts).variance)
            resets = np.column_stack([running.growth[is_future] * convexity, loading])
            self._resets[self._timeline.index(starts)], self.growth_today = resets, float(running.growth[0])

    def _next_right(self, rights: Rights) -> tuple[Floats, Flags]:
        """For each event: the time of the first right not before it (or of the last), and whether there is one."""
        index = np.searchsorted(rights.times, self._dated - SAME_TIME)
        return rights.times[np.minimum(index, len(rights.times) - 1)], index < len(rights.times)

    def add_rights(self, rights: Rights) -> None:
        head, valuer, (following, has_rights) = self.head, self._valuer, self._next_right(rights)
        head[:, kernel.HAS_RIGHTS] = has_rights
        head[:, kernel.CHOOSER] = rights.chooser[np.searchsorted(rights.times, following)]
        self._series[:, kernel.UNDERLYING] = valuer.series(rights.flows, following)
        if rights.annuity is None:
            head[:, kernel.SHORT_RATE] = np.log(valuer.discount / self._market.discount(valuer.times + _HOUR)) / _HOUR
        else:
            annuity = valuer.series(rights.annuity, following)
            # With no fixed period left there is no swap rate, and so no boundary.
            self._series[:, kernel.ANNUITY] = np.where(annuity[:, :1] == 0, np.nan, annuity)
            self.constants[kernel.SWAP_RATE], self.constants[kernel.IS_SWAP_RATE] = rights.fixed_rate, True

        # Waiting is worth at least nothing to a chooser only while the other side has no right to come.
        backwards, events = rights.chooser[::-1], np.searchsorted(self._dated, rights.times - SAME_TIME)
        is_contested = (np.maximum.accumulate(backwards) != np.minimum.accumulate(backwards))[::-1]
        head[events, kernel.HURDLE] = np.where(is_contested | rights.is_certain, -np.inf, 0.0)
        head[events, kernel.RIGHT_PAST_HURDLE] = np.where(rights.is_certain | (events == events[-1]), FORCED, FREE)

    def add_rate_regressor(self, is_for_spline: bool) -> None:
        """A level of rates rather than x itself, so that yesterday's coefficients still fit when the curve moves."""
        valuer, mean = self._valuer, self._valuer.spread.covariance
        ends = np.maximum(valuer.end, valuer.times + _HOUR)
        log_growth = np.log(valuer.discount / self._market.discount(ends))
        self.head[:, kernel.RATE_OFFSET] = log_growth / self._market.loading(valuer.times, ends)
        half_width = _SPLINE_DEVIATIONS * np.sqrt(valuer.spread.variance) if is_for_spline else np.inf
        self.head[:, kernel.LOWEST], self.head[:, kernel.HIGHEST] = mean - half_width, mean + half_width

    def add_option_regressor(self, rights: Rights) -> None:
        """How far the next right's payoff may move before it is given up."""
        valuer, following = self._valuer, self._next_right(rights)[0]
        expiry = np.maximum(following, valuer.times)
        dates, weights, _ = valuer.weights(rights.flows, following)
        slope = (weights * self._market.loading(expiry[:, np.newaxis], dates)).sum(axis=1)
        variance = self._market.spread(valuer.times, expiry).variance + waiting_variance(valuer, expiry, rights)
        self.head[:, kernel.DEVIATION] = np.abs(slope) * np.sqrt(variance) + _LEAST_DEVIATION
        self.constants[kernel.SMOOTHS] = True

    def add_control(self, rights: Rights) -> None:
        following, has_rights = self._next_right(rights)
        closes, opens = control_columns(self._valuer, rights, following)
        self.head[:, kernel.CLOSES : kernel.OPENS] = closes * has_rights[:, np.newaxis]
        self.head[:, kernel.OPENS : kernel.COUPONS] = opens * np.append(has_rights[1:], False)[:, np.newaxis]
        self.constants[kernel.CONTROL_SIZE] = self._position.notional * rights.chooser[0]

    def add_european(self, rights: Rights) -> None:
        """Make the only right part of KNOWN."""
        expiry = int(self.may_stop.argmax())
        terms = european_terms(self._valuer, rights.flows, expiry)
        self.head[: expiry + 1, kernel.EUROPEAN_LANES] = np.where(self.head[: expiry + 1, kernel.IS_VALUED], TILE, 1)
        self.head[0, kernel.EUROPEAN_LANES] = 1  # today every path is the same
        self.head[:, kernel.EUROPEAN_DECAY], self.head[:, kernel.EUROPEAN_DEVIATION] = terms.decay, terms.deviation
        self.constants[kernel.WHOLE_SHARE] = terms.whole_share
        self.constants = np.append(self.constants, terms.roots)
        self._european = terms.flows.reshape(len(self.head), -1)
