"""Trades of any legs, and rights over them, against the lattice and QuantLib."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

import engine as e
from tests.engine.rates_oracles import FULL_MODEL, DatedMarket, assert_near, bond, lattice_price, periods, swap
from validation.oracles.brownian import BATCHES, batched
from validation.oracles.legs import LegLattice, end_of, mark_legs

FEW = e.Simulation(paths=512)
SOME = e.Simulation(paths=20_000)
TODAY = date(2026, 12, 21)
FALLING = [100, 90, 70, 40, 20]


def legs(start=1, rate=0.033, **floating):
    return [
        e.Leg("pay", FALLING, periods(start, start + 5, 1), rate),
        e.Leg("receive", np.repeat(FALLING, 2), periods(start, start + 5, 0.5), **floating),
    ]


def on_lattice(trade, model=FULL_MODEL):
    return LegLattice(model, end_of(trade), 8193).price(trade)


COLLAR = {"gearing": 1.5, "spread": -0.015, "floor": 0.02, "cap": 0.05}
LENDING = [replace(leg, exchange_notional=True) for leg in legs(spread=0.002)]
RISKY = {"credit": e.Credit(e.Curve((2, 5), (0.03, 0.05)), 0.3)}
CALLS = [e.Redemption(0.8, 1.0), e.Redemption(2.05, 1.0, 0.25), e.Redemption(2.8, 1.0)]
WITHOUT_RIGHTS = {
    "stepped": e.LegSwap(
        legs(-0.2, [0.02, 0.025, 0.03, 0.035, 0.04], current_fixing=0.05), payments=[e.Payment(2.1, -3)]
    ),
    "in arrears": e.LegSwap(legs(-0.2, in_arrears=True)),
    "collared": e.LegSwap(legs(-0.2, current_fixing=0.06, **COLLAR)),
    "inverse in arrears": e.LegSwap(legs(gearing=-1, spread=0.06, floor=0.01, cap=0.04, in_arrears=True)),
    "limits out of reach": e.LegSwap(legs(gearing=0.01, spread=0.03, floor=-0.5, cap=-0.2)),
    "paid late": e.LegSwap([e.Leg("receive", 100, [e.Period(3, 4, 1, 5.5), e.Period(4, 5, 1, 5.5)])]),
    "cap": e.Cap(100, 0.035, periods(-0.1, 4.9, 0.5), current_fixing=0.04),
    "floor": e.Floor(FALLING, [0.02, 0.025, 0.03, 0.03, 0.04], periods(1, 6, 1), in_arrears=True),
    "fra": e.Fra("receiver", 100, 0.03, periods(4, 5, 1)),
    "risky": e.Bond(FALLING, 0.06, periods(-0.2, 4.8, 1), **RISKY),
}
WITH_RIGHTS = {
    "cancelled by the holder": e.LegSwap(LENDING, cancel=e.Cancel("holder", [1.9, 3, 3.9])),
    "cancelled by the counterparty": e.LegSwap(legs(**COLLAR), cancel=e.Cancel("counterparty", [2, 3, 4, 5])),
    "cancelled once": e.LegSwap(legs(in_arrears=True), cancel=e.Cancel("holder", [3])),
    "european with a fee": e.Swaption(e.LegSwap(legs(in_arrears=True)), [1], fee=0.5),
    "bermudan on a collar": e.Swaption(e.LegSwap(legs(**COLLAR), payments=[e.Payment(3.5, 1)]), [1, 2, 3], fee=0.1),
    "in cash": e.Swaption(e.LegSwap(legs()), [1, 2, 3], settlement="cash"),
    "at the par yield": e.Swaption(e.LegSwap(legs(spread=0.002)), [0.9, 2.9], fee=0.1, settlement="cash_par_yield"),
    "risky and callable": e.Bond(FALLING, [0.06, 0.06, 0.07, 0.07, 0.08], periods(-0.2, 4.8, 1), CALLS, **RISKY),
    "risky with one put": e.Bond(100, 0.06, periods(-0.2, 4.8, 1), puts=CALLS[2:], **RISKY),
    "capped floater": e.Bond(FALLING, None, periods(0, 5, 1), puts=[e.Redemption(2, 1)], spread=0.002, cap=0.04),
}
TRADES = WITHOUT_RIGHTS | WITH_RIGHTS


@pytest.mark.parametrize("name", WITHOUT_RIGHTS)
def test_without_rights_the_price_is_exact_and_is_the_sum_of_the_flows(name):
    result = e.price(TRADES[name], FULL_MODEL, FEW, ["cash_flows"])
    assert (result.price, result.standard_error) == pytest.approx((on_lattice(TRADES[name]), 0), abs=1e-4)
    assert sum(flow.value for leg in result.cash_flows.legs for flow in leg.flows) == pytest.approx(result.price)


@pytest.mark.parametrize("name", WITH_RIGHTS)
def test_rights_match_the_lattice(name):
    result = e.price(TRADES[name], FULL_MODEL, SOME)
    assert result.standard_error < 0.003
    assert_near(result, on_lattice(TRADES[name]), 3e-4)


@pytest.mark.parametrize("name", TRADES)
def test_expected_exposures_match_independent_paths(name):
    trades, times = [e.Trade(TRADES[name])], [0.5, 1.2, 1.95, 2.3, 3, 3.95, 4.7, 5.8]
    result = e.exposure(trades, FULL_MODEL, times, e.Simulation(paths=40_000))
    marked = mark_legs(trades, FULL_MODEL, times, resolution=1)
    for sign, side in ((1, "expected_exposure"), (-1, "expected_negative_exposure")):
        means = batched(np.maximum(sign * marked.values * marked.discounts, 0)).mean(axis=2)
        expected, noise = means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(BATCHES)
        allowed = 4 * np.hypot(getattr(result, f"{side}_error"), noise) + 0.003 * expected + 2e-4
        assert (np.abs(getattr(result, side) - expected) <= allowed).all(), (getattr(result, side), expected)


@pytest.mark.parametrize("fee", [0, 0.3])
def test_a_par_yield_exercise_today_pays_the_annuity_at_that_yield(fee):
    trade = e.Swaption(swap("payer", 0.01, 0, 5), [0, 4], fee=fee, settlement="cash_par_yield")
    result, rate = e.price(trade, e.HullWhite(0.05, 0.03, 0.005), FEW, ["greeks"]), np.expm1(0.05)
    assert result.price == pytest.approx(100 * (rate - 0.01) * (1 - (1 + rate) ** -5) / rate - fee)
    assert result.greeks.rho.standard_error == 0


def test_the_par_rate_makes_the_swap_worth_nothing():
    trade = TRADES["collared"]
    par = e.price(trade, FULL_MODEL, FEW, ["cash_flows"]).cash_flows.par_rate
    at_par = replace(trade, legs=[replace(trade.legs[0], fixed_rate=par), trade.legs[1]])
    assert e.price(at_par, FULL_MODEL, FEW).price == pytest.approx(0, abs=1e-12)


def test_a_lent_notional_is_reported_net():
    flows = e.price(e.LegSwap(LENDING), FULL_MODEL, FEW, ["cash_flows"]).cash_flows.legs[1].flows
    principal = [(flow.payment, flow.amount) for flow in flows if flow.type == "principal"]
    assert principal == [(1, -100), (2, 10), (3, 20), (4, 30), (5, 20), (6, 20)]


def test_zero_coupon_legs_compound():
    fixed, floating = (e.Leg("receive", 100, periods(1, 6, 1), rate, zero_coupon=True) for rate in (0.03, None))
    model = e.HullWhite(0.04, 0.03, 0.01, 0.05)
    assert e.price(e.LegSwap([fixed]), model, FEW).price == pytest.approx(100 * (1.03**5 - 1) * np.exp(-0.24))
    assert e.price(e.LegSwap([floating]), model, FEW).price == pytest.approx(100 * np.expm1(0.25) * np.exp(-0.24))


def test_a_window_is_worth_its_days():
    model, days = e.HullWhite(0.04, 0.03, 0.01), np.arange(365, 365 + 74) / 365
    window = replace(bond(0.05, 5), calls=[e.Redemption(e.Window(days[0], days[-1]), 1.0)])
    assert_near(e.price(window, model, SOME), lattice_price(bond(0.05, 5, days), model), 3e-4)


def test_an_american_enters_what_is_left_of_a_running_period():
    """Fixed coupons for a fee: the payoff depends on the short rate alone, so the lattice can value it."""
    trade = e.Swaption(e.LegSwap([e.Leg("receive", 100, periods(0.8, 5.8, 1), 0.01)]), e.Window(0.6, 1.2), fee=4.4)
    lattice, rights = LegLattice(FULL_MODEL, 6), []
    for time in np.arange(219, 439) / 365:
        bonds = lattice.zero_bonds(time)
        left = sum(min(end - time, 1) * bonds(end) for end in np.arange(1.8, 6))
        rights.append((time, np.maximum, left - 4.4 * bonds(time)))
    assert_near(e.price(trade, FULL_MODEL, SOME), lattice.value_of(rights, 0.0)[2048], 1e-5)


def dated_leg(side, every, start, end, **terms):
    rules = {"calendar": "TARGET", "roll": "modified_following"}
    return e.Leg(
        side, 100, e.Periods(start.to_date(), end.to_date(), every, terms.pop("day_count", None), **rules), **terms
    )


@pytest.mark.parametrize("notice", [0, 5])
def test_a_euribor_bermudan_matches_quantlib(notice):
    """With no notice the first rate is already fixed, which QuantLib takes to be the forward rate at exercise."""
    market, start, end = DatedMarket(0.03, 0.009, has_projection=True), ql.Date(15, 3, 2028), ql.Date(15, 3, 2033)
    underlying, _ = market.swaps("payer", 0.035, start, end)
    days = [ql.TARGET().advance(day, -notice, ql.Days) for day in list(underlying.fixedSchedule())[:-1]]
    theirs = ql.Swaption(underlying, ql.BermudanExercise(days))
    theirs.setPricingEngine(ql.FdHullWhiteSwaptionEngine(market.quantlib, 200, 400))
    both = [
        dated_leg("pay", "1Y", start, end, day_count="30/360", fixed_rate=0.035),
        dated_leg("receive", "6M", start, end, index="EURIBOR-6M"),
    ]
    ours = e.Swaption(e.LegSwap(both), [day.to_date() for day in days])
    assert_near(e.price(ours, market.model, SOME, valuation_date=TODAY), theirs.NPV(), 0.002)


def test_a_cap_a_floor_and_an_fra_match_quantlib():
    market, start, end = DatedMarket(0.03, 0.009), ql.Date(15, 3, 2027), ql.Date(15, 3, 2033)
    coupons, dates = (
        market.swaps("payer", 0.03, start, end)[0].floatingLeg(),
        dated_leg("pay", "6M", start, end).periods,
    )
    for kind, their_kind in ((e.Cap, ql.Cap), (e.Floor, ql.Floor)):
        theirs = their_kind(coupons, [0.03])
        theirs.setPricingEngine(ql.AnalyticCapFloorEngine(market.quantlib, market.discount))
        # QuantLib lets each caplet run to its period's start, as one with no index does.
        ours = e.price(kind(100, 0.03, replace(dates, day_count="ACT/360")), market.model, FEW, valuation_date=TODAY)
        assert ours.price == pytest.approx(theirs.NPV(), abs=1e-7)
    theirs = ql.ForwardRateAgreement(market.index, start, ql.Position.Long, 0.02, 100, market.discount)
    ours = e.Fra("payer", 100, 0.02, e.Periods(start.to_date(), date(2027, 9, 15), "once"), index="EURIBOR-6M")
    assert e.price(ours, market.model, FEW, valuation_date=TODAY).price == pytest.approx(theirs.NPV(), abs=1e-10)
