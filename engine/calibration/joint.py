"""A joint market is fitted part by part, by the stages that fit each part on its own."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from engine.base.arrays import Floats
from engine.base.errors import Renaming, require
from engine.base.settings import Run
from engine.calibration.curves.stage import borrowed_curves, fit_curves
from engine.calibration.fit import Fit, Setting
from engine.calibration.implied import fit_implied, with_spot_volatility
from engine.calibration.surfaces.strike_stage import read_at_the_strike
from engine.calibration.swaptions.stage import fit_swaptions
from engine.interfaces.view import View
from engine.market.delta_surface import Surface
from engine.market.quoted_curves import QuotedCurve
from engine.market.time_axis import TimeAxis
from engine.models.black_scholes import BlackScholes
from engine.models.hull_white import HullWhite
from engine.models.hybrid import Hybrid
from engine.models.joint.parts import asset_part, fx_part, rate_parts

_QUANTO_SMILE = (
    "market.assets.0.volatility is read at the option's strike, and so the quanto drift takes that volatility too. "
    "Away from the money the smile's true drift differs."
)


@dataclass(frozen=True)
class _Lens:
    """How one `part` is taken out of a joint market as a model of its own, and put back."""

    part: str
    get: Callable[[Hybrid], Any]
    put: Callable[[Hybrid, Any], Hybrid]
    renamed: Renaming

    @classmethod
    def of_rates(cls, model: Hybrid, code: str) -> "_Lens":
        return cls(
            rate_parts(code, 1)[0],
            lambda market: market.rates_of(code),
            lambda market, rates: market.with_rates(code, rates),
            model.renaming(code),
        )

    def lifted(self, fit: Fit, model: Hybrid) -> Fit:
        def refit(market: Hybrid, shifts: Floats) -> Hybrid:
            return self.put(market, fit.refit(self.get(market), shifts))

        changes = {self.renamed(path): value for path, value in fit.report.other_changes.items()}
        return replace(
            fit,
            model=self.put(model, fit.model),
            report=replace(fit.report, field=self.renamed(fit.report.field), other_changes=changes),
            refit=refit,
            warnings=[*map(self.renamed, fit.warnings)],
            find_warnings=lambda: map(self.renamed, fit.find_warnings()),
            part=self.part,
        )


class JointFits:
    """First the curves, which a trade's dates need; then, with `rest`, the volatilities that it depends on."""

    def __init__(self, model: Hybrid, axis: TimeAxis, run: Run) -> None:
        for index, asset in enumerate(model.assets):
            message = "In a joint market a currency has its own entry: send this under market.currencies."
            require(not isinstance(asset.dividend_yield, QuotedCurve), f"market.assets.{index}.dividend_yield", message)
        self._curves: dict[str, Sequence[Fit]] = {}
        self._indices: dict[str, str | None] = {}
        for code in model.codes:
            with axis.renaming(model.renaming(code)):
                curves = fit_curves(model.rates_of(code), axis, run)
            assert isinstance(curves.model, HullWhite)
            model = model.with_rates(code, curves.model)
            self._curves[code], self._indices[code] = curves.fits, curves.index
        self.model = axis.resolve(model, "market")

    def rest(self, setting: Setting, view: View | None) -> tuple[Hybrid, list[Fit]]:
        """The fitted model, and all the fits. Without a `view`, of every part."""
        model, fits = self.model, list[Fit]()
        parts = (
            list(model.joining.names)
            if view is None or view.parts is None
            else sorted(view.parts - {view.converted_by})
        )
        for code in _codes(model, parts):
            lens, own = _Lens.of_rates(model, code), replace(setting, index=self._indices[code])
            borrowed = functools.partial(
                borrowed_curves, lens.get(model), own, is_one_of_several=bool(model.currencies)
            )
            for number, fit in enumerate(self._curves[code]):
                fit = replace(fit, model=lens.get(model), find_warnings=fit.find_warnings if number else borrowed)
                fits.append(lens.lifted(fit, model))
            is_alone = view is not None and isinstance(view.model, HullWhite)
            with setting.axis.renaming(lens.renamed):
                for fit in fit_swaptions(lens.get(model), own if is_alone else replace(own, product=None)):
                    fits.append(lens.lifted(fit, model))
            model = fits[-1].model if fits else model  # type: ignore[assignment]
        model.joining.check(model)
        for part in _lognormal(model, parts):
            for fit in _fit_lognormal(model, part, setting):
                fits.append(fit)
                model = fit.model  # type: ignore[assignment]
        return model, fits


def _lognormal(model: Hybrid, parts: Collection[str]) -> list[str]:
    return [
        part for part in (*map(fx_part, model.codes[1:]), *map(asset_part, range(len(model.assets)))) if part in parts
    ]


def _codes(model: Hybrid, parts: Collection[str]) -> list[str]:
    """An implied FX volatility rests on both its currencies' rates."""
    implied = [code for code in model.codes[1:] if fx_part(code) in parts and model.fx_of(code).volatility_is_implied]
    needed = [*implied, *[model.home] * bool(implied)]
    return [code for code in model.codes if code in needed or rate_parts(code, 1)[0] in parts]


def _fit_lognormal(model: Hybrid, part: str, setting: Setting) -> Iterator[Fit]:
    kind, _, name = part.partition(":")
    if kind == "fx" or not isinstance(model.assets[index := int(name)].volatility, Surface):
        yield from fit_implied(model, part, setting)
        return

    def alone(market: Hybrid) -> BlackScholes:
        return BlackScholes.unchecked(
            rate=market.rates_of(market.currency_of(index)).rate, assets=(market.assets[index],)
        )

    def put(market: Hybrid, read: BlackScholes) -> Hybrid:
        # A surface is always one of implied volatilities.
        return with_spot_volatility(market.with_asset(index, read.assets[0]), part, setting)

    lens = _Lens(part, alone, put, Renaming({"market.assets.0": f"market.assets.{index}"}))
    with lens.renamed.errors():
        for fit in read_at_the_strike(alone(model), setting):
            changes = {"market.assets.0.volatility_is_implied": True}
            paid_in = getattr(setting.product, "currency", None)
            doubts = (*fit.warnings, *[_QUANTO_SMILE] * (paid_in not in (None, model.currency_of(index))))
            yield lens.lifted(replace(fit, report=replace(fit.report, other_changes=changes), warnings=doubts), model)
