"""The exposure of a Bermudan, a note or a swing that is written as a script."""

from dataclasses import replace

from engine import Bermudan, Trade
from validation import markets, netting_sets, trades
from validation.cases import Exposure
from validation.dice import Dice
from validation.scripts import as_script


def draw(dice: Dice) -> Exposure:
    dates = dice.schedule(dice.pick((30, 91)), dice.whole(4, 10))
    model = markets.one_asset(dice, dates[-1])
    product = dice.in_turn((_bermudan, trades.note, trades.swing))(dice, model, dates)
    return replace(netting_sets.exposed(dice, ([Trade(product)], model)), trades=[Trade(as_script(product))])


def _bermudan(dice: Dice, model: markets.AssetModel, dates: tuple[float, ...]) -> object:
    return trades.option(dice, model, dates[-1], Bermudan(dates))
