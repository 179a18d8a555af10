"""Swaps, swaptions and bonds under Hull-White, by quadrature in Hagan's linear Gauss-Markov form.

There z is a Brownian motion with variance ζ(t), and a bond's price over the numeraire is
D(T) exp(-H(T) z - H(T)² ζ / 2).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.stats import norm

from engine import Bond, HullWhite, Period, Swap, Swaption
from validation.oracles import curves
from validation.oracles.black_scholes import diffuse
from validation.oracles.reference import STILL, Answers, Floats, Oracle, Shift, by_bumping

SAME_TIME = 1e-9

Right = tuple[float, Callable[[Floats, Floats], Floats], Floats]

_SAMPLES = 513  # a sum of zero bonds is so smooth that a spline through these is exact to ten digits


class Lattice:
    """Values over the numeraire on a grid of z. The numeraire is about the bond that matures half way to `end`."""

    def __init__(self, model: HullWhite, end: float, points: int = 4097, shift: Shift = STILL) -> None:
        self.model, self.end, self._shift, self._h_middle = model, end, shift, 0.0
        self._h_middle = self.h(end / 2)
        knots, volatilities = curves.pillars(model.volatility)
        self._edges = np.array([shift.of("time"), *knots[:-1], np.inf])
        self._variances = (volatilities + shift.of("volatility", 0)) ** 2
        self._curves = [curves.pillars(model.rate)]
        self._curves += [] if model.projection_rate is None else [curves.pillars(model.projection_rate)]
        pillars = [(rates, index) for _, rates in self._curves for index in range(len(rates))]
        for number, (rates, index) in enumerate(pillars):
            rates[index] += shift.of("rate", number)
        self.z = np.linspace(-1, 1, points) * (6.5 * np.sqrt(self.zeta(end)) + 1e-9)

    def _grown(self, speed: float, times: Floats) -> Floats:
        return times if speed == 0 else np.expm1(speed * times) / speed

    def h(self, time: Floats) -> Floats:
        return self._grown(-self.model.mean_reversion, time) - self._h_middle

    def zeta(self, time: float) -> float:
        return self._variances @ np.diff(self._grown(2 * self.model.mean_reversion, np.minimum(self._edges, time)))

    def risk_neutral_mean(self, time: float) -> float:
        edges, speed = np.minimum(self._edges, time), self.model.mean_reversion
        pieces = zip(self._variances, edges, edges[1:], strict=False)
        return -sum(each * quad(lambda u: self.h(u) * np.exp(2 * speed * u), a, b)[0] for each, a, b in pieces)

    def risk_neutral_quantile(self, time: float, probability: float) -> float:
        return norm.ppf(probability) * np.sqrt(self.zeta(time)) + self.risk_neutral_mean(time)

    def discount(self, times: Floats, curve: int = 0) -> Floats:
        return np.exp(-curves.accrued(*self._curves[curve], times))

    def zero_bonds(self, time: float, z: Floats | None = None) -> Callable[[float], Floats]:
        """A function from a maturity to its bond's price over the numeraire, at `time`."""
        z, zeta = self.z if z is None else z, self.zeta(time)
        return lambda end: self.discount(end) * np.exp(-self.h(end) * z - self.h(end) ** 2 * zeta / 2)

    def _worth(self, dates: Sequence[float], amounts: Sequence[float], time: float, z: Floats | None) -> Floats:
        z = np.asarray(self.z if z is None else z)
        samples = np.linspace(z.min(), z.max() + 1e-9, _SAMPLES) if z.size > _SAMPLES else z
        values = self.zero_bonds(time, samples[..., np.newaxis])(np.array(dates)) @ np.array(amounts)
        return values if samples is z else CubicSpline(samples, values)(z)

    def _basis(self, start: Floats, end: Floats) -> Floats:
        """What a floating period grows by on the projection curve, beyond its growth on the discount curve."""
        return self.discount(start, -1) / self.discount(end, -1) * self.discount(end) / self.discount(start)

    def swap_entered(self, trade: Swap, time: float, z: Floats | None = None) -> Floats:
        """The periods that start at `time` or later."""
        (_, paid, fixed), (start, end, floating) = (
            np.array([(p.start, p.end, p.accrual) for p in leg if p.start >= time - SAME_TIME]).reshape(-1, 3).T
            for leg in (trade.fixed_periods, trade.floating_periods)
        )
        amounts = np.concatenate([-trade.fixed_rate * fixed, self._basis(start, end), trade.spread * floating - 1])
        return _held(trade) * self._worth(np.concatenate([paid, start, end]), amounts, time, z)

    def swap_running(self, trade: Swap, time: float, z: dict[float, Floats], entered_at: Floats) -> Floats:
        """The periods under way, on paths `z` that have their resets, if they began once the swap was entered."""
        bonds, value = self.zero_bonds(time, z[time]), 0.0
        for period in running(trade.fixed_periods, time):
            value -= (entered_at <= period.start) * trade.fixed_rate * period.accrual * bonds(period.end)
        for period in running(trade.floating_periods, time):
            if period.start < 0:
                interest = (trade.current_fixing or 0.0) * period.accrual
            else:
                at_reset = self.zero_bonds(period.start, z[period.start])
                interest = self._basis(period.start, period.end) * at_reset(period.start) / at_reset(period.end) - 1
            value += (entered_at <= period.start) * (interest + trade.spread * period.accrual) * bonds(period.end)
        return _held(trade) * value

    def straight(self, trade: Bond, time: float, z: Floats | None = None) -> Floats:
        left = [period for period in trade.periods if period.end > time + SAME_TIME]
        amounts = [*(trade.coupon_rate * period.accrual for period in left), float(len(left) > 0)]
        return trade.notional * self._worth([*(period.end for period in left), trade.periods[-1].end], amounts, time, z)

    def rights(self, trade: Swap | Swaption | Bond) -> list[Right]:
        """(time, how its owner chooses, payoff), in the order of deciding."""
        if isinstance(trade, Swap):
            return []
        if isinstance(trade, Swaption):
            return [(time, np.maximum, self.swap_entered(trade.swap, time)) for time in right_times(trade)]
        rights = []
        for redemptions, choose in ((trade.puts, np.maximum), (trade.calls, np.minimum)):
            for right in (right for right in redemptions if right.time >= 0):
                amount = trade.notional * (right.price + trade.coupon_rate * right.accrual)
                payoff = amount * self.zero_bonds(right.time)(right.time) - self.straight(trade, right.time)
                rights.append((right.time, choose, payoff))
        return sorted(rights, key=lambda right: right[0])

    def _roll_back(self, values: Floats, later: float, earlier: float) -> Floats:
        variance = self.zeta(later) - self.zeta(earlier)
        return diffuse(values, self.z[1] - self.z[0], 0.0, np.sqrt(variance)) if variance > 0 else values

    def value_of(self, rights: Sequence[Right], time: float) -> Floats:
        values, now = np.zeros_like(self.z), rights[-1][0] if rights else time
        for date, choose, payoff in reversed(rights):
            values, now = choose(self._roll_back(values, now, date), payoff), date
        return self._roll_back(values, now, time)

    def rights_after(self, trade: Swaption | Bond, time: float) -> Floats:
        """The value at `time` of the rights that come strictly later."""
        return self.value_of([right for right in self.rights(trade) if right[0] > time + SAME_TIME], time)

    def price(self, trade: Swap | Swaption | Bond) -> float:
        held = self.straight(trade, 0.0, 0.0) if isinstance(trade, Bond) else 0.0
        if isinstance(trade, Swap):
            held = self.swap_entered(trade, 0.0, 0.0) + self.swap_running(trade, 0.0, {0.0: 0.0}, -np.inf)
        rights = self.value_of(self.rights(trade), 0.0)[len(self.z) // 2]
        return float((held + rights) / self.discount(self._shift.of("time")))


def _held(swap: Swap) -> float:
    """Of the floating leg."""
    return swap.notional * (1 if swap.direction == "payer" else -1)


def running(periods: Sequence[Period], time: float) -> list[Period]:
    return [period for period in periods if period.start + SAME_TIME < time < period.end - SAME_TIME]


def right_times(trade: Swap | Swaption | Bond) -> list[float]:
    rights = (right.time for name in ("calls", "puts") for right in getattr(trade, name, ()))
    return sorted(time for time in (*getattr(trade, "exercise_times", ()), *rights) if time >= 0)


def points_for(model: HullWhite, first: float, end: float, resolution: float) -> int:
    """Enough to resolve the spread of z by the `first` date."""
    zeta = Lattice(model, end, 3).zeta
    return 2 * round(resolution * max(40 * math.sqrt(zeta(end) / zeta(first)), 400)) + 1


def on_lattice(trade: Swap | Swaption | Bond, model: HullWhite) -> Oracle:
    times = right_times(trade) or [1.0]

    def oracle(resolution: float) -> Answers:
        points = points_for(model, times[0], times[-1], resolution)
        # A bump moves the kink across a few nodes, and stays small beside a day's move in rates.
        bump = min(1e-3 * math.sqrt(times[0]), 3e-4) / resolution
        return by_bumping(
            lambda shift: Lattice(model, times[-1], points, shift).price(trade), bump=bump, is_central=True
        )

    return oracle
