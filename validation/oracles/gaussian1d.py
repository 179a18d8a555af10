"""A Bermudan under QuantLib's one-factor Gaussian model, which QuantLib fits to the co-terminal swaptions."""

from collections.abc import Sequence
from datetime import date

import QuantLib as ql

import engine

TODAY = date(2026, 12, 21)
MEAN_REVERSION, NOTIONAL, FIXED_RATE = 0.03, 1e6, 0.031
DISCOUNT_RATE, PROJECTION_RATE = 0.028, 0.03
YEARS = 10

_TERMS = [f"{years}Y" for years in range(1, YEARS)]
_START, _END = date(2027, 12, 23), date(2036, 12, 23)


def quotes() -> list[list[float]]:
    """[expiry][tenor], yearly: humped in the expiry, and falling with the tenor."""
    by_expiry = (0.0088, 0.0092, 0.0093, 0.0092, 0.0091, 0.0089, 0.0088, 0.0086, 0.0085)
    return [[round(level - 0.00008 * column, 6) for column in range(YEARS - 1)] for level in by_expiry]


def _exercise_dates() -> list[ql.Date]:
    return [ql.TARGET().advance(start, -2, ql.Days) for start in list(_schedule("1Y"))[:-1]]


def _schedule(every: str) -> ql.Schedule:
    ends = map(ql.Date.from_date, (_START, _END))
    rules = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False
    return ql.Schedule(*ends, ql.Period(every), ql.TARGET(), *rules)


def engine_trade() -> tuple[engine.Swaption, engine.HullWhite]:
    """A payer on EURIBOR, with yearly rights from a year to nine. Each expiry of the matrix is one of them."""
    dates = [day.to_date() for day in _exercise_dates()]
    rolled = {"calendar": "TARGET", "roll": "modified_following"}
    fixed = engine.Leg("pay", NOTIONAL, engine.Periods(_START, _END, "1Y", "30/360", **rolled), FIXED_RATE)
    floating = engine.Leg("receive", NOTIONAL, engine.Periods(_START, _END, "6M", **rolled), index="EURIBOR-6M")
    matrix = engine.SwaptionVolatilities(dates, _TERMS, quotes())
    model = engine.HullWhite(DISCOUNT_RATE, MEAN_REVERSION, matrix, PROJECTION_RATE)
    return engine.Swaption(engine.LegSwap([fixed, floating]), dates), model


def quantlib_price(points: int = 64, tolerance: float = 1e-8) -> tuple[float, Sequence[float]]:
    """The price and the fitted volatilities. `points` of quadrature, on each side, serve the fit and the price."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    discount, projection = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (DISCOUNT_RATE, PROJECTION_RATE)
    )
    index, dates, thirty = ql.Euribor6M(projection), _exercise_dates(), ql.Thirty360(ql.Thirty360.BondBasis)
    starting = [ql.QuoteHandle(ql.SimpleQuote(0.01)) for _ in dates]
    model = ql.Gsr(discount, dates[:-1], starting, [ql.QuoteHandle(ql.SimpleQuote(MEAN_REVERSION))], YEARS + 1.0)
    pricer = ql.Gaussian1dSwaptionEngine(model, points, 7.0, True, False, discount)
    helpers = []
    for day, row, column in zip(dates, quotes(), reversed(range(YEARS - 1)), strict=True):
        legs = index, ql.Period("1Y"), thirty, ql.Actual360(), discount
        at_the_money = ql.BlackCalibrationHelper.RelativePriceError, ql.nullDouble(), 1.0, ql.Normal
        quote = ql.QuoteHandle(ql.SimpleQuote(row[column]))
        helpers.append(ql.SwaptionHelper(day, ql.Date.from_date(_END), quote, *legs, *at_the_money))
        helpers[-1].setPricingEngine(pricer)
    stop = ql.EndCriteria(1000, 10, tolerance, tolerance, tolerance)
    model.calibrateVolatilitiesIterative(helpers, ql.LevenbergMarquardt(1e-8, tolerance, tolerance), stop)
    legs = _schedule("1Y"), FIXED_RATE, thirty, _schedule("6M"), index, 0.0, ql.Actual360()
    swaption = ql.Swaption(ql.VanillaSwap(ql.Swap.Payer, NOTIONAL, *legs), ql.BermudanExercise(dates))
    swaption.setPricingEngine(pricer)
    return swaption.NPV(), list(model.volatility())
