"""The one step before pricing: a market as it was sent, to a model in years with every parameter set."""

import functools
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from engine.base.cancellation import stop_if_cancelled, watching_for
from engine.base.checked import checked_arguments
from engine.base.errors import InputError
from engine.base.settings import DEFAULT_RUN, Run
from engine.calibration.curves.credit import fit_issuer, fit_party
from engine.calibration.curves.stage import QuotedCurves, borrowed_curves, fit_curves
from engine.calibration.fit import Bucket, Fit, Setting
from engine.calibration.joint import JointFits
from engine.calibration.surfaces.heston_stage import fit_heston_surface
from engine.calibration.surfaces.stage import repair_surfaces
from engine.calibration.surfaces.strike_stage import read_at_the_strike
from engine.calibration.swaptions.stage import fit_swaptions
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.interfaces.view import View
from engine.market.credit import Credit
from engine.market.joint import JointMarket
from engine.market.rates import RatesMarket
from engine.market.time_axis import TimeAxis
from engine.models.hull_white import HullWhite
from engine.models.hybrid import Hybrid
from engine.models.joint.risks import labelled
from engine.products.rates.product import RatesProduct
from engine.results import Calibration

_STAGES: Sequence[Callable[[Model, Setting], Iterator[Fit]]] = (
    fit_swaptions,
    repair_surfaces,
    read_at_the_strike,
    fit_heston_surface,
)
"""In order. Each sees the curves and all that was fitted before it, and yields nothing for a model that is not its."""

_NOTABLE_OVERRUN = 0.1  # years beyond a curve's last pillar; a roll or a lag takes a trade a few days past it
_BYTES_PER_QUOTE = 1500  # of a report: the engine's, a service's copy of it, and its text


@dataclass(frozen=True)
class Calibrated:
    """A market, and any trade that it was fitted for, as the engine prices them."""

    model: Model
    product: Any
    fits: Sequence[Fit]
    setting: Setting

    def beside(self, fits: Sequence[Fit]) -> "Calibrated":
        """With further `fits` that leave the model as it is, such as a counterparty's."""
        return replace(self, fits=(*self.fits, *fits))

    @functools.cached_property
    def view(self) -> View:
        """What the trade is priced in."""
        return self.model.view(self.product.observes())

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for fit in self.fits for warning in (*fit.warnings, *fit.find_warnings())]
        warnings += borrowed_curves(self.model, self.setting)
        for fit in self.fits:
            if fit.reach < math.inf and fit.reach + _NOTABLE_OVERRUN < self.setting.horizon < math.inf:
                warnings.append(
                    f"The quotes of {fit.report.field} reach {fit.reach:.3g} years, and there are flows up to "
                    f"{self.setting.horizon:.3g}. Beyond the last quote the average rate is held flat: send a longer "
                    "quote if the curve is needed there."
                )
        return warnings

    @property
    def report(self) -> Calibration | None:
        parts = tuple(fit.report for fit in self.fits if fit.report.quotes)
        return Calibration(parts, tuple(self.warnings)) if parts else None

    @property
    def report_bytes(self) -> int:
        return _BYTES_PER_QUOTE * sum(len(fit.report.quotes) for fit in self.fits)

    @property
    def seconds(self) -> float:
        """As if nothing were kept, so that a verdict does not depend on earlier requests."""
        return sum(fit.seconds for fit in self.fits)

    @property
    def seconds_by_fit(self) -> dict[int, float]:
        """By a number that equal fits share, in this process: among many trades, each is solved once."""
        return {hash((fit.report.field, repr(fit.report.parameters))): fit.seconds for fit in self.fits if fit.seconds}

    @property
    def risk_seconds(self) -> float:
        """To build the models of all the `risks`, once each."""
        later = np.cumsum([fit.refit_seconds for fit in reversed(self.fits)])[::-1]
        return float(later @ [len(fit.buckets) for fit in self.fits])

    def risks(self, horizon: float) -> list[Risk]:
        """The model's own, which hold the fitted parameters still, and then one for each bucket of quotes."""
        own = self.model.risks(horizon) if self.product is None else self.view.model.risks(horizon)
        if self.product is not None and isinstance(self.model, Hybrid) and isinstance(self.view.model, HullWhite):
            own = labelled(self.model, self.view.currency or "", own)
        moves_terms = any(fit.refit_product for fit in self.fits)
        by_quote = [
            replace(
                fit.risk(bucket, functools.partial(self._moved, position, bucket)),
                product=functools.partial(self._moved_product, position, bucket) if moves_terms else None,
            )
            for position, fit in enumerate(self.fits)
            for bucket in fit.buckets
        ]
        return [*own, *by_quote]

    def _shifts(self, position: int, bucket: Bucket, bump: float) -> Iterator[tuple[Fit, Any]]:
        """Whatever was fitted later and may rest on it is fitted again, to quotes that have not moved."""
        yield (fit := self.fits[position]), bump * bucket.shifts
        for later in self.fits[position + 1 :]:
            if later.part in (None, fit.part) or (_is_of_rates(fit) and not _is_of_rates(later)):
                yield later, np.zeros(later.quote_count)

    def _moved(self, position: int, bucket: Bucket, bump: float) -> Model:
        model = self.model
        for fit, shifts in self._shifts(position, bucket, bump):
            model = fit.refit(model, shifts)
        return model if self.product is None else model.view(self.product.observes()).model

    def _moved_product(self, position: int, bucket: Bucket, model: Model, bump: float) -> Any:
        product = self.product
        for fit, shifts in self._shifts(position, bucket, bump):
            product = fit.refit_product(product, model, shifts) if fit.refit_product else product
        return product


