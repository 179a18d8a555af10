"""Running and forward swaps, on one curve or two."""

from validation import rates
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    model = rates.hull_white(dice)
    return rates.priced(rates.swap(dice, model), model)
