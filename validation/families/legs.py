"""Swaps of any legs, cancellable or not; swaptions on them; caps, floors and FRAs; and sinking or risky bonds."""

from validation import legs, rates
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    model = rates.hull_white(dice)
    return legs.priced(legs.any_trade(dice, model), model)
