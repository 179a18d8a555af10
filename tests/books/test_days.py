"""A scenario's `days`, against the trade as its owner would send it on the later day."""

from datetime import date, timedelta

import numpy as np
import pytest

from service.examples import load_examples
from service.schemas import RequestError
from tests.books.support import ACME, answer, assert_near, european
from validation.oracles.black_scholes import black_scholes

TODAY = date(2026, 12, 21)
FEW = {"paths": 8192}


def day(days):
    return str(TODAY + timedelta(days))


def market(days=0, **asset):
    return {"valuation_date": day(days), "rate": 0.06, "assets": [ACME | asset]}


def later(product, now, **move):
    result = answer({"product": product, "market": now, "simulation": FEW, "scenarios": [move]})
    return result["scenarios"][0]["price"], " ".join(result["warnings"])


def assert_as_sent(found, product, then):
    sent = answer({"product": product, "market": then, "simulation": FEW})
    assert_near(found, sent["price"], 4 * sent["standard_error"] + 1e-9 * abs(sent["price"]))


@pytest.mark.parametrize("maturity", [1, "1Y", day(365)])
def test_a_maturity_comes_closer_however_it_is_written(maturity):
    now = market(dividends=[{"time": 0.01, "fraction": 0.5}, {"time": "6M", "fraction": 0.1}])
    assert_near(
        later(european("call", 30, maturity), now, days=30)[0], black_scholes(1, 32.4, 30, 0.06, 0, 0.2, 335 / 365)
    )


def test_a_trade_that_ends_counts_as_nothing_and_says_so():
    price, warnings = later(european("put", 40, day(5)), market(), days=6)
    assert price["value"] == 0 and "has ended" in warnings
    assert later(european("put", 40, day(5)), market(), days=5)[0]["value"] == pytest.approx(4)


@pytest.mark.parametrize("is_stated", [True, False])
def test_an_average_takes_the_fixings_that_fall_due(is_stated):
    average = {"fixings": [day(each) for each in (-7, 0, 3, 60, 90)], "past_fixings": [50] * is_stated}
    now = market() if is_stated else market(fixings={day(-7): 50})
    found, _ = later(european("call", 36, day(90), average=average), now, days=7, spot=0.25)
    sent = european("call", 36, day(90), average=average | {"past_fixings": [50, 36, 45]})
    assert_as_sent(found, sent, market(7, spot=45))


def test_a_barrier_is_tested_in_the_meantime():
    barrier = {"type": "down_and_in", "level": 33, "times": [day(2), day(180)], "breached": False}
    found, _ = later(european("call", 30, day(365), barrier=barrier), market(), days=7, spot=-0.1)
    assert_near(found, black_scholes(1, 32.4, 30, 0.06, 0, 0.2, 358 / 365), 1e-9)


def test_a_note_misses_its_coupon_and_knocks_in_or_is_called():
    times = [day(3), day(180), day(365)]

    def note(missed, breached):
        coupon = {"times": times, "amount": 0.05, "barrier": 0.8, "memory": True, "missed": missed}
        features = {"knock_in": {"barrier": 0.75, "times": times, "breached": breached}}
        features["autocall"] = {"times": times, "trigger": 1.1, "triggered": False}
        return {"type": "callable_note", "notional": 100, "maturity": day(365), "coupon": coupon, **features}

    found, warnings = later(note(1, False), market(), days=7, spot=-0.3)
    assert_as_sent(found, note(2, True) | {"initial_levels": [36]}, market(7, spot=25.2))
    assert "What it pays is left out" in warnings
    assert later(note(1, False), market(), days=7, spot=0.2)[0]["value"] == 0


