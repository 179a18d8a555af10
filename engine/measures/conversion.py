"""A result in a trade's own currency, restated in the market's at today's FX rate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from engine.base.estimates import Estimate, Iteration, Progress, Sampled, WithAmounts
from engine.base.settings import Run, Simulation
from engine.interfaces.flow_report import CashFlows
from engine.interfaces.view import View
from engine.measures.assembly import NO_RISK
from engine.results import CurrencyGreeks, Greeks, PriceResult

_Amounts = TypeVar("_Amounts")


def in_own_currency(simulation: Simulation, view: View) -> Simulation:
    if view.spot == 1 or simulation.target_error is None:
        return simulation
    return replace(simulation, target_error=simulation.target_error / view.spot)


def reporting(run: Run, view: View) -> Run:
    """A run whose progress is told in the market's currency."""
    if view.spot == 1 or (tell := run.on_progress) is None:
        return run

    def on_progress(progress: Progress) -> None:
        steps = tuple(_iteration(step, view.spot) for step in progress.convergence)
        tell(Progress(progress.fraction, _times(view.spot, progress.estimate), steps))

    return replace(run, on_progress=on_progress)


def restated(message: str, view: View) -> str:
    """With its paths as they are in the request, and the currency of any amounts if that is not the market's."""
    is_foreign = bool(view.spots) and view.currency not in (None, next(iter(view.spots), None))
    return view.renamed(message) + f" These amounts are in {view.currency}." * (
        is_foreign and isinstance(message, WithAmounts)
    )


def converted(result: PriceResult, view: View) -> PriceResult:
    """An exercise boundary and a flow's amount stay as they are."""
    home, spot, bounds = next(iter(view.spots), ""), view.spot, result.bounds
    if not view.spots or view.currency in (None, home):
        return result
    price = Estimate(result.price, result.standard_error).with_noise(result.noise)
    scaled = _scaled(result, spot, "price", "standard_error", "accrued", "bias_estimate")
    bounds = bounds and replace(bounds, note=bounds.note and restated(bounds.note, view))
    return replace(
        scaled,
        convergence=tuple(_iteration(step, spot) for step in result.convergence),
        bounds=bounds and replace(bounds, lower=_times(spot, bounds.lower), upper=_times(spot, bounds.upper)),
        cash_flows=result.cash_flows and _cash_flows(result.cash_flows, spot),
        greeks=result.greeks and _greeks(result.greeks, price, view.currency or "", home, view.spots),
    ).with_noise(scaled.noise)


def _scaled(amounts: _Amounts, factor: float, *names: str) -> _Amounts:
    changes = {name: factor * value for name in names if (value := getattr(amounts, name)) is not None}
    scaled = replace(amounts, **changes)  # type: ignore[type-var]
    if isinstance(amounts, Sampled) and isinstance(scaled, Sampled) and amounts.noise is not None:
        scaled.with_noise(factor * amounts.noise)
    return scaled


def _times(factor: float, estimates: Any) -> Any:
    """Of an estimate, a tuple of them, or None."""
    if isinstance(estimates, tuple):
        return tuple(_times(factor, each) for each in estimates)
    return estimates and _scaled(estimates, factor, "value", "standard_error")


def _iteration(step: Iteration, spot: float) -> Iteration:
    return _scaled(step, spot, "price", "standard_error")


def _cash_flows(flows: CashFlows, spot: float) -> CashFlows:
    legs = tuple(replace(leg, value=spot * leg.value, flows=_times(spot, leg.flows)) for leg in flows.legs)
    return replace(_scaled(flows, spot, "value", "standard_error"), legs=legs)


def _greeks(own: Greeks, price: Estimate, code: str, home: str, spots: Mapping[str, float]) -> Greeks:
    """The value is s v(X), for the own currency's FX rate s, and others' rates X in the own currency: theirs over s."""
    spot, crosses = spots[code], dict(own.currencies or {})
    currencies = {
        other: CurrencyGreeks(
            each.fx_delta,
            _times(1 / spot, each.fx_gamma),
            *_times(spot, (each.fx_vega, each.rho, each.rate_vega)),
        )
        for other, each in crosses.items()
        if other != home
    }
    levels = {other: spots[other] / spot for other, each in crosses.items() if each.fx_delta != NO_RISK}
    through = [_times(level, crosses[other].fx_delta) for other, level in levels.items()]
    value = price.value - sum(each.value for each in through)
    delta = Estimate(value, math.hypot(price.standard_error, *(each.standard_error for each in through)))
    if price.noise is not None and all(each.noise is not None for each in through):
        delta.with_noise(price.noise - sum(each.noise for each in through))
    # With several others it would need their cross gammas.
    gammas = [_times(level**2 / spot, crosses[other].fx_gamma) for other, level in levels.items()]
    gamma = None if len(gammas) > 1 else next(iter(gammas), NO_RISK)
    currencies[code] = replace(currencies[code], fx_delta=delta, fx_gamma=gamma)
    names = ("delta", "gamma", "vega", "rho", "theta", "rho_by_pillar", "dv01", "vega_by_quote", "rate_vega")
    return replace(own, **{name: _times(spot, getattr(own, name)) for name in names}, currencies=currencies)
