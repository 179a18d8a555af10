"""The CVA's Greeks, against closed forms and against whole runs in bumped markets."""

import dataclasses
import pickle
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

import engine
from engine import (
    Asset,
    Barrier,
    Bermudan,
    BlackScholes,
    Bond,
    CdsSpreads,
    Collateral,
    Correlated,
    Counterparty,
    Credit,
    Currency,
    Curve,
    European,
    Fx,
    HullWhite,
    Hybrid,
    LegSwap,
    Option,
    Payment,
    Period,
    QuotedCurve,
    Simulation,
    Swap,
    Swaption,
    SwaptionVolatilities,
    Trade,
    Underlying,
)
from engine.counterparty.greeks import measure
from engine.counterparty.greeks.revalue import Revalue
from engine.counterparty.profile import exposure_cost
from tests.engine.cases import assert_close, every

RATES = HullWhite(Curve([1, 3, 6, 10, 20], [0.025, 0.028, 0.03, 0.033, 0.034]), 0.05, 0.01)
SHARE = BlackScholes(0.05, [Asset(100, 0.25)])
TIMES = every(10, 5)
CREDIT = Credit(0.02)


def swap(start, end, direction="payer", rate=0.03):
    def leg(length):
        return [Period(time, time + length, length) for time in np.arange(start, end, length).tolist()]

    return Swap(direction, 100, rate, leg(1.0), leg(0.5))


BERMUDAN = Swaption(swap(1, 5), [1, 2, 3, 4])


def run(trades, model, paths=16_384, outputs=(), seed=1, times=TIMES, counterparty=CREDIT, workers=1, **terms):
    simulation = Simulation(paths=paths, seed=seed, workers=workers)
    return engine.exposure(trades, model, times, simulation, counterparty=counterparty, outputs=outputs, **terms)


def greeks_of(trades, model, **terms):
    return run(trades, model, outputs=["greeks"], **terms).cva_greeks


def rerun(trades, bumped, size, **terms):
    """A central difference of whole runs, each with its own calibration, fits and decisions."""
    up, down = (run(trades, bumped(side * size), **terms).cva.value for side in (1, -1))
    return (up - down) / (2 * size)


def estimate_for(risk, greeks):
    if risk.pillar:
        return next(each for each in greeks.rho_by_pillar if (each.curve, each.time) == risk.pillar)
    kind, _, name = (risk.part or "asset:0").partition(":")
    if kind == "asset":
        return greeks.rho if risk.greek == "rho" else getattr(greeks, risk.greek)[int(name)]
    own = greeks.currencies.get(name, greeks)
    return getattr(own, f"fx_{risk.greek}") if kind == "fx" else own.rho if risk.greek == "rho" else own.rate_vega[0]


def check_against_reruns(trades, model, skip=lambda risk: False, **terms):
    """The reruns have noise of their own, which the Greeks' errors do not cover."""
    greeks = greeks_of(trades, model, **terms)
    for risk in (risk for risk in model.risks(5.0) if not skip(risk)):
        estimate, expected = estimate_for(risk, greeks), rerun(trades, risk.bumped, risk.size / 2, **terms)
        assert_close(estimate, expected, allowance=0.01 * abs(expected) + 1e-7)
    return greeks


def is_inner_pillar(risk):
    return risk.pillar is not None and risk.pillar[1] != 3


def test_a_bought_call_has_the_greeks_of_its_price_times_the_expected_loss():
    times = np.array(every(8, 4))
    greeks = greeks_of([Trade(Option("call", 100, 5, European()), 3)], SHARE, times=tuple(times), paths=50_000)
    upper = (0.05 / 0.25 + 0.125) * 5**0.5
    bond = 100 * np.exp(-0.25) * norm.cdf(upper - 0.25 * 5**0.5)
    loss = 3 * 0.6 * -np.expm1(-0.02 * 4)
    expected = {
        greeks.delta[0]: loss * norm.cdf(upper),
        greeks.vega[0]: loss * 100 * norm.pdf(upper) * 5**0.5,
        greeks.rho: loss * 5 * bond,
        greeks.hazard: 3 * 0.6 * 4 * np.exp(-0.02 * 4) * (100 * norm.cdf(upper) - bond),
    }
    for estimate, value in expected.items():
        assert_close(estimate, value)
        assert estimate.standard_error < 0.01 * value


