"""Named markets, histories and reopened jobs, on a running service."""

import hashlib
import zlib
from datetime import date, timedelta

import pytest

import engine
from service.history import PRICES, HistoryStore
from service.markets import store
from service.markets.store import MOST_VERSIONS, MarketStore
from service.pricing import Pricer
from service.problems import ProblemError
from service.schemas import parse_price
from service.store.room import Room
from service.warm_start import CoefficientStore
from tests.books.support import ACME, european, put
from tests.service.trades import finished, problem, submit
from validation.oracles.black_scholes import black_scholes

CALL = european("call", 40, "2027-12-21")


def market(spot=36, day="2026-12-21"):
    return {"valuation_date": day, "rate": 0.06, "assets": [ACME | {"spot": spot}]}


def call(spot):
    return pytest.approx(black_scholes(1, spot, 40, 0.06, 0, 0.2, 1))


def test_a_market_has_versions_and_serves_wherever_one_is_sent(service):
    client, name = service.client, "London close: 21.12"
    versions = [client.put(f"/markets/{name}", json=market(spot)).json()["version"] for spot in (36, 38, 38)]
    assert versions == [1, 2, 2]
    first = client.get(f"/markets/{name}@1").json()
    assert first["market"] == market() and [each["version"] for each in first["versions"]] == [2, 1]
    assert {"name": name, "version": 2}.items() <= next(
        each for each in client.get("/markets").json()["markets"] if each["name"] == name
    ).items()

    priced = client.post("/price", json={"product": CALL, "market": name}).json()
    assert (priced["price"], priced["market"]) == (call(38), {"name": name, "version": 2})
    requests = [{"product": CALL}, {"product": CALL, "market": f"{name}@1"}, {"product": CALL, "market": "nowhere"}]
    latest, earlier, lost = client.post("/price/batch", json={"market": name, "requests": requests}).json()["results"]
    assert (latest["result"]["price"], earlier["result"]["price"]) == (call(38), call(36))
    assert lost["error"]["errors"][0]["field"] == "market"
    netting_set = {"trades": [{"product": CALL}], "market": name, "times": [0.5], "simulation": {"paths": 1000}}
    assert client.post("/exposure", json=netting_set).json()["market"]["version"] == 2
    assert client.post("/calibrate", json={"market": name}).json()["market"]["assets"][0]["spot"] == 38
    change = client.post("/explain", json={"requests": requests[:1], "from_market": f"{name}@1", "to_market": name})
    assert change.json()["total"]["spot"]["value"] + black_scholes(1, 36, 40, 0.06, 0, 0.2, 1) == call(38)

    assert [client.delete(f"/markets/{name}").status_code for _ in range(2)] == [204, 404]
    assert name in problem(client.post("/price", json={"product": CALL, "market": name}), 422)["detail"]


@pytest.mark.parametrize(
    ("name", "body", "field"),
    [
        ("bad", market(-1), "market.assets.0.spot"),
        ("bad", market() | {"assets": [ACME, {"name": "B", "spot": 1}]}, "market.assets.1.volatility"),
        ("bad", market() | {"assets": [ACME, ACME]}, "market.assets.0.name"),
        ("bad@2", market(), "name"),
        ("<b>", market(), "name"),
    ],
)
def test_a_bad_market_is_not_stored(service, name, body, field):
    assert problem(service.client.put(f"/markets/{name}", json=body), 422)["errors"][0]["field"] == field
    problem(service.client.get("/markets/bad"), 404)


def test_a_job_keeps_its_market_shows_its_request_and_is_repriced(service):
    client = service.client
    client.put("/markets/pinned", json=market(36))
    body = {"market": "pinned", "requests": [{"instrument_key": "in a book", "quantity": 2, "product": CALL}]}
    first = finished(client, submit(client, body))
    assert first["markets"] == [{"name": "pinned", "version": 1}] and first["estimate"]["value"] / 2 == call(36)
    client.put("/markets/pinned", json=market(38))
    moved = finished(client, client.post(f"/jobs/{first['id']}/reprice", json={"market": "pinned"}).json()["id"])
    client.delete("/markets/pinned")
    again = finished(client, client.post(f"/jobs/{first['id']}/reprice").json()["id"])
    assert (moved["estimate"]["value"] / 2, again["estimate"]["value"] / 2) == (call(38), call(36))
    assert client.get(f"/jobs/{first['id']}/request").json() == body | {"market": market(36)}
    found = client.get("/jobs", params={"instrument_key": "in a book"}).json()["jobs"]
    assert [job["id"] for job in found] == [again["id"], moved["id"], first["id"]]
    assert problem(client.post(f"/jobs/{first['id']}/reprice", json={"outputs": ["geeks"]}), 422)["errors"]
    problem(client.post("/jobs/none/reprice"), 404)


