"""How precise a desk needs each Greek to be, and the warning for those that are not."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from engine.base.estimates import Estimate, WithAmounts
from engine.interfaces.model import Risk
from engine.kernels.layout import UNIT
from engine.market.amounts import BASIS_POINT
from engine.measures.assembly import field_of
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for

# A share of the Greek itself, and a floor for one near 0. The floor is a share of the trade's strike or notional, for
# delta per spot and for gamma per spot squared. Several assets share one floor.
_TOLERANCES = {"delta": (0.02, 0.005), "gamma": (0.1, 0.1), "vega": (0.05, 0.005), "rho": (0.05, 0.005)}
_BY_QUOTE = {"dv01": ("rho", BASIS_POINT), "vega_by_quote": ("vega", 1.0)}  # whose tolerance, and in what unit
_OF_RATE_VEGA = 4  # times the floor, beside assets or FX rates, whose volatilities are ten times a rate's or more
_THETA_TOLERANCE = (0.1, 0.005)
_STANDARD_ERRORS = 3.5  # so that a Greek outside its tolerance all but never goes without a warning
_MOST_NAMED = 4


@dataclass(frozen=True)
class Tolerance:
    """How far the Greek in the result's `field` may be off."""

    field: str
    share: float
    floor: float

    def used_by(self, estimate: Estimate, bias: float = 0.0) -> float:
        """The share of the tolerance that the estimate's error could take."""
        return (_STANDARD_ERRORS * estimate.standard_error + bias) / (self.share * abs(estimate.value) + self.floor)


def tolerances(
    problem: Problem, risks: Sequence[Risk], at_stake: float, home: str = "", own: str = ""
) -> list[Tolerance]:
    """In the order of `risks`, with gamma after each delta, and then theta. `at_stake` stands in for a size.

    `home` is the market's currency, and `own` the trade's.
    """
    size = float(workspace_for(problem).record(problem.paths, 0)[0, problem.paths.first_rows.record + UNIT, 0])
    if not problem.contract.smoothness.unit_is_size:
        size = at_stake or size
    assets, asset, pillar = max(sum(risk.greek == "delta" for risk in risks), 1), -1, -1

    def of(greek: str, field: str, scale: float) -> Tolerance:
        share, floor = _TOLERANCES[greek]
        return Tolerance(field, share, floor * size * scale)

    found, quotes = [], Counter[str]()
    vegas, vega = sum(risk.greek == "vega" for risk in risks), itertools.count()
    for risk in risks:
        asset, pillar = asset + (risk.greek == "delta"), pillar + (risk.greek == "pillar")
        suffix = f".{asset}" if assets > 1 else ""
        if risk.greek == "delta":
            for order, name in ((1, "delta"), (2, "gamma")):
                found.append(of(name, field_of(risk, name, home, own) or name + suffix, risk.level**-order / assets))
        elif risk.greek == "vega":
            plain = f"vega.{next(vega)}" if vegas > 1 else "vega"
            is_of_rates = asset >= 0 and (risk.part or "").startswith("rate")
            found.append(
                of("vega", field_of(risk, "vega", home) or plain, _OF_RATE_VEGA if is_of_rates else 1 / assets)
            )
        elif risk.greek in _BY_QUOTE:
            like, unit = _BY_QUOTE[risk.greek]
            found.append(of(like, f"{risk.greek}.{quotes[risk.greek]}", unit))
            quotes[risk.greek] += 1
        elif risk.greek == "rho":
            found.append(of("rho", field_of(risk, "rho", home) or "rho", 1.0))
        else:
            found.append(of("rho", f"rho_by_pillar.{pillar}", 1.0))
    return [*found, Tolerance("theta", _THETA_TOLERANCE[0], _THETA_TOLERANCE[1] * size)]


def imprecise(needs: Sequence[Tolerance], estimates: Sequence[Estimate], biases: Sequence[float]) -> list[str]:
    """A warning for the Greeks that are too noisy to use, and one for those that the grid of dates may bias."""
    noisy, biased = [], []
    for need, estimate, bias in zip(needs, estimates, biases, strict=True):
        if not need.used_by(estimate) <= 1:
            noisy.append((need.field, f"{estimate.value:.3g} ± {estimate.standard_error:.2g}"))
        elif need.used_by(estimate, bias) > 1:
            biased.append((need.field, f"{estimate.value:.3g}, by about {bias:.2g}"))
    warnings = [f"Too imprecise to hedge on: {_listed(noisy)}. More paths may help."] if noisy else []
    if biased:
        warnings.append(
            f"The grid of exercise dates may bias these by more than their standard errors show: {_listed(biased)}."
        )
    return [*map(WithAmounts, warnings)]


def _listed(figures: Sequence[tuple[str, str]]) -> str:
    """Every kind of Greek is named, however many assets or pillars there are."""
    named = [f"{field} ({figure})" for field, figure in figures[:_MOST_NAMED]]
    if rest := figures[_MOST_NAMED:]:
        kinds = dict.fromkeys(field.partition(".")[0] for field, _ in rest)
        named.append(f"and {len(rest)} more ({', '.join(kinds)})")
    return ", ".join(named)
