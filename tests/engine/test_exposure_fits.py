"""The fitted values behind an exposure, and the check that watches them."""

import re

import numpy as np
import pytest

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
    Dividend,
    ForwardCurve,
    Heston,
    KnockIn,
    MeanReverting,
    Option,
    Regression,
    Run,
    Simulation,
    Trade,
    Underlying,
    exposure,
)
from engine.counterparty.admission import NettingSet
from engine.problem.workspace import workspace_for
from tests.engine.cases import every, flat
from tests.engine.test_european_tables import BOX
from tests.engine.test_heston import FELLER_FAILS, heston, quantlib_put
from validation.oracles.marks import mark_assets
from validation.oracles.netting import exposures
from validation.oracles.reference import Output

FORTNIGHT = Collateral(0, 14 / 365)
PAIR = BlackScholes(0.03, [Asset(100, 0.25), Asset(100, 0.3)], 0.5)


def spread_on_the_first_asset(underlying):
    """With weights of 1 and 0 a basket is fitted like any other, and yet has a closed form."""
    asset = None if underlying else 0
    return [Trade(Option("call", k, 1, underlying=underlying), size, asset) for k, size in ((95, 1), (105, -1))]


def figures(result):
    return np.array([result.expected_exposure, result.expected_negative_exposure, result.pfe])


@pytest.mark.parametrize("collateral", [None, FORTNIGHT, Collateral(2, 14 / 365)])
def test_a_fitted_spread_has_the_exposure_of_its_closed_form_and_no_warning(collateral):
    fitted, exact = (
        exposure(spread_on_the_first_asset(kind), PAIR, [0.1, 0.5, 0.9], quantile=0.99, collateral=collateral)
        for kind in (Underlying("basket", [1, 0]), None)
    )
    assert figures(fitted) == pytest.approx(figures(exact), rel=0.02, abs=0.005)
    assert not fitted.warnings


@pytest.mark.parametrize(("collateral", "degree"), [(None, 1), (FORTNIGHT, 1), (FORTNIGHT, 2)])
def test_a_poor_fit_is_reported_with_its_trade_its_date_and_its_size(collateral, degree):
    times, simulation = [0.5, 0.9], Simulation(regression=Regression(degree))
    sound = Trade(Option("put", 60, 1, Bermudan(every(4))), 0.01, asset=1)
    fitted, exact = (
        exposure(
            [sound, Trade(Option("call", 100, 1, underlying=kind), 1, asset)],
            PAIR,
            times,
            simulation,
            collateral=collateral,
        )
        for kind, asset in ((Underlying("basket", [1, 0]), None), (None, 0))
    )
    pattern = r"(\w+) at time ([\d.]+) is about ([\d.]+) too (low|high) .* through trades\.1\."
    found = [re.search(pattern, warning).groups() for warning in fitted.warnings]
    assert "pfe" in [field for field, *_ in found]
    for field, time, size, side in found:
        date = times.index(float(time))
        shortfall = getattr(exact, field)[date] - getattr(fitted, field)[date]
        assert 0.4 < float(size) * (1 if side == "low" else -1) / shortfall < 2.5


def test_the_check_never_depends_on_the_workers():
    trades = [Trade(Option("call", 100, 1, average=Average(every(4))))]
    one, three = (
        exposure(
            trades,
            flat(100),
            [0.6],
            Simulation(paths=20_000, workers=n, regression=Regression(1)),
            collateral=FORTNIGHT,
        )
        for n in (1, 3)
    )
    assert one.warnings
    assert one == three


def test_an_americans_exposure_holds_to_its_last_day():
    """Against a trinomial tree: backwards for the values, then forwards for the paths that are still alive."""
    steps, marks = 8000, [1600, 4000, 7200, 7760, 7960]
    spacing = 0.2 * np.sqrt(3 / steps)
    grid, drift = spacing * np.arange(-300, 301), 0.04 / steps / spacing
    moves = np.array([1 / 6 + drift * (drift - 1) / 2, 2 / 3 - drift**2, 1 / 6 + drift * (drift + 1) / 2])
    moves, payoff = moves * np.exp(-0.06 / steps), np.maximum(100 - 95 * np.exp(grid), 0)
    values = [payoff]
    for _ in range(steps):
        values.append(np.maximum(np.convolve(values[-1], moves[::-1], "same"), payoff))
    mass, expected = 1.0 * (grid == 0), []
    for value in values[::-1]:
        mass = mass * ((value > payoff) | (payoff == 0))
        expected.append(mass @ value)
        mass = np.convolve(mass, moves, "same")
    result = exposure([Trade(Option("put", 100, 1, American()))], flat(95), np.array(marks) / steps)
    misses = np.abs(np.subtract(result.expected_exposure, [expected[mark] for mark in marks]))
    assert (misses < 3 * np.array(result.expected_exposure_error) + 0.005 * np.array(result.expected_exposure)).all()


DIVIDENDS = {110: 2.0, 290: 2.0, 475: 2.0, 730: 2.0}
PAYING = heston(FELLER_FAILS, dividends=[Dividend(day / 365, amount) for day, amount in DIVIDENDS.items()])


def test_a_european_with_cash_dividends_under_heston_keeps_its_price():
    dividends = {min(day, 729): amount for day, amount in DIVIDENDS.items()}
    value = quantlib_put(FELLER_FAILS, 100, 730, grid=(100, 150, 40), dividends=dividends)
    result = exposure([Trade(Option("put", 100, 2))], PAYING, [0, 110 / 365, 1, 1.99], Simulation(paths=50_000))
    assert (
        np.abs(np.array(result.expected_exposure) - value) < 4 * np.array(result.expected_exposure_error) + 0.02
    ).all()
    assert result.price == pytest.approx(value, abs=0.02)


