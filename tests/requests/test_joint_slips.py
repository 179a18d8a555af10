"""In a joint market: likely slips draw warnings, and messages speak of the request as it was sent."""

import pytest

import engine
from service.calibration import calibrate
from service.schemas import CalibrateRequest
from tests.requests.support import LEFT_OUT, changed, refusal, valued

MODEL = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.008}
SURE = {
    "currency": "EUR",
    "rate": 0.025,
    "model": MODEL,
    "currencies": {
        "USD": {"rate": 0.04, "fx": {"spot": 0.9, "volatility": 0.1}},
        "JPY": {"rate": 0.005, "fx": {"spot": 0.006, "volatility": 0.12}},
    },
    "correlations": [],
}
MOVING = changed(SURE, {"currencies.USD.model": MODEL})
SHARE = {"name": "ACME", "currency": "USD", "spot": 50, "volatility": 0.3}
LIFE = {"notional": 100, "start": 1, "end": 3, "every": "1Y"}
SWAP = {"legs": [LIFE | {"side": "pay", "fixed_rate": 0.04}, LIFE | {"side": "receive"}]}
FEW = {"paths": 2048}


def on_dollar(strike, **terms):
    underlying = {"type": "fx", "currency": "USD"}
    return {"type": "option", "option_type": "put", "strike": strike, "maturity": 2, "underlying": underlying} | terms


def script(*lines, currency="USD", **terms):
    return {
        "type": "script",
        "maturity": 2,
        "events": [{"times": [1, 2], "do": list(lines)}],
        "currency": currency,
    } | terms


def warnings_of(product, market, words, **request):
    warnings = valued({"product": product, "market": market, "simulation": FEW} | request).warnings
    return [warning for warning in warnings if words in warning]


@pytest.mark.parametrize(
    "product",
    [
        {"type": "swaption", "swap": SWAP, "exercise": {"style": "european"}, "currency": "USD"},
        {"type": "cap", "strike": 0.04, "currency": "USD"} | LIFE,
        {"type": "bond", "coupon_rate": 0.04, "calls": [{"time": 2, "price": 1}], "currency": "USD"} | LIFE,
        {"type": "swap", "cancel": {"by": "holder", "times": [2]}, "currency": "USD"} | SWAP,
        {"type": "swap", "legs": [LIFE | {"side": "pay", "swap_rate": {"tenor": "5Y"}}], "currency": "USD"},
        script("rate = forward_rate(1)", "pay(max(rate - 0.04, 0))"),
        script("pay(1 if forward_rate(1, currency='USD') > 0.04 else 0)", currency="EUR"),
        script("pay(4)", "if issuer_chooses():", "    pay(3.9)", "    end()"),
    ],
)
def test_an_option_on_rates_that_do_not_move_draws_a_warning(product):
    assert len(warnings_of(product, SURE, "how USD rates may move")) == 1
    assert not warnings_of(product, MOVING, "rates may move")


@pytest.mark.parametrize(
    "product",
    [
        {"type": "swap", "currency": "USD"} | SWAP,
        on_dollar(150, currency="JPY"),
        script("pay(max(fx('JPY') - 0.007, 0) * discount(1) - forward_rate(1))"),
    ],
)
def test_a_trade_that_is_linear_in_them_draws_none(product):
    assert not warnings_of(product, SURE, "rates may move")


def test_a_strike_that_is_quoted_the_other_way_round_is_doubted():
    assert warnings_of(on_dollar(1 / 150, currency="JPY"), SURE, "the price of one USD")
    assert not warnings_of(on_dollar(100, currency="JPY"), SURE, "the price of one USD")


def test_messages_name_the_currency_of_their_amounts_and_only_greeks_that_the_result_has():
    digital = script("pay(100 * (fx('EUR') > 1.13))")
    request = {"outputs": ["greeks"], "simulation": {"paths": 512, "time_limit": 60}}
    (warning,) = warnings_of(digital, SURE, "Too imprecise", **request)
    assert warning.endswith("These amounts are in USD.")
    assert "currencies.USD.fx_gamma" in warning and "currencies.EUR" not in warning


@pytest.mark.parametrize("code", ["USD", "JPY"])
@pytest.mark.parametrize("is_script", [False, True])
def test_a_cross_rates_missing_fixing_is_asked_of_the_currency_that_lacks_it(code, is_script):
    days = ["2026-10-30", "2026-11-30", "2027-01-29"]
    product = on_dollar(150, currency="JPY", maturity=days[-1], average={"fixings": days})
    if is_script:
        events = [{"times": days, "do": ["total += fx('USD')", "pay(total)"]}]
        product = script(currency="JPY", maturity=days[-1], events=events, state={"total": 0})
    fixings = {f"currencies.{each}.fx.fixings": dict.fromkeys(days[: 2 - (each == code)], 1) for each in ("USD", "JPY")}
    market = changed(SURE, fixings | {"valuation_date": "2026-12-21"})
    assert list(refusal({"product": product, "market": market})) == [f"market.currencies.{code}.fx.fixings"]


def test_a_quanto_reads_a_surface_at_its_strike():
    surface = {"times": [1, 2], "strikes": [30, 50, 80], "values": [[0.35, 0.3, 0.28]] * 2}
    put = {"type": "option", "option_type": "put", "strike": 30, "maturity": 2, "currency": "EUR"}
    market = SURE | {"correlations": [{"between": ["ACME", "fx:USD"], "value": -0.4}]}
    read, flat = (
        valued({"product": put, "market": market | {"assets": [SHARE | {"volatility": each}]}})
        for each in (surface, 0.35)
    )
    assert read.price == pytest.approx(flat.price, rel=1e-3)
    assert any("quanto drift" in warning for warning in read.warnings)


def test_a_bad_pair_keeps_its_place_when_the_trade_is_on_one_of_the_assets():
    pairs = [{"between": ["Other", "ACME"], "value": 0.5}, {"between": ["ACME", "fx:CHF"], "value": 0.1}]
    market = SURE | {"assets": [SHARE | {"name": "Other"}, SHARE], "correlations": pairs}
    put = {"type": "option", "option_type": "put", "strike": 50, "maturity": 2}
    assert list(refusal({"product": put, "market": market, "asset": "ACME"})) == ["market.correlations.1.between"]


def test_a_second_factor_without_pairs_is_refused_with_pairs_that_will_do():
    second = {"mean_reversion": 0.5, "volatility": 0.01, "correlation": -0.95}
    pairs = [{"between": ["rate:EUR", "fx:USD"], "value": 0.5}]
    request = {
        "product": on_dollar(0.9),
        "market": changed(SURE, {"model.second_factor": second, "correlations": pairs}),
    }
    assert "rate2:EUR has the correlation -0.95" in refusal(request)["market.correlations"]
    pairs.append({"between": ["rate2:EUR", "fx:USD"], "value": -0.95 * 0.5})
    assert valued(changed(request, {"market.correlations": pairs})).price > 0


def test_a_fitted_fx_volatility_is_taken_back_without_a_doubt():
    request = changed("fx-option", {"product.exercise": LEFT_OUT, "outputs": LEFT_OUT})
    fitted = calibrate(CalibrateRequest.model_validate(request), engine.Run())
    again = valued(fitted.model_dump(mode="json", include={"product", "market"}, exclude_unset=True, exclude_none=True))
    assert (again.price, again.warnings) == (pytest.approx(valued(request).price, rel=1e-12), [])


def test_a_foreign_trade_fits_nothing_that_only_converts_it():
    cap = {"type": "cap", "strike": 0.04, "currency": "USD"} | LIFE
    assert valued(changed("fx-option", {"product": cap})).calibration is None
