"""A Bermudan under QuantLib's one-factor Gaussian model, which QuantLib fits to the co-terminal swaptions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

import engine
from validation.oracles.hull_white import Lattice
from validation.oracles.swaption_fit import implied

TODAY = date(2026, 12, 21)
MEAN_REVERSION, NOTIONAL = 0.03, 1e6
DISCOUNT_RATE, PROJECTION_RATE = 0.028, 0.03
YEARS = 10

_TERMS = [f"{years}Y" for years in range(1, YEARS)]
_START, _END = date(2027, 12, 23), date(2036, 12, 23)
_BY_EXPIRY = (0.0088, 0.0092, 0.0093, 0.0092, 0.0091, 0.0089, 0.0088, 0.0086, 0.0085)
# [expiry][tenor], yearly: humped in the expiry, and falling with the tenor.
_QUOTES = [[round(level - 0.00008 * column, 6) for column in range(YEARS - 1)] for level in _BY_EXPIRY]
_FIT_TOLERANCE = 1e-4  # a tighter one takes QuantLib longer, and leaves the price alone to eight digits


@dataclass(frozen=True)
class Bermudan:
    """A payer with yearly rights from a year to nine. Each expiry of the matrix is one of them.

    On EURIBOR, a roll parts a coupon's payment from its rate's end by a few days. QuantLib's engine adds that
    convexity and ours does not, which is 0.02% of the price. Off it no date rolls, and the two price one contract.
    """

    fixed_rate: float = 0.031
    is_on_euribor: bool = False

    def for_engine(self) -> tuple[engine.Swaption, engine.HullWhite]:
        dates = [day.to_date() for day in self._exercise_dates()]
        rolled = {"calendar": "TARGET", "roll": "modified_following"} if self.is_on_euribor else {}
        yearly = engine.Periods(_START, _END, "1Y", "30/360", **rolled)
        half_yearly = engine.Periods(_START, _END, "6M", "ACT/360", **rolled)
        fixed = engine.Leg("pay", NOTIONAL, yearly, self.fixed_rate)
        floating = engine.Leg("receive", NOTIONAL, half_yearly, index="EURIBOR-6M" if self.is_on_euribor else None)
        matrix = engine.SwaptionVolatilities(dates, _TERMS, _QUOTES)
        model = engine.HullWhite(DISCOUNT_RATE, MEAN_REVERSION, matrix, PROJECTION_RATE)
        return engine.Swaption(engine.LegSwap([fixed, floating]), dates), model

    def by_quantlib(self, points: int = 64) -> tuple[float, Sequence[float]]:
        """The price and the fitted volatilities. `points` of quadrature, on each side, serve the fit and the price."""
        today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
        discount, projection = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
            for rate in (DISCOUNT_RATE, PROJECTION_RATE)
        )
        index, dates, thirty = self._index(projection), self._exercise_dates(), ql.Thirty360(ql.Thirty360.BondBasis)
        starting = [ql.QuoteHandle(ql.SimpleQuote(0.01)) for _ in dates]
        model = ql.Gsr(discount, dates[:-1], starting, [ql.QuoteHandle(ql.SimpleQuote(MEAN_REVERSION))], YEARS + 1.0)
        pricer = ql.Gaussian1dSwaptionEngine(model, points, 7.0, True, False, discount)
        helpers = []
        for day, row, column in zip(dates, _QUOTES, reversed(range(YEARS - 1)), strict=True):
            legs = index, ql.Period("1Y"), thirty, ql.Actual360(), discount
            at_the_money = ql.BlackCalibrationHelper.RelativePriceError, ql.nullDouble(), 1.0, ql.Normal
            quote = ql.QuoteHandle(ql.SimpleQuote(row[column]))
            helpers.append(ql.SwaptionHelper(day, ql.Date.from_date(_END), quote, *legs, *at_the_money))
            helpers[-1].setPricingEngine(pricer)
        method = ql.LevenbergMarquardt(1e-8, _FIT_TOLERANCE, _FIT_TOLERANCE)
        model.calibrateVolatilitiesIterative(helpers, method, ql.EndCriteria(1000, 10, *[_FIT_TOLERANCE] * 3))
        legs = self._schedule("1Y"), self.fixed_rate, thirty, self._schedule("6M"), index, 0.0, ql.Actual360()
        swaption = ql.Swaption(ql.VanillaSwap(ql.Swap.Payer, NOTIONAL, *legs), ql.BermudanExercise(dates))
        swaption.setPricingEngine(pricer)
        return swaption.NPV(), list(model.volatility())

    def by_lattice(self, points: int = 8001) -> float:
        """The price off EURIBOR, fitted and valued by neither engine. The default `points` settle it to about 0.05."""
        assert not self.is_on_euribor
        fixed, floating = (
            [(day.to_date() - TODAY).days / 365 for day in self._schedule(every)] for every in ("1Y", "6M")
        )
        model = engine.HullWhite(DISCOUNT_RATE, MEAN_REVERSION, 0.01, PROJECTION_RATE)
        today, expiries = Lattice(model, fixed[-1], 3), fixed[:-1]

        def swap(first: int, rate: float) -> engine.Swap:
            legs = (
                [engine.Period(*span, accrual) for span in itertools.pairwise(edges)]
                for edges, accrual in ((fixed[first:], 1.0), (floating[2 * first :], 0.5))
            )
            return engine.Swap("payer", NOTIONAL, rate, *legs)

        def flat_volatility(first: int) -> float:
            annuity = NOTIONAL * float(today.discount(np.array(fixed[first + 1 :])).sum())
            at_the_money = swap(first, float(today.swap_entered(swap(first, 0.0), 0.0, 0.0)) / annuity)
            quote = _QUOTES[first][-1 - first]
            return brentq(
                lambda each: implied(replace(model, volatility=each), at_the_money, annuity) - quote, 1e-3, 0.03
            )

        clock = np.array([today.zeta(expiry) for expiry in expiries])
        variances = clock * np.square([flat_volatility(first) for first in range(len(expiries))])
        pieces = np.sqrt(np.diff(variances, prepend=0.0) / np.diff(clock, prepend=0.0))
        fitted = replace(model, volatility=engine.PiecewiseVolatility(expiries, pieces.tolist()))
        return Lattice(fitted, expiries[-1], points).price(engine.Swaption(swap(0, self.fixed_rate), expiries))

    def _index(self, projection: ql.YieldTermStructureHandle) -> ql.IborIndex:
        if self.is_on_euribor:
            return ql.Euribor6M(projection)
        every_day = ql.NullCalendar(), ql.Unadjusted, False
        return ql.IborIndex("Plain", ql.Period("6M"), 0, ql.EURCurrency(), *every_day, ql.Actual360(), projection)

    def _schedule(self, every: str) -> ql.Schedule:
        calendar = self._index(ql.YieldTermStructureHandle()).fixingCalendar()
        rules = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False
        return ql.Schedule(*map(ql.Date.from_date, (_START, _END)), ql.Period(every), calendar, *rules)

    def _exercise_dates(self) -> list[ql.Date]:
        index = self._index(ql.YieldTermStructureHandle())
        return [index.fixingDate(start) for start in list(self._schedule("1Y"))[:-1]]
