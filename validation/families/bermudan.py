"""Bermudans on one asset, with weekly to yearly dates."""

from engine import Bermudan
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    dates = trades.bermudan_dates(dice)
    model = markets.one_asset(dice, dates[-1])
    option = trades.option(dice, model, dates[-1], Bermudan(dates))
    return trades.priced(trades.near_boundary(dice, option, model) if dice.chance(0.3) else option, model)
