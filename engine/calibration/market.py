"""The one step before pricing: a market as it was sent, to a model in years with every parameter set."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from engine.base.cancellation import stop_if_cancelled, watching_for
from engine.base.checked import checked_arguments
from engine.base.settings import DEFAULT_RUN, Run
from engine.calibration.fit import Bucket, Fit, Setting
from engine.calibration.swaptions.stage import fit_swaptions
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.market.time_axis import TimeAxis
from engine.results import Calibration

_STAGES: Sequence[Callable[[Model, Setting], Iterator[Fit]]] = (fit_swaptions,)
"""In order. Each sees the curves and all that was fitted before it, and yields nothing for a model that is not its."""


@dataclass(frozen=True)
class Calibrated:
    """A market, and any trade that it was fitted for, as the engine prices them."""

    model: Model
    product: Any
    fits: Sequence[Fit]

    @property
    def warnings(self) -> list[str]:
        return [warning for fit in self.fits for warning in fit.warnings]

    @property
    def report(self) -> Calibration | None:
        parts = tuple(fit.report for fit in self.fits if fit.report.quotes)
        return Calibration(parts, tuple(self.warnings)) if parts else None

    @property
    def seconds(self) -> float:
        """As if nothing were kept, so that a verdict does not depend on earlier requests."""
        return sum(fit.seconds for fit in self.fits)

    @property
    def risk_seconds(self) -> float:
        """To build the models of all the `risks`, once each."""
        later = np.cumsum([fit.refit_seconds for fit in reversed(self.fits)])[::-1]
        return float(later @ [len(fit.buckets) for fit in self.fits])

    def risks(self, horizon: float) -> list[Risk]:
        """The model's own, which hold the fitted parameters still, and then one for each bucket of quotes."""
        by_quote = [
            Risk(
                "dv01" if bucket.greek == "dv01" else "vega_by_quote",
                functools.partial(self._moved, position, bucket),
                bucket.size,
                room=bucket.room,
                quote=(fit.report.field, bucket.name),
            )
            for position, fit in enumerate(self.fits)
            for bucket in fit.buckets
        ]
        return [*self.model.risks(horizon), *by_quote]

    def _moved(self, position: int, bucket: Bucket, bump: float) -> Model:
        """Whatever was fitted later is fitted again, to quotes that have not moved."""
        model: Model = self.fits[position].refit(self.model, bump * bucket.shifts)
        for later in self.fits[position + 1 :]:
            model = later.refit(model, np.zeros(later.quote_count))
        return model


def calibrated(model: Model, axis: TimeAxis, product: Product[Any] | None = None) -> Calibrated:
    model = axis.resolve(model, "market")
    if product is not None:
        product = axis.resolve_product(product, model, "product")
    fits: list[Fit] = []
    for stage in _STAGES:
        stop_if_cancelled()
        fits += stage(model, Setting(axis, product))
        model = fits[-1].model if fits else model
    return Calibrated(model, product, fits)


@dataclass(frozen=True)
class CalibratedMarket:
    """`model` holds parameters in place of quotes, and years in place of dates. It prices as the quoted one does."""

    model: Model
    calibration: Calibration
    warnings: tuple[str, ...]


@checked_arguments
def calibrate(
    model: Model,
    product: Product[Any] | None = None,
    *,
    valuation_date: date | None = None,
    run: Run = DEFAULT_RUN,
) -> CalibratedMarket:
    """Fit whatever `model` holds as quotes, as `price` does for `product`; without one, as `exposure` does."""
    axis = TimeAxis(valuation_date)
    with watching_for(run.cancel):
        market = calibrated(model, axis, product)
    return CalibratedMarket(market.model, market.report or Calibration((), ()), (*axis.warnings, *market.warnings))
