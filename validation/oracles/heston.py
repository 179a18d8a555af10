"""Heston puts, and surfaces of their implied volatilities, by QuantLib."""

import math

import QuantLib as ql

from engine import VolatilitySurface

_DEVIATIONS = (-2.0, -1.2, -0.5, 0.0, 0.5, 1.2)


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


def quantlib_surface(parameters, expiries, spot=100.0, rate=0.05, grid=None, dividends=None, strikes=None):
    """`expiries` are in days. Each has `strikes` of its own, by default around its forward."""
    ladders, values = [], []
    for row, days in enumerate(expiries):
        time, paid = days / 365, {day: amount for day, amount in (dividends or {}).items() if day <= days}
        discount, deviation = math.exp(-rate * time), math.sqrt(time * (parameters[0] + parameters[2]) / 2)
        forward = (spot - sum(amount * math.exp(-rate * day / 365) for day, amount in paid.items())) / discount
        ladders.append(strikes[row] if strikes else [forward * math.exp(each * deviation) for each in _DEVIATIONS])
        puts = [(each, quantlib_put(parameters, each, days, spot, rate, grid, paid)) for each in ladders[-1]]
        implied = (
            ql.blackFormulaImpliedStdDev(ql.Option.Put, strike, forward, put, discount, 0.0, deviation, 1e-12)
            for strike, put in puts
        )
        values.append([each / math.sqrt(time) for each in implied])
    return VolatilitySurface([days / 365 for days in expiries], ladders, values)
