"""Hull-White values by methods that share nothing with the engine but its curves, and the trades that tests use.

`Lattice` works in Hagan's linear Gauss-Markov form: z is a Brownian motion with variance ζ(t), and a bond's price
over the numeraire is D(T) exp(-H(T) z - H(T)² ζ / 2).
"""

from itertools import pairwise

import numpy as np
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

from engine import Bond, Curve, HullWhite, Period, PiecewiseVolatility, Redemption, Swap, Swaption
from tests.engine.oracles import diffuse

TOLERANCE = 1e-9

CURVE = Curve((1, 2, 5, 10), (0.021, 0.024, 0.03, 0.034))
PROJECTION = Curve((1, 5, 10), (0.024, 0.032, 0.037))
FULL_MODEL = HullWhite(CURVE, 0.04, PiecewiseVolatility((0.7, 3.2, 6), (0.006, 0.013, 0.009)), PROJECTION)


def periods(start, end, length):
    edges = np.linspace(start, end, round((end - start) / length) + 1).tolist()
    return [Period(first, last, last - first) for first, last in pairwise(edges)]


def swap(direction, rate, start, end, **terms):
    return Swap(direction, 100, rate, periods(start, end, 1), periods(start, end, 0.5), **terms)


def bermudan(direction, rate, start, end, **terms):
    return Swaption(swap(direction, rate, start, end, **terms), np.arange(start, end - 0.5).tolist())


def bond(coupon_rate, end, calls=(), puts=(), call_price=1.0, put_price=1.0):
    """Semiannual from today, with rights at the times `calls` and `puts`."""
    rights = ((calls, call_price), (puts, put_price))
    calls, puts = ([Redemption(time, price, time % 0.5) for time in times] for times, price in rights)
    return Bond(100, coupon_rate, periods(0, end, 0.5), calls, puts)


def assert_near(estimate, expected, allowance=0.0):
    """Within four standard errors, plus an `allowance` for the reference's own error and the policy's loss."""
    value = estimate.price if hasattr(estimate, "price") else estimate.value
    assert abs(value - expected) <= 4 * estimate.standard_error + allowance, (value, estimate.standard_error, expected)


