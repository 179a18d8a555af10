"""Rights that fall inside a period or on every day, and spreads that compound, against a lattice with daily steps."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from scipy.ndimage import gaussian_filter1d

import engine as e
from engine.products import window
from tests.engine.rates_oracles import assert_near, periods

RATE, SPEED, VOLATILITY = 0.03, 0.03, 0.01
MODEL = e.HullWhite(RATE, SPEED, VOLATILITY)
FEW, SOME = e.Simulation(paths=512), e.Simulation(paths=30_000)
DAY = 1 / 365
TODAY = date(2026, 12, 21)


def loading(years):
    return -np.expm1(-SPEED * years) / SPEED


def variance(years):
    return VOLATILITY**2 * -np.expm1(-2 * SPEED * years) / (2 * SPEED)


class Lattice:
    """Values on a grid of the short rate less its forward, rolled back under each step's forward measure."""

    def __init__(self, years, nodes=1201):
        self.x = np.linspace(-7, 7, nodes) * np.sqrt(variance(years))

    def bond(self, now, paid):
        return np.exp(-RATE * (paid - now) - loading(paid - now) * (self.x + loading(paid - now) * variance(now) / 2))

    def back(self, values, now, later):
        """`values` are [..., node]."""
        if later == now:
            return values
        x, step = self.x, later - now
        smooth = gaussian_filter1d(values, np.sqrt(variance(step)) / (x[1] - x[0]), mode="nearest", truncate=6)
        place = (np.exp(-SPEED * step) * (x + loading(step) * variance(now)) - x[0]) / (x[1] - x[0])
        node = np.clip(np.rint(place).astype(int), 1, len(x) - 2)
        low, middle, high, offset = smooth[..., node - 1], smooth[..., node], smooth[..., node + 1], place - node
        return self.bond(now, later) * (middle + offset * ((high - low) + offset * (high - 2 * middle + low)) / 2)

    def option(self, days, payoff):
        value, later = 0 * self.x, days[-1] * DAY
        for now in days[::-1] * DAY:
            value, later = np.maximum(self.back(value, now, later), payoff(now)), now
        return self.today(self.back(value, 0, later))

    def today(self, values):
        return values[len(self.x) // 2]


@pytest.mark.parametrize(("name", "choose", "coupon"), [("calls", np.minimum, 0.035), ("puts", np.maximum, 0.025)])
def test_a_thinned_window_is_worth_what_every_day_is(name, choose, coupon, monkeypatch):
    monkeypatch.setattr(window, "_MOST_STEPS", 30)  # as coarse as a window of a century, at a fraction of its cost
    lattice, value = Lattice(6), 100 * (1 + coupon)
    for day in range(6 * 365 - 1, -1, -1):
        value = lattice.back(value + 0 * lattice.x, day * DAY, (day + 1) * DAY)
        if day >= 365:
            value = choose(value, 100 * (1 + coupon * (day % 365) * DAY)) + 100 * coupon * (day % 365 == 0)
    expected = lattice.today(value)
    bond = e.Bond(100, coupon, e.Periods(0, 6, "1Y"), **{name: [e.Redemption(e.Window(1, 6), 1.0)]})
    result = e.price(bond, MODEL, SOME, ["bounds"] * (name == "calls"))
    assert abs(result.price - expected) < 3 * result.standard_error + result.bias_estimate < 0.008
    if result.bounds:
        lower, upper = result.bounds.lower, result.bounds.upper
        assert lower.value - 3 * lower.standard_error < expected < upper.value - 0.01  # a policy on the dates alone


@pytest.mark.parametrize(("name", "choose", "coupon"), [("calls", np.minimum, 0.028), ("puts", np.maximum, 0.032)])
def test_a_short_window_is_not_used_too_soon(name, choose, coupon):
    lattice, bond = Lattice(2.1), e.Bond(100, coupon, e.Periods(0, 8, "1Y"))
    later = 760 * DAY
    value = 100 * (lattice.bond(later, 8) + coupon * sum(lattice.bond(later, year) for year in range(3, 9)))
    for now in np.arange(760, 730, -1) * DAY:
        value, later = choose(lattice.back(value, now, later), 100 * (1 + coupon * (now - 2))), now
    expected = lattice.today(lattice.back(value, 0, later)) + 100 * coupon * (np.exp(-RATE) + np.exp(-2 * RATE))
    rights = {name: [e.Redemption(e.Window(731 * DAY, 760 * DAY), 1.0)]}
    assert_near(e.price(replace(bond, **rights), MODEL, SOME), expected, 5e-4)


def running_swap(rates, **terms):
    """Its first floating rate is set, so within that period its value depends on the curve alone."""
    span = e.Periods(-0.2, 3.8, "1Y")
    return e.LegSwap([e.Leg("pay", 100, span, rates, **terms), e.Leg("receive", 100, span, current_fixing=0.028)])


def legs_left(lattice, now):
    """The floating leg's value, and each fixed period's accrual and bond."""
    accruals, bonds = np.array([0.8 - now, 1, 1, 1]), np.array([lattice.bond(now, 0.8 + year) for year in range(4)])
    return 100 * ((1 + 0.028 * accruals[0]) * bonds[0] - bonds[-1]), accruals, bonds


def test_an_american_exchanges_the_notional_on_the_day_of_exercise():
    lattice = Lattice(0.3)

    def payoff(now):
        floating, accruals, bonds = legs_left(lattice, now)
        return floating - 100 * (0.015 * accruals @ bonds + bonds[-1] - 1)

    trade = e.Swaption(running_swap(0.015, exchange_notional=True), e.Window(20 * DAY, 60 * DAY), fee=16)
    assert_near(e.price(trade, MODEL, SOME), lattice.option(np.arange(20, 61), lambda now: payoff(now) - 16), 3e-4)


@pytest.mark.parametrize("last_day", [0, 60])
@pytest.mark.parametrize("rates", [[0.0295] * 4, [0.02, 0.025, 0.035, 0.04]])
def test_an_american_is_settled_at_the_par_yield_of_what_is_left(rates, last_day):
    lattice = Lattice(0.3)

    def payoff(now):
        floating, accruals, bonds = legs_left(lattice, now)
        swap_rate = floating / (100 * accruals @ bonds)
        growth = np.cumprod(1 + np.outer(accruals, swap_rate), axis=0)
        return 0.2 + 100 * accruals @ ((swap_rate - np.array(rates)[:, np.newaxis]) / growth)

    trade = e.Swaption(running_swap(rates), e.Window(end=last_day * DAY), fee=-0.2, settlement="cash_par_yield")
    result, expected = e.price(trade, MODEL, SOME), lattice.option(np.arange(last_day + 1), payoff)
    loss = 1e-3 * bool(last_day)  # the policy's, since no closed form tells when waiting for a par yield pays
    assert -loss - 1e-9 < result.price - expected < 4 * result.standard_error + 1e-9


def test_an_american_may_be_exercised_for_a_payment_before_its_swap_starts():
    span = periods(0.4, 3.4, 1)
    swap = e.LegSwap([e.Leg("pay", 100, span, 0.03), e.Leg("receive", 100, span)], payments=[e.Payment(0.2, 1)])
    lattice = Lattice(0.4)

    def payoff(now):
        bonds = [lattice.bond(now, 0.4 + year) for year in range(4)]
        return 100 * (bonds[0] - bonds[-1] - 0.03 * sum(bonds[1:])) + (now < 0.2 + DAY / 2) * lattice.bond(now, 0.2)

    assert_near(e.price(e.Swaption(swap, e.Window(end=0.4)), MODEL, SOME), lattice.option(np.arange(147), payoff), 5e-4)


@pytest.mark.parametrize(("name", "choose", "spread"), [("calls", np.minimum, 0.002), ("puts", np.maximum, -0.001)])
def test_a_floating_bond_is_redeemed_with_the_interest_at_its_fixed_rate(name, choose, spread):
    """The rate of the running coupon is a second state, on the same nodes as the first."""
    lattice, value = Lattice(3, 301), 100.0
    for year in (2, 1, 0):
        rate = np.clip(1 / lattice.bond(year, year + 1) - 1 + spread, 0.02, 0.04)[:, np.newaxis]
        value, later = value + 100 * rate + 0 * lattice.x, year + 1
        for run in (0.8, 0.6, 0.4, 0.2, 0):
            value, later = lattice.back(value, year + run, later), year + run
            value = choose(value, 100 * (1 + rate * run)) if later > 0.5 else value
        value = np.diag(value)
    rights = {name: [e.Redemption(step / 5, 1.0) for step in range(3, 15)]}
    bond = e.Bond(100, None, e.Periods(0, 3, "1Y"), spread=spread, floor=0.02, cap=0.04, **rights)
    result = e.price(bond, MODEL, SOME, ["cash_flows"])
    assert_near(result, lattice.today(value), 0.004)
    assert result.cash_flows == e.price(replace(bond, **{name: []}), MODEL, FEW, ["cash_flows"]).cash_flows


@pytest.mark.parametrize("wait", [0, 23, 130])
@pytest.mark.parametrize("index", ["ESTR", "EURIBOR-3M"])
def test_a_dear_floating_bond_is_called_as_its_window_opens(index, wait):
    """Its holder has the coupons and QuantLib's accrued interest up to that day, in price and in exposure."""
    start, called = date(2026, 10, 15), TODAY + timedelta(wait)
    fixings = {start + timedelta(day): 0.02 + day * 1e-4 for day in range(-5, 67)}
    span = e.Periods(start, date(2028, 10, 15), "3M", calendar="TARGET", roll="modified_following")
    calls = [e.Redemption(e.Window(called, called + timedelta(12)), 1.0)]
    bond = e.Bond(100, None, span, calls, index=index, spread=0.05)
    model = e.HullWhite(RATE, SPEED, 0.002, indices={index: e.Index(fixings=fixings)})

    today, last = ql.Date.from_date(TODAY), ql.Date.from_date(called)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
        rates, make = (ql.Estr(curve), ql.OvernightLeg) if index == "ESTR" else (ql.Euribor3M(curve), ql.IborLeg)
        for day, rate in fixings.items():
            if rates.isValidFixingDate(ql.Date.from_date(day)):
                rates.addFixing(ql.Date.from_date(day), rate, True)
        dates = ql.MakeSchedule(ql.Date(15, 10, 2026), ql.Date(15, 10, 2027), ql.Period("3M"), calendar=ql.TARGET())
        leg = make([100], dates, rates, spreads=[0.05])
        flows = [(each.date(), each.amount()) for each in leg if each.date() < last]
        flows.append((last, 100 + ql.CashFlows.accruedAmount(leg, False, last)))
        expected = sum(amount * curve.discount(day) for day, amount in flows)
        rates.clearFixings()

    assert_near(e.price(bond, model, e.Simulation(paths=4096), valuation_date=TODAY), expected, 1e-4)
    if wait:
        times = [called - timedelta(2), called]
        risk = e.exposure([e.Trade(bond)], model, times, e.Simulation(paths=4096), valuation_date=TODAY)
        assert risk.expected_exposure == pytest.approx([flows[-1][1] * curve.discount(last), 0], abs=0.01)


@pytest.mark.parametrize("spread", [0.01, np.linspace(-0.005, 0.015, 30)])
def test_a_zero_coupon_legs_spread_compounds(spread):
    lattice, value = Lattice(30), 100.0
    for year in range(29, -1, -1):
        growth = 1 / lattice.bond(year, year + 1) + np.broadcast_to(spread, 30)[year]
        value = growth * lattice.back(value + 0 * lattice.x, year, year + 1)
    expected = lattice.today(value) - 100 * np.exp(-30 * RATE)
    trade = e.LegSwap([e.Leg("receive", 100, periods(0, 30, 1), spread=spread, zero_coupon=True)])
    assert e.price(trade, MODEL, FEW).price == pytest.approx(expected, abs=0.005)
    risk = e.exposure([e.Trade(trade)], MODEL, [2.5, 10, 29.5], SOME)
    mean = np.subtract(risk.expected_exposure, risk.expected_negative_exposure)
    assert (np.abs(mean - expected) < 4 * np.array(risk.expected_exposure_error) + 0.005).all()


@pytest.mark.parametrize("rate", [0.01, 0.06])
@pytest.mark.parametrize(("side", "by", "sign"), [("pay", "holder", -1), ("receive", "counterparty", 1)])
def test_cancelling_today_costs_the_notional_outstanding(side, by, sign, rate):
    loan = e.LegSwap([e.Leg(side, 100, periods(-1, 4, 1), rate, exchange_notional=True)], cancel=e.Cancel(by, [0]))
    kept = 100 * (np.exp(-4 * RATE) + rate * np.exp(-RATE * np.arange(1, 5)).sum())
    assert e.price(loan, MODEL, FEW).price == pytest.approx(sign * min(kept, 100))


@pytest.mark.parametrize(("age", "notice"), [(0, 0), (1.5, 0.1), (2, 0)])
def test_a_cancelled_zero_coupon_leg_pays_what_it_has_accreted(age, notice):
    lattice, ends, later = Lattice(8), np.arange(9) - age, 8 - age
    owed = 100 * (1.031 ** np.arange(9) - 1)
    value = owed[8] + 0 * lattice.x
    for year in range(7, max(int(np.ceil(age)), 1) - 1, -1):
        now = ends[year] - notice
        value, later = np.minimum(lattice.back(value, now, later), owed[year] * lattice.bond(now, ends[year])), now
    leg = e.Leg("receive", 100, periods(-age, 8 - age, 1), 0.031, zero_coupon=True)
    trade = e.LegSwap([leg], cancel=e.Cancel("counterparty", (ends[1:-1] - notice).tolist()))
    result = e.price(trade, MODEL, SOME, ["cash_flows"])
    assert_near(result, lattice.today(lattice.back(value, 0, later)), 1e-4)
    assert result.cash_flows.legs == e.price(e.LegSwap([leg]), MODEL, FEW, ["cash_flows"]).cash_flows.legs


def test_a_callable_zero_coupon_swap_matches_the_lattice():
    span, times, lattice = periods(0, 8, 1), np.arange(2, 8), Lattice(8)
    value, later = 100 * (1.031**8 - 1) + 0 * lattice.x, 8
    for now in range(7, -1, -1):
        value, later = lattice.back(value, now, later) - 100 * (1 - lattice.bond(now, later)), now
        value = np.minimum(value, 100 * (1.031**now - 1)) if now in times else value
    legs = [e.Leg("receive", 100, span, 0.031, zero_coupon=True), e.Leg("pay", 100, span)]
    trade = e.LegSwap(legs, cancel=e.Cancel("counterparty", times.tolist()))
    assert_near(e.price(trade, MODEL, SOME), lattice.today(value), 0.002)


def test_an_american_on_an_overnight_leg_is_close_to_its_dual_bound():
    """Its payoff has a history, where a policy that chooses daily loses more than the further days are worth."""
    span = e.Periods(TODAY, TODAY + timedelta(3 * 365), "1Y")
    swap = e.LegSwap([e.Leg("pay", 100, span, 0.03), e.Leg("receive", 100, span, index="ESTR")])
    result = e.price(e.Swaption(swap, e.Window()), MODEL, e.Simulation(paths=16_000), ["bounds"], valuation_date=TODAY)
    lower, upper = result.bounds.lower, result.bounds.upper
    assert lower.value < result.price < upper.value + 3 * (upper.standard_error + result.standard_error)
    assert upper.value - result.price < 0.002
