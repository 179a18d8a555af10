"""The estimates of time and memory against counted work and counted allocations, and the limits that rest on them."""

import random
import threading
import tracemalloc
from collections import Counter
from dataclasses import replace

import pytest

import engine
from engine import American, Bermudan, CallableNote, KnockIn, Option, Run, Simulation, Trade
from engine.base.sampling import Measured, Outline, stand_ins
from engine.counterparty.admission import NettingSet
from engine.counterparty.profile import exposure_cost
from engine.execution import threads
from engine.execution.cost import Memory
from engine.iteration import learner
from engine.pricing import price_cost
from engine.problem import resolve, workspace
from engine.regression.boundary import BoundaryProbe
from engine.regression.sums import RegressionSums
from tests.engine.cases import PAPER_MARKET, PAPER_PUT, every, flat
from tests.engine.workloads import draw
from validation import markets, rates
from validation.dice import Dice

SURFACE = markets.local_volatility(Dice("cost", 0, 0), 1.0)
SPOT = SURFACE.assets[0].spot
DAILY = Option("put", 40, 1, Bermudan(every(5000)))


def spy(monkeypatch, owner, name, on_call):
    original = getattr(owner, name)

    def call(*arguments, **keywords):
        on_call(*arguments, **keywords)
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, call)


@pytest.fixture
def work(monkeypatch):
    """What is really done, at the sweeps' prices for each path and the least that the rest could cost."""
    counted, problems = Counter(), {}
    spy(monkeypatch, workspace.Workspace, "__init__", lambda space, problem: problems.update({space: problem}))

    def swept(space, count, is_backward, is_replay=False):
        problem = problems[space]
        seconds = problem.backward_seconds if is_backward else problem.forward_seconds
        counted["sweeps"] += 256 * -(-count // 256) * (seconds - is_replay * problem.simulation_seconds)

    def forward(space, paths, policy, tile, count, course=None, starts=0):
        if course is None or course.resumes_at < 0:
            swept(space, count, False, is_replay=course is not None and len(course.mark_row) > 0)

    spy(monkeypatch, workspace.Workspace, "sweep_forward", forward)
    spy(monkeypatch, workspace.Workspace, "sweep_backward", lambda space, *given: swept(space, given[-1], True))
    spy(monkeypatch, RegressionSums, "zeros", lambda problem: counted.update(sums=2e-10 * problem.sum_bytes))
    spy(monkeypatch, learner.Learner, "run", lambda *_: counted.update(rounds=1e-4))
    spy(monkeypatch, BoundaryProbe, "locate", lambda *_: counted.update(probes=1e-4))
    spy(monkeypatch, learner, "solve_by_block", lambda *_: counted.update(block_solves=1e-4))
    spy(monkeypatch, resolve, "Problem", lambda **_: counted.update(problems=1e-3))
    return counted


@pytest.mark.parametrize("number", range(32))
def test_the_estimate_covers_the_work_that_is_counted(number, work):
    request = draw(number, 0.15)
    if request.simulation.time_limit:  # how far that gets depends on the machine
        request = replace(request, simulation=replace(request.simulation, time_limit=None, paths=40_000))
    run, estimate = request.ready(), request.cost().seconds
    work.clear()
    run(work_limit=1.05 * estimate)  # noisy Greeks take what a limit leaves
    assert 0 < work.total() <= 1.25 * estimate, (request, work)


def test_noisy_greeks_take_more_paths_but_never_beyond_the_work_limit(work):
    note, market = CallableNote(100, 1, [100], knock_in=KnockIn(0.65, every(250))), flat(68, 0.03, 0, 0.35)
    simulation, errors = Simulation(paths=20_000), []
    estimate = engine.estimate_seconds(note, market, simulation, ["greeks"])
    for limit in (estimate, 8 * estimate):
        work.clear()
        result = engine.price(note, market, simulation, ["greeks"], run=Run(work_limit=limit))
        assert work.total() <= 1.25 * limit
        assert "gamma" in result.warnings[0]
        errors.append(result.greeks.gamma[0].standard_error)
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    ("simulation", "outputs"),
    [
        (Simulation(paths=2000, iterations=400), ()),
        (Simulation(paths=2000, iterations=200), ("greeks",)),
        (Simulation("paper", 400), ()),
        (Simulation(paths=300_000, start="european"), ("exercise",)),
    ],
)
def test_the_estimate_is_not_far_above_the_work_either(simulation, outputs, work):
    engine.price(PAPER_PUT, PAPER_MARKET, simulation, outputs)
    assert 0.2 < work.total() / engine.estimate_seconds(PAPER_PUT, PAPER_MARKET, simulation, outputs) <= 1


