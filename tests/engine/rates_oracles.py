"""The Hull-White trades and markets that tests use, and QuantLib's view of them."""

from itertools import pairwise

import numpy as np
import QuantLib as ql

from engine import Bond, Curve, HullWhite, Leg, LegSwap, Period, PiecewiseVolatility, Redemption, Swap, Swaption
from validation.oracles.hull_white import Lattice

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


def standard_swap(terms, start, tenor, rate):
    """Pays the fixed `rate` on a notional of 1."""
    fixed, floating = (terms.periods(start, tenor, is_fixed=is_fixed) for is_fixed in (True, False))
    return LegSwap((Leg("pay", 1.0, fixed, rate), Leg("receive", 1.0, floating, index=terms.index.name)))
