"""Curves from quotes: against QuantLib's bootstrap, and through the engine's own products."""

import math
import threading
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import engine
from engine import Curve, Future, HullWhite, Index, InputError, Leg, LegSwap, Periods, QuotedCurve
from engine.calibration.curves import stage
from engine.calibration.shelf import SHELF, Shelf
from engine.market import indices
from engine.market.calendars import ql, to_quantlib
from engine.market.standard_terms import swap_terms
from tests.engine.rates_oracles import standard_swap
from validation.dice import Dice
from validation.families import quoted_curves as drawn
from validation.oracles import bootstrap as oracle

TODAY = date(2026, 12, 21)
SOFR = {"1W": 0.0433, "1M": 0.0431, "3M": 0.0425, "6M": 0.0412, "1Y": 0.0394, "18M": 0.038, "2Y": 0.0371}
SOFR |= {"3Y": 0.0364, "5Y": 0.0366, "7Y": 0.0374, "10Y": 0.0387, "20Y": 0.041, "30Y": 0.0402}
NEGATIVE = {"3M": -0.0056, "1Y": -0.0058, "2Y": -0.006, "5Y": -0.0055, "10Y": -0.003, "20Y": 0.0, "50Y": -0.002}
EURIBOR = {"1Y": -0.005, "18M": -0.0051, "2Y": -0.0051, "5Y": -0.0045, "10Y": -0.002, "30Y": 0.0005}
# A plain day; spot on a last business day, on a leap day, and on a 30th; a Sunday; the eve of Easter.
DAYS = [TODAY, date(2027, 2, 24), date(2028, 2, 25), date(2027, 8, 26), date(2027, 5, 30), date(2027, 3, 25)]


def market(rate, **others):
    return HullWhite(rate, 0.03, 0.008, **others)


def fitted(model, today=TODAY):
    return engine.calibrate(model, valuation_date=today)


@pytest.fixture
def quantlib_on():
    before = ql.Settings.instance().evaluationDate
    yield lambda day: setattr(ql.Settings.instance(), "evaluationDate", to_quantlib(day))
    ql.Settings.instance().evaluationDate = before
    ql.IndexManager.instance().clearHistories()


def reference(today, helpers):
    return ql.PiecewiseLogLinearDiscount(to_quantlib(today), helpers, ql.Actual365Fixed())


def overnight_helpers(quotes, index, spot_lag, payment_lag):
    return [
        ql.OISRateHelper(spot_lag, ql.Period(tenor), rate, index, paymentLag=payment_lag, telescopicValueDates=True)
        for tenor, rate in quotes.items()
    ]


def trading_day(index, today):
    """QuantLib's helpers disagree on the spot date of a holiday."""
    return indices.conventions(index).business_days.rolled(today, "following")


def as_quantlibs(curve, today):
    days = [to_quantlib(today) + round(365 * time) for time in (0, *curve.times)]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(days, [1.0, *curve.discount(curve.times)], ql.Actual365Fixed()))


def assert_same(curve, other, tolerance=1e-10):
    times = np.linspace(0, min(curve.times[-1], other.maxTime()), 400)
    assert curve.discount(times) == pytest.approx([other.discount(time) for time in times], abs=tolerance)


@pytest.mark.parametrize("today", DAYS)
@pytest.mark.parametrize(
    ("name", "index", "lags", "quotes"),
    [("SOFR", ql.Sofr, (2, 2), SOFR), ("ESTR", ql.Estr, (2, 1), NEGATIVE), ("SONIA", ql.Sonia, (0, 0), SOFR)],
)
def test_an_overnight_curve_is_quantlibs(quantlib_on, today, name, index, lags, quotes):
    curve = fitted(market(QuotedCurve(name, quotes)), today).model.rate
    quantlib_on(trading_day(name, today))
    assert_same(curve, reference(today, overnight_helpers(quotes, index(), *lags)))


