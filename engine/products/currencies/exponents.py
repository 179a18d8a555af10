"""Sums of linear functions of the Gaussian factors at a few times, as they are expected from earlier ones."""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers, Times, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import require
from engine.market.joint import JointMarket

_MOST_LOADINGS = 20_000_000  # 160 MB


class Grid:
    """The law of the factors that a product sees, at `origin` and at any `times` after it."""

    def __init__(self, market: JointMarket, origin: float, *times: Times) -> None:
        later = distinct_times(*times)
        self.times = np.append(origin, later[later > origin + SAME_TIME])
        self._law, self._seen = market.law(self.times), slice(market.rows)
        self.mean, self.covariance = self._law.mean[:, self._seen], self._law.covariance[:, self._seen, self._seen]

    def index(self, times: Times) -> Integers:
        """A time before the origin counts as the origin."""
        return np.asarray(np.searchsorted(self.times, np.asarray(times) - 1.5 * SAME_TIME), dtype=np.int64)

    def between(self, earlier: Integers, later: Integers) -> tuple[Floats, Floats]:
        """[pair, row, row]: how a deviation from the mean carries on, and the covariance that the shocks add."""
        transition, covariance = self._law.transition(earlier, later)[:, self._seen, self._seen], self.covariance
        return transition, covariance[later] - transition @ covariance[earlier] @ transition.swapaxes(1, 2)


class Readings(NamedTuple):
    """Each adds `weights` [reading, row] × the factors at its `time` to the exponent of that `kind` of a `flow`."""

    kind: Integers
    flow: Integers
    time: Floats
    weights: Floats

    def at(self, which: Flags) -> "Readings":
        return Readings(self.kind[which], self.flow[which], self.time[which], self.weights[which])

    @classmethod
    def merged(cls, several: list["Readings"]) -> "Readings":
        """With one reading for each exponent and time, in that order."""
        kind, flow, time, weights = map(np.concatenate, zip(*several, strict=True))
        order = np.lexsort((time, flow, kind))
        kind, flow, time = kind[order], flow[order], time[order]
        is_new = (
            (np.diff(kind, prepend=-1) != 0) | (np.diff(flow, prepend=-1) != 0) | (np.diff(time, prepend=0) > SAME_TIME)
        )
        firsts = np.flatnonzero(is_new)
        return cls(kind[firsts], flow[firsts], time[firsts], np.add.reduceat(weights[order], firsts, axis=0))


class Expected(NamedTuple):
    """At each event, the readings from then on have the mean `constant` + `loading` × the factors.

    The arrays are [event, kind, flow], [event, kind, flow, row] and [event, kind, kind, flow].
    """

    constant: Floats
    loading: Floats
    covariance: Floats


def expected(readings: Readings, kinds: int, flows: int, grid: Grid, events: Integers) -> Expected:
    """`events` are increasing places in the `grid`. One pass backwards serves them all."""
    mean, at = grid.mean, grid.index(readings.time)
    rows, last = mean.shape[1], int(at.max(initial=0))
    is_affordable = max(len(events), last / 10) * kinds * flows * rows <= _MOST_LOADINGS
    require(is_affordable, "product", "It has too many periods and dates: send fewer.")
    transitions, added = grid.between(np.arange(last), np.arange(last) + 1)
    order = np.argsort(at, kind="stable")
    firsts, event_at = (
        np.searchsorted(at[order], np.arange(last + 2)),
        {place: event for event, place in enumerate(events.tolist())},
    )
    terms = np.einsum("nr,nr->n", readings.weights, mean[at])
    total, loading, covariance = (
        np.zeros((kinds, flows)),
        np.zeros((kinds, flows, rows)),
        np.zeros((kinds, kinds, flows)),
    )
    found = Expected(*(np.zeros((len(events), *part.shape)) for part in (total, loading, covariance)))
    for place in range(last, -1, -1):
        stop_if_cancelled()
        if len(now := order[firsts[place] : firsts[place + 1]]):
            exponents = readings.kind[now], readings.flow[now]
            np.add.at(total, exponents, terms[now])
            np.add.at(loading, exponents, readings.weights[now])
        if (event := event_at.get(place)) is not None:
            found.constant[event], found.loading[event] = total - loading @ mean[place], loading
            found.covariance[event] = covariance
        if place:
            covariance += np.einsum("kfr,lfr->klf", loading @ added[place - 1], loading)
            loading = loading @ transitions[place - 1]
    return found
