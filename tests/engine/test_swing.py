import numpy as np
import pytest

from engine import Asset, InputError, Limits, MeanReverting, Simulation, Swing, price
from engine.kernels.layout import ENDED
from engine.problem.resolve import make_problem
from tests.engine.cases import assert_close, every, flat
from validation.oracles.products import fine_price

MARKET = flat(30, volatility=0.4)


CONTRACTS = [
    (-1, Limits(0, 1), Limits(0, 3)),
    (1, Limits(0, 2), Limits(9, 13.5)),
    (-1, Limits(0.5, 2), Limits(10, 14.5)),
    (1, Limits(0, 2), Limits(7.5, 7.5)),
    (1, Limits(0, 2), Limits(15.5, 100)),
    (1, Limits(0, 2), Limits(0, 0.5)),
]


@pytest.mark.parametrize(("sign", "daily", "total"), CONTRACTS)
def test_against_finite_differences_with_bounds_and_volumes(sign, daily, total):
    swing = Swing("call" if sign > 0 else "put", 30, 1, every(12), daily, total)
    result, expected = price(swing, MARKET, outputs=["bounds", "exercise"]), fine_price(swing, MARKET)
    assert_close(result, expected, allowance=0.002, below=0.001 * abs(expected))
    assert_close(result.bounds.lower, expected, allowance=0.002, below=0.001 * abs(expected))
    assert_close(result.bounds.upper, expected + 0.05 * daily.max, allowance=0.05 * daily.max + 0.002)
    volumes = np.array(result.exercise.expected_volume)
    assert len(volumes) == 12
    assert total.min - 1e-9 <= volumes.sum() <= total.max + 1e-9
    assert ((volumes >= daily.min - 1e-9) & (volumes <= daily.max + 1e-9)).all()


@pytest.mark.parametrize(
    ("daily", "total"), [case[1:] for case in CONTRACTS] + [(Limits(0.1, 0.7), Limits(1 / 3 + 2, np.pi))]
)
def test_every_sequence_of_choices_honours_the_limits(daily, total):
    machine = make_problem(
        Swing("call", 30, 1, every(12), daily, total, consumed=0.25), MARKET, Simulation()
    ).contract.machine
    reached = {(0, 0.25)}
    for event in range(13):
        following = set()
        for state, used in reached:
            node = machine.first_node[event] + state
            for choice in range(machine.choices[node]):
                quantity = machine.quantity[node, choice]
                assert event == 0 or daily.min - 1e-8 <= quantity <= daily.max + 1e-8
                following.add((machine.successor[node, choice], round(used + quantity, 8)))
        reached = following
    assert reached
    assert all(state == ENDED and total.min - 1e-7 <= used <= total.max + 1e-7 for state, used in reached)


def test_consumed_volume_moves_the_totals():
    live = Swing("call", 30, 1, (-0.2, -0.1, *every(12)), Limits(0, 2), Limits(12, 16.5), consumed=3)
    fresh = Swing("call", 30, 1, every(12), Limits(0, 2), Limits(9, 13.5))
    assert price(live, MARKET, Simulation(paths=5000)).price == price(fresh, MARKET, Simulation(paths=5000)).price


def test_a_fixed_volume_is_a_strip_of_forwards():
    times = np.array([0, *every(12)])
    result = price(Swing("call", 28, 1, times, Limits(2, 2)), MARKET, outputs=["exercise"])
    assert_close(result, (2 * (30 - 28 * np.exp(-0.06 * times))).sum())
    assert result.exercise.expected_volume == pytest.approx([2] * 13)


def test_a_month_of_gas():
    """65.3236 by backward quadrature on a 32,768-point grid."""
    swing = Swing("call", 20, 31 / 365, every(31, 31 / 365), Limits(0, 6), Limits(140, 200))
    assert_close(price(swing, MeanReverting(0.0, [Asset(20, 0.7, forward=20)], 4)), 65.3236, below=0.1)


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"total": Limits(25, 30)}, "product.total.min"),
        ({"volume": Limits(1, 2), "total": Limits(0, 11)}, "product.total.max"),
        ({"total": Limits(0, 5), "consumed": 6}, "product.consumed"),
        ({"volume": Limits(3, 2)}, "product.volume"),
        ({"times": [-1]}, "product.times"),
    ],
)
def test_limits_that_cannot_be_kept_are_refused(terms, field):
    with pytest.raises(InputError) as refusal:
        Swing(
            **{"option_type": "call", "strike": 30, "maturity": 1, "times": every(12), "volume": Limits(0, 2), **terms}
        )
    assert refusal.value.field == field


@pytest.mark.parametrize(("dividend_yield", "is_tied"), [(0.045, True), (0.0, False)])
def test_rho_is_in_doubt_where_the_carry_does_not_say_when_to_take(dividend_yield, is_tied):
    swing = Swing("call", 45, 1, every(12, 1), Limits(0, 10), Limits(20, 20))
    result = price(swing, flat(47, 0.04, dividend_yield, 0.15), Simulation(paths=10_000), ["greeks"])
    assert any("rho does" in warning for warning in result.warnings) == is_tied