def _is_of_rates(fit: Fit) -> bool:
    return (fit.part or "").startswith("rate")


def calibrated(
    model: Model,
    axis: TimeAxis,
    product: Product[Any] | None = None,
    run: Run = DEFAULT_RUN,
    find_horizon: Callable[[], float] = lambda: math.inf,
) -> Calibrated:
    """`find_horizon` gives `Setting.horizon` where there is no `product`."""
    joint = JointFits(model, axis, run) if isinstance(model, Hybrid) else None
    curves = fit_curves(model, axis, run) if joint is None else QuotedCurves(joint.model)
    model, fits, view = curves.model, list(curves.fits), None
    if product is not None:
        view = model.view(product.observes())
        with axis.renaming(view.renamed):
            product, of_issuer = fit_issuer(product, view.model, axis, "product")
            product = axis.resolve_product(product, view.model, "product")
        fits, find_horizon = fits + of_issuer, functools.partial(_last_flow, product, view.model)
    setting = Setting(axis, product, curves.index, find_horizon, run)
    if joint is not None:
        model, of_parts = joint.rest(setting, view)
        return Calibrated(model, product, of_parts + fits, setting)
    for stage in _STAGES:
        stop_if_cancelled()
        fits += stage(model, setting)
        model = fits[-1].model if fits else model
    return Calibrated(model, product, fits, setting)


def _last_flow(product: Product[Any], model: Model) -> float:
    """A swaption's swap counts, however it is settled."""
    if isinstance(product, RatesProduct) and isinstance(model, RatesMarket):
        return float(product._position(model, 0.0, is_exposure=False).flows.paid.max())
    return end_of(product, model) or math.inf


def end_of(product: Product[Any], model: Model) -> float:
    """When the trade ends. One that cannot say gives 0, and is refused later."""
    maturity = getattr(product, "maturity", None)
    if isinstance(maturity, numbers.Real):
        return float(maturity)
    try:
        model = model.view(product.observes()).model if isinstance(model, Hybrid) else model
        events = product.exposure_schedule(model).events if isinstance(model, product.market_type | JointMarket) else ()
    except InputError:
        events = ()
    return float(max(events, default=0.0))


@dataclass(frozen=True)
class CalibratedMarket:
    """Each part holds parameters in place of quotes, and years in place of dates, and prices as the quoted one does."""

    model: Model
    counterparty: Credit | None
    own: Credit | None
    calibration: Calibration
    warnings: tuple[str, ...]


@checked_arguments
def calibrate(
    model: Model,
    product: Product[Any] | None = None,
    *,
    valuation_date: date | None = None,
    counterparty: Credit | None = None,
    own: Credit | None = None,
    run: Run = DEFAULT_RUN,
) -> CalibratedMarket:
    """Fit whatever is quoted, as `price` does for `product`; without one, as `exposure` does. Raises `InputError`."""
    axis, parties = TimeAxis(valuation_date), dict[str, Credit]()
    with watching_for(run.cancel):
        market = calibrated(model, axis, product, run)
        for name, party in (("counterparty", counterparty), ("own", own)):
            if party is not None:
                parties[name], fits = fit_party(party, market.model, axis, name)
                market = market.beside(fits)
    report, warnings = market.report or Calibration((), ()), (*axis.warnings, *market.warnings)
    return CalibratedMarket(market.model, parties.get("counterparty"), parties.get("own"), report, warnings)
