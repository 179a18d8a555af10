"""FX forwards, cross-currency swaps, resetting notionals and quantos, against bonds that are simulated by hand."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from engine import Currency, Fx, HullWhite, Hybrid, Index, InputError
from service.schemas import parse_price
from service.warm_start.terms import ContractTerms
from tests.engine.currency_oracles import TERMS, World, market_of, mean_and_error
from tests.requests.support import LEFT_OUT, changed, refusal, valued

TODAY = date(2026, 12, 21)
MARKET = market_of(valuation_date=str(TODAY))
EDGES = np.arange(0.5, 6.1, 0.5)
MARKS = [0.3, 0.5, 1.2, 2.99, 4.4, 5.7]


def leg(side, notional, currency, **terms):
    return {"side": side, "notional": notional, "currency": currency, "start": 0.5, "end": 6, "every": "6M"} | terms


def swap(*legs, **terms):
    return {"type": "swap", "legs": list(legs)} | terms


def lent(world, notional, code, edges=EDGES, source=None, rate=None, **terms):
    """A leg with its exchanges, which resets from the currency `source`, or is fixed at `rate`."""
    flows = []
    for start, end in pairwise(edges):
        reset, interest = source and (source, start), notional * (rate or 0) * (end - start)
        flows += [world.payment(-notional, code, start, reset), world.payment(notional + interest, code, end, reset)]
        flows += [] if rate else [world.coupon(notional, code, start, end, reset=reset, **terms)]
    return flows


def price_of(product, market=MARKET, outputs=(), **simulation):
    return valued({"product": product, "market": market, "outputs": list(outputs), "simulation": simulation})


def assert_exposures(product, values, times, market=MARKET, allowance=0.002):
    """`values` [time, path] are the oracle's."""
    request = {"trades": [{"product": product}], "market": market, "times": times, "simulation": {"paths": 40_000}}
    found = valued(request)
    for sign, side in ((1, "expected_exposure"), (-1, "expected_negative_exposure")):
        expected, noise = mean_and_error(np.maximum(sign * np.array(values), 0))
        limit = 4 * np.hypot(noise, getattr(found, f"{side}_error")) + allowance * expected + 1e-7
        assert (np.abs(getattr(found, side) - expected) <= limit).all(), (side, getattr(found, side), expected, limit)


@pytest.fixture(scope="module")
def world():
    return World([*EDGES, *MARKS], paths=16_000, step=1 / 6)


EXCHANGED = {"exchange_notional": True}
PAYMENTS = [
    {"time": 3, "amount": 100, "currency": "USD"},
    {"time": 6, "amount": -90},
    {"time": 1, "amount": 5, "currency": "USD"},
]
TRADES = {
    "an FX forward between two other currencies": (
        {"type": "swap", "currency": "GBP", "payments": PAYMENTS},
        lambda w: [w.payment(100, "USD", 3), w.payment(-90, "GBP", 6), w.payment(5, "USD", 1)],
    ),
    "fixed against floating": (
        swap(leg("receive", 90, None, fixed_rate=0.025, **EXCHANGED), leg("pay", 100, "USD", floor=0.03, **EXCHANGED)),
        lambda w, edges=EDGES: lent(w, 90, "EUR", edges, rate=0.025) + lent(w, -100, "USD", edges, floor=0.03),
    ),
    "a notional that resets": (
        swap(
            leg("receive", 90, "EUR", **EXCHANGED),
            leg("pay", 90, "USD", spread=0.004, fx_reset={"currency": "EUR"}, **EXCHANGED),
        ),
        lambda w, edges=EDGES: lent(w, 90, "EUR", edges) + lent(w, -90, "USD", edges, "EUR", spread=0.004),
    ),
    "a floored leg under two factors that resets from a third currency": (
        swap(
            leg("pay", 100, "USD", fixed_rate=0.045, **EXCHANGED),
            leg("receive", 100, "GBP", floor=0.035, fx_reset={"currency": "USD"}, **EXCHANGED),
        ),
        lambda w, edges=EDGES: lent(w, -100, "USD", edges, rate=0.045) + lent(w, 100, "GBP", edges, "USD", floor=0.035),
    ),
}


@pytest.mark.parametrize("name", TRADES)
def test_prices_are_exact_and_the_listed_flows_add_up_to_them(name):
    product, flows_in = TRADES[name]
    fine, result = World(EDGES, step=1 / 100), price_of(product, market_of(), ["cash_flows"])
    assert (result.standard_error, result.warnings) == (0, [])
    assert result.price == pytest.approx(fine.value(flows_in(fine)), abs=2e-6)
    assert result.cash_flows.value == pytest.approx(result.price, abs=1e-9)
    for listed in result.cash_flows.legs:
        rate, _, spot, _ = TERMS[listed.currency]
        for flow in listed.flows:
            assert flow.value == pytest.approx(flow.amount * np.exp(-rate * flow.payment) * spot)


