"""Black-Scholes' stage of calibration: a surface read along a plain option's strike, as a volatility curve."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.errors import InputError, require
from engine.calibration.fit import Fit, Setting
from engine.calibration.surfaces.asset_surface import MOST_BUCKETS, AssetSurface
from engine.interfaces.model import Model
from engine.market.curves import VolatilityCurve
from engine.market.delta_surface import Surface
from engine.market.quotes import normalised_quotes
from engine.market.smiles import Smiles
from engine.market.surface import MATERIAL_EXTRAPOLATION, VolatilitySurface
from engine.models.black_scholes import BlackScholes
from engine.models.forwards import split_forward
from engine.products.option import Option
from engine.results import FittedPart

_PLAIN_TERMS = ("option_type", "strike", "maturity", "exercise", "currency")
_MATERIAL_WING = 0.25  # in standard deviations beyond the quoted strikes
_SECONDS_PER_EXPIRY, _SECONDS_PER_STRIKE_PAIR = 3e-4, 1e-7  # the cost model's, to read the surface once


def read_at_the_strike(model: Model, setting: Setting) -> Iterator[Fit]:
    if not isinstance(model, BlackScholes):
        return
    for index, asset in enumerate(model.assets):
        if isinstance(asset.volatility, Surface):
            yield _fit(model, asset.volatility, _plain_option(model, setting, index), setting)


def _plain_option(model: BlackScholes, setting: Setting, index: int) -> Option:
    """Any other trade depends on more of the smile than one strike, and one volatility would misprice it."""
    option, field = setting.product, f"market.assets.{index}.volatility"
    if not (
        isinstance(option, Option)
        and len(model.assets) == 1
        and option.strike > 0
        and all(getattr(option, f.name) == f.default for f in dataclasses.fields(option) if f.name not in _PLAIN_TERMS)
    ):
        raise InputError(
            field,
            "Under black_scholes a surface prices only one plain call or put on one asset: choose the local_volatility "
            "or heston model, or send a curve.",
        )
    message = "With cash dividends a quote is not the spot's volatility: choose the local_volatility model."
    require(model.has_exact_forwards(option.maturity), field, message)
    return option


def _fit(model: BlackScholes, quoted: Surface, option: Option, setting: Setting) -> Fit:
    found = AssetSurface.of(quoted, model, 0, setting, has_floor=False)
    fitted, rows = _read(model, found.sound, option), found.rows_up_to(setting.horizon)
    curve = fitted.assets[0].volatility
    assert isinstance(curve, VolatilityCurve)
    cells = np.flatnonzero(found.surface.cells.rows <= rows[-1])
    parameters = {"times": list(curve.times), "values": list(curve.values)}
    once = float(np.sum(_SECONDS_PER_EXPIRY + _SECONDS_PER_STRIKE_PAIR * np.bincount(found.surface.cells.rows) ** 2))
    return Fit(
        fitted,
        FittedPart(found.field, parameters, found.report(cells, found.repair.values[cells])),
        functools.partial(_refit, found, option),
        tuple(found.buckets(rows, MOST_BUCKETS)),
        (*found.warnings(), *found.moves(rows[-1]), *_doubts(found, int(rows[-1]), option, curve)),
        found.seconds + once,
        found.placing_seconds + once,
    )


def _read(model: BlackScholes, surface: VolatilitySurface, option: Option) -> BlackScholes:
    """The curve has a pillar at each earlier expiry and at the maturity, where it is local volatility's surface."""
    forwards = np.add(*split_forward(model, 0, surface.times, surface.times[-1]))
    smiles = Smiles(normalised_quotes(surface, forwards, np.zeros(len(forwards))))
    end = max(option.maturity, SAME_TIME)
    times = np.append(smiles.quotes.times[smiles.quotes.times < end - SAME_TIME], end)
    points = np.log(option.strike / np.add(*split_forward(model, 0, times, end)))
    # At a fixed strike, total variance may fall without any arbitrage. The maturity's must stand.
    variances = np.minimum.accumulate(np.diagonal(smiles.at(times, points)[0][0])[::-1])[::-1]
    curve = VolatilityCurve(tuple(times.tolist()), tuple(np.sqrt(variances / times).tolist()))
    return model.with_asset(0, replace(model.assets[0], volatility=curve))


def _refit(found: AssetSurface, option: Option, model: BlackScholes, shifts: Floats) -> BlackScholes:
    return _read(model, found.shifted(model, shifts), option)


def _doubts(found: AssetSurface, row: int, option: Option, curve: VolatilityCurve) -> Iterator[str]:
    cells = found.sound.cells
    lowest, highest = cells.strikes[cells.rows == row][[0, -1]]
    beyond = np.log(max(lowest / option.strike, option.strike / highest))
    if beyond > _MATERIAL_WING * np.sqrt(curve.variance([found.surface.times[row]])[0]):
        yield (
            f"{found.field} has strikes from {lowest:.6g} to {highest:.6g} at time {found.surface.times[row]:.6g}, so "
            "the volatility at the option's strike is extrapolated: send a quote near it."
        )
    if option.maturity > MATERIAL_EXTRAPOLATION * found.last_time:
        yield (
            f"{found.field} ends at time {found.last_time:.6g}, before the trade does. Later variance accrues at its "
            "last at-the-money volatility: send quotes up to the maturity."
        )
