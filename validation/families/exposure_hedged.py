"""The exposure of trades on assets that largely offset each other."""

from validation import netting_sets
from validation.cases import Exposure
from validation.dice import Dice


def draw(dice: Dice) -> Exposure:
    return netting_sets.exposed(dice, netting_sets.hedged_on_assets(dice))
