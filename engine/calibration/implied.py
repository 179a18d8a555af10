"""The spot volatility of an asset or an FX rate, from the implied ones, where rates move.

An option's implied variance is that of the log of the forward. That is the spot times a ratio of bonds, so it has the
rates' own variance in it, and twice their covariance with the spot. Piece by piece, that is a quadratic in the spot's
volatility.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.calibration.fit import Bucket, Fit, Setting
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.curves import VolatilityCurve
from engine.models.hybrid import Hybrid
from engine.models.reversion import decayed_time_integral, decayed_time_product
from engine.products.option import European, Option
from engine.results import FittedPart, FittedQuote

# Between these the fit is not exact, but within about a basis point of volatility.
_USUAL_TIMES = np.concatenate([[1 / 12], np.arange(1, 8) / 4, np.arange(4, 20) / 2, np.arange(10, 101)])
_LONGEST_FIT = 30.0  # years, for a flat volatility and no trade
_QUOTE_BUMP = 0.002
_NOTABLE_MISS = 1e-4  # of volatility
_SECONDS = 2e-3


class _Forward:
    """What the rates add to the variance of a `part`'s forward to each of `times` after the first, which is 0."""

    def __init__(self, market: Hybrid, part: str, times: Floats) -> None:
        states = _states(market, part)
        self.times, middles = times, (times[:-1] + times[1:]) / 2
        left = np.maximum(times[1:, np.newaxis] - times, 0.0)  # [expiry, time]
        correlation = market.joining.among(market, [part, *(name for name, *_ in states)])
        speeds = [market.rates_of(code).speeds[factor] for _, code, factor, _ in states]
        sizes = [sign * market.rates_of(code).volatilities(middles)[:, factor] for _, code, factor, sign in states]
        self.covariance = np.zeros((len(middles), len(middles)))
        """[expiry, piece], per unit of the spot's volatility in that piece."""
        self.variance = np.zeros(len(middles))
        for one, speed in enumerate(speeds):
            self.covariance -= correlation[0, 1 + one] * sizes[one] * np.diff(decayed_time_integral(speed, left))
            for other in range(one + 1):
                pieces = np.diff(decayed_time_product(speed, speeds[other], left)) @ (sizes[one] * sizes[other])
                self.variance -= (1 + (one != other)) * correlation[1 + one, 1 + other] * pieces

    def solve(self, variances: Floats, is_european: bool) -> Floats:
        """[piece]: the spot's volatilities, or where none will do, the nearest.

        A European needs only the last variance, so there all the earlier ones give way to it.
        """
        lengths, spot = np.diff(self.times), np.zeros(len(variances))
        for piece, missing in enumerate(variances - self.variance):
            missing -= spot**2 @ lengths + 2 * self.covariance[piece] @ spot
            lean = self.covariance[piece, piece] / lengths[piece]
            spot[piece] = max(math.sqrt(max(lean**2 + missing / lengths[piece], 0.0)) - lean, 0.0)
        own, shared, room = spot**2 @ lengths, self.covariance[-1] @ spot, variances[-1] - self.variance[-1]
        if is_european and own > 0 and room > 0:
            spot *= (math.sqrt(shared**2 + own * room) - shared) / own
        return spot

    def implied(self, spot: Floats) -> Floats:
        variances = np.cumsum(spot**2 * np.diff(self.times)) + 2 * self.covariance @ spot + self.variance
        return np.asarray(np.sqrt(np.maximum(variances, 0.0) / self.times[1:]))


def _states(market: Hybrid, part: str) -> list[tuple[str, str, int, float]]:
    """The part, currency, factor and sign of each state of the rates that is in the forward."""
    kind, _, name = part.partition(":")
    signs = {market.home: 1.0, name: -1.0} if kind == "fx" else {market.currency_of(int(name)): 1.0}
    return [(each, code, n, sign) for code, sign in signs.items() for n, each in enumerate(market.rate_parts(code))]


def _times(market: Hybrid, part: str, quoted: VolatilityCurve, horizon: float) -> Floats:
    """From 0 to the trade's end, or to the last quote if that is sooner."""
    last = quoted.times[-1] if len(quoted.times) > 1 else _LONGEST_FIT if math.isinf(horizon) else math.inf
    end = max(min(last, horizon), _USUAL_TIMES[0])
    breaks = [time for _, code, *_ in _states(market, part) for time in market.rates_of(code).volatility_breaks]
    times = distinct_times([0.0, end, min(horizon, end)], _USUAL_TIMES, quoted.times, breaks)
    return times[times < end + SAME_TIME]


