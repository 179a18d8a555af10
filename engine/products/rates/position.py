"""A rates product reduced to a table of flows, and the rights laid over it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Flags, Floats, Integers
from engine.kernels.layout import FORCED, FREE, NO_RIGHT
from engine.products.rates.flows import FlowTable, Kind, shares

_DENSE = 0.07  # years between rights: less than a month


@dataclass(frozen=True)
class Rights:
    """At most one of the rights at increasing `times` is used. `chooser` [right] is HOLDER or ISSUER.

    It takes its share of each flow (see `FlowTable`). By its `effect` it cancels them, enters them, or pays their value
    at once: on the curve, or at the par yield. The holder is also paid `amount` [right] at `paid` [right].

    Where the rights stand for every day of a window, those with an `extrapolation` [right] above 0 are left out of a
    second, coarser set. A price then adds that multiple of what the first set is worth beyond the second.
    """

    times: Floats
    chooser: Floats
    effect: Literal["cancel", "physical", "cash", "cash_par_yield"]
    amount: Floats
    paid: Floats
    is_certain: Flags | bool = False  # [right]: known to be used on every path that reaches it
    extrapolation: Floats | float = 0.0

    @property
    def sign(self) -> float:
        """What the holder gains of a flow that is taken."""
        return -1.0 if self.effect == "cancel" else 1.0

    @property
    def is_dense(self) -> bool:
        """Whether they are as close as a window's days, so that a choice turns on a few days' interest."""
        return len(self.times) > 2 and bool(np.any(self.extrapolation) or np.median(np.diff(self.times)) < _DENSE)

    def taken(self, flows: FlowTable, times: Floats) -> Floats:
        """[time, flow]: what the holder gains of each flow if a right is used then."""
        taken, is_accrued = self.sign * shares(flows.whole_until, flows.none_from, times), flows.kind == Kind.ACCRUED
        taken[:, is_accrued] = np.abs(flows.paid[is_accrued] - times[:, np.newaxis]) < INSTANT
        return taken

    def offers(self, events: Floats) -> dict[str, Floats]:
        """Two columns [event]: the gain below which a right is not worth considering, and what it is beyond that."""
        # Waiting is worth at least nothing to a chooser only while the other side has no right to come.
        backwards, own = self.chooser[::-1], np.searchsorted(events, self.times - SAME_TIME)
        is_contested = (np.maximum.accumulate(backwards) != np.minimum.accumulate(backwards))[::-1]
        hurdle, right = np.zeros(len(events)), np.full(len(events), NO_RIGHT)
        hurdle[own] = np.where(is_contested | self.is_certain, -np.inf, 0.0)
        right[own] = np.where(self.is_certain | (own == own[-1]), FORCED, FREE)
        return {"hurdle": hurdle, "right_past_hurdle": right}

    @functools.cached_property
    def alternative(self) -> Integers:
        """[right]: the next that its chooser can count on reaching, in the coarser set too; itself if there is none."""
        own = np.arange(len(self.times))
        kept = np.append(own[np.broadcast_to(self.extrapolation, own.shape) == 0], -1)
        later = kept[np.searchsorted(kept[:-1], own, "right")]
        turn = np.cumsum(np.diff(self.chooser, prepend=0) != 0)
        return np.where((later > own) & (turn[later] == turn) & np.logical_not(self.is_certain), later, own)

    def _at(self, events: Floats) -> Integers:
        """[event]: the next right, or after them all the last."""
        return np.minimum(np.searchsorted(self.times, events - SAME_TIME), len(self.times) - 1)

    def has_carry(self, events: Floats) -> Flags:
        """[event]: whether one of dense rights falls then, and is to be held against its `alternative`."""
        own, is_compared = self._at(events), self.is_dense and self.effect != "cash_par_yield"
        return np.asarray(is_compared & (np.abs(self.times[own] - events) < SAME_TIME) & (self.alternative[own] > own))

    def carry(self, flows: FlowTable, events: Floats) -> Floats:
        """[event, flow]: how much more of each flow such a right takes than its alternative."""
        carry, has_carry = np.zeros((len(events), len(flows.paid))), self.has_carry(events)
        own = self._at(events[has_carry])
        carry[has_carry] = self.taken(flows, self.times[own]) - self.taken(flows, self.times[self.alternative[own]])
        return carry


@dataclass(frozen=True)
class Position:
    """Values are fitted in units of `notional`. Flows paid by `settles` are not the holder's.

    Where the flows' `chance` is an issuer's `survival`, a value at a later date is given that it has survived.
    """

    flows: FlowTable
    notional: float
    rights: Rights | None = None
    settles: float = 0.0
    survival: Callable[[Floats], Floats] | None = None

    @property
    def is_option(self) -> bool:
        """Whether nothing is held until a right is used."""
        return self.rights is not None and self.rights.effect != "cancel"

    @functools.cached_property
    def is_live(self) -> Flags:
        """[flow]: whether it may still be paid to the holder."""
        if self.rights is None or not self.is_option:
            is_to_come = (self.flows.paid > self.settles + SAME_TIME) | (self.flows.kind == Kind.ACCRUED)
            return np.asarray(is_to_come & (self.flows.chance != 0))
        return self.flows.share(self.rights.times[0]) > 0

    def is_valued(self, events: Floats, is_exposure: bool) -> Flags:
        """[event]: whether the flows held are. A price needs them only today."""
        has_flows = self.rights is None or self.rights.effect in ("cancel", "physical")
        return np.append(not self.is_option, np.full(len(events) - 1, is_exposure and has_flows))

    def is_held(self, flows: FlowTable, events: Floats, is_exposure: bool) -> Flags:
        """[event, flow]: which of some live `flows` are valued then, as a path may hold them."""
        is_valued = self.is_valued(events, is_exposure)
        if self.rights is not None and self.is_option:
            is_valued &= events > self.rights.times[0] + SAME_TIME
        is_to_come = flows.paid > events[:, np.newaxis] + SAME_TIME
        return np.asarray(is_valued[:, np.newaxis] & is_to_come & (flows.kind != Kind.ACCRUED))

    @property
    def has_ties(self) -> bool:
        """Whether a side has two rights in a row that take the very same flows."""
        if self.rights is None:
            return False
        taken = shares(self.flows.whole_until, self.flows.none_from, self.rights.times)
        return bool(((taken[1:] == taken[:-1]).all(axis=1) & (np.diff(self.rights.chooser) == 0)).any())

    @functools.cached_property
    def fixed_coupons(self) -> Flags | None:
        """[flow]: the coupons of the one fixed leg, if there is just one; its rate is the par rate's counterpart."""
        flows = self.flows
        is_fixed = (flows.kind == Kind.COUPON) & (flows.gearing == 0)
        is_swap = bool(flows.floating) and len(np.unique(flows.leg[is_fixed])) == 1
        return is_fixed if is_swap else None

    @functools.cached_property
    def fixed_rate(self) -> float | None:
        """The rate of all `fixed_coupons` to come, if they have the same."""
        rates = (
            np.zeros(0) if self.fixed_coupons is None else np.unique(self.flows.rate[self.fixed_coupons & self.is_live])
        )
        return float(rates[0]) if len(rates) == 1 else None
