"""Heston's stage of calibration: the parameters that were left out, fitted to the asset's surface."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, distinct_times
from engine.base.errors import require
from engine.calibration.fit import Bucket, Fit, Setting
from engine.calibration.shelf import kept
from engine.calibration.surfaces.asset_surface import MOST_BUCKETS, AssetSurface, admit, by_strike
from engine.calibration.surfaces.heston_fit import HestonFit, Options, Pricer, fit_heston, weights
from engine.interfaces.model import Model
from engine.market.delta_surface import Surface
from engine.market.surface import MATERIAL_EXTRAPOLATION, VolatilitySurface
from engine.models.forwards import forward_terms, split_forward
from engine.models.heston import Heston, Parameters
from engine.results import FittedPart

MOST_QUOTES = 10_000
"""In a fit: each takes three kilobytes while it runs."""

_POOR_FIT, _POOR_QUOTE = 0.02, 0.1  # shares of the quotes: the root mean square miss, and any one
_MATERIAL_CASH = 0.05  # of the forward; beyond it, the fit's rule for cash dividends may err by a tenth of a point
_BUMP, _LARGEST_SHARE = 0.01, 0.1  # a finite bump of an expiry, and the most that it may move a parameter
# The cost model's: to set up a quote, and to value an expiry or a quote once.
_SET_UP_SECONDS, _SECONDS_PER_EXPIRY, _SECONDS_PER_QUOTE = 1e-4, 8e-5, 5e-7
_USUAL_EVALUATIONS = 400
_TABLE_SECONDS = 0.08  # of European values, which each new set of parameters needs


def fit_heston_surface(model: Model, setting: Setting) -> Iterator[Fit]:
    if not isinstance(model, Heston) or None not in model.given:
        return
    quoted = model.assets[0].volatility
    assert isinstance(quoted, Surface)  # the model has refused anything else
    # Heston has no arbitrage of its own, so it is fitted to the quotes as they came: the repair only finds wrong ones.
    found = AssetSurface.of(quoted, model, 0, setting, has_floor=False)
    rows, _, strikes, values = found.surface.cells
    deviations = values * np.sqrt(np.asarray(quoted.times, dtype=np.float64)[rows])
    counts = weights(np.log(strikes / found.forwards[rows]), deviations) * ~np.isnan(found.repair.values)
    cells = np.flatnonzero(counts)
    message = f"Send from 1 to {MOST_QUOTES:,} quotes within four standard deviations of the forward."
    require(1 <= len(cells) <= MOST_QUOTES, found.field, message)

    options = _options(model, found.surface, cells)
    once = _SECONDS_PER_EXPIRY * len(options.times) + _SECONDS_PER_QUOTE * len(cells)
    admit(_SET_UP_SECONDS * len(cells) + _USUAL_EVALUATIONS * once, setting, found.field)
    fit = kept(fit_heston, options, model.given)
    parameters = Parameters(*fit.parameters.tolist())._asdict()
    fitted = model.varied(**parameters).with_asset(0, replace(model.assets[0], volatility=None))
    yield Fit(
        fitted,
        FittedPart("market.model", parameters, found.report(cells, fit.volatilities), {found.field: None}),
        functools.partial(_refit, found, cells, options, fit),
        tuple(_buckets(found, cells, fit)),
        (*found.warnings(), *_doubts(model, found, cells, counts[cells], options, fit, setting.horizon)),
        found.seconds + _SET_UP_SECONDS * len(cells) + once * fit.evaluations,
        found.placing_seconds + _SET_UP_SECONDS * len(cells) + once + _TABLE_SECONDS,
    )


def _options(model: Heston, surface: VolatilitySurface, cells: Integers, variances: Floats | None = None) -> Options:
    """`variances`, at the money of each expiry, only scale the integral and weigh the dividends."""
    rows, strikes, quotes = surface.cells.rows[cells], surface.cells.strikes[cells], surface.cells.values[cells]
    used, expiry = np.unique(rows, return_inverse=True)
    times = np.asarray(surface.times, dtype=np.float64)[used]
    forwards = np.add(*split_forward(model, 0, times, times[-1]))
    points = np.log(strikes / forwards[expiry])
    if variances is None:
        levels = [np.interp(0.0, points[expiry == each], quotes[expiry == each]) for each in range(len(times))]
        variances = np.square(levels) * times
    raised = np.zeros(len(times))
    if paid_at := [each.time for each in model.assets[0].future_dividends if each.amount]:
        # Bos and Vandermark's rule, in variance instead of time: the later a dividend, the more it acts on the strike.
        for index, time in enumerate(times):
            dates = distinct_times([0.0, time], [each for each in paid_at if each < time])
            shares = np.interp(dates[1:], np.append(0.0, times), np.append(0.0, variances)) / variances[index]
            raised[index] = -np.diff(forward_terms(model, dates)[1]) @ np.minimum(shares, 1.0) / forwards[index]
    return Options(times, variances, expiry, points, raised[expiry], quotes)


def _refit(
    found: AssetSurface, cells: Integers, options: Options, fit: HestonFit, model: Heston, shifts: Floats
) -> Heston:
    """One Newton step. `shifts` are per time; they may move the strikes of deltas, and the curves the forwards."""
    surface = by_strike(found.quoted.shifted_by_time(shifts.tolist()), model, 0)
    moved = _options(model, surface, cells, options.variances)
    gaps = moved.quotes - options.quotes
    if not (
        np.array_equal(moved.log_moneyness, options.log_moneyness) and np.array_equal(moved.raised, options.raised)
    ):
        gaps -= Pricer(moved).volatilities(fit.parameters) - fit.volatilities
    parameters = fit.parameters + np.einsum("pq,q->p", fit.sensitivity, gaps)
    parameters = parameters.clip([0, 0, 0, 0, -1], [np.inf, np.inf, np.inf, np.inf, 1])
    return model.varied(**Parameters(*parameters.tolist())._asdict())


def _buckets(found: AssetSurface, cells: Integers, fit: HestonFit) -> Iterator[Bucket]:
    """Every expiry bears on the parameters, however soon the trade ends."""
    rows = found.surface.cells.rows[cells]
    scales = np.append(fit.parameters[:-1], 1 - abs(fit.parameters[-1])) + SAME_TIME
    for name, group in found.groups(np.unique(rows), MOST_BUCKETS):
        fastest = np.abs(fit.sensitivity[:, np.isin(rows, group)].sum(axis=1) / scales).max()
        shifts = np.isin(np.arange(len(found.forwards)), group).astype(np.float64)
        yield Bucket(name, shifts, _BUMP / max(float(fastest) * _BUMP / _LARGEST_SHARE, 1.0))


def _doubts(
    model: Heston,
    found: AssetSurface,
    cells: Integers,
    counts: Floats,
    options: Options,
    fit: HestonFit,
    horizon: float,
) -> Iterator[str]:
    misses = fit.volatilities - options.quotes
    shares, worst = counts * misses / options.quotes, int(np.argmax(counts * np.abs(misses)))
    if np.sqrt(np.mean(shares**2)) > _POOR_FIT or np.abs(shares).max() > _POOR_QUOTE:
        typical = np.sqrt(np.sum((counts * misses) ** 2) / np.sum(counts**2))
        yield (
            f"Heston fits {found.field} poorly: it misses by {100 * typical:.2g} volatility points in root mean "
            f"square, and at {found.name(int(cells[worst]))} by {100 * misses[worst]:+.2f}. Send fewer expiries, "
            "around the trade's own, or use local_volatility."
        )
    _, kappa, theta, xi, rho = model.given
    if len(options.times) < 2 and None in (kappa, theta):
        yield f"{found.field} has one expiry, which does not settle kappa and theta: send them, or more expiries."
    if np.bincount(options.expiry).max() < 3 and None in (xi, rho):
        yield f"{found.field} has no smile of three strikes, which xi and rho need: send them, or more strikes."
    if MATERIAL_EXTRAPOLATION * options.times[-1] < horizon < np.inf:
        yield (
            f"{found.field} ends at time {options.times[-1]:.6g}, before the trade does, and the fit says little about "
            "later variance: send quotes up to the maturity."
        )
    if options.raised.max() > _MATERIAL_CASH:
        yield (
            "Heston has no closed form with cash dividends, and these are large. The model may miss the longer quotes "
            'by some tenths of a volatility point more than "calibration" shows: send the later dividends as fractions.'
        )