def _with_volatility(market: Hybrid, part: str, times: Floats, spot: Floats) -> Hybrid:
    """The last piece holds to the end of any trade."""
    ends = distinct_times(times[1:], [LONGEST_MATURITY])
    variances = np.cumsum(np.append(spot, spot[-1])[: len(ends)] ** 2 * np.diff(ends, prepend=0.0))
    curve = VolatilityCurve(tuple(ends.tolist()), tuple(np.sqrt(variances / ends).tolist()))
    kind, _, name = part.partition(":")
    if kind == "fx":
        return market.with_fx(name, volatility=curve, volatility_is_implied=False)
    vars(asset := copy.copy(market.assets[int(name)])).update(volatility=curve, volatility_is_implied=False)
    return market.with_asset(int(name), asset)


def _is_european_on(part: str, setting: Setting, times: Floats) -> bool:
    """Whether the trade is a plain European on `part` that expires at the last of `times`."""
    option = setting.product
    if not isinstance(option, Option) or option.exercise != European() or option.average or option.barrier:
        return False
    unit = option.underlying and option.underlying.currency
    return part.startswith("fx" if unit else "asset") and abs(times[-1] - setting.horizon) < SAME_TIME


def with_spot_volatility(market: Hybrid, part: str, setting: Setting, quoted: VolatilityCurve | None = None) -> Hybrid:
    """The market with `part`'s volatility fitted to the `quoted` implied ones: by default, those that it has."""
    quoted = quoted or market.volatility(part)
    if not _states(market, part):
        return market
    times = _times(market, part, quoted, setting.horizon)
    spot = _Forward(market, part, times).solve(quoted.variance(times[1:]), _is_european_on(part, setting, times))
    return _with_volatility(market, part, times, spot)


def fit_implied(market: Hybrid, part: str, setting: Setting) -> Iterator[Fit]:
    kind, _, name = part.partition(":")
    terms = market.fx_of(name) if kind == "fx" else market.assets[int(name)]
    if not (terms.volatility_is_implied and _states(market, part)):
        return
    place = f"market.currencies.{name}.fx" if kind == "fx" else f"market.assets.{name}"
    quoted = market.volatility(part)
    forward = _Forward(market, part, times := _times(market, part, quoted, setting.horizon))
    spot = forward.solve(wanted := quoted.variance(times[1:]), is_european := _is_european_on(part, setting, times))
    fitted, implied = _with_volatility(market, part, times, spot), forward.implied(spot)
    is_flat, curve = len(quoted.times) == 1, fitted.volatility(part)
    count = 1 if is_flat else min(int(np.searchsorted(quoted.times, times[-1] - SAME_TIME)) + 1, len(quoted.times))
    names = ["flat"] if is_flat else [f"time {time:.6g}" for time in quoted.times[:count]]
    at = np.minimum([times[-1]] if is_flat else quoted.times[:count], times[-1]).clip(min=times[1])
    quotes = zip(
        names, np.sqrt(quoted.variance(at) / at).tolist(), np.interp(at, times[1:], implied).tolist(), strict=True
    )

    def refit(moved: Hybrid, shifts: Floats) -> Hybrid:
        values = np.add(quoted.values, np.pad(shifts, (0, len(quoted.values) - count)))
        return with_spot_volatility(moved, part, setting, VolatilityCurve(quoted.times, tuple(values.tolist())))

    misses, warnings = implied - np.sqrt(wanted / times[1:]), []
    is_missed = misses > _NOTABLE_MISS
    if is_missed[-1] if is_european else is_missed.any():
        warnings.append(
            f"From time {times[1:][is_missed][0]:.3g} on, the rates alone give more variance than {place}.volatility "
            f"allows. The model's implied volatility is up to {misses.max():.2g} too high, and the spot itself hardly "
            "moves there: check the rates' volatilities and the correlations, or send quotes for those expiries."
        )
    parameters = {"times": list(curve.times), "values": list(curve.values)}
    changes = {f"{place}.volatility_is_implied": False}
    yield Fit(
        fitted,
        FittedPart(f"{place}.volatility", parameters, tuple(FittedQuote(*quote) for quote in quotes), changes),
        refit,
        [
            Bucket(each, row, _QUOTE_BUMP, min(quoted.values) / 2)
            for each, row in zip(names, np.eye(count), strict=True)
        ],
        warnings,
        _SECONDS,
        _SECONDS,
        part=part,
    )
