"""Each script among the examples is worth what its term sheet is, by a method that knows nothing of scripts."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm, qmc

import engine
from tests.engine.cases import assert_close
from tests.engine.script_reference import gaussian_weights
from tests.requests.support import EXAMPLES, valued
from validation.oracles.black_scholes import diffuse, quantlib_american
from validation.oracles.hull_white import Lattice

TODAY = date(2026, 12, 21)
RATES = engine.HullWhite(0.03, 0.04, 0.009)


def months(step, last):
    days = (date(2026 + (11 + month) // 12, (11 + month) % 12 + 1, 21) for month in range(step, last + 1, step))
    return np.array([(day - TODAY).days / 365 for day in days])


def weeks(step, last):
    return np.arange(step, last + 1, step) * 7 / 365


def sobol_paths(spot, drift, volatility, times):
    """[path, time], built from the principal components so that few paths are enough."""
    variances, axes = np.linalg.eigh(np.minimum.outer(times, times))
    normals = norm.ppf(qmc.Sobol(len(times), seed=1).random(2**15))
    return spot * np.exp((drift - volatility**2 / 2) * times + volatility * normals @ (axes * variances**0.5).T[::-1])


def by_quantlib(make_option, make_engine, rate, dividend_yield, volatility):
    """`make_option` is given a function from days to a date."""
    _, process = quantlib_american(1, 100, 100, rate, dividend_yield, volatility, 365)
    option = make_option(lambda days: ql.Settings.instance().evaluationDate + days)
    option.setPricingEngine(make_engine(process))
    return option.NPV()


def chooser():
    def option(day):
        return ql.SimpleChooserOption(day(121), 100, ql.EuropeanExercise(day(365)))

    return by_quantlib(option, ql.AnalyticSimpleChooserEngine, 0.04, 0.01, 0.25)


def compound():
    def option(day):
        first, second = (ql.PlainVanillaPayoff(ql.Option.Call, strike) for strike in (8, 100))
        return ql.CompoundOption(first, ql.EuropeanExercise(day(182)), second, ql.EuropeanExercise(day(365)))

    return by_quantlib(option, ql.AnalyticCompoundOptionEngine, 0.04, 0.01, 0.25)


def lookback():
    def option(day):
        return ql.ContinuousFloatingLookbackOption(95, ql.FloatingTypePayoff(1), ql.EuropeanExercise(day(365)))

    return by_quantlib(option, ql.AnalyticContinuousFloatingLookbackEngine, 0.05, 0.02, 0.3)


def variance_swap():
    steps = np.diff(weeks(1, 26), prepend=0)
    squares = 0.25**2 * steps + ((0.03 - 0.25**2 / 2) * steps) ** 2
    return 250_000 * (52 * squares.mean() - 0.2**2) * np.exp(-0.03 * steps.sum())


def cliquet():
    times = np.array([(date(year, month, 15) - TODAY).days / 365 for year in (2027, 2028, 2029) for month in (4, 10)])
    levels = np.insert(sobol_paths(82, 0.03, 0.2, times), [0, 0], [78, 80], axis=1)
    total = (levels[:, 1:] / levels[:, :-1] - 1).clip(-0.03, 0.05).sum(axis=1)
    return 100 * np.maximum(total, 0.02).mean() * np.exp(-0.03 * times[-1])


def accumulator():
    times = weeks(1, 26)
    spots = sobol_paths(100, 0.03, 0.2, times)
    gains = 100 * (spots - 90 + np.minimum(spots - 90, 0)) * np.cumprod(spots < 105, axis=1)
    return gains.mean(axis=0) @ np.exp(-0.03 * times)


def target_redemption():
    times = months(1, 12)
    gains = sobol_paths(1.1, 0.02, 0.08, times) - 1.09
    gained = np.minimum(np.maximum(gains, 0).cumsum(axis=1), 0.1)
    flows = np.diff(gained, prepend=0) + 2 * np.minimum(gains, 0) * (gained < 0.1)
    return 1e6 * flows.mean(axis=0) @ np.exp(-0.04 * times)


def step_down_phoenix():
    times, volatilities = months(6, 24), np.array([0.25, 0.3])
    normals = norm.ppf(qmc.Sobol(8, seed=1).random(2**17)).reshape(-1, 4, 2) @ np.array([[1, 0.5], [0, 0.75**0.5]])
    motions = (normals * np.diff(times, prepend=0)[:, None] ** 0.5).cumsum(axis=1)
    worst = np.exp(np.outer(times, 0.03 - volatilities**2 / 2) + volatilities * motions).min(axis=2)
    is_alive = np.insert(np.cumprod(worst[:, :3] < [1, 0.95, 0.9], axis=1), 0, 1, axis=1)
    coupons_so_far = np.maximum.accumulate((worst >= 0.7) * np.arange(1, 5), axis=1)
    flows = 4.0 * np.diff(coupons_so_far, prepend=0) * is_alive - 100 * np.diff(is_alive, append=0)
    flows[:, 3] -= 100 * is_alive[:, 3] * (worst[:, 3] <= 0.6) * (1 - worst[:, 3])
    return flows.mean(axis=0) @ np.exp(-0.03 * times)


def convertible_bond():
    logs, times = np.linspace(-5, 5, 8001), months(3, 60)
    spots, values = 45 * np.exp(logs), np.full(8001, 100.0)
    for quarter, step in reversed(list(enumerate(np.diff(times, prepend=0), start=1))):
        if 8 <= quarter < 20:
            values = np.where(spots >= 65, np.minimum(values, np.maximum(2 * spots, 100)), values)
        values = np.maximum(values, np.maximum(2 * spots, 100 * (quarter == 12))) + (quarter % 2 == 0)
        values = np.exp(-0.04 * step) * diffuse(values, logs[1] - logs[0], (0.02 - 0.045) * step, 0.3 * step**0.5)
    return values[4000]


def gas_storage():
    def variance(time):
        return 0.6**2 * -np.expm1(-8 * time) / 8

    nodes, step, stock = np.linspace(-1.4, 1.4, 281), 14 / 365, np.arange(9)
    moves = np.exp(-0.03 * step) * gaussian_weights(nodes, nodes * np.exp(-4 * step), variance(step) ** 0.5)
    put_in, taken_out = np.array([2, 2, 2, 2, 1, 1, 1, 1, 0]), np.array([0, 1, 1, 2, 2, 2, 3, 3, 3])
    values = np.zeros((9, len(nodes)))
    for time in weeks(2, 52)[::-1]:
        spots = np.interp(time, [0, 182 / 365, 1], [31, 26, 34]) * np.exp(nodes - variance(time) / 2)
        filling = values[stock + put_in] - np.outer(put_in, spots + 0.15)
        emptying = values[stock - taken_out] + np.outer(taken_out, spots - 0.15)
        values = np.max([values, filling, emptying], axis=0) @ moves.T
    return 1000 * values[0, 140]


def rolled_back(lattice, values, earlier, later):
    return diffuse(values, lattice.z[1] - lattice.z[0], 0, (lattice.zeta(later) - lattice.zeta(earlier)) ** 0.5)


def chooser_cap():
    times, lattice = [0, *months(6, 54)], Lattice(RATES, 5, 2001)
    values = np.zeros((4, 2001))  # by the rights that are left
    for date_number in range(9, 0, -1):
        earlier, time = times[date_number - 1 : date_number + 1]
        bond = lattice.zero_bonds(time)
        values[1:] = np.maximum(values[1:], values[:-1] + bond(time) - (1 + 0.5 * 0.032) * bond(time + 0.5))
        values = rolled_back(lattice, values, earlier, time)
    return 1e6 * values[3, 1000]


def range_accrual():
    """A month in the range adds to a coupon that no call can take away, so it is counted at once."""
    times, lattice = [0, *months(1, 60)], Lattice(RATES, 5, 4001)
    values = 100 * lattice.zero_bonds(times[60])(times[60])
    for month in range(60, 0, -1):
        time = times[month]
        bond = lattice.zero_bonds(time)
        if month % 12 == 0:
            values = np.minimum(values, 100 * bond(time))
        rate = (bond(time) / bond(time + 0.5) - 1) / 0.5
        values = values + 4.5 / 12 * ((rate >= 0.01) & (rate <= 0.045)) * bond(times[month + -month % 12])
        values = rolled_back(lattice, values, times[month - 1], time)
    return values[2000]


# With each, the error allowed as a share of the price: the oracle's own, and what a fitted policy may lose.
ORACLES = {
    convertible_bond: 3e-4,
    gas_storage: 1e-3,
    chooser: 2e-4,
    compound: 2e-4,
    cliquet: 5e-4,
    lookback: 0,
    accumulator: 2e-3,
    target_redemption: 2e-3,
    step_down_phoenix: 3e-4,
    range_accrual: 1e-4,
    chooser_cap: 1e-3,
    variance_swap: 1e-9,
}


def name_of(oracle):
    return "script-" + oracle.__name__.replace("_", "-")


@pytest.mark.parametrize("oracle", ORACLES, ids=name_of)
def test_it_is_worth_what_the_term_sheet_is(oracle):
    expected = oracle()
    assert_close(valued(EXAMPLES[name_of(oracle)]), expected, allowance=ORACLES[oracle] * abs(expected))


def test_none_is_left_out():
    assert set(map(name_of, ORACLES)) == {name for name in EXAMPLES if name.startswith("script-")}
