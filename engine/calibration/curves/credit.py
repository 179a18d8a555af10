"""A party's or an issuer's CDS spreads, stripped over the market's discount curve."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.checked import with_changes
from engine.base.errors import require
from engine.calibration.curves.default_swaps import Stripped, strip
from engine.calibration.fit import Fit, FittedHazard, linearised, rate_buckets
from engine.calibration.shelf import kept
from engine.interfaces.model import Model
from engine.market import dates
from engine.market.credit import Credit
from engine.market.curves import Curve
from engine.market.quoted_curves import CdsSpreads
from engine.market.time_axis import TimeAxis

_SECONDS_PER_QUOTE, _SECONDS_PER_PREMIUM = 2e-3, 3e-5
_REFIT_SECONDS_PER_QUOTE = 4e-4  # with its share of the Jacobian


class _Curves(NamedTuple):
    hazard: Curve
    discount: Curve


def _discount_curve(model: Model, field: str) -> Curve:
    rate = getattr(model, "rate", None)
    require(rate is not None, field, "Spreads are stripped over the market's rate curve, and this model has none.")
    return Curve.of(rate)  # type: ignore[arg-type]


def _stripped(credit: Credit, model: Model, axis: TimeAxis, field: str) -> tuple[FittedHazard, Fit] | None:
    spreads, place = credit.hazard_rate, f"{field}.hazard_rate"
    if not isinstance(spreads, CdsSpreads):
        return None
    spreads.check(place)
    message = "A spread pays for a loss: send a decimal (0.4 for 40%), from 0 to below 1."
    require(0 <= credit.recovery < 1, f"{field}.recovery", message)
    tenors = [dates.tenor_in_years(tenor) for tenor in spreads.quotes]
    found = kept(strip, spreads, credit.recovery, axis.valuation_date, _discount_curve(model, place), place)
    seconds = _SECONDS_PER_QUOTE * len(tenors) + _SECONDS_PER_PREMIUM * 4 * sum(tenors)
    # Before a roll a contract ends up to a quarter short of its tenor, and is still the quote for that tenor.
    reach = max(found.curve.times[-1], *tenors)
    hazard = _hazard(found, credit.recovery, model, place)
    return hazard, Fit(
        model,
        found.report,
        lambda market, _: market,
        rate_buckets(found.report),
        found.warnings,
        seconds,
        _REFIT_SECONDS_PER_QUOTE * len(found.swaps),
        reach=reach,
        hazard=hazard,
    )


def _hazard(stripped: Stripped, recovery: float, model: Model, field: str) -> FittedHazard:
    def spreads(curves: _Curves) -> Floats:
        return np.array([swap.spread(*curves, recovery) for swap in stripped.swaps])

    def with_rates(curves: _Curves, rates: Floats) -> _Curves:
        return curves._replace(hazard=Curve(curves.hazard.times, tuple(rates.tolist())))

    fitted = _Curves(stripped.curve, _discount_curve(model, field))
    refit = linearised(fitted, np.array(stripped.curve.values), with_rates, spreads)
    return FittedHazard(
        stripped.curve,
        lambda market, shifts: refit(fitted._replace(discount=_discount_curve(market, field)), shifts).hazard,
    )


def fit_party(credit: Credit, model: Model, axis: TimeAxis, field: str) -> tuple[Credit, list[Fit]]:
    """The credit on the axis, checked, and with its fit if it was quoted."""
    if found := _stripped(credit, model, axis, field):
        credit = with_changes(credit, field, hazard_rate=found[0].curve)
    credit = axis.resolve(credit, field)
    credit.loss_weights(np.zeros(0), field)
    return credit, [found[1]] if found else []


def fit_issuer(product: Any, model: Model, axis: TimeAxis, field: str) -> tuple[Any, list[Fit]]:
    """The `product`, not yet on the axis, with a plain hazard curve in any `credit` that it has."""
    credit, place = getattr(product, "credit", None), f"{field}.credit"
    if not isinstance(credit, Credit) or not (found := _stripped(credit, model, axis, place)):
        return product, []
    hazard, fit = found

    def refit_product(resolved: Any, market: Model, shifts: Floats) -> Any:
        vars(resolved := copy.copy(resolved))["credit"] = Credit(hazard.refit(market, shifts), credit.recovery)
        return resolved

    # Not `with_changes`: whether the product still holds dates is for its own `on_axis` to find.
    vars(product := copy.copy(product))["credit"] = with_changes(credit, place, hazard_rate=hazard.curve)
    return product, [replace(fit, refit_product=refit_product)]
