"""Legs, caps and rights over HTTP's door: refusals, warnings, the report, and the same contract as it ages."""

import json
from datetime import date
from pathlib import Path

import pytest

import engine
from engine.market.time_axis import MOST_GENERATED_TIMES, TimeAxis
from service.cli.report.cash_flows import cash_flow_sections
from service.cli.report.terminal import console
from service.schemas import parse_price
from service.translation.arguments import price_arguments
from service.valuation import value_price
from service.warm_start.terms import ContractTerms
from tests.requests.support import EXAMPLES, LEFT_OUT, changed, refusal, valued
from tests.requests.test_contract_terms import difference

FEW = {"simulation": {"paths": 4096}, "outputs": []}
LEGS = EXAMPLES["amortising-swap"]["product"]["legs"]
FLOATER = {"product.coupon_rate": LEFT_OUT, "product.spread": 0, "product.current_fixing": 0.03}
RELEASED = json.loads(Path(__file__).with_name("terms-format-1.json").read_text())  # as release 1.0 wrote them
NUMERIC = {"side": "pay", "notional": 1, "start": 0, "end": 2, "every": "1Y"}


@pytest.mark.parametrize(
    ("example", "changes", "field", "words"),
    [
        ("amortising-swap", {"market.valuation_date": "2027-03-16"}, "market.indices.EURIBOR-6M.fixings", "2027-03-15"),
        ("floor", {"market.valuation_date": "2027-01-26"}, "market.indices.SONIA.fixings", "2027-01-22"),
        ("amortising-swap", {"product.legs.0.notional": [1, 2]}, "product.legs.0.notional", "each of the 4 periods"),
        ("amortising-swap", {"product.legs.0.fixed_rate.2": 3}, "product.legs.0.fixed_rate.2", "0.06 is 6%"),
        ("amortising-swap", {"product.legs.0.cap": 0.05}, "product.legs.0.cap", "for a floating rate"),
        ("amortising-swap", {"product.legs.1.cap": -0.01}, "product.legs.1.cap", "at least the floor"),
        ("amortising-swap", {"product.legs.1.gearing": 0}, "product.legs.1.gearing", "not 0"),
        ("amortising-swap", {"product.legs.1.lookback": 2}, "product.legs.1.lookback", "overnight"),
        ("amortising-swap", {"product.legs.1.index": "LIBOR"}, "product.legs.1.index", "EURIBOR-6M"),
        ("amortising-swap", {"product.legs.1.zero_coupon": True}, "product.legs.1.notional", "one notional"),
        ("amortising-swap", {"product.notional": 1}, "product.notional", "each leg"),
        ("amortising-swap", {"product.legs": [NUMERIC | {"index": "SOFR"}]}, "product.legs.0.index", "needs dates"),
        ("amortising-swap", {"product.legs": [NUMERIC | {"cap": [1]}]}, "product.legs.0.cap", "each of the 2"),
        ("amortising-swap", {"product.legs": [], "product.payments": []}, "product.legs", "at least one"),
        ("cancellable-swap", {"product.legs.1.in_arrears": True}, "product.legs.1.in_arrears", "every day"),
        ("cancellable-swap", {"product.legs.1.zero_coupon": True}, "product.cancel.times", "zero-coupon"),
        ("cancellable-swap", {"product.cancel.times": ["2040-01-01"]}, "product.cancel.times", "after the swap's end"),
        ("swap", {"product.fixed_rate": LEFT_OUT}, "product.fixed_rate", "Required"),
        (
            "swap",
            {"product.payment_lag": 2, "market.valuation_date": "2027-02-18"},
            "product.floating.current_fixing",
            "Two unpaid",
        ),
        ("fra", {"product.index": "ESTR"}, "product.index", "swap of one period"),
        ("fra", {"market.valuation_date": "2027-03-24"}, "product.start", "expired"),
        ("american-swaption", {"product.exercise.times": [1]}, "product.exercise.times", "no times"),
        ("american-swaption", {"market.valuation_date": "2027-07-01"}, "product.swap.floating.current_fixing", "past"),
        ("bermudan-swaption", {"product.exercise.end": 3}, "product.exercise.end", "American"),
        (
            "bermudan-swaption",
            {"product.swap": {"legs": LEGS}, "product.exercise.times": [0.2], "product.settlement": "cash_par_yield"},
            "product.settlement",
            "no cap, floor",
        ),
        ("sinking-bond", FLOATER | {"product.in_arrears": True}, "product.calls", "coupon dates only"),
        ("sinking-bond", {"product.coupon_rate": LEFT_OUT}, "product.coupon_rate", "Required"),
        ("sinking-bond", {"product.notional.5": 70}, "product.notional", "never rise"),
        ("sinking-bond", {"product.calls.1.time": "2028-03-01"}, "product.calls.0.start", "overlaps"),
        ("sinking-bond", {"product.calls.0.time": 2}, "product.calls.0.time", "not both"),
        ("sinking-bond", {"market.valuation_date": "2031-05-14"}, "product.settlement_days", "repaid"),
        ("callable-bond", {"product.ex_coupon_days": 7}, "product.calendar", "business days"),
        ("american-put", {"outputs": ["cash_flows"]}, "outputs", "rates products"),
        ("american-put", {"market.indices": {"SOFR": {"rate": 0.03}}}, "market.indices", "hull_white"),
    ],
)
def test_a_refusal_names_the_field(example, changes, field, words):
    assert words in refusal(changed(example, changes))[field]


