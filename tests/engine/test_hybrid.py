"""Currencies, rates and assets in one model."""

import dataclasses
import pickle
from datetime import date

import numpy as np
import pytest

import engine as e
from engine.counterparty.admission import NettingSet
from engine.counterparty.building import Builder, net
from engine.counterparty.common_paths import CommonPaths
from engine.interfaces.view import Observed
from engine.market.rates import LOG_DEFLATOR, STATE_ROWS
from engine.problem.workspace import workspace_for
from tests.engine.joint_markets import RATES, SPOTS, VOLATILITIES, black, european_by_moments, large_market, market

FEW = e.Simulation(paths=20_000, seed=3)
TODAY = date(2026, 12, 21)


def on_currency(code, kind="call", strike=0.85, maturity=7.0, **terms):
    return e.Option(kind, strike, maturity, underlying=e.Underlying("fx", currency=code), **terms)


def agree(one, other, share=0.0):
    return abs(one.price - other.price) <= 4 * np.hypot(one.standard_error, other.standard_error) + share * other.price


def tradables(model, scope, times):
    """Per tradable: its value today, and [time, row] and [time] whose sum is the log of its discounted value."""
    own, rows = model.rates_of(scope.currency), np.eye(len(scope.steps(times[:1]).initial))

    def in_own_currency(code):
        slopes = rows[scope.rate_row(scope.currency) + LOG_DEFLATOR]
        slopes = slopes + (0 if code == scope.currency else rows[scope.fx_row(code)])
        return (
            model.spot(code) / model.spot(scope.currency),
            np.tile(slopes, (len(times), 1)),
            np.log(own.discount(times)),
        )

    for code in scope.rates:
        rates, (spot, slopes, level) = model.rates_of(code), in_own_currency(code)
        first = scope.rate_row(code)
        yield spot, slopes - rows[first + LOG_DEFLATOR], level - np.log(rates.discount(times))
        loadings, variance = rates.loadings(times, 12.0), rates.spreads(0.0, times).variance
        bond = np.log(rates.discount([12.0]) / rates.discount(times))
        bond -= np.einsum("ti,tij,tj->t", loadings, variance, loadings) / 2
        states = rows[[first + row for row in STATE_ROWS[: rates.factors]]]
        yield spot * rates.discount([12.0])[0], slopes - loadings @ states, level + bond
    for row, index in enumerate(scope.assets):
        asset, (spot, slopes, level) = model.assets[index], in_own_currency(model.currency_of(index))
        yield spot * asset.spot, slopes + rows[row], level + asset.dividend_yield * times


@pytest.mark.parametrize("seen_from", [0, 3])
def test_every_discounted_tradable_in_every_currency_is_a_martingale_to_rounding(seen_from):
    """Bank accounts, bonds and assets of ten currencies, over steps of years, under two currencies' measures."""
    model = large_market()
    observed = Observed(model.codes[seen_from], tuple(model.codes), reads_assets=True)
    seen, times = model.view(observed).model, np.array([0.0, 0.01, 3.0, 10.0])
    law, found = seen.law(times), list(tradables(model, seen._scope, times))
    assert len(found) == 70
    for today, slopes, level in found:
        variance = np.einsum("ti,tij,tj->t", slopes, law.covariance, slopes)
        assert np.exp(level + (slopes * law.mean).sum(axis=1) + variance / 2) == pytest.approx(today, rel=1e-10)
        # A martingale's later value is predicted by its earlier one alone, not only in the mean.
        assert slopes[3] @ law.transition(2, 3) == pytest.approx(slopes[2], abs=1e-10)


