"""Running swings with daily, weekly or monthly rights."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    period, most = dice.pick(((1, 62), (7, 52), (30, 24)))
    dates = dice.schedule(period, dice.whole(5, most))
    model = dice.in_turn((markets.mean_reverting, markets.one_asset))(dice, dates[-1])
    return trades.priced(trades.swing(dice, model, dates), model)
