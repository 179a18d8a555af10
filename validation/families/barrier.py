"""Knock-outs and knock-ins, continuous or on dates, with any exercise; many are next to their barrier."""

import math
from dataclasses import replace

from engine import Barrier
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import DAY, Dice, years
from validation.oracles.diffusions import diffusion_of


def draw(dice: Dice) -> Pricing:
    dates = trades.note_dates(dice, longest=2)
    life, model = dates[-1], markets.one_asset(dice, dates[-1])
    side, spot = dice.pick(("up", "down")), float(diffusion_of(model).spots[0])
    reach = markets.deviation(model, min(2 * DAY, life) if dice.chance(0.3) else life)
    level = round(spot * math.exp((1 if side == "up" else -1) * reach * dice.between(0.15, 1.3)), 3)
    weekly = years(range(round(365 * life), 0, -7))[::-1]
    barrier = Barrier(
        f"{side}_and_{dice.pick(('out', 'out', 'in'))}",
        level,
        round(spot * dice.between(0.005, 0.05), 2) if dice.chance(0.35) else 0.0,
        dice.pick((None, None, None, dates, weekly)),
    )
    return trades.priced(
        replace(trades.option(dice, model, life, trades.any_exercise(dice, dates)), barrier=barrier), model
    )
