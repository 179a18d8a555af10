import numpy as np
import pytest

from tests.books.support import ACME, GLOBEX, MARKET, answer, assert_near, european, lattice, put
from validation.oracles.black_scholes import black_scholes

FEW = {"paths": 4096, "workers": 1}


def test_a_book_is_the_sum_of_its_lattices_and_its_greeks_go_to_their_assets():
    requests = [
        {"id": "A", "quantity": 100, "asset": "ACME", "product": put(40)},
        {"id": 7, "quantity": -30, "asset": 1, "product": put(100), "tags": {"desk": "=EQ", "lot": 3}},
        {"quantity": 5, "product": european("call", 35, asset="ACME"), "tags": ["hedge"]},
    ]
    book = answer({"market": MARKET, "outputs": ["greeks"], "simulation": {"paths": 20_000}, "requests": requests})

    def worth(acme=36, globex=90, volatility=0.3, rate=0.06):
        call = black_scholes(1, acme, 35, rate, 0, 0.2, 1)
        return 100 * lattice(acme, 40, 0.2, rate) - 30 * lattice(globex, 100, volatility, rate) + 5 * call

    total, greeks = book["total"], book["total"]["greeks"]
    assert (total["trades"], total["left_out"], total["warnings"], total["assets"]) == (3, 0, [], ["ACME", "Globex"])
    assert_near(total["price"], worth(), 0.05)
    assert_near(greeks["delta"][0], (worth(acme=36.2) - worth(acme=35.8)) / 0.4, 0.3)
    assert_near(greeks["delta"][1], (worth(globex=90.5) - worth(globex=89.5)) / 1.0, 0.1)
    assert_near(greeks["vega"][1], (worth(volatility=0.305) - worth(volatility=0.295)) / 0.01, 5)
    assert_near(greeks["rho"], (worth(rate=0.062) - worth(rate=0.058)) / 0.004, 15)
    short = book["results"][1]
    assert (short["id"], short["tags"], short["description"]) == ("7", {"desk": "=EQ", "lot": 3}, "bermudan put")
    assert short["value"]["value"] == -30 * short["result"]["price"] and short["result"]["assets"] == ["Globex"]
    assert book["results"][2]["tags"] == ["hedge"]


@pytest.mark.parametrize("side", [1, -1])
def test_the_error_of_a_total_is_its_scatter_over_seeds(side):
    """Alike trades on one seed: held together their errors add up, and against each other they mostly cancel."""
    market = {"rate": 0.06, "assets": [ACME]}
    requests = [{"product": put(40 + n / 10, 4), "quantity": side**n} for n in range(4)]
    totals, in_quadrature = [], []
    for seed in range(30):
        simulation = FEW | {"seed": seed, "variance_reduction": side > 0}
        book = answer({"market": market, "simulation": simulation, "requests": requests})
        totals.append(book["total"]["price"])
        in_quadrature.append(np.linalg.norm([item["result"]["standard_error"] for item in book["results"]]))
    scatter = np.std([total["value"] for total in totals], ddof=1)
    assert 0.7 < scatter / np.sqrt(np.mean([total["standard_error"] ** 2 for total in totals])) < 1.4
    assert not 0.7 < scatter / np.mean(in_quadrature) < 1.4


def test_a_trade_against_itself_leaves_nothing_but_on_another_seed_it_leaves_both_errors():
    long = {"asset": "ACME", "product": put(40, 4)}
    shared = {"market": MARKET, "simulation": FEW, "outputs": ["greeks"]}
    flat = answer(shared | {"requests": [long, long | {"quantity": -1}]})["total"]
    nothing = {"value": 0.0, "standard_error": 0.0}
    assert flat["price"] == flat["greeks"]["delta"][0] == flat["greeks"]["theta"] == nothing
    apart = answer(shared | {"requests": [long, long | {"quantity": -1, "simulation": FEW | {"seed": 5}}]})
    errors = [item["result"]["standard_error"] for item in apart["results"]]
    assert apart["total"]["price"]["standard_error"] == pytest.approx(np.hypot(*errors), rel=0.2)


def test_a_failed_trade_keeps_its_labels_and_the_total_says_what_it_leaves_out():
    market = MARKET | {"assets": [ACME, GLOBEX | {"volatility": None}]}
    requests = [
        {"asset": "ACME", "product": european("call", 36)},
        {"id": "typo", "instrument_key": "K", "quantity": "many", "tags": ["x"], "product": european("call", 36)},
        {"id": "lost", "asset": "Initech", "product": european("call", 36)},
        {"id": "no volatility", "asset": "Globex", "product": european("call", 36)},
        "no trade",
    ]
    book = answer({"market": market, "requests": requests})
    _, typo, lost, unquoted, _ = book["results"]
    assert (typo["id"], typo["instrument_key"], typo["tags"]) == ("typo", "K", ["x"])
    fields = [item["error"]["errors"][0]["field"] for item in (typo, lost, unquoted)]
    assert fields == ["quantity", "asset", "market.assets.1.volatility"]
    total = book["total"]
    assert (total["trades"], total["left_out"], total["left_out_positions"]) == (1, 4, [1, 2, 3, 4])
    assert "leaves out 4 trades" in total["warnings"][0]
    assert_near(total["price"], black_scholes(1, 36, 36, 0.06, 0, 0.2, 1))


def test_a_basket_takes_its_own_assets_and_their_correlation():
    third = {"name": "Initech", "spot": 50, "volatility": 0.4}
    market = {"rate": 0.06, "assets": [ACME, GLOBEX, third], "correlation": [[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]]}
    call = european("call", 40, underlying={"type": "geometric"})
    requests = [{"asset": ["Initech", "ACME"], "product": call}]
    total = answer({"market": market, "outputs": ["greeks"], "requests": requests})["total"]
    variance = (0.2**2 + 0.4**2 + 2 * 0.7 * 0.2 * 0.4) / 4

    def worth(acme):
        return black_scholes(1, np.sqrt(acme * 50), 40, 0.06, (0.2**2 + 0.4**2) / 4 - variance / 2, variance**0.5, 1)

    assert_near(total["price"], worth(36))
    assert_near(total["greeks"]["delta"][0], (worth(36.01) - worth(35.99)) / 0.02, 1e-3)
    assert total["greeks"]["delta"][1] == {"value": 0.0, "standard_error": 0.0}


def test_curve_risk_is_summed_by_pillar():
    curve = {"times": [1, 2, 5], "values": [0.03, 0.035, 0.04]}
    market = {"rate": curve, "model": {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}}
    held = [(2, 300.0), (5, -100.0), (2, 50.0)]
    requests = [{"product": {"type": "swap", "payments": [{"time": t, "amount": 1}]}, "quantity": q} for t, q in held]
    greeks = answer({"market": market, "outputs": ["greeks"], "requests": requests})["total"]["greeks"]
    expected = [0.0, -350 * 2 * np.exp(-0.07), 100 * 5 * np.exp(-0.2)]
    assert [pillar["value"] for pillar in greeks["rho_by_pillar"]] == pytest.approx(expected, rel=1e-5)
    assert len(greeks["vega"]) == 1 and not greeks["delta"]


def test_greeks_of_assets_that_cannot_be_told_apart_are_not_summed():
    markets = [{"rate": 0.06, "assets": [{"spot": spot, "volatility": 0.2}]} for spot in (36, 900)]
    requests = [{"product": european("call", 40), "market": market} for market in markets]
    total = answer({"outputs": ["greeks"], "requests": requests})["total"]
    assert "greeks" not in total and "need names" in total["warnings"][0]
