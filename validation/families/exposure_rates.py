"""Swaps, swaptions and bonds: alone or hedged, with or without margin."""

from validation import netting_sets
from validation.cases import Exposure
from validation.dice import Dice


def draw(dice: Dice) -> Exposure:
    is_margined = dice.in_turn((False, True, False))
    book = dice.in_turn((netting_sets.hedged_on_rates, netting_sets.single_on_rates))(dice)
    return netting_sets.exposed(dice, book, is_margined)
