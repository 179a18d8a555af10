"""Single trades and hedged sets on assets, under a margin agreement."""

from validation import netting_sets
from validation.cases import Exposure
from validation.dice import Dice


def draw(dice: Dice) -> Exposure:
    book = dice.in_turn((netting_sets.hedged_on_assets, netting_sets.single_on_asset))(dice)
    return netting_sets.exposed(dice, book, is_margined=True)