def test_a_key_keeps_each_days_last_price_and_nothing_of_a_scenario_or_an_explanation(service):
    client, key = service.client, "desk/ACME put"
    trade = {"instrument_key": key, "product": put(40, 4), "simulation": {"paths": 2000}}
    first = client.post("/price", json=trade | {"market": market(36), "scenarios": [{"spot": 0.3, "days": 1}]}).json()
    stored = client.get(f"/coefficients/{key}").json()
    client.delete(f"/coefficients/{key}")
    client.post("/price", json=trade | {"market": market(36)})
    explain = {"requests": [trade], "from_market": market(30, "2026-12-22"), "to_market": market(31, "2026-12-23")}
    assert finished(client, submit(client, explain))["kind"] == "explain"
    assert client.get(f"/coefficients/{key}").json() == stored

    for spot in (37, 38):
        book = {"market": market(spot, "2026-12-22"), "outputs": ["greeks"], "requests": [trade | {"quantity": 5}]}
        last = client.post("/price/batch", json=book).json()["results"][0]["result"]
    client.post("/price", json=trade | {"market": market(50), "simulation": {"paths": 2000, "warm_start": "read_only"}})
    later, earlier = client.get(f"/history/{key}").json()["entries"]
    assert (earlier["valuation_date"], earlier["price"]["value"]) == ("2026-12-21", first["price"])
    assert (later["price"]["value"], later["greeks"], later["assets"]) == (last["price"], last["greeks"], ["ACME"])
    assert [client.delete(f"/history/{key}").status_code, client.get(f"/history/{key}").status_code] == [204, 404]


def test_markets_and_histories_are_bounded(redis_server, monkeypatch):
    markets = MarketStore(redis_server.client, Room())
    for spot in range(MOST_VERSIONS + 2):
        markets.put("eod", market(spot + 1), None)
    assert [each.version for each in markets.versions("eod")] == list(range(MOST_VERSIONS + 2, 2, -1))
    assert markets.get("eod", 2) is None and markets.get("eod", 3).market == market(3)
    monkeypatch.setattr(store, "MOST_NAMES", 1)
    with pytest.raises(ProblemError, match="delete one"):
        markets.put("another", market(), None)
    assert markets.put("eod", market(), None).version == MOST_VERSIONS + 3

    history = HistoryStore(CoefficientStore(redis_server.client).shelf)
    request = parse_price({"instrument_key": "K", "product": european("call", 40), "market": market()})
    response, days = Pricer().answer(request, engine.Run()), [date(2026, 1, 1) + timedelta(n) for n in range(402)]
    for day in days:
        history.record(
            request.model_copy(update={"market": request.market.model_copy(update={"valuation_date": day})}), response
        )
    assert [entry.valuation_date for entry in history.read("K").entries] == days[::-1][: PRICES.most_dates]


def test_markets_and_histories_of_format_1_are_read(redis_server):
    name = hashlib.sha256(b"eod").hexdigest()
    about = '{"stored_at": "2026-12-21 17:00:00+00:00", "valuation_date": null, "size_bytes": 13}'
    fields = {"latest": 4, "digest": "", "about": about, "about:4": about, "market:4": zlib.compress(b'{"rate":0.06}')}
    redis_server.client.hset(f"amc:markets:1:market:{name}", mapping=fields)
    redis_server.client.zadd("amc:markets:1:names", {"eod": 0})
    markets = MarketStore(redis_server.client, Room())
    assert markets.get("eod", None).market == {"rate": 0.06} and markets.latest() == markets.versions("eod")

    entry = (
        '{"valuation_date":"2026-12-21","recorded_at":"2026-12-21T17:00:00Z","price":{"value":4.5,"standard_error":0}}'
    )
    redis_server.client.hset(f"amc:history:1:{name}", "2026-12-21", entry)
    assert HistoryStore(CoefficientStore(redis_server.client).shelf).read("eod").entries[0].price.value == 4.5
