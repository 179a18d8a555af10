import numpy as np
import pytest
from scipy.stats import norm

from engine import (
    American,
    Asset,
    Average,
    Bermudan,
    BlackScholes,
    CallableNote,
    Collateral,
    Coupon,
    Credit,
    Heston,
    InputError,
    IssuerCall,
    KnockIn,
    Limits,
    Option,
    Simulation,
    Swing,
    Trade,
    exposure,
    price,
)
from engine.counterparty.quantiles import Histogram
from tests.engine.cases import assert_close, every, flat
from validation.oracles import black_scholes as oracles

MARKET, PUT, TIMES = flat(100, 0.05), Option("put", 100, 1), np.array([0.25, 0.5, 0.75])
PUT_VALUE = oracles.black_scholes(-1, 100, 100, 0.05, 0, 0.2, 1)
FORWARD = [Trade(Option("call", 100, 1)), Trade(PUT, -1)]


def put_at_quantile(quantile):
    spots = 100 * np.exp(0.03 * TIMES - 0.2 * np.sqrt(TIMES) * norm.ppf(quantile))
    return oracles.black_scholes(-1, spots, 100, 0.05, 0, 0.2, 1 - TIMES)


@pytest.mark.parametrize("variance_reduction", [True, False])
@pytest.mark.parametrize("quantile", [0.3, 0.95, 0.999])
def test_a_european_is_in_closed_form_whatever_the_setting(quantile, variance_reduction):
    simulation = Simulation(paths=400_000, variance_reduction=variance_reduction)
    result = exposure([Trade(PUT)], MARKET, TIMES, simulation, quantile=quantile, counterparty=Credit(0.02, 0.4))
    assert result.expected_exposure == pytest.approx([PUT_VALUE] * 3, rel=0.005)
    assert result.expected_negative_exposure == (0, 0, 0)
    assert (np.abs(result.pfe - put_at_quantile(quantile)) <= 4 * np.array(result.pfe_error)).all()
    assert_close(result.cva, 0.6 * PUT_VALUE * (1 - np.exp(-0.015)))
    assert_close(result, PUT_VALUE, allowance=1e-9)


def test_a_short_position_is_the_other_sides_exposure():
    result = exposure([Trade(PUT, -2)], MARKET, [0, 0.5, 1, 7], counterparty=Credit(0.02), own=Credit(0.01, 0.5))
    assert result.expected_exposure == result.pfe == (0, 0, 0, 0)
    assert result.expected_negative_exposure == pytest.approx([2 * PUT_VALUE, 2 * PUT_VALUE, 0, 0], rel=0.01)
    assert result.cva.value == 0
    assert_close(result.dva, PUT_VALUE * (1 - np.exp(-0.005)))


def test_an_exercised_bermudan_is_gone():
    grid, times = np.linspace(-2, 2, 8193), [0.125, 0.25, 0.375, 0.625, 0.875]
    payoff, drift = np.maximum(40 - 38 * np.exp(grid), 0), 0.06 - 0.25**2 / 2

    def step(values, direction):
        return oracles.diffuse(values, 4 / 8192, direction * drift / 8, 0.25 / 8**0.5)

    waiting = {8: 0 * grid}
    for eighth in range(7, 0, -1):
        later = np.maximum(waiting[eighth + 1], payoff) if eighth % 2 else waiting[eighth + 1]
        waiting[eighth] = np.exp(-0.06 / 8) * step(later, 1)
    mass, expected = np.eye(1, 8193, 4096)[0], {}
    for eighth in range(1, 8):
        mass = step(mass, -1) * (1 if eighth % 2 else payoff <= waiting[eighth] + 1e-9)
        expected[eighth / 8] = np.exp(-0.06 * eighth / 8) * mass @ waiting[eighth]
    result = exposure([Trade(Option("put", 40, 1, Bermudan(every(4))))], flat(38, volatility=0.25), times)
    assert result.expected_exposure == pytest.approx([expected[time] for time in times], abs=0.02)


@pytest.mark.parametrize(
    ("product", "market"),
    [
        (Option("call", 100, 1, average=Average(every(12))), MARKET),
        (Option("put", 100, 1, American(0.6)), MARKET),
        (Option("call", 100, 1), Heston(0.05, [Asset(100)], 0.04, 2, 0.04, 0.5, -0.7)),
        (Swing("put", 100, 1, every(12)[7:], Limits(0, 1), Limits(2, 3.5)), MARKET),
        (
            CallableNote(100, 1, None, Coupon([0.75, 1], 0.04), IssuerCall([0.75]), None, KnockIn(0.8, every(50))),
            MARKET,
        ),
    ],
)
def test_discounted_value_is_a_martingale_until_the_first_flow(product, market):
    result, expected = exposure([Trade(product)], market, [0, 0.2, 0.55]), price(product, market)
    mean = np.subtract(result.expected_exposure, result.expected_negative_exposure)
    assert mean == pytest.approx([expected.price] * 3, rel=0.005, abs=0.04)
    assert_close(result, expected.price, allowance=4 * expected.standard_error)


