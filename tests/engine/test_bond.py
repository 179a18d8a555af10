"""Straight, callable and puttable bonds."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engine import Bond, HullWhite, InputError, Redemption, Simulation, price
from tests.engine.rates_oracles import FULL_MODEL, DatedMarket, Lattice, assert_near, bond, lattice_price, periods

FEW_PATHS = Simulation(paths=2000)
FLAT_MODEL = HullWhite(0.04, 0.08, 0.01)
YEARLY = range(2, 10)


@pytest.mark.parametrize(
    ("calls", "puts"),
    [
        ({}, {}),
        ({ql.Date(15, 5, 2028): 102, ql.Date(20, 8, 2029): 101, ql.Date(17, 2, 2031): 100}, {}),
        ({}, {ql.Date(15, 5, 2029): 100, ql.Date(10, 1, 2031): 99}),
        ({ql.Date(15, 5, 2028): 101, ql.Date(15, 5, 2031): 100}, {ql.Date(20, 8, 2029): 98}),
    ],
)
def test_a_dated_bond_in_mid_life_matches_quantlibs_tree(calls, puts):
    market, day_count = DatedMarket(0.03, 0.009), ql.Thirty360(ql.Thirty360.BondBasis)
    issue = ql.Date(15, 5, 2024)
    rights = ql.CallabilitySchedule()
    for prices, side in ((calls, ql.Callability.Call), (puts, ql.Callability.Put)):
        for date, clean in prices.items():
            rights.append(ql.Callability(ql.BondPrice(clean, ql.BondPrice.Clean), side, date))
    schedule = market.schedule(issue, ql.Date(15, 5, 2034), "6M", ql.Unadjusted)
    theirs = ql.CallableFixedRateBond(0, 100, schedule, [0.035], day_count, ql.Unadjusted, 100, issue, rights)
    theirs.setPricingEngine(ql.TreeCallableFixedRateBondEngine(market.quantlib, 600))

    def redemptions(prices):
        return [Redemption(market.time(d), clean / 100, theirs.accruedAmount(d) / 3.5) for d, clean in prices.items()]

    accrual = day_count.yearFraction(ql.Date(15, 11, 2026), market.today)
    ours = Bond(100, 0.035, market.periods(theirs.cashflows()), redemptions(calls), redemptions(puts), accrual)
    result = price(ours, market.model)
    assert_near(result, theirs.NPV(), 0.005 if rights else 1e-9)
    assert result.accrued == pytest.approx(theirs.accruedAmount(market.today))


@pytest.mark.parametrize(
    ("trade", "model"),
    [
        (bond(0.045, 10, YEARLY), FLAT_MODEL),
        (bond(0.035, 6, np.arange(0.25, 6, 0.25)), FULL_MODEL),
        (bond(0.05, 30, range(5, 30)), HullWhite(0.04, 0.03, 0.012)),
        (bond(0.0, 10, YEARLY), HullWhite(-0.005, 0.0, 0.008)),
        (bond(0.04, 10, [4.2]), FULL_MODEL),
        (bond(0.03, 10, (), [4.2]), FULL_MODEL),
        (bond(0.035, 10, (), YEARLY), FLAT_MODEL),
        (bond(0.04, 10, YEARLY, YEARLY, 1.02, 0.97), FLAT_MODEL),
        (bond(0.04, 10, YEARLY, [2.5, 5.5]), FLAT_MODEL),
        (bond(0.04, 10, YEARLY, [3, 5]), FLAT_MODEL),
        (bond(0.04, 10, [0, 3], [0, 4], 1.03, 0.95), FLAT_MODEL),
    ],
)
def test_rights_match_the_lattice(trade, model):
    assert_near(price(trade, model), lattice_price(trade, model), 2e-4)


def test_a_call_lowers_the_price_and_a_put_raises_it():
    terms = [(YEARLY, ()), ((), ()), ((), YEARLY)]
    called, straight, put = (price(bond(0.04, 10, *rights), FLAT_MODEL, FEW_PATHS).price for rights in terms)
    assert called + 1 < straight < put - 1


@pytest.mark.parametrize(
    ("trade", "expected"),
    [
        (bond(0.09, 10, [0, 1], call_price=1.01), 101),
        (bond(0.09, 10, [0], call_price=1.01), 101),
        (bond(0.0, 10, (), [0, 1], put_price=0.99), 99),
        (bond(0.0, 10, (), [0], put_price=0.99), 99),
        (bond(0.09, 10, [0, 1], [0], 1.01, 0.99), 101),
        (bond(0.09, 10, [0], [0], 1.0, 1.02), 102),
        (bond(0.0, 10, [0, 2], [0], 1.0, 0.98), 98),
        (Bond(100, 0.09, periods(-0.2, 4.8, 1), [Redemption(-0.1, 0.5, 0.1), Redemption(0, 1, 0.2)]), 101.8),
    ],
)
def test_a_right_today_is_used_when_it_pays(trade, expected):
    result = price(trade, FLAT_MODEL, FEW_PATHS, ["greeks"])
    assert (result.price, result.standard_error) == pytest.approx((expected, 0), abs=1e-6)
    assert (result.greeks.rho.value, result.greeks.theta.value) == pytest.approx((0, 0), abs=1e-4)


def test_the_holders_right_prevails_on_a_shared_date():
    expected = 102 * np.exp(-0.12) + 2 * np.exp(-0.02 * np.arange(1, 7)).sum()
    assert_near(price(bond(0.04, 10, [3, 4], [3], 1.0, 1.02), FLAT_MODEL), expected, 1e-9)


@pytest.mark.parametrize(("calls", "puts", "repaid"), [([2], [], 98), ([], [2], 101), ([2], [2], 101), ([], [], 100)])
def test_a_right_at_maturity_changes_what_is_repaid(calls, puts, repaid):
    result = price(bond(0.0, 2, calls, puts, 0.98, 1.01), FLAT_MODEL, FEW_PATHS)
    assert result.price == pytest.approx(repaid * np.exp(-0.08), abs=1e-11)


def test_a_coupon_due_today_is_gone():
    seasoned = Bond(100, 0.05, periods(-2, 3, 0.5))
    assert price(seasoned, FLAT_MODEL, FEW_PATHS).price == pytest.approx(lattice_price(bond(0.05, 3), FLAT_MODEL))


@pytest.mark.parametrize("puts", [(), (2, 4.5)])
def test_bounds_bracket_the_price_closely(puts):
    trade = bond(0.045, 8, range(2, 8), puts, put_price=0.98)
    bounds, expected = price(trade, FLAT_MODEL, outputs=["bounds"]).bounds, lattice_price(trade, FLAT_MODEL)
    assert bounds.lower.value - 4 * bounds.lower.standard_error < expected
    assert expected < bounds.upper.value + 4 * bounds.upper.standard_error
    assert bounds.upper.value - bounds.lower.value < 0.02


def test_greeks_and_the_boundary_in_the_short_rate_match_the_lattice():
    trade = bond(0.045, 10, YEARLY)
    result = price(trade, FLAT_MODEL, outputs=["greeks", "exercise"])
    for greek, name in ((result.greeks.rho, "rate"), (result.greeks.vega[0], "volatility")):
        models = (replace(FLAT_MODEL, **{name: getattr(FLAT_MODEL, name) + bump}) for bump in (1e-4, -1e-4))
        up, down = (lattice_price(trade, model) for model in models)
        assert_near(greek, (up - down) / 2e-4, 0.1)
    lattice = Lattice(FLAT_MODEL, 10)
    for time, level in zip(result.exercise.times, result.exercise.boundary, strict=True):
        bonds = lattice.zero_bonds(time)
        is_kept = lattice.straight(trade, time) + lattice.rights_after(trade, time) < 100 * bonds(time)
        short_rate = np.log(bonds(time) / bonds(time + 1e-6)) / 1e-6
        assert level == pytest.approx(short_rate[np.argmax(is_kept)], abs=3e-4)


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Bond(100, 0.04, periods(-3, -1, 1)), "product.end"),
        (lambda: Bond(0, 0.04, periods(0, 1, 1)), "product.notional"),
        (lambda: bond(4, 5), "product.coupon_rate"),
        (lambda: bond(0.04, 5, [2, 6]), "product.calls.1.time"),
        (lambda: bond(0.04, 5, [2, 2]), "product.calls"),
        (lambda: bond(0.04, 5, (), [2], put_price=100), "product.puts.0.price"),
        (lambda: Bond(100, 0.04, periods(0, 2, 1), [Redemption(0.5, 1, 180)]), "product.calls.0.accrual"),
    ],
)
def test_bad_terms_name_their_field(make, field):
    with pytest.raises(InputError) as caught:
        make()
    assert caught.value.field == field
