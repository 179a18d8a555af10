import itertools

import numpy as np
import pytest

from engine import (
    American,
    Asset,
    Bermudan,
    BlackScholes,
    Curve,
    Dividend,
    ForwardCurve,
    InputError,
    Option,
    Simulation,
    Underlying,
    VolatilityCurve,
    price,
)
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, assert_close, every, flat
from validation.oracles import black_scholes as oracles

PAPER_TABLE = list(itertools.product((36, 38, 40, 42, 44), (0.2, 0.4), (1, 2)))


def test_the_quadrature_oracle_gives_the_known_value():
    assert oracles.bermudan(-1, 36, 40, 0.06, 0, 0.2, every(50)) == pytest.approx(PAPER_PUT_VALUE, abs=2e-6)


@pytest.mark.parametrize(("spot", "volatility", "maturity"), PAPER_TABLE)
def test_the_papers_puts_as_bermudans_and_as_americans(spot, volatility, maturity):
    market, times = flat(spot, volatility=volatility), every(50 * maturity, maturity)
    bermudan = price(Option("put", 40, maturity, Bermudan(times)), market)
    assert bermudan.standard_error < 0.0005
    assert_close(bermudan, oracles.bermudan(-1, spot, 40, 0.06, 0, volatility, times), below=0.0005)
    american = price(Option("put", 40, maturity, American()), market)
    assert_close(american, oracles.american(-1, spot, 40, 0.06, 0, volatility, 365 * maturity), allowance=0.0007)
    assert not bermudan.warnings + american.warnings


@pytest.mark.parametrize(
    ("sign", "spot", "rate", "dividend_yield", "volatility", "days"),
    [
        (-1, 100, 0.06, 0, 0.2, 1),
        (-1, 83.5, 0.06, 0, 0.2, 365),  # next to the boundary
        (-1, 90, 0.06, 0, 0.2, 3650),
        (-1, 100, 0.06, 0, 0.8, 3650),
        (-1, 100, 0.03, 0.06, 0.3, 1825),
        (-1, 100, 0.1, 0, 0.1, 1825),
        (1, 100, 0.06, 0.03, 0.8, 3650),
        (1, 110, 0.03, 0.08, 0.25, 1095),
        (1, 110, 0.08, 0.04, 0.2, 1095),
        (1, 105, -0.02, 0, 0.15, 730),
        (1, 80, 0.03, 0.04, 0.2, 30),
    ],
)
def test_americans_against_quantlib(sign, spot, rate, dividend_yield, volatility, days):
    option = Option("call" if sign > 0 else "put", 100, days / 365, American())
    expected = oracles.american(sign, spot, 100, rate, dividend_yield, volatility, days)
    result = price(option, flat(spot, rate, dividend_yield, volatility))
    assert_close(result, expected, allowance=4e-4 * expected + 1e-7)
    assert result.standard_error < 5e-4 * expected + 1e-7


