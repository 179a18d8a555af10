"""Americans on one asset, from two days to five years; many are next to their boundary."""

from engine import American
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    days = dice.days(2, 30) if dice.chance(0.15) else dice.days(30, 1825)
    model = markets.one_asset(dice, days / 365)
    start = dice.whole(1, days - 1) / 365 if dice.chance(0.1) else 0.0
    option = trades.option(dice, model, days / 365, American(start))
    return trades.priced(trades.near_boundary(dice, option, model) if dice.chance(0.4) else option, model)
