"""Every example, in the package and in the docs, runs as it stands."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest

import engine
from engine.startup import all_kernels
from service.examples import load_examples
from service.schemas import market, requests
from tests.requests.support import EXAMPLES, LEFT_OUT, changed, valued

ROOT = Path(__file__).parents[2]
PAGES = (
    "api.md",
    "products.md",
    "markets.md",
    "calibration.md",
    "warm-start.md",
    "scripts.md",
    "currencies.md",
    "exposure.md",
)


def single_requests():
    for name, request in EXAMPLES.items():
        shared = {field: part for field, part in request.items() if field != "requests"}
        for index, single in enumerate(request.get("requests", [request])):
            yield pytest.param(shared | single, id=f"{name}-{index}")
    for page in PAGES:
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        for index, block in enumerate(map(json.loads, re.findall(r"```json\n(.*?)```", text, re.DOTALL))):
            if "market" in block:
                yield pytest.param(block, id=f"{page}-{index}")


@pytest.mark.parametrize("document", list(single_requests()))
def test_it_prices_with_no_warning_and_gives_what_it_asks_for(document):
    answer = json.loads(valued(document).model_dump_json())
    assert answer["warnings"] == []
    assert 0 <= answer["standard_error"] < 0.02 * abs(answer["price"])
    outputs = {name: name for name in ("greeks", "bounds", "exercise", "cash_flows")} | {"trades": "allocation"}
    assert {outputs[field] for field in answer.keys() & outputs} == set(document.get("outputs", []))
    assert ("cva" in answer, "dva" in answer) == ("counterparty" in document, "own" in document)


def test_the_first_example_is_the_american_put_of_the_literature():
    response = valued(load_examples()[0].request)
    # Herrera and Paulot (2014) give 4.486 by finite differences; QuantLib's QdFpAmericanEngine gives 4.48667.
    assert response.price == pytest.approx(4.48667, abs=0.001 + 4 * response.standard_error)


def test_the_manual_shows_the_quoted_bermudans_own_market():
    text = (ROOT / "docs" / "calibration.md").read_text(encoding="utf-8")
    assert EXAMPLES["quoted-bermudan"]["market"] in map(json.loads, re.findall(r"```json\n(.*?)```", text, re.DOTALL))


def test_a_trade_in_a_netting_set_is_on_the_asset_that_it_names():
    book = changed("equity-exposure", {"trades": EXAMPLES["equity-exposure"]["trades"][1:]})
    response = valued(book)
    # Black-Scholes for spot 100, strike 110, rate 4%, volatility 20%, one year.
    assert response.price == pytest.approx(-200 * 5.65879, abs=0.01 + 4 * response.standard_error)


def test_every_file_product_and_model_is_among_the_examples():
    assert {path.stem for path in (ROOT / "examples").glob("*.json")} == EXAMPLES.keys()
    parsed = [requests.parse_price(request) for request in EXAMPLES.values() if "product" in request]
    assert {type(request.product) for request in parsed} == set(get_args(get_args(requests.Product)[0]))
    assert {type(request.market.model) for request in parsed} == set(get_args(get_args(market.Model)[0]))


@pytest.mark.parametrize(
    ("name", "edits"), [("autocallable-note", {}), ("callable-note", {"product.knock_in.breached": True})]
)
def test_a_running_note_without_initial_levels_is_warned_of(name, edits):
    response = valued(
        changed(
            EXAMPLES[name],
            {**edits, "product.initial_levels": LEFT_OUT, "simulation": {"paths": 20_000}, "outputs": []},
        )
    )
    assert any("product.initial_levels" in warning for warning in response.warnings)


def test_start_up_compiles_everything_that_the_examples_need():
    """A kernel that met a new type would hold up a request for seconds, after /ready."""
    engine.compile_kernels()
    assert engine.kernels_are_cached()
    assert {len(kernel.dispatcher.signatures) for kernel in all_kernels()} == {1}