@pytest.mark.parametrize("today", DAYS)
def test_a_projection_curve_over_its_discount_curve_is_quantlibs(quantlib_on, today):
    # QuantLib counts back from the end, so from a 30th an 18-month swap that ends in February has other dates.
    quotes = {tenor: rate for tenor, rate in EURIBOR.items() if tenor != "18M" or today.month != 8}
    quoted = QuotedCurve("EURIBOR-6M", quotes, deposits={"6M": -0.0049})
    model = fitted(market(QuotedCurve("ESTR", NEGATIVE), projection_rate=quoted), today).model
    quantlib_on(trading_day("ESTR", today))
    discount = ql.YieldTermStructureHandle(reference(today, overnight_helpers(NEGATIVE, ql.Estr(), 2, 1)))
    fixed = ql.TARGET(), ql.Annual, ql.ModifiedFollowing, ql.Thirty360(ql.Thirty360.BondBasis)
    spot_starting = ql.QuoteHandle(), ql.Period(0, ql.Days), discount, 2, ql.Pillar.LastRelevantDate, ql.Date(), True
    helpers = [
        ql.SwapRateHelper(rate, ql.Period(tenor), *fixed, ql.Euribor6M(), *spot_starting)
        for tenor, rate in quotes.items()
    ]
    assert_same(model.projection_rate, reference(today, [ql.DepositRateHelper(-0.0049, ql.Euribor6M()), *helpers]))


@pytest.mark.parametrize("index", [*oracle.OVERNIGHT, *oracle.TERM])
def test_curves_are_quantlibs_on_random_days(index):
    for case in range(15):
        dice = Dice(index, 0, case)
        today = drawn.trading_day(dice, index)
        curves = list(drawn.quoted_curves(dice, index, today).values())
        model = fitted(HullWhite(curves[0], 0.03, 0.008, *curves[1:]), today).model
        with oracle.evaluated_on(today):
            discount = oracle.bootstrapped(curves[0])
            assert_same(model.rate, discount)
            if index in oracle.TERM:
                assert_same(model.projection_rate, oracle.bootstrapped(curves[1], discount))


def par_rate(swap, model, today):
    return engine.price(swap, model, outputs=["cash_flows"], valuation_date=today).cash_flows.par_rate


@pytest.mark.parametrize("number", range(len(indices._FAMILIES)))
def test_every_index_reprices_its_quotes_as_products(number):
    family, today = indices._FAMILIES[number], DAYS[number % len(DAYS)]
    name = family.name if family.is_overnight else f"{family.name}-{(3, 6)[number % 2]}M"
    terms, quotes = swap_terms(name), {"9M": 0.031, "18M": 0.033, "2Y": 0.034, "4Y": 0.033}
    # Today's fixing differs from the curve's own forward, and the swaps that it sets must still be at par.
    recent = {today - timedelta(days): 0.0305 for days in range(5)}
    model = market(0.028, indices={name: Index(QuotedCurve(name, quotes), recent)})
    for tenor in ("9M", "2Y", "4Y"):
        swap = standard_swap(terms, terms.spot_date(today), tenor, quotes[tenor])
        assert par_rate(swap, model, today) == pytest.approx(quotes[tenor], abs=1e-12)


def test_a_discount_curve_still_sets_its_own_index_beside_a_projection_curve():
    model = market(QuotedCurve("ESTR", NEGATIVE), projection_rate=QuotedCurve("EURIBOR-6M", EURIBOR))
    for name, quote in (("ESTR", NEGATIVE["5Y"]), ("EURIBOR-6M", EURIBOR["5Y"])):
        terms = swap_terms(name)
        assert par_rate(standard_swap(terms, terms.spot_date(TODAY), "5Y", 0.0), model, TODAY) == pytest.approx(
            quote, abs=1e-12
        )


def test_other_terms_replace_the_standard_ones():
    quoted = QuotedCurve("SOFR", SOFR, spot_lag=0, payment_lag=0, fixed_every="6M", fixed_day_count="30/360")
    days = {"calendar": "SOFR", "roll": "modified_following"}
    fixed = Leg("pay", 1, Periods(TODAY, date(2031, 12, 21), "6M", "30/360", **days), 0.0)
    swap = LegSwap([fixed, Leg("receive", 1, Periods(TODAY, date(2031, 12, 21), "1Y", **days), index="SOFR")])
    assert par_rate(swap, market(quoted), TODAY) == pytest.approx(SOFR["5Y"], abs=1e-12)


