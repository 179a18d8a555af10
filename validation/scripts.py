"""Built-in trades written out as scripts, so that their oracles can judge the script."""

import numpy as np

from engine import CallableNote, Option, Script, ScriptEvent, Swaption, Swing
from validation.oracles.hull_white import right_times
from validation.oracles.swings import SwingRules

_LEVELS = {
    None: "spot()",
    "max": "max(spot(a) for a in assets)",
    "min": "min(spot(a) for a in assets)",
    "geometric": "exp(sum(log(spot(a)) for a in assets) / len(assets))",
    "basket": "sum(weights[a] * spot(a) for a in assets)",
}
_WORST = "min(spot(a) / initial[a] for a in assets)"


def as_script(trade: Option | CallableNote | Swing | Swaption) -> Script:
    """An option must be a Bermudan with no average."""
    return {Option: _bermudan, CallableNote: _note, Swing: _swing, Swaption: _swaption}[type(trade)](trade)


def _sign(trade: Option | Swing) -> int:
    return 1 if trade.option_type == "call" else -1


def _bermudan(option: Option) -> Script:
    kind, weights = (option.underlying.type, option.underlying.weights) if option.underlying else (None, None)
    level = "sum(spot(a) for a in assets) / len(assets)" if kind == "basket" and not weights else _LEVELS[kind]
    exercise = ["if holder_chooses():", f"    pay(sign * ({level} - strike))", "    end()"]
    terms = {"sign": _sign(option), "strike": option.strike} | ({"weights": weights} if "weights" in level else {})
    return Script(option.maturity, [ScriptEvent(option.exercise.times, exercise)], terms)


def _note(note: CallableNote) -> Script:
    events, terms, state = [], {"notional": note.notional, "initial": note.initial_levels}, {}
    if coupon := note.coupon:
        terms |= {"coupon": coupon.amount, "barrier": coupon.barrier or 0}
        paid = ["    pay(notional * coupon)"]
        if coupon.memory:
            state["missed"] = coupon.missed or 0
            paid = ["    pay(notional * coupon * (1 + missed))", "    missed = 0", "else:", "    missed += 1"]
        events.append(ScriptEvent(coupon.times, [f"if barrier == 0 or {_WORST} >= barrier:", *paid]))
    if autocall := note.autocall:
        triggers = {"trigger": np.broadcast_to(autocall.trigger, len(autocall.times)).tolist()}
        events.append(ScriptEvent(autocall.times, f"if {_WORST} >= trigger:\n    pay(notional)\n    end()", triggers))
    if knock_in := note.knock_in:
        terms |= {"knock_in": knock_in.barrier, "strike": knock_in.strike}
        state["breached"] = bool(knock_in.breached)
        events.append(ScriptEvent(knock_in.times, f"breached = breached or {_WORST} <= knock_in"))
    if call := note.issuer_call:
        events.append(ScriptEvent(call.times, f"if issuer_chooses():\n    pay({call.price} * notional)\n    end()"))
    repaid = f"min({_WORST} / strike, 1) if breached else 1" if knock_in else "1"
    events.append(ScriptEvent([note.maturity], f"pay(notional * ({repaid}))"))
    if not (coupon or autocall or knock_in):
        del terms["initial"]
    return Script(note.maturity, events, terms, state)


_SWING = """
    volume = least
    for lot in range(lots):
        # A lot must be taken once the total could not be reached without it.
        if taken < most and (taken + lots - lot <= fewest or holder_chooses()):
            taken += 1
            volume += lot_size
    pay(sign * volume * (spot() - strike))
"""


def _swing(swing: Swing) -> Script:
    rules = SwingRules(swing)
    terms = {"sign": _sign(swing), "strike": swing.strike, "least": swing.volume.min}
    terms |= {"lots": rules.lots, "lot_size": rules.lot, "most": int(rules.most[-1])}
    event = ScriptEvent(rules.times, _SWING, {"fewest": rules.fewest[1:].tolist()})
    return Script(swing.maturity, [event], terms, {"taken": 0})


def _swaption(swaption: Swaption) -> Script:
    """Each period is paid as it starts, at what it is then worth."""
    swap, times = swaption.swap, right_times(swaption)
    events = [ScriptEvent(times, "entered = entered or holder_chooses()")]
    legs = {
        "-fixed_rate * accrual": swap.fixed_periods,
        "forward_rate(years) * years + spread * accrual": swap.floating_periods,
    }
    for interest, periods in legs.items():
        left = [period for period in periods if period.start >= times[0] - 1e-9]
        own = {"years": [period.end - period.start for period in left], "accrual": [period.accrual for period in left]}
        paid = f"if entered:\n    pay(notional * ({interest}) * discount(years))"
        events.append(ScriptEvent([period.start for period in left], paid, own))
    notional = swap.notional if swap.direction == "payer" else -swap.notional
    terms = {"notional": notional, "fixed_rate": swap.fixed_rate, "spread": swap.spread}
    return Script(swap.fixed_periods[-1].end, events, terms, {"entered": False})
