"""Two to six trades in up to five currencies, mostly with wrong-way risk."""

from validation.dice import Dice
from validation.joint_sets import JointExposure, netting_set


def draw(dice: Dice) -> JointExposure:
    return netting_set(dice, is_margined=False)
