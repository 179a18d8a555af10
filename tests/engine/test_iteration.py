import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest

from engine import (
    American,
    Bermudan,
    Cancelled,
    InputError,
    Option,
    Regression,
    Run,
    Simulation,
    Weights,
    WorkLimitError,
    estimate_seconds,
    price,
)
from engine.execution.chunks import SumTree
from engine.iteration.tasks import Evaluate, Train
from engine.kernels.layout import DECISION, LEVEL, TILE
from engine.problem.resolve import make_problem
from engine.problem.workspace import workspace_for
from engine.regression.scout import survey
from engine.regression.sums import solve_by_block
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, PAPER_PUT_VALUE, assert_close, every
from validation.oracles import black_scholes as oracles

EUROPEAN_VALUE = oracles.black_scholes(-1, 36, 40, 0.06, 0, 0.2, 1)


def paper_put(**settings):
    return price(PAPER_PUT, PAPER_MARKET, Simulation(**settings))


@pytest.mark.parametrize(
    ("settings", "loss"),
    [
        ({"method": "paper"}, 0.02),
        ({"method": "paper", "weights": Weights("in_the_money")}, 0.025),
        ({"method": "paper", "weights": Weights("boundary", beta=0.3, beta_final=0.05)}, 0.02),
        ({"method": "paper", "regression": Regression(degree=3, dates_per_block=1)}, 0.02),
        ({"method": "paper", "start": "pilot", "iterations": 10}, 0.015),
        ({"method": "paper", "variance_reduction": True, "start": "pilot"}, 0.02),
        ({"method": "longstaff_schwartz"}, 0.005),
        ({"method": "longstaff_schwartz", "variance_reduction": True, "paths": 20_000}, 0.005),
        ({"variance_reduction": False}, 0.005),
        ({"start": "european"}, 0.001),
        ({"iterations": 8}, 0.001),
        ({"regression": Regression(dates_per_block=5)}, 0.001),
        ({"weights": Weights("boundary", lambda_=1, mu=1, nu=0.5)}, 0.001),
    ],
)
def test_every_setting_prices_the_papers_put(settings, loss):
    result = paper_put(**settings)
    assert_close(result, PAPER_PUT_VALUE, below=loss)
    assert result.paths == settings.get("paths", 100_000) == result.convergence[-1].paths
    assert (result.convergence[-1].price, result.iterations) == (result.price, len(result.convergence))


def test_the_papers_first_iteration_is_european_and_one_iteration_is_warned_of():
    result = paper_put(method="paper", iterations=1)
    assert_close(result, EUROPEAN_VALUE)
    assert "European start" in result.warnings[0]


def test_price_weights_follow_the_papers_formula():
    equal, weighted = (paper_put(method="paper", iterations=4, weights=Weights(nu=nu)) for nu in (0, 0.99))
    by_iteration = np.diff([0] + [step.iteration * step.price for step in equal.convergence])
    variances = np.diff([0] + [(step.iteration * step.standard_error) ** 2 for step in equal.convergence])
    weights = 1 - (1 - np.tanh(0.99 * np.arange(4))) / 2
    assert weighted.price == pytest.approx(weights @ by_iteration / weights.sum(), rel=1e-12)
    assert weighted.standard_error == pytest.approx(np.sqrt(weights**2 @ variances) / weights.sum(), rel=1e-9)


def test_forgetting_the_european_iteration_improves_the_policy():
    def last_iteration(lambda_):
        *_, before, after = paper_put(method="paper", iterations=4, weights=Weights(lambda_=lambda_, nu=0)).convergence
        return 4 * after.price - 3 * before.price

    assert last_iteration(2) > last_iteration(0) + 0.01


def test_the_sums_and_the_block_solve_are_the_papers_regression():
    """Against NumPy's least squares on the same paths: 1, S, S², t, tS, tS², in the money, from a European start."""
    problem = make_problem(PAPER_PUT, PAPER_MARKET, Simulation("paper"))
    scaling, tiles = survey(problem, 10).scaling, 200
    lesson = Train(problem, problem.policy(scaling, is_fitted=False), scaling, np.zeros((51, 2)))(0, tiles * TILE)
    alpha = solve_by_block(problem, lesson.sums, 10)
    level_row = problem.paths.first_rows.record + LEVEL
    levels = np.hstack([workspace_for(problem).record(problem.paths, tile)[:, level_row] for tile in range(tiles)])
    times, block = np.arange(51)[:, np.newaxis] / 50 + 0 * levels, slice(21, 31)
    margins = np.exp(-0.06 * (1 - times)) * np.maximum(1 - levels[-1], 0) - (1 - levels)
    s, t, y = (array[block][levels[block] < 1] for array in (levels, times, margins))
    fitted = np.linalg.lstsq(np.column_stack([s**0, s, s * s, t, t * s, t * s * s]), y)[0]
    scaled = (0.85 - scaling[25, 0, 0]) * scaling[25, 1, 0]
    expected = fitted @ [1, 0.85, 0.85**2, 0.5, 0.5 * 0.85, 0.5 * 0.85**2]
    assert alpha[26, DECISION, :3] @ [1, scaled, scaled**2] == pytest.approx(expected, abs=1e-5)  # the ridge


