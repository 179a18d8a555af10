"""Terms written with dates and tenors, against dates worked out by hand, QuantLib, and the same terms in years."""

import calendar
import dataclasses
import pickle
import random
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
import QuantLib as ql

import engine as e
from engine import extend
from tests.engine import generated
from tests.processes import ROOT

TODAY = date(2026, 12, 21)
FEW = e.Simulation(paths=1024)
SHARE, RATES = e.BlackScholes(0.04, [e.Asset(100, 0.25)]), e.HullWhite(0.03, 0.03, 0.008)
MARCH, JUNE, SEPTEMBER, DECEMBER = (date(2027, month, 21) for month in (3, 6, 9, 12))
QUARTERS = e.Recurring(TODAY, DECEMBER, "3M", calendar="TARGET", roll="following")
QUARTER_TIMES = [days / 365 for days in (91, 182, 274, 365)]  # 21 March is a Sunday
HALVES = e.Periods(TODAY, DECEMBER, "6M", "ACT/360")
HALF_PERIODS = [e.Period(0, 182 / 365, 182 / 360), e.Period(182 / 365, 1, 183 / 360)]


def swap(periods):
    return e.Swap("payer", 100, 0.03, periods, periods)


def note(times, maturity):
    features = e.Coupon(times, 0.02), e.IssuerCall(times), e.Autocall(times, 1.1), e.KnockIn(0.7, times)
    return e.CallableNote(100, maturity, None, *features)


def market(time):
    """Every kind of dated market data, with `time` applied to its dates."""
    times = [time(MARCH), time(DECEMBER)]
    volatility, dividends = e.VolatilityCurve(times, [0.2, 0.25]), [e.Dividend(time(JUNE), 2)]
    asset = e.Asset(100, volatility, e.Curve(times, [0.01, 0.02]), dividends)
    return e.BlackScholes(e.Curve.from_discount_factors(times, [0.99, 0.95]), [asset])


def smile(time):
    surface = e.VolatilitySurface([time(JUNE), time(DECEMBER)], [90, 110], [[0.22, 0.2]] * 2)
    return e.LocalVolatility(0.03, [e.Asset(100, surface, forward=e.ForwardCurve([time(DECEMBER)], [102]))])


def short_rate(time):
    curve = e.Curve([time(JUNE), time(DECEMBER)], [0.02, 0.03])
    return e.HullWhite(curve, 0.03, e.PiecewiseVolatility(curve.times, [0.01, 0.008]), curve)


def as_it_is(day):
    return day


def in_years(day):
    return (day - TODAY).days / 365


PUT = e.Option("put", 100, 1)
PAIRS = {
    "bermudan": (
        e.Option("put", 100, DECEMBER, e.Bermudan(QUARTERS)),
        e.Option("put", 100, 1, e.Bermudan(QUARTER_TIMES)),
    ),
    "count": (e.Option("put", 100, 1, e.Bermudan(e.Count(2))), e.Option("put", 100, 1, e.Bermudan([0.5]))),
    "american": (e.Option("put", 100, 1, e.American(JUNE)), e.Option("put", 100, 1, e.American(182 / 365))),
    "running asian": (
        e.Option("put", 100, DECEMBER, average=e.Average([date(2026, 9, 21), TODAY, DECEMBER], [95, 97])),
        e.Option("put", 100, 1, average=e.Average([1], [95, 97])),
    ),
    "swing": (
        e.Swing("call", 100, DECEMBER, QUARTERS, e.Limits(0, 1), e.Limits(1, 2)),
        e.Swing("call", 100, 1, QUARTER_TIMES, e.Limits(0, 1), e.Limits(1, 2)),
    ),
    "note": (note(QUARTERS, DECEMBER), note(QUARTER_TIMES, 1)),
    "swap": (swap(HALVES), swap(HALF_PERIODS)),
    "listed periods": (
        swap([e.Period(TODAY, JUNE, 182 / 360), e.Period(JUNE, DECEMBER, 183 / 360)]),
        swap(HALF_PERIODS),
    ),
    "swaption": (e.Swaption(swap(HALVES), [JUNE]), e.Swaption(swap(HALF_PERIODS), [182 / 365])),
    "swaption at the start": (e.Swaption(swap(HALF_PERIODS[1:])), e.Swaption(swap(HALF_PERIODS[1:]), [182 / 365])),
    "bond": (
        e.Bond(100, 0.05, HALVES, calls=[e.Redemption(SEPTEMBER, 1)]),
        e.Bond(100, 0.05, HALF_PERIODS, calls=[e.Redemption(274 / 365, 1, 92 / 360)]),
    ),
}