class Lattice:
    """Values over the numeraire on a grid of z. The numeraire is about the bond that matures half way to `end`."""

    def __init__(self, model, end, points=4097):
        self.model, self.end, self._shift = model, end, 0.0
        self._shift = self.h(end / 2)
        deviation = np.sqrt(self.zeta(end))
        self.z = np.linspace(-1, 1, points) * (6.5 * deviation + 1e-9)

    def h(self, time):
        speed = self.model.mean_reversion
        return (time if speed == 0 else (1 - np.exp(-speed * time)) / speed) - self._shift

    def _integral(self, weight, time):
        volatility = PiecewiseVolatility.of(self.model.volatility)
        edges = np.minimum([0, *volatility.times[:-1], np.inf], time)
        speed = self.model.mean_reversion
        return sum(
            value**2 * quad(lambda u: weight(u) * np.exp(2 * speed * u), first, last)[0]
            for value, first, last in zip(volatility.values, edges, edges[1:], strict=False)
        )

    def zeta(self, time):
        return self._integral(lambda _: 1.0, time)

    def risk_neutral_quantile(self, time, probability):
        return norm.ppf(probability) * np.sqrt(self.zeta(time)) - self._integral(self.h, time)

    def zero_bonds(self, time, z=None):
        """A function from a maturity to its bond's price over the numeraire, at `time`."""
        z, zeta = self.z if z is None else z, self.zeta(time)
        curve = Curve.of(self.model.rate)
        return lambda end: curve.discount([end])[0] * np.exp(-self.h(end) * z - self.h(end) ** 2 * zeta / 2)

    def basis(self, period):
        curves = self.model.rate, self.model.rate if self.model.projection_rate is None else self.model.projection_rate
        discount, projection = (Curve.of(curve).discount([period.start, period.end]) for curve in curves)
        return projection[0] / projection[1] * discount[1] / discount[0]

    def swap_entered(self, trade, time, z=None):
        """The periods that start at `time` or later."""
        price, value = self.zero_bonds(time, z), 0.0 * (self.z if z is None else z)
        for period in trade.fixed_periods:
            if period.start >= time - TOLERANCE:
                value -= trade.fixed_rate * period.accrual * price(period.end)
        for period in trade.floating_periods:
            if period.start >= time - TOLERANCE:
                value += self.basis(period) * price(period.start) + (trade.spread * period.accrual - 1) * price(
                    period.end
                )
        return value * trade.notional * (1 if trade.direction == "payer" else -1)

    def straight(self, trade, time, z=None):
        price = self.zero_bonds(time, z)
        coupons = sum(period.accrual * price(period.end) for period in trade.periods if period.end > time + TOLERANCE)
        return trade.notional * (trade.coupon_rate * coupons + price(trade.periods[-1].end))

    def rights(self, trade):
        """(time, how its owner chooses, payoff), in the order of deciding."""
        if isinstance(trade, Swaption):
            return [
                (time, np.maximum, self.swap_entered(trade.swap, time)) for time in trade.exercise_times if time >= 0
            ]
        rights = []
        for redemptions, choose in ((trade.puts, np.maximum), (trade.calls, np.minimum)):
            for right in (right for right in redemptions if right.time >= 0):
                amount = trade.notional * (right.price + trade.coupon_rate * right.accrual)
                payoff = amount * self.zero_bonds(right.time)(right.time) - self.straight(trade, right.time)
                rights.append((right.time, choose, payoff))
        return sorted(rights, key=lambda right: right[0])

    def _roll_back(self, values, later, earlier):
        variance = self.zeta(later) - self.zeta(earlier)
        return diffuse(values, self.z[1] - self.z[0], 0.0, np.sqrt(variance)) if variance > 0 else values

    def value_of(self, rights, time):
        values, now = np.zeros_like(self.z), rights[-1][0] if rights else time
        for date, choose, payoff in reversed(rights):
            values, now = choose(self._roll_back(values, now, date), payoff), date
        return self._roll_back(values, now, time)

    def rights_after(self, trade, time):
        """The value at `time` of the rights that come strictly later."""
        return self.value_of([right for right in self.rights(trade) if right[0] > time + TOLERANCE], time)

    def price(self, trade):
        held = self.straight(trade, 0.0) if isinstance(trade, Bond) else 0.0
        return (held + self.value_of(self.rights(trade), 0.0))[len(self.z) // 2]


def lattice_price(trade, model):
    end = trade.periods[-1].end if isinstance(trade, Bond) else trade.swap.fixed_periods[-1].end
    return Lattice(model, end).price(trade)


class DatedMarket:
    """Sloping curves on a valuation date, for QuantLib and for the engine."""

    def __init__(self, mean_reversion, volatility, has_projection=False):
        self.today = ql.Date(21, 12, 2026)
        ql.Settings.instance().evaluationDate = self.today
        self.discount = self._handle(CURVE)
        self.index = ql.Euribor6M(self._handle(PROJECTION) if has_projection else self.discount)
        self.index.clearFixings()
        self.quantlib = ql.HullWhite(self.discount, mean_reversion, volatility)
        self.model = HullWhite(CURVE, mean_reversion, volatility, PROJECTION if has_projection else None)

    def _handle(self, curve):
        times = [0, *curve.times, 40]
        dates = [self.today + 365 * time for time in times]
        return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, curve.discount(times).tolist(), ql.Actual365Fixed()))

    def time(self, date):
        return (date - self.today) / 365

    def schedule(self, start, end, tenor, roll=ql.ModifiedFollowing):
        return ql.Schedule(start, end, ql.Period(tenor), ql.TARGET(), roll, roll, ql.DateGeneration.Backward, False)

    def periods(self, leg):
        coupons = [coupon for coupon in map(ql.as_coupon, leg) if coupon]
        return [Period(self.time(c.accrualStartDate()), self.time(c.date()), c.accrualPeriod()) for c in coupons]

    def swaps(self, direction, rate, start, end, spread=0.0, current_fixing=None):
        """Annual 30/360 against semiannual ACT/360: QuantLib's swap and the engine's."""
        side = ql.Swap.Payer if direction == "payer" else ql.Swap.Receiver
        fixed = self.schedule(start, end, "1Y"), rate, ql.Thirty360(ql.Thirty360.BondBasis)
        floating = self.schedule(start, end, "6M"), self.index, spread, ql.Actual360()
        theirs = ql.VanillaSwap(side, 100, *fixed, *floating)
        theirs.setPricingEngine(ql.DiscountingSwapEngine(self.discount))
        for coupon in map(ql.as_floating_rate_coupon, theirs.floatingLeg()):
            if coupon.accrualStartDate() < self.today < coupon.date():
                self.index.addFixing(coupon.fixingDate(), current_fixing, True)
        legs = self.periods(theirs.fixedLeg()), self.periods(theirs.floatingLeg())
        return theirs, Swap(direction, 100, rate, *legs, spread, current_fixing)