def test_equal_and_opposite_trades_net_to_zero():
    bermudan = Option("put", 100, 1, Bermudan(every(4)))
    trades = [Trade(bermudan, 3), Trade(bermudan, -1), Trade(bermudan, -2)]
    result = exposure(trades, MARKET, TIMES, Simulation(paths=2000), counterparty=Credit(0.02))
    assert result.expected_exposure == result.expected_negative_exposure == result.pfe == (0, 0, 0)
    assert (result.price, result.standard_error, result.cva.value) == (0, 0, 0)


def test_a_call_less_a_put_has_a_forwards_exposure():
    result = exposure(FORWARD, MARKET, TIMES)
    strikes = 100 * np.exp(-0.05 * (1 - TIMES))
    for sign, found in ((1, result.expected_exposure), (-1, result.expected_negative_exposure)):
        assert found == pytest.approx(oracles.black_scholes(sign, 100, strikes, 0.05, 0, 0.2, TIMES), rel=0.015)


def test_trades_on_different_assets_share_their_correlation():
    market = BlackScholes(0.0, [Asset(100, 0.2), Asset(100, 0.3)], 0.6)
    owning = Option("call", 1e-6, 1)
    result = exposure([Trade(owning, 1, asset=0), Trade(owning, -1, asset=1)], market, TIMES)
    volatility = np.sqrt(0.04 + 0.09 - 2 * 0.6 * 0.06)
    assert result.expected_exposure == pytest.approx(
        oracles.black_scholes(1, 100, 100, 0, 0, volatility, TIMES), rel=0.015
    )


def test_collateral():
    market = flat(100, 0.0)

    def profile(threshold, margin_period):
        return exposure(FORWARD, market, TIMES, collateral=Collateral(threshold, margin_period))

    def call(strike, maturity):
        return oracles.black_scholes(1, 100, strike, 0, 0, 0.2, maturity)

    assert profile(0, 0).expected_exposure == profile(0, 0).expected_negative_exposure == (0, 0, 0)
    assert profile(5, 0).expected_exposure == pytest.approx(call(100, TIMES) - call(105, TIMES), rel=0.01)
    assert profile(5, 0).pfe == (5, 5, 5)
    assert profile(0, 10 / 365).expected_exposure == pytest.approx([call(100, 10 / 365)] * 3, rel=0.015)
    assert profile(1e9, 10 / 365).expected_exposure == pytest.approx(call(100, TIMES), rel=0.015)


def test_workers_never_change_a_digit():
    trades = [*FORWARD, Trade(Option("put", 95, 1, Bermudan(every(4))))]
    first, *others = (exposure(trades, MARKET, every(12), Simulation(workers=n), own=Credit(0.01)) for n in (1, 2, 5))
    assert others == [first, first]


def test_a_target_error_is_for_the_cva():
    result = exposure(FORWARD, MARKET, TIMES, Simulation(target_error=5e-5), counterparty=Credit(0.02))
    assert 3e-5 < result.cva.standard_error <= 5e-5
    missed = exposure(FORWARD, MARKET, TIMES, Simulation(target_error=1e-9, time_limit=0.1), counterparty=Credit(0.02))
    assert "time limit" in missed.warnings[0]


def test_the_histograms_quantiles_are_the_samples_within_the_stated_accuracy():
    values = np.maximum(np.random.default_rng(3).lognormal(0, [[0.01], [1], [2]], (3, 200_000)) - 0.5, 0)
    merged = Histogram.of(values[:, :70_000].copy(), np.full(3, 10.0)) + Histogram.of(
        values[:, 70_000:].copy(), np.full(3, 10.0)
    )
    for probability in (0.2, 0.5, 0.95, 0.9999):
        assert merged.quantile(probability) == pytest.approx(np.quantile(values, probability, axis=1), rel=1 / 128)
    assert merged.quantile(0.95)[1:] == pytest.approx(np.quantile(values, 0.95, axis=1)[1:], rel=1e-3)


@pytest.mark.parametrize(
    ("trades", "settings", "field"),
    [
        ([], {}, "trades"),
        ([Trade(PUT, asset=2)], {}, "trades.0.asset"),
        ([Trade(PUT, asset=0), Trade(PUT)], {}, "trades.1.product.underlying"),
        ([Trade(PUT, asset=0)], {"quantile": 95}, "quantile"),
        ([Trade(PUT, asset=0)], {"counterparty": Credit(-0.01)}, "counterparty.hazard_rate"),
        ([Trade(PUT, asset=0)], {"own": Credit(0.01, 40)}, "own.recovery"),
    ],
)
def test_bad_input_names_its_field(trades, settings, field):
    with pytest.raises(InputError) as refusal:
        exposure(trades, flat(100, assets=2, correlation=0), TIMES, **settings)
    assert refusal.value.field == field


def test_an_americans_exposure_is_that_of_a_dense_bermudan():
    market, options = (
        flat(100, 0.05, 0.01, 0.25),
        [Option("put", 100, 2, style) for style in (American(), Bermudan(every(801, 2)))],
    )
    american, dense = (exposure([Trade(option)], market, [0.7, 1.5], Simulation(paths=50_000)) for option in options)
    assert american.expected_exposure == pytest.approx(dense.expected_exposure, rel=0.03)
