"""The validation run's oracles against formulas, QuantLib and identities, to a small share of the desk tolerances."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr
from scipy.stats import norm

import engine
from engine import (
    American,
    Asset,
    Autocall,
    Average,
    Bermudan,
    BlackScholes,
    CallableNote,
    Collateral,
    Coupon,
    Curve,
    Dividend,
    ForwardCurve,
    Heston,
    IssuerCall,
    KnockIn,
    Limits,
    MeanReverting,
    Option,
    Swaption,
    Swing,
    Trade,
    Underlying,
)
from tests.engine.cases import every, flat
from tests.engine.rates_oracles import FULL_MODEL, DatedMarket, swap
from validation import markets
from validation.dice import Dice, years
from validation.oracles import black_scholes as plain
from validation.oracles import curves, joint_rates, joint_trades
from validation.oracles.heston import quantlib_put
from validation.oracles.hull_white import on_lattice
from validation.oracles.marks import mark_assets
from validation.oracles.netting import exposures
from validation.oracles.products import by_finite_differences
from validation.oracles.rates_marks import mark_rates
from validation.oracles.reference import Output, by_bumping
from validation.oracles.sobol import by_sobol_points
from validation.rates import periods_from, priced
from validation.tolerances import TOLERANCES

PRICE = Output("price")
OUTPUTS = (PRICE, Output("delta", 0), Output("gamma", 0), Output("vega", 0), Output("rho"), Output("theta"))
HESTON = (0.04, 1.5, 0.06, 0.8, -0.7)


def assert_agree(oracle, expected, outputs=(PRICE,), share=0.1, resolution=1.5):
    """At the coarsest resolution that a verdict uses. Sizes and spots are about 100."""
    answers = oracle(resolution)
    for output in outputs:
        value = np.mean(expected(output)) if callable(expected) else expected
        allowed = share * TOLERANCES[output.field].around(value, 100, 100)
        assert np.mean(answers(output)) == pytest.approx(value, abs=allowed), output


def formula(value, spot=100.0, volatility=0.25, bump=1e-5):
    """The Greeks of `value(spot, rate, volatility, elapsed)`, at a rate of 4%."""

    def price(shift):
        moved = spot * (1 + shift.of("spot", 0)), 0.04 + shift.of("rate"), volatility + shift.of("volatility", 0)
        return value(*moved, shift.of("time"))

    return by_bumping(price, [spot], [2e-4], bump, is_central=True)


@pytest.mark.parametrize(("strike", "maturity"), [(101, 1 / 365), (130, 5)])
def test_a_european_and_its_greeks_are_blacks(strike, maturity):
    expected = formula(lambda s, r, v, t: plain.black_scholes(1, s, strike, r, 0.02, v, maturity - t))
    assert_agree(
        by_finite_differences(Option("call", strike, maturity), flat(100, 0.04, 0.02, 0.25)), expected, OUTPUTS
    )


@pytest.mark.parametrize("spot", [100, 70])
def test_an_american_is_quantlibs_even_one_percent_from_its_boundary(spot):
    oracle = by_finite_differences(Option("put", 100, 2, American()), flat(spot, 0.04, 0, 0.25))
    expected = formula(lambda s, r, v, _: plain.american(-1, s, 100, r, 0, v, 730), spot)
    assert_agree(oracle, expected, OUTPUTS[:-1])
    coarse, fine = (oracle(resolution)(PRICE) for resolution in (2.25, 3.4))
    assert abs(fine - expected(PRICE)) < 2 * abs(fine - coarse) < 5e-4  # as the verdict on an interval assumes


@pytest.mark.parametrize("side", ["call", "put"])
def test_an_american_on_the_eve_of_a_cash_dividend_is_quantlibs(side):
    model = BlackScholes(0.04, [Asset(100, 0.25, dividends=[Dividend(1 / 365, 3), Dividend(183 / 365, 3)])])
    theirs = plain.american_by_finite_differences(
        1 if side == "call" else -1, 100, 95, 0.04, 0, 0.25, 200, {1: 3, 183: 3}
    )
    assert_agree(by_finite_differences(Option(side, 95, 200 / 365, American()), model), theirs.NPV())


def test_heston_is_quantlibs_where_the_feller_condition_fails():
    def european(spot, rate, volatility, _):
        v0, theta = (np.sqrt([HESTON[0], HESTON[2]]) + volatility) ** 2
        return quantlib_put((v0, HESTON[1], theta, *HESTON[3:]), 95, 365, spot, rate)

    model = Heston(0.04, [Asset(100)], *HESTON)
    assert_agree(by_finite_differences(Option("put", 95, 1), model), formula(european, volatility=0), OUTPUTS[:-1])
    coarse, fine = (
        quantlib_put(HESTON, 105, 182, rate=0.04, grid=(steps, 150, 50), is_american=True) for steps in (50, 100)
    )
    assert_agree(by_finite_differences(Option("put", 105, 182 / 365, American()), model), 2 * fine - coarse, share=0.2)


@pytest.mark.parametrize("cash", [0, 2])
def test_local_volatility_gives_back_a_quote_and_its_greeks(cash):
    model = markets.local_volatility(Dice("test", 0, 0), 1.0)
    scale, surface = 100 / model.assets[0].spot, model.assets[0].volatility
    surface = replace(surface, strikes=[scale * strike for strike in surface.strikes])
    strike, maturity = surface.strikes[8], surface.times[-1]

    def value(spot, rate, volatility, _):
        return plain.black_scholes(-1, spot - cash * np.exp(-0.1 * rate), strike, rate, 0, volatility, maturity)

    model = replace(model, rate=0.04, assets=[Asset(100, surface, dividends=[Dividend(0.1, cash)])])
    oracle = by_finite_differences(Option("put", strike, maturity), model)
    assert_agree(oracle, formula(value, 100, surface.values[-1][8]), OUTPUTS[:-1])


def test_a_mean_reverting_european_is_blacks_on_the_forward():
    def value(spot, rate, volatility, elapsed):
        def variance(time):
            return volatility**2 * (1 - np.exp(-6 * time)) / 6

        state = -np.log1p(0.2 * elapsed) + variance(elapsed) / 2
        mean = np.exp(-3 * (1 - elapsed)) * state + (variance(1 - elapsed) - variance(1)) / 2
        implied = np.sqrt(variance(1 - elapsed) / (1 - elapsed))
        return plain.black_scholes(1, 1.2 * spot * np.exp(mean), 110, rate, rate, implied, 1 - elapsed)

    model = MeanReverting(0.04, [Asset(100, 0.6, forward=ForwardCurve((0, 1), (100, 120)))], 3)
    assert_agree(by_finite_differences(Option("call", 110, 1), model), formula(value, volatility=0.6), OUTPUTS)


def test_an_exchange_of_two_assets_is_margrabes():
    def value(spot, rate, volatility, elapsed):
        return plain.black_scholes(1, spot, 95, 0, 0, np.sqrt(volatility**2 + 0.09 - 0.36 * volatility), 2 - elapsed)

    model, option = (
        BlackScholes(0.04, [Asset(100, 0.25), Asset(95, 0.3)], 0.6),
        Option("call", 0, 2, underlying=Underlying("basket", [1, -1])),
    )
    assert_agree(by_finite_differences(option, model), formula(value), OUTPUTS, share=0.2)


def test_sobol_points_and_the_grid_agree_on_a_geometric_mean():
    model = BlackScholes(0.04, [Asset(100, 0.25, 0.01), Asset(95, 0.3), Asset(110, 0.4, 0.03)], 0.4)
    option = Option("put", 100, 1.5, underlying=Underlying("geometric"))
    assert_agree(by_sobol_points(option, model), by_finite_differences(option, model)(2.25), OUTPUTS, share=0.2)


def test_a_running_asian_is_quantlibs():
    days = range(30, 361, 30)
    option = Option("call", 100, 360 / 365, average=Average(years(days), [92, 103]))
    expected = plain.asian(1, 100, 100, 0.05, 0.02, 0.3, days, [92, 103])
    assert_agree(by_finite_differences(option, flat(100, 0.05, 0.02, 0.3)), expected)


def test_an_asian_that_stops_fixing_is_worth_its_last_fixing():
    """With one fixing and a positive rate, an American is exercised as soon as it has fixed."""
    option = Option("put", 105, 1, American(), average=Average([0.5]))
    expected = plain.black_scholes(-1, 100, 105, 0.04, 0, 0.25, 0.5)
    assert_agree(by_finite_differences(option, flat(100, 0.04, 0, 0.25)), expected)


def test_a_swing_is_quantlibs():
    today, days = ql.Settings.instance().evaluationDate, range(30, 361, 30)
    _, process = plain.quantlib_american(1, 100, 100, 0.04, 0.06, 0.25, 360)
    payoff, exercise = ql.VanillaForwardPayoff(ql.Option.Call, 100), ql.SwingExercise([today + day for day in days])
    theirs = ql.VanillaSwingOption(payoff, exercise, 0, 5)
    theirs.setPricingEngine(ql.FdSimpleBSSwingEngine(process, 360, 400))
    swing, model = Swing("call", 100, 360 / 365, years(days), Limits(0, 1), Limits(0, 5)), flat(100, 0.04, 0.06, 0.25)
    assert_agree(by_finite_differences(swing, model), theirs.NPV())
    forwards = 100 * (np.exp(-0.06 * np.array(swing.times)) - np.exp(-0.04 * np.array(swing.times)))
    bound = replace(swing, volume=Limits(1, 3), total=Limits(40, 40), consumed=4)
    assert_agree(by_finite_differences(bound, model), 3 * forwards.sum())


@pytest.mark.parametrize("maturity", [1, 1 / 365])
def test_a_note_with_one_date_is_a_sum_of_digitals(maturity):
    def value(spot, rate, volatility, elapsed):
        left = maturity - elapsed

        def above(level, growth=-0.5):
            return norm.cdf((np.log(spot / level) + (rate + growth * volatility**2) * left) / volatility / left**0.5)

        return np.exp(-rate * left) * (9 * above(101.5) + 100 * above(98)) + spot / 1.4 * (1 - above(98, 0.5))

    note = CallableNote(
        100, maturity, [140], Coupon([maturity], 0.03, 0.725, True, 2), knock_in=KnockIn(0.7, [maturity])
    )
    assert_agree(by_finite_differences(note, flat(100, 0.04, 0, 0.25)), formula(value), OUTPUTS)


def test_a_worst_of_with_a_call_and_daily_monitoring_is_within_its_published_bounds():
    """Becker, Cheridito and Jentzen (2019), table 3: 98.235 to 98.252, with a sampling error of about 0.02."""
    dates, knock_in = years(np.round(365 * np.array(every(12)))), KnockIn(0.7, every(252))
    note = CallableNote(100, 1, [100, 100], Coupon(dates, 0.07 / 12), IssuerCall(dates[:-1]), None, knock_in)
    model = BlackScholes(0.0, [Asset(100, 0.2, dividends=[Dividend(0.5, fraction=0.05)])] * 2, 0.6)
    assert_agree(by_finite_differences(note, model), 98.244, share=0.2)


def test_a_european_swaption_is_jamshidians():
    market = DatedMarket(0.04, 0.01)
    theirs, ours = market.swaps("payer", 0.033, ql.Date(21, 12, 2029), ql.Date(21, 12, 2034))
    option = ql.Swaption(theirs, ql.EuropeanExercise(theirs.startDate()))
    option.setPricingEngine(ql.JamshidianSwaptionEngine(market.quantlib))
    assert_agree(on_lattice(Swaption(ours, [market.time(theirs.startDate())]), market.model), option.NPV(), share=0.01)


def test_a_calls_pfe_is_its_value_at_the_spots_quantile():
    times = np.array(years([73, 364]))
    oracle = exposures(mark_assets, [Trade(Option("call", 100, 1))], flat(100, 0.04, 0, 0.25), times.tolist(), 0.99)
    spots = 100 * np.exp((0.04 - 0.25**2 / 2) * times + 0.25 * np.sqrt(times) * norm.ppf(0.99))
    expected = plain.black_scholes(1, spots, 100, 0.04, 0, 0.25, 1 - times)
    assert_agree(oracle, lambda output: expected[output.index], [Output("pfe", 0), Output("pfe", 1)])


@pytest.mark.parametrize(
    "draw", [markets.black_scholes, markets.heston, markets.local_volatility, markets.mean_reverting]
)
def test_paths_and_grids_agree_that_a_discounted_value_is_a_martingale(draw):
    """Until anything can be paid."""
    model = draw(Dice("test", 0, 1), 1.0)
    spot, late = model.assets[0].spot, years([300, 365])
    note = CallableNote(
        100,
        1,
        [1.1 * spot],
        Coupon(late, 0.04, 0.8, True, 1),
        None,
        Autocall(late[:1], 1),
        KnockIn(0.7, years(range(7, 365, 7))),
    )
    for product, quantity in ((note, 1), (Option("put", spot, 1, Bermudan(late)), 100 / spot)):
        oracle = exposures(mark_assets, [Trade(product, quantity)], model, years([100, 299]))
        expected = quantity * by_finite_differences(product, model)(1.5)(PRICE)
        assert_agree(oracle, expected, [Output("expected_exposure", 0), Output("expected_exposure", 1)], share=0.25)


def test_an_americans_exposure_ends_with_its_exercise():
    """The mass that is still alive goes forward by quadrature, and dies where the backward pass exercises."""
    dates, grid = 400, np.linspace(-2, 2, 4001)
    payoff, move = 110 - 100 * np.exp(grid), ((0.06 - 0.02) / dates, 0.2 / dates**0.5)
    held = [np.zeros_like(grid)]
    for _ in range(dates):
        held.insert(0, np.exp(-0.06 / dates) * plain.diffuse(np.maximum(held[0], payoff), 0.001, *move))
    mass = (np.abs(grid) < 1e-9).astype(float)
    for values in held[1:241]:
        mass = plain.diffuse(mass, 0.001, -move[0], move[1]) * (values > payoff)
    oracle = exposures(mark_assets, [Trade(Option("put", 110, 1, American()))], flat(100), [0.6])
    assert_agree(oracle, np.exp(-0.036) * mass @ held[240], [Output("expected_exposure", 0)], share=0.35)


def test_a_margined_forward_is_exposed_to_its_move_over_the_margin_period():
    forward = [Trade(Option("call", 100, 1)), Trade(Option("put", 100, 1), -1)]
    oracle = exposures(mark_assets, forward, flat(100, 0, 0, 0.25), [0.6], collateral=Collateral(0, 14 / 365))
    assert_agree(oracle, plain.black_scholes(1, 100, 100, 0, 0, 0.25, 14 / 365), [Output("expected_exposure", 0)])


def test_a_swaps_exposure_on_a_fixed_date_is_the_swaption():
    trade = swap("payer", 0.03, 0, 10)
    expected = on_lattice(Swaption(trade, [4]), FULL_MODEL)(1.5)(PRICE)
    assert_agree(exposures(mark_rates, [Trade(trade)], FULL_MODEL, [4.0]), expected, [Output("expected_exposure", 0)])


def test_curves_are_linear_in_rate_times_time_and_flat_outside():
    curve = Curve((1, 3), (0.02, 0.04))
    assert curves.integral(curve, [0.5, 2, 5]) == pytest.approx([0.01, 0.07, 0.2])


def test_the_joint_oracles_give_garman_and_kohlhagens_price():
    still = engine.HullWhite(0.04, 0.0, 0.0)
    dollar = engine.Currency(still, engine.Fx(0.9, 0.1))
    model = engine.Hybrid(engine.HullWhite(0.02, 0.0, 0.0), "EUR", {"USD": dollar})
    call = engine.Option("call", 0.85, 3.0, underlying=engine.Underlying("fx", currency="USD"))
    forward, deviation = 0.9 * np.exp(-0.06), 0.1 * np.sqrt(3)
    middle = np.log(forward / 0.85) / deviation
    expected = np.exp(-0.06) * (forward * ndtr(middle + deviation / 2) - 0.85 * ndtr(middle - deviation / 2))
    for oracle in (joint_trades.on_grid, joint_trades.on_points):
        assert np.mean(oracle(call, model)(1.0)(Output("price"))) == pytest.approx(expected, rel=5e-4)


def test_the_joint_grid_agrees_with_the_one_factor_quadrature():
    rates, periods = engine.HullWhite(0.03, 0.04, 0.01), periods_from(365, 5, 1)
    starts = [period.start for period in periods]
    legs = [
        engine.Leg("pay", 100.0, periods, 0.03, currency="EUR"),
        engine.Leg("receive", 100.0, periods, spread=0.0, currency="EUR"),
    ]
    found = joint_rates.on_grid(engine.Swaption(engine.LegSwap(legs), starts), engine.Hybrid(rates, "EUR"))
    plain = engine.Swaption(engine.Swap("payer", 100.0, 0.03, periods, periods), starts)
    assert found(1.5)(Output("price")) == pytest.approx(priced(plain, rates).oracle(1.5)(Output("price")), rel=2e-4)
