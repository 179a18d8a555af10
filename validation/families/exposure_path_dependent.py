"""The exposure of an option struck at its average, and of a note whose trigger falls."""

from engine import Trade
from validation import markets, netting_sets, trades
from validation.cases import Exposure
from validation.dice import Dice


def draw(dice: Dice) -> Exposure:
    dates = dice.schedule(dice.pick((30, 91)), dice.whole(4, 10))
    model = markets.one_asset(dice, dates[-1])
    if dice.in_turn((True, False)):
        product = trades.average_strike(dice, model, dates)
    else:
        product = trades.stepped_down(dice, trades.note(dice, model, dates))
    return netting_sets.exposed(dice, ([Trade(product)], model))
