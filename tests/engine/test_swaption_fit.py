"""Hull-White fitted to a matrix of swaption volatilities."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import engine as e
from engine.calibration.shelf import SHELF
from engine.calibration.swaptions import basket
from engine.calibration.swaptions.solver import Solver
from engine.interfaces.product import Product, Schedule
from engine.market.rates import RatesMarket
from engine.market.standard_terms import swap_terms
from tests.engine.rates_oracles import assert_near, standard_swap
from validation.oracles import gaussian1d
from validation.oracles.hull_white import Lattice
from validation.oracles.reference import Output
from validation.oracles.swaption_fit import CoTerminals, at_the_money, implied, on_fitted_lattice, quoted

FIELD = "market.model.volatility"
TODAY = date(2026, 12, 21)
EXPIRIES, TENORS = (0.25, 1, 2, 5, 10), (1, 2, 5, 10)
QUOTES = 1e-4 * np.array([[75, 84, 85, 81], [88, 92, 89, 84], [94, 93, 90, 85], [92, 91, 88, 84], [85, 84, 82, 78]])
MATRIX = e.SwaptionVolatilities(EXPIRIES, TENORS, QUOTES.tolist())
CURVE = e.Curve((1, 5, 30), (0.02, 0.028, 0.033))
MODEL = e.HullWhite(CURVE, 0.03, MATRIX)
FEW = e.Simulation(paths=4000, workers=1)


def periods(start, end, length=1.0):
    return [e.Period(time, time + length, length) for time in np.arange(start, end - 1e-9, length).tolist()]


def swap(start=1, end=10, rate=0.032):
    return e.Swap("payer", 100, rate, periods(start, end), periods(start, end, 0.5))


def bermudan(start=1, end=10):
    return e.Swaption(swap(start, end), [period.start for period in periods(start, end) if period.start > 0])


def with_matrix(**changes):
    return replace(MODEL, volatility=replace(MATRIX, **changes))


def with_quote(row, column, quote):
    values = QUOTES.tolist()
    values[row][column] = quote
    return with_matrix(values=values)


def fit_of(model, product=None, today=None):
    return e.calibrate(model, product, valuation_date=today).calibration.fits[-1]


def names(product, model=MODEL, today=None):
    return [quote.name for quote in fit_of(model, product, today).quotes]


@pytest.mark.parametrize(
    ("model", "expiry", "end"),
    [
        (MODEL, 2, 7),
        (MODEL, 3.3, 11),
        (MODEL, 2 / 365, 1 + 2 / 365),
        (replace(MODEL, projection_rate=0.04), 5, 7),
        (e.HullWhite(-0.008, 0.0, MATRIX, -0.004), 1, 11),
        (e.HullWhite(0.05, -0.03, MATRIX), 20, 50),
        (e.HullWhite(0.03, 0.3, MATRIX), 7, 9),
    ],
)
def test_a_european_at_the_money_has_bacheliers_price(model, expiry, end):
    underlying, annuity = at_the_money(model, expiry, end)
    quote = quoted(MATRIX, expiry, end - expiry)
    result = e.price(e.Swaption(underlying), model, FEW)
    assert result.price == pytest.approx(annuity * quote * math.sqrt(expiry / (2 * math.pi)), rel=1e-8)
    (reported,) = result.calibration.fits[0].quotes
    assert (reported.quote, reported.model) == pytest.approx((quote, quote), rel=1e-10)


@pytest.mark.parametrize("index", ["SOFR", "SONIA", "EURIBOR-6M", "USD-LIBOR-3M", "BBSW-3M"])
@pytest.mark.parametrize(("expiry", "tenor"), [(date(2027, 12, 21), 1), (date(2029, 2, 26), 10)])
def test_a_european_on_standard_terms_has_bacheliers_price(index, expiry, tenor):
    terms, model = swap_terms(index), replace(MODEL, indices={index: e.Index(0.034)})

    def underlying(rate):
        return standard_swap(terms, terms.spot_date(expiry), f"{tenor}Y", rate)

    floating, net = (e.price(underlying(rate), model, FEW, valuation_date=TODAY).price for rate in (0.0, 1.0))
    annuity, years = floating - net, (expiry - TODAY).days / 365
    result = e.price(e.Swaption(underlying(floating / annuity), [expiry]), model, FEW, valuation_date=TODAY)
    expected = annuity * quoted(MATRIX, years, tenor) * math.sqrt(years / (2 * math.pi))
    # By 30/360 the two halves of a year from the end of February count 361 days, which the fit takes for 360.
    is_uneven = (terms.fixed_every, terms.fixed_day_count, expiry.month) == ("6M", "30/360", 2)
    assert result.price == pytest.approx(expected, rel=1 / 360 if is_uneven else 2e-4)
    assert result.calibration.fits[0].quotes[0].name == f"{expiry} x {tenor}Y"


def test_a_dated_swap_with_no_index_is_taken_to_be_on_the_quoted_terms():
    start, end = date(2028, 12, 21), date(2033, 12, 21)

    def underlying(rate):
        return e.Swap("payer", 1, rate, e.Periods(start, end, "6M", "ACT/360"), e.Periods(start, end, "3M", "ACT/360"))

    floating, net = (e.price(underlying(rate), MODEL, FEW, valuation_date=TODAY).price for rate in (0.0, 1.0))
    annuity, years = floating - net, 731 / 365
    result = e.price(e.Swaption(underlying(floating / annuity)), MODEL, FEW, valuation_date=TODAY)
    assert result.price == pytest.approx(annuity * quoted(MATRIX, years, 5) * (years / 2 / math.pi) ** 0.5, rel=2e-5)


@pytest.mark.parametrize("is_on_euribor", [False, True])
def test_a_bermudan_matches_quantlibs_fit_and_price(is_on_euribor):
    trade = gaussian1d.Bermudan(is_on_euribor=is_on_euribor)
    expected, volatilities = trade.by_quantlib(256)
    result = e.price(*trade.for_engine(), valuation_date=gaussian1d.TODAY)
    # QuantLib's single pieces move by 0.15% with its number of points, as differences of what it solves for.
    ours, theirs = (
        np.cumsum(np.square(each)) for each in (result.calibration.fits[0].parameters["values"], volatilities)
    )
    assert np.sqrt(ours) == pytest.approx(np.sqrt(theirs), rel=3e-4)
    assert_near(result, expected, 2e-4 * expected * is_on_euribor)
    assert result.warnings == ()


def test_the_benchmarks_lattice_agrees_with_quantlib():
    trade = gaussian1d.Bermudan()
    assert trade.by_lattice() == pytest.approx(trade.by_quantlib(256)[0], rel=3e-5)


def test_a_running_bermudan_and_its_vegas_match_bumping_and_fitting_again():
    trade, model = bermudan(-1.6, 6.4), replace(MODEL, projection_rate=0.031)
    result, oracle = e.price(trade, model, outputs=["greeks"]), on_fitted_lattice(trade, model)(1.5)
    assert_near(result, oracle(Output("price")), 2e-4)
    labels = [f"{expiry} x {tenor}Y" for expiry in ("3M", "1Y", "2Y", "5Y", "10Y") for tenor in TENORS]
    found = {vega.quote: vega for vega in result.greeks.vega_by_quote}
    for number, label in enumerate(labels):
        expected = oracle(Output("vega_by_quote", number))
        if label in found:
            assert found[label].value == pytest.approx(expected, abs=4 * found[label].standard_error + 0.01 * expected)
        else:
            assert abs(expected) < 1e-4


def test_the_fitted_model_prices_as_the_quotes_do():
    fitted = e.calibrate(MODEL, bermudan()).model
    again = e.price(bermudan(), fitted, FEW)
    assert again.price == e.price(bermudan(), MODEL, FEW).price and again.calibration is None


def legs(notionals, **terms):
    both = e.Leg("pay", notionals, periods(1, 10), 0.032), e.Leg("receive", notionals, periods(1, 10))
    return e.LegSwap(both, **terms)


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        (legs(100, cancel=e.Cancel("counterparty", [3, 5])), ["3Y x 7Y", "5Y x 5Y"]),
        (
            e.Bond(100, 0.03, periods(-1, 8), [e.Redemption(time, 1) for time in (0, 2, 4.5)], [e.Redemption(2, 0.9)]),
            ["2Y x 6Y", "54M x 42M"],
        ),
        # Notionals of 3, 2 and 1 have a mean time of 7/6 years, as a constant one for 7/3 has.
        (e.Swaption(legs([9, 8, 7, 6, 5, 4, 3, 2, 1]), [7, 9]), ["7Y x 28M", "9Y x 1Y"]),
        (e.Swaption(legs([1, 2, 3, 4, 5, 6, 7, 8, 9]), [7]), ["7Y x 3Y"]),
        (e.Swaption(swap(5, 10), [1]), ["1Y x 9Y"]),
        (e.Cap(100, 0.03, periods(0, 3)), ["1Y x 1Y", "2Y x 1Y"]),
        (e.LegSwap([e.Leg("receive", 100, periods(0, 2), in_arrears=True)]), ["1Y x 1Y", "2Y x 1Y"]),
        (swap(0, 10), ["5Y x 5Y"]),
    ],
)
def test_each_trade_is_fitted_to_the_swaptions_that_hedge_it(product, expected):
    assert names(product) == expected
    assert e.price(product, MODEL, e.Simulation(paths=20_000)).calibration.warnings == ()


def test_an_american_fitted_to_few_expiries_is_worth_what_it_is_with_many(monkeypatch):
    trade = e.Swaption(swap(0, 6), e.Window())
    few = e.price(trade, MODEL, FEW)
    monkeypatch.setattr(basket, "_MOST_EXPIRIES", 1000)
    many = e.price(trade, MODEL, FEW)
    assert len(few.calibration.fits[0].quotes) < 30 < 200 < len(many.calibration.fits[0].quotes)
    assert few.price == pytest.approx(many.price, rel=1e-3)
    assert few.calibration.warnings == () and few.calibration.fits[0].largest_miss < 1e-12


def test_a_product_of_an_unknown_kind_is_fitted_along_its_dates_with_a_warning():
    class Unknown(Product):
        market_type = RatesMarket
        contract = None

        def schedule(self, market, origin):
            return Schedule([2.0, 4.0, 7.0])

    market = e.calibrate(MODEL, Unknown())
    assert [quote.name for quote in market.calibration.fits[0].quotes] == ["2Y x 5Y", "4Y x 3Y", "7Y x 1M"]
    assert f"{FIELD}.swaptions" in market.warnings[0]


def test_a_netting_set_is_fitted_to_the_stated_swaptions():
    model = with_matrix(swaptions=[e.QuotedSwaption("5Y", "2Y"), e.QuotedSwaption(2, 5)])
    underlying, annuity = at_the_money(model, 2, 7)
    result = e.exposure([e.Trade(underlying)], model, [2 - 1e-6], e.Simulation(paths=20_000))
    assert [quote.name for quote in result.calibration.fits[0].quotes] == ["2Y x 5Y", "5Y x 2Y"]
    # A swap's expected exposure is the price of the swaption into what is left of it.
    expected = annuity * 0.009 * math.sqrt(1 / math.pi)
    assert result.expected_exposure[0] == pytest.approx(expected, abs=4 * result.expected_exposure_error[0])
    assert names(bermudan(), model) == ["2Y x 5Y", "5Y x 2Y"]


def test_stated_swaptions_that_stop_well_short_of_the_trades_draw_a_warning():
    model = with_matrix(swaptions=[e.QuotedSwaption(1, 2), e.QuotedSwaption(2, 5)])
    assert e.exposure([e.Trade(swap(0, 8))], model, [1], FEW).calibration.warnings == ()
    for result in (e.exposure([e.Trade(swap(0, 10))], model, [1], FEW), e.price(bermudan(), model, FEW)):
        assert any("end within 7 years, and there are flows up to 10" in warning for warning in result.warnings)


ESTR = e.QuotedCurve("ESTR", {"1Y": 0.02, "15Y": 0.03})


@pytest.mark.parametrize(
    ("rate", "index", "text"),
    [(0.03, "SOFR", "yearly ACT/365F"), (ESTR, "EURIBOR-6M", "quoted on ESTR swaps"), (ESTR, "ESTR", None)],
)
def test_a_netting_set_reads_the_quotes_as_its_trade_does_or_says_so(rate, index, text):
    terms = swap_terms(index)
    option = e.Swaption(standard_swap(terms, terms.spot_date(expiry := date(2027, 12, 21)), "5Y", 0.03), [expiry])
    matrix = replace(MATRIX, swaptions=[e.QuotedSwaption(1, 5)])

    def in_a_set(**changes):
        model = e.HullWhite(rate, 0.03, replace(matrix, **changes), indices={index: e.Index(0.03)})
        result = e.exposure([e.Trade(option)], model, [0.5], FEW, valuation_date=TODAY)
        warnings = [warning for warning in result.warnings if FIELD in warning]
        assert warnings == list(e.calibrate(model, valuation_date=TODAY).warnings)
        return result.price / e.price(option, model, FEW, valuation_date=TODAY).price, warnings

    ratio, warnings = in_a_set()
    assert (abs(ratio - 1) > 0.005) == (text is not None)
    assert [text in warning for warning in warnings] == [True] * (text is not None)
    assert in_a_set(index=index) == (pytest.approx(1), [])


def test_a_matrix_on_an_index_of_another_currency_draws_a_warning():
    def warnings(index):
        return e.calibrate(replace(with_matrix(index=index), rate=ESTR), bermudan(), valuation_date=TODAY).warnings

    assert warnings("EURIBOR-6M") == ()
    assert warnings("SOFR") == (f"{FIELD}.index is SOFR, but the rates are in EUR: check that this is meant.",)


def test_trades_share_a_fit_until_anything_that_it_reads_moves(monkeypatch):
    solved, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *arguments: solved.append(solve(*arguments)) or solved[-1])
    SHELF.clear()
    model = replace(with_matrix(index="SOFR"), indices={"SOFR": e.Index(0.03)})
    for rate, fixings in ((0.03, None), (0.04, {TODAY - timedelta(3): 0.03})):
        same = replace(model, indices={"SOFR": e.Index(0.03, fixings)})
        fit_of(same, e.Swaption(swap(rate=rate), [1, 2]), TODAY)
    assert len(solved) == 1
    moves = [{"rate": 0.03}, {"mean_reversion": 0.04}, {"indices": {"SOFR": e.Index(0.04)}}]
    moves.append({"volatility": replace(with_quote(1, 3, 0.0085).volatility, index="SOFR")})
    for move in moves:
        fit_of(replace(model, **move), e.Swaption(swap(), [1, 2]), TODAY)
    assert len({levels[0] for levels in solved}) == 5


def test_a_whole_matrix_gives_back_the_volatilities_that_made_it():
    true = replace(MODEL, volatility=e.PiecewiseVolatility(EXPIRIES, (0.007, 0.011, 0.009, 0.01, 0.006)))
    values = [[implied(true, *at_the_money(true, time, time + tenor)) for tenor in TENORS] for time in EXPIRIES]
    values[1][2] = values[4][0] = None
    market = e.calibrate(with_matrix(values=values))
    assert market.model.volatility.values == pytest.approx(true.volatility.values, rel=1e-8)
    assert len(market.calibration.fits[0].quotes) == 18 and market.warnings == ()


def test_a_matrix_that_one_factor_cannot_match_gets_the_closest_fit_and_a_warning():
    market = e.calibrate(MODEL)
    assert "poor" in market.warnings[0] and "3M x 1Y" in market.warnings[0]
    swaps = [at_the_money(MODEL, 0.25, 0.25 + tenor) for tenor in TENORS]

    def misses(volatility):
        return np.array([implied(replace(MODEL, volatility=volatility), *each) for each in swaps]) - QUOTES[0]

    best = market.model.volatility.values[0]
    assert [quote.miss for quote in market.calibration.fits[0].quotes[:4]] == pytest.approx(misses(best), abs=1e-10)
    assert all(np.linalg.norm(misses(best * scale)) > np.linalg.norm(misses(best)) for scale in (0.999, 1.001))


def test_an_empty_cell_is_read_between_its_neighbours():
    (quote,) = fit_of(with_quote(2, 2, None), e.Swaption(swap(2, 7))).quotes
    assert quote.quote == pytest.approx(0.0093 + (0.0085 - 0.0093) * 3 / 8)


def test_a_variance_that_would_fall_is_held_level_with_a_warning():
    trade, model = e.Swaption(swap(1, 7), [1, 2, 5]), with_quote(2, 2, 0.005)
    result = e.price(trade, model, outputs=["greeks"])
    (warning,) = result.calibration.warnings
    assert "fall from the 1Y x 6Y swaption to the 2Y x 5Y" in warning and warning in result.warnings
    fit = result.calibration.fits[0]
    assert fit.parameters["values"][1] == 0 and fit.quotes[0].miss < 0 < fit.quotes[1].miss
    assert abs(fit.quotes[2].miss) < 1e-12

    def on_lattice(quotes):
        return Lattice(e.calibrate(quotes, trade).model, 5).price(trade)

    assert_near(result, on_lattice(model), 2e-4)
    vega = next(vega for vega in result.greeks.vega_by_quote if vega.quote == "2Y x 5Y")
    expected = (on_lattice(with_quote(2, 2, 0.0051)) - on_lattice(with_quote(2, 2, 0.0049))) / 0.0002
    assert vega.value == pytest.approx(expected, abs=4 * vega.standard_error + 0.01 * expected)


@pytest.mark.parametrize(
    ("model", "product", "text"),
    [
        (with_quote(1, 2, 0.08), swap(), f"1Y x 5Y quote, {FIELD}.values.1.2, is 0.08, which may be lognormal"),
        (with_quote(3, 0, 0.00092), swap(), f"5Y x 1Y quote, {FIELD}.values.3.0, is 0.00092, among quotes of about"),
        (with_matrix(values=(QUOTES / 100).tolist()), swap(), "3M x 1Y quote"),
        (MODEL, e.Swaption(swap(5, 35)), "5Y x 30Y swaption that the model was fitted to lay outside"),
        (MODEL, e.Cap(100, 0.03, periods(0, 2, 0.25)), "3M x 3M swaption, and 6 more,"),
    ],
)
def test_a_doubtful_quote_or_reach_is_named(model, product, text):
    assert any(text in warning for warning in e.price(product, model, FEW).warnings)


@pytest.mark.parametrize(
    ("build", "field", "text"),
    [
        (lambda: with_quote(1, 2, 89), ".values.1.2", "1Y x 5Y quote is 89, which looks like basis points"),
        (lambda: with_quote(0, 0, 0.25), ".values.0.0", "3M x 1Y quote is 0.25, which looks like a lognormal"),
        (lambda: with_quote(0, 0, 0), ".values.0.0", "null"),
        (lambda: with_matrix(values=QUOTES.T.tolist()), ".values", "5 expiries"),
        (lambda: with_matrix(tenors=(1, 2, 5)), ".values.0", "3 tenors"),
        (lambda: with_matrix(values=[[None] * 4] * 5), ".values.0", "at least one"),
        (lambda: with_matrix(expiries=(0, 1, 2, 5, 10)), ".expiries.0", "from a day"),
        (lambda: with_matrix(expiries=(1, "12M", 2, 5, 10)), ".expiries.1", "rising"),
        (lambda: with_matrix(tenors=(1, 2, 5, TODAY)), ".tenors.3", "length"),
        (lambda: with_matrix(tenors=(12, 24, 60, 120)), ".tenors.3", "years"),
        (lambda: with_matrix(swaptions=[]), ".swaptions", "leave this out"),
        (lambda: with_matrix(swaptions=[e.QuotedSwaption(1, 5)] * 2), ".swaptions.1", "twice"),
        (lambda: with_matrix(index="LIBOR"), ".index", "SOFR"),
        (lambda: with_quote(3, 2, 0.088), ".values.3.2", "5Y x 5Y quote is 0.088, among quotes of about 0.0085"),
        (lambda: replace(MODEL, mean_reversion=3.0), "", "lower mean reversion"),
        (lambda: with_matrix(values=[[0.09] * 4] * 5, swaptions=[e.QuotedSwaption(30, 30)]), "", "normal"),
    ],
)
def test_bad_quotes_are_refused_by_field(build, field, text):
    with pytest.raises(e.InputError) as caught:
        e.price(bermudan(), build(), FEW)
    assert caught.value.field == FIELD + field and text in caught.value.message


def test_warm_starts_stay_warm_and_right_as_the_quotes_move():
    """Thirty days across an exercise date. Each quote moves with the rest by 1% a day, and alone by 0.3%."""
    moves, quotes, rate, stored, warm = np.random.default_rng(1), QUOTES, 0.03, None, []
    edges = [TODAY + timedelta(15 + 365 * year) for year in range(8)]
    for day in range(30):
        today = TODAY + timedelta(day)
        quotes = quotes * np.exp(0.01 * moves.normal() + 0.003 * moves.normal(size=QUOTES.shape))
        rate += 0.0005 * moves.normal()
        model = e.HullWhite(rate, 0.03, replace(MATRIX, values=quotes.tolist()))
        leg = e.Periods(edges[0], edges[-1], "365D")
        trade = e.Swaption(e.Swap("payer", 100, 0.032, leg, leg), edges[:-1])
        result = e.price(trade, model, e.Simulation(paths=20_000), valuation_date=today, warm_start=stored)
        stored = result.coefficients
        warm.append(result.warm_start_used)
        assert result.warnings == ()
        if day % 4 == 2:
            years = periods((15 - day) / 365, 7 + (15 - day) / 365)
            times = [period.start for period in years if period.start > 0]
            fitted = CoTerminals(model, times, years[-1].end, 1.0).fitted(model.volatility)
            same = e.Swaption(e.Swap("payer", 100, 0.032, years, years), times)
            assert_near(result, Lattice(fitted, times[-1], 8193).price(same), 5e-4)
    assert sum(warm) >= 27