def test_a_swaps_greeks_are_those_of_the_swaptions_that_make_its_cva():
    def cva(model):
        losses = -0.6 * np.diff(np.exp(-0.02 * np.arange(5)))
        return losses @ [engine.price(Swaption(swap(year, 5), [year]), model).price for year in range(1, 5)]

    greeks = greeks_of([Trade(swap(0, 5))], RATES, times=(1, 2, 3, 4), paths=50_000)
    for risk in RATES.risks(5.0):
        size = risk.size / 10
        expected = (cva(risk.bumped(size)) - cva(risk.bumped(-size))) / (2 * size)
        assert_close(estimate_for(risk, greeks), expected, allowance=1e-9)
    assert [each.value for each in greeks.rho_by_pillar[3:]] == [0, 0]


def test_a_swaption_that_is_settled_in_cash_reads_pillars_beyond_its_end():
    greeks = check_against_reruns([Trade(Swaption(swap(2, 14), [2], settlement="cash"))], RATES, paths=4096)
    assert greeks.rho_by_pillar[-1].value > 0


@pytest.mark.parametrize(
    "trades",
    [[Trade(BERMUDAN)], [Trade(BERMUDAN), Trade(Swaption(swap(1, 5), [1]), -1), Trade(swap(0, 5), 0.1)]],
    ids=["alone", "hedged"],
)
def test_a_bermudan_swaption(trades):
    check_against_reruns(trades, RATES, is_inner_pillar, paths=40_000)


@pytest.mark.parametrize(
    "option",
    [
        Option("put", 100, 3, Bermudan(every(6, 3))),
        Option("call", 100, 3, European(), barrier=Barrier("up_and_out", 170)),
    ],
    ids=["exercise", "barrier"],
)
def test_a_bump_moves_the_date_on_which_an_exposure_ends(option):
    greeks = check_against_reruns([Trade(option)], SHARE, paths=60_000)
    assert greeks.vega[0].standard_error < 0.03 * abs(greeks.vega[0].value)


@pytest.mark.parametrize("rights", [6, 60])
def test_a_trade_whose_choices_are_ties_is_trained_afresh(rights):
    """Every right takes the same swap. One step of training would miss a good part of the vega."""
    american = [Trade(Swaption(swap(1.5, 6.5, "receiver"), np.linspace(0.25, 1.5, rights).tolist(), settlement="cash"))]
    model, terms = HullWhite(0.028, 0.03, 0.008), {"times": every(5, 1.4), "paths": 4096}
    result, vega = run(american, model, outputs=["greeks"], **terms), model.risks(1.0)[0]
    assert result.cva_greeks.vega[0].value == pytest.approx(rerun(american, vega.bumped, vega.size, **terms), rel=0.1)
    assert "trained afresh" in result.warnings[-1]


def test_a_set_that_is_hedged_more_closely_than_a_bump_moves_it():
    """The two swaps leave one period, whose spread is a fraction of what a pillar's bump does to either."""
    trades = [Trade(swap(0, 20)), Trade(swap(0, 19, "receiver"))]
    greeks = greeks_of(trades, RATES, times=(0.02, 0.04), paths=2048)
    risk = RATES.risks(20.0)[-1]
    expected = rerun(trades, risk.bumped, 1e-7, times=(0.02, 0.04), paths=2048)
    assert greeks.rho_by_pillar[-1].value == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "collateral",
    [Collateral(1.0, 14 / 365, own_threshold=0.3, independent_amount=0.1), Collateral(0, 0, minimum_transfer=0.8)],
    ids=["thresholds", "minimum transfer"],
)
def test_a_margined_set(collateral):
    """With no margin period, all of the second set's risk is in the calls that tip over the minimum."""
    greeks = check_against_reruns([Trade(swap(0, 5))], RATES, is_inner_pillar, collateral=collateral, paths=100_000)
    assert abs(greeks.vega[0].value) > 6 * greeks.vega[0].standard_error


