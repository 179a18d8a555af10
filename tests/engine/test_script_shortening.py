"""The shortened instructions, on paths that do not move, against the same arithmetic in Python."""

import math

import pytest

import engine
from tests.engine.cases import flat

TIMES = [0.25, 0.5, 0.75, 1.0]
OUTER, INNER, SIZE = [True, False, True, False], [True, True, False, False], [0.5, 2.0, 3.0, 7.0]


def paid(events, state=None):
    script = engine.Script(1, events, state=state or {})
    market = flat(100, 0, 0, 1e-9, 3, 0.5)
    return engine.price(script, market, engine.Simulation(paths=1000)).price


def test_branches_of_the_calendar_inside_one_another():
    text = "pay(sqrt(log(spot(0)) if inner else 4) if outer else 1)"
    expected = math.sqrt(math.log(100)) + 1 + 2 + 1
    assert paid([engine.ScriptEvent(TIMES, text, {"outer": OUTER, "inner": INNER})]) == pytest.approx(expected)


def test_a_memory_times_a_dated_term_is_read_before_it_is_stored():
    text = "old = one * size\none = other * size + spot(0)\nother = old\npay(one + other)"
    one, other, expected = 1.0, 2.0, 0.0
    for size in SIZE:
        one, other = other * size + 100, one * size
        expected += one + other
    events = [engine.ScriptEvent(TIMES, text, {"size": SIZE})]
    assert paid(events, {"one": 1.0, "other": 2.0}) == pytest.approx(expected)


def test_more_dated_factors_than_there_are_views():
    text = "pay(sum(sqrt(spot(0) + k) * size for k in range(300)))"
    expected = sum(SIZE) * sum(math.sqrt(100 + k) for k in range(300))
    assert paid([engine.ScriptEvent(TIMES, text, {"size": SIZE})]) == pytest.approx(expected)


@pytest.mark.parametrize("dates", [3, 7, 10])
def test_a_count_that_cancels_to_zero_is_not_floored_below_it(dates):
    counting = engine.ScriptEvent([n / 20 for n in range(1, dates + 1)], "if spot(0) > 50:\n    count += 1")
    last = engine.ScriptEvent([1], f"pay(5 + (count - {dates}) // {dates})")
    assert paid([counting, last], {"count": 0}) == pytest.approx(5)