@pytest.mark.parametrize("is_stated", [True, False])
def test_a_script_replays_the_events_in_between(is_stated):
    events = [{"times": [-0.1, 0.01, 0.5], "do": "total += spot()"}, {"times": [0.5], "do": "pay(total)"}]
    script = {"type": "script", "maturity": 0.5, "state": {"total": 0}, "events": events}
    now = {"rate": 0.06, "assets": [ACME]} if is_stated else market(fixings={day(-36): 50, day(-37): 50})
    found, _ = later(script | {"current_state": {"total": 50}} if is_stated else script, now, days=7, spot=0.25)
    assert_near(found, (50 + 45) * np.exp(-0.06 * (0.5 - 7 / 365)) + 45, 1e-6)


HULL_WHITE = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
SHORT_FORM = {"direction": "payer", "notional": 1e6, "fixed_rate": 0.02, "fixed": {"every": "1Y"}}


def floating(**terms):
    return {"type": "swap", "legs": [{"side": "receive", "notional": 1e6, "every": "6M", **terms}]}


@pytest.mark.parametrize(
    ("product", "paid"),
    [
        (floating(index="SOFR", start=day(0), end="2028-12-21"), 0),
        (floating(index="EURIBOR-6M", start=day(8), end="2028-12-29"), 0),
        (floating(index="EURIBOR-6M", start="2026-09-21", end="2028-09-21", current_fixing=0.07), 0),
        (floating(index="EURIBOR-6M", swap_rate={"tenor": "5Y"}, start=day(2), end="2027-06-23"), 0),
        (floating(start=-0.49, end=1.51, current_fixing=0.07), 35_000 * np.exp(-0.0004)),
        ({"type": "swap", "start": 0, "end": "2Y", "floating": {"every": "6M"}, **SHORT_FORM}, 0),
        ({"type": "fra", "index": "EURIBOR-3M", "start": day(17), "end": "2027-04-07", **SHORT_FORM, "fixed": None}, 0),
    ],
)
def test_rates_are_fixed_at_their_forwards_so_a_swap_grows_at_the_rate(product, paid):
    product = {name: value for name, value in product.items() if value is not None}
    now = {"valuation_date": day(0), "rate": 0.04, "model": HULL_WHITE}
    result = answer({"product": product, "market": now, "scenarios": [{"days": 16}]})
    assert_near(result["scenarios"][0]["price"], (result["price"] - paid) * np.exp(0.04 * 16 / 365), 1e-6)


@pytest.mark.parametrize(
    "example", [each for each in load_examples() if each.route == "/price"], ids=lambda each: each.name
)
def test_every_example_can_be_aged_and_shifted(example):
    move = {"days": 40, "spot": -0.02, "volatility": 0.001, "rate": 0.001}
    request = example.request | {"simulation": {"paths": 512}, "outputs": [], "scenarios": [move]}
    if example.name == "script-range-accrual":  # no fixing can tell the rates that it would have seen
        with pytest.raises(RequestError, match=r"40 days.*seen in the past"):
            answer(request)
    else:
        assert answer(request)["scenarios"][0]["change"]["value"] != 0


@pytest.mark.parametrize(
    "lag", [{"settlement_days": 2}, {"ex_coupon_days": 2}, {"settlement_days": 1, "ex_coupon_days": 1}]
)
@pytest.mark.parametrize("end", [day(3), "2028-12-24"])
def test_a_bond_warns_just_when_a_purchase_no_longer_gets_a_payment(lag, end):
    bond = {"type": "bond", "notional": 100, "coupon_rate": 0.04, "start": "2025-12-24", "end": end, "every": "1Y"}
    bond |= {"day_count": "30/360", "calendar": "TARGET", "roll": "unadjusted", **lag}
    for today, pays in ((-1, False), (0, True)):
        now = {"valuation_date": day(today), "rate": 0.04, "model": HULL_WHITE}
        result = answer({"product": bond, "market": now, "scenarios": [{"days": 1}]})
        assert (result["scenarios"][0]["change"]["value"] < -3.9) == pays
        assert ("is left out" in " ".join(result["warnings"])) == pays