def test_two_boundaries_under_negative_rates():
    times = every(40, 4)
    result = price(Option("put", 100, 4, Bermudan(times)), flat(80, -0.02, -0.06, 0.12))
    assert_close(result, oracles.bermudan(-1, 80, 100, -0.02, -0.06, 0.12, times), below=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_european_is_exact_and_plain_monte_carlo_agrees(sign):
    option, market = Option("call" if sign > 0 else "put", 40, 2), flat(dividend_yield=0.02)
    expected = oracles.black_scholes(sign, 36, 40, 0.06, 0.02, 0.2, 2)
    exact = price(option, market)
    assert (exact.price, exact.standard_error, exact.coefficients) == (pytest.approx(expected, abs=1e-10), 0, None)
    plain = price(option, market, Simulation(variance_reduction=False))
    assert plain.standard_error > 0.01
    assert_close(plain, expected)


@pytest.mark.parametrize(
    ("option", "market", "expected"),
    [
        (Option("put", 100, 1, American()), flat(50), 50),
        (Option("put", 100, 1, American()), flat(90, volatility=0), 10),
        (Option("call", 80, 3, American()), flat(100, -0.05, 0, 0.03), 20),
        (Option("call", 111, 0, American()), flat(111.25), 0.25),
        (Option("put", 111, 0), flat(111.25), 0),
        (Option("put", 100, 1, Bermudan([-0.5, 0, 0.5])), flat(50), 50),
    ],
)
@pytest.mark.parametrize("method", ["tuned", "paper", "longstaff_schwartz"])
def test_exercise_today_is_exact(option, market, expected, method):
    result = price(option, market, Simulation(method, paths=20_000))
    assert (result.price, result.standard_error) == (expected, 0)


def test_without_volatility_the_best_date_is_found():
    times = np.array(every(40, 20))
    expected = (100 * np.exp(-0.04 * times) - 100 * np.exp(-0.1 * times)).max()
    result = price(Option("call", 100, 20, Bermudan(times)), flat(100, 0.1, 0.04, 0), Simulation(paths=10_000))
    assert (result.price, result.standard_error) == (pytest.approx(expected, abs=1e-9), 0)


@pytest.mark.parametrize(("sign", "rate"), [(1, 0), (1, 0.05), (-1, 0), (-1, -0.012)])
def test_an_american_that_should_never_be_exercised_is_its_european(sign, rate):
    result = price(Option("call" if sign > 0 else "put", 40, 1, American()), flat(rate=rate), Simulation(paths=10_000))
    assert result.price == pytest.approx(oracles.black_scholes(sign, 36, 40, rate, 0, 0.2, 1), abs=1e-9)


def test_no_path_in_the_money():
    option, market = Option("put", 10, 1, American()), flat(100)
    assert 0 <= price(option, market, Simulation(paths=5000)).price < 1e-20
    plain = price(option, market, Simulation(paths=5000, variance_reduction=False))
    assert plain.price == 0
    assert "No path paid" in plain.warnings[0]


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_any_price_scale(scale):
    result = price(Option("put", 40 * scale, 1, PAPER_PUT.exercise), flat(36 * scale))
    assert result.price / scale == pytest.approx(PAPER_PUT_VALUE, abs=5e-4)


def test_a_later_start_lies_between_the_european_and_the_american():
    times = 0.5 + np.arange(201) / 400
    fine, coarse = (oracles.bermudan(-1, 30, 40, 0.06, 0, 0.2, grid) for grid in (times, times[::2]))
    result = price(Option("put", 40, 1, American(start=0.5)), flat(30))
    assert_close(result, 2 * fine - coarse, allowance=5e-4)
    assert result.price < 10


def test_term_structures():
    market = BlackScholes(
        Curve([0.5, 1, 2], [0.02, 0.04, 0.06]), [Asset(100, VolatilityCurve([0.5, 1, 2], [0.35, 0.28, 0.25]))]
    )
    grid = np.linspace(-3, 3, 8193)
    payoff = values = np.maximum(105 - 100 * np.exp(grid), 0)
    times = np.linspace(0, 2, 25)
    interest = np.diff(np.interp(times, [0, 0.5, 1, 2], [0, 0.01, 0.04, 0.12]))
    variance = np.diff(np.interp(times, [0, 0.5, 1, 2], [0, 0.5 * 0.35**2, 0.28**2, 2 * 0.25**2]))
    for rate, step in zip(interest[::-1], variance[::-1], strict=True):
        values = np.exp(-rate) * oracles.diffuse(np.maximum(values, payoff), 6 / 8192, rate - step / 2, step**0.5)
    assert_close(price(Option("put", 105, 2, Bermudan(every(24, 2))), market), values[4096], below=0.001)


def test_a_forward_curve_sets_the_drift():
    market = BlackScholes(0.03, [Asset(100, 0.3, forward=ForwardCurve([0.5, 1.5], [110, 90]))])
    expected = oracles.black_scholes(1, 100, 95, 0.03, 0.03, 0.3, 1)
    assert price(Option("call", 95, 1), market).price == pytest.approx(expected)
    assert_close(price(Option("call", 95, 1), market, Simulation(variance_reduction=False)), expected)


@pytest.mark.parametrize(
    ("sign", "spot", "strike", "rate", "days", "dividends"),
    [
        (1, 2900, 2800, 0, 28, {27: 40}),  # worth exercising only the instant before the dividend
        (-1, 100, 100, 0.05, 365, {90: 2, 270: 2}),
        (1, 100, 95, 0.036, 365, {144: 2.5, 326: 2.5}),
    ],
)
def test_cash_dividends_against_finite_differences(sign, spot, strike, rate, days, dividends):
    expected = oracles.american_by_finite_differences(sign, spot, strike, rate, 0, 0.25, days, dividends).NPV()
    market = BlackScholes(rate, [Asset(spot, 0.25, dividends=[Dividend(day / 365, d) for day, d in dividends.items()])])
    result = price(Option("call" if sign > 0 else "put", strike, days / 365, American()), market)
    assert_close(result, expected, allowance=5e-4 * expected)


def test_a_dividend_cannot_take_the_spot_below_zero():
    market = BlackScholes(0.0, [Asset(10, 0.2, dividends=[Dividend(0.5, 1000)])])
    assert price(Option("put", 8, 1), market).price == pytest.approx(8, abs=1e-3)
    assert_close(price(Option("call", 8, 1, American()), market), oracles.black_scholes(1, 10, 8, 0, 0, 0.2, 0.5))


def test_a_proportional_dividend_at_maturity_is_seen_by_the_european_and_dodged_by_the_american():
    market = BlackScholes(0.0, [Asset(100, 0.2, dividends=[Dividend(1, fraction=0.1)])])
    assert price(Option("call", 100, 1), market).price == pytest.approx(oracles.black_scholes(1, 90, 100, 0, 0, 0.2, 1))
    american = price(Option("call", 100, 1, American()), market)
    assert_close(american, oracles.black_scholes(1, 100, 100, 0, 0, 0.2, 1), allowance=1e-3)


def test_the_exercise_profile_matches_the_quadrature():
    profile = price(PAPER_PUT, PAPER_MARKET, outputs=["exercise"]).exercise
    grid = np.linspace(-1.5, 1.5, 8193)
    spacing, spots = grid[1] - grid[0], 36 * np.exp(grid)
    payoff = values = np.maximum(40 - spots, 0)
    stops = [payoff > 0]
    for _ in range(49):
        waiting = np.exp(-0.06 / 50) * oracles.diffuse(values, spacing, 0.04 / 50, 0.2 / 50**0.5)
        stops.insert(0, (payoff > waiting) & (payoff > 0.01) & (spots > 15))
        values = np.maximum(waiting, payoff)
    mass, probabilities = np.eye(1, 8193, 4096)[0], []
    for stop in stops:
        mass = oracles.diffuse(mass, spacing, -0.04 / 50, 0.2 / 50**0.5)
        probabilities.append(mass[stop].sum())
        mass[stop] = 0
    assert profile.times == pytest.approx(every(50))
    assert profile.boundary == pytest.approx([spots[stop].max() for stop in stops], abs=0.12)
    assert np.cumsum(profile.probability) == pytest.approx(np.cumsum(probabilities), abs=0.012)


def test_a_calls_exercise_probability_is_risk_neutral():
    profile = price(Option("call", 40, 1), flat(volatility=0.5), outputs=["exercise"]).exercise
    cash_or_nothing = (
        oracles.black_scholes(1, 36, 39.999, 0.06, 0, 0.5, 1) - oracles.black_scholes(1, 36, 40.001, 0.06, 0, 0.5, 1)
    ) / 0.002
    assert profile.probability == pytest.approx([cash_or_nothing * np.exp(0.06)], abs=0.005)


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: Option("put", 40, -0.1), "product.maturity"),
        (lambda: Option("put", float("nan"), 1), "product.strike"),
        (lambda: Option("Put", 40, 1), "product.option_type"),
        (lambda: Option("put", 40, 1, Bermudan([2])), "product.exercise.times"),
        (lambda: flat(volatility=20), "market.assets.0.volatility"),
        (lambda: flat(rate=6), "market.rate"),
        (lambda: flat(spot=-1), "market.assets.0.spot"),
        (lambda: flat(volatility=VolatilityCurve([1, 2], [0.3, 0.2])), "market.assets.0.volatility.values.1"),
        (lambda: Simulation(paths=10**14), "simulation.paths"),
        (lambda: price(PAPER_PUT, PAPER_MARKET, outputs=["delta"]), "outputs"),
        (lambda: price(Option("put", 40, 1, Bermudan(every(100_000))), PAPER_MARKET), "product"),
    ],
)
def test_bad_input_names_its_field(build, field):
    with pytest.raises(InputError) as refusal:
        build()
    assert refusal.value.field == field


