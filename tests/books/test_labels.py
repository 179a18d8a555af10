"""What a book's answer and its tables call each trade and each Greek."""

import pytest

from parallel_amc_client.tables import tables_of
from service.books.labels import description_of
from service.examples import load_examples
from service.schemas import parse_any
from tests.books.support import ACME, GLOBEX, MARKET, answer, european


@pytest.mark.parametrize(
    ("example", "ending"),
    [
        ("american-put", "american put"),
        ("barrier-put", "-out put"),
        ("asian-call", "asian call"),
        ("max-call", "bermudan max call"),
        ("basket-put", "basket put"),
        ("callable-bond", "callable bond"),
        ("cancellable-swap", "cancellable swap"),
        ("bermudan-swaption", "bermudan swaption"),
    ],
)
def test_a_description_tells_a_trade_from_the_plain_one(example, ending):
    (request,) = (each.request for each in load_examples() if each.name == example)
    assert description_of(parse_any(request).product).endswith(ending)


def test_an_assets_column_holds_that_assets_greek_for_every_trade():
    basket = european("call", 60, underlying={"type": "basket", "weights": [0.9, 0.1]})
    requests = [
        {"quantity": 3, "asset": "Globex", "product": european("put", 90)},
        {"quantity": -2, "product": basket},
        {"quantity": 5, "product": basket, "market": MARKET | {"assets": [GLOBEX, ACME]}},
        {"quantity": 7, "product": european("put", 40), "market": {"rate": 0.06, "assets": [ACME]}},
    ]
    book = {"market": MARKET, "outputs": ["greeks"], "simulation": {"paths": 1024}, "requests": requests}
    tables = tables_of(answer(book))
    for column in (f"greeks.{greek}.{name}" for greek in ("delta", "gamma", "vega") for name in ("ACME", "Globex")):
        summed = sum(row["quantity"] * row.get(column, 0) for row in tables["results"])
        assert summed == pytest.approx(tables["total"][0][column])


def test_the_factors_of_the_rates_are_not_taken_for_assets():
    pair = [{"value": value, "standard_error": 0.0} for value in (1.0, 2.0)]
    (row,) = tables_of({"assets": ["ACME", "Globex"], "greeks": {"vega": pair, "rate_vega": pair}})["results"]
    assert (row["greeks.vega.Globex"], row["greeks.rate_vega.1"]) == (2, 2)
