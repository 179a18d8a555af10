"""The exposure of one trade on assets, of every product."""

from validation import netting_sets
from validation.cases import Exposure
from validation.dice import Dice


def draw(dice: Dice) -> Exposure:
    return netting_sets.exposed(dice, netting_sets.single_on_asset(dice))