JOINT = Hybrid(
    HullWhite(Curve([3, 6], [0.025, 0.03]), 0.05, 0.01),
    "EUR",
    {"USD": Currency(HullWhite(Curve([3, 6], [0.04, 0.042]), 0.03, 0.012), Fx(0.9, 0.1))},
    [Asset(100, 0.25, name="A"), Asset(50, 0.3, name="B", currency="USD")],
    [Correlated(("rate:USD", "fx:USD"), -0.3), Correlated(("B", "fx:USD"), 0.4), Correlated(("A", "B"), 0.5)],
)


def test_rates_currencies_and_assets_together():
    trades = [
        Trade(swap(0, 5), 3),
        Trade(Option("call", 100, 3, European()), 0.5, asset=0),
        Trade(Option("put", 50, 3, European()), -1, asset=1),
        Trade(Option("call", 0.9, 4, European(), underlying=Underlying("fx", currency="USD")), 100),
    ]
    check_against_reruns(trades, JOINT, is_inner_pillar, paths=2048, collateral=Collateral(5, 14 / 365))


def test_default_that_moves_with_the_market():
    pairs = [*JOINT.correlations, Correlated(("credit:counterparty", "fx:USD"), 0.6)]
    forward = LegSwap([], payments=[Payment(4, 100, "USD"), Payment(4, -85)])
    trades, model, terms = [Trade(forward)], dataclasses.replace(JOINT, correlations=pairs), {"paths": 2048}

    def party(bump):
        return Counterparty(0.04 + bump, volatility=0.015)

    def is_idle(risk):
        return is_inner_pillar(risk) or risk.part.startswith("asset")

    greeks = check_against_reruns(trades, model, is_idle, counterparty=party(0.0), **terms)
    up, down = (run(trades, model, counterparty=party(bump), **terms).cva.value for bump in (1e-5, -1e-5))
    assert greeks.hazard.value == pytest.approx((up - down) / 2e-5, rel=1e-4)
    independent = greeks_of(trades, JOINT, counterparty=Credit(0.04), **terms)
    assert greeks.currencies["USD"].fx_vega.value > 1.2 * independent.currencies["USD"].fx_vega.value


def test_each_quote_is_moved_with_the_others_held_still():
    par = {"1Y": 0.039, "2Y": 0.037, "3Y": 0.036, "5Y": 0.0366, "7Y": 0.037}
    spreads, volatilities = {"1Y": 0.006, "3Y": 0.009, "5Y": 0.012}, np.array([[0.009, 0.0092], [0.0094, 0.009]])

    def valued(rate=0.0, spread=0.0, volatility=0.0, outputs=()):
        matrix = SwaptionVolatilities(["1Y", "3Y"], ["1Y", "5Y"], (volatilities + volatility * np.eye(2)[1]).tolist())
        model = HullWhite(QuotedCurve("SOFR", par | {"3Y": par["3Y"] + rate}), 0.03, matrix)
        credit = Credit(CdsSpreads(spreads | {"3Y": spreads["3Y"] + spread}))
        own = Credit(CdsSpreads(spreads))
        trades = [Trade(swap(0, 5, rate=0.037))]
        return run(trades, model, 2048, outputs, counterparty=credit, own=own, valuation_date=date(2026, 12, 21))

    def slope(name):
        return (valued(**{name: 1e-6}).cva.value - valued(**{name: -1e-6}).cva.value) / 2e-6

    greeks = valued(outputs=["greeks"]).cva_greeks
    dv01 = {(each.field, each.quote): each.value for each in greeks.dv01}
    assert len(dv01) == len(par) + len(spreads)
    assert dv01["market.rate", "3Y"] == pytest.approx(1e-4 * slope("rate"), rel=1e-3)
    assert dv01["counterparty.hazard_rate", "3Y"] == pytest.approx(1e-4 * slope("spread"), rel=1e-3)
    of_tenor = sum(each.value for each in greeks.vega_by_quote if each.quote.endswith("5Y"))
    assert of_tenor == pytest.approx(slope("volatility"), rel=1e-3)


