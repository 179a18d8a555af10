"""The zero rates, one for each instrument, at which all of a curve's instruments have their quoted rates."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.linalg import solve_triangular

from engine.base.arrays import Floats, Integers
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError
from engine.calibration.curves.instruments import Instrument, Instruments, lay_out
from engine.calibration.curves.slips import jump_warnings, refuse_slipped_digit
from engine.calibration.standard_terms import SwapTerms, swap_terms
from engine.market.curves import HIGHEST_RATE, Curve
from engine.market.dates import DAYS_PER_YEAR
from engine.market.fixings import Fixings
from engine.market.quoted_curves import QuotedCurve
from engine.results import FittedPart, FittedQuote

_MOST_STEPS = 60  # a sound curve takes four or five
_LONGEST_STEP = 0.5  # in the log of a discount factor; it keeps a poor first guess from overflowing
_SOLVED, _CLOSE_ENOUGH = 1e-15, 1e-11  # in rate: where rounding usually ends, and where it may for a single night
_UNADJUSTED_YEARS = 1.0  # nearer, a future's convexity is under a basis point at a volatility of 1%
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
    listed = lay_out(quoted, terms_of(quoted, field), today, fixings, field)
    times, quotes = np.array([(each.pillar, each.rate) for each in listed]).T
    refuse_slipped_digit(times, quotes, [f"{field}.{each.path}" for each in listed])
    instruments = Instruments.of(listed)
    exponents, rates, jacobian = _solve(_Equations(instruments, times, discount), quotes)
    is_met = (np.abs(rates - quotes) <= _CLOSE_ENOUGH) & (np.abs(exponents) <= HIGHEST_RATE * times)
    if not is_met.all():
        raise _impossible(listed, int(np.argmin(is_met)), field)
    curve = Curve(tuple(times.tolist()), tuple((exponents / times).tolist()))
    days = [str(today + timedelta(round(time * DAYS_PER_YEAR))) for time in curve.times]
    fitted = tuple(
        FittedQuote(each.name, _as_sent(quoted, each), each.as_quoted(rate))
        for each, rate in zip(listed, rates.tolist(), strict=True)
    )
    warnings = [*jump_warnings(curve, [each.name for each in listed], field, "forward rate")]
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


def _as_sent(quoted: QuotedCurve, instrument: Instrument) -> float:
    return quoted.futures[int(instrument.path.partition(".")[2])].price if instrument.is_future else instrument.rate


def _impossible(listed: list[Instrument], first: int, field: str) -> InputError:
    beside = f" together with the quotes before it, up to {listed[first - 1].name}" if first else ""
    message = f"No curve gives this quote{beside}: check its digits and its units."
    return InputError(f"{field}.{listed[first].path}", message)


class _Interpolation:
    """Zero rate × time at some times, as a `Curve` has it: linear between the pillars, from 0 today."""

    def __init__(self, pillars: Floats, times: Floats, owners: Integers) -> None:
        knots, self._count = np.append(0.0, pillars), len(pillars)
        self._right = np.clip(np.searchsorted(knots, times), 1, self._count)
        self._share = (times - knots[self._right - 1]) / (knots[self._right] - knots[self._right - 1])
        self._cells = owners * len(knots) + self._right

    def at(self, exponents: Floats) -> Floats:
        known = np.append(0.0, exponents)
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
        _, _, start, end, paid = instruments.loans
        self._start, self._end, self._paid = (
            _Interpolation(pillars, times, instruments.loan_owners) for times in (start, end, paid)
        )
        self._fixed_paid = _Interpolation(pillars, instruments.annuities[1], instruments.annuity_owners)
        self._given = discount and (discount.discount(paid), discount.discount(instruments.annuities[1]))

    def at(self, exponents: Floats) -> tuple[Floats, Floats]:
        instruments = self._instruments
        floating, fixed = self._given or (np.exp(-self._paid.at(exponents)), np.exp(-self._fixed_paid.at(exponents)))
        grown = instruments.loans[0] * np.exp(self._end.at(exponents) - self._start.at(exponents)) * floating
        values, payments = grown + instruments.loans[1] * floating, instruments.annuities[0] * fixed
        annuity = np.bincount(instruments.annuity_owners, payments)
        rates = np.bincount(instruments.loan_owners, values) / annuity
        slopes = self._end.spread(grown) - self._start.spread(grown)
        if not self._given:
            slopes += rates[:, np.newaxis] * self._fixed_paid.spread(payments) - self._paid.spread(values)
        return rates, slopes / annuity[:, np.newaxis]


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
            usable = np.nan_to_num(jacobian) + np.diag(np.nan_to_num(np.diag(jacobian)) == 0)
            step = solve_triangular(usable, quotes - rates, lower=True, check_finite=False)
            exponents = exponents + np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP)
    return exponents, rates, jacobian
