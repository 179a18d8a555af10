"""Rights over several currencies, against one currency's, a tree in the FX rate, and bonds simulated by hand."""

import numpy as np
import pytest

from tests.engine.currency_oracles import TERMS, World, market_of, mean_and_error
from tests.engine.rates_oracles import assert_near
from tests.requests.test_currency_swaps import EDGES, EXCHANGED, TRADES, assert_exposures, leg, price_of, swap

FIXED = [leg("receive", 90, "EUR", fixed_rate=0.027, **EXCHANGED), leg("pay", 100, "USD", fixed_rate=0.04, **EXCHANGED)]
YEARLY = [1, 2, 3, 4, 5]


def swaption(legs, times, **terms):
    exercise = {"style": "bermudan" if len(times) > 1 else "european", "times": times} | terms
    return {"type": "swaption", "swap": {"legs": legs}, "exercise": exercise}


@pytest.mark.parametrize("name", list(TRADES)[1::2])
def test_a_european_is_the_mean_of_its_swaps_value_and_then_holds_that_swap(name):
    product, flows_in = TRADES[name]
    world = World([*EDGES, 3.2], paths=100_000, step=1 / 2)
    entered, fee = flows_in(world, EDGES[EDGES >= 2]), [world.payment(-0.2, "EUR", 2)]
    value = world.value(entered + fee, 2)
    european = swaption(product["legs"], [2], fee=0.2)
    result, (expected, noise) = price_of(european, paths=20_000), mean_and_error(np.maximum(value, 0))
    assert_near(result, expected, 4 * noise)
    assert_exposures(european, [(value > 0) * world.held(entered, 3.2)], [3.2])


def on_a_tree(sign, steps_a_year=600):
    """With sure rates, the right to take `sign` × what is left of `FIXED`, on a binomial tree in the FX rate."""
    (at_home, *_), (abroad, _, spot, volatility) = TERMS["EUR"], TERMS["USD"]
    up = np.exp(volatility / np.sqrt(steps_a_year))
    chance, value = (np.exp((at_home - abroad) / steps_a_year) - 1 / up) / (up - 1 / up), np.zeros(5 * steps_a_year + 2)
    for step in range(5 * steps_a_year, -1, -1):
        value = np.exp(-at_home / steps_a_year) * (chance * value[1:] + (1 - chance) * value[:-1])
        if (time := step / steps_a_year) in YEARLY:
            left = EDGES[time < EDGES] - time
            euros, dollars = (
                notional * (coupon / 2 * np.exp(-rate * left).sum() + np.exp(-rate * left[-1]) - 1)
                for notional, coupon, rate in ((90, 0.027, at_home), (-100, 0.04, abroad))
            )
            value = np.maximum(value, sign * (euros + dollars * spot * up ** np.arange(-step, step + 1, 2)))
    return value[0]


@pytest.mark.parametrize("by", ["holder", "counterparty"])
def test_with_sure_rates_a_right_to_cancel_matches_a_tree(by):
    terms = {code: (rate, [], spot, volatility) for code, (rate, _, spot, volatility) in TERMS.items()}
    market, sign = market_of(terms, {}), 1 if by == "holder" else -1
    legs = [FIXED[0], FIXED[1] | {"fixed_rate": 0.04}]
    result = price_of(swap(*legs, cancel={"by": by, "times": YEARLY}), market, paths=40_000)
    assert_near(result, price_of(swap(*legs), market).price + sign * on_a_tree(-sign), 2e-4)
