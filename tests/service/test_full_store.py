"""A store that fills up, in memory or on disk, stops taking jobs, says why, and lets the accepted ones finish."""

import contextlib
import json
import subprocess
from pathlib import Path

import pytest

from tests.processes import wait_for
from tests.service.trades import endless_put, finished, metric, problem, put, result_of, submit, under_way

MIB = 2**20
PADDED = json.dumps(put()).ljust(500_000)


def submit_until_refused(client):
    accepted = []
    while (response := client.post("/jobs", content=PADDED)).status_code == 202:
        accepted.append(response.json()["id"])
        assert len(accepted) < 100
    assert response.status_code in (429, 503), response.text
    return accepted


def test_a_full_redis_still_cancels_claims_and_finishes(start_redis, start_service):
    server = start_redis("maxmemory 12mb", "maxmemory-policy noeviction")
    service = start_service(AMC_REDIS_URL=server.url, AMC_CONCURRENT_JOBS=1)
    client = service.client
    blocker, repeated = submit(client, endless_put()), {"Idempotency-Key": "before it filled"}
    under_way(client, blocker)
    keyed = submit(client, put("keyed"), headers=repeated)
    problem(client.post("/jobs", content=json.dumps(put()).ljust(10 * MIB)), 413)

    # A book holds room for its results.
    book = submit(client, {"requests": [{}] * 3000})
    problem(client.post("/jobs", json=put()), 429)
    client.delete(f"/jobs/{book}")

    accepted = submit_until_refused(client)
    assert len(accepted) > 5
    assert "OOM" not in str(server.client.info("errorstats"))

    # Another user of the server takes more than is left.
    server.client.config_set("maxmemory", 0)
    server.client.mset({f"other:{number}": b"x" * MIB for number in range(13)})
    server.client.config_set("maxmemory", 12 * MIB)
    assert "full" in problem(client.post("/jobs", json=put()), 503)["detail"]
    assert submit(client, put("keyed"), headers=repeated) == keyed
    assert metric(client, "amc_store_up") == 0
    assert metric(client, "amc_store_memory_ratio") > 1
    assert "Redis is full" in service.log()

    assert client.delete(f"/jobs/{blocker}").json()["status"] == "cancelled"
    assert "full" in result_of(client, keyed)["warm_start"]["reason"]
    assert {finished(client, job_id)["status"] for job_id in accepted} == {"succeeded"}

    server.client.delete(*server.client.keys("other:*"))
    assert metric(client, "amc_store_up") == 1
    assert result_of(client, submit(client, put("keyed")))["warm_start"]["stored"]


def test_the_embedded_store_is_bounded_and_names_a_full_disk(start_service, tmp_path):
    # A small file system of the service's own, which the test reaches through /proc.
    mount = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=128m amc "$0" && exec "$@"']
    if subprocess.run(["env", *mount, tmp_path, "true"], capture_output=True).returncode:
        pytest.skip("This needs Linux with user namespaces.")
    settings = {"AMC_DATA_DIR": tmp_path, "AMC_MAX_STORE_BYTES": 10 * MIB, "AMC_CONCURRENT_JOBS": 1}
    service = start_service(wrapper=[*mount, tmp_path], **settings)
    client = service.client
    blocker = submit(client, endless_put())
    under_way(client, blocker)
    accepted = submit_until_refused(client)
    assert 5 < len(accepted) < 17

    filler = Path(f"/proc/{service.process.pid}/root{tmp_path}/filler")
    with filler.open("wb", buffering=0) as file, contextlib.suppress(OSError):
        for _ in range(129):
            file.write(bytes(MIB))
    assert "disk is full" in service.wait_for_record("The embedded store has died")["message"]
    assert metric(client, "amc_store_up") == 0
    problem(client.post("/jobs", json=put()), 503)
    assert client.post("/price", json=put("on a full disk")).is_success

    filler.unlink()
    wait_for(lambda: client.delete(f"/jobs/{blocker}").is_success)
    assert {finished(client, job_id)["status"] for job_id in accepted} == {"succeeded"}
    assert metric(client, "amc_store_up") == 1
    assert "Traceback" not in service.log()
