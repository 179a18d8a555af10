"""How the payoff of each right over several currencies may move: for its regressors, hedge and control variate.

The payoff is summed up by its forward value, its slope in the factors, and its curvature along that slope. None of
this needs to be exact: the control is a martingale whatever it resembles, and so cannot move the price.
"""

import functools

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers
from engine.products.currencies.cells import exponents
from engine.products.currencies.crossed import Crossed
from engine.products.currencies.holdings import Holdings
from engine.products.currencies.layout import Cell, Memory
from engine.products.currencies.readings import Log, deflator_row, fx_row
from engine.products.rates.position import Rights

_WAITING_SHARE = 0.25  # of the flows' life: a European that expires this much later has about a Bermudan's time value
_LEAST_DEVIATION = 1e-12  # per unit of notional
_LEAST_SPREAD = 1e-4  # of a payoff: with less, the control would bend wildly under a bump of the FX rate
_LEAST_SKEW, _MOST_SKEW = 1e-3, 1.0  # the deviation of the control's lognormal; with less it would lose digits
_LEAST_STRIKE = 0.01


class Outlook:
    """Seen from `events`, the first of which is the origin. Amounts are per `unit` of the own currency."""

    def __init__(self, holdings: Holdings, rights: Rights, events: Floats, unit: float) -> None:
        self._market = market = holdings.market
        self._unit, self._chooser, expiries = unit, float(rights.chooser[0]), np.maximum(rights.times, events[0])
        end = holdings.position.flows.paid.max()
        waits_until = np.clip(expiries + _WAITING_SHARE * (end - expiries), expiries, expiries[-1])
        tranches = [tranche for tranche in holdings.tranches if tranche.is_live.any()]
        crossed = Crossed(
            tranches, market, np.append(events[0], expiries[expiries > events[0]]), [*events, *waits_until]
        )
        self._grid = grid = crossed.grid
        self._expiries, self._events = grid.index(expiries), grid.index(events)
        following = np.searchsorted(rights.times, np.append(0.0, events[1:]) - SAME_TIME)
        self._has_rights, self._next = following < len(expiries), np.minimum(following, len(expiries) - 1)
        self._discount = market.discount(expiries)

        values, loadings = _claims(crossed, holdings, rights, expiries)
        values /= unit * self._discount[:, np.newaxis]
        self._forward, self._slope = values.sum(axis=1), np.einsum("kc,kcr->kr", values, loadings)
        moves = np.einsum("krs,ks->kr", grid.covariance[self._expiries], self._slope)
        spread = np.sqrt(np.maximum((moves * self._slope).sum(axis=1), 0.0)) + _LEAST_SPREAD
        skew = (values * np.einsum("kcr,kr->kc", loadings, moves) ** 2).sum(axis=1) / spread**3
        self._curvature = np.copysign(np.clip(np.abs(skew), _LEAST_SKEW, _MOST_SKEW), skew) / spread
        self._waiting = _form(self._slope, grid.between(self._expiries, grid.index(waits_until))[1], self._slope)

    def _to_expiry(self, events: Integers, rights: Integers) -> tuple[Floats, Floats]:
        return self._grid.between(np.minimum(events, self._expiries[rights]), self._expiries[rights])

    @functools.cached_property
    def _to_next(self) -> tuple[Floats, Floats]:
        return self._to_expiry(self._events, self._next)

    @property
    def deviations(self) -> Floats:
        """[event]: of the next right's payoff, until it is given up."""
        slope, times = self._slope[self._next], self._grid.times[self._events]
        variance = np.maximum(_form(slope, self._to_next[1], slope) + self._waiting[self._next], 0.0)
        return np.asarray(
            np.sqrt(variance) * self._discount[self._next] / self._market.discount(times) + _LEAST_DEVIATION
        )

    @property
    def hedges(self) -> Floats:
        """[event, driver]: the mix of drivers, of unit variance, that moves the payoff until the next event."""
        slopes = np.einsum("er,ers->es", self._slope[self._next], self._to_next[0])[1:]
        hedges = self._market.hedges(self._grid.times[self._events], slopes)
        return np.vstack([hedges, np.zeros(hedges.shape[1])])

    def controls(self, rows: Integers) -> tuple[Floats, Floats]:
        """[event, column]: the `Cell` of the option that each event closes, and of the one that it opens."""
        closes = self._options(self._events[1:], rows)
        opens, none = self._options(self._events[:-1], rows), np.zeros((1, closes.shape[1]))
        none[:] = np.concatenate([np.zeros(Cell.size), *exponents(np.zeros(2), Memory.zero, np.zeros((2, len(rows))))])
        return np.vstack([none, closes]), np.vstack([opens, none])

    def _options(self, seen_at: Integers, rows: Integers) -> Floats:
        """For each interval between events, an option on the next right's forward + (G - 1) / curvature."""
        rights, law, deflator = self._next[1:], self._grid, deflator_row(self._market)
        transition, added = self._to_expiry(seen_at, rights)
        curvature, expiry = self._curvature[rights], self._expiries[rights]
        growth, mean, whole = curvature[:, np.newaxis] * self._slope[rights], law.mean[seen_at], law.covariance[expiry]
        of_bond, of_growth = transition[:, deflator].copy(), np.einsum("er,ers->es", growth, transition)
        bond = law.mean[expiry, deflator] - (of_bond * mean).sum(axis=1) + added[:, deflator, deflator] / 2
        so_far = whole - added
        forward = (
            -(of_growth * mean).sum(axis=1)
            - _form(growth, so_far, growth) / 2
            - (so_far[:, deflator] * growth).sum(axis=1)
        )
        strike = np.maximum(1 - curvature * self._forward[rights], _LEAST_STRIKE)
        variance = np.maximum(_form(growth, added, growth) + curvature**2 * self._waiting[rights], 0.0)
        size = self._chooser * self._has_rights[1:] * self._unit * self._discount[rights] * strike / np.abs(curvature)
        of_bond[:, deflator] -= 1
        cells = dict.fromkeys(Cell.fields, 0.0) | {
            "floating": size,
            "sign": self._chooser * np.sign(curvature),
            "deviation": np.sqrt(variance) + _LEAST_DEVIATION,
        }
        return np.hstack(
            [
                Cell.table(len(rights), **cells),
                exponents(bond, Memory.zero, of_bond[:, rows]),
                exponents(forward - np.log(strike), Memory.zero, of_growth[:, rows]),
            ]
        )


