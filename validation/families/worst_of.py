"""The same notes on the worst of two assets."""

from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice


def draw(dice: Dice) -> Pricing:
    dates = trades.note_dates(dice, longest=2)
    model = dice.in_turn((markets.black_scholes, markets.black_scholes, markets.local_volatility))(dice, dates[-1], 2)
    return trades.priced(trades.note(dice, model, dates), model)
