"""An extension that was written against `Contract`'s flat fields keeps working, although the engine now groups them."""

import dataclasses
import pickle

import numpy as np
import pytest

from engine import Asset, BlackScholes, Simulation, price
from engine import extend as x

# In their released order, after `memory`: each hint's default, and another value.
RELEASED = {
    "level_scale": (None, 40.0),
    "level_is_moneyness": (False, True),
    "exercise_value_today": (None, 4.0),
    "is_known": (False, True),
    "is_continuous": (True, False),
    "is_always_free": (False, True),
    "value_range": ((-np.inf, np.inf), (0.0, 1.0)),
    "first_bend": (np.inf, 0.25),
    "tail_variance": (None, 2.0),
    "boundary_shift": (None, [0.1, 0.0]),
    "is_sure_to_stop_today": (False, True),
    "is_never_negative": (False, True),
    "variant": ("", "mine"),
    "is_automatic": (False, True),
    "delivers": (None, [False, True]),
    "idle_quantity": (0.0, 3.0),
    "accrued": (None, 1.5),
}
DEFAULTS = {name: default for name, (default, _) in RELEASED.items()}


@x.product_kernel
def observe(constants, date, factors, memory, loadings, record):
    for lane in range(x.TILE):
        record[x.FLOW, lane], record[x.UNIT, lane] = date[0], 1.0


CORE = (observe, np.zeros(0), np.array([[0.0], [1.0]]), x.stopping_machine(np.zeros(2, bool)), x.make_basis([]), 1, 1.0)


def hints(contract):
    return {name: getattr(contract, name) for name in RELEASED}


@pytest.mark.parametrize("name", RELEASED)
def test_a_hint_is_given_replaced_and_read_by_its_released_name_and_position(name):
    value, plain = RELEASED[name][1], x.Contract(*CORE)
    expected = DEFAULTS | {name: value}
    up_to_it = list(expected.values())[: list(RELEASED).index(name) + 1]
    assert hints(x.Contract(*CORE, **{name: value})) == expected
    assert hints(x.Contract(*CORE, np.zeros(0), *up_to_it)) == expected
    assert hints(dataclasses.replace(plain, **{name: value})) == expected
    assert hints(plain) == DEFAULTS


def test_replacing_one_field_keeps_every_other_hint():
    given = {name: value for name, (_, value) in RELEASED.items()}
    contract = x.Contract(*CORE, np.ones(2), *given.values())
    changed = dataclasses.replace(contract, nanoseconds=2.0, variant="other")
    assert hints(changed) == given | {"variant": "other"}
    assert (changed.nanoseconds, changed.memory.tolist()) == (2.0, [1, 1])
    assert hints(pickle.loads(pickle.dumps(dataclasses.replace(contract, kernel=None)))) == given


def test_a_misspelt_hint_is_refused():
    with pytest.raises(TypeError, match="is_continous"):
        x.Contract(*CORE, is_continous=False)
    with pytest.raises(AttributeError, match="is_continous"):
        _ = x.Contract(*CORE).is_continous


def test_a_flat_hint_reaches_the_result():
    class Bill(x.Product):
        market_type = x.EquityMarket

        def schedule(self, market, origin):
            return x.Schedule([1.0])

        def contract(self, market, timeline, purpose):
            return x.Contract(*CORE, accrued=0.25)

    result = price(Bill(), BlackScholes(0.0, [Asset(1.0, 0.2)]), Simulation(paths=256))
    assert (result.price, result.accrued) == (pytest.approx(1), 0.25)
