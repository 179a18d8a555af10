"""Options on a surface, with vega by expiry: under local volatility, and under Heston fitted to it."""

from collections.abc import Sequence
from dataclasses import replace

import engine
from validation import markets, trades
from validation.cases import Number, Pricing
from validation.dice import Dice
from validation.oracles.heston import quantlib_surface
from validation.oracles.reference import Output
from validation.oracles.surface_fit import on_fitted_heston, on_surface
from validation.tolerances import TOLERANCES

_EXPIRIES = (30, 91, 182, 365, 730)  # days


class _WithVegas(Pricing):
    def numbers(self, result: engine.PriceResult) -> Sequence[Number]:
        vegas = [
            Number(Output("vega_by_quote", row), vega.value, vega.standard_error, TOLERANCES["vega"], self.size)
            for row, vega in enumerate(result.greeks.vega_by_quote)
        ]
        return [*super().numbers(result), *vegas]


def draw(dice: Dice) -> Pricing:
    dates = trades.note_dates(dice, longest=2)
    life, exercise = dates[-1], trades.any_exercise(dice, dates)
    if dice.in_turn((True, False)):
        model = markets.local_volatility(dice, life)
        trade = trades.option(dice, model, life, exercise)
        return _WithVegas(trade, model, trade.strike, on_surface(trade, model))
    drawn = markets.heston(dice, life)
    truth = replace(drawn, rate=dice.between(0, 0.06), assets=[engine.Asset(drawn.assets[0].spot)])
    trade, spot = trades.option(dice, truth, life, exercise), truth.assets[0].spot
    surface = quantlib_surface(truth.given, _EXPIRIES, spot, truth.rate)
    model = engine.Heston(truth.rate, [engine.Asset(spot, surface)])
    return _WithVegas(trade, model, trade.strike, on_fitted_heston(trade, truth, _EXPIRIES))
