"""Every product fits a row, and every template reads back."""

import pytest

from service.examples import load_examples
from service.schemas.books import BookTrade
from service.spreadsheets.headings import columns_named
from service.spreadsheets.shapes import columns_of, heading_of, trade_shapes
from service.spreadsheets.templates import row_of, template_file
from service.spreadsheets.writing import as_csv, as_workbook
from tests.spreadsheets.files import read

PRODUCTS = [example.request["product"] for example in load_examples() if "product" in example.request]


def terms(product):
    """A script's lines come back as one text."""
    if "events" in product:
        lines = [event["do"] for event in product["events"]]
        texts = ["\n".join(text) if isinstance(text, list) else text for text in lines]
        product = product | {"events": [e | {"do": text} for e, text in zip(product["events"], texts, strict=True)]}
    return BookTrade.model_validate({"product": product})


@pytest.mark.parametrize("write", [as_csv, lambda rows: as_csv(rows, "comma"), lambda rows: as_workbook({"A": rows})])
def test_every_example_survives_a_trip_through_one_sheet(write):
    trades = read(write([row_of({"product": product}) for product in PRODUCTS]))["requests"]
    assert [terms(trade["product"]) for trade in trades] == list(map(terms, PRODUCTS))


@pytest.mark.parametrize("kind", ["book", "netting_set"])
def test_every_field_has_a_heading_that_names_no_other(kind):
    for product, shape in trade_shapes(kind).items():
        for path, _ in columns_of(shape):
            for heading in (heading_of(path), heading_of(path).upper().replace(".", " ").replace("_", " ")):
                assert columns_named(heading, kind)[product].path == path


@pytest.mark.parametrize("product", trade_shapes("book"))
def test_a_products_template_reads_back(product):
    request = read(template_file(product.upper(), "csv").content)
    assert {trade["product"]["type"] for trade in request["requests"]} == {product}
    assert request["source"]["warnings"] == []


def test_the_general_template_has_every_product():
    trades = read(template_file(None, "xlsx").content)["requests"]
    assert [trade["product"]["type"] for trade in trades] == list(trade_shapes("book"))