def test_forward_and_backward_sweeps_give_the_same_price():
    problem = make_problem(Option("put", 40, 1, American()), PAPER_MARKET, Simulation())
    scaling, focus = survey(problem).scaling, np.zeros((problem.contract.machine.events, 2))
    policy = problem.policy(scaling, np.random.default_rng(1).normal(0, 1e-3, problem.policy(scaling).alpha.shape))
    backward, forward = Train(problem, policy, scaling, focus)(5, 1000).prices, Evaluate(problem, policy)(5, 1000)
    assert forward.mean == pytest.approx(backward.mean, rel=1e-12)


@pytest.mark.parametrize("settings", [{}, {"method": "paper", "iterations": 5}, {"target_error": 5e-5}])
def test_workers_never_change_a_digit(settings):
    first, *others = (
        price(PAPER_PUT, PAPER_MARKET, Simulation(workers=workers, **settings), ["exercise"]) for workers in (1, 2, 7)
    )
    for other in others:
        assert replace(other, coefficients=None) == replace(first, coefficients=None)
        assert other.coefficients.to_bytes() == first.coefficients.to_bytes()


@pytest.mark.parametrize("leaves", range(1, 8))
def test_the_sum_tree_adds_in_one_order_whatever_the_arrival(leaves):
    class Expression(str):
        def __add__(self, other):
            return Expression(f"({self}+{other})")

    totals = set()
    for order in itertools.permutations(range(leaves)):
        tree = SumTree(leaves)
        for leaf in order:
            tree.add(Expression(leaf), leaf)
        totals.add(tree.total)
    assert [total.replace("(", "").replace(")", "") for total in totals] == ["+".join(map(str, range(leaves)))]


@pytest.mark.parametrize("settings", [{}, {"variance_reduction": False}])
def test_the_spread_over_seeds_is_the_standard_error(settings):
    results = [paper_put(paths=20_000, seed=seed, **settings) for seed in range(200)]
    reported = np.sqrt(np.mean([result.standard_error**2 for result in results]))
    assert np.std([result.price for result in results], ddof=1) == pytest.approx(reported, rel=0.18)


@pytest.mark.parametrize("paths", [100, 101, 1234, 8193])
@pytest.mark.parametrize("method", ["tuned", "paper", "longstaff_schwartz"])
def test_every_path_asked_for_is_simulated(paths, method):
    result = paper_put(paths=paths, method=method)
    assert result.paths == (paths // 2 * 2 if method == "tuned" else paths)
    assert result.standard_error > 0
    too_few = "partly foresees them" if method == "longstaff_schwartz" else "fitted on only"
    assert paths > 101 or any(too_few in warning for warning in result.warnings)


def test_a_target_error_picks_the_paths():
    loose, tight = paper_put(target_error=1e-2), paper_put(target_error=3e-5)
    assert tight.standard_error <= 3e-5
    assert tight.paths > 10 * loose.paths
    assert not loose.warnings + tight.warnings
    assert_close(tight, PAPER_PUT_VALUE, below=1e-4)
    plain = paper_put(target_error=0.005, variance_reduction=False)
    assert 0.004 < plain.standard_error <= 0.005


def test_a_missed_target_is_a_warning():
    capped = paper_put(target_error=1e-9, paths=50_000)
    assert capped.paths == 50_000
    assert "cap of 50,000 paths" in capped.warnings[0]
    timed = paper_put(target_error=1e-9, time_limit=0.2)
    assert "time limit" in timed.warnings[0]
    assert_close(timed, PAPER_PUT_VALUE, below=0.001)


@pytest.mark.parametrize("method", ["tuned", "paper"])
def test_a_time_limit_too_short_for_anything_still_gives_a_price(method):
    result = paper_put(time_limit=1e-9, method=method)
    assert result.paths < 30_000
    assert result.warnings or abs(result.price - PAPER_PUT_VALUE) < 0.01


def test_work_beyond_the_limit_is_refused_before_or_as_soon_as_it_is_known():
    assert estimate_seconds(PAPER_PUT, PAPER_MARKET, Simulation(paths=10**9)) > 100
    for settings, field in (({"paths": 10**9}, "paths"), ({"target_error": 1e-8}, "target_error")):
        with pytest.raises(WorkLimitError) as refusal:
            price(PAPER_PUT, PAPER_MARKET, Simulation(**settings), run=Run(work_limit=10))
        assert refusal.value.field == f"simulation.{field}"


def test_longstaff_schwartz_states_its_memory_limit():
    with pytest.raises(InputError, match="2 GiB"):
        paper_put(method="longstaff_schwartz", paths=10_000_000)


@pytest.mark.parametrize("workers", [1, 2])
def test_progress_rises_and_a_run_can_be_cancelled(workers):
    cancel, seen = threading.Event(), []

    def watch(progress):
        seen.append(progress)
        if len(seen) >= 4 and progress.estimate:
            cancel.set()

    with pytest.raises(Cancelled):
        price(PAPER_PUT, PAPER_MARKET, Simulation(paths=10**9, workers=workers), run=Run(watch, cancel))
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert 0 < fractions[-1] < 0.5
    assert_close(seen[-1].estimate, PAPER_PUT_VALUE, below=0.002)


def test_a_cancellation_is_heard_inside_a_chunk():
    """The dual of so many dates is long work even for one outer path."""
    cancel, option = threading.Event(), Option("put", 40, 1, Bermudan(every(1200)))

    def cancel_once_priced(progress):
        if progress.convergence and progress.convergence[-1].paths == 1000:
            threading.Timer(0.3, cancel.set).start()

    with pytest.raises(Cancelled):
        price(option, PAPER_MARKET, Simulation(paths=1000), ["bounds"], run=Run(cancel_once_priced, cancel))
