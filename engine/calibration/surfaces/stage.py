"""Local volatility's stage of calibration: each asset's surface, by strike and free of arbitrage."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.calibration.fit import Fit, Setting
from engine.calibration.surfaces.asset_surface import MOST_BUCKETS, AssetSurface
from engine.interfaces.model import Model
from engine.market.delta_surface import Surface
from engine.market.surface import VolatilitySurface
from engine.models.local_volatility import LocalVolatility
from engine.results import FittedPart


def repair_surfaces(model: Model, setting: Setting) -> Iterator[Fit]:
    if not isinstance(model, LocalVolatility):
        return
    quoted = {index: each.volatility for index, each in enumerate(model.assets) if isinstance(each.volatility, Surface)}
    spent = 0.0
    for index, surface in quoted.items():
        found = AssetSurface.of(surface, model, index, setting, has_floor=True, spent=spent)
        spent += found.solving_seconds
        report = FittedPart(found.field, {}, ())
        if found.sound is not surface:
            model, values = _with_surface(model, index, found.sound), found.repair.values
            report = FittedPart(found.field, _as_json(found.sound), found.report(np.arange(len(values)), values))
        rows = found.rows_up_to(setting.horizon)
        yield Fit(
            model,
            report,
            functools.partial(_refit, found),
            tuple(found.buckets(rows, max(MOST_BUCKETS // len(quoted), 1))),
            (*found.warnings(), *found.moves(rows[-1])),
            found.seconds,
            found.placing_seconds,
        )


def _with_surface(model: LocalVolatility, index: int, surface: VolatilitySurface) -> LocalVolatility:
    return model.with_asset(index, replace(model.assets[index], volatility=surface))


def _as_json(surface: VolatilitySurface) -> dict[str, Any]:
    strikes = [[float(strike) for strike in surface.strikes_of(row)] for row in range(len(surface.times))]
    return {
        "times": [float(time) for time in surface.times],
        "strikes": strikes if surface.has_strikes_by_time else strikes[0],
        "values": [[None if value is None else float(value) for value in row] for row in surface.values],
    }


def _refit(found: AssetSurface, model: LocalVolatility, shifts: Floats) -> LocalVolatility:
    if isinstance(found.quoted, VolatilitySurface) and not shifts.any():
        return model
    return _with_surface(model, found.index, found.shifted(model, shifts))
