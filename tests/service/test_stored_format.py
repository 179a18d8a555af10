"""Jobs stored in format 1 stay readable and runnable. The fixtures are real stores' content: never rewrite them."""

import json
from pathlib import Path

import pytest

from service.jobs import keys
from tests.service.trades import PUT_PRICE, put, result_of, submit

FIXTURES = Path(__file__).parent / "fixtures"
STORED = json.loads((FIXTURES / "jobs-format-1.json").read_text())
# A service killed during a book with pinned warm starts, with another job in its queue of pickled messages.
QUEUED = json.loads((FIXTURES / "jobs-format-1-queued.json").read_text())


def restore(redis, stored):
    redis.mset(stored["string"])
    for key, fields in stored["hash"].items():
        redis.hset(key, mapping=fields)
    for key, scores in stored["zset"].items():
        redis.zadd(key, scores)
    for key, messages in stored.get("stream", {}).items():
        for message in messages:
            redis.xadd(key, {name: text.encode("latin-1") for name, text in message.items()})


def test_jobs_of_format_1_are_listed_resumed_and_run(redis_server, start_service):
    restore(redis_server.client, STORED)
    client = start_service(AMC_REDIS_URL=redis_server.url).client

    jobs = {job["instrument_key"]: job for job in client.get("/jobs").json()["jobs"]}
    assert list(jobs) == ["queued", "interrupted", "succeeded"]
    (stored_result,) = (json.loads(fields["result"]) for fields in STORED["hash"].values() if "result" in fields)
    assert jobs["succeeded"]["result"] == stored_result
    assert client.get("/jobs?instrument_key=succeeded&status=succeeded").json()["jobs"] == [jobs["succeeded"]]
    again = submit(client, put("succeeded", paths=2000), headers={"Idempotency-Key": "stored"})
    assert again == jobs["succeeded"]["id"]

    for name in ("queued", "interrupted"):
        result = result_of(client, jobs[name]["id"])
        assert result["price"] == pytest.approx(PUT_PRICE, abs=0.02)
        # Its coefficients go under the day on which it was submitted.
        (entry,) = client.get(f"/coefficients/{name}").json()["entries"]
        assert entry["valuation_date"] == jobs[name]["created_at"][:10]


def test_an_earlier_queue_drains_with_its_pinned_warm_starts_and_is_never_unpickled(redis_server, start_service):
    redis = redis_server.client
    restore(redis, QUEUED)
    (stream,) = QUEUED["stream"]
    messages = redis.xrange(stream)
    # Ahead of them are a job whose record was evicted and one that is damaged, neither of which may block the queue.
    redis.zadd(keys.with_status("queued"), {"evicted": -2, "damaged": -1})
    redis.hset(keys.job("damaged"), mapping={"state": "{", "sequence": -1})
    redis.config_resetstat()
    client = start_service(AMC_REDIS_URL=redis_server.url, AMC_CONCURRENT_JOBS=1).client

    waiting, book = (job["id"] for job in client.get("/jobs").json()["jobs"])
    pinned, bad, cold = result_of(client, book)["results"]
    # Its entry is no longer stored, so only the pin can have kept this run from starting cold and storing its own.
    assert "Nothing is stored" not in (pinned["result"]["warm_start"]["reason"] or "")
    assert (pinned["result"]["warm_start"]["stored"], cold["result"]["warm_start"]["stored"]) == (False, True)
    assert bad["error"]["status"] == 422
    assert result_of(client, waiting)["price"] == pytest.approx(pinned["result"]["price"], abs=0.02)
    assert not [name for name in redis.info("commandstats") if name.startswith("cmdstat_x")]
    assert redis.xrange(stream) == messages
