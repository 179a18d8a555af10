"""What the CVA is differentiated by: the model's own inputs, the counterparty's hazard, and every quote."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.calibration.fit import Bucket, Fit
from engine.counterparty.netting_set import Position
from engine.interfaces.model import Model, Risk
from engine.market.curves import Curve, Pillars

COUNTERPARTY, _OWN = "counterparty.hazard_rate", "own.hazard_rate"

NUDGE = 1e-3
"""Of a risk's finite bump: small enough for a one-sided derivative, and large beside a refit's rounding."""

_HAZARD_BUMP = 0.001
_ROUNDING = 1e-12  # a refit that moves no parameter by more has nothing to follow


@dataclass(frozen=True)
class Market:
    """`hazards` has the counterparty's curve and those of quoted issuers, by their fields in the request."""

    model: Model
    hazards: Mapping[str, Curve]


@dataclass(frozen=True)
class Input:
    """`moved(h)` is the market with the input raised by h. `risk` names it and sizes its bump."""

    risk: Risk
    moved: Callable[[float], Market]
    parts: frozenset[str | None]  # of a joint market: all that it moves


def moving(fits: Sequence[Fit], positions: Sequence[Position]) -> list[Fit]:
    """The fits as the CVA rests on them. One's own credit has no part in it."""
    return [_in_own_currency(fit, positions) for fit in fits if fit.report.field != _OWN]


def _in_own_currency(fit: Fit, positions: Sequence[Position]) -> Fit:
    """An issuer's spreads are stripped over the curve of its bond's currency."""
    if (hazard := fit.hazard) is None or fit.report.field == COUNTERPARTY:
        return fit
    bonds = (
        each
        for each in positions
        if getattr(getattr(each.product, "credit", None), "hazard_rate", None) == hazard.curve
    )
    if (bond := next(bonds, None)) is None:  # it was netted away
        return fit

    def refit(model: Model, shifts: Floats) -> Curve:
        return hazard.refit(model.view(bond.product.observes(), bond.asset).model, shifts)

    return replace(fit, hazard=hazard._replace(refit=refit))


def market_of(model: Model, fits: Sequence[Fit], hazard: float | Curve) -> Market:
    quoted = {fit.report.field: fit.hazard.curve for fit in fits if fit.hazard}
    return Market(model, quoted | {COUNTERPARTY: Curve.of(hazard)})


def inputs_of(market: Market, fits: Sequence[Fit], horizon: float) -> list[Input]:
    """As a price's, and then the counterparty's hazard."""

    def with_model(risk: Risk, bump: float) -> Market:
        return replace(market, model=risk.bumped(bump))

    def with_hazard(bump: float) -> Market:
        return replace(market, hazards={**market.hazards, COUNTERPARTY: market.hazards[COUNTERPARTY].shifted(bump)})

    inputs = [
        Input(risk, functools.partial(with_model, risk), frozenset([risk.part])) for risk in market.model.risks(horizon)
    ]
    for position, fit in enumerate(fits):
        followers = _followers(market, fit, fits[position + 1 :])
        inputs += [_by_quote(market, fit, bucket, followers) for bucket in fit.buckets]
    return [*inputs, Input(Risk("hazard", lambda _: market.model, _HAZARD_BUMP), with_hazard, frozenset())]


def _by_quote(market: Market, fit: Fit, bucket: Bucket, followers: Sequence[Fit]) -> Input:
    def moved(bump: float) -> Market:
        return functools.reduce(_refitted, followers, _refitted(market, fit, bump * bucket.shifts))

    return Input(
        fit.risk(bucket, lambda bump: moved(bump).model), moved, frozenset(each.part for each in (fit, *followers))
    )


def _refitted(market: Market, fit: Fit, shifts: Floats | None = None) -> Market:
    stop_if_cancelled()
    shifts = np.zeros(fit.quote_count) if shifts is None else shifts
    if fit.hazard is None:
        return replace(market, model=fit.refit(market.model, shifts))
    return replace(market, hazards={**market.hazards, fit.report.field: fit.hazard.refit(market.model, shifts)})


def _followers(market: Market, fit: Fit, later: Sequence[Fit]) -> list[Fit]:
    """Those of the `later` fits that rest on `fit`. In a market of several currencies most do not."""
    if not fit.buckets:
        return []
    # Unequal, so that no two quotes' effects cancel.
    shifts = sum(np.sqrt(number) * each.size * each.shifts for number, each in enumerate(fit.buckets, 1))
    market, followers = _refitted(market, fit, NUDGE * np.asarray(shifts)), []
    for other in later:
        moved = _refitted(market, other)
        if any(not abs(change) <= _ROUNDING for _, change in changes(market, moved)):
            market = moved
            followers.append(other)
    return followers


def changes(old: Any, new: Any, path: tuple[Hashable, ...] = ()) -> Iterator[tuple[Hashable, float]]:
    """Each number in which two sets of terms differ: its path, and the change. NaN stands for any other difference."""
    if old is new:
        return
    if isinstance(old, numbers.Real) and isinstance(new, Pillars):  # a flat curve, once it is bumped
        old = replace(new, values=(float(old),) * len(new.values))
    if isinstance(old, numbers.Real) and isinstance(new, numbers.Real):
        if old != new:
            yield path, float(new) - float(old)
    elif dataclasses.is_dataclass(old) and type(old) is type(new):
        for field in dataclasses.fields(old):
            yield from changes(getattr(old, field.name), getattr(new, field.name), (*path, field.name))
    elif isinstance(old, Mapping) and isinstance(new, Mapping) and old.keys() == new.keys():
        for key in old:
            yield from changes(old[key], new[key], (*path, key))
    elif isinstance(old, list | tuple | np.ndarray) and isinstance(new, list | tuple | np.ndarray):
        if len(old) != len(new):
            yield path, np.nan
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from changes(*pair, (*path, index))
    elif type(old) is not type(new) or old != new:
        yield path, np.nan
