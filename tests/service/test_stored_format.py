"""Jobs stored in format 1 stay readable and runnable. The fixture is a real store's content: never rewrite it."""

import json
from pathlib import Path

import pytest

from tests.service.trades import PUT_PRICE, put, result_of, submit

STORED = json.loads((Path(__file__).parent / "fixtures/jobs-format-1.json").read_text())


def test_jobs_of_format_1_are_listed_resumed_and_run(redis_server, start_service):
    redis_server.client.mset(STORED["string"])
    for key, fields in STORED["hash"].items():
        redis_server.client.hset(key, mapping=fields)
    for key, scores in STORED["zset"].items():
        redis_server.client.zadd(key, scores)
    # The queue's own keys are left out, so this also shows that jobs which it has lost are offered again.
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
