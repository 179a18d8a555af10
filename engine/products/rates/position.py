"""A rates product reduced to cash flows and rights."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.base.arrays import Flags, Floats
from engine.products.cash_flows import Flows, Running


@dataclass(frozen=True)
class Rights:
    """At most one of the rights at increasing `times` is used. It pays the `flows` that count then.

    `chooser` [right] is HOLDER or ISSUER. With an `annuity`, the boundary is stated as the swap rate, `fixed_rate` +
    flows / annuity; otherwise as the short rate.
    """

    times: Floats
    chooser: Floats
    flows: Flows
    is_certain: Flags | bool = False  # [right]: known to be used on every path that reaches it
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