def test_many_iterations_are_refused_by_name():
    with pytest.raises(engine.WorkLimitError) as refusal:
        engine.price(DAILY, PAPER_MARKET, Simulation(paths=40_000, iterations=9000), run=Run(work_limit=120))
    assert refusal.value.field == "simulation.iterations"


def test_progress_keeps_up_with_iterations_of_a_few_paths():
    seen, simulation = [], Simulation(paths=8000, iterations=1000)
    result = engine.price(PAPER_PUT, PAPER_MARKET, simulation, run=Run(on_progress=seen.append))
    assert all(abs(each.fraction - len(each.convergence) / result.iterations) < 0.1 for each in seen)
    assert seen[-1].fraction > 0.3


def test_a_warm_start_counts_its_audit():
    few = Simulation(paths=2000)
    stored = engine.price(PAPER_PUT, PAPER_MARKET, few).coefficients
    cold, warm = (engine.estimate_seconds(PAPER_PUT, PAPER_MARKET, few, warm_start=each) for each in (None, stored))
    assert warm > 1.1 * cold


@pytest.mark.parametrize("number", range(100, 112))
def test_the_memory_estimate_covers_what_is_allocated(number):
    request = draw(number, 0.1)
    run = request.ready()
    run()  # loads kernels and fills caches
    tracemalloc.start()
    try:
        run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 1.2 * request.cost().memory.least + 4 * 2**20, request


def test_a_run_takes_fewer_workers_to_fit_its_memory_and_keeps_its_digits(monkeypatch):
    simulation, asked = Simulation(paths=20_000, workers=4), []
    memory = price_cost(PAPER_PUT, PAPER_MARKET, simulation, ()).memory
    spy(monkeypatch, threads.Threads, "__init__", lambda _, workers, cancel: asked.append(workers))
    limits = (None, memory.least + 1.5 * memory.per_worker, memory.least)
    prices = {engine.price(PAPER_PUT, PAPER_MARKET, simulation, run=Run(memory_limit=each)).price for each in limits}
    assert (asked, len(prices)) == ([4, 2, 1], 1)


@pytest.mark.parametrize(
    ("product", "simulation", "field", "remedy"),
    [
        (DAILY, Simulation(), "product", "fewer dates"),
        (PAPER_PUT, Simulation("longstaff_schwartz"), "simulation.paths", "use tuned"),
    ],
)
def test_too_much_memory_is_refused_with_its_cause(product, simulation, field, remedy):
    with pytest.raises(engine.MemoryLimitError, match=remedy) as refusal:
        engine.price(product, PAPER_MARKET, simulation, run=Run(memory_limit=50 * 2**20))
    assert refusal.value.field == field


def puts(count, maturities=(1.0,), exercise=engine.European()):  # noqa: B008
    return [
        Trade(Option("put", SPOT * (0.8 + n / 5000), maturities[n % len(maturities)], exercise)) for n in range(count)
    ]


def built(trades, model, times, simulation=Simulation()):  # noqa: B008
    return NettingSet(trades, model, times, simulation, None, None).build(Run())[0]


def test_trades_on_the_same_dates_share_the_models_tables(monkeypatch):
    calls = []
    spy(monkeypatch, engine.LocalVolatility, "dynamics", lambda *_: calls.append(1))
    positions = built(puts(60, every(20)), SURFACE, every(4)).common.positions
    assert len({id(position.problem.dynamics) for position in positions}) == 20
    assert len(calls) <= 2 * 20 + 2  # a grid of its own for each closed form, and the common paths'


