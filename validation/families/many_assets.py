"""Three to eight assets: Europeans on any underlying, and early exercise on a geometric mean."""

from engine import American, Bermudan, European
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice
from validation.oracles.sobol import by_sobol_points


def draw(dice: Dice) -> Pricing:
    dates = trades.bermudan_dates(dice)
    model = markets.black_scholes(dice, dates[-1], dice.pick((3, 3, 4, 5, 8)), has_dividends=False)
    if dice.in_turn((False, False, True)):
        exercise = dice.pick((Bermudan(dates), American()))
        return trades.priced(trades.on_several(dice, model, dates[-1], exercise, ["geometric"]), model)
    option = trades.on_several(dice, model, dates[-1], European())
    return Pricing(option, model, trades.size_of(option, model), by_sobol_points(option, model))