@pytest.mark.parametrize(
    ("example", "changes", "words"),
    [
        ("swap", {"market.valuation_date": "2029-12-21"}, "from 2029-08-17 to 2030-02-18"),
        ("amortising-swap", {"product.legs.1.current_fixing": 0.03}, "current_fixing was not used"),
        ("amortising-swap", {"product.legs.1.side": "pay"}, "Every leg"),
        ("cap", {"product.every": "1Y"}, "tenor of EURIBOR-3M"),
        ("sinking-bond", {"product.accrual": LEFT_OUT}, '"unadjusted"'),
        ("swap", {"product.cancel": {"by": "holder", "times": ["2029-02-15"]}}, "only whole periods"),
        ("swap", {"product.cancel": {"by": "holder", "times": ["2026-08-17"]}}, "priced without it"),
    ],
)
def test_what_is_assumed_is_warned_of(example, changes, words):
    assert any(words in warning for warning in valued(changed(example, FEW | changes)).warnings)


@pytest.mark.parametrize(
    "product",
    [
        {"type": "floor", "notional": 1, "strike": 0, "index": "SOFR", "start": "1Y", "end": "99Y", "every": "once"},
        changed("callable-bond", {"product.calls": [{"start": 0, "price": 1}]})["product"],
    ],
)
def test_nights_and_windows_count_towards_the_limit_on_generated_times(product):
    trade = price_arguments(parse_price(changed("cap", {"product": product}))).product
    axis = TimeAxis(date(2026, 12, 21))
    axis.spend(MOST_GENERATED_TIMES - 100, "other trades")
    with pytest.raises(engine.InputError, match="200,000 times"):
        axis.resolve(trade, "product")


def test_the_report_has_the_confirmations_dates_and_adds_up_to_the_price(capsys):
    response = valued(changed("amortising-swap", {"outputs": ["cash_flows"]}))
    report = response.cash_flows
    assert [leg.name for leg in report.legs] == ["legs.0", "legs.1", "payments"]
    assert report.value == pytest.approx(response.price)
    past, running = report.legs[1].flows[:2]
    assert (past.amount, past.discount_factor, past.value) == (pytest.approx(1e7 * 0.0219 * 184 / 360), None, 0)
    assert (running.fixing, running.payment, running.index_rate) == (
        date(2026, 9, 15),
        date(2027, 3, 17),
        pytest.approx(0.0215),
    )
    console().print(*cash_flow_sections(report.model_dump(mode="json")))
    row = next(line.split() for line in capsys.readouterr().out.splitlines() if "2026-09-15" in line)
    assert row[1:10] == [
        "2026-09-17",
        "2027-03-17",
        "2026-09-15",
        "2027-03-17",
        "0.502778",
        "10,000,000.00",
        "2.1500%",
        "2.2500%",
        "113,125.00",
    ]


