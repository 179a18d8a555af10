"""Options on one asset that are struck at its average, new or running, with each style of exercise."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    period, most = dice.pick(((7, 26), (30, 24), (91, 8)))
    dates = dice.schedule(period, dice.whole(3, most))
    model = markets.one_asset(dice, dates[-1])
    return trades.priced(trades.average_strike(dice, model, dates), model)
