"""A long batch is judged on a sample of its trades."""

import random
import threading

import pytest

import engine
from service import valuation
from service.batch import Book
from service.pricing import Pricer
from service.schemas import RequestError, parse_batch
from service.settings import Settings
from service.work_limit import UNLIMITED, job_limit
from tests.service.heavy import SURFACE, option
from tests.service.trades import put


def mixed_book(count):
    draw = random.Random(count)
    return [put(f"trade {n}", spot=draw.uniform(20, 90), paths=draw.randrange(10_000, 400_000)) for n in range(count)]


def work_of(trades):
    return Book(parse_batch({"requests": trades}), UNLIMITED).seconds


def check(trades, limit, cancel=None):
    Pricer(limit=job_limit(Settings(max_job_work=limit))).check(parse_batch({"requests": trades}), cancel)


def test_a_long_book_well_within_the_limit_builds_few_of_its_trades(monkeypatch):
    built = []
    estimate = valuation.estimate_cost
    monkeypatch.setattr(valuation, "estimate_cost", lambda request: built.append(1) or estimate(request))
    check(mixed_book(10_000), 86_400)
    assert 0 < len(built) < 250


@pytest.mark.parametrize(("count", "error"), [(20, 0.001), (100, 0.001), (500, 0.03)])
def test_near_the_limit_the_verdict_is_that_of_the_whole_book(count, error):
    trades = mixed_book(count)
    work = work_of(trades)
    check(trades, (1 + error) * work)
    with pytest.raises(RequestError, match="AMC_MAX_JOB_WORK"):
        check(trades, (1 - error) * work)


def test_a_few_costly_trades_are_found_among_many_cheap_ones():
    trades, costly = mixed_book(1000), put(paths=10**10)
    trades[333] = trades[777] = costly
    with pytest.raises(RequestError):
        check(trades, 1.5 * work_of([costly]))


def test_bad_trades_and_those_too_large_by_themselves_refuse_nothing():
    check([*mixed_book(300), put(paths=10**10), put(spot=float("nan")), put(spot=10**400), None, [], "x"], 100)


def test_building_trades_that_are_then_refused_counts_as_work():
    too_long = {"product": option(0, style="bermudan", times={"count": 5000}), "market": SURFACE}
    too_long["simulation"] = {"paths": 10**7}
    check([too_long], 120)
    with pytest.raises(RequestError, match="AMC_MAX_JOB_WORK"):
        check([too_long] * 10_000, 120)


def test_trades_whose_fault_shows_only_once_they_are_built_stop_the_building(monkeypatch):
    monkeypatch.setattr("service.batch.check_batch", lambda batch, limit: {})
    late = {"product": option(0, style="bermudan", times={"count": 5000}), "market": SURFACE, "outputs": ["cash_flows"]}
    # By the cost model, which sees only their parsing, these are within the limit.
    with pytest.raises(RequestError, match="requests"):
        Book(parse_batch({"requests": [late] * 100}), job_limit(Settings(max_job_work=0.1)))


def test_bad_trades_in_the_sample_do_not_hide_the_rest():
    trades = [put(spot=-1 if position % 50 == 0 else 1) for position in range(300)]
    with pytest.raises(RequestError):
        check(trades, 100 * work_of([put(spot=1)]))


def test_the_check_stops_when_its_client_has_left():
    left = threading.Event()
    left.set()
    with pytest.raises(engine.Cancelled):
        check(mixed_book(300), 86_400, left)