def test_and_so_it_is_on_the_simulated_paths():
    model, times = large_market(), np.array([3.0, 10.0])
    trades = [e.Trade(e.Option("call", 100.0, 10.0), asset=0)]
    position = Builder(model, e.Simulation(variance_reduction=False)).position(trades[0], *net(trades).values(), times)
    problem = CommonPaths.of([position], model, times).market
    at = problem.timeline.index(times)
    paths = np.concatenate([workspace_for(problem).record(problem.paths, tile)[at] for tile in range(160)], axis=2)
    scores = []
    for today, slopes, level in tradables(model, model.scope, times):
        values = np.exp(level[:, np.newaxis] + np.einsum("tr,trp->tp", slopes, paths[:, : slopes.shape[1]]))
        errors = values.std(axis=1) / np.sqrt(values.shape[1])
        scores += list((values.mean(axis=1) - today) / (errors + 1e-12))
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    ("underlying", "paid_in", "strike"),
    [
        *(("Home", "EUR", 110), ("Away", "USD", 55), ("Away", "EUR", 55), ("Away", "GBP", 55), ("Home", "USD", 110)),
        *(("USD", "EUR", 0.8), ("USD", "GBP", 0.75), ("EUR", "USD", 1.2)),
    ],
)
def test_europeans_quantos_and_crosses_match_the_equations_moments(underlying, paid_in, strike):
    is_asset = underlying in ("Home", "Away")
    model = market(assets=(underlying,) * is_asset)
    terms = {"currency": paid_in} | ({} if is_asset else {"underlying": e.Underlying("fx", currency=underlying)})
    option, expected = e.Option("put", strike, 9.0, **terms), european_by_moments(-1, strike, 9.0, underlying, paid_in)
    assert e.price(option, model, FEW).price == pytest.approx(expected, rel=1e-9)
    plain = e.price(option, model, e.Simulation(paths=200_000, variance_reduction=False))
    assert plain.price == pytest.approx(expected, abs=4 * plain.standard_error)
    # A right that is held is a martingale, so its discounted expected exposure is its price on every date.
    profile = e.exposure([e.Trade(option)], model, [2.0, 8.5], FEW)
    assert profile.price == pytest.approx(expected, rel=1e-9)
    assert (
        np.abs(np.subtract(profile.expected_exposure, expected)) < 4 * np.array(profile.expected_exposure_error)
    ).all()


def test_a_bermudan_put_under_moving_rates_matches_a_grid():
    """The range is from backward induction on a grid in the spot and the rate, with room for a fitted policy's loss."""
    asset, pairs = e.Asset(100.0, 0.2, 0.01, name="ACME"), [e.Correlated(("ACME", "rate"), 0.4)]
    model = e.Hybrid(e.HullWhite(0.04, 0.05, 0.015), assets=[asset], correlations=pairs)
    result = e.price(e.Option("put", 100.0, 5.0, e.Bermudan(e.Count(10))), model, outputs=["bounds"])
    assert 12.3554 - 4 * result.standard_error < result.price < 12.3751 + 4 * result.standard_error
    assert 0 <= result.bounds.upper.value - result.bounds.lower.value < 0.03


QUARTERS = e.Count(8)
ON_ASSETS = {
    "american": (e.Option("put", 105.0, 2.0, e.American()), 1),
    "asian": (e.Option("call", 100.0, 2.0, e.Bermudan(QUARTERS), average=e.Average(QUARTERS)), 1),
    "barrier": (e.Option("call", 100.0, 2.0, barrier=e.Barrier("up_and_out", 150.0, 3.0)), 1),
    "swing": (e.Swing("call", 100.0, 2.0, QUARTERS, e.Limits(0, 1), e.Limits(2, 5)), 1),
    "basket": (e.Option("put", 80.0, 2.0, e.Bermudan(QUARTERS), e.Underlying("basket")), 2),
    "best": (e.Option("call", 100.0, 2.0, e.Bermudan(QUARTERS), e.Underlying("max")), 2),
    "note": (
        e.CallableNote(
            100.0, 2.0, None, e.Coupon(QUARTERS, 0.02, 0.7), e.IssuerCall(QUARTERS), None, e.KnockIn(0.6, QUARTERS)
        ),
        2,
    ),
}


@pytest.mark.parametrize("name", ON_ASSETS)
def test_every_product_tends_to_its_price_under_sure_rates(name):
    product, assets = ON_ASSETS[name]
    plain = [e.Asset(100.0, 0.2, 0.01), e.Asset(50.0, 0.3, 0.02 + 0.025 - 0.04 - 0.35 * 0.3 * 0.1)][:assets]
    sure = e.price(product, e.BlackScholes(0.025, plain, 0.3 if assets > 1 else None), FEW)
    assert agree(e.price(product, market(1e-4, assets=("Home", "Away")[:assets]), FEW), sure, share=0.003)


