"""The inputs of a joint market's Greeks, part by part."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from engine.interfaces.model import Risk
from engine.models.black_scholes import BlackScholes
from engine.models.equity import VOLATILITY_BUMP, spot_bump
from engine.models.joint.parts import Parts, asset_part, fx_part, rate_parts

# For the bump of an FX rate that has no time or volatility to move. A smaller one would lose gamma to rounding, since a
# swap's value is the small difference of its notionals.
_STILL_DEVIATION = 0.1


def market_risks(market: Parts, horizon: float) -> list[Risk]:
    risks = [risk for index in range(len(market.assets)) for risk in asset_risks(market, index, horizon)]
    for code in market.codes[1:]:
        variance = float(market.volatility(fx_part(code)).variance([horizon])[0])
        risks += [fx_delta(market, code, market.home, variance), fx_vega(market, code)]
    return risks + [risk for code in market.codes for risk in rate_risks(market, code, horizon)]


def asset_risks(market: Parts, index: int, horizon: float) -> list[Risk]:
    alone = BlackScholes.unchecked(rate=0.0, assets=(market.assets[index],))
    delta, vega, *_ = alone.risks(horizon)
    put_back = functools.partial(_through, lambda bumped: market.with_asset(index, bumped.assets[0]))
    return [
        replace(delta, bumped=functools.partial(put_back, delta), row=index, part=asset_part(index)),
        replace(vega, bumped=functools.partial(put_back, vega), part=asset_part(index)),
    ]


def fx_delta(market: Parts, code: str, own: str, variance: float) -> Risk:
    """By the price of `code` in the currency `own`, with every other currency's price in that one held still."""
    level = market.spot(code) / market.spot(own)

    def bumped(bump: float) -> Any:
        varied, growth = market, 1 + bump / level
        for each in market.codes[1:] if code == market.home else [code]:
            varied = varied.with_fx(each, spot=market.spot(each) * (growth if each == code else 1 / growth))
        return varied

    size = spot_bump(level, float(np.sqrt(variance)) or _STILL_DEVIATION)
    return Risk("delta", bumped, size, level=level, part=fx_part(code))


def fx_vega(market: Parts, code: str) -> Risk:
    curve = market.volatility(fx_part(code))

    def bumped(bump: float) -> Any:
        return market.with_fx(code, volatility=curve.shifted(bump))

    return Risk("vega", bumped, VOLATILITY_BUMP, room=min(curve.values), part=fx_part(code))


def rate_risks(market: Parts, code: str, horizon: float) -> list[Risk]:
    """Where its rates are sure, a currency has no vega."""
    put_back = functools.partial(_through, functools.partial(market.with_rates, code))
    risks = labelled(market, code, market.rates_of(code).risks(horizon))
    return [replace(risk, bumped=functools.partial(put_back, risk)) for risk in risks]


def labelled(market: Parts, code: str, risks: list[Risk]) -> list[Risk]:
    """A currency's own `risks`, with their parts, and their curves' paths in the market."""
    vegas, renamed, found = iter(market.rate_parts(code)), market.renaming(code), []
    for risk in risks:
        part = next(vegas, None) if risk.greek == "vega" else rate_parts(code, 1)[0]
        pillar = risk.pillar and (renamed(f"market.{risk.pillar[0]}").removeprefix("market."), risk.pillar[1])
        found += [replace(risk, part=part, pillar=pillar)] if part else []
    return found


def _through(put_back: Callable[[Any], Any], risk: Risk, bump: float) -> Any:
    return put_back(risk.bumped(bump))
