"""A market's quoted rate curves, bootstrapped in order: the discount curve first, and the others over it."""

import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from engine.base.arrays import Floats
from engine.base.checked import is_dated, with_changes
from engine.base.errors import InputError
from engine.base.settings import Run
from engine.calibration.curves.bootstrap import Bootstrapped, bootstrap, terms_of
from engine.calibration.fit import Fit, Refit, Setting, linearised, rate_buckets
from engine.calibration.shelf import kept
from engine.execution.cost import check_work
from engine.interfaces.model import Model
from engine.market import dates
from engine.market.curves import Curve
from engine.market.fixings import Fixings
from engine.market.indices import Index, conventions, index_name
from engine.market.quoted_curves import Future, QuotedCurve
from engine.market.standard_terms import is_whole_number_of
from engine.market.time_axis import TimeAxis
from engine.models.equity import EquityModel

_SECONDS, _SECONDS_PER_PERIOD, _SECONDS_PER_QUOTE, _SECONDS_PER_FUTURE = 1.5e-3, 8e-5, 1e-4, 3e-4
_SECONDS_PER_DAY = 5e-6  # of a future whose nights are listed one by one
_REFIT_SECONDS = 3e-4

Path = tuple[str | int, ...]
"""Where a curve stands in a model, as attributes, keys and positions."""

_DISCOUNT: Path = ("rate",)


@dataclass(frozen=True)
class _Quoted:
    path: Path
    curve: QuotedCurve

    @property
    def field(self) -> str:
        return _field(self.path)

    @property
    def index(self) -> str:
        return index_name(self.curve.index, f"{self.field}.index")

    @property
    def is_projection(self) -> bool:
        """A foreign rate, like the market's own, discounts its own swaps."""
        return self.path[0] in ("projection_rate", "indices")

    @property
    def periods(self) -> int:
        """How many are generated: legs of whole periods share the longest one's."""
        terms, tenors = terms_of(self.curve, self.field), tuple(self.curve.quotes or ())
        return _periods(tenors, terms.fixed_every) + _periods(tenors, terms.floating_every)


@functools.lru_cache(maxsize=64)
def _periods(tenors: tuple[str, ...], every: str) -> int:
    lengths = {tenor: dates.tenor_in_years(tenor) / dates.tenor_in_years(every) for tenor in tenors}
    whole = [lengths.pop(tenor) for tenor in tenors if is_whole_number_of(tenor, every)]
    return int(max(whole, default=0.0) + sum(lengths.values()) + len(lengths))


@dataclass(frozen=True)
class QuotedCurves:
    """The `model` on the axis, with plain curves; and the `index` of the quoted curve that sets its floating rates."""

    model: Model
    fits: tuple[Fit, ...] = ()
    index: str | None = None


def fit_curves(model: Model, axis: TimeAxis, run: Run) -> QuotedCurves:
    found = list(_quoted_in(model)) if is_dated(model) else []
    if not found:
        return QuotedCurves(axis.resolve(model, "market"))
    today, seconds = _admit(found, axis, run)
    solved: list[tuple[list[Path], Bootstrapped]] = []
    for quoted in found:
        discount = Curve.of(axis.resolve(_at(model, _DISCOUNT), "market.rate")) if quoted.is_projection else None
        curve = kept(bootstrap, quoted.curve, today, discount, _fixings(model, quoted, today), quoted.field)
        paths = [quoted.path, *_own_index_path(model, quoted)]
        for path in paths:
            model = _with(model, path, curve.curve, is_checked=True)
        solved.append((paths, curve))
    model = axis.resolve(model, "market")
    fits = tuple(
        Fit(
            model,
            replace(curve.report, other_changes={_field(path): curve.report.parameters for path in paths[1:]}),
            _refit(model, [_spelt(path) for path in paths], curve, quoted.is_projection),
            rate_buckets(curve.report),
            (*curve.warnings, *_mismatches(quoted, found[0])),
            cost,
            _REFIT_SECONDS,
            reach=curve.curve.times[-1],
        )
        for quoted, (paths, curve), cost in zip(found, solved, seconds, strict=True)
    )
    floating = "projection_rate" if getattr(model, "projection_rate", None) is not None else "rate"
    return QuotedCurves(model, fits, next((each.index for each in found if each.path == (floating,)), None))


def _quoted_in(model: Model) -> Iterator[_Quoted]:
    paths: list[Path] = [_DISCOUNT, ("projection_rate",)]
    paths += [("indices", name, "rate") for name in getattr(model, "indices", None) or ()]
    paths += [("assets", number, "dividend_yield") for number in range(len(getattr(model, "assets", ())))]
    return (_Quoted(path, curve) for path in paths if isinstance(curve := _at(model, path), QuotedCurve))


def _admit(found: list[_Quoted], axis: TimeAxis, run: Run) -> tuple[date, list[float]]:
    """Checks every curve, and their size, before any is built. Gives the valuation date and each one's seconds."""
    seconds = []
    for quoted in found:
        quoted.curve.check(quoted.field)
        axis.spend(periods := quoted.periods, f"{quoted.field}.quotes")
        seconds.append(_SECONDS + _SECONDS_PER_PERIOD * periods + _SECONDS_PER_QUOTE * quoted.curve.count)
        seconds[-1] += sum(map(_future_seconds, quoted.curve.futures))
    if axis.valuation_date is None:
        message = f"{found[0].field} holds quotes, whose swaps run between dates, so send the valuation_date too."
        raise InputError("market.valuation_date", message)
    check_work(sum(seconds), run, "market")
    return axis.valuation_date, seconds