def _form(left: Floats, matrices: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("er,ers,es->e", left, matrices, right))


def _claims(crossed: Crossed, holdings: Holdings, rights: Rights, expiries: Floats) -> tuple[Floats, Floats]:
    """[right, claim]: today's value of what each right takes; and [right, claim, row], the loadings of its log.

    A flow is two claims, of which one grows. What is fixed before a right counts as if it were fixed then.
    """
    market, readings = holdings.market, crossed.readings
    loadings = crossed.loadings[-len(expiries) :].copy()
    noted = np.flatnonzero((readings.kind != Log.AT_HOME) & (readings.time > SAME_TIME))
    first_after = np.searchsorted(expiries, readings.time[noted] + SAME_TIME, "right")
    earlier = np.zeros((len(expiries) + 1, *loadings.shape[1:]))
    np.add.at(earlier, (first_after, readings.kind[noted], readings.flow[noted]), readings.weights[noted])
    loadings += earlier.cumsum(axis=0)[:-1]
    weight = loadings[:, Log.WEIGHT]
    weight[..., deflator_row(market)] -= 1
    taken, growing = rights.taken(crossed.flows, rights.times), crossed.growing_values
    values, moves = [taken * (crossed.values - growing), taken * growing], [weight, weight + loadings[:, Log.GROWTH]]
    for currency, amount in holdings.amounts.items():
        value = amount * market.fx_spot(currency) * market.rates(currency).discount(rights.paid)
        values.append(value[:, np.newaxis])
        moves.append(np.broadcast_to(np.arange(market.rows) == fx_row(market, currency), (len(value), 1, market.rows)))
    return np.hstack(values), np.hstack(moves)
