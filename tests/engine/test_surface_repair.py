"""Real surfaces: empty cells, strikes by expiry, small arbitrage, and quotes that are far out."""

import re
import threading

import numpy as np
import pytest

import engine
from engine import Asset, BlackScholes, InputError, LocalVolatility, Option, Run, Simulation, VolatilitySurface
from engine.calibration.shelf import SHELF
from engine.calibration.surfaces import repair
from tests.engine.surfaces import DAX_QUOTES, DAX_RATES, DAX_SPOT, DAX_STRIKES, DAX_TIMES, dax
from tests.engine.test_local_volatility import RATE, SMILE, expected_payoff, local, ssvi, surface_of, vanilla
from validation.oracles.black_scholes import black_scholes

FIELD = "market.assets.0.volatility"
FEW = Simulation(paths=2000)


def dax_put(row, strike, volatility):
    return black_scholes(-1, DAX_SPOT, strike, DAX_RATES.values[row], 0, volatility, DAX_TIMES[row])


def least_butterfly(quotes):
    puts = [[dax_put(row, *each) for each in zip(DAX_STRIKES, smile, strict=True)] for row, smile in enumerate(quotes)]
    return np.diff(np.diff(puts) / np.diff(DAX_STRIKES)).min()


def slipped(row, column, factor):
    quotes = DAX_QUOTES.copy()
    quotes[row, column] *= factor
    return quotes


def chain(seed, expiries, strikes, noise):
    """Listed options: each expiry has strikes of its own, and each quote some noise."""
    dice, times = np.random.default_rng(seed), np.geomspace(7 / 365, 2, expiries).tolist()
    ladders = [100 * np.exp(np.linspace(-0.8, 0.44, strikes) * time**0.5) for time in times]
    values = [ssvi(*each) + dice.normal(0, noise, strikes) for each in zip(times, ladders, strict=True)]
    return VolatilitySurface(times, [each.tolist() for each in ladders], [each.tolist() for each in values])


def test_the_dax_surface_loses_its_butterflies_and_each_move_is_reported():
    result = engine.calibrate(dax(LocalVolatility))
    (fit,), sound = result.calibration.fits, np.array(result.model.assets[0].volatility.values)
    assert least_butterfly(DAX_QUOTES) < -0.01 and least_butterfly(sound) > 0
    assert [quote.miss for quote in fit.quotes] == pytest.approx((sound - DAX_QUOTES).ravel())
    assert fit.quotes[1].name == "time 0.0356164 and strike 3600"
    assert fit.largest_miss < 0.01 and np.abs(sound - DAX_QUOTES).mean() < 0.001
    assert (sound[1:3] == DAX_QUOTES[1:3]).all()  # these expiries were sound
    assert "was repaired" in result.warnings[0]
    assert not engine.calibrate(result.model).calibration.fits


@pytest.mark.parametrize(("row", "column"), [(0, 5), (3, 5), (4, 2), (7, 1), (7, 10)])
def test_local_volatility_reprices_the_repaired_dax_quotes(row, column):
    """On a spot of 100, where the quadrature's grid is."""
    strikes, time = [100 * strike / DAX_SPOT for strike in DAX_STRIKES], DAX_TIMES[row]
    model = local(VolatilitySurface(DAX_TIMES, strikes, DAX_QUOTES.tolist()))
    option, value, point = vanilla(time, strikes[column], model.assets[0].volatility.values[row][column])
    assert expected_payoff(model, option) == pytest.approx(value, abs=0.1 * point)


def test_a_noisy_chain_is_repaired_towards_the_surface_behind_it():
    quoted = chain(1, 6, 40, 0.003)
    model = local(quoted)
    sound, truth = model.assets[0].volatility, np.array(chain(1, 6, 40, 0).values)
    assert np.std(sound.values - truth) < 0.7 * np.std(quoted.values - truth)
    option, value, point = vanilla(2.0, sound.strikes[5][15], sound.values[5][15])
    assert expected_payoff(model, option) == pytest.approx(value, abs=0.1 * point)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_is_no_arbitrage_is_repriced_or_else_warned_of(seed):
    model = local(chain(seed, 8, 13, 0.0015))
    sound = model.assets[0].volatility
    option, value, point = vanilla(2.0, sound.strikes[7][2], sound.values[7][2])
    miss = abs(expected_payoff(model, option) - value) / point
    stated = [float(re.search(r"about (\S+) volatility", warning)[1]) for warning in model.warnings(2.0)]
    assert miss < 1.5 * max(stated, default=0.1)


def test_a_small_calendar_arbitrage_raises_the_later_expiry_alone():
    sound = local(VolatilitySurface([1, 1.02], [90, 100, 110], [[0.2] * 3, [0.195] * 3])).assets[0].volatility
    assert list(sound.values[0]) == [0.2] * 3
    assert all(0.2**2 < 1.02 * value**2 < 1.01 * 0.2**2 for value in sound.values[1])


def test_empty_cells_are_the_same_as_strikes_by_expiry():
    times, strikes = [0.25, 0.5, 1.0], [70, 80, 90, 100, 110, 120]
    present = [strikes[1:5], [], [70, 90, 100, 120]]
    holes = [
        [ssvi(time, each) if each in row else None for each in strikes]
        for time, row in zip(times, present, strict=True)
    ]
    lists = [[value for value in row if value] for row in holes[::2]]
    option, value, point = vanilla(1.0, 70, ssvi(1.0, 70))
    surfaces = VolatilitySurface(times, strikes, holes), VolatilitySurface(times[::2], present[::2], lists)
    first, second = (expected_payoff(local(each), option) for each in surfaces)
    assert first == second == pytest.approx(value, abs=0.05 * point)


