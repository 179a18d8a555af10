"""The constants and the table that the rates kernel reads, from a position in a market."""

import functools
from typing import Any

import numpy as np

from engine.base.arrays import SAME_TIME, TINY, Flags, Floats
from engine.base.errors import require
from engine.interfaces.product import Timeline
from engine.kernels.columns import Column
from engine.kernels.layout import NO_RIGHT, TILE
from engine.market.rates import RatesMarket
from engine.products.rates.cells import Cells, Live
from engine.products.rates.claims import Basket, Claims
from engine.products.rates.control import control_blocks, waiting_variance
from engine.products.rates.european import european_terms
from engine.products.rates.factors import applied, deviations, dot, paired, variance_of
from engine.products.rates.forecast import forecast
from engine.products.rates.layout import Constants, Date, Delivered, ParPeriod, Regressors
from engine.products.rates.par_rates import law_seconds
from engine.products.rates.position import Position, Rights
from engine.products.rates.series import Valuer

_SPLINE_DEVIATIONS = 2.6  # of x; beyond them too few paths are left to fit curvature, and the payoff sets the slope
_ALONG_THE_LEVEL = 0.9  # the share of a payoff's variance
_HOUR = 1 / (365 * 24)
_LEAST_DEVIATION = 1e-12
_TERM_NANOSECONDS = 0.04  # of a series, for each term in the second factor
_MOMENT_SECONDS = 4e-9  # and to work that term out for one flow
_MOST_CLAIMS = 10_000_000  # flows times events


