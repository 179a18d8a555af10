"""Autocallable notes on one asset whose trigger falls from date to date."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    dates = dice.schedule(dice.pick((30, 91, 91)), dice.whole(3, 10))
    model = markets.one_asset(dice, dates[-1])
    return trades.priced(trades.stepped_down(dice, trades.note(dice, model, dates)), model)
