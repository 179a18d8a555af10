"""The rules of two trades that only a script can describe: a convertible bond, and rights with a wait between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from validation.oracles.reference import Floats
from validation.oracles.rules import Nodes, Reader, Rules, larger


class _PricedOnly(Rules):
    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        raise NotImplementedError("No exposure is drawn on these rules.")


@dataclass
class ConvertibleRules(_PricedOnly):
    """On each date a coupon is paid, the holder may convert, and then the issuer may call above the trigger."""

    times: Sequence[float]
    call_times: Sequence[float]
    face: float
    coupon: float
    shares: float
    trigger: float

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        parity = np.broadcast_to(self.shares * nodes.spots[0], (1, *nodes.shape))
        values = np.full(parity.shape, self.face) if after is None else after
        if time in self.call_times:
            saved = np.maximum(values - np.maximum(parity, self.face), 0)
            values = values - nodes.share_above([self.trigger]) * saved
        return self.coupon + larger(values, parity)


@dataclass
class WaitingRules(_PricedOnly):
    """Puts, of which no two may be used within `wait` dates. States run by rights used, and then by dates to wait."""

    times: Sequence[float]
    strike: float
    rights: int
    wait: int

    is_costly = True

    def __post_init__(self) -> None:
        self.state_count = (self.rights + 1) * (self.wait + 1)

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        shape = (self.rights + 1, self.wait + 1, *nodes.shape)
        after = np.zeros(shape) if after is None else after.reshape(shape)
        values = np.concatenate([after[:, :1], after[:, :-1]], axis=1)
        values[:-1, 0] = larger(after[:-1, 0], after[1:, -1] + self.strike - nodes.spots[0])
        return values.reshape(-1, *nodes.shape)
