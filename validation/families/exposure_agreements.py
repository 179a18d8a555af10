"""Sets in several currencies, with thresholds each way, a minimum transfer and an independent amount."""

from validation.dice import Dice
from validation.joint_sets import JointExposure, netting_set


def draw(dice: Dice) -> JointExposure:
    return netting_set(dice, is_margined=True)