def _future_seconds(future: Future) -> float:
    days = 0 if future.end is None else (future.end - future.start).days
    return _SECONDS_PER_FUTURE + _SECONDS_PER_DAY * days


def _entry(model: Model, index: str) -> tuple[str, Index | None]:
    """An index's entry in the market, under the spelling that it has there."""
    indices = getattr(model, "indices", None) or {}
    named = (name for name in indices if index_name(name, f"market.indices.{name[:40]}") == index)
    return (name := next(named, index)), indices.get(name)


def _fixings(model: Model, quoted: _Quoted, today: date) -> Fixings:
    """Those that a quote may rest on. The rest would only make the curve look new."""
    entry = _entry(model, quoted.index)[1]
    first = min([today.toordinal(), *(future.start.toordinal() for future in quoted.curve.futures)]) - 20
    levels = (entry.fixings if entry else None) or {}
    return Fixings({day: rate for day, rate in levels.items() if day.toordinal() >= first}, today)


def _own_index_path(model: Model, quoted: _Quoted) -> list[Path]:
    """A discount curve that is quoted on an index sets that index too, which `projection_rate` otherwise would."""
    if quoted.path != _DISCOUNT or (projection := getattr(model, "projection_rate", None)) is None:
        return []
    if isinstance(projection, QuotedCurve) and _Quoted(("projection_rate",), projection).index == quoted.index:
        return []
    name, entry = _entry(model, quoted.index)
    return [] if entry and entry.rate is not None else [("indices", name, "rate")]


def _mismatches(quoted: _Quoted, first: _Quoted) -> Iterator[str]:
    if quoted.path[0] == "indices" and _spelt(quoted.path)[1] != quoted.index:
        yield f"{quoted.field} is quoted on another index, {quoted.index}: check that this is meant."
    own, other = (conventions(each.index).currency for each in (quoted, first))
    if quoted.is_projection and own != other:
        yield f"{quoted.field} is quoted in {own}, and {first.field} in {other}: a market has one currency."


def borrowed_curves(model: Model, setting: Setting, *, is_one_of_several: bool = False) -> Iterator[str]:
    """A warning for each index of the trades that falls back on a curve which is quoted on another."""
    if setting.index is None:
        return
    for name in sorted(setting.axis.indices - {setting.index}):
        if is_one_of_several and conventions(name).currency != conventions(setting.index).currency:
            continue
        if (entry := _entry(model, name)[1]) is None or entry.rate is None:
            yield (
                f"{name} was forecast on the curve that is quoted on {setting.index}, with no basis between them: send "
                f"its own as market.indices.{name}.rate."
            )


def _refit(model: Model, paths: list[Path], solved: Bootstrapped, is_projection: bool) -> Refit:
    def rates(market: Model) -> Floats:
        own = _at(market, paths[0]).discount
        return solved.instruments.rates(own, market.discount if is_projection else own)

    def with_zero_rates(market: Model, values: Floats) -> Model:
        curve = copy.copy(solved.curve)
        vars(curve)["values"] = tuple(values.tolist())
        return functools.reduce(lambda varied, path: _with(varied, path, curve, is_checked=False), paths, market)

    @functools.cache
    def response() -> Refit:
        inverse = solve_triangular(solved.jacobian, np.eye(len(solved.jacobian)), lower=True)
        return linearised(model, np.array(solved.curve.values), with_zero_rates, rates, inverse)

    return lambda market, shifts: response()(market, shifts)


def _spelt(path: Path) -> Path:
    """As a model that has been checked has it."""
    return ("indices", index_name(str(path[1]), _field(path[:2])), "rate") if path[0] == "indices" else path


def _field(path: Path) -> str:
    return ".".join(["market", *(str(step)[:40] for step in path)])


def _at(model: Model, path: Path) -> Any:
    holder = getattr(model, str(path[0]))[path[1]] if len(path) > 1 else model
    return getattr(holder, str(path[-1]), None)


def _with(model: Model, path: Path, curve: Curve, *, is_checked: bool) -> Model:
    """A copy with `curve` at `path`. One that is bumped is not checked: it may step over a limit."""

    def changed(terms: Any, field: str, **changes: Any) -> Any:
        if is_checked:
            return with_changes(terms, field, **changes)
        if isinstance(terms, EquityModel):
            return terms.varied(**changes)
        vars(terms := copy.copy(terms)).update(changes)
        return terms

    match path:
        case ("indices", name, _):
            indices = getattr(model, "indices", None) or {}
            index = changed(indices.get(name, Index()), _field(path[:2]), rate=curve)
            return changed(model, "market", indices={**indices, name: index})  # type: ignore[no-any-return]
        case ("assets", int(number), _):
            assets = list(model.assets)  # type: ignore[attr-defined]
            assets[number] = changed(assets[number], _field(path[:2]), dividend_yield=curve)
            return changed(model, "market", assets=tuple(assets))  # type: ignore[no-any-return]
    return changed(model, "market", **{str(path[0]): curve})  # type: ignore[no-any-return]