def test_a_risky_bonds_report_is_dated_throughout_and_adds_up_to_its_price():
    response = valued(changed("sinking-bond", {"product.calls": []}))
    assert all(isinstance(flow.payment, date) for leg in response.cash_flows.legs for flow in leg.flows)
    assert response.cash_flows.value == pytest.approx(response.price)


def test_an_index_curves_pillars_have_their_rhos():
    pillars = valued(EXAMPLES["amortising-swap"]).greeks.rho_by_pillar
    assert [pillar.curve for pillar in pillars] == ["rate"] * 3 + ["indices.EURIBOR-6M.rate"] * 3
    up, down = (
        valued(changed("amortising-swap", FEW | {"market.indices.EURIBOR-6M.rate.values.1": 0.024 + bump})).price
        for bump in (1e-5, -1e-5)
    )
    assert pillars[4].value == pytest.approx((up - down) / 2e-5, rel=1e-4)


@pytest.mark.parametrize("example", ["cancellable-swap", "american-swaption", "sinking-bond"])
def test_yesterdays_coefficients_start_todays_run(example):
    _, coefficients = value_price(parse_price(changed(example, {"simulation.paths": 20_000})), None, engine.Run())
    today = parse_price(changed(example, {"simulation.paths": 20_000, "market.valuation_date": "2026-12-22"}))
    warm, cold = (value_price(today, start, engine.Run())[0] for start in (coefficients, None))
    assert warm.warm_start.used
    assert abs(warm.price - cold.price) < 4 * (warm.standard_error + cold.standard_error) + 1e-4 * abs(cold.price)


@pytest.mark.parametrize(
    ("example", "field", "value", "named"),
    [
        ("cancellable-swap", "product.legs.1.lookback", 5, "product.legs.1.lookback"),
        ("cancellable-swap", "product.legs.1.end", "2031-01-15", "product.legs.1.end"),
        ("cancellable-swap", "product.cancel.by", "counterparty", "product.cancel.by"),
        ("amortising-swap", "product.payments.0.amount", 1, "product.payments"),
        ("american-swaption", "product.exercise.end", "2028-09-15", "product.exercise.end"),
        ("sinking-bond", "product.calls.0.start", "2027-05-15", "product.calls"),
        ("sinking-bond", "product.notional.5", 30, "product.notional"),
    ],
)
def test_an_amendment_is_named(example, field, value, named):
    assert difference(example, {}, {field: value}, 1) == named


def test_dates_among_the_terms_survive_being_stored():
    terms = {"product.holidays": ["2028-05-15"], "product.first_date": "2026-05-15"}
    assert difference("sinking-bond", terms, {"market.valuation_date": "2028-04-03"}, 469) is None


@pytest.mark.parametrize("example", RELEASED)
def test_terms_stored_by_the_release_still_match(example):
    stored = ContractTerms.model_validate(RELEASED[example])
    assert ContractTerms.of(parse_price(EXAMPLES[example])).difference_from(stored, 0.0) is None


def test_a_swap_rates_tenor_and_its_fixings_meet_in_any_spelling():
    fixings = {"120 m": {"2026-10-13": 0.0294}}
    changes = {"product.legs.0.swap_rate.tenor": "10y", "market.indices.EURIBOR-6M.swap_fixings": fixings}
    first, *_ = valued(changed("cms-swap", changes | {"simulation": {"paths": 512}})).cash_flows.legs[0].flows
    assert first.rate == pytest.approx(0.9 * 0.0294)