@pytest.mark.parametrize("name", ["asian", "swing", "basket", "note"])
def test_its_policy_takes_the_rates_into_account(name):
    """The dual bound would show a policy that did not."""
    product, assets = ON_ASSETS[name]
    bounds = e.price(product, market(2.0, assets=("Home", "Away")[:assets]), FEW, ["bounds"]).bounds
    assert bounds.upper.value - bounds.lower.value < 0.012 * bounds.lower.value


def test_a_foreign_rates_trade_is_its_own_price_at_the_spot_and_stays_a_martingale():
    model, swap = (
        market(),
        e.Script(6.0, [e.ScriptEvent([6.0], "pay(100 * max(swap_rate(4) - 0.04, 0))")], currency="USD"),
    )
    alone = e.price(dataclasses.replace(swap, currency=None), model.rates_of("USD"), FEW)
    assert e.price(swap, model, FEW).price == pytest.approx(0.9 * alone.price, rel=1e-12)
    profile = e.exposure([e.Trade(swap)], model, [1.0, 5.0], e.Simulation(paths=50_000))
    assert profile.expected_exposure == pytest.approx([0.9 * alone.price] * 2, rel=0.02)
    assert not profile.warnings


@pytest.mark.parametrize("paid_in", ["EUR", "GBP"])
def test_greeks_by_currency_are_those_of_the_market_as_it_was_sent(paid_in):
    option = on_currency("USD", currency=paid_in)
    greeks = e.price(option, market(), FEW, ["greeks"]).greeks

    def moved(name, given, key, step):
        prices = [
            e.price(option, market(**{name: given | {key: given[key] + n * step}}), FEW).price for n in (1, 0, -1)
        ]
        return (prices[0] - prices[2]) / (2 * step), (prices[0] - 2 * prices[1] + prices[2]) / step**2

    for code, found in greeks.currencies.items():
        delta, gamma = moved("spots", SPOTS, code, 1e-3)
        assert (found.fx_delta.value, found.fx_gamma.value) == pytest.approx((delta, gamma), rel=2e-3)
        assert found.fx_vega.value == pytest.approx(
            moved("volatilities", VOLATILITIES, f"fx:{code}", 1e-4)[0], rel=1e-3
        )
        assert found.rho.value == pytest.approx(moved("rates", RATES, code, 1e-5)[0], rel=1e-3)
    assert set(greeks.currencies) == {"USD", paid_in} - {"EUR"}
    assert greeks.rho.value == pytest.approx(moved("rates", RATES, "EUR", 1e-5)[0], rel=1e-3, abs=1e-9)
    assert [each.value for each in greeks.delta] == [0, 0]
    assert len(greeks.currencies["USD"].rate_vega) == 2


@pytest.mark.parametrize("maturity", [0.1, 3.3, 6.0])
def test_implied_volatilities_give_blacks_price_whatever_the_rates_do(maturity):
    model, discount = market(assets=("Away",), is_implied=True), np.exp(-0.025 * maturity)
    result = e.price(on_currency("USD", maturity=maturity), model, FEW, ["greeks"])
    forward = 0.9 * np.exp(-0.015 * maturity)
    assert result.price == pytest.approx(discount * black(1, forward, 0.85, 0.01 * maturity), rel=1e-9)
    up, down = (black(1, forward, 0.85, (0.1 + step) ** 2 * maturity) for step in (1e-5, -1e-5))
    assert result.greeks.vega_by_quote[0].value == pytest.approx(discount * (up - down) / 2e-5, rel=1e-3)
    in_dollars = np.exp(-0.04 * maturity) * black(-1, 50 * np.exp(0.02 * maturity), 55, 0.09 * maturity)
    assert e.price(e.Option("put", 55.0, maturity), model, FEW).price == pytest.approx(0.9 * in_dollars, rel=1e-9)


def test_an_implied_volatility_that_the_rates_alone_exceed_draws_a_warning():
    model = market(volatilities=VOLATILITIES | {"fx:USD": 0.03}, is_implied=True)
    (warning,) = e.price(on_currency("USD", maturity=20.0), model, FEW).warnings
    assert "market.currencies.USD.fx.volatility" in warning