def test_a_deposit_lent_at_its_rate_is_worth_nothing():
    deposits = {"ON": 0.043, "TN": 0.0432, "1W": 0.0431, "3M": 0.042}
    ends = [(TODAY, date(2026, 12, 22)), (date(2026, 12, 22), date(2026, 12, 23))]
    ends += [(date(2026, 12, 23), date(2026, 12, 30)), (date(2026, 12, 23), date(2027, 3, 23))]
    model = market(QuotedCurve("SOFR", {"1Y": 0.04}, deposits=deposits))
    for rate, span in zip(deposits.values(), ends, strict=True):
        loan = LegSwap([Leg("receive", 1, Periods(*span, "once", "ACT/360"), rate, exchange_notional=True)])
        lent_today = float(span[0] == TODAY)  # which counts as paid
        assert engine.price(loan, model, valuation_date=TODAY).price == pytest.approx(lent_today, abs=1e-14)


def test_overnight_futures_are_quantlibs_with_one_running(quantlib_on):
    past = {day: 0.043 + 1e-5 * day.day for day in (date(2026, 12, 1) + timedelta(n) for n in range(20))}
    past = {day: rate for day, rate in past.items() if day.weekday() < 5}
    quarters = [date(2026, 12, 16), date(2027, 3, 17), date(2027, 6, 16), date(2027, 9, 15)]
    futures = [Future(date(2026, 12, 1), 95.69, averaging="simple")]
    futures += [Future(day, 95.75 + n / 8, convexity=n * 1e-4) for n, day in enumerate(quarters[:-1])]
    result = fitted(market(QuotedCurve("SOFR", futures=futures), indices={"sofr": Index(fixings=past)}))
    quantlib_on(TODAY)
    sofr = ql.Sofr(as_quantlibs(result.model.rate, TODAY))
    sofr.addFixings([to_quantlib(day) for day in past], list(past.values()))
    for future, end in zip(futures, [date(2027, 1, 1), *quarters[1:]], strict=True):
        averaging = ql.RateAveraging.Simple if future.averaging == "simple" else ql.RateAveraging.Compound
        terms = to_quantlib(future.start), to_quantlib(end), ql.makeQuoteHandle(future.convexity or 0.0), averaging
        assert ql.OvernightIndexFuture(sofr, *terms).NPV() == pytest.approx(future.price, abs=1e-9)
    assert [quote.quote for quote in result.calibration.fits[0].quotes] == [future.price for future in futures]
    with pytest.raises(InputError, match="2026-12-01 is needed and missing") as refusal:
        fitted(market(QuotedCurve("SOFR", futures=futures)))
    assert refusal.value.field == "market.indices.SOFR.fixings"


def test_term_futures_take_the_convexity_of_ho_and_lee(quantlib_on):
    starts = [date(2027, 3, 17), date(2029, 3, 21), date(2031, 3, 19)]
    quoted = QuotedCurve("EURIBOR-3M", futures=[Future(day, 97.0) for day in starts], futures_volatility=0.012)
    result = fitted(market(quoted))
    quantlib_on(TODAY)
    helpers = []
    for start in map(to_quantlib, starts):
        times = [(day - to_quantlib(TODAY)) / 365 for day in (start, ql.Euribor3M().maturityDate(start))]
        bias = ql.HullWhite.convexityBias(97.0, *times, 0.012, 1e-6)
        helpers.append(ql.FuturesRateHelper(97.0, start, ql.Euribor3M(), bias * 360 / 365))
    assert bias > 0.001
    assert_same(result.model.rate, reference(TODAY, helpers), 1e-5)  # it takes the rate to be fixed two days later
    assert not result.warnings
    assert "futures_volatility" in fitted(market(replace(quoted, futures_volatility=None))).warnings[0]


