"""Waves through a tree of real Dask workers, several deep. They share this process, and talk over loopback."""

import sys
import threading

import numpy as np
import pytest
from distributed import LocalCluster

from engine import Cancelled, ClusterError, InputError
from engine.execution import cluster as cluster_module
from engine.execution import relay, waves
from engine.execution.chunks import Chunks
from engine.execution.cluster import Cluster
from engine.execution.threads import Threads
from engine.execution.waves import Dealer
from tests.engine.cluster_probes import Spell, runs_on
from tests.processes import wait_for


@pytest.fixture(scope="module")
def local():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=7, threads_per_worker=2, processes=False, scheduler_kwargs={"dashboard": False}, **options
    ) as started:
        yield started
        cluster_module._clients.pop(started.scheduler_address).close()


@pytest.fixture
def cancel():
    return threading.Event()


@pytest.fixture
def cluster(local, cancel):
    opened = Cluster(local.scheduler_address, cancel)
    yield opened
    opened.close()


def ignore(share):
    pass


def chunks_of(count, seconds=0.05):
    return Chunks(0, count, 1, count * seconds)


def on_one_thread(count, arrays=()):
    return Threads(1, None).total(Spell(arrays=list(arrays)), chunks_of(count), ignore)


def runs(local):
    return [run for worker in list(local.workers.values()) for run in runs_on(worker)]


def busy(local):
    return sum(run.orders_under_way for run in runs(local))


@pytest.mark.parametrize("count", [2, 3, 13, 64, 257, 1000])
def test_the_workers_add_in_the_order_of_one_thread(cluster, count):
    shares = []
    assert cluster.total(Spell(), chunks_of(count), shares.append) == on_one_thread(count)
    assert shares == sorted(shares)
    assert count < 1000 or 0 < shares[-1] < 1


def test_an_array_goes_to_each_worker_once_and_again_when_it_changes(local, cluster, monkeypatch):
    kept, changed, sent, for_wire = np.arange(50_000.0), np.ones(40_001), [], relay.for_wire
    for module in (relay, cluster_module):
        monkeypatch.setattr(module, "for_wire", lambda part: sent.append(len(part)) or for_wire(part))
    for _ in range(3):
        changed *= 2
        task = Spell(arrays=[kept, changed])
        assert cluster.total(task, chunks_of(600), ignore) == on_one_thread(600, task.arrays)
    assert (sent.count(kept.nbytes), sent.count(changed.nbytes)) == (7, 3 * 7)
    assert max(len(run.parts) for run in runs(local)) == 3
    cluster.close()
    wait_for(lambda: not any(run.parts or run.task[1] for run in runs(local)))


def test_a_cancellation_stops_every_worker_in_mid_chunk(local, cluster, cancel):
    with pytest.raises(Cancelled):
        cluster.total(Spell(60), chunks_of(28), lambda share: busy(local) == 7 and cancel.set())
    cluster.close()
    wait_for(lambda: all(frame.f_code is not Spell.__call__.__code__ for frame in sys._current_frames().values()), 10)


def test_an_error_far_down_the_tree_comes_back_with_its_field(cluster):
    with pytest.raises(InputError, match="No such path") as raised:
        cluster.total(Spell(fails_at=27), chunks_of(28), ignore)
    assert raised.value.field == "product"


def test_two_runs_at_once_keep_their_own_tasks(local, cluster):
    arrays, results, other = [np.arange(20_000.0)], [], Cluster(local.scheduler_address, None)
    thread = threading.Thread(target=lambda: results.append(other.total(Spell(0.01, arrays), chunks_of(300), ignore)))
    thread.start()
    assert cluster.total(Spell(0.01), chunks_of(300), ignore) == on_one_thread(300)
    thread.join()
    other.close()
    assert results == [on_one_thread(300, arrays)]


def test_workers_that_forgot_the_run_or_restarted_are_sent_it_again(local, cluster, monkeypatch):
    monkeypatch.setattr(relay, "_KEPT_SECONDS", 0.05)
    before, task = len(runs(local)), Spell(0.05, [np.arange(20_000.0)])
    assert cluster.total(task, chunks_of(28), ignore) == on_one_thread(28, task.arrays)
    wait_for(lambda: len(runs(local)) == before)
    monkeypatch.undo()
    assert cluster.total(task, chunks_of(28), ignore) == on_one_thread(28, task.arrays)
    for worker in local.workers.values():
        del worker.handlers[cluster._operation]
    assert cluster.total(task, chunks_of(28), ignore) == on_one_thread(28, task.arrays)


def test_work_that_always_loses_its_worker_is_an_error(cluster, monkeypatch):
    async def lose(self, order, state):
        raise relay.WorkerLostError(order.team[-1].address)

    monkeypatch.setattr(relay.Relay, "_carry_out", lose)
    with pytest.raises(ClusterError, match="lost a worker 6 times"):
        cluster.total(Spell(), chunks_of(28), ignore)


@pytest.mark.parametrize("place", [4, 0])
def test_a_worker_that_others_hang_from_may_go(local, cluster, place):
    address = list(cluster._threads)[place]
    victims = [worker for worker in local.workers.values() if worker.address == address]

    def stop_one(share):
        if victims and busy(local) == len(cluster._threads):
            local.sync(victims.pop().close)

    assert cluster.total(Spell(0.1), chunks_of(60), stop_one) == on_one_thread(60)
    assert not victims


def test_waves_cover_every_chunk_once_whatever_the_cluster():
    random = np.random.default_rng(0)
    for _ in range(300):
        threads = {str(at): int(count) for at, count in enumerate(random.choice([1, 3, 64], random.integers(1, 40)))}
        chunks, dealer, done = chunks_of(int(2 ** random.uniform(1, 13)), 10 ** random.uniform(-3, 0)), Dealer(), 0
        parts = [("task", int(10 ** random.uniform(2, 8)))]
        while done < len(chunks):
            team = dealer.deal(Spell, parts, chunks, done, threads, int(random.integers(2)))
            assert len({share.address for share in team}) == len(team)
            for share in team:
                assert done == share.first < share.stop
                done = share.stop
            dealer.learn(Spell, chunks, {share.address: (4, random.uniform(0.1, 9)) for share in team}, parts[0][1])
        assert done == len(chunks)


def test_shares_follow_the_threads_and_then_the_speeds():
    dealer, chunks, threads = Dealer(), chunks_of(10**5, 0.01), {"a": 1, "b": 1, "c": 2}

    def fractions():
        team = dealer.deal(Spell, [("task", 100)], chunks, 0, threads)
        return [(share.stop - share.first) / team[-1].stop for share in team]

    assert fractions() == pytest.approx([1 / 4, 1 / 4, 2 / 4], abs=0.01)
    dealer.learn(Spell, chunks, {"a": (100, 1.0), "b": (100, 3.0), "c": (100, 1.0)}, 100)
    assert fractions() == pytest.approx([3 / 10, 1 / 10, 6 / 10], abs=0.01)


def test_a_thousand_workers_are_ten_messages_deep():
    def depth(size):
        return max((1 + depth(len(range(size)[branch])) for branch in waves.branches(size)), default=0)

    assert depth(1024) == 10