def script(text, times=(7.0,), **terms):
    return e.Script(times[-1], [e.ScriptEvent(times, text)], **terms)


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        (script("pay(max(0.8 - fx('USD'), 0))"), european_by_moments(-1, 0.8, 7.0, "USD", "EUR")),
        (script("pay(max(55 - spot('Away'), 0))"), european_by_moments(-1, 55, 7.0, "Away", "USD")),
        (script("pay(max(55 - spot(1), 0), currency='GBP')"), european_by_moments(-1, 55, 7.0, "Away", "GBP")),
        (script("pay(spot('Away') * fx('USD'))"), 45 * np.exp(-0.14)),
        (script("pay(discount(5, 'USD'), 'USD')", currency="GBP"), 0.9 * np.exp(-0.48)),
    ],
)
def test_scripts_read_fx_rates_and_pay_in_any_currency(product, expected):
    result = e.price(product, market(), e.Simulation(paths=100_000))
    assert result.price == pytest.approx(expected, abs=4 * result.standard_error)


def test_a_script_that_exercises_on_fx_agrees_with_the_option():
    times = [1.0, 2.0, 3.0, 4.0, 5.0]
    scripted = script("if holder_chooses():\n    pay(fx('USD') - 0.85)\n    end()", times)
    built_in = e.price(on_currency("USD", maturity=5.0, exercise=e.Bermudan(times)), market(), FEW)
    assert agree(e.price(scripted, market(), e.Simulation(paths=100_000)), built_in, share=0.002)


def test_past_fx_rates_come_from_the_fixings_and_a_missing_one_is_refused_by_its_date():
    days = [date(2026, 10, 21), date(2026, 11, 23), date(2027, 12, 21)]
    events = [e.ScriptEvent(days, "total += fx('USD')"), e.ScriptEvent(days[-1:], "pay(total / 3)")]
    products = (
        e.Script(days[-1], events, state={"total": 0.0}),
        on_currency("USD", strike=0.01, maturity=days[-1], average=e.Average(days)),
    )

    def with_fixings(fixings):
        dollars = e.Currency(e.HullWhite(0.04, 0.0, 0.0), e.Fx(0.9, 0.1, fixings))
        return e.Hybrid(e.HullWhite(0.025, 0.0, 0.0), "EUR", {"USD": dollars})

    mean = (0.95 + 0.93 + 0.9 * np.exp(-0.015)) / 3
    for product, strike in zip(products, (0.0, 0.01), strict=True):
        result = e.price(product, with_fixings({days[0]: 0.95, days[1]: 0.93}), FEW, valuation_date=TODAY)
        assert result.price == pytest.approx(np.exp(-0.025) * (mean - strike), rel=1e-4)
        with pytest.raises(e.InputError, match="2026-11-23") as caught:
            e.price(product, with_fixings({days[0]: 0.95}), FEW, valuation_date=TODAY)
        assert caught.value.field == "market.currencies.USD.fx.fixings"


def test_quoted_curves_in_another_currency_give_risk_by_their_own_quotes():
    def model(five_years):
        dollars = e.HullWhite(e.QuotedCurve("SOFR", {"1Y": 0.043, "5Y": five_years, "10Y": 0.04}), 0.05, 0.01)
        return e.Hybrid(e.HullWhite(0.025, 0.0, 0.0), "EUR", {"USD": e.Currency(dollars, e.Fx(0.9, 0.1))}, (), [])

    option = on_currency("USD", maturity=4.0)
    result = e.price(option, model(0.039), FEW, ["greeks"], valuation_date=TODAY)
    up, down = (e.price(option, model(0.039 + step), FEW, valuation_date=TODAY).price for step in (1e-5, -1e-5))
    (risk,) = (each for each in result.greeks.dv01 if each.quote == "5Y")
    assert (risk.field, risk.value) == ("market.currencies.USD.rate", pytest.approx((up - down) * 5, rel=1e-3))
    assert result.calibration.fits[0].field == "market.currencies.USD.rate"


