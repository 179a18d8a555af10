"""Notes on one asset: coupons, memory, autocall, issuer's call, and a daily or final knock-in."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    dates = trades.note_dates(dice, longest=3)
    model = markets.one_asset(dice, dates[-1])
    return trades.priced(trades.note(dice, model, dates), model)
