"""Surfaces in requests, and the markets that `POST /calibrate` makes of them."""

import pytest

import engine
from service.calibration import calibrate
from service.schemas import parse_calibrate
from tests.engine.surfaces import DAX_QUOTES, DAX_SPOT, DAX_STRIKES, DAX_TIMES
from tests.requests.support import changed, refusal, valued

FIELD = "market.assets.0.volatility"
QUICK = {"simulation": {"paths": 2000}, "outputs": []}
DAX = {
    "product": {"type": "option", "option_type": "put", "strike": 4400, "maturity": 0.6},
    "market.assets": [
        {
            "spot": DAX_SPOT,
            "volatility": {"times": list(DAX_TIMES), "strikes": list(DAX_STRIKES), "values": DAX_QUOTES.tolist()},
        }
    ],
}


def calibrated(request):
    return calibrate(parse_calibrate(request), engine.Run()).model_dump(mode="json")


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("fx-smile-put", {}),
        ("fx-smile-put", {"market.model.type": "black_scholes"}),
        ("fx-smile-put", {"market.model.type": "heston", f"{FIELD}.times": ["1M", "3M", "6M", "1Y"]}),
        ("heston-fitted-put", {}),
        ("local-volatility-put", DAX),
        ("local-volatility-put", {**DAX, f"{FIELD}.values.6.3": 2.819}),
    ],
)
def test_a_calibrated_market_is_sent_back_for_the_same_price(example, changes):
    request = changed(example, changes | QUICK)
    first, again = valued(request), valued(request | {"market": calibrated(request)["market"]})
    assert again.price == pytest.approx(first.price, rel=1e-9)
    assert first.calibration.fits[0].quotes and again.calibration is None


def test_dated_quotes_are_named_by_date():
    names = [quote["name"] for quote in calibrated(changed("fx-smile-put", {}))["calibration"]["fits"][0]["quotes"]]
    assert names[:3] == [f"2027-01-21 and the {pillar}" for pillar in ("25-delta put", "money", "25-delta call")]


@pytest.mark.parametrize(
    ("example", "field", "value", "words"),
    [
        ("fx-smile-put", "deltas.0", 25, "0.25 is 25 delta"),
        ("fx-smile-put", "delta_type", "sopt", "spot"),
        ("heston-fitted-put", "strikes.1", [90, 80, 100, 110], "rising"),
        ("heston-fitted-put", "values.1", [0.2] * 5, "4 strikes"),
        ("heston-fitted-put", "values.1.2", 0.0225, "too far out"),
        ("heston-fitted-put", "values", [[None] * 5, [None] * 4, [None] * 5], "at least one quote"),
    ],
)
def test_bad_quotes_are_refused_by_name(example, field, value, words):
    assert words in refusal(changed(example, {f"{FIELD}.{field}": value}))[f"{FIELD}.{field}"]