def test_an_issuers_spreads_are_quotes_too():
    def valued(rate=0.0, spread=0.0, outputs=()):
        issuer = Credit(CdsSpreads({"2Y": 0.01, "5Y": 0.02 + spread}))
        bond = Bond(100, 0.05, [Period(year, year + 1, 1.0) for year in range(5)], credit=issuer, currency="USD")
        dollars = HullWhite(QuotedCurve("SOFR", {"2Y": 0.037 + rate, "7Y": 0.04}), 0.03, 0.01)
        model = Hybrid(HullWhite(0.01, 0.03, 0.0), "EUR", {"USD": Currency(dollars, Fx(0.9, 0.1))})
        return run([Trade(bond)], model, 2048, outputs, valuation_date=date(2026, 12, 21))

    of_rate, *_, of_spread = valued(outputs=["greeks"]).cva_greeks.dv01
    assert of_spread.field == "trades.0.product.credit.hazard_rate"
    for name, risk in (("rate", of_rate), ("spread", of_spread)):
        slope = (valued(**{name: 1e-6}).cva.value - valued(**{name: -1e-6}).cva.value) / 2e-6
        assert risk.value == pytest.approx(1e-4 * slope, rel=1e-3)


def test_the_errors_cover_the_scatter_among_seeds():
    runs = [greeks_of([Trade(BERMUDAN)], HullWhite(0.03, 0.05, 0.01), paths=2048, seed=seed) for seed in range(16)]
    for estimates in ([each.vega[0] for each in runs], [each.rho for each in runs], [each.hazard for each in runs]):
        stated = np.sqrt(np.mean([each.standard_error**2 for each in estimates]))
        assert 0.5 < np.std([each.value for each in estimates], ddof=1) / stated < 1.5


def test_they_change_no_other_figure_and_depend_on_neither_workers_nor_passes(monkeypatch):
    trades = [Trade(BERMUDAN), Trade(swap(0, 4, "receiver"))]
    result = run(trades, RATES, 4096, ["greeks"])
    assert dataclasses.replace(result, cva_greeks=None, warnings=()) == run(trades, RATES, 4096)
    assert greeks_of(trades, RATES, paths=4096, workers=2) == result.cva_greeks

    def sent(*terms):
        return pickle.loads(pickle.dumps(Revalue(*terms)))

    monkeypatch.setattr(measure, "PASS_BYTES", 1)
    monkeypatch.setattr(measure, "Revalue", sent)
    in_passes = greeks_of(trades, RATES, paths=4096)
    for one, other in zip(in_passes.rho_by_pillar, result.cva_greeks.rho_by_pillar, strict=True):
        assert (one.value, one.standard_error) == pytest.approx((other.value, other.standard_error), abs=1e-6)


def test_a_noisy_greek_is_named():
    barrier = [Trade(Option("call", 100, 3, European(), barrier=Barrier("up_and_out", 170)))]
    assert "hedge on: cva_greeks.delta.0" in run(barrier, SHARE, 2048, ["greeks"]).warnings[-1]
    assert not run([Trade(swap(0, 5))], RATES, 16_384, ["greeks"]).warnings


def test_a_set_with_nothing_at_risk_has_greeks_of_zero():
    result = run([Trade(BERMUDAN), Trade(BERMUDAN, -1)], RATES, 1000, ["greeks"])
    assert result.cva_greeks.rho == result.cva_greeks.hazard == engine.Estimate(0, 0)
    assert not result.warnings


def test_they_need_a_counterparty_and_count_towards_the_limits():
    with pytest.raises(engine.InputError) as caught:
        run([Trade(BERMUDAN)], RATES, outputs=["greeks"], counterparty=None)
    assert caught.value.field == "counterparty"
    terms = ([Trade(BERMUDAN)], RATES, TIMES, Simulation())
    alone, both = (exposure_cost(*terms, counterparty=CREDIT, outputs=outputs) for outputs in ([], ["greeks"]))
    assert 2 * alone.seconds < both.seconds < 10 * alone.seconds
    with pytest.raises(engine.WorkLimitError):
        engine.exposure(*terms, counterparty=CREDIT, outputs=["greeks"], run=engine.Run(work_limit=1.5 * alone.seconds))
