"""Trades as they age: each gives its product and model on a day of its life, in a still or a moving market."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import engine as amc


@dataclass(frozen=True)
class Day:
    """`level` and `volatility` are multiples of the first day's; `rate` is added to it."""

    number: int
    level: float = 1.0
    volatility: float = 1.0
    rate: float = 0.0

    def years_to(self, *days):
        return [(day - self.number) / 365 for day in days]

    def asset(self, spot, volatility, **more):
        return amc.Asset(spot * self.level, volatility and volatility * self.volatility, **more)


def days(count, seed=None):
    """With a seed, the level moves by 20% a year, the volatility by 30% of itself, and rates by 70 basis points."""
    moves = np.zeros((count, 3))
    if seed is not None:
        moves[1:] = np.random.default_rng(seed).normal(size=(count - 1, 3)) * (0.2, 0.3, 0.007) / 365**0.5
    level, volatility, rate = moves.cumsum(axis=0).T.tolist()
    return [Day(day, np.exp(level[day]).item(), np.exp(volatility[day]).item(), rate[day]) for day in range(count)]


def _american(day, strike, end=365, **terms):
    return amc.Option("put", strike, *day.years_to(end), amc.American(), **terms)


def _bermudan(day, kind, strike, **terms):
    return amc.Option(kind, strike, *day.years_to(365), amc.Bermudan(day.years_to(*range(35, 366, 30))), **terms)


def _periods(day, first, last):
    edges = day.years_to(*range(first, last + 1, 365))
    return [amc.Period(start, end, 1.0) for start, end in pairwise(edges)]


def american_put(day, end=365):
    return _american(day, 45, end), amc.BlackScholes(0.05 + day.rate, [day.asset(43, 0.25)])


def dividend_call(day):
    dividends = [amc.Dividend(time, 1.5) for time in day.years_to(40, 131, 222, 313)]
    model = amc.BlackScholes(0.03 + day.rate, [day.asset(104, 0.25, dividends=dividends)])
    return amc.Option("call", 100, *day.years_to(365), amc.American()), model


def heston_put(day):
    model = amc.Heston(0.04 + day.rate, [day.asset(98, None)], 0.05 * day.volatility**2, 1.5, 0.05, 0.5, -0.7)
    return _american(day, 100), model


def local_volatility_put(day):
    strikes = np.array([60.0, 80, 100, 120, 150])
    smile = day.volatility * (0.22 - 0.1 * np.log(strikes / 100))
    surface = amc.VolatilitySurface([0.5, 1.1], strikes * day.level, [smile, smile])
    return _bermudan(day, "put", 100), amc.LocalVolatility(0.04 + day.rate, [amc.Asset(100 * day.level, surface)])


def basket_put(day):
    model = amc.BlackScholes(0.05 + day.rate, [day.asset(100, 0.2), day.asset(95, 0.3), day.asset(105, 0.25)], 0.4)
    return _bermudan(day, "put", 100, underlying=amc.Underlying("basket")), model


def max_call(day):
    assets = [day.asset(spot, 0.2, dividend_yield=0.1) for spot in (100, 102)]
    return _bermudan(day, "call", 100, underlying=amc.Underlying("max")), amc.BlackScholes(0.05 + day.rate, assets, 0.2)


def asian_call(day):
    fixings = day.years_to(*range(5, 366, 15))
    average = amc.Average(fixings, [100.0 for time in fixings if time < 0])
    return _bermudan(day, "call", 100, average=average), amc.BlackScholes(0.04 + day.rate, [day.asset(100, 0.3)])


def swing(day):
    times = day.years_to(*range(29, 366, 14))
    consumed = sum(time < 0 for time in times) // 2
    product = amc.Swing("call", 20, times[-1], times, amc.Limits(0, 1), amc.Limits(8, 15), consumed)
    return product, amc.MeanReverting(0.02 + day.rate, [day.asset(20, 0.7, forward=20 * day.level)], speed=4)


def callable_note(day):
    dates = day.years_to(*range(35, 366, 30))
    features = amc.Coupon(dates, 0.008, 0.7), amc.IssuerCall(dates[:-1]), None, amc.KnockIn(0.7, dates)
    model = amc.BlackScholes(0.04 + day.rate, [day.asset(100, 0.22, dividend_yield=0.02)])
    return amc.CallableNote(100, dates[-1], [100], *features), model


def bermudan_swaption(day):
    periods = _periods(day, 45, 45 + 8 * 365)
    swaption = amc.Swaption(amc.Swap("payer", 100, 0.03, periods, periods), [period.start for period in periods])
    return swaption, amc.HullWhite(0.03 + day.rate, 0.03, 0.009 * day.volatility)


def callable_bond(day):
    periods = _periods(day, -100, -100 + 10 * 365)
    bond = amc.Bond(100, 0.035, periods, [amc.Redemption(period.end, 1.0) for period in periods[1:-1]])
    return bond, amc.HullWhite(0.03 + day.rate, 0.03, 0.009 * day.volatility)


LIVES = (
    *(american_put, dividend_call, heston_put, local_volatility_put, basket_put, max_call, asian_call, swing),
    *(callable_note, bermudan_swaption, callable_bond),
)


def chain(life, days, simulation):
    """Each day's result, started from the stored bytes of the day before's."""
    stored = None
    for day in days:
        result = amc.price(*life(day), simulation, warm_start=stored)
        stored = result.coefficients and amc.Coefficients.from_bytes(result.coefficients.to_bytes())
        yield result
