"""Callable notes as scripts: on the spread of two swap rates, and power-reverse dual-currency ones."""

from engine import Script, ScriptEvent
from validation import joint
from validation.dice import Dice
from validation.oracles.joint_grid import Read, larger
from validation.oracles.joint_law import JointLaw
from validation.oracles.joint_rates import swap_rate, with_right
from validation.oracles.reference import Floats


def draw(dice: Dice) -> joint.JointPricing:
    is_on_fx, codes = dice.in_turn((False, True)), joint.codes(dice, 3)
    own, other = sorted(codes, key=lambda _: dice.between(0, 1))[:2]
    model = joint.market(dice, dict.fromkeys(codes, 1) | {own: 1 if is_on_fx else 2})
    dates, cap = dice.schedule(365, dice.whole(3, 12)), dice.between(0.06, 0.1, 3)
    today = JointLaw(model, [1.0])
    gearing = float(f"{0.12 * today.spot(own) / today.spot(other):.4g}") if is_on_fx else dice.whole(3, 8)
    margin = -0.08 if is_on_fx else dice.between(0.01, 0.04, 3)
    level = f"fx('{other}')" if is_on_fx else "(swap_rate(10) - swap_rate(2))"
    call = ["if issuer_chooses():", "    pay(100)", "    end()"]
    coupon = f"pay(100 * min(max({margin} + {gearing} * {level}, 0), {cap}) * discount(1))"
    events = [ScriptEvent(dates[1:], call), ScriptEvent(dates, coupon), ScriptEvent([dates[-1] + 1], "pay(100)")]

    def flows(law: JointLaw, read: Read, number: int) -> Floats:
        time = dates[number]
        if is_on_fx:
            rate = margin + gearing * read(law.fx(other, own, time))
        else:
            rate = margin + gearing * (swap_rate(law, read, own, time, 10) - swap_rate(law, read, own, time, 2))
        paid = larger(rate, 0.0) - larger(rate - cap, 0.0) + (time == dates[-1])
        return 100 * paid * read(law.bond(own, time, time + 1))

    oracle = with_right(model, [own, other][: 1 + is_on_fx], dates, flows, "counterparty", 100.0)
    return joint.JointPricing(Script(dates[-1] + 1, events, currency=own), model, 100 * today.spot(own), oracle)
