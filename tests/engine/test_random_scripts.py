"""Random scripts against a reference interpreter: on one sure path, on a tree of coin tosses, and on a lattice."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

from engine import Asset, BlackScholes, ForwardCurve, InputError, Script, ScriptEvent, Simulation, price
from tests.engine.cases import assert_close
from tests.engine.random_scripts import STATE, TERMS, Writer
from tests.engine.script_reference import on_lattice, on_tree

TIMES, RATE, VOLATILITY = [0.25, 0.5, 0.75, 1.0], 0.04, 0.25


def script_of(events, **state):
    return Script(TIMES[-1], [ScriptEvent(*event) for event in events], TERMS, STATE | state)


def sure_case(seed, kept=slice(None)):
    """With no volatility each asset follows its forward curve, and the best choices are known exactly."""
    script = script_of(Writer(seed, ["spot({})"], 3, chooses=seed % 3 > 0).events(TIMES)[kept])
    paths = np.random.default_rng(seed).uniform(0.6, 1.4, (len(TIMES) + 1, 3))
    model = BlackScholes(RATE, [Asset(path[0], 0.0, forward=ForwardCurve([0, *TIMES], path)) for path in paths.T], 0.0)
    return script, model, on_tree(script, RATE, paths[0], lambda _, end, __: [(1, tuple(paths[TIMES.index(end) + 1]))])


def coin_case(seed):
    """The script sees only whether each of two assets has risen, so 256 paths give its value exactly."""
    toss = [f"side{a} = 1.23456 if spot({a}) > last{a} else 0.78912\nlast{a} = spot({a})" for a in (0, 1)]
    writer = Writer(seed, ["side{}"], 2, chooses=False)
    writer.level = lambda asset=None, level=writer.level: "(side1 if a else side0)" if asset == "a" else level()
    script = script_of([(TIMES, toss), *writer.events(TIMES)], side0=1, side1=1, last0=1, last1=1)

    def branches(start, end, spots):
        up = norm.cdf((RATE / VOLATILITY - VOLATILITY / 2) * math.sqrt(end - start))
        for (p, first), (q, second) in itertools.product([(up, 2), (1 - up, 0.5)], repeat=2):
            yield p * q, (first * spots[0], second * spots[1])

    return script, BlackScholes(RATE, [Asset(1, VOLATILITY)] * 2, 0.0), on_tree(script, RATE, [1, 1], branches)


def lattice_case(seed):
    """Thresholds lie midway between nodes, where a jump costs the lattice no accuracy."""
    spacing = 0.02
    thresholds = [repr(math.exp(spacing * (node + 0.5))) for node in range(-9, 9)]
    script = script_of(Writer(seed, ["spot()"], 1, chooses=True, remembers=False, thresholds=thresholds).events(TIMES))
    return script, BlackScholes(RATE, [Asset(1, VOLATILITY)]), on_lattice(script, RATE, 1, VOLATILITY, spacing)


@pytest.mark.parametrize("seed", range(45))
def test_on_a_sure_path_the_value_is_exact(seed):
    def check(script, model, expected):
        assert price(script, model, Simulation(paths=2048, workers=1)).price == pytest.approx(expected, abs=1e-6)

    try:
        check(*sure_case(seed))
    except InputError as error:  # two events on one date may together pass the limit, so each is judged alone
        assert "over 127 outcomes" in error.message
        check(*sure_case(seed, slice(1)))
        check(*sure_case(seed, slice(1, 2)))


@pytest.mark.parametrize("seed", range(100, 112))
def test_paths_that_branch_apart_keep_their_own_memory(seed):
    script, model, expected = coin_case(seed)
    assert_close(price(script, model, Simulation(paths=30_000, workers=1)), expected, allowance=1e-9)


@pytest.mark.parametrize("seed", range(200, 212))
def test_both_sides_choose_as_backward_induction_does(seed):
    script, model, expected = lattice_case(seed)
    # Each payment is about 1, and either side's fitted policy may lose a little.
    assert_close(price(script, model, Simulation(paths=50_000, workers=1)), expected, allowance=0.005)
