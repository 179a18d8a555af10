"""Coupons whose value depends on a path's history, against paths that fix a rate on every day."""

import functools
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

import engine as e
from engine.market.indices import conventions
from validation.oracles.hull_white import Lattice

TODAY = date(2026, 12, 21)
FIXINGS = {TODAY - timedelta(days): 0.05 for days in range(1, 120)}
# So volatile that convexity and the history within a period both show.
MODEL = e.HullWhite(0.03, 0.05, 0.03, 0.035)
MARKET = replace(MODEL, indices={name: e.Index(fixings=FIXINGS) for name in ("ESTR", "EURIBOR-6M")})
EDGES = [date(2026, 10, 15), date(2027, 4, 15), date(2027, 10, 15), date(2028, 4, 18)]
HALVES = e.Periods(EDGES[0], EDGES[-1], "6M", "ACT/360", calendar="TARGET", roll="following", payment_lag=2)
PAID = [date(2027, 4, 19), date(2027, 10, 19), date(2028, 4, 20)]
# In a period, between a fixing and its period, and between a period's end and its payment.
MARKS = [date(2027, 2, 1), date(2027, 4, 14), date(2027, 4, 16), date(2027, 8, 2), date(2028, 3, 1)]
PATHS, RATE = 20_000, 0.035
LATTICE = Lattice(MODEL, 2, 3)


def years(day):
    return (day - TODAY).days / 365