@pytest.mark.parametrize("name", TRADES)
def test_exposures_match_independent_paths(name, world):
    product, flows_in = TRADES[name]
    flows = flows_in(world)
    assert_exposures(product, [world.held(flows, time) for time in MARKS], MARKS)


def years(day):
    return (date.fromisoformat(str(day)) - TODAY).days / 365


def test_an_fx_forwards_greeks_are_those_of_its_two_bonds():
    payments = [{"time": 3, "amount": -80}, {"time": 3, "amount": 100, "currency": "USD"}]
    euros, dollars = -80 * np.exp(-0.075), 100 * np.exp(-0.12)
    for order in (1, -1):  # it is valued in the currency of its first payment
        greeks = price_of({"type": "swap", "payments": payments[::order]}, outputs=["greeks"]).greeks
        of_dollars = greeks.currencies["USD"]
        assert of_dollars.fx_delta.value == pytest.approx(dollars, rel=1e-6)
        assert of_dollars.rho.value == pytest.approx(-3 * 0.9 * dollars, rel=1e-5)
        assert of_dollars.fx_vega.value == pytest.approx(0, abs=1e-7)
        assert greeks.rho.value == pytest.approx(-3 * euros, rel=1e-5)
        assert greeks.theta.value == pytest.approx(0.025 * euros + 0.04 * 0.9 * dollars, rel=1e-3)


@pytest.mark.parametrize(
    "product",
    [
        {"type": "cap", "notional": 100, "strike": 0.04, "start": 1, "end": 5, "every": "6M"},
        {"type": "fra", "direction": "payer", "notional": 100, "fixed_rate": 0.03, "start": 1, "end": 1.5},
        {"type": "bond", "notional": 100, "coupon_rate": 0.04, "start": 0, "end": 5, "every": "1Y"},
        {"type": "swaption", "swap": {"legs": [leg("pay", 100, None, fixed_rate=0.04), leg("receive", 100, None)]},
         "exercise": {"style": "european", "fee": 0.1}},
    ],
    ids=lambda product: product["type"],
)  # fmt: skip
def test_a_trade_in_another_currency_is_its_price_at_home_converted(product):
    at_home = {"rate": 0.04, "model": MARKET["currencies"]["USD"]["model"]}
    abroad = price_of(product | {"currency": "USD"}, outputs=["cash_flows"])
    assert abroad.price == pytest.approx(0.9 * price_of(product, at_home).price, rel=1e-12)
    assert {listed.currency for listed in abroad.cash_flows.legs} == {"USD"}


DATED = {"start": "2027-03-22", "end": "2031-09-22", "every": "6M", "calendar": "SOFR", "roll": "following"}


def edges_of(product):
    coupons = [flow for flow in price_of(product, outputs=["cash_flows"]).cash_flows.legs[0].flows if flow.start]
    return np.array([years(coupons[0].start), *(years(flow.end) for flow in coupons)])


@pytest.mark.parametrize("paid_in", ["EUR", "GBP"])
def test_a_floored_overnight_quanto_has_its_adjustment_today_and_on_paths(paid_in):
    product = swap(leg("receive", 100, paid_in, **DATED, index="SOFR", floor=0.035, day_count="ACT/360"),
                   leg("pay", 100, paid_in, **DATED, fixed_rate=0.045))  # fmt: skip
    edges = edges_of(product)

    def flows_in(world):
        terms = {"index": "USD", "floor": 0.035 * 365 / 360, "is_overnight": True}
        coupons = [world.coupon(100, paid_in, start, end, **terms) for start, end in pairwise(edges)]
        return coupons + [world.payment(-4.5 * (end - start), paid_in, end) for start, end in pairwise(edges)]

    fine, marks = World(edges, step=1 / 100), [0.1, 0.6, 2.2, 4.6]
    unadjusted = World(edges, correlations={}, step=1 / 100)
    price = price_of(product).price
    assert price == pytest.approx(fine.value(flows_in(fine)), abs=2e-5)
    assert abs(price - unadjusted.value(flows_in(unadjusted))) > 0.05
    world = World([*edges, *marks], paths=16_000)
    flows = flows_in(world)
    assert_exposures(product, [world.held(flows, time) for time in marks], marks)