@pytest.mark.parametrize(("dated", "numeric"), PAIRS.values(), ids=PAIRS)
def test_a_dated_trade_has_the_price_of_its_times(dated, numeric):
    model = SHARE if isinstance(SHARE, dated.market_type) else RATES
    before = pickle.dumps(dated)
    assert e.price(dated, model, FEW, valuation_date=TODAY).price == e.price(numeric, model, FEW).price
    assert e.estimate_seconds(dated, model, valuation_date=TODAY) == e.estimate_seconds(numeric, model)
    assert pickle.loads(before) == dated == dataclasses.replace(dated)


def unnamed(greeks):
    """Without the quotes' names, which are dates or years as they were sent."""
    by_quote = [dataclasses.replace(risk, quote="") for risk in greeks.vega_by_quote or ()]
    return dataclasses.replace(greeks, vega_by_quote=by_quote)


@pytest.mark.parametrize(("product", "model"), [(PUT, market), (PUT, smile), (PAIRS["swaption"][1], short_rate)])
def test_a_dated_market_has_the_price_and_greeks_of_its_times(product, model):
    dated = e.price(product, model(as_it_is), FEW, ["greeks"], valuation_date=TODAY)
    numeric = e.price(product, model(in_years), FEW, ["greeks"])
    assert (dated.price, unnamed(dated.greeks)) == (numeric.price, unnamed(numeric.greeks))


@pytest.mark.parametrize(
    ("times", "in_numbers"),
    [(QUARTERS, QUARTER_TIMES), (e.Count(2), [0.5, 1]), ([date(2026, 1, 1), JUNE], [182 / 365])],
)
def test_a_dated_netting_set_has_the_exposure_of_its_times(times, in_numbers):
    def risk(side, time, times, **today):
        trades = [e.Trade(PAIRS[name][side]) for name in ("swap", "swaption")]
        credit = e.Credit(e.Curve([time(JUNE), time(DECEMBER)], [0.01, 0.02]))
        return e.exposure(trades, short_rate(time), times, FEW, counterparty=credit, own=credit, **today)

    dated = risk(0, as_it_is, times, valuation_date=TODAY)
    assert dataclasses.replace(dated, dates=None) == risk(1, in_years, in_numbers)
    assert [(day - TODAY).days for day in dated.dates] == [round(365 * time) for time in dated.times]


def test_the_same_terms_serve_on_any_day():
    bond = e.Bond(100, 0.05, HALVES)
    for days in (0, 100, 182, 300):
        result = e.price(bond, RATES, FEW, valuation_date=TODAY + timedelta(days))
        flows = {182: 5 * 182 / 360, 365: 100 + 5 * 183 / 360}
        expected = sum(amount * np.exp(-0.03 * (day - days) / 365) for day, amount in flows.items() if day > days)
        assert (result.price, result.accrued) == pytest.approx((expected, 5 * (days % 182) / 360), abs=1e-9)


@pytest.mark.parametrize("day", [datetime(2027, 12, 21, tzinfo=UTC), np.datetime64("2027-12-21T00:00:00.000000000")])
def test_a_timestamp_at_midnight_is_its_date(day):
    assert e.Option("put", 100, day).maturity == DECEMBER
    assert e.Bermudan(np.array(["2027-03-21", "2027-06-21"], dtype="datetime64[D]")).times == (MARCH, JUNE)


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: e.Option("put", 100, datetime(2027, 12, 21, 23, tzinfo=UTC)), "product.maturity"),
        (lambda: e.Option("put", 100, np.datetime64("NaT", "D")), "product.maturity"),
        (lambda: e.Option("put", 100, date(2026, 12, 20)), "product.maturity"),
        (lambda: e.Option("put", -1, DECEMBER), "product.strike"),
        (lambda: e.Option("put", 100, JUNE, e.American(DECEMBER)), "product.exercise.start"),
        (lambda: e.Option("put", 100, 1, e.Bermudan(HALVES)), "product.exercise.times"),
        (lambda: e.Option("put", 100, 1, average=e.Average([-0.1, 1])), "product.average.past_fixings"),
        (lambda: e.Recurring(TODAY, DECEMBER, "quarterly"), "schedule.every"),
        (lambda: e.Count(0), "schedule.count"),
        (lambda: swap(QUARTERS), "product.fixed"),
        (lambda: swap(e.Periods(date(1800, 1, 1), DECEMBER, "1Y")), "product.start"),
        (lambda: e.Swaption(dataclasses.replace(swap(HALVES), notional=-1)), "product.swap.notional"),
        (lambda: e.Bond(100, 0.05, HALVES, [e.Redemption(SEPTEMBER, 1, 0.25)]), "product.calls.0.accrual"),
        (
            lambda: e.Bond(100, 0.05, HALVES, [e.Redemption(SEPTEMBER, 101), e.Redemption(JUNE, 1)]),
            "product.calls.0.price",
        ),
    ],
)
def test_bad_dated_terms_name_their_field(build, field):
    with pytest.raises(e.InputError) as caught:
        e.estimate_seconds(build(), SHARE, valuation_date=TODAY)
    assert caught.value.field == field


