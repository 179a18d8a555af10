"""Heston puts by QuantLib."""

import QuantLib as ql


def quantlib_put(parameters, strike, days, spot=100.0, rate=0.05, grid=None, dividends=None, is_american=False):
    """`parameters` are v0, kappa, theta, xi and rho. Analytic, or by finite differences on a `grid`.

    That holds the numbers of times, spots and variances.
    """
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, day_count)) for value in (rate, 0.0))
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(spot)), *parameters))
    exercise = ql.AmericanExercise(today, today + days) if is_american else ql.EuropeanExercise(today + days)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    if grid is None:
        option.setPricingEngine(ql.AnalyticHestonEngine(model, 1e-9, 100_000))
    else:
        schedule = ql.DividendVector([today + day for day in dividends or {}], list((dividends or {}).values()))
        option.setPricingEngine(ql.FdHestonVanillaEngine(model, schedule, *grid))
    return option.NPV()