def test_a_quanto_cap_is_a_quanto_floor_and_a_swap_and_a_quanto_bond_is_its_leg():
    terms = DATED | {"notional": 100, "index": "USD-LIBOR-6M", "currency": "EUR"}
    cap, floor = (price_of({"type": kind, "strike": 0.04, **terms}).price for kind in ("cap", "floor"))
    payer = price_of(swap({"side": "receive", "spread": -0.04, **terms})).price
    assert cap - floor == pytest.approx(payer, abs=1e-9)
    lender = price_of(swap({"side": "receive", **terms, **EXCHANGED})).price
    bond = price_of({"type": "bond", **terms}).price
    assert bond == pytest.approx(lender + 100 * np.exp(-0.025 * years("2027-03-22")), abs=1e-9)


def test_a_zero_coupon_quanto_compounds_each_periods_own_rate():
    plain = leg("receive", 100, "EUR", **DATED, index="USD-LIBOR-6M", fixing_lag=0)
    listed = price_of(swap(plain), outputs=["cash_flows"]).cash_flows.legs[0].flows
    edges, price = edges_of(swap(plain)), price_of(swap(plain | {"zero_coupon": True})).price
    world = World(edges, step=1 / 50)
    growths = [world.coupon(100, "EUR", start, end, "USD")[3] for start, end in pairwise(edges)]
    sure, floating, weight, *_ = world.coupon(100, "EUR", edges[-2], edges[-1])
    # The index's own calendar moves some of its loans by a day.
    assert price == pytest.approx(
        world.value([(sure, floating, weight, math.prod(growths[1:], start=growths[0]), None, 0)]), abs=2e-3
    )
    for flow, (start, end) in zip(listed, pairwise(edges), strict=True):
        bond = world.value([world.payment(100 * flow.accrual, "EUR", end)])
        expected = world.value([world.coupon(100, "EUR", start, end, "USD")]) / bond
        assert flow.index_rate == pytest.approx(expected, abs=1e-5)


TWINS = market_of(
    {"EUR": TERMS["USD"], "USD": (*TERMS["USD"][:2], 1.0, 0.0)},
    {("rate:EUR", "rate:USD"): 1.0},
    valuation_date=str(TODAY),
    indices={"SOFR": {"fixings": dict.fromkeys(["2026-12-16", "2026-12-17", "2026-12-18"], 0.05)}},
)


@pytest.mark.parametrize(
    "terms",
    [
        {"index": "USD-LIBOR-6M", "in_arrears": True, "gearing": -1, "spread": 0.08, "cap": 0.05},
        {"index": "USD-LIBOR-6M", "zero_coupon": True, "spread": 0.01},
        {
            "index": "SOFR",
            "start": "2026-12-18",
            "stub": "short_first",
            "averaging": "simple",
            "lookback": 2,
            "lockout": 2,
        },
        {"index": "SOFR", "swap_rate": {"tenor": "10Y"}, "floor": 0.03, "payment_lag": 2},
    ],
    ids=["arrears", "zero-coupon", "average", "swap rate"],
)
def test_a_quanto_in_a_currencys_twin_is_no_quanto_on_any_path(terms):
    def marked(currency):
        legs = leg("receive", 100, currency, **DATED | terms), leg("pay", 100, "USD", **DATED, fixed_rate=0.04)
        return {"product": swap(*legs), "quantity": 1 if currency == "EUR" else -1}

    request = {"trades": [marked("EUR"), marked("USD")], "market": TWINS, "times": [0.1, 0.6, 2.2, 4.6]}
    both = valued(request | {"simulation": {"paths": 2000}})
    alone = valued(request | {"trades": request["trades"][:1], "simulation": {"paths": 2000}})
    assert min(np.add(alone.expected_exposure, alone.expected_negative_exposure)) > 0.1
    assert np.abs([both.price, *both.expected_exposure, *both.expected_negative_exposure]).max() < 1e-5


RUNNING = {
    "start": "2026-03-23",
    "end": "2029-09-23",
    "every": "6M",
    "calendar": "TARGET",
    "roll": "following",
} | EXCHANGED
MID_LIFE = {
    "product": swap(
        leg("receive", 90, "EUR", **RUNNING, fixed_rate=0.025),
        leg("pay", 90, "USD", **RUNNING, fixed_rate=0.04, fx_reset={"currency": "EUR", "fixing_lag": 2}),
    ),
    "market": changed(MARKET, {"currencies.USD.fx.fixings": {"2026-09-21": 0.8}}),
    "outputs": ["cash_flows"],
}


