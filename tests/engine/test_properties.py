"""What must hold for every product under every model."""

from dataclasses import asdict, replace

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import engine as e
from tests.engine.cases import every

SIMULATION = e.Simulation(paths=4000)
quick = settings(
    max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

maturities = st.sampled_from([1 / 365, 0.5, 2.0])
sides = st.sampled_from(["call", "put"])
rates = st.sampled_from([-0.02, 0.0, 0.07, e.Curve([0.25, 2], [0.01, 0.05])])


@st.composite
def asset_models(draw, assets):
    """A function from a currency scale to a model."""
    kind = draw(st.sampled_from(["black_scholes", "local_volatility"] + ["heston", "mean_reverting"] * (assets == 1)))
    rate, spot, volatility = draw(rates), draw(st.floats(60, 150)), draw(st.sampled_from([0.0, 0.15, 0.6]))
    dividend_yield, cash = draw(st.sampled_from([0, 0.08])), draw(st.sampled_from([0, 3]))
    correlation = draw(st.sampled_from([-0.4, 0.5, 1.0])) if assets > 1 else None

    def model(scale):
        asset = e.Asset(scale * spot, volatility, dividend_yield, [e.Dividend(0.3, scale * cash)] if cash else [])
        if kind == "heston":
            return e.Heston(rate, [replace(asset, volatility=None)], volatility**2, 2, 0.04, 0.4, -0.6)
        if kind == "mean_reverting":
            return e.MeanReverting(rate, [replace(asset, dividends=())], 3)
        if kind == "local_volatility":
            smile = e.VolatilitySurface([2], [scale * strike for strike in (70, 100, 140)], [[0.27, 0.24, 0.23]])
            return e.LocalVolatility(rate, [replace(asset, volatility=smile)] * assets, correlation)
        return e.BlackScholes(rate, [asset] * assets, correlation)

    return model


@st.composite
def options(draw):
    assets, side, maturity = draw(st.sampled_from([1, 1, 3])), draw(sides), draw(maturities)
    underlying = e.Underlying(draw(st.sampled_from(["basket", "geometric", "max", "min"]))) if assets > 1 else None
    average = draw(st.sampled_from([None, e.Average(every(4, maturity))]))
    styles = [e.European(), e.Bermudan(every(4, maturity)), e.American()][draw(st.integers(0, 1)) :]
    model = draw(asset_models(assets))
    return lambda scale, rights: (
        e.Option(side, 100 * scale, maturity, styles[rights], underlying, average),
        model(scale),
    )


@st.composite
def swings(draw):
    side, maturity, model = draw(sides), draw(maturities), draw(asset_models(1))
    least, most = sorted(draw(st.floats(3, 12)) for _ in range(2))
    totals = [e.Limits(least, most), e.Limits(least - 2, most + 1.3)]
    times = every(6, maturity)
    return lambda scale, rights: (
        e.Swing(side, 100 * scale, maturity, times, e.Limits(0.5, 2), totals[rights]),
        model(scale),
    )


@st.composite
def notes(draw):
    assets, maturity = draw(st.sampled_from([1, 3])), draw(maturities)
    times, model = every(4, maturity), draw(asset_models(assets))
    coupon = e.Coupon(times, 0.02, draw(st.sampled_from([None, 0.8])), draw(st.booleans()))
    autocall = draw(st.sampled_from([None, e.Autocall(times[1:], 1.1)]))
    knock_in = draw(st.sampled_from([None, e.KnockIn(0.7, every(12, maturity))]))
    calls = [e.IssuerCall(times[:-1]), e.IssuerCall(times[2:3])]  # the fewer the issuer's rights, the more the holder's

    def trade(scale, rights):
        levels = [100 * scale] * assets
        return e.CallableNote(100 * scale, maturity, levels, coupon, calls[rights], autocall, knock_in), model(scale)

    return trade


@st.composite
def rate_trades(draw):
    model = e.HullWhite(draw(rates), draw(st.sampled_from([0.0, 0.1])), draw(st.sampled_from([0.0, 0.005, 0.02])))
    periods, coupon = [e.Period(year, year + 1, 1.0) for year in range(1, 6)], draw(st.floats(0, 0.08))
    direction, is_bond = draw(st.sampled_from(["payer", "receiver"])), draw(st.booleans())

    def trade(scale, rights):
        if is_bond:
            calls, puts = [e.Redemption(3, 1.01, 0), e.Redemption(4.5, 1, 0.5)], [e.Redemption(2, 0.99, 0)] * rights
            return e.Bond(100 * scale, coupon, periods, calls, puts), model
        return e.Swaption(
            e.Swap(direction, 100 * scale, coupon, periods, periods), [1, 2, 3, 4][: 2 + 2 * rights]
        ), model

    return trade


trades = st.one_of(options(), options(), swings(), notes(), rate_trades())


def slack(first, second):
    """Four standard errors, and what a policy fitted on so few paths may lose."""
    return 4 * np.hypot(first.standard_error, second.standard_error) + 0.03


def numbers(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers(item)]
    return [value] if isinstance(value, float) else []


@quick
@given(trades)
def test_more_rights_are_never_worth_less(trade):
    fewer, more = (e.price(*trade(1, rights), SIMULATION) for rights in (0, 1))
    assert more.price >= fewer.price - slack(fewer, more)


@quick
@given(trades, st.sampled_from([1e-6, 7.3, 1e9]))
def test_scaling_the_currency_scales_the_price(trade, scale):
    plain, scaled = (e.price(*trade(each, 1), SIMULATION) for each in (1, scale))
    assert abs(scaled.price / scale - plain.price) <= 0.5 * plain.standard_error + 1e-7 * (1 + abs(plain.price))


@settings(quick, max_examples=25)
@given(trades)
def test_bounds_are_in_order_and_nothing_is_nan(trade):
    result = e.price(*trade(1, 0), e.Simulation(paths=1000), ["bounds", "greeks", "exercise"])
    lower, upper = result.bounds.lower, result.bounds.upper
    assert lower.value <= upper.value
    assert lower.value - slack(lower, result) <= result.price + 0.02 * abs(result.price)
    assert np.isfinite(numbers(asdict(replace(result, coefficients=None)))).all()


@settings(quick, max_examples=25)
@given(trades, st.sampled_from([-2.0, 1.0]))
def test_exposures_are_finite_and_not_negative(trade, quantity):
    product, model = trade(1, 0)
    result = e.exposure(
        [e.Trade(product, quantity)], model, [0, 0.4, 1.7, 9], e.Simulation(paths=1000), own=e.Credit(0.02)
    )
    profile = np.array([result.expected_exposure, result.expected_negative_exposure, result.pfe])
    assert np.isfinite(profile).all()
    assert (profile >= 0).all()
    assert not profile[:, -1].any()
