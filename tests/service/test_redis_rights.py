"""The service under a Redis ACL: the documented one, the least one, and one that is not enough."""

import re

from service.store.health import COMMANDS
from tests.processes import ROOT, wait_for
from tests.service.trades import endless_put, finished, metric, problem, put, result_of, submit

DOCUMENTED = re.search(r"^ACL SETUSER amc (.+)$", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)[1].split()
LEAST = ["-@all", "+eval", "+hello", "+client", *(f"+{command.split()[0]}" for command in COMMANDS)]


def use_everything(client, key):
    book = submit(client, {"requests": [put(key), put()]}, headers={"Idempotency-Key": key})
    assert result_of(client, book)["results"][0]["result"]["warm_start"]["stored"]
    assert client.delete(f"/jobs/{submit(client, endless_put())}").json()["status"] == "cancelled"
    job = finished(client, submit(client, put(key)))
    found = client.get("/jobs", params={"instrument_key": key, "status": "succeeded"}).json()["jobs"]
    assert found == [job, finished(client, book)]
    assert client.get(f"/coefficients/{key}").is_success
    assert client.delete(f"/coefficients/{key}").is_success
    assert metric(client, "amc_store_up") == 1


def test_missing_rights_are_named_at_the_start_and_the_documented_ones_are_enough(start_redis, start_service):
    server = start_redis()

    def allow(*rules):
        server.client.execute_command("ACL SETUSER", "amc", *rules)

    allow(*DOCUMENTED, "-zrem", "-pexpire")
    service = start_service(AMC_REDIS_URL=f"redis://amc:PASSWORD@127.0.0.1:{server.port}")
    client = service.client
    assert "may not run PEXPIRE, ZREM" in service.wait_for_record("The store is unavailable")["message"]
    assert "ZREM" in problem(client.post("/jobs", json=put()), 503)["detail"]
    assert metric(client, "amc_store_up") == 0
    assert client.post("/price", json=put()).is_success

    allow(*DOCUMENTED)
    server.client.acl_log_reset()
    use_everything(client, "documented")
    assert server.client.acl_log() == []

    # What the start-up check asks for is all that is needed. INFO is not among it.
    allow(*LEAST)
    use_everything(client, "least")
    assert {entry["object"] for entry in server.client.acl_log()} == {"info"}

    # The check is itself a script, so this refusal comes from Redis.
    allow("-eval")
    assert metric(client, "amc_store_up") == 0
    wait_for(lambda: "lacks rights to run EVAL" in service.log())

    allow("+eval", "resetkeys", "~other:*")
    wait_for(lambda: "lacks rights to the keys amc:*" in service.log())
    problem(client.post("/jobs", json=put()), 503)
    assert "PASSWORD" not in service.log()