def test_trades_on_one_of_several_assets_share_its_tables():
    model = markets.local_volatility(Dice("cost", 0, 1), 1.0, assets=2)
    trades = [Trade(Option("put", model.assets[n % 2].spot + n, 1), asset=n % 2) for n in range(6)]
    dynamics = [position.problem.dynamics for position in built(trades, model, every(4)).common.positions]
    assert dynamics[0] is dynamics[2] is dynamics[4] is not dynamics[1] is dynamics[3]


def mixed_set(market):
    dice = Dice("cost", 0, 2)
    if market == "rates":
        curve = rates.hull_white(dice)
        swaptions = [Trade(rates.swaption(dice, curve, is_bermudan=True)) for _ in range(30)]
        return [*(Trade(rates.swap(dice, curve)) for _ in range(300)), *swaptions], curve, every(40, 10)
    if market == "heston":
        return [*puts(300, every(7)), *puts(6, (0.5, 1.0), American())], markets.heston(dice, 1.0), every(24)
    return puts(80, every(3)), SURFACE, every(100)


@pytest.mark.parametrize("market", ["rates", "heston", "surface"])
def test_a_sample_forecasts_the_whole_set_in_any_order(market):
    trades, model, times = mixed_set(market)
    whole, forecast = built(trades, model, times).cost, exposure_cost(trades, model, times, Simulation())
    assert forecast.seconds == pytest.approx(whole.seconds, rel=0.2)
    assert forecast.memory.least == pytest.approx(whole.memory.least, rel=0.2)
    assert exposure_cost(random.Random(0).sample(trades, len(trades)), model, times, Simulation()) == forecast


def test_repeats_of_one_trade_cost_what_one_does():
    one, many = (exposure_cost(puts(1) * count, SURFACE, every(4), Simulation()) for count in (1, 5000))
    assert one == many


def test_every_trade_has_one_stand_in_however_many_kinds_there_are():
    chance = random.Random(0)
    outlines, measured = [Outline(chance.randrange(500), chance.uniform(1, 1e4)) for _ in range(3000)], []
    runs = stand_ins(outlines, lambda index: measured.append(index) or Measured(outlines[index].size, 0.01))
    assert sorted(index for run in runs.values() for index in run) == list(range(3000))
    assert sorted(runs) == sorted(measured)
    assert len(measured) < 60


def test_a_set_that_its_sample_misjudged_stops_building_at_twice_the_limit(monkeypatch):
    trades, calls = puts(2000), []
    of_one = exposure_cost(trades[:1], PAPER_MARKET, every(400), Simulation(paths=100))
    monkeypatch.setattr(NettingSet, "forecast", lambda _: replace(of_one, memory=Memory()))
    spy(monkeypatch, resolve, "Problem", lambda **_: calls.append(1))
    with pytest.raises(engine.MemoryLimitError):
        engine.exposure(trades, PAPER_MARKET, every(400), run=Run(memory_limit=8 * 2**20))
    assert len(calls) < 200


def test_too_many_distinct_dates_are_refused_before_any_trade_is_built(monkeypatch):
    calls = []
    spy(monkeypatch, resolve, "Problem", lambda **_: calls.append(1))
    with pytest.raises(engine.InputError, match="distinct dates"):
        engine.exposure(puts(400, [1 + n / 997 for n in range(400)], American()), PAPER_MARKET, [0.5])
    assert not calls


@pytest.mark.parametrize("limit", [None, 1e9])
def test_cancelling_stops_the_building(monkeypatch, limit):
    cancel, calls = threading.Event(), []
    spy(monkeypatch, resolve, "Problem", lambda **_: calls.append(1) or (len(calls) == 3 and cancel.set()))
    with pytest.raises(engine.Cancelled):
        engine.exposure(puts(500), SURFACE, every(4), run=Run(cancel=cancel, work_limit=limit))
    assert len(calls) == 3
