"""Requests as people and their tools write them mean the same as the clean ones."""

import json

import pytest
from pydantic import TypeAdapter, ValidationError

from service.decoding import decode_json
from service.schemas import RequestError, parse_any, parse_batch, parse_exposure, parse_price
from service.schemas.times import Time, read_date
from tests.requests.support import EXAMPLES, LEFT_OUT, changed

SINGLE_REQUESTS = [name for name in EXAMPLES if "requests" not in EXAMPLES[name]]


def respelt(value, respell, key=None):
    if key == "do":  # a script's text is its own
        return value
    if isinstance(value, dict):
        return {name: respelt(item, respell, name) for name, item in value.items()}
    if isinstance(value, list):
        return [respelt(item, respell, key) for item in value]
    is_the_users = key in ("name", "asset", "instrument_key", "id") or (key == "between" and ":" not in value)
    return value if is_the_users else respell(value)


def is_date(value):
    return isinstance(value, str) and value.count("-") == 2


RESPELLINGS = {
    "upper case": lambda value: value.upper() if isinstance(value, str) else value,
    "title case with spaces": lambda value: value.replace("_", " ").title() if isinstance(value, str) else value,
    "padded": lambda value: f" {value} " if isinstance(value, str) else value,
    "numbers in quotes": lambda value: value if isinstance(value, str | None) else json.dumps(value),
    "whole numbers with a point": lambda value: float(value) if type(value) is int else value,
    "javascript timestamps": lambda value: f"{value}T00:00:00.000Z" if is_date(value) else value,
    "pandas timestamps": lambda value: f"{value} 00:00:00" if is_date(value) else value,
    "local midnights": lambda value: f"{value}T00:00:00+09:00" if is_date(value) else value,
    "slashes after the year": lambda value: value.replace("-", "/") if is_date(value) else value,
}


@pytest.mark.parametrize("respell", RESPELLINGS.values(), ids=RESPELLINGS)
def test_respelling_changes_no_example(respell):
    for name in SINGLE_REQUESTS:
        assert parse_any(respelt(EXAMPLES[name], respell)) == parse_any(EXAMPLES[name]), name


@pytest.mark.parametrize(
    "path",
    [
        "simulation",
        "simulation.method",
        "simulation.weights.lambda",
        "product.underlying",
        "product.exercise.start",
        "market.model",
        "market.assets.0.dividends",
        "market.assets.0.dividend_yield",
    ],
)
def test_null_means_left_out(path):
    with_null = parse_price(changed("american-put", {path: None}))
    assert with_null.model_dump() == parse_price(EXAMPLES["american-put"]).model_dump()


def test_a_generated_client_may_send_every_branch_of_a_union_as_null():
    nulls = {"product.exercise.times.count": None, "market.assets.0.volatility": {"times": [1], "values": [0.2]}}
    clean = changed("basket-put", {"market.assets.0.volatility": nulls["market.assets.0.volatility"]})
    assert parse_price(changed("basket-put", nulls | {"market.assets.0.volatility.strikes": None})) == parse_price(
        clean
    )


def test_a_large_seed_in_quotes_keeps_every_digit():
    assert parse_price(changed("american-put", {"simulation.seed": str(2**63 + 1)})).simulation.seed == 2**63 + 1


def test_a_numeric_trade_id_is_a_key():
    assert parse_price(changed("american-put", {"instrument_key": 4711})).instrument_key == "4711"


def test_the_asset_may_be_named_inside_the_product():
    inside = changed("equity-exposure", {"trades.1.asset": LEFT_OUT, "trades.1.product.asset": "Globex"})
    assert parse_exposure(inside) == parse_exposure(EXAMPLES["equity-exposure"])


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_request_survives_being_stored_as_json(name):
    request = parse_any(EXAMPLES[name])
    assert parse_any(decode_json(request.model_dump_json().encode())) == request


def test_a_nan_in_a_stored_batch_does_not_become_a_default():
    batch = parse_batch(changed("batch", {"requests.1.market.assets.0.dividend_yield": float("nan")}))
    first, second, _ = parse_batch(decode_json(batch.model_dump_json().encode())).requests
    assert parse_price(first).product.strike == 32
    with pytest.raises(RequestError, match="dividend_yield"):
        parse_price(second)


@pytest.mark.parametrize("text", ["2027-02-30", "2027-13-01", "0000-01-01", "1949-12-31", "2151-01-01"])
def test_a_time_in_the_usual_form_is_refused_as_any_date_is(text):
    with pytest.raises(ValueError, match=r"[Ss]end") as as_date:
        read_date(text)
    with pytest.raises(ValidationError) as as_time:
        TypeAdapter(Time).validate_python(text)
    assert str(as_date.value) in str(as_time.value)