class Table:
    """Filled in parts, each of which names its columns of `Date`. A part that is left out is 0, or empty.

    A price needs the flows held only today. An exposure needs them at every event.
    """

    def __init__(self, position: Position, market: RatesMarket, timeline: Timeline, is_exposure: bool) -> None:
        self._position, self._market, self._timeline = position, market, timeline
        self._is_exposure, self._is_bent = is_exposure, False
        flows, is_live, origin = position.flows, position.is_live, float(timeline.times[0])
        # Terms are dated from today, also when theta has moved the valuation time.
        self._dated = dated = np.append(0.0, timeline.event_times[1:])
        paid, rights = flows.paid[is_live], position.rights
        require(len(paid) * len(dated) <= _MOST_CLAIMS, "product", "It has too many periods and dates: send fewer.")
        self._per_unit = flows.chance[is_live] * market.discount(np.maximum(paid, origin)) / position.notional
        worth = forecast(flows, market, origin, is_live).at(is_live, self._per_unit)
        self._live = live = Live(paid, flows.whole_until[is_live], flows.none_from[is_live], worth)
        beyond = np.abs(worth.growth.power)[:, np.newaxis] * market.loadings(paid, worth.growth.end)
        overhang = beyond.max(axis=0, initial=0.0)
        self._valuer = valuer = Valuer(market, origin, timeline.event_times, float(paid.max(initial=0.0)), overhang)
        self._claims, self._has_begun = Claims(paid, worth), live.has_begun(dated)

        self._constants: dict[str, Any] = dict.fromkeys(Constants.fields, 0.0) | {"roots": np.zeros(0)}
        self._columns: dict[str, Any] = {
            name: np.zeros(len(dated) if kind is Column else (len(dated), 0)) for name, kind in Date.fields.items()
        }
        self._columns.update(
            scale=position.notional * valuer.discount, terms=valuer.terms, **paired("centre", valuer.centre)
        )

        to_come = flows.at(np.flatnonzero(is_live))
        is_valued, is_held = position.is_valued(dated, is_exposure), position.is_held(to_come, dated, is_exposure)
        taken = carry = np.zeros(is_held.shape)
        if rights is not None:
            index = np.searchsorted(rights.times, dated - SAME_TIME)
            self._next, has_rights = np.minimum(index, len(rights.times) - 1), index < len(rights.times)
            self._following, self._columns["has_rights"] = rights.times[self._next], has_rights
            taken = rights.taken(to_come, self._following)
            self._columns["has_carry"], carry = rights.has_carry(dated), rights.carry(to_come, dated)
        is_taken = self._columns["has_rights"][:, np.newaxis] * taken != 0
        self._cells = Cells(live, valuer, is_held | is_taken | (carry != 0))
        self._add_held(is_held, is_valued)
        if rights is not None:
            self._add_rights(rights, taken)
            if self._columns["has_carry"].any():
                self._add_carry(rights, carry)

    def constants(self) -> Floats:
        return Constants.vector(**self._constants)

    def rows(self) -> Floats:
        """[time, column]."""
        is_event, events, columns = self._timeline.is_event, np.flatnonzero(self._timeline.is_event), {}
        for name, values in self._columns.items():
            columns[name] = np.zeros((len(is_event), *values.shape[1:]))
            if values.size:
                columns[name][events] = values
        columns["reset_count"], columns["resets"] = self._cells.resets(self._timeline)
        return Date.table(len(is_event), **columns)

    @property
    def memory(self) -> Floats:
        return self._cells.memory

    @property
    def regressors(self) -> int:
        if self._constants["has_slope"]:
            return Regressors.size
        return Regressors.slope if self._constants["smooths"] else Regressors.next_option

    @property
    def chooser(self) -> Floats:
        return np.asarray(self._columns["chooser"])

    @property
    def may_stop(self) -> Flags:
        return np.asarray(self._columns["right_past_hurdle"] != NO_RIGHT)

    @property
    def takes_cells(self) -> bool:
        """Whether a right's payoff has options in it or depends on the path's history, and so is no sum of bonds."""
        has_options = self._live.worth.option_size.any()
        return bool(has_options or self._columns["taken_count"].any())

    @property
    def value_held_today(self) -> float:
        return float(self._columns["scale"][0] * self._columns["held"][0, 0])

    @property
    def value_if_stopped_today(self) -> float:
        columns = self._columns
        taken = columns["taken"][0, 0]
        if len(periods := columns["par_periods"][0].reshape(-1, ParPeriod.size)[::-1]):
            swap_rate = self._constants["fixed_rate"] + (taken + columns["par_steps"][0, 0]) / columns["annuity"][0, 0]
            growth = np.cumprod(1 + periods[:, ParPeriod.accrual] * swap_rate)
            amounts = periods[:, ParPeriod.annuity] * (swap_rate - periods[:, ParPeriod.rate])
            taken = columns["par_bond"][0] * (amounts / growth).sum()
        return float(columns["scale"][0] * (taken + columns["amount"][0])) + self.value_held_today

    @property
    def nanoseconds(self) -> float:
        columns = self._columns
        per_cell = 3.0 if self._live.worth.option_size.any() else 1.0
        series = 2 * columns["has_rights"] + (columns["held_scale"] != 0) + columns["has_carry"]
        per_event = (
            (3.0 + (6.0 if self._constants["control_size"] else 0.0)) * columns["has_rights"]
            + 1.5 * (columns["held_scale"] != 0)
            + 1.0 * columns["has_carry"]
            + _TERM_NANOSECONDS * series * columns["terms"][:, 1:].sum(axis=1)
            + per_cell * (columns["held_count"] + columns["taken_count"] + columns["carry_count"])
            + 0.25 * columns["par_periods"].shape[1] * columns["has_rights"]
            + 2.1 * columns["delivered"].shape[1] / Delivered.size * columns["european_lanes"] / TILE
        )
        return 0.5 + float(per_event.sum()) / len(self._timeline.times)

    @property
    def set_up_seconds(self) -> float:
        """What swap rates and a second factor add to the usual work of filling a table."""
        swaps = [leg.swaps for leg in self._position.flows.floating if leg.swaps]
        moments = len(self._live.paid) * int(self._valuer.terms[:, 1:].sum())
        return sum(law_seconds(each, self._market.factors) for each in swaps) + _MOMENT_SECONDS * moments

    def _valued(self, counts: Floats, in_series: Flags, kept: float, taken: float) -> tuple[Floats, Any, Floats]:
        """The series, and the count and block of cells, for `counts` [event, flow] of each flow.

        Today every path is the same, so the options are a constant of the series.
        """
        series = self._valuer.series(self._claims.basket(counts * in_series))
        series[0, 0] += counts[0] @ self._live.worth.option_amount / self._valuer.discount[0]
        later = counts * (self._dated > 0)[:, np.newaxis]
        return series, *self._cells.block(later * ~in_series, later, kept, taken)

    def _add_held(self, is_held: Flags, is_valued: Flags) -> None:
        """The series holds the flows that any right used so far has taken whole."""
        position, rights, in_series = self._position, self._position.rights, ~self._has_begun
        if rights is not None:
            last_right = np.append(-np.inf, rights.times)[np.searchsorted(rights.times, self._dated - SAME_TIME)]
            in_series &= self._live.whole_until >= last_right[:, np.newaxis]
        kept, taken = float(not position.is_option), 0.0 if rights is None else rights.sign
        held, count, cells = self._valued(is_held.astype(np.float64), in_series, kept, taken)
        survival = 1.0 if position.survival is None else position.survival(self._dated)
        scale = is_valued * self._columns["scale"] / survival
        self._columns.update(held_scale=scale, held=held, held_count=count, held_cells=cells)
        self._constants["held_once_ended"] = position.is_option

    def _add_rights(self, rights: Rights, taken: Floats) -> None:
        valuer, columns, position = self._valuer, self._columns, self._position
        series, count, cells = self._valued(taken * columns["has_rights"][:, np.newaxis], ~self._has_begun, 1.0, 0.0)
        paid = np.maximum(rights.paid, valuer.origin)[self._next]
        amount = rights.amount[self._next] * self._market.discount(paid) / position.notional
        self._payoff = self._claims.basket(taken).with_bond(amount, paid)
        columns["amount"], loading = self._bond(amount, paid)
        columns.update(paired("amount_loading", loading))
        columns.update(taken=series, taken_count=count, taken_cells=cells, chooser=rights.chooser[self._next])
        columns["short_rate"] = np.log(valuer.discount / self._market.discount(valuer.times + _HOUR)) / _HOUR
        is_at_par_yield = rights.effect == "cash_par_yield"
        if position.fixed_coupons is not None and (position.fixed_rate is not None or is_at_par_yield):
            self._constants["fixed_rate"] = position.fixed_rate or 0.0
            self._add_swap_rate(position.fixed_coupons, taken, is_at_par_yield)
        columns.update(rights.offers(self._dated))

    def _add_carry(self, rights: Rights, carry: Floats) -> None:
        series, count, cells = self._valued(carry, ~self._has_begun, 1.0, 0.0)
        pairs = np.column_stack([self._next, rights.alternative[self._next]])
        paid = np.maximum(rights.paid, self._valuer.origin)[pairs]
        amounts = rights.amount[pairs] * [1, -1] * self._market.discount(paid) / self._position.notional
        series += self._valuer.series(Basket(amounts, paid, np.zeros((3, 0))))
        self._columns.update(carry=series, carry_count=count, carry_cells=cells)

    def _bond(self, values: Floats, paid: Floats) -> tuple[Floats, Floats]:
        """w and B of one bond for each event, which is worth `values` today."""
        weights, loading = self._valuer.weights(Basket(values[:, np.newaxis], paid[:, np.newaxis], np.zeros((3, 0))))
        return weights[:, 0], loading[:, 0]

    def _add_swap_rate(self, is_fixed: Flags, taken: Floats, is_at_par_yield: bool) -> None:
        flows, is_live = self._position.flows, self._position.is_live
        rows, among_live = is_fixed & is_live, is_fixed[is_live]
        annuity = taken[:, among_live] * -(flows.notional * flows.accrual)[rows]

        def series_of(amounts: Floats) -> Floats:
            return self._valuer.series(Basket(amounts * self._per_unit[among_live], flows.paid[rows], np.zeros((3, 0))))

        series = series_of(annuity)
        # With no fixed period left there is no swap rate, and so no boundary.
        self._columns["annuity"] = np.where(series[:, :1] == 0, np.nan, series)
        if is_at_par_yield:
            accrual, rate = taken[:, among_live] * flows.accrual[rows], np.broadcast_to(flows.rate[rows], annuity.shape)
            terms = {"accrual": accrual, "annuity": annuity / self._position.notional, "rate": rate}
            periods = ParPeriod.repeated(*accrual.shape, **{name: values[:, ::-1] for name, values in terms.items()})
            first = flows.start[rows][(taken[:, among_live] > 0).argmax(axis=1)]
            starts = np.maximum(first, np.maximum(self._following, self._valuer.origin))
            bond, loading = self._bond(self._market.discount(starts), starts)
            steps = series_of(annuity * (rate - self._constants["fixed_rate"]))
            self._columns.update(par_periods=periods, par_steps=steps, par_bond=bond, **paired("par_loading", loading))

    def add_rate_regressor(self, is_for_spline: bool) -> None:
        """A level of rates rather than x itself, so that yesterday's coefficients still fit when the curve moves."""
        valuer, spread = self._valuer, self._valuer.spread
        ends = np.maximum(valuer.end, valuer.times + _HOUR)
        loading = self._market.loadings(valuer.times, ends)
        offset, mix = np.log(valuer.discount / self._market.discount(ends)) / loading[:, 0], loading / loading[:, :1]
        mean, variance = dot(mix, spread.covariance), variance_of(mix, spread.variance)
        half_width = _SPLINE_DEVIATIONS * np.sqrt(variance) if is_for_spline else np.inf
        self._columns.update(rate_offset=offset, lowest=mean - half_width, highest=mean + half_width)
        if self._market.factors > 1:
            in_slope = applied(spread.variance, mix)[:, 1] / (variance + _LEAST_DEVIATION**2)
            self._columns.update(second_in_rate=mix[:, 1], rate_in_slope=in_slope)
            self._constants["has_slope"] = True

    def add_option_regressor(self, rights: Rights) -> None:
        """How far the next right's payoff may move before it is given up."""
        valuer, expiry = self._valuer, np.maximum(self._following, self._valuer.times)
        variance = self._market.spreads(valuer.times, expiry).variance + waiting_variance(valuer, expiry, rights)
        self._columns["deviation"] = np.sqrt(variance_of(self._payoff_slope, variance)) + _LEAST_DEVIATION
        self._constants["smooths"] = True

    def add_hedge(self) -> None:
        """The mix of two drivers that moves the next right's payoff; if that has options in it, the level of rates."""
        market, starts, ends = self._market, self._valuer.times[:-1], self._valuer.times[1:]
        if self._live.worth.option_size.any():
            slope = market.loadings(ends, np.maximum(self._valuer.end, ends + _HOUR))
        else:
            slope = self._payoff_slope[1:] * market.decays(ends, np.maximum(self._following[1:], ends))
        hedge = slope * deviations(market.spreads(starts, ends).variance)
        hedge /= np.sqrt(dot(hedge, hedge))[:, np.newaxis] + TINY
        self._columns.update(paired("hedge", np.vstack([hedge, np.zeros(market.factors)])))

    @property
    def follows_level(self) -> bool:
        """Whether every right's payoff moves with the level of rates, which the hedge and the control then follow."""
        if not self._constants["has_slope"]:
            return True
        is_right = self.may_stop & (self._dated > 0)
        slope, variance = self._payoff_slope[is_right], self._valuer.spread.variance[is_right]
        level = np.column_stack([np.ones(len(slope)), self._columns["second_in_rate"][is_right]])
        shared = dot(slope, applied(variance, level)) ** 2
        is_along = shared >= _ALONG_THE_LEVEL * variance_of(slope, variance) * variance_of(level, variance)
        return bool(is_along.all()) and not (self._is_bent or self._live.worth.option_size.any())

    @functools.cached_property
    def _payoff_slope(self) -> Floats:
        """[time, factor]: how far the next right's payoff falls per unit of x at that right's time."""
        valuer = self._valuer
        loading = self._payoff.loading(self._market, np.maximum(self._following, valuer.times))
        return np.asarray((valuer.weights(self._payoff)[0][..., np.newaxis] * loading).sum(axis=1))

    def add_control(self, rights: Rights) -> None:
        closes, opens = control_blocks(self._valuer, rights, self._following, self._payoff)
        has_rights = self._columns["has_rights"][:, np.newaxis]
        self._columns.update(closes=closes * has_rights, opens=opens * np.vstack([has_rights[1:], [False]]))
        self._constants["control_size"] = self._position.notional * rights.chooser[0]

    def add_european(self) -> bool:
        """Make the only right part of KNOWN, unless an exposure would need more than the closed form gives a path."""
        expiry, lanes = int(self.may_stop.argmax()), self._columns["european_lanes"]
        terms = european_terms(self._valuer, self._payoff, expiry)
        self._is_bent = not terms.is_straight
        if self._is_exposure and self._is_bent:
            return False
        lanes[: expiry + 1] = TILE if self._is_exposure else 1
        lanes[0] = 1  # today every path is the same
        self._columns.update(paired("european_decay", terms.decay), european_deviation=terms.deviation)
        self._columns.update(delivered=terms.delivered, european_rest=terms.rest)
        self._constants.update(whole_share=terms.whole_share, roots=terms.roots)
        return True
