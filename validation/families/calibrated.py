"""Swaptions and callable bonds, under Hull-White fitted to a matrix of swaption volatilities."""

import math
from collections.abc import Sequence
from dataclasses import replace

import engine
from validation import rates
from validation.cases import Number, Pricing
from validation.dice import Dice
from validation.oracles.reference import Output
from validation.oracles.swaption_fit import on_fitted_lattice
from validation.tolerances import TOLERANCES

_EXPIRIES, _TENORS = (0.02, 3, 10, 30), (1, 7, 30)


class _WithVegas(Pricing):
    def numbers(self, result: engine.PriceResult) -> Sequence[Number]:
        names = [f"{expiry}Y x {tenor}Y" for expiry in _EXPIRIES for tenor in _TENORS]
        tolerance = TOLERANCES["vega under Hull-White"]
        vegas = [
            Number(
                Output("vega_by_quote", names.index(vega.quote)), vega.value, vega.standard_error, tolerance, self.size
            )
            for vega in result.greeks.vega_by_quote
        ]
        return [*super().numbers(result), *vegas]


def _matrix(dice: Dice) -> engine.SwaptionVolatilities:
    level, by_expiry, by_tenor = dice.between(0.004, 0.012), dice.between(-0.2, 0.1), dice.between(-0.2, 0.05)

    def quote(expiry: float, tenor: float) -> float:
        shape = -by_expiry * math.expm1(-expiry / 10) - by_tenor * math.expm1(-tenor / 10)
        return round(level * (1 + shape + dice.between(-0.02, 0.02)), 6)

    return engine.SwaptionVolatilities(
        _EXPIRIES, _TENORS, [[quote(row, each) for each in _TENORS] for row in _EXPIRIES]
    )


def draw(dice: Dice) -> Pricing:
    model, kind = rates.hull_white(dice), dice.in_turn(("bermudan", "callable", "european"))
    trade = rates.bond(dice, model, kind) if kind == "callable" else rates.swaption(dice, model, kind == "bermudan")
    model = replace(model, volatility=_matrix(dice))
    return _WithVegas(trade, model, rates.notional_of(trade), on_fitted_lattice(trade, model))
