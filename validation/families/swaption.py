"""European and Bermudan swaptions."""

from validation import rates
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    model = rates.hull_white(dice)
    return rates.priced(rates.swaption(dice, model, is_bermudan=dice.in_turn((True, False, True))), model)
