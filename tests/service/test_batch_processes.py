"""A long book runs on processes, which change no digit and whose death costs nothing."""

import psutil

from service.batch_processes import FEWEST_TRADES
from tests.processes import wait_for
from tests.service.trades import job_when, put, result_of, submit, untimed


def batch_processes(service):
    children = psutil.Process(service.process.pid).children()
    return [child for child in children if child.status() != "zombie" and "popen_loky" in " ".join(child.cmdline())]


def test_a_long_book_has_the_digits_of_its_single_trades_even_if_a_process_dies(start_service):
    service = start_service()
    client = service.client
    book = [put(spot=30 + index / 50, paths=200) for index in range(FEWEST_TRADES + 1)]
    book[7] = put(spot=-1)

    def prices(job_id):
        return [untimed(item.get("result", {})) for item in result_of(client, job_id)["results"]]

    interrupted = submit(client, {"requests": book})
    job_when(client, interrupted, lambda job: job["progress"] > 0)
    wait_for(lambda: batch_processes(service))[0].kill()
    on_threads = prices(interrupted)
    assert [index for index, result in enumerate(on_threads) if not result] == [7]
    assert on_threads[-1] == untimed(client.post("/price", json=book[-1]).json())

    # The first of these starts new processes, which are at work by the second.
    for _ in range(2):
        assert prices(submit(client, {"requests": book})) == on_threads
    processes = batch_processes(service)
    assert sum(process.io_counters().write_count for process in processes) > FEWEST_TRADES / 10

    service.kill()
    wait_for(lambda: not any(process.is_running() and process.status() != "zombie" for process in processes))