def test_a_compounded_futures_convexity_is_the_mean_over_simulated_short_rates():
    start, end, volatility = date(2031, 3, 19), date(2031, 6, 18), 0.015
    curve = fitted(market(QuotedCurve("SOFR", futures=[Future(start, 96.0)], futures_volatility=volatility))).model.rate
    # Ho and Lee's short rate on each day: the forward, σ²t²/2, and σ times a Brownian motion.
    times = (np.arange((start - TODAY).days, (end - TODAY).days) + 0.5) / 365
    variance = volatility**2 * np.minimum.outer(times, times).sum() / 365**2
    mean = curve.values[0] * len(times) / 365 + volatility**2 * (times**2).sum() / 2 / 365
    assert math.expm1(mean + variance / 2) * 360 / len(times) == pytest.approx(0.04, abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"quotes": SOFR | {"7Y": 0.374}}, "quotes.7Y", "If 0.0374 is meant"),
        ({"quotes": SOFR | {"7Y": 0.00374}}, "quotes.7Y", "If 0.0374 is meant"),
        ({"quotes": SOFR | {"1W": 0.00433}}, "quotes.1W", "If 0.0433 is meant"),
        ({"quotes": SOFR | {"1M": 0.431}}, "quotes.1M", "If 0.0431 is meant"),
        ({"quotes": SOFR | {"30Y": -0.0402}}, "quotes.30Y", "If 0.0402 is meant"),
        ({"quotes": SOFR | {"30Y": 0.09}}, "quotes.30Y", "No curve gives this quote"),
        ({"quotes": SOFR | {"20Y": 0.14}}, "quotes.20Y", "up to 10Y"),
        ({"quotes": SOFR | {"5Y": 3.66}}, "quotes.5Y", "decimal"),
        ({"quotes": SOFR | {"12M": 0.0394}}, "quotes.12M", "as quotes.1Y does"),
        ({"quotes": {"5X": 0.04}}, "quotes.5X", "tenor"),
        ({"quotes": {}}, "quotes", "from 1 to 100"),
        ({"futures": [Future(date(2026, 6, 17), 96)]}, "futures.0", "settled on 2026-09-16"),
        ({"futures": [Future(date(2027, 6, 16), 59.6)]}, "futures.0", "This price is a rate of 0.404"),
        ({"futures": [Future(date(2027, 6, 16), 0.96)]}, "futures.0.price", "95.75"),
    ],
)
def test_a_bad_quote_is_named(changes, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        fitted(market(replace(QuotedCurve("SOFR", SOFR), **changes)))
    assert refusal.value.field == f"market.rate.{field}"


@pytest.mark.parametrize(
    ("index", "quotes"), [("TONA", {"6M": 0.48, "1Y": 0.5}), ("SARON", {"1Y": -0.12, "2Y": -0.12})]
)
def test_low_rates_that_are_sent_as_percentages_draw_a_warning(index, quotes):
    assert "Rates are decimals" in fitted(market(QuotedCurve(index, quotes))).warnings[0]
    assert not fitted(market(QuotedCurve(index, {tenor: rate / 100 for tenor, rate in quotes.items()}))).warnings


def test_a_smaller_slip_draws_a_warning_and_steep_curves_draw_none():
    (warning,) = fitted(market(QuotedCurve("SOFR", SOFR | {"7Y": 0.0473}))).warnings
    assert "7Y" in warning
    rising = {"1M": 0.001, "3M": 0.004, "6M": 0.009, "1Y": 0.016, "2Y": 0.022, "10Y": 0.021, "30Y": 0.018}
    sparse, high = {"1M": 0.002, "2Y": 0.021, "30Y": 0.02}, {"1M": 0.47, "1Y": 0.42, "2Y": 0.37, "5Y": 0.32}
    for quotes in (rising, sparse, NEGATIVE, {"5Y": 0.04}):
        assert not fitted(market(QuotedCurve("SOFR", quotes))).warnings
    assert fitted(market(QuotedCurve("SOFR", high))).calibration.fits[0].largest_miss < 1e-12


def test_a_trade_beyond_the_last_quote_draws_a_warning():
    terms, model = swap_terms("SOFR"), market(QuotedCurve("SOFR", {"1Y": 0.04, "5Y": 0.04}))
    within, beyond = (standard_swap(terms, terms.spot_date(TODAY), tenor, 0.04) for tenor in ("5Y", "7Y"))
    assert not engine.price(within, model, valuation_date=TODAY).warnings
    assert "reach 5.02 years" in engine.price(beyond, model, valuation_date=TODAY).warnings[0]


def test_an_index_that_borrows_a_curve_quoted_on_another_draws_a_warning():
    swap, quoted = standard_swap(swap_terms("EURIBOR-3M"), date(2027, 1, 5), "2Y", 0.0), QuotedCurve("ESTR", NEGATIVE)

    def warnings(**others):
        return engine.price(swap, market(quoted, **others), valuation_date=TODAY).warnings

    (warning,) = warnings()
    assert warning.startswith("EURIBOR-3M was forecast on the curve that is quoted on ESTR")
    assert "quoted on EURIBOR-6M" in warnings(projection_rate=QuotedCurve("EURIBOR-6M", EURIBOR))[0]
    assert not warnings(projection_rate=0.0)
    assert not warnings(indices={"euribor 3m": Index(0.0)})
    trades, simulation = [engine.Trade(swap)], engine.Simulation(paths=1024)
    assert warning in engine.exposure(trades, market(quoted), [1], simulation, valuation_date=TODAY).warnings


def test_quotes_need_a_valuation_date_and_a_place_that_takes_them():
    with pytest.raises(InputError) as refusal:
        fitted(market(QuotedCurve("SOFR", SOFR)), None)
    assert refusal.value.field == "market.valuation_date"
    with pytest.raises(InputError, match="cannot stand here"):
        engine.calibrate(market(0.03), counterparty=engine.Credit(QuotedCurve("SOFR", SOFR)), valuation_date=TODAY)


def test_quantlibs_evaluation_date_is_neither_read_nor_set(quantlib_on):
    curves = []
    for day in (date(2001, 1, 2), date(2040, 1, 2)):
        SHELF.clear()
        quantlib_on(day)
        curves.append(fitted(market(QuotedCurve("SOFR", SOFR))).model.rate)
        assert ql.Settings.instance().evaluationDate == to_quantlib(day)
    assert curves[0] == curves[1]


def test_a_curve_is_built_once_and_again_when_anything_in_it_changes(monkeypatch):
    calls, bootstrap = [], stage.bootstrap
    monkeypatch.setattr(stage, "bootstrap", lambda *given: calls.append(given) or bootstrap(*given))
    quoted = QuotedCurve("EURIBOR-6M", EURIBOR)
    for _ in range(2):
        fitted(market(0.0, projection_rate=QuotedCurve("EURIBOR-6M", dict(EURIBOR))))
    assert len(calls) == 1
    fitted(market(0.001, projection_rate=quoted))
    fitted(market(0.0, projection_rate=quoted), TODAY + timedelta(1))
    fitted(market(0.0, projection_rate=replace(quoted, quotes=EURIBOR | {"5Y": -0.00450001})))
    fitted(market(0.0, projection_rate=quoted, indices={"EURIBOR-6M": Index(fixings={TODAY: -0.005})}))
    assert len(calls) == 5


def test_quotes_that_tick_keep_their_instruments_and_give_the_curve_of_a_fresh_start():
    def quoted(shift):
        futures = [Future(date(2027, 3, 17), 96 - 100 * shift)]
        return market(QuotedCurve("SOFR", {"2Y": 0.04 + shift}, deposits={"ON": 0.041 - shift}, futures=futures))

    before, after = (fitted(quoted(shift)).calibration for shift in (0.0, 0.001))
    SHELF.clear()
    assert before != after == fitted(quoted(0.001)).calibration
    assert [quote.model for quote in after.fits[0].quotes] == pytest.approx([0.04, 95.9, 0.041], abs=1e-10)


def test_the_shelf_is_bounded_and_solves_once_among_threads():
    shelf, calls, release = Shelf(most=2, most_bytes=5000), [], threading.Event()

    def solve(size):
        calls.append(size)
        release.wait(10)
        return bytes(size)

    threads = [threading.Thread(target=shelf.kept, args=(solve, 1)) for _ in range(4)]
    for thread in threads:
        thread.start()
    release.set()
    for thread in threads:
        thread.join()
    for size in (2, 1, 3, 1, 2, 3000, 3001, 3000, 6000, 6000):
        assert len(shelf.kept(solve, size)) == size
    assert calls == [1, 2, 3, 2, 3000, 3001, 3000, 6000, 6000]


def test_calibration_is_cancelled_counted_and_limited():
    SHELF.clear()
    quoted, cancel = market(QuotedCurve("SOFR", SOFR)), threading.Event()
    cancel.set()
    with pytest.raises(engine.Cancelled):
        engine.calibrate(quoted, valuation_date=TODAY, run=engine.Run(cancel=cancel))
    with pytest.raises(engine.WorkLimitError):
        engine.calibrate(quoted, valuation_date=TODAY, run=engine.Run(work_limit=1e-4))
    swap = standard_swap(swap_terms("SOFR"), date(2027, 1, 5), "2Y", 0.04)
    seconds = [engine.estimate_seconds(swap, model, valuation_date=TODAY) for model in (quoted, fitted(quoted).model)]
    assert seconds[0] > seconds[1] + 0.002
    assert isinstance(fitted(quoted).model.rate, Curve)
