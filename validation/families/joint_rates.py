"""Cross-currency swaps, resetting or not, and swaps on two factors: straight, cancellable or to be entered."""

from engine import Cancel, FxReset, Leg, LegSwap, SwapRate, Swaption
from validation import joint, rates
from validation.dice import Dice
from validation.oracles.joint_law import JointLaw
from validation.oracles.joint_rates import on_grid


def draw(dice: Dice) -> joint.JointPricing:
    kind, codes = dice.in_turn(("two factors", "cross", "swap rate", "resetting")), joint.codes(dice, 3)
    right = dice.in_turn(("enter", "holder", "counterparty", None, "enter"))
    one, other = sorted(codes, key=lambda _: dice.between(0, 1))[:2]
    is_cross = kind in ("cross", "resetting")
    factors = {one: 1, other: dice.pick((1, 1, 0))} if is_cross else {one: dice.pick((2, 2, 1))}
    model = joint.market(dice, dict.fromkeys(codes, 1) | factors)
    periods = rates.periods_from(dice.days(2, 1000), dice.pick((3, 5, 7)), 1)
    curves = model.rates if one == model.currency else model.currencies[one].rates
    level, law = rates.near_market(dice, curves, periods[0].start, periods[-1].end, 0.01), JointLaw(model, [1.0])
    sides, terms = dice.pick((("pay", "receive"), ("receive", "pay"))), {"spread": dice.between(-0.003, 0.003)}
    if kind == "swap rate":
        terms = {"swap_rate": SwapRate(dice.pick(("2Y", "10Y"))), "floor": dice.pick((None, level))}
    terms |= {"currency": other if is_cross else one, "exchange_notional": is_cross}
    notional = float(f"{100 * law.spot(one) / law.spot(terms['currency']) * dice.between(0.9, 1.1):.4g}")
    if kind == "resetting":
        notional, terms = 100.0, terms | {"fx_reset": FxReset(one)}
    fixed = Leg(sides[0], 100.0, periods, level, currency=one, exchange_notional=is_cross)
    legs, starts = [fixed, Leg(sides[1], notional, periods, **terms)], [period.start for period in periods]
    if right == "enter":
        trade = Swaption(LegSwap(legs), starts)
    else:
        trade = LegSwap(legs, cancel=right and Cancel(right, starts[1:]))
    return joint.JointPricing(trade, model, 100 * law.spot(one), on_grid(trade, model))
