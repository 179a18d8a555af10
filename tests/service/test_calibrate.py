"""Quoted curves over HTTP: `/calibrate`, batches, and a trade repriced as its quotes move."""

import random
import uuid
from datetime import date, timedelta

import pytest

import engine
from engine.calibration.curves import stage
from engine.calibration.shelf import SHELF
from service.batch import Book
from service.schemas import parse_batch
from service.work_limit import UNLIMITED
from tests.requests.support import changed

TODAY = date(2026, 12, 21)
ESTR = {"index": "ESTR", "quotes": {"6M": "2.1%", "2y": 0.022, "5Y": 0.025, "10Y": 0.028}, "deposits": {"O/N": 0.02}}
EURIBOR = {
    "index": "EUR-Euribor-3M",
    "deposits": {"3M": 0.0225},
    "futures": [{"start": "2027-03-17", "price": 97.72}, {"start": "2027-06-16", "price": 97.66}],
    "futures_volatility": 0.008,
    "quotes": {"3Y": 0.025, "10Y": 0.03},
}
SOFR = {"index": "SOFR", "quotes": {"1Y": 0.04, "5Y": 0.037}}
SPREADS = {"hazard_rate": {"quotes": {"1Y": 0.006, "5Y": 0.012, "10Y": 0.015}}, "recovery": 0.35}
MODEL = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.008}
MATRIX = {"expiries": ["1Y", "5Y"], "tenors": ["1Y", "10Y"], "values": [[0.009, 0.008], [0.0085, 0.0078]]}
RATES = {"valuation_date": str(TODAY), "rate": ESTR, "projection_rate": EURIBOR, "model": MODEL}
LIFE = {"notional": 100, "start": "2027-06-16", "end": "2033-06-16", "calendar": "TARGET", "roll": "modified_following"}


def swap(index="EURIBOR-3M", every="3M"):
    fixed = LIFE | {"side": "pay", "every": "1Y", "fixed_rate": 0.027}
    return {"type": "swap", "legs": [fixed, LIFE | {"side": "receive", "every": every, "index": index}]}


BERMUDAN = {
    "type": "swaption",
    "swap": {"legs": swap()["legs"]},
    "exercise": {"style": "bermudan", "times": [f"{year}-06-10" for year in range(2027, 2033)]},
}
RISKY = {"type": "bond", "notional": 100, "coupon_rate": 0.04, "start": "2026-06-16", "end": "2032-06-16"}
RISKY |= {"every": "1Y", "credit": SPREADS}
FX = {"valuation_date": str(TODAY), "rate": ESTR, "assets": [{"spot": 1.1, "volatility": 0.1, "dividend_yield": SOFR}]}
PRICED = {
    "term swap": {"product": swap(), "market": RATES},
    "overnight swap beside a projection curve": {"product": swap("ESTR", "1Y"), "market": RATES},
    "an index's own curve": {
        "product": swap(),
        "market": RATES | {"projection_rate": None, "indices": {"euribor 3m": {"rate": EURIBOR}}},
    },
    "fitted bermudan": {"product": BERMUDAN, "market": RATES | {"model": MODEL | {"volatility": MATRIX}}},
    "risky bond": {"product": RISKY, "market": RATES | {"projection_rate": None}},
    "currency option": {
        "product": {"type": "option", "option_type": "put", "strike": 1.1, "maturity": 2},
        "market": FX,
    },
}


def posted(service, route, request):
    response = service.client.post(route, json=request)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize("name", PRICED)
def test_what_comes_back_prices_as_the_quotes_do(service, name):
    request = PRICED[name] | {"simulation": {"paths": 4096}}
    quoted, fitted = posted(service, "/price", request), posted(service, "/calibrate", request)
    again = posted(service, "/price", request | {part: fitted[part] for part in ("market", "product")})
    assert again["price"] == pytest.approx(quoted["price"], rel=1e-9)
    assert "calibration" not in again
    assert fitted["calibration"] == quoted["calibration"]
    assert quoted["warnings"] == again["warnings"] == []
    assert all(abs(quote["miss"]) < 1e-8 for fit in fitted["calibration"]["fits"] for quote in fit["quotes"])


def test_curves_alone_need_no_model(service):
    curves = {name: part for name, part in RATES.items() if name != "model"}
    alone, whole = (posted(service, "/calibrate", {"market": market})["market"] for market in (curves, RATES))
    assert alone | {"model": MODEL} == whole
    assert "model" not in alone


def test_a_counterpartys_spreads_come_back_as_a_curve_with_the_same_cva(service):
    quoted = {"market": RATES, "counterparty": SPREADS, "own": SPREADS | {"recovery": 0.2}}
    fitted = posted(service, "/calibrate", quoted)
    book = {"trades": [{"product": swap()}], "times": {"count": 4}, "simulation": {"paths": 1024}}
    first, second = (
        posted(service, "/exposure", book | {part: parts[part] for part in quoted}) for parts in (quoted, fitted)
    )
    assert fitted["counterparty"]["hazard_rate"]["times"] == ["2027-12-20", "2031-12-20", "2036-12-20"]
    for figure in ("cva", "dva"):
        assert second[figure]["value"] == pytest.approx(first[figure]["value"], rel=1e-9)
    assert first["cva"]["value"] > 0


