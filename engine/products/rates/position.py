"""A rates product reduced to a table of flows, and the rights laid over it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.products.rates.flows import FlowTable, Kind


@dataclass(frozen=True)
class Rights:
    """At most one of the rights at increasing `times` is used. `chooser` [right] is HOLDER or ISSUER.

    It takes its share of each flow (see `FlowTable`). By its `effect` it cancels them, enters them, or pays their value
    at once: on the curve, or at the par yield. The holder is also paid `amount` [right] at `paid` [right].
    """

    times: Floats
    chooser: Floats
    effect: Literal["cancel", "physical", "cash", "cash_par_yield"]
    amount: Floats
    paid: Floats
    is_certain: Flags | bool = False  # [right]: known to be used on every path that reaches it

    @property
    def sign(self) -> float:
        """What the holder gains of a flow that is taken."""
        return -1.0 if self.effect == "cancel" else 1.0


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
            return np.asarray((self.flows.paid > self.settles + SAME_TIME) & (self.flows.chance != 0))
        return self.flows.share(self.rights.times[0]) > 0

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
