"""Early exercise on one asset under moving rates, paid in the asset's currency or in another."""

from dataclasses import replace

from engine import American, Bermudan, BlackScholes, Limits, Swing
from validation import joint, markets, trades
from validation.dice import Dice
from validation.oracles.joint_trades import on_grid


def draw(dice: Dice) -> joint.JointPricing:
    codes, kind = joint.codes(dice, 3), dice.in_turn(("bermudan", "swing", "american"))
    own, paid_in = dice.pick(codes[:2]), dice.pick(codes)
    moving = dice.in_turn(((0, 1), (1, 1), (1, 0), (0, 0), (0, 2)))
    dates = dice.schedule(dice.pick((30, 91, 182, 365)), dice.whole(3, 8))
    assets = joint.assets(dice, dates[-1], [own], has_dividends=False)
    model = joint.market(dice, dict.fromkeys(codes, 1) | {paid_in: moving[0], own: moving[1]}, assets)
    alone = BlackScholes(0.0, [replace(assets[0], currency=None)])
    if kind == "swing":
        most, strike = dice.whole(2, 3), markets.strike_near(dice, alone, dates[-1] / 4)
        total = Limits(10 * dice.whole(0, most), 10 * most)
        trade = Swing(dice.pick(("call", "put")), strike, dates[-1], dates, Limits(0, 10), total)
    else:
        trade = trades.option(dice, alone, dates[-1], American() if kind == "american" else Bermudan(dates))
    trade = replace(trade, currency=paid_in)
    return joint.priced(trade, model, on_grid(trade, model), has_greeks=kind != "american")
