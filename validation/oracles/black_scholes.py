"""Plain options under a flat Black-Scholes market, by formula, quadrature and QuantLib."""

import numpy as np
import QuantLib as ql
from scipy.signal import fftconvolve
from scipy.stats import norm


def black_scholes(sign, spot, strike, rate, dividend_yield, volatility, maturity):
    forward, deviation = spot * np.exp((rate - dividend_yield) * maturity), volatility * np.sqrt(maturity)
    upper = np.log(forward / strike) / deviation + deviation / 2
    legs = forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation))
    return sign * np.exp(-rate * maturity) * legs


def diffuse(values, spacing, drift, deviation):
    """E[values(x + drift + deviation Z)] along the last axis of an even grid, by Gaussian quadrature."""
    reach = int((abs(drift) + 8 * deviation) / spacing) + 1
    weights = np.exp(-0.5 * ((np.arange(-reach, reach + 1) * spacing + drift) / deviation) ** 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    return fftconvolve(padded, (weights / weights.sum()).reshape((1,) * (values.ndim - 1) + (-1,)), "valid", axes=-1)


def bermudan(sign, spot, strike, rate, dividend_yield, volatility, times, points=8193):
    """Backward quadrature in the log-spot. A call goes through put-call symmetry, which keeps values bounded."""
    if sign > 0:
        return bermudan(-1, strike, spot, dividend_yield, rate, volatility, times, points)
    drift = rate - dividend_yield - volatility**2 / 2
    grid = np.linspace(-1, 1, points) * (7 * volatility * np.sqrt(times[-1]) + abs(drift) * times[-1])
    payoff = np.maximum(strike - spot * np.exp(grid), 0)
    values = np.zeros(points)
    for step in np.diff([0, *times])[::-1]:
        values = np.maximum(values, payoff)
        if step > 0:
            values = np.exp(-rate * step) * diffuse(values, grid[1] - grid[0], drift * step, volatility * np.sqrt(step))
    return values[points // 2]


def quantlib_american(sign, spot, strike, rate, dividend_yield, volatility, days):
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    yields = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, day_count)) for value in (dividend_yield, rate))
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, day_count))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *yields, surface)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
    return ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days)), process


def american(sign, spot, strike, rate, dividend_yield, volatility, days):
    """QuantLib's fixed-point engine (Andersen, Lake and Offengenden), good to about 1e-8."""
    option, process = quantlib_american(sign, spot, strike, rate, dividend_yield, volatility, days)
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()


def american_by_finite_differences(sign, spot, strike, rate, dividend_yield, volatility, days, dividends=None):
    """QuantLib's option on a fine grid, for its delta, gamma and theta. `dividends` maps days to cash amounts."""
    option, process = quantlib_american(sign, spot, strike, rate, dividend_yield, volatility, days)
    today, dividends = ql.Settings.instance().evaluationDate, dividends or {}
    schedule = ql.DividendVector([today + day for day in dividends], list(dividends.values()))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, 2000, 1000))
    return option


def asian(sign, spot, strike, rate, dividend_yield, volatility, days, past_fixings):
    """A European on the mean of `past_fixings` and the spots after `days`, by QuantLib's engine of Choi."""
    _, process = quantlib_american(sign, spot, strike, rate, dividend_yield, volatility, days[-1])
    dates = [ql.Settings.instance().evaluationDate + day for day in days]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
    past = float(sum(past_fixings)), len(past_fixings)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, *past, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    option.setPricingEngine(ql.ChoiAsianEngine(process, 10, 2**14))
    return option.NPV()
