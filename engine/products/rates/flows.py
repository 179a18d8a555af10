"""The table of dated flows to which every rates product resolves. It holds terms only, and nothing of the market."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers


class Kind(IntEnum):
    COUPON = 0
    OPTION = 1
    """A caplet or floorlet: a coupon that is floored at 0, and is valued as the option alone."""
    ADVANCE = 2
    """An FRA's coupon, which is paid when its period starts and so is discounted at the index's rate."""
    ACCRETING = 3
    """A fixed coupon of a zero-coupon leg, whose notional has the earlier coupons in it."""
    PRINCIPAL = 4
    PAYMENT = 5
    RECOVERY = 6
    ACCRUED = 7
    """The floating interest that a redemption pays: it is due only if a right is used at its payment time."""


class Observations(NamedTuple):
    """The published rates that make up floating coupons: one for a term rate, one a day for an overnight rate.

    Each array is [observation]. A rate is published at `fixed_at`, for a loan from `start` to `end` whose day-count
    fraction is `fraction`. It counts in its coupon for the day-count fraction `weight`.
    """

    fixed_at: Floats
    start: Floats
    end: Floats
    fraction: Floats
    weight: Floats


class Compounded(NamedTuple):
    """The periods of a zero-coupon leg whose spread compounds with its index. Each array is [period]."""

    firsts: Integers  # the first observation
    spread: Floats


class Swaps(NamedTuple):
    """The swaps whose par rates a leg takes. Each of their legs is [column of `Spans`, coupon, period]."""

    tenor: str
    fixed: Floats
    floating: Floats

    def at(self, coupons: Flags | Integers) -> "Swaps":
        return Swaps(self.tenor, self.fixed[:, coupons], self.floating[:, coupons])

    @property
    def bonds(self) -> int:
        """About how many they all come to."""
        return int(self.fixed[0].size + self.floating[0].size)


class Floating(NamedTuple):
    """How the index rate of some consecutive flows comes about. `field` and `today` are for messages."""

    name: str | None  # of the index
    observations: Observations
    firsts: Integers  # [coupon]: its first observation
    method: Literal["term", "compound", "simple"]  # a "term" coupon of several rates is a zero-coupon leg's
    current_fixing: float | None
    field: str
    today: date | None
    first_flow: int = 0
    compounded: Compounded | None = None
    swaps: Swaps | None = None  # if so, only the `fixed_at` of the observations counts

    @property
    def rows(self) -> slice:
        return slice(self.first_flow, self.first_flow + len(self.firsts))


@dataclass(frozen=True)
class FlowTable:
    """One row for each flow, past ones included; each array is [flow], and times are in years.

    The holder is paid `notional` × `accrual` × (`gearing` × the index's rate + `rate`, held from `floor` to `cap`) at
    `paid`, with probability `chance`. A flow that is not interest has an `accrual` and a `rate` of 1, and no period;
    but a notional that is lent for a period has that period's `end` on its return.

    A right used at a time up to `whole_until` takes the whole flow: it enters it, or cancels it. From `none_from` on it
    takes none, and between the two a share that falls evenly.
    """

    leg: Floats
    kind: Floats
    start: Floats
    end: Floats
    accrual: Floats
    paid: Floats
    notional: Floats
    rate: Floats
    gearing: Floats
    floor: Floats
    cap: Floats
    chance: Floats
    whole_until: Floats
    none_from: Floats
    floating: Sequence[Floating] = ()

    @classmethod
    def of(
        cls,
        kind: Kind,
        paid: Floats,
        notional: ArrayLike,
        taken_until: ArrayLike,
        floating: Sequence[Floating] = (),
        **given: ArrayLike,
    ) -> "FlowTable":
        """Flows that a right takes wholly up to and including `taken_until`, and not at all after it."""
        columns = _PLAIN_PAYMENT | {"kind": kind, "paid": paid, "notional": notional, **given}
        columns |= {"whole_until": np.add(taken_until, SAME_TIME), "none_from": np.add(taken_until, 2 * SAME_TIME)}
        rows = np.empty((len(_COLUMNS), len(paid)))
        for row, name in zip(rows, _COLUMNS, strict=True):
            row[:] = columns[name]
        return cls(**dict(zip(_COLUMNS, rows, strict=True)), floating=floating)

    @classmethod
    def joined(cls, tables: Sequence["FlowTable"]) -> "FlowTable":
        offsets = np.cumsum([0, *(len(table.paid) for table in tables)]).tolist()
        floating = [
            leg._replace(first_flow=leg.first_flow + offset)
            for table, offset in zip(tables, offsets, strict=False)
            for leg in table.floating
        ]
        columns = {name: np.concatenate([getattr(table, name) for table in tables]) for name in _COLUMNS}
        return cls(**columns, floating=floating)

    def pro_rata(self) -> "FlowTable":
        """The table for a right that takes what is left of a running period, and the whole of its notional's return."""
        none_from = np.where(np.isnan(self.end), self.none_from, self.end)
        whole_until = np.where(self._is_return, self.end - SAME_TIME, self.whole_until)
        return replace(self, whole_until=whole_until, none_from=none_from)

    def lent_at(self, times: Floats) -> Floats:
        """[time]: the notional that the holder must lend to enter the periods that are running."""
        rows, now = self._is_return, times[:, np.newaxis]
        return np.asarray(((self.none_from[rows] <= now) & (now < self.end[rows] - SAME_TIME)) @ self.notional[rows])

    def lent_already(self, times: Floats) -> Floats:
        """[time]: the principal that counts as paid by today for periods that a right then can still cancel."""
        rows = (self.kind == Kind.PRINCIPAL) & (self.paid <= SAME_TIME)
        return np.asarray(shares(self.whole_until[rows], self.none_from[rows], times) @ self.notional[rows])

    @property
    def _is_return(self) -> Flags:
        return np.asarray((self.kind == Kind.PRINCIPAL) & ~np.isnan(self.end))

    def at(self, rows: Integers) -> "FlowTable":
        """Some rows, without their floating rates."""
        return FlowTable(**{name: getattr(self, name)[rows] for name in _COLUMNS}, floating=())

    def share(self, time: float) -> Floats:
        return np.asarray(shares(self.whole_until, self.none_from, np.array([time]))[0])


def shares(whole_until: Floats, none_from: Floats, times: Floats) -> Floats:
    """[time, flow]: how much of each flow a right takes if it is used at each of `times`."""
    return np.clip((none_from - times[:, np.newaxis]) / (none_from - whole_until), 0.0, 1.0)


_COLUMNS = [field.name for field in fields(FlowTable) if field.name != "floating"]
_PLAIN_PAYMENT: dict[str, ArrayLike] = {
    "leg": 0,
    "start": np.nan,
    "end": np.nan,
    "accrual": 1.0,
    "rate": 1.0,
    "gearing": 0.0,
    "floor": -np.inf,
    "cap": np.inf,
    "chance": 1.0,
}
