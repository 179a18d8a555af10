"""Rights over several currencies, against one currency's, a tree in the FX rate, and bonds simulated by hand."""

import numpy as np
import pytest

from engine import HullWhite, Trade
from tests.engine.currency_oracles import TERMS, World, market_of, mean_and_error
from tests.engine.rates_oracles import assert_near, bermudan, lattice_price
from tests.requests.support import changed, refusal
from tests.requests.test_currency_swaps import (
    DATED,
    EDGES,
    EXCHANGED,
    MARKET,
    TRADES,
    TWINS,
    assert_exposures,
    leg,
    price_of,
    swap,
)
from validation.oracles.rates_marks import mark_rates

FIXED = [leg("receive", 90, "EUR", fixed_rate=0.045, **EXCHANGED), leg("pay", 100, "USD", fixed_rate=0.06, **EXCHANGED)]
YEARLY = [1, 2, 3, 4, 5]


def swaption(legs, times, **terms):
    exercise = {"style": "bermudan" if len(times) > 1 else "european", "times": times} | terms
    return {"type": "swaption", "swap": {"legs": legs}, "exercise": exercise}


@pytest.mark.parametrize("name", list(TRADES)[1::2])
def test_a_european_is_the_mean_of_its_swaps_value_and_then_holds_that_swap(name):
    product, flows_in = TRADES[name]
    world = World([*EDGES, 3.2], paths=40_000, step=1 / 2)
    entered, fee = flows_in(world, EDGES[EDGES >= 2]), [world.payment(-0.2, "EUR", 2)]
    value = world.value(entered + fee, 2)
    european = swaption(product["legs"], [2], fee=0.2)
    result, (expected, noise) = price_of(european, paths=20_000), mean_and_error(np.maximum(value, 0))
    assert_near(result, expected, 4 * noise)
    assert_exposures(european, [(value > 0) * world.held(entered, 3.2)], [3.2])


SURE_RATES = market_of({code: (rate, [], spot, volatility) for code, (rate, _, spot, volatility) in TERMS.items()}, {})


def on_a_tree(sign, is_american=False, spot=0.9, volatility=0.1, steps_a_year=400):
    """With sure rates, the right to take `sign` × what is left of `FIXED`, on a binomial tree in the FX rate."""
    at_home, abroad, up = TERMS["EUR"][0], TERMS["USD"][0], np.exp(volatility / np.sqrt(steps_a_year))
    chance, value = (np.exp((at_home - abroad) / steps_a_year) - 1 / up) / (up - 1 / up), np.zeros(6 * steps_a_year + 1)
    for step in range(6 * steps_a_year - 1, -1, -1):
        value = np.exp(-at_home / steps_a_year) * (chance * value[1:] + (1 - chance) * value[:-1])
        if (time := step / steps_a_year) in YEARLY or (is_american and time >= EDGES[0]):
            left = EDGES[time < EDGES] - time
            euros, dollars = (
                notional * (coupon * np.minimum(left, 0.5) @ np.exp(-rate * left) + np.exp(-rate * left[-1]) - 1)
                for notional, coupon, rate in zip((90, -100), (0.045, 0.06), (at_home, abroad), strict=True)
            )
            value = np.maximum(value, sign * (euros + dollars * spot * up ** np.arange(-step, step + 1, 2)))
    return value[0]


@pytest.mark.parametrize("by", ["holder", "counterparty"])
def test_with_sure_rates_a_right_to_cancel_and_its_greeks_match_a_tree(by):
    sign = 1 if by == "holder" else -1
    held = price_of(swap(*FIXED), SURE_RATES, ["greeks"])
    result = price_of(swap(*FIXED, cancel={"by": by, "times": YEARLY}), SURE_RATES, ["greeks"], paths=40_000)
    assert_near(result, held.price + sign * on_a_tree(-sign), 3e-4)
    found, linear = result.greeks.currencies["USD"], held.greeks.currencies["USD"].fx_delta.value
    by_spot = [on_a_tree(-sign, spot=spot) for spot in (0.89, 0.91)]
    assert_near(found.fx_delta, linear + sign * np.diff(by_spot)[0] / 0.02, 0.02)
    by_volatility = [on_a_tree(-sign, volatility=volatility) for volatility in (0.095, 0.105)]
    assert_near(found.fx_vega, sign * np.diff(by_volatility)[0] / 0.01, 0.05)


