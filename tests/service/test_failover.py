"""The service follows its store's primary, behind one address or through Sentinel, with no restart."""

import contextlib
import select
import socket
import socketserver
import threading

import pytest

from service.store.address import parse_address
from tests.processes import wait_for
from tests.service.trades import endless_put, metric, problem, put, result_of, submit, under_way


class Forwarder(socketserver.ThreadingTCPServer):
    """One address for whichever server is on the port `target`. As with DNS, open connections stay where they are."""

    daemon_threads = True
    target = None

    def finish_request(self, client, _):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as server:
            other = {client: server, server: client}
            while True:
                for source in select.select(list(other), [], [])[0]:
                    if not (data := source.recv(65536)):
                        return
                    other[source].sendall(data)


@pytest.fixture
def forwarder():
    with Forwarder(("127.0.0.1", 0), None) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def pair(start_redis):
    primary = start_redis()
    replica = start_redis(f"replicaof 127.0.0.1 {primary.port}")
    wait_for(lambda: replica.client.info("replication")["master_link_status"] == "up")
    return primary, replica


def catch_up(primary, replica):
    primary.client.set("caught up", "yes")
    wait_for(lambda: replica.client.get("caught up"))


def assert_all_works(client, running):
    assert result_of(client, submit(client, put("after")))["warm_start"]["stored"]
    assert client.get("/coefficients/before").is_success
    assert metric(client, "amc_store_up") == 1
    progress = under_way(client, running)["progress"]
    wait_for(lambda: under_way(client, running)["progress"] > progress)
    assert client.delete(f"/jobs/{running}").json()["attempts"] == 1


def test_connections_leave_a_primary_that_has_become_a_replica(pair, forwarder, start_service):
    old, new = pair
    forwarder.target = old.port
    service = start_service(AMC_REDIS_URL=f"redis://127.0.0.1:{forwarder.server_address[1]}")
    client = service.client
    assert result_of(client, submit(client, put("before")))["warm_start"]["stored"]
    running = submit(client, endless_put())
    under_way(client, running)
    catch_up(old, new)

    new.client.replicaof("NO", "ONE")
    old.client.replicaof("127.0.0.1", new.port)
    assert "replica" in problem(client.post("/jobs", json=put()), 503)["detail"]
    assert metric(client, "amc_store_up") == 0
    assert "read-only replica" in service.log()

    forwarder.target = new.port
    assert_all_works(client, running)
    assert "Traceback" not in service.log()


def test_sentinel_names_the_primary_and_its_successor(pair, start_redis, start_service, closed_port):
    old, new = pair
    watch = (f"sentinel monitor books 127.0.0.1 {old.port} 1", "sentinel down-after-milliseconds books 1000")
    sentinel = start_redis(*watch, "user watcher on >p@ss +@all", sentinel=True)
    hosts = f"127.0.0.1:{closed_port},127.0.0.1:{sentinel.port}"
    url = f"redis+sentinel://{hosts}/books/2?sentinel_username=watcher&sentinel_password=p%40ss"
    service = start_service(AMC_REDIS_URL=url)
    client = service.client
    assert result_of(client, submit(client, put("before")))["warm_start"]["stored"]
    assert "db2" in old.client.info("keyspace")
    running = submit(client, endless_put())
    under_way(client, running)
    catch_up(old, new)

    old.kill()
    service.wait_for_record(f"Sentinel names 127.0.0.1 port {new.port}")
    sentinel.kill()  # the primary is remembered
    assert_all_works(client, running)
    assert service.stop() == 0
    assert "p@ss" not in service.log()


def test_a_sentinel_url_is_split_between_the_sentinels_and_the_primary():
    address = parse_address("rediss+sentinel://amc:a%2Cb@one,[::1]:7/my%20books?ssl_ca_certs=/ca&sentinel_password=s")
    assert address.url == "rediss://amc:a%2Cb@primary.invalid?ssl_ca_certs=%2Fca"
    assert (address.sentinels.addresses, address.sentinels.primary_name) == ([("one", 26379), ("::1", 7)], "my books")
    assert address.sentinels.options == {"username": None, "password": "s", "ssl": True, "ssl_ca_certs": "/ca"}