@functools.cache
def daily_states():
    """[day, path]: the lattice's z, under the measure of its numeraire."""
    steps = np.sqrt(np.diff([LATTICE.zeta(day / 365) for day in range(500)]))[:, np.newaxis]
    normals = np.random.default_rng(1).standard_normal((len(steps), PATHS // 2))
    return np.vstack([np.zeros(PATHS), np.cumsum(steps * np.hstack([normals, -normals]), axis=0)])


def bond(day, maturity):
    return LATTICE.zero_bonds(years(day), daily_states()[(day - TODAY).days])(years(maturity))


def rate_seen(now, fixing, start, end):
    """As fixed; or until then, the forward rate."""
    if fixing < TODAY:
        return 0.05
    day = min(now, fixing)
    growth = LATTICE._basis(years(start), years(end)) * bond(day, start) / bond(day, end)
    return (growth - 1) * 360 / (end - start).days


def index_rate(terms, start, end, now):
    if terms["index"] != "ESTR":
        return rate_seen(now, conventions("EURIBOR-6M").fixing_date(start), start, end)
    nights = conventions("ESTR").observations(start, end, terms.get("lookback", 0), False, terms.get("lockout", 0))
    rates = (
        rate_seen(now, day, day, maturity)
        for day, maturity in zip(nights.fixing.tolist(), nights.maturity.tolist(), strict=True)
    )
    interest = [rate * weight for rate, weight in zip(rates, nights.weight, strict=True)]
    is_averaged = terms.get("averaging") == "simple"
    earned = (
        sum(interest) if is_averaged else functools.reduce(lambda so_far, each: so_far * (1 + each), interest, 1) - 1
    )
    return earned / nights.weight.sum()


def value(terms, now):
    """Over the numeraire: the floating leg less the fixed one."""
    accruals = [(end - start).days / 360 for start, end in pairwise(EDGES)]
    rates = [index_rate(terms, start, end, now) for start, end in pairwise(EDGES)]
    fixed = sum(RATE * accrual * bond(now, paid) for accrual, paid in zip(accruals, PAID, strict=True) if paid > now)
    if terms.get("zero_coupon"):
        growth = functools.reduce(
            np.multiply, (1 + rate * accrual for rate, accrual in zip(rates, accruals, strict=True))
        )
        return 100 * ((growth - 1) * bond(now, PAID[-1]) - fixed)
    coupons = zip(rates, accruals, PAID, strict=True)
    return 100 * (sum(rate * accrual * bond(now, paid) for rate, accrual, paid in coupons if paid > now) - fixed)


def swap(terms, **others):
    return e.LegSwap([e.Leg("pay", 100, HALVES, RATE), e.Leg("receive", 100, HALVES, **terms)], **others)


def exposure(*trades, paths=50_000):
    return e.exposure(trades, MARKET, MARKS, e.Simulation(paths=paths), valuation_date=TODAY)


@pytest.mark.parametrize(
    "terms",
    [
        {"index": "EURIBOR-6M"},
        {"index": "EURIBOR-6M", "zero_coupon": True},
        {"index": "ESTR", "lookback": 3, "lockout": 2},
        {"index": "ESTR", "averaging": "simple"},
        {"index": "ESTR", "zero_coupon": True},
    ],
    ids=str,
)
def test_exposure_between_reset_dates(terms):
    result = exposure(e.Trade(swap(terms)))
    for sign, side in ((1, "expected_exposure"), (-1, "expected_negative_exposure")):
        for mark, found, error in zip(MARKS, getattr(result, side), getattr(result, f"{side}_error"), strict=True):
            pairs = np.maximum(sign * value(terms, mark), 0).reshape(2, -1).mean(axis=0)
            # The oracle's forward rates leave out an average's convexity.
            allowance = 0.006 * ("averaging" in terms)
            assert abs(found - pairs.mean()) < 4 * np.hypot(error, pairs.std() / np.sqrt(len(pairs))) + allowance


@pytest.mark.parametrize("averaging", ["compound", "simple"])
def test_an_overnight_coupon_and_its_caplet_are_worth_what_they_pay(averaging):
    terms, last = {"index": "ESTR", "averaging": averaging}, replace(HALVES, start=EDGES[2])
    rate, accrual = index_rate(terms, *EDGES[2:], PAID[2]), 100 * (EDGES[3] - EDGES[2]).days / 360
    # Compounding's exact value takes the noise out of the average's.
    compounded = index_rate({"index": "ESTR"}, *EDGES[2:], PAID[2])
    trades = [e.LegSwap([e.Leg("receive", 100, last, **each)]) for each in (terms, {"index": "ESTR"})]
    own, other, caplet = (
        e.price(trade, MARKET, e.Simulation(paths=512), valuation_date=TODAY).price
        for trade in (*trades, e.Cap(100, RATE, last, **terms))
    )
    for found, paid in ((own - other, rate - compounded), (caplet, np.maximum(rate - RATE, 0))):
        pairs = (accrual * paid * bond(PAID[2], PAID[2])).reshape(2, -1).mean(axis=0)
        assert abs(found - pairs.mean()) <= 4 * pairs.std() / np.sqrt(len(pairs)) + 1e-4


@pytest.mark.parametrize(
    "terms", [{"index": "EURIBOR-6M", "in_arrears": True}, {"index": "ESTR", "lookback": 2}], ids=str
)
def test_a_cap_less_a_floor_is_the_swap_on_every_path(terms):
    cap, floor = (kind(100, RATE, HALVES, **terms) for kind in (e.Cap, e.Floor))
    result = exposure(e.Trade(cap), e.Trade(floor, -1), e.Trade(swap(terms), -1), paths=2048)
    assert max(*result.expected_exposure, *result.expected_negative_exposure) < 1e-8


@pytest.mark.parametrize("index", ["EURIBOR-6M", "ESTR"])
def test_a_running_caplet_keeps_its_expected_value(index):
    cap = e.Cap(100, RATE, replace(HALVES, start=EDGES[2]), index=index)
    result = exposure(e.Trade(cap))
    assert (
        np.abs(np.array(result.expected_exposure) - result.price) < 4 * np.array(result.expected_exposure_error)
    ).all()


@pytest.mark.parametrize("index", ["EURIBOR-6M", "ESTR"])
def test_an_american_of_one_day_enters_its_share_of_a_coupon_that_is_being_fixed(index):
    terms, day, later = {"index": index}, date(2027, 7, 15), MARKS[3]
    share = (EDGES[2] - day) / (EDGES[2] - EDGES[1])

    def entered(now):
        coupons = zip((share, 1), EDGES[1:], EDGES[2:], PAID[1:], strict=False)
        return sum(
            100 * part * (end - start).days / 360 * (index_rate(terms, start, end, now) - RATE) * bond(now, paid)
            for part, start, end, paid in coupons
        )

    trade = e.Swaption(swap(terms), e.Window(day, day))
    price, result = e.price(trade, MARKET, e.Simulation(paths=20_000), valuation_date=TODAY), exposure(e.Trade(trade))
    checks = [
        (price.price, price.standard_error, np.maximum(entered(day), 0)),
        (result.expected_exposure[0], result.expected_exposure_error[0], np.maximum(entered(day), 0)),
        (
            result.expected_exposure[3],
            result.expected_exposure_error[3],
            (entered(day) > 0) * np.maximum(entered(later), 0),
        ),
    ]
    for found, error, paid in checks:
        pairs = paid.reshape(2, -1).mean(axis=0)
        assert abs(found - pairs.mean()) < 4 * np.hypot(error, pairs.std() / np.sqrt(len(pairs)))
