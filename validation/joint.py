"""Random markets of several currencies, and the numbers of a trade in one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

import engine
from engine import Asset, BlackScholes, Correlated, Currency, Fx, HullWhite, Hybrid, SecondFactor, VolatilityCurve
from validation import markets, rates, trades
from validation.cases import Number, Pricing
from validation.dice import Dice
from validation.oracles.joint_law import JointLaw, level_of
from validation.oracles.joint_trades import OnAssets, currency_of, underlyings
from validation.oracles.reference import Oracle, Output
from validation.tolerances import TOLERANCES

_IN_DOLLARS = {"EUR": 1.1, "USD": 1.0, "JPY": 0.0066, "GBP": 1.3}
_PILLARS = (0.25, 1.0, 3.0, 10.0)


def codes(dice: Dice, count: int) -> list[str]:
    """Distinct ones. The first is to be the market's own."""
    return sorted(_IN_DOLLARS, key=lambda _: dice.between(0, 1))[:count]


def _rates(dice: Dice, factors: int) -> HullWhite:
    drawn = replace(rates.hull_white(dice), projection_rate=None)
    if factors < 2:
        return drawn if factors else HullWhite(drawn.rate, 0.0, 0.0)
    second = SecondFactor(dice.between(0.3, 1, 2), dice.between(0.004, 0.012), dice.between(-0.8, -0.3, 2))
    return replace(drawn, second_factor=second)


def _fx(dice: Dice, spot: float) -> Fx:
    level, front = dice.between(0.06, 0.16), dice.between(-0.25, 0.25)
    curve = VolatilityCurve(_PILLARS, tuple(round(level * (1 + front * math.exp(-time)), 4) for time in _PILLARS))
    return Fx(float(f"{spot * dice.between(0.9, 1.1):.4g}"), curve if dice.chance(0.4) else level)


def _correlations(dice: Dice, names: Sequence[str], held: dict[str, HullWhite]) -> list[Correlated]:
    """From two common causes. A second factor is its share of the first, and noise of its own."""
    causes = np.array([[dice.between(-0.65, 0.65) for _ in range(2)] for _ in names])
    rows = dict(zip(names, causes, strict=True))
    for code, each in held.items():
        if each.second_factor:
            rows[f"rate2:{code}"] = each.second_factor.correlation * rows[f"rate:{code}"]
    pairs = [(one, other) for one in rows for other in rows if one < other and one.replace("2:", ":") != other]
    return [Correlated(pair, round(float(rows[pair[0]] @ rows[pair[1]]), 3)) for pair in pairs]


def market(dice: Dice, factors: dict[str, int], assets: Sequence[Asset] = ()) -> Hybrid:
    """`factors` gives each currency's number of them, the market's own first."""
    (home, *others), held = factors, {code: _rates(dice, count) for code, count in factors.items()}
    currencies = {code: Currency(held[code], _fx(dice, _IN_DOLLARS[code] / _IN_DOLLARS[home])) for code in others}
    names = [f"rate:{code}" for code in factors if factors[code]] + [f"fx:{code}" for code in others]
    names += [asset.name for asset in assets]
    return Hybrid(held[home], home, currencies, assets, _correlations(dice, names, held))


def assets(dice: Dice, life: float, currencies: Sequence[str], has_dividends: bool) -> list[Asset]:
    drawn = markets.black_scholes(dice, life, len(currencies), has_dividends).assets
    return [replace(asset, name=f"S{n}", currency=currencies[n]) for n, asset in enumerate(drawn)]


def struck_on_currency(trade: engine.Option, model: Hybrid, code: str, paid_in: str) -> engine.Option:
    """From one that was drawn for a spot of 100."""
    scale = JointLaw(model, [1.0]).fx(code, paid_in, 0.0).expected / 100

    def scaled(level: float) -> float:
        return float(f"{scale * level:.5g}")

    average, barrier = trade.average, trade.barrier
    return replace(
        trade,
        strike=scaled(trade.strike),
        underlying=engine.Underlying("fx", currency=code),
        average=average and replace(average, past_fixings=tuple(map(scaled, average.past_fixings))),
        barrier=barrier and replace(barrier, level=scaled(barrier.level), rebate=scaled(barrier.rebate)),
        currency=paid_in,
    )


CURRENCY_LIKE = BlackScholes(0.0, [Asset(100.0, 0.1)])
"""For drawing strikes and barriers."""


@dataclass(frozen=True)
class JointPricing(Pricing):
    """`size` is in the market's currency. Where the oracle's Greeks would be too rough or slow, the price alone."""

    has_greeks: bool = True

    def run(self, simulation: engine.Simulation) -> tuple[list[Number], Sequence[str]]:
        result = engine.price(self.product, self.model, simulation, ["greeks"] * self.has_greeks)
        price = Number(Output("price"), result.price, result.standard_error, TOLERANCES["price"], self.size)
        return [price, *(self._greeks(result.greeks) if self.has_greeks else ())], result.warnings

    def _greeks(self, greeks: engine.Greeks) -> Iterator[Number]:
        own = ("delta", "gamma", "vega") * bool(self.model.assets)
        found = {name: getattr(greeks, name) for name in (*own, "rho", "theta", "rate_vega")}
        for code, each in (greeks.currencies or {}).items():
            found |= {f"currencies.{code}.{name}": value for name, value in vars(each).items()}
        for field, estimates in found.items():
            name = field.split(".")[-1].removeprefix("fx_").replace("rate_vega", "vega under Hull-White")
            for index, each in enumerate(estimates) if isinstance(estimates, tuple) else [(None, estimates)]:
                output, tolerance = Output(field, index), TOLERANCES[name]
                if each is not None:
                    spot = level_of(self.model, output) if tolerance.spot_power else 1.0
                    yield Number(output, each.value, each.standard_error, tolerance, self.size, spot)


def priced(trade: OnAssets, model: Hybrid, oracle: Oracle, has_greeks: bool = True) -> JointPricing:
    law = JointLaw(model, [1.0])
    alone = BlackScholes(0.0, [Asset(underlyings(trade, law, 0.0)[0].expected, 0.1)])
    return JointPricing(
        trade, model, trades.size_of(trade, alone) * law.spot(currency_of(trade, model)), oracle, has_greeks
    )
