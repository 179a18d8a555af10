"""Books in a market of several currencies and assets, against closed forms."""

import numpy as np
import pytest

from service.schemas import RequestError
from tests.books.support import ACME, answer, assert_near, european, lattice, put
from validation.oracles.black_scholes import black_scholes

USD = {"rate": 0.04, "fx": {"spot": 0.9, "volatility": 0.1}}
MARKET = {
    "currency": "EUR",
    "rate": 0.02,
    "currencies": {"USD": USD},
    "assets": [ACME | {"currency": "USD"}, {"name": "Other", "spot": 5, "volatility": 0.3}],
    "correlations": [{"between": ["Other", "fx:USD"], "value": 0.4}],
}
FORWARD = {"type": "swap", "payments": [{"time": 2, "amount": 100, "currency": "USD"}, {"time": 2, "amount": -85}]}
BOOK = [
    {"quantity": 10, "asset": "ACME", "product": put(40)},
    {"quantity": -200, "product": european("call", 0.9, underlying={"type": "fx", "currency": "USD"})},
    {"product": FORWARD},
]


def worth(fx=0.9, fx_volatility=0.1, euro=0.02, dollar=0.04, spot=36, days=0):
    years = days / 365
    call = black_scholes(1, fx, 0.9, euro, dollar, fx_volatility, 1 - years)
    forward = 100 * fx * np.exp(-dollar * (2 - years)) - 85 * np.exp(-euro * (2 - years))
    return 10 * fx * lattice(spot, 40, 0.2, dollar, days=days) - 200 * call + forward


def test_value_greeks_and_scenarios_by_currency():
    moves = [
        ({"spot": {"USD": 0.1}}, worth(fx=0.99)),
        ({"volatility": {"USD": 0.05}}, worth(fx_volatility=0.15)),
        ({"rate": {"USD": 0.01}}, worth(dollar=0.05)),
        ({"rate": {"EUR": 0.01}}, worth(euro=0.03)),
        ({"spot": -0.1, "rate": 0.01, "days": 10}, worth(0.81, 0.1, 0.03, 0.05, 32.4, 10)),
    ]
    shared = {"market": MARKET, "outputs": ["greeks"], "simulation": {"paths": 20_000}}
    total = answer(shared | {"requests": BOOK, "scenarios": [move for move, _ in moves]})["total"]
    assert (total["currency"], total["left_out"]) == ("EUR", 0)
    assert_near(total["price"], worth(), 0.003)
    for (_, expected), found in zip(moves, total["scenarios"], strict=True):
        assert_near(found["change"], expected - worth(), 0.003)
        assert_near(found["price"], expected, 0.003)
    dollar = total["greeks"]["currencies"]["USD"]
    assert_near(dollar["fx_delta"], (worth(fx=0.901) - worth(fx=0.899)) / 0.002, 0.1)
    assert_near(dollar["fx_vega"], (worth(fx_volatility=0.101) - worth(fx_volatility=0.099)) / 0.002, 0.1)
    assert_near(dollar["rho"], (worth(dollar=0.041) - worth(dollar=0.039)) / 0.002, 1)
    assert_near(total["greeks"]["delta"][0], (worth(spot=36.2) - worth(spot=35.8)) / 0.4, 0.03)


def test_the_explanation_puts_fx_with_the_spots_and_each_curve_with_the_rates():
    later = MARKET | {"currencies": {"USD": {"rate": 0.045, "fx": {"spot": 0.92, "volatility": 0.12}}}}
    body = {"requests": BOOK, "from_market": MARKET, "to_market": later, "days": 1, "simulation": {"paths": 8192}}
    total = answer(body)["total"]
    values = [
        worth(),
        worth(days=1),
        worth(0.92, days=1),
        worth(0.92, 0.12, days=1),
        worth(0.92, 0.12, dollar=0.045, days=1),
    ]
    for cause, step in zip(("time", "spot", "volatility", "rates"), np.diff(values), strict=True):
        assert_near(total[cause], step, 0.002)
    assert total["unexplained"]["value"] == 0


def test_a_swaption_and_an_option_share_a_book_and_each_has_its_own_volatility():
    model = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
    swap = {"start": 1, "end": 4, "direction": "payer", "notional": 1e4, "fixed_rate": 0.04}
    swaption = {
        "type": "swaption",
        "swap": swap | {"fixed": {"every": "1Y"}, "floating": {"every": "1Y"}},
        "exercise": {"style": "european"},
    }
    rates = {"currency": "EUR", "rate": 0.04, "model": model}
    body = {
        "market": rates | {"assets": [ACME], "correlations": []},
        "outputs": ["greeks"],
        "simulation": {"paths": 4096},
    }
    moves = [{"volatility": 0.05}, {"volatility": {"rate:EUR": 0.002}}]
    book = answer(body | {"requests": [{"product": swaption}, {"product": european("call", 36)}], "scenarios": moves})
    alone = answer({"product": swaption, "market": rates, "outputs": ["greeks"], "scenarios": [{"volatility": 0.002}]})
    shares, of_rates = book["results"][0]["result"]["scenarios"]
    assert shares["change"]["value"] == 0 and of_rates["change"] == pytest.approx(alone["scenarios"][0]["change"])
    option, greeks = book["results"][1]["result"]["greeks"], book["total"]["greeks"]
    assert greeks["vega"] == option["vega"]
    assert_near(greeks["rate_vega"][0], alone["greeks"]["vega"][0]["value"] + option["rate_vega"][0]["value"], 1e-3)


def test_a_resetting_swap_is_fixed_at_the_spot_and_at_each_currencys_forward():
    leg = {"every": "6M", "start": 0, "end": 2, "exchange_notional": True, "notional": 100}
    legs = [leg | {"side": "receive", "currency": "USD"}, leg | {"side": "pay", "fx_reset": {"currency": "USD"}}]
    result = answer(
        {"product": {"type": "swap", "legs": legs}, "market": MARKET, "scenarios": [{"days": 30, "spot": 0.1}]}
    )
    # Each leg is worth its notional, as it was fixed, with the interest since.
    assert_near(result["scenarios"][0]["price"], 99 * np.exp(0.04 * 30 / 365) - 90 * np.exp(0.02 * 30 / 365), 1e-6)


def test_currencies_are_not_added_to_each_other_or_guessed():
    requests = [
        {"product": european("call", 36), "market": {"currency": code, "rate": 0.02, "assets": [ACME]}}
        for code in ("EUR", "USD")
    ]
    total = answer({"requests": requests})["total"]
    assert total["left_out_positions"] == [1] and "not EUR" in total["warnings"][0]
    with pytest.raises(RequestError, match="no spot named"):
        answer({"product": FORWARD, "market": MARKET, "scenarios": [{"spot": {"EUR": 0.1}}]})