def with_curves(sign, spot, strike, maturity, rate, dividend_yield, volatility):
    """An American by quadrature on 1,200 even dates that include the pillars, extrapolated with every second one."""
    times, grid = np.linspace(0, maturity, 1201), np.linspace(-2, 2, 8193)
    interest, dividends = (Curve.of(curve).integral(times) for curve in (rate, dividend_yield))
    accrued, payoff = (
        np.stack([interest, dividends, VolatilityCurve.of(volatility).variance(times)]),
        sign * (spot * np.exp(grid) - strike),
    )
    prices = []
    for stride in (1, 2):
        values = np.maximum(payoff, 0)
        for earned, paid, variance in np.diff(accrued[:, ::stride]).T[::-1]:
            values = np.exp(-earned) * oracles.diffuse(values, 4 / 8192, earned - paid - variance / 2, variance**0.5)
            values = np.maximum(values, payoff)
        prices.append(values[4096])
    return 2 * prices[0] - prices[1]


@pytest.mark.parametrize(
    "terms",
    [
        (-1, 80, 100, 2, Curve([1, 2], [0, 0.03]), 0, 0.2),
        (-1, 100, 100, 3, Curve([1.1, 3], [-0.05, 0.05]), 0, 0.1),
        (-1, 100, 100, 1, 0.08, 0, VolatilityCurve([0.4, 0.405, 1], [0.1, 0.25, 0.177])),
        (1, 100, 90, 1, 0.02, Curve([0.6, 0.605, 1], [0, 0.02 / 0.605, 0.02]), 0.15),
        (-1, 80, 100, 2, Curve(every(200, 2), [max(0.06 * (time - 1) / time, 0) for time in every(200, 2)]), 0, 0.2),
    ],
)
def test_an_american_can_be_exercised_on_a_curves_kink(terms):
    sign, spot, strike, maturity, rate, dividend_yield, volatility = terms
    option = Option("call" if sign > 0 else "put", strike, maturity, American())
    assert_close(price(option, flat(spot, rate, dividend_yield, volatility)), with_curves(*terms), allowance=0.004)