def test_a_trade_is_simulated_on_its_own_factors_alone():
    model = large_market()
    seen = model.view(e.Option("put", 100.0, 1.0).observes(), asset=12).model
    assert len(seen.dynamics(np.array([0.0, 1.0])).correlation) == 3
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("pairs", "field", "words"),
    [
        ([("rate:EUR", "fx:JPY", 0.1)], "market.correlations.0.between", "no JPY"),
        ([("Home", "fx:EUR", 0.1)], "market.correlations.0.between", "own currency"),
        ([("Hoem", "fx:USD", 0.1)], "market.correlations.0.between", "Nothing is named"),
        ([("rate2:EUR", "fx:USD", 0.1)], "market.correlations.0.between", "no second_factor"),
        ([("rate2:USD", "rate:USD", 0.1)], "market.correlations.0.between", "second_factor.correlation"),
        ([("Home", "Away", 0.1), ("Away", "Home", 0.1)], "market.correlations.1.between", "twice"),
        ([("Home", "Away", 0.9), ("Home", "fx:USD", 0.9)], "market.correlations", "Home"),
    ],
)
def test_wrong_correlations_are_refused_by_name(pairs, field, words):
    with pytest.raises(e.InputError, match=words) as caught:
        dataclasses.replace(market(), correlations=[e.Correlated(pair[:2], pair[2]) for pair in pairs])
    assert caught.value.field == field


def test_a_currency_is_never_ignored():
    plain = e.BlackScholes(0.03, [e.Asset(100.0, 0.2)], currency="EUR")
    for product in (e.Option("put", 100.0, 1.0, currency="USD"), script("pay(1, 'USD')"), on_currency("USD")):
        with pytest.raises(e.InputError, match=r"market\.currencies"):
            e.price(product, plain)
    with pytest.raises(e.InputError, match="no JPY"):
        e.price(on_currency("JPY"), market())
    with pytest.raises(e.InputError, match=r"market\.assets\.0\.currency"):
        e.BlackScholes(0.03, [e.Asset(100.0, 0.2, currency="USD")], currency="EUR")
    assert e.price(script("pay(2, 'EUR')"), plain, FEW).price == pytest.approx(2 * np.exp(-0.21))


def test_a_set_in_ten_currencies_and_fifty_assets_may_have_a_flow_on_every_day():
    """Every factor on every date would take over 512 MiB for each tile."""
    model, last = large_market(), 3400
    payments = [[e.Payment(day / 365, 1.0) for day in range(first, last, 10)] for first in range(366, 376)]
    trades = [
        e.Trade(e.LegSwap([], payments=each, currency=code)) for code, each in zip(model.codes, payments, strict=True)
    ]
    monthly = [np.arange(370 + number, last, 50) / 365 for number in range(50)]
    events = [
        [e.ScriptEvent(times, "total += spot()"), e.ScriptEvent(times[-1:], "pay(total / 60)")] for times in monthly
    ]
    trades += [e.Trade(e.Script(9.4, each, state={"total": 0.0}), asset=number) for number, each in enumerate(events)]
    request, _ = NettingSet(trades, model, [0.5, 1.0], FEW, None, None).build(e.Run())
    assert len(request.common.market.timeline.times) > 3000
    assert 8 * request.common.tile_size < 64 * 2**20


@pytest.mark.parametrize("kind", ["basket", "geometric", "max"])
def test_an_american_call_that_gains_by_waiting_is_never_exercised_early(kind):
    assets = [e.Asset(100.0, 0.02, name=name) for name in "AB"]  # so calm that the gain is all in the interest
    model = e.Hybrid(e.HullWhite(0.05, 0.1, 0.004), assets=assets, correlations=[])
    call = e.Option("call", 90.0, 1.0, e.American(), e.Underlying(kind))
    assert sum(e.price(call, model, e.Simulation(paths=4096), ["exercise"]).exercise.probability[:-1]) == 0


def test_the_floor_under_waiting_lets_a_quanto_be_exercised_where_that_is_best():
    call = e.Option("call", 40.0, 6.0, e.Bermudan((1.0, 2.0, 3.0, 4.0, 5.0)), currency="EUR")
    plain = market(assets=("Away",))
    plain = dataclasses.replace(plain, assets=[dataclasses.replace(plain.assets[0], dividend_yield=0.07)])
    # A token cash dividend takes the closed form away, and with it that form's own floor.
    paying = dataclasses.replace(plain.assets[0], dividends=[e.Dividend(0.5, 1e-6)])
    assert agree(e.price(call, dataclasses.replace(plain, assets=[paying]), FEW), e.price(call, plain, FEW), 0.002)
