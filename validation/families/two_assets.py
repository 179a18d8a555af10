"""Baskets, spreads, geometric means, best and worst of two assets, with each style of exercise."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    dates = trades.bermudan_dates(dice)
    model = dice.in_turn((markets.black_scholes, markets.black_scholes, markets.local_volatility))(dice, dates[-1], 2)
    return trades.priced(trades.on_several(dice, model, dates[-1], trades.any_exercise(dice, dates)), model)
