"""A script through each route that takes a product."""

import pytest

from tests.requests.support import EXAMPLES, changed
from tests.requests.test_script_examples import compound

COMPOUND = changed("script-compound", {"simulation.paths": 20_000})


def posted(service, route, body, status=200):
    response = service.client.post(route, json=body)
    assert response.status_code == status, response.text
    return response.json()


def test_a_batch_prices_each_script_alone_and_places_its_slips(service):
    slip = changed(COMPOUND, {"product.events.1.do": "pay(max(spot() - strik, 0))"})
    not_finite = changed(COMPOUND, {"product.events.1.do": "gain = spot() - strike\npay(log(gain))"})
    good, *bad = posted(service, "/price/batch", {"requests": [COMPOUND, slip, not_finite]})["results"]
    assert good["result"]["price"] == posted(service, "/price", COMPOUND)["price"]
    for item, request, place in zip(bad, (slip, not_finite), ("Line 1, column 18", "Line 2, column 5"), strict=True):
        (error,) = posted(service, "/price", request, 422)["errors"]
        assert error["field"] == "product.events.1.do" and error["message"].startswith(place)
        assert item["error"]["errors"][0]["message"] == error["message"]


def test_before_its_first_payment_a_scripts_discounted_exposure_is_its_price(service):
    trades = [{"product": COMPOUND["product"], "quantity": 2}]
    result = posted(service, "/exposure", {"trades": trades, "market": COMPOUND["market"], "times": [0.1, 0.4]})
    assert result["expected_exposure"] == pytest.approx([2 * compound()] * 2, rel=0.02)


def test_too_much_work_is_refused_before_it_starts(service):
    hourly = {"product.events.0.times": {"count": 2000}, "simulation.paths": 10**9}
    problem = posted(service, "/price", changed(EXAMPLES["script-gas-storage"], hourly), 422)
    assert problem["errors"][0]["field"] == "simulation.paths"
