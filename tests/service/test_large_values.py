"""Warm starts and results of any size, on a Redis that takes no value over 1 MiB."""

import asyncio
import json
import random

from service.jobs import keys
from service.jobs.pieces import PIECE_BYTES, cut
from service.jobs.reader import JobReader
from service.jobs.record import JobState
from service.jobs.store import JobStore, Submission
from service.jobs.writer import LARGEST_WHOLE_RESULT, JobWriter
from service.schemas import parse_price
from service.settings import Settings
from service.store.connections import Connections
from service.store.room import Room
from tests.service.trades import finished, job_when, put, result_of, slow_put, submit, untimed

SMALL_VALUES = "proto-max-bulk-len 1mb"


def prices(result):
    return [untimed(item["result"]) for item in result["results"]]


def test_a_book_keeps_large_warm_starts_and_a_refused_result_fails_its_job(start_redis, start_service):
    server = start_redis(SMALL_VALUES)
    first = start_service(AMC_REDIS_URL=server.url)
    assert first.client.post("/price", json=put("shared")).json()["warm_start"]["stored"]
    (entry,) = first.client.get("/coefficients/shared").json()["entries"]
    book = [put("shared", paths=2000)] * (2**20 // entry["size_bytes"] + 1)
    alone = untimed(first.client.post("/price", json=book[0]).json())
    assert alone["warm_start"]["used"]

    job_id = submit(first.client, {"requests": [slow_put(), *book]})
    assert job_when(first.client, job_id, lambda job: job["progress"] > 0)["status"] == "running"
    assert first.stop() == 0
    assert int(server.client.hget(keys.job(job_id), "pins:pieces")) >= 2

    server.client.delete(*server.client.keys("amc:coefficients:*"))
    client = start_service(AMC_REDIS_URL=server.url).client
    assert prices(result_of(client, job_id))[1:] == [alone] * len(book)
    assert sorted(server.client.hkeys(keys.job(job_id))) == [b"indexes", b"kept", b"result", b"sequence", b"state"]

    # Redis hangs up on this result, as it would in an outage, but goes on taking heartbeats.
    refused = finished(client, submit(client, {"requests": [{}] * 5000}))
    assert (refused["status"], refused["error"]["status"]) == ("failed", 503)
    assert "proto-max-bulk-len" in refused["error"]["detail"]


def test_a_very_large_result_is_stored_in_pieces_and_read_whole(start_redis):
    result = json.dumps(random.Random(1).randbytes(LARGEST_WHOLE_RESULT // 2).hex()).encode()

    async def write_and_read(url):
        async with Connections(url).open() as redis:
            store, reader = JobStore(redis, Settings(), Room()), JobReader(redis)
            job_id = await store.submit(Submission(JobState.new(parse_price(put())), b"{}", "", 1), None)
            writer = JobWriter(await store.claim(job_id), store, asyncio.get_running_loop())
            await asyncio.to_thread(writer.succeed, result)
            page = await reader.page(ids=[], status=None, instrument_key=None, cursor=None, limit=1, results=True)
            return [await reader.json(job_id), *page.jobs]

    jobs = asyncio.run(write_and_read(start_redis(SMALL_VALUES).url))
    assert [job.endswith(b'"result":%s}' % result) for job in jobs] == [True, True]


def test_pieces_join_to_what_was_cut():
    parts = [random.Random(size).randbytes(size) for size in (0, 5, PIECE_BYTES - 5, 0, 2 * PIECE_BYTES + 1, 3)]
    pieces = list(cut(parts))
    assert list(map(len, pieces)) == [PIECE_BYTES] * 3 + [4]
    assert b"".join(pieces) == b"".join(parts)
