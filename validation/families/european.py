"""Europeans on one asset, from a day to five years."""

from engine import European
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    life = (dice.days(1, 30) if dice.chance(0.2) else dice.days(30, 1825)) / 365
    model = markets.one_asset(dice, life)
    return trades.priced(trades.option(dice, model, life, European()), model)