def test_dates_need_a_valuation_date():
    with pytest.raises(e.InputError, match=r"market\.valuation_date: market\.rate\.times\.0 is a date"):
        e.price(PUT, market(as_it_is))


def test_a_guess_about_the_dates_is_among_the_warnings():
    option = e.Option("put", 100, DECEMBER, e.Bermudan(dataclasses.replace(QUARTERS, roll=None)))
    assert "a calendar but no roll" in e.price(option, SHARE, FEW, valuation_date=TODAY).warnings[0]


def test_one_level_beside_plain_numbers_from_today_is_an_earlier_fixing():
    asian = e.Option("call", 1, 0, average=e.Average([0], [90]))
    assert e.price(asian, SHARE, FEW).price == pytest.approx((90 + 100) / 2 - 1)


def test_a_subclass_with_its_own_constructor_may_hold_dates():
    class Put(e.Option):
        def __init__(self, maturity):
            super().__init__("put", 100, maturity)

    assert e.price(Put(DECEMBER), SHARE, FEW, valuation_date=TODAY).price == e.price(PUT, SHARE, FEW).price


def test_a_users_wrapper_is_not_taken_for_what_it_wraps():
    class Flagged(extend.Product):
        market_type = extend.EquityMarket

        def __getattr__(self, name):
            return getattr(PUT, name)

        def schedule(self, market, origin):
            return PUT.schedule(market, origin)

        def contract(self, market, timeline, purpose):
            return PUT.contract(market, timeline, purpose)

        def warnings(self, market):
            return ["Flagged."]

    assert "Flagged." in e.price(Flagged(), SHARE, FEW).warnings


def month_end(months):
    year, month = divmod(months, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def test_between_month_ends_periods_and_times_are_the_same_month_ends():
    rng = random.Random(1)
    for _ in range(300):
        first, tenor, steps = rng.randrange(2020 * 12, 2040 * 12), rng.choice([1, 3, 6, 12]), rng.randint(1, 12)
        days = [month_end(first + step * tenor) for step in range(steps + 1)]
        terms = days[0], days[-1], f"{tenor}M"
        assert generated.schedule_dates(*terms) == days[1:]
        periods = generated.periods(*terms, "ACT/ACT ICMA")
        assert [period.end.effective for period in periods] == days[1:]
        assert [period.accrued_by(period.end.effective) for period in periods] == pytest.approx([tenor / 12] * steps)


@pytest.mark.parametrize("start", [date(2026, 2, 28), date(2026, 10, 31)], ids=["even", "short first period"])
def test_a_month_end_bond_against_quantlib(start):
    end = date(2030, 11, 30)
    bond = e.Bond(100, 0.05, e.Periods(start, end, "3M", "ACT/ACT ICMA"))
    result = e.price(bond, RATES, FEW, valuation_date=TODAY)
    today, span = ql.Date.from_date(TODAY), map(ql.Date.from_date, (start, end))
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    flows = ql.FixedRateBond(
        0, 100, ql.Schedule(*span, ql.Period("3M"), *rules), [0.05], ql.ActualActual(ql.ActualActual.ISMA)
    )
    value = sum(
        flow.amount() * np.exp(-0.03 * (flow.date() - today) / 365) for flow in flows.cashflows() if flow.date() > today
    )
    assert (result.price, result.accrued) == pytest.approx((value, flows.accruedAmount(today)), abs=1e-9)


def test_the_library_imports_where_warnings_are_errors():
    subprocess.run([sys.executable, "-W", "error", "-c", "import engine"], cwd=ROOT, check=True)