def test_an_americans_boundary_is_the_continuous_one():
    profile = price(Option("put", 40, 1, American()), PAPER_MARKET, outputs=["exercise"]).exercise
    index = np.searchsorted(profile.times, 0.5)
    days, boundary = round(365 * (1 - profile.times[index])), profile.boundary[index]
    inside, outside = (
        oracles.american(-1, boundary + step, 40, 0.06, 0, 0.2, days) - (40 - boundary - step) for step in (-0.15, 0.15)
    )
    assert inside < 1e-6 < 1e-5 < outside


@pytest.mark.parametrize("seed", range(4))
def test_exercise_today_just_inside_the_boundary_is_exact(seed):
    result = price(Option("put", 40, 1, American()), flat(32), Simulation(seed=seed))
    assert (result.price, result.standard_error, result.warnings) == (8, 0, ())


def test_a_noisy_decision_to_exercise_today_is_warned_of():
    result = price(Option("put", 40, 1, American()), flat(33), Simulation("paper"))
    assert result.price == 7
    assert "may be worth a little more" in result.warnings[0]


def test_value_in_paths_too_rare_to_see_is_warned_of():
    market = BlackScholes(0.05, [Asset(100, 4.0)] * 2, 0.5)
    result = price(Option("call", 100, 10, underlying=Underlying("basket")), market, Simulation(paths=5000))
    assert any("too rare" in warning for warning in result.warnings)