def test_in_mid_life_the_running_period_takes_its_fixing_and_later_ones_are_fixed_early():
    result = valued(MID_LIFE)
    coupons = [flow for flow in result.cash_flows.legs[1].flows if flow.start]
    assert [flow.notional for flow in coupons[:2]] == [None, pytest.approx(90 / 0.8)]
    edges = [years(flow.start) for flow in coupons[1:]] + [years(coupons[-1].end)]
    fixings = [years(day) for day in ("2027-03-19", "2027-09-21", "2028-03-21", "2028-09-21", "2029-03-21")]
    marks = [0.2, fixings[0] + 2 / 365, 1.1, 2.6]
    world = World([*edges, *fixings, *marks], paths=16_000, step=1 / 24)
    flows = lent(world, 90, "EUR", edges, rate=0.025) + lent(world, -90 / 0.8, "USD", edges[:2], rate=0.04)
    for fixing, (start, end) in zip(fixings, pairwise(edges[1:]), strict=True):
        flows.append(world.payment(90, "USD", start, ("EUR", fixing)))
        flows.append(world.payment(-90 * (1 + 0.04 * (end - start)), "USD", end, ("EUR", fixing)))
    assert result.price == pytest.approx(world.held(flows, 0), abs=2e-6)
    assert_exposures(MID_LIFE["product"], [world.held(flows, time) for time in marks], marks, MID_LIFE["market"])

    unknown = {"market.currencies.USD.fx.fixings": LEFT_OUT}
    assert "2026-09-21" in refusal(changed(MID_LIFE, unknown))["market.currencies.USD.fx.fixings"]
    stated = valued(changed(MID_LIFE, unknown | {"product.legs.1.fx_reset.current_fixing": 1.25}))
    assert stated.price == pytest.approx(result.price)
    assert any("has no date" in warning for warning in stated.warnings)


def test_an_agreed_first_rate_holds_and_one_that_is_upside_down_is_doubted():
    product = changed(TRADES["a notional that resets"][0], {"legs.1.fx_reset.initial_rate": 1.2})
    world, result = World(EDGES, step=1 / 100), price_of(product)
    flows = lent(world, 90, "EUR") + lent(world, -108, "USD", EDGES[:2], spread=0.004)
    assert result.price == pytest.approx(
        world.value(flows + lent(world, -90, "USD", EDGES[1:], "EUR", spread=0.004)), abs=2e-6
    )
    assert result.warnings == []
    (warning,) = price_of(changed(product, {"legs.1.fx_reset.initial_rate": 0.9})).warnings
    assert "USD for one EUR" in warning


def test_an_index_of_another_currency_is_never_taken_for_the_markets_in_silence():
    product = swap(leg("receive", 100, None, **DATED, index="SOFR"))
    result = price_of(product)
    assert "quanto" in result.warnings[0]
    assert result.price == price_of(product | {"currency": "EUR"}).price
    alone = {name: MARKET[name] for name in ("rate", "model", "currency", "valuation_date")}
    assert "USD" in "".join(refusal({"product": product, "market": alone}).values())


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"product.legs.1.fx_reset.currency": "USD"}, "product.legs.1.fx_reset.currency"),
        ({"product.legs.1.currency": LEFT_OUT}, "product.legs.1.fx_reset.currency"),
        ({"product.legs.1.currency": "dollar"}, "product.legs.1.currency"),
        ({"product.legs.0.currency": "JPY"}, "product.legs.0.currency"),
        ({"product.legs.1.calendar": LEFT_OUT, "product.legs.1.roll": LEFT_OUT}, "product.legs.1.calendar"),
        ({"product.legs.1.zero_coupon": True}, "product.legs.1.fx_reset"),
        ({"product.legs.1.fx_reset.initial_rate": 0}, "product.legs.1.fx_reset.initial_rate"),
    ],
)
def test_refusals_name_the_field(changes, field):
    assert list(refusal(changed(MID_LIFE, changes))) == [field]


def test_a_payment_in_another_currency_is_another_contract():
    forward = {"product": TRADES["an FX forward between two other currencies"][0], "market": MARKET}
    stored = ContractTerms.of(parse_price(forward))
    other = ContractTerms.of(parse_price(changed(forward, {"product.payments.0.currency": "EUR"})))
    assert stored.difference_from(stored, 0.0) is None
    assert other.difference_from(stored, 0.0).startswith("product.payments")


def test_the_library_refuses_an_index_among_another_currencys_rates():
    euros, dollars = HullWhite(0.025, 0.03, 0.008, indices={"SOFR": Index(0.05)}), HullWhite(0.04, 0.05, 0.011)
    with pytest.raises(InputError, match="with the rates of USD"):
        Hybrid(euros, "EUR", {"USD": Currency(dollars, Fx(0.9, 0.1))})
