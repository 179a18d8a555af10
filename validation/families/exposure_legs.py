"""The trades of the family `legs`, alone, with or without margin."""

from engine import Trade
from validation import legs, netting_sets, rates
from validation.cases import Exposure
from validation.dice import Dice
from validation.oracles.legs import end_of, mark_legs, size_of


def draw(dice: Dice) -> Exposure:
    model = rates.hull_white(dice)
    trade = legs.any_trade(dice, model)
    book, measures = ([Trade(trade)], model), (end_of(trade), size_of(trade))
    return netting_sets.marked_by(mark_legs, dice, book, *measures, is_margined=dice.chance(0.3))
