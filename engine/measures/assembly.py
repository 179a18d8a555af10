"""From one estimate for each risk to the Greeks as a result lists them."""

from collections.abc import Sequence
from typing import Any

from engine.base.estimates import Estimate
from engine.interfaces.model import Model, Risk
from engine.results import CurrencyGreeks, Greeks, PillarRho, QuoteRisk

NO_RISK = Estimate(0.0, 0.0)


def assemble(risks: Sequence[Risk], found: Sequence[Estimate], market: Model) -> Greeks:
    """`found` is in the order of `risks`, with gamma after each delta, and then theta.

    `market` is the model as it was sent. In a joint one the risks name their parts, and may leave some out.
    """
    named = [(name, risk) for risk in risks for name in (("delta", "gamma") if risk.greek == "delta" else [risk.greek])]
    figures = [(name, risk, estimate) for (name, risk), estimate in zip(named, found, strict=False)]

    def of(greek: str, *parts: str | None) -> tuple[Estimate, ...]:
        return tuple(estimate for name, risk, estimate in figures if name == greek and risk.part in parts)

    def one(greek: str, part: str) -> Estimate:
        return next(iter(of(greek, part)), NO_RISK)

    def by_quote(greek: str) -> tuple[QuoteRisk, ...] | None:
        quoted = [(risk.quote, estimate) for name, risk, estimate in figures if name == greek and risk.quote]
        return tuple(_named(QuoteRisk, quote, each) for quote, each in quoted) or None

    def rate_vega(code: str) -> tuple[Estimate, ...]:
        return of("vega", f"rate:{code}", f"rate2:{code}")

    by_pillar = [_named(PillarRho, risk.pillar, each) for _, risk, each in figures if risk.pillar]
    listed = tuple(by_pillar) or None, by_quote("dv01"), by_quote("vega_by_quote")
    if not any(risk.part for risk in risks):
        return Greeks(of("delta", None), of("gamma", None), of("vega", None), of("rho", None)[0], found[-1], *listed)

    home, assets = getattr(market, "currency", None) or "", range(len(getattr(market, "assets", ())))
    delta, gamma, vega = (tuple(one(greek, f"asset:{n}") for n in assets) for greek in ("delta", "gamma", "vega"))
    codes = [risk.part.partition(":") for risk in risks if risk.part]
    currencies = {
        code: CurrencyGreeks(
            one("delta", f"fx:{code}"),
            one("gamma", f"fx:{code}"),
            one("vega", f"fx:{code}"),
            one("rho", f"rate:{code}"),
            rate_vega(code),
        )
        for kind, _, code in codes
        if kind == "fx" or (kind == "rate" and code != home)
    }
    own = vega if assets else rate_vega(home), one("rho", f"rate:{home}"), found[-1]
    return Greeks(delta, gamma, *own, *listed, rate_vega(home) or None, currencies or None)


def _named(kind: Any, names: tuple[Any, ...], estimate: Estimate) -> Any:
    return kind(*names, estimate.value, estimate.standard_error).with_noise(estimate.noise)


def field_of(risk: Risk, greek: str, home: str, own: str = "") -> str | None:
    """Where a joint market's Greek stands in the result. The `home` currency's FX rate is the `own` one's, inverted."""
    kind, _, name = (risk.part or "").partition(":")
    if kind == "asset":
        return f"{greek}.{name}"
    if kind == "fx":
        return f"currencies.{own if name == home else name}.fx_{greek}"
    field = "rate_vega" if greek == "vega" else greek
    return None if not kind else field if name == home else f"currencies.{name}.{field}"