def test_a_margined_box_with_cash_dividends_under_heston_is_all_but_riskless():
    trades = [Trade(Option(kind, strike, 2), quantity) for kind, strike, quantity in BOX]
    times = np.array([0.1, 0.31, 1.0, 1.9])
    result = exposure(trades, PAYING, times, Simulation(paths=20_000), quantile=0.99, collateral=FORTNIGHT)
    assert result.pfe == pytest.approx(20 * np.exp(-0.05 * (2 - times)) * 0.05 * 14 / 365, abs=0.04)
    assert not result.warnings


def test_a_bermudan_less_its_european_under_heston_is_never_owed_by_its_holder_before_exercise():
    model = Heston(0.05, [Asset(100)], *FELLER_FAILS)
    trades = [Trade(Option("put", 100, 1, Bermudan([0.5, 0.75]))), Trade(Option("put", 100, 1), -1)]
    result = exposure(trades, model, [0.1, 0.49], Simulation(paths=20_000))
    assert result.expected_negative_exposure == pytest.approx([0, 0], abs=1e-12)
    assert result.expected_exposure == pytest.approx([result.price] * 2, rel=0.05)


def test_a_notes_margined_exposure_on_the_eve_of_its_barriers_is_that_of_a_grid():
    dates = tuple(np.array([91, 182, 273, 364]) / 365)
    note = CallableNote(
        100, dates[-1], (100,), Coupon(dates, 0.02, 0.8), None, Autocall(dates, 1.0), KnockIn(0.7, dates[-1:])
    )
    trades, model, times = [Trade(note)], flat(100, 0.03, 0, 0.3), [181 / 365, 363 / 365]
    result = exposure(trades, model, times, quantile=0.99, collateral=FORTNIGHT)
    oracle = exposures(mark_assets, trades, model, times, 0.99, FORTNIGHT)(1.5)
    for field in ("expected_exposure", "pfe"):
        assert getattr(result, field) == pytest.approx([oracle(Output(field, i)).mean() for i in range(2)], rel=0.05)
    assert not result.warnings


def test_a_deep_american_put_under_heston_waits_for_its_dividend_and_then_goes_as_a_grid_says():
    model = Heston(0.025, [Asset(85, dividends=[Dividend(200 / 365, 1.5)])], 0.047, 3.8, 0.048, 0.88, -0.66)
    trades, times = [Trade(Option("put", 100, 277 / 365, American()))], [194 / 365, 264 / 365]
    result = exposure(trades, model, times, Simulation(paths=40_000))
    errors = result.expected_exposure_error
    assert result.expected_exposure[0] == pytest.approx(result.price, abs=4 * errors[0])
    late = exposures(mark_assets, trades, model, times)(1.5)(Output("expected_exposure", 1)).mean()
    assert result.expected_exposure[1] == pytest.approx(late, abs=4 * errors[1] + 0.05 * late)


def test_trades_with_different_dates_train_on_the_same_paths():
    model = Heston(0.05, [Asset(100)], *FELLER_FAILS)
    trades = [
        Trade(Option("call", 100, life, average=Average(every(count, life)))) for life, count in ((1, 12), (0.8, 7))
    ]
    positions = NettingSet(trades, model, [0.55], Simulation(), None, None).build(Run())[0].common.positions
    first, second = (
        workspace_for(problem).record(problem.paths, 0)[np.searchsorted(problem.timeline.event_times, 0.55), :2]
        for problem in (position.problem for position in positions)
    )
    assert first.std(axis=1).min() > 0
    assert first == pytest.approx(second, rel=1e-9)


def test_an_american_with_no_closed_form_under_it_says_that_its_exercise_is_fitted():
    asian, plain = (Option("put", 40, 1, American(), average=average) for average in (Average(every(4)), None))
    result = exposure([Trade(plain), Trade(asian)], flat(), [0.5], Simulation(paths=2000))
    assert [warning.partition(":")[0] for warning in result.warnings if "rests on a fit" in warning] == ["trades.1"]


def test_an_american_struck_at_its_average_is_exercised_in_time_when_the_level_reverts():
    """The reference is a lattice of 501 levels by 600 dates for each strike, with the survivors' density."""
    forward = ForwardCurve(np.arange(6) / 12, (13.95, 14.2, 14.51, 14.8, 15.01, 15.09))
    model = MeanReverting(0.0496, [Asset(13.95, 0.5946, forward=forward)], speed=5.66)
    call = Option("call", 0, 131 / 365, American(), average=Average([11 / 365], type="strike"))
    result = exposure([Trade(call)], model, np.array([48, 88, 110]) / 365, Simulation(paths=20_000))
    assert result.expected_exposure == pytest.approx([1.8905, 1.1053, 0.6405], rel=0.04)


@pytest.mark.parametrize(("dividend_yield", "is_tied"), [(0.037, True), (0.0, False)])
def test_a_yield_close_to_the_rate_makes_exercise_a_tie(dividend_yield, is_tied):
    """With the first, a grid exercises deep paths for 0.02% of the strike, and leaves 6% less exposure."""
    months = every(7, 7 / 12)
    put = Option("put", 0, months[-1], Bermudan(months), average=Average(months[:4], type="strike"))
    result = exposure([Trade(put)], flat(100, 0.032, dividend_yield, 0.23), [0.55], Simulation(paths=2000))
    assert any("close to a tie" in warning for warning in result.warnings) == is_tied
