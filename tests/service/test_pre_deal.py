"""A netting set's stored fits, over HTTP: what is reused, what is not, and that the figures are a cold run's."""

import copy
import uuid
from pathlib import Path

import pytest

import engine
from engine.counterparty.stored_fits import StoredFit
from service.jobs.pins import decode_fit_pins, encode_fit_pins
from service.warm_start import StoredFits
from service.warm_start.fits import fit_key
from tests.cli.trades import example
from tests.engine.cases import flat
from tests.service.trades import result_of, submit

FORMAT_1 = Path(__file__).with_name("fixtures") / "exposure-fit-format-1.bin"


def put(strike, key=None, style="bermudan", **more):
    exercise = {"style": style, "times": {"count": 4}} if style == "bermudan" else {"style": style}
    product = {"type": "option", "option_type": "put", "strike": strike, "maturity": 1, "exercise": exercise}
    return {"product": product, "instrument_key": key, **more}


@pytest.fixture
def book():
    keys = [f"desk/{uuid.uuid4()} é" for _ in range(3)]
    return {
        "trades": [put(40, keys[0], id=7), put(36, keys[1], quantity=-1), put(38, keys[2], "european")],
        "market": {"rate": 0.06, "assets": [{"spot": 36, "volatility": 0.2}]},
        "times": [0.3, 0.6, 0.9],
        "counterparty": {"hazard_rate": 0.02},
        "simulation": {"paths": 2000},
    }


def answer(service, body):
    response = service.client.post("/exposure", json=body)
    assert response.is_success, response.text
    return response.json()


def statuses(result):
    return [fit["status"] for fit in result["fits"]["trades"]]


def figures(result):
    return {name: value for name, value in result.items() if name not in ("fits", "elapsed_seconds")}


def cold(service, body):
    return answer(service, {**body, "simulation": {**body["simulation"], "warm_start": "off"}})


def test_a_new_trade_against_a_known_set_trains_alone_in_a_request_or_a_job(service, book):
    first = answer(service, book)
    assert statuses(first) == ["trained", "trained", "none"]
    assert [fit["stored"] for fit in first["fits"]["trades"]] == [True, True, False]
    assert first["fits"]["trades"][0]["id"] == "7"

    book["trades"].insert(0, put(44, str(uuid.uuid4()), new=True))
    check = answer(service, book)
    assert statuses(check) == ["trained", "reused", "reused", "none"]
    assert (check["fits"]["reused"], check["fits"]["trained"]) == (2, 1)
    assert figures(check) == figures(cold(service, book))
    job = result_of(service.client, submit(service.client, book))
    assert (job["fits"]["reused"], figures(job)) == (3, figures(check))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda body: body["trades"][0]["product"].update(strike=40.01), "other terms"),
        (lambda body: body["trades"][0]["product"].update(option_type="call"), "other terms"),
        (lambda body: body["market"]["assets"][0].update(spot=36.01), "another market"),
        (lambda body: body["market"].update(rate=0.0601), "another market"),
        (lambda body: body.update(times=[0.3, 0.61, 0.9]), "other dates"),
        (lambda body: body.update(collateral={"margin_period_days": 10}), "other dates"),
        (lambda body: body["simulation"].update(paths=2_000_000), "too few paths"),
    ],
)
def test_a_stale_fit_is_trained_again_and_says_why(service, book, change, reason):
    book["trades"] = book["trades"][:1]
    answer(service, book)
    change(book)
    result = answer(service, book)
    assert statuses(result) == ["trained"]
    assert reason in result["fits"]["trades"][0]["reason"]


def test_a_fit_outlasts_a_move_in_a_part_of_the_market_that_its_trade_does_not_see(service):
    body = example("currency-exposure", paths=2000)
    body["trades"][1]["instrument_key"] = str(uuid.uuid4())
    answer(service, body)
    body["market"]["rate"] += 0.001
    body["market"]["currencies"]["USD"]["fx"]["spot"] += 0.01
    moved = answer(service, body)
    assert (statuses(moved), figures(moved)) == (["reused"], figures(cold(service, body)))
    assert sum(share["cva"]["value"] for share in moved["trades"]) == pytest.approx(moved["cva"]["value"])
    body["market"]["currencies"]["USD"]["model"]["volatility"] += 0.0001
    assert statuses(answer(service, body)) == ["trained"]


def test_a_fit_lives_beside_the_keys_coefficients_and_is_dropped_with_them(service, book):
    trade = book["trades"][0]
    pricing = {"product": trade["product"], "instrument_key": trade["instrument_key"], "market": book["market"]}
    assert service.client.post("/price", json=pricing).json()["warm_start"]["stored"]
    route = f"/coefficients/{trade['instrument_key']}"
    before = service.client.get(route).json()
    answer(service, book)
    after = service.client.get(route).json()
    assert after.pop("exposure_fit_bytes") > 0
    assert after == before
    assert service.client.delete(route).is_success
    assert statuses(answer(service, book)) == ["trained", "reused", "none"]


def test_read_only_stores_nothing_and_a_shared_key_keeps_one_trades_fit(service, book):
    book["trades"][1]["instrument_key"] = book["trades"][0]["instrument_key"]
    looking = copy.deepcopy(book)
    looking["simulation"]["warm_start"] = "read_only"
    assert not any(fit["stored"] for fit in answer(service, looking)["fits"]["trades"])
    assert statuses(answer(service, book)) == ["trained", "trained", "none"]
    for _ in range(2):
        again = answer(service, book)
        assert statuses(again) == ["reused", "trained", "none"]
        assert "same instrument_key" in again["fits"]["trades"][1]["reason"]


def test_fits_outlast_the_process_and_a_damaged_or_newer_one_costs_only_its_training(redis_server, start_service, book):
    first = start_service(AMC_REDIS_URL=redis_server.url)
    book["trades"].append(put(42, "third"))
    expected = figures(answer(first, book))
    first.stop()
    damaged, newer = fit_key(book["trades"][0]["instrument_key"]), fit_key("third")
    redis_server.client.setrange(damaged, 400, b"x")
    redis_server.client.setrange(newer, 4, b"\x02")
    result = answer(start_service(AMC_REDIS_URL=redis_server.url), book)
    assert figures(result) == expected
    fits = result["fits"]["trades"]
    assert [(fit["status"], fit["stored"]) for fit in fits] == [
        ("trained", True),
        ("reused", False),
        ("none", False),
        ("trained", False),
    ]
    assert "corrupt" in fits[0]["reason"]
    assert "newer" in fits[3]["reason"]


def test_the_first_format_is_still_read():
    record = FORMAT_1.read_bytes()
    assert StoredFit.from_bytes(record).to_bytes() == record
    trade = engine.Trade(engine.Option("put", 41, 1, engine.Bermudan([0.5, 1])))
    (fit,) = engine.exposure([trade], flat(), [0.25], engine.Simulation(paths=1000), fits={0: record}).fits
    assert (fit.status, fit.reason.startswith("The stored fit is for")) == ("trained", True)


def test_a_jobs_pinned_fits_come_back_whole():
    fits = StoredFits({"a\nb": b"one\n", "é": FORMAT_1.read_bytes()}, "Some were not read.")
    assert decode_fit_pins(b"".join(encode_fit_pins(fits))) == fits
