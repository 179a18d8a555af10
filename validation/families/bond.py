"""Running bonds: straight, callable, puttable, or both."""

from validation import rates
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    model = rates.hull_white(dice)
    return rates.priced(
        rates.bond(dice, model, dice.in_turn(("callable", "puttable", "both", "callable", "straight"))), model
    )
