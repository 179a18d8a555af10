"""From SOFR quotes and a swaption matrix to a Bermudan's price and hedges, over HTTP."""

import itertools
import uuid
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

import engine
from tests.requests.support import EXAMPLES, changed
from validation.oracles.hull_white import Lattice

EXAMPLE = EXAMPLES["quoted-bermudan"]
RATES, MATRIX = EXAMPLE["market"]["rate"]["quotes"], EXAMPLE["market"]["model"]["volatility"]
FIELD = "market.model.volatility"
CALENDAR = ql.UnitedStates(ql.UnitedStates.SOFR)
EDGES = [CALENDAR.adjust(ql.Date(23, 12, year), ql.ModifiedFollowing) for year in range(2027, 2037)]


def posted(service, route, request):
    response = service.client.post(route, json=request)
    assert response.status_code == 200, response.text
    return response.json()


def fitted(service, request):
    return posted(service, "/calibrate", {part: request[part] for part in ("market", "product") if part in request})


def on_lattice(market):
    """The example under a market that `/calibrate` gave, by quadrature, on QuantLib's dates."""
    today = ql.Date.from_date(date.fromisoformat(market["valuation_date"]))

    def years(day):
        return (day - today) / 365

    pillars = [years(ql.Date.from_date(date.fromisoformat(day))) for day in market["rate"]["times"]]
    pieces = engine.PiecewiseVolatility(**market["model"]["volatility"])
    lattice = Lattice(engine.HullWhite(engine.Curve(pillars, market["rate"]["values"]), 0.03, pieces), pieces.times[-1])
    rights = []
    for first, start in enumerate(EDGES[:-1]):
        if (time := years(CALENDAR.advance(start, -2, ql.Days))) >= 0:
            bond, swap = lattice.zero_bonds(time), 0.0
            for begin, end in itertools.pairwise(EDGES[first:]):
                coupon = bond(years(begin)) / bond(years(end)) - 1 - 0.039 * (end - begin) / 360
                swap += 1e7 * coupon * bond(years(CALENDAR.advance(end, 2, ql.Days)))
            rights.append((time, np.maximum, swap))
    return lattice.value_of(rights, 0.0)[len(lattice.z) // 2]


def test_the_examples_price_and_hedges_match_bumping_each_quote_and_fitting_again(service):
    result = posted(service, "/price", changed(EXAMPLE, {"instrument_key": None}))
    expected = on_lattice(fitted(service, EXAMPLE)["market"])
    assert result["price"] == pytest.approx(expected, abs=4 * result["standard_error"])
    assert result["warnings"] == []
    assert [fit["field"] for fit in result["calibration"]["fits"]] == ["market.rate", FIELD]
    assert all(fit["largest_miss"] < 1e-10 for fit in result["calibration"]["fits"])

    def slope(path, quote, bump=2e-5):
        up, down = (fitted(service, changed(EXAMPLE, {path: quote + side * bump})) for side in (1, -1))
        return (on_lattice(up["market"]) - on_lattice(down["market"])) / (2 * bump)

    dv01s = {tenor: 1e-4 * slope(f"market.rate.quotes.{tenor}", rate) for tenor, rate in RATES.items()}
    vegas = {
        f"{expiry} x {tenor}": slope(f"{FIELD}.values.{row}.{column}", MATRIX["values"][row][column])
        for (row, expiry), (column, tenor) in itertools.product(*map(enumerate, (MATRIX["expiries"], MATRIX["tenors"])))
    }
    for name, by_bumping in (("dv01", dv01s), ("vega_by_quote", vegas)):
        found = {risk["quote"]: risk for risk in result["greeks"][name]}
        for quote, value in by_bumping.items():
            risk = found.get(quote, {"value": 0.0, "standard_error": 0.0})
            assert risk["value"] == pytest.approx(value, abs=4 * risk["standard_error"] + 0.01), quote


@pytest.mark.parametrize("name", ["quoted-bermudan", "cancellable-swap", "sinking-bond", "rates-exposure"])
def test_a_calibrated_market_can_be_sent_back_as_it_is(service, name):
    edits = {FIELD: MATRIX, "simulation": {"paths": 4000}}
    if name == "rates-exposure":
        edits[f"{FIELD}.swaptions"] = [{"expiry": f"{years}Y", "tenor": f"{10 - years}Y"} for years in (1, 3, 5, 8)]
    else:
        edits |= {"instrument_key": None, "outputs": []}
    request, route = changed(name, edits), "/exposure" if name == "rates-exposure" else "/price"
    answer, quoted = fitted(service, request), posted(service, route, request)
    again = posted(service, route, request | {"market": answer["market"]})
    assert answer["calibration"] == quoted["calibration"] and "calibration" not in again
    assert answer["market"]["model"]["volatility"] == quoted["calibration"]["fits"][-1]["parameters"]
    assert (again["price"], again.get("cva")) == (quoted["price"], quoted.get("cva"))


def test_a_fit_with_no_solution_is_warned_of_on_both_routes(service):
    edits = {f"{FIELD}.values.1": [0.004] * 4, "instrument_key": None, "outputs": [], "simulation": {"paths": 20_000}}
    request = changed(EXAMPLE, edits)
    answer, result = fitted(service, request), posted(service, "/price", request)
    for each in (answer, result):
        assert any("fall from the 2027-12-21 x 9Y swaption to the 2028-12-21 x 8Y" in text for text in each["warnings"])
    assert result["calibration"]["fits"][1]["quotes"][1]["miss"] > 0.0005
    assert result["price"] == pytest.approx(on_lattice(answer["market"]), abs=4 * result["standard_error"])


@pytest.mark.parametrize("route", ["/price", "/calibrate"])
@pytest.mark.parametrize(
    ("path", "value"), [("values.1.2", 90), ("values.1.2", "high"), ("tenors.3", "2030-01-01"), ("index", "LIBOR")]
)
def test_a_bad_matrix_is_refused_by_field(service, route, path, value):
    request = changed({part: EXAMPLE[part] for part in ("market", "product")}, {f"{FIELD}.{path}": value})
    response = service.client.post(route, json=request)
    assert response.status_code == 422
    assert [error["field"] for error in response.json()["errors"]] == [f"{FIELD}.{path}"]


def test_it_is_right_and_warm_each_day_across_an_exercise_date_and_a_year_end(service):
    """Each day, rates move together by 5 basis points and volatilities by 1%, and each quote a little alone."""
    moves, rates, quotes = np.random.default_rng(1), np.array(list(RATES.values())), np.array(MATRIX["values"])
    key, reasons = f"daily/{uuid.uuid4()}", []
    for day in CALENDAR.businessDayList(ql.Date(13, 12, 2027), ql.Date(7, 1, 2028)):
        rates = rates + 0.0005 * moves.normal() + 0.00005 * moves.normal(size=rates.shape)
        quotes = quotes * np.exp(0.01 * moves.normal() + 0.003 * moves.normal(size=quotes.shape))
        edits = {
            "market.valuation_date": day.ISO(),
            "market.rate.quotes": dict(zip(RATES, rates.tolist(), strict=True)),
            f"{FIELD}.values": quotes.tolist(),
        }
        request = changed(EXAMPLE, edits | {"instrument_key": key, "outputs": [], "simulation": {"paths": 30_000}})
        result, expected = posted(service, "/price", request), on_lattice(fitted(service, request)["market"])
        assert result["price"] == pytest.approx(expected, abs=4 * result["standard_error"]), day
        assert result["warnings"] == []
        reasons.append(result["warm_start"]["reason"])
    # The audit may set a policy aside after a large move. Nothing else may, though the fitted pieces change daily.
    cold = [reason for reason in reasons[1:] if reason]
    assert len(cold) <= 2 and all("stale" in reason for reason in cold)
