"""The zero rates, one for each instrument, at which all of a curve's instruments have their quoted rates."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.linalg.blas import dtrsv

from engine.base.arrays import Floats, Integers
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError
from engine.calibration.curves.instruments import Instruments, Quoted, lay_out, quotes_by_path
from engine.calibration.curves.slips import jump_warnings, refuse_slipped_digit
from engine.calibration.shelf import kept
from engine.market.curves import HIGHEST_RATE, Curve
from engine.market.dates import DAYS_PER_YEAR
from engine.market.fixings import Fixings
from engine.market.quoted_curves import QuotedCurve
from engine.market.standard_terms import SwapTerms, swap_terms
from engine.market.unusual import Usual
from engine.results import FittedPart, FittedQuote

_MOST_STEPS = 60  # a sound curve takes four or five
_LONGEST_STEP = 0.5  # in the log of a discount factor; it keeps a poor first guess from overflowing
_SOLVED, _CLOSE_ENOUGH = 1e-15, 1e-11  # in rate: where rounding usually ends, and where it may for a single night
_UNADJUSTED_YEARS = 1.0  # nearer, a future's convexity is under a basis point at a volatility of 1%
_USUAL = Usual(-0.05, 0.2, "Rates are decimals: 0.005 is 0.5%.")  # for the currencies that have an index here
_BESIDE_ITS_TERMS = ("spot_lag", "payment_lag", "fixed_every", "fixed_day_count", "end_of_month")


@dataclass(frozen=True)
class Bootstrapped:
    """`jacobian` [quote, pillar] is the derivative of each rate by each zero rate. It is lower triangular."""

    curve: Curve
    instruments: Instruments
    jacobian: Floats
    report: FittedPart
    warnings: tuple[str, ...]


def terms_of(quoted: QuotedCurve, field: str) -> SwapTerms:
    return swap_terms(quoted.index, f"{field}.index", **{name: getattr(quoted, name) for name in _BESIDE_ITS_TERMS})


def bootstrap(quoted: QuotedCurve, today: date, discount: Curve | None, fixings: Fixings, field: str) -> Bootstrapped:
    """With no `discount` curve, the one that is being built discounts too."""
    instruments = kept(lay_out, Quoted.of(quoted), terms_of(quoted, field), today, fixings, field)
    times, by_path = instruments.pillars, quotes_by_path(quoted)
    sent = np.array([by_path[path] for path in instruments.paths])
    is_future = np.array([path.startswith("futures") for path in instruments.paths])
    quotes = np.where(is_future, 1 - sent / 100, sent)
    refuse_slipped_digit(times, quotes, [f"{field}.{path}" for path in instruments.paths], is_price=is_future)
    exponents, rates, jacobian = _solve(_Equations(instruments, times, discount), quotes)
    is_met = (np.abs(rates - quotes) <= _CLOSE_ENOUGH) & (np.abs(exponents) <= HIGHEST_RATE * times)
    if not is_met.all():
        raise _impossible(instruments, int(np.argmin(is_met)), field)
    curve = Curve(tuple(times.tolist()), tuple((exponents / times).tolist()))
    days = [str(today + timedelta(round(time * DAYS_PER_YEAR))) for time in curve.times]
    as_quoted = np.where(is_future, 100 - 100 * rates, rates)
    fitted = tuple(map(FittedQuote, instruments.names, sent.tolist(), as_quoted.tolist()))
    warnings = [*_USUAL.doubts(quotes.tolist(), field), *jump_warnings(curve, instruments.names, field, "forward rate")]
    if quoted.futures_volatility is None and any(
        future.convexity is None and (future.start - today).days > _UNADJUSTED_YEARS * DAYS_PER_YEAR
        for future in quoted.futures
    ):
        warnings.append(
            f"{field} has futures over a year ahead whose rates were taken as forward rates, which are lower: send "
            "futures_volatility, or each one's convexity."
        )
    report = FittedPart(field, {"times": days, "values": list(curve.values)}, fitted)
    return Bootstrapped(curve, instruments, jacobian * times, report, tuple(warnings))


def _impossible(instruments: Instruments, first: int, field: str) -> InputError:
    beside = f" together with the quotes before it, up to {instruments.names[first - 1]}" if first else ""
    message = f"No curve gives this quote{beside}: check its digits and its units."
    return InputError(f"{field}.{instruments.paths[first]}", message)


class _Interpolation:
    """Zero rate × time at some times, as a `Curve` has it: linear between the pillars, from 0 today."""

    def __init__(self, pillars: Floats, times: Floats, owners: Integers) -> None:
        knots, self._count = np.append(0.0, pillars), len(pillars)
        self._right = np.clip(np.searchsorted(knots, times), 1, self._count)
        self._share = (times - knots[self._right - 1]) / (knots[self._right] - knots[self._right - 1])
        self._cells = owners * len(knots) + self._right

    def at(self, exponents: Floats) -> Floats:
        known = np.concatenate(([0.0], exponents))
        return np.asarray(known[self._right - 1] * (1 - self._share) + known[self._right] * self._share)

    def spread(self, slopes: Floats) -> Floats:
        """[owner, pillar]: derivatives by the value at each time, as derivatives by the values at the pillars."""
        size = self._count * (self._count + 1)
        cells = np.bincount(self._cells, slopes * self._share, size)
        cells += np.bincount(self._cells - 1, slopes * (1 - self._share), size)
        return np.asarray(cells.reshape(self._count, -1)[:, 1:], dtype=np.float64)


class _Equations:
    """The instruments' rates, and their derivatives, by zero rate × time at the pillars."""

    def __init__(self, instruments: Instruments, pillars: Floats, discount: Curve | None) -> None:
        self.pillars, self._instruments = pillars, instruments
        # Each loan's start, end and payment, and then the fixed payments: the last two only if this curve discounts.
        times = np.concatenate((*instruments.loans[2:], instruments.annuities[1]))
        owners = np.concatenate((*[instruments.loan_owners] * 3, instruments.annuity_owners))
        self._loans = len(instruments.loan_owners)
        self._given = None if discount is None else discount.discount(times[2 * self._loans :])
        used = len(times) if discount is None else 2 * self._loans
        self._curve = _Interpolation(pillars, times[:used], owners[:used])

    def at(self, exponents: Floats) -> tuple[Floats, Floats]:
        instruments, loans, known = self._instruments, self._loans, self._curve.at(exponents)
        discounts = np.exp(-known[2 * loans :]) if self._given is None else self._given
        grown = instruments.loans[0] * np.exp(known[loans : 2 * loans] - known[:loans]) * discounts[:loans]
        values = grown + instruments.loans[1] * discounts[:loans]
        payments = instruments.annuities[0] * discounts[loans:]
        annuity = np.bincount(instruments.annuity_owners, payments)
        rates = np.bincount(instruments.loan_owners, values) / annuity
        slopes = [-grown, grown]
        if self._given is None:
            slopes += [-values, rates[instruments.annuity_owners] * payments]
        return rates, self._curve.spread(np.concatenate(slopes)) / annuity[:, np.newaxis]


def _solve(equations: _Equations, quotes: Floats) -> tuple[Floats, Floats, Floats]:
    """Newton's method on all the pillars at once. No quote depends on a later pillar, so one that fails spoils none
    before it. Returns zero rate × time, and the rates and their derivatives there."""
    exponents, worst = np.log1p(np.maximum(quotes, -0.5)) * equations.pillars, np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            stop_if_cancelled()
            rates, jacobian = equations.at(exponents)
            before, worst = worst, np.abs(rates - quotes).max()
            if worst <= _SOLVED or before <= _CLOSE_ENOUGH:
                break
            usable = np.where(np.isfinite(jacobian), jacobian, 0.0)
            step = dtrsv(usable + np.diag(usable.diagonal() == 0), quotes - rates, lower=True)
            exponents = exponents + np.where(np.isnan(step), 0.0, step).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return exponents, rates, jacobian