def test_dv01_is_the_change_in_price_when_a_quote_is_sent_a_basis_point_higher(service):
    request = PRICED["term swap"]
    risks = posted(service, "/price", request | {"outputs": ["greeks"]})["greeks"]["dv01"]
    by_quote = {(risk["field"], risk["quote"]): risk["value"] for risk in risks}
    moved = [changed(request, {"market.projection_rate.quotes.10Y": rate}) for rate in (0.0301, 0.0299)]
    up, down = (item["result"]["price"] for item in posted(service, "/price/batch", {"requests": moved})["results"])
    assert len(by_quote) == 10
    assert by_quote["market.projection_rate", "10Y"] == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("route", ["/calibrate", "/price"])
@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"market.rate.quotes.5Y": 2.5}, "market.rate.quotes.5Y"),
        ({"market.rate.quotes.5Y": 0.25}, "market.rate.quotes.5Y"),
        ({"market.rate.quotes.5y": 0.025}, "market.rate.quotes"),
        ({"market.rate.quotes.long": 0.025}, "market.rate.quotes.LONG"),
        ({"market.rate.index": None}, "market.rate.index"),
        ({"market.rate.times": [1]}, "market.rate.times"),
        ({"market.rate": {"index": "ESTR"}}, "market.rate.quotes"),
        ({"market.projection_rate.futures.1.start": "2026-09-16"}, "market.projection_rate.futures.1"),
        ({"market.projection_rate.futures.1.start": "2027-03-17"}, "market.projection_rate.futures.1"),
        ({"product.credit.hazard_rate.quotes.5Y": 120}, "product.credit.hazard_rate.quotes.5Y"),
        ({"product.credit.recovery": 1}, "product.credit.recovery"),
    ],
)
def test_a_bad_quote_is_refused_by_its_field(service, route, changes, field):
    response = service.client.post(route, json=changed({"product": RISKY, "market": RATES}, changes))
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"].startswith(field)


def test_a_book_builds_its_market_once_and_is_charged_for_it_once(monkeypatch):
    calls, bootstrap = [], stage.bootstrap
    monkeypatch.setattr(stage, "bootstrap", lambda *given: calls.append(given[-1]) or bootstrap(*given))
    SHELF.clear()
    trade = PRICED["term swap"]
    shared = Book(parse_batch({"requests": [trade] * 10}), UNLIMITED)
    answers = [answer for _, (answer, _) in shared.price(dict.fromkeys(range(10)), engine.Run())]
    assert len({answer.price for answer in answers}) == 1
    assert calls == ["market.rate", "market.projection_rate"]
    apart = [changed(trade, {"market.rate.quotes.5Y": 0.025 + count * 1e-5}) for count in range(10)]
    saved = Book(parse_batch({"requests": apart}), UNLIMITED).seconds - shared.seconds
    assert saved == pytest.approx(9 * shared.items[0].fitting_seconds)
    assert saved > 0.02


def test_a_fitted_bermudan_stays_warm_and_right_as_its_quotes_move_from_day_to_day(service):
    draw, key, level, warm_days = random.Random(1), f"quoted/{uuid.uuid4()}", 0.0, []
    for count in range(14):  # over Christmas and the new year
        level += draw.gauss(0, 0.0005)
        request = changed(PRICED["fitted bermudan"], {"market.valuation_date": str(TODAY + timedelta(count))})
        market = request["market"]
        market["rate"]["quotes"] = {"2Y": 0.022, "5Y": 0.025, "10Y": 0.028} | ({"7Y": 0.0264} if count % 3 else {})
        for curve in (market["rate"], market["projection_rate"]):
            curve["quotes"] = {tenor: rate + level + draw.gauss(0, 5e-5) for tenor, rate in curve["quotes"].items()}
        market["model"]["volatility"]["values"][0][1] += draw.gauss(0, 1e-4)
        request["simulation"] = {"paths": 8192}
        warm, cold = posted(service, "/price", request | {"instrument_key": key}), posted(service, "/price", request)
        assert abs(warm["price"] - cold["price"]) < 4 * (warm["standard_error"] + cold["standard_error"])
        warm_days.append(warm["warm_start"]["used"])
    assert sum(warm_days) >= 12


def test_an_issuers_new_spreads_leave_a_callable_bond_warm(service):
    bond = RISKY | {"calls": [{"time": f"{year}-06-16", "price": 1} for year in (2028, 2030)]}
    request = PRICED["risky bond"] | {"product": bond, "instrument_key": f"quoted/{uuid.uuid4()}"}
    request["simulation"] = {"paths": 8192}
    posted(service, "/price", request)
    moved = {"market.valuation_date": "2026-12-22", "product.credit.hazard_rate.quotes.5Y": 0.0123}
    assert posted(service, "/price", changed(request, moved))["warm_start"]["used"]
