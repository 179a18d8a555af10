"""Options on a currency or a cross, from days to twenty years, where the rates of neither, one or both move."""

from engine import American, Bermudan, European
from validation import joint, trades
from validation.dice import Dice
from validation.oracles.joint_trades import on_grid


def draw(dice: Dice) -> joint.JointPricing:
    codes, style = joint.codes(dice, 3), dice.in_turn(("european", "bermudan", "american", "bermudan"))
    paid_in, unit = dice.pick(((codes[0], codes[1]), (codes[1], codes[0]), (codes[1], codes[2])))
    moving = dice.in_turn(((1, 0), (1, 1), (0, 1), (1, 1), (0, 0), (2, 0), (1, 1)))
    model = joint.market(dice, dict.fromkeys(codes, 1) | {paid_in: moving[0], unit: moving[1]})
    dates = dice.schedule(dice.pick((7, 30, 91, 365, 730)), dice.whole(2, 10))
    exercise = {"european": European(), "bermudan": Bermudan(dates), "american": American()}[style]
    trade = trades.option(dice, joint.CURRENCY_LIKE, dates[-1], exercise)
    trade = joint.struck_on_currency(trade, model, unit, paid_in)
    return joint.priced(trade, model, on_grid(trade, model), has_greeks=style != "american")