def test_an_american_exchanges_each_currencys_notional_on_the_day():
    american = {"type": "swaption", "swap": {"legs": FIXED}, "exercise": {"style": "american"}}
    expected = on_a_tree(1, is_american=True)
    assert_near(price_of(american, SURE_RATES, paths=20_000), expected, 1e-3 * expected)


def test_with_a_token_dollar_a_bermudan_has_the_lattices_price_and_exposure():
    terms = {"start": 1, "end": 6}
    legs = [leg("pay", 100, None, **terms, every="1Y", fixed_rate=0.025), leg("receive", 100, None, **terms)]
    product = changed(swaption(legs, YEARLY), {"swap.payments": [{"time": 6, "amount": 1e-9, "currency": "USD"}]})
    trade, model, times = bermudan("payer", 0.025, 1, 6), HullWhite(0.025, 0.03, 0.008), [0.5, 1.98, 2.7, 4.98, 5.5]
    assert_near(price_of(product, paths=40_000), lattice_price(trade, model), 3e-4)
    marked = mark_rates([Trade(trade)], model, times, resolution=1.5)
    assert_exposures(product, marked.values * marked.discounts, times, allowance=0.005)


@pytest.mark.parametrize("name", list(TRADES)[1::2])
def test_the_bounds_of_a_cancellable_swap_are_close_and_above_every_european(name):
    product = TRADES[name][0]
    result = price_of(product | {"cancel": {"by": "holder", "times": YEARLY}}, outputs=["bounds"], paths=20_000)
    assert 0 <= result.bounds.upper.value - result.bounds.lower.value < 0.005
    once = [price_of(product | {"cancel": {"by": "holder", "times": [time]}}, paths=4000).price for time in YEARLY]
    assert result.price > max(once)


def test_cancelling_today_returns_a_notional_that_was_fixed_at_the_spot():
    legs = [each | {"start": 0} for each in TRADES["a notional that resets"][0]["legs"]]
    assert price_of(swap(*legs)).price < -1
    assert price_of(swap(*legs, cancel={"by": "holder", "times": [0, 1]}), paths=2000).price == pytest.approx(
        0, abs=1e-9
    )


def test_a_callable_risky_quanto_bond_in_a_currencys_twin_is_no_quanto():
    calls = [{"time": "2028-03-22", "price": 1}, {"start": "2029-06-01", "end": "2029-06-20", "price": 1}]
    bond = {"type": "bond", "notional": 100, **DATED, "index": "USD-LIBOR-6M", "floor": 0.035, "calls": calls}
    bond |= {"spread": 0.004, "credit": {"hazard_rate": 0.01}}
    quanto, plain = (price_of(bond | {"currency": code}, TWINS, paths=20_000) for code in ("EUR", "USD"))
    assert_near(quanto, plain.price, 4 * plain.standard_error + 1e-3)
    assert plain.price < price_of(bond | {"calls": [], "currency": "USD"}, TWINS).price - 0.3


def test_what_has_no_meaning_in_several_currencies_is_refused():
    floating = [leg("receive", 90, "EUR", fixed_rate=0.03), leg("pay", 100, "USD")]
    at_par = swaption(floating, [1]) | {"settlement": "cash_par_yield"}
    assert list(refusal({"product": at_par, "market": MARKET})) == ["product.settlement"]
    resetting = {"type": "swaption", "swap": {"legs": TRADES["a notional that resets"][0]["legs"]}}
    american = resetting | {"exercise": {"style": "american"}}
    assert list(refusal({"product": american, "market": MARKET})) == ["product.exercise.style"]
