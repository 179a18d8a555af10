"""Random markets of assets."""

import math
from collections.abc import Sequence

import numpy as np

from engine import (
    Asset,
    BlackScholes,
    Curve,
    Dividend,
    ForwardCurve,
    Heston,
    LocalVolatility,
    MeanReverting,
    VolatilityCurve,
    VolatilitySurface,
)
from validation.dice import Dice, years
from validation.oracles.diffusions import diffusion_of

AssetModel = BlackScholes | LocalVolatility | Heston | MeanReverting

_PILLARS = (0.25, 1.0, 2.0, 5.0)
_EXPIRIES = (1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0)


def _spot(dice: Dice) -> float:
    return round(math.exp(dice.between(math.log(10), math.log(500))), 2)


def _rate(dice: Dice) -> float | Curve:
    level = dice.between(-0.005, 0.07)
    if dice.chance(0.6):
        return level
    slope = dice.between(-0.015, 0.02)
    return Curve(_PILLARS, tuple(round(level - slope * math.expm1(-time / 2), 5) for time in _PILLARS))


def _volatility(dice: Dice) -> float | VolatilityCurve:
    level = dice.between(0.12, 0.55)
    if dice.chance(0.7):
        return level
    front = dice.between(-0.25, 0.35)
    return VolatilityCurve(_PILLARS, tuple(round(level * (1 + front * math.exp(-time)), 4) for time in _PILLARS))


def _payouts(dice: Dice, spot: float, life: float, kinds: Sequence[str]) -> dict:
    kind, annual = dice.pick(kinds), dice.between(0.005, 0.06)
    if kind in ("none", "yield"):
        return {"dividend_yield": annual if kind == "yield" else 0.0}
    if kind == "curve":
        return {"dividend_yield": Curve((0.5, 2.0), (annual, round(annual * dice.between(0.7, 1.3), 4)))}
    period = dice.pick((91, 182, 365))
    times, share = years(range(dice.next_date(period), round(365 * life) + 1, period)), annual * period / 365
    size = {"amount": round(share * spot, 2)} if kind == "cash" else {"fraction": round(share, 4)}
    return {"dividends": tuple(Dividend(time, **size) for time in times)}


_SMOOTH = ("none", "yield", "yield", "curve")
_ANY = (*_SMOOTH, "cash", "cash", "fraction")


def _correlation(dice: Dice, assets: int) -> float | tuple | None:
    if assets <= 2:
        return None if assets == 1 else dice.between(-0.3, 0.9, 2)
    loadings = [dice.between(0.3, 0.92, 2) for _ in range(assets)]
    return tuple(
        tuple(1.0 if i == j else round(a * b, 4) for j, b in enumerate(loadings)) for i, a in enumerate(loadings)
    )


def black_scholes(dice: Dice, life: float, assets: int = 1, has_dividends: bool = True) -> BlackScholes:
    spots, kinds = _spots(dice, assets), _ANY if has_dividends else _SMOOTH
    drawn = [Asset(spot, _volatility(dice), **_payouts(dice, spot, life, kinds)) for spot in spots]
    return BlackScholes(_rate(dice), drawn, _correlation(dice, assets))


def _spots(dice: Dice, assets: int) -> list[float]:
    """Of one size, so that each can be the best or the worst."""
    first = _spot(dice)
    return [first, *(round(first * dice.between(0.85, 1.15), 2) for _ in range(assets - 1))]


def _surface(dice: Dice, spot: float, life: float, rate: float) -> VolatilitySurface:
    """Gatheral and Jacquier's SSVI, which is free of arbitrage, quoted out to far strikes."""
    volatility, skew, steepness = dice.between(0.15, 0.4), dice.between(-0.75, -0.1), dice.between(0.4, 1.0)
    times = np.array(_EXPIRIES[: max(np.searchsorted(_EXPIRIES, life) + 1, 3)])[:, np.newaxis]
    reach = volatility * math.sqrt(times.max())
    logs = (
        0.25
        * volatility
        * np.sinh(np.linspace(-np.arcsinh(28 * reach / volatility), np.arcsinh(16 * reach / volatility), 25))
    )
    strikes, level = [float(f"{strike:.4g}") for strike in spot * np.exp(logs)], volatility**2 * times
    x = steepness / np.sqrt(level * (1 + level)) * (np.log(np.array(strikes) / spot) - rate * times)
    quotes = volatility * np.sqrt((1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2)) / 2)
    return VolatilitySurface(tuple(times.ravel().tolist()), tuple(strikes), tuple(map(tuple, quotes.round(5).tolist())))


def local_volatility(dice: Dice, life: float, assets: int = 1) -> LocalVolatility:
    rate, drawn = _rate(dice), []
    for spot in _spots(dice, assets):
        payouts = _payouts(dice, spot, life, (*_SMOOTH, "fraction"))
        carry = diffusion_of(BlackScholes(rate, [Asset(spot, 0.2, **payouts)])).carry(0, life) / life
        carry -= sum(each.fraction for each in payouts.get("dividends", ())) / max(life, 1.0)
        drawn.append(Asset(spot, _surface(dice, spot, life, float(carry)), **payouts))
    return LocalVolatility(rate, drawn, _correlation(dice, assets))


def heston(dice: Dice, life: float) -> Heston:
    """As fitted to equity smiles, so the Feller condition mostly fails."""
    spot, v0, theta = _spot(dice), round(dice.between(0.12, 0.4) ** 2, 4), round(dice.between(0.16, 0.35) ** 2, 4)
    kappa, xi, rho = dice.between(0.7, 4, 2), dice.between(0.25, 0.9, 2), dice.between(-0.85, -0.2, 2)
    return Heston(_rate(dice), [Asset(spot, **_payouts(dice, spot, life, _ANY))], v0, kappa, theta, xi, rho)


def mean_reverting(dice: Dice, life: float) -> MeanReverting:
    """A commodity, mostly with a seasonal forward curve."""
    spot, forward = _spot(dice), None
    if dice.chance(0.75):
        swing, phase, trend = dice.between(0, 0.2), dice.between(0, 2 * math.pi), dice.between(-0.08, 0.08)
        times = np.arange(math.ceil(12 * life) + 1) / 12
        prices = spot * np.exp(swing * (np.sin(2 * math.pi * times + phase) - math.sin(phase)) + trend * times)
        forward = ForwardCurve(tuple(times.tolist()), tuple(prices.round(2).tolist()))
    return MeanReverting(_rate(dice), [Asset(spot, dice.between(0.25, 0.9), forward=forward)], dice.between(0.3, 6, 2))


def one_asset(dice: Dice, life: float) -> AssetModel:
    """Every model in turn, and the commonest twice."""
    return dice.in_turn((black_scholes, heston, local_volatility, mean_reverting, black_scholes))(dice, life)


def deviation(model: AssetModel, time: float, asset: int = 0) -> float:
    """A typical one of the log-spot at `time`."""
    return math.sqrt(diffusion_of(model).variance(asset, time))


def strike_near(dice: Dice, model: AssetModel, life: float, level: float | None = None) -> float:
    """Within 1.3 deviations of `level`, by default the spot, and within a factor of 1.6."""
    level = level or model.assets[0].spot
    return round(level * math.exp(dice.between(-1, 1) * min(1.3 * deviation(model, life), 0.47)), 2)
