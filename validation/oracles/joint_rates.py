"""Swaps in one currency or two, and callable notes on FX or swap rates, on the joint model's grid."""

from collections.abc import Callable, Sequence

import numpy as np

from engine import Hybrid, Leg, LegSwap, Swaption
from validation.oracles.joint_grid import Read, larger, rolled_back
from validation.oracles.joint_law import JointLaw, Lognormal, by_shifting
from validation.oracles.reference import Floats, Oracle, Shift

_SPOT_BUMP = 0.02
_NODES = (64, 32), (28, 24)  # for two states, and for three

Flows = Callable[[JointLaw, Read, int], Floats]
"""From a date's number to the value then of all that is set on it."""


def with_right(
    model: Hybrid, codes: Sequence[str], dates: Sequence[float], flows: Flows, right: str | None, price: float = 0.0
) -> Oracle:
    """Flows in the first of `codes`. On each date but the first, the "holder" or the "counterparty" may swap those to
    come for `price`. With the `right` "enter" there are none until the holder, on any date, takes them.
    """

    def value(resolution: float, shift: Shift) -> float:
        law = JointLaw(model, dates, shift)

        def states(time: float) -> list[Lognormal]:
            return [*(law.fx(code, codes[0], time) for code in codes[1:]), *law.curve_states(codes, time)]

        def rule(number: int, read: Read, after: Floats) -> Floats:
            held = flows(law, read, number) + after[..., -1:]
            if right == "enter":
                return np.concatenate([larger(after[..., :1], held), held], axis=-1)
            sign = 1 if right == "holder" else -1
            return sign * larger(sign * held, sign * price) if right and number else held

        nodes = _NODES[len(states(dates[-1])) > 2]
        return float(rolled_back(law, codes[0], dates, states, rule, resolution, 1 + (right == "enter"), nodes)[0])

    return lambda resolution: by_shifting(lambda shift: value(resolution, shift), model, _SPOT_BUMP / resolution)


def swap_rate(law: JointLaw, read: Read, code: str, time: float, years: int) -> Floats:
    bonds = [read(law.bond(code, time, time + year)) for year in range(1, years + 1)]
    return (1 - bonds[-1]) / sum(bonds)


def _period(law: JointLaw, read: Read, leg: Leg, number: int, code: str) -> Floats:
    """A notional that is exchanged is as good as lent anew for each period."""
    period = leg.periods[number]
    bond = read(law.bond(leg.currency, period.start, period.end))
    if leg.fixed_rate is not None:
        rate = leg.fixed_rate
    elif leg.swap_rate is None:
        rate = (1 / bond - 1) / period.accrual + leg.spread
    else:
        rate = swap_rate(law, read, leg.currency, period.start, int(leg.swap_rate.tenor[:-1]))
        rate = rate if leg.floor is None else larger(rate, leg.floor)
    worth = rate * period.accrual * bond + leg.exchange_notional * (bond - 1)
    unit = read(law.fx(leg.fx_reset.currency if leg.fx_reset else leg.currency, code, period.start))
    return (1 if leg.side == "receive" else -1) * leg.notional * unit * worth


def on_grid(trade: LegSwap | Swaption, model: Hybrid) -> Oracle:
    """The legs share their periods, which are all to come, and any rights are at the periods' starts."""
    swap = trade.swap if isinstance(trade, Swaption) else trade
    codes = list(dict.fromkeys(leg.currency for leg in swap.legs))

    def flows(law: JointLaw, read: Read, number: int) -> Floats:
        return sum(_period(law, read, leg, number, codes[0]) for leg in swap.legs)

    right = "enter" if isinstance(trade, Swaption) else swap.cancel and swap.cancel.by
    return with_right(model, codes, [period.start for period in swap.legs[0].periods], flows, right)