@pytest.mark.parametrize("factor", [0.1, 10, 1.4])
@pytest.mark.parametrize(("row", "column"), [(0, 6), (1, 0), (3, 5), (5, 12), (7, 8)])
def test_a_quote_that_is_far_out_is_refused_by_name(row, column, factor):
    with pytest.raises(InputError, match=f"strike {DAX_STRIKES[column]}.* too far out") as refusal:
        engine.calibrate(dax(LocalVolatility, slipped(row, column, factor)))
    assert refusal.value.field == f"{FIELD}.values.{row}.{column}"


@pytest.mark.parametrize("kind", [LocalVolatility, BlackScholes])
def test_a_slip_after_the_trade_ends_is_left_out_with_a_warning(kind):
    early, model = Option("put", 4400, DAX_TIMES[2]), dax(kind, slipped(5, 5, 10))
    result = engine.price(early, model, FEW)
    assert result.price == pytest.approx(engine.price(early, dax(kind), FEW).price, rel=1e-6)
    assert any(f"{FIELD}.values.5.5" in warning and "left out" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="too far out"):
        engine.price(Option("put", 4400, DAX_TIMES[4] + 0.01), model, FEW)


def test_a_netting_set_minds_a_slip_only_up_to_its_last_trade():
    model, trades = dax(LocalVolatility, slipped(5, 5, 10)), [engine.Trade(Option("put", 4400, t)) for t in (0.2, 0.9)]
    (fit,) = engine.exposure(trades[:1], model, [0.1], FEW).calibration.fits
    assert [quote.model is None for quote in fit.quotes] == [False] * 65 + [True] * 39
    with pytest.raises(InputError, match="too far out"):
        engine.exposure(trades, model, [0.1], FEW)


@pytest.mark.parametrize("kind", [LocalVolatility, BlackScholes])
def test_a_europeans_vega_is_blacks_at_its_own_expiry(kind):
    surface = surface_of(lambda time, strike: ssvi(time, strike, -0.5, 0.4), (0.25, 0.5, 1.0))
    option, _, point = vanilla(0.5, 90, ssvi(0.5, 90, -0.5, 0.4))
    greeks = engine.price(option, kind(RATE, [Asset(100, surface)]), Simulation(paths=10_000), ["greeks"]).greeks
    assert [vega.quote for vega in greeks.vega_by_quote] == ["time 0.25", "time 0.5"]
    for vega, expected in zip(greeks.vega_by_quote, (0, 100 * point), strict=True):
        assert vega.value == pytest.approx(expected, abs=4 * vega.standard_error + 0.5 * point)
        assert vega.standard_error < 3 * point


@pytest.mark.parametrize(("time", "strike", "tolerance"), [(0.5, 90, 0.005), (1.0, 75, 0.02), (0.7, 104, 0.05)])
def test_black_scholes_reads_a_surface_at_the_strike(time, strike, tolerance):
    option, value, point = vanilla(time, strike, ssvi(time, strike))
    result = engine.price(option, BlackScholes(RATE, [Asset(100, SMILE)]), FEW)
    assert result.price == pytest.approx(value, abs=tolerance * point)
    assert not result.warnings


def test_black_scholes_warns_of_a_strike_or_a_maturity_beyond_the_quotes():
    first, second = engine.calibrate(dax(BlackScholes), Option("put", 2000, 3.0)).warnings[1:]
    assert "extrapolated" in first and "before the trade does" in second


@pytest.mark.parametrize(
    ("product", "dividends"),
    [
        (None, []),
        (engine.CallableNote(100, 1.0), []),
        (Option("call", 100, 1.0, average=engine.Average([0.5, 1.0])), []),
        (Option("call", 100, 1.0), [engine.Dividend(0.5, 1.0)]),
    ],
)
def test_black_scholes_refuses_a_surface_where_one_volatility_would_misprice(product, dividends):
    with pytest.raises(InputError, match="local_volatility") as refusal:
        engine.calibrate(BlackScholes(RATE, [Asset(100, SMILE, dividends=dividends)]), product)
    assert refusal.value.field == FIELD


def test_a_repair_is_made_once_counted_as_work_and_cancelled(monkeypatch):
    SHELF.clear()
    solves, solve, stop = [], repair.nearest_smile, threading.Event()
    monkeypatch.setattr(repair, "nearest_smile", lambda *given, **named: solves.append(1) or solve(*given, **named))
    option, model = Option("put", 4400, 1.0), dax(LocalVolatility)
    stop.set()
    with pytest.raises(engine.Cancelled):
        engine.calibrate(model, run=Run(cancel=stop))
    with pytest.raises(engine.WorkLimitError):
        engine.calibrate(model, run=Run(work_limit=0.001))
    assert not solves
    sound = engine.calibrate(model).model
    assert engine.estimate_seconds(option, model) > engine.estimate_seconds(option, sound)
    assert len(solves) == len(DAX_TIMES)


def test_a_market_too_large_to_repair_is_refused_before_it_is_solved():
    with pytest.raises(InputError, match="too many quotes"):
        local(chain(1, 180, 200, 0.002))


def test_a_hump_that_is_no_arbitrage_draws_a_warning():
    def warnings(at_the_money):
        surface = VolatilitySurface([0.04], [80, 90, 100, 110, 120], [[0.5, 0.44, at_the_money, 0.36, 0.36]])
        return engine.calibrate(LocalVolatility(0.0, [Asset(100, surface)])).warnings

    assert warnings(0.39) == ()
    (warning,) = warnings(0.49)
    assert "has 0.49 at time 0.04 and strike 100" in warning
