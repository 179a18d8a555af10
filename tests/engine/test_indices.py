"""Indices' dates and weights against QuantLib's, and their curves and fixings in a market."""

import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

import engine as e
from engine.market.indices import Index, conventions
from engine.market.time_axis import TimeAxis

TODAY = date(2026, 12, 21)
TERM = {
    "EURIBOR": ql.Euribor,
    "BBSW": ql.Bbsw,
    "BKBM": ql.Bkbm,
    "CDOR": ql.Cdor,
    "JIBAR": ql.Jibar,
    "NIBOR": ql.Nibor,
    "PRIBOR": ql.Pribor,
    "TIBOR": ql.Tibor,
    "WIBOR": ql.Wibor,
    "USD-LIBOR": ql.USDLibor,
    "GBP-LIBOR": ql.GBPLibor,
    "JPY-LIBOR": ql.JPYLibor,
    "CHF-LIBOR": ql.CHFLibor,
}
OVERNIGHT = {
    "SOFR": ql.Sofr,
    "ESTR": ql.Estr,
    "SONIA": ql.Sonia,
    "SARON": ql.Saron,
    "TONA": ql.Tonar,
    "AONIA": ql.Aonia,
    "CORRA": ql.Corra,
    "DESTR": ql.Destr,
    "EONIA": ql.Eonia,
    "FEDFUNDS": ql.FedFunds,
    "SWESTR": ql.Swestr,
}


@pytest.mark.parametrize("family", TERM)
def test_term_dates_against_quantlib(family):
    rng = random.Random(family)
    for _ in range(400):
        tenor = rng.choice(["1W", "1M", "3M", "6M", "12M"])
        ours, theirs = conventions(f"{family}-{tenor}"), TERM[family](ql.Period(tenor))
        day, lag = ql.Date(1, 1, 2020) + rng.randrange(6000), rng.choice([None, None, 0, 5])
        day = rng.choice([day, ql.Date.endOfMonth(day)])
        fixing = ql.IborCoupon(
            day + 90, 1.0, day, day + 90, theirs.fixingDays() if lag is None else lag, theirs
        ).fixingDate()
        assert ours.fixing_date(day.to_date(), lag) == fixing.to_date()
        value = theirs.valueDate(fixing)
        maturity = theirs.maturityDate(value)
        expected = value.to_date(), maturity.to_date(), theirs.dayCounter().yearFraction(value, maturity)
        assert ours.deposit(fixing.to_date()) == expected
        assert ours.currency == theirs.currency().code()


@pytest.mark.parametrize("name", OVERNIGHT)
def test_overnight_rates_against_quantlib(name):
    """The coupon's rate from a steep curve, which tells every night from its neighbours."""
    rng, today = random.Random(name), ql.Date.from_date(TODAY)
    pillars = [today + 30 * step for step in range(60)]
    curve = ql.DiscountCurve(
        pillars, np.cumprod([1] + [rng.uniform(0.99, 1) for _ in pillars[1:]]), ql.Actual365Fixed()
    )
    theirs = OVERNIGHT[name](ql.YieldTermStructureHandle(curve))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        for _ in range(40):
            start = today + rng.randrange(30, 1500)
            start, end = (theirs.fixingCalendar().adjust(day) for day in (start, start + rng.randint(20, 95)))
            lookback, lockout, shift = rng.choice([0, 2, 5]), rng.choice([0, 0, 3]), rng.random() < 0.5
            rules = False, ql.RateAveraging.Compound, lookback or ql.nullInt(), lockout, shift and lookback > 0
            coupon = ql.OvernightIndexedCoupon(
                end, 1.0, start, end, theirs, 1.0, 0.0, ql.Date(), ql.Date(), theirs.dayCounter(), *rules
            )
            nights = conventions(name).observations(start.to_date(), end.to_date(), lookback, shift, lockout)
            assert nights.fixing.tolist() == [day.to_date() for day in coupon.fixingDates()]
            assert nights.weight == pytest.approx(coupon.dt(), abs=1e-15)
            opening, closing = (
                np.array([curve.discount(ql.Date.from_date(day)) for day in days.tolist()]) for days in nights[:2]
            )
            growth = np.prod(1 + (opening / closing - 1) / nights.fraction * nights.weight)
            assert (growth - 1) / nights.weight.sum() == pytest.approx(coupon.rate(), abs=1e-11)


def test_a_period_between_holidays_accrues_its_own_days():
    nights = conventions("SOFR").observations(date(2030, 1, 5), date(2030, 1, 13))  # Saturday to Sunday
    assert (str(nights.fixing[0]), list(nights.weight * 360)) == ("2030-01-04", pytest.approx([2, 1, 1, 1, 1, 2]))


@pytest.mark.parametrize(
    ("given", "name"),
    [("EUR-Euribor 6m", "EURIBOR-6M"), ("EURIBOR-1Y", "EURIBOR-12M"), ("€STR", "ESTR"), ("usd_sofr", "SOFR")],
)
def test_spellings(given, name):
    assert conventions(given).name == name


@pytest.mark.parametrize("name", ["EURIBOR", "SOFR-3M", "LIBOR-3M", "USD-EURIBOR-6M", "EURIBOR-2Y", ""])
def test_names_that_say_too_little_are_refused(name):
    with pytest.raises(e.InputError, match="EURIBOR-6M"):
        conventions(name)


def market(**changes):
    fixings = {TODAY - timedelta(days=4): 0.02, TODAY: 0.021, TODAY + timedelta(days=1): 0.5}
    indices = {"sofr": Index(e.Curve(["1Y", date(2031, 12, 21)], [0.04, 0.05]), fixings), "ESTR": Index()}
    axis = TimeAxis(TODAY)
    return axis.resolve(e.HullWhite(0.03, 0.03, 0.01, indices=indices, **changes), "market"), axis.warnings


def test_an_index_falls_back_on_the_projection_curve_and_then_the_discount_curve():
    rates = [
        -np.log(model.index_projection(name, [1.0]))[0]
        for model, _ in (market(), market(projection_rate=0.035))
        for name in ("SOFR", "ESTR", "SONIA", None)
    ]
    assert rates == pytest.approx([0.04, 0.03, 0.03, 0.03, 0.04, 0.035, 0.035, 0.035])


def test_fixings_are_found_by_date_and_a_missing_one_is_named():
    model, [warning] = market()
    fixings, days = model.index_fixings("SOFR"), [TODAY + timedelta(days=step) for step in (-4, -3, 0, 1)]
    assert "2026-12-22" in warning
    assert fixings.on(days) == pytest.approx([0.02, np.nan, 0.021, np.nan], nan_ok=True)
    for missing in (fixings, model.index_fixings("SONIA")):
        with pytest.raises(e.InputError, match="2026-12-18"):
            missing.required(days[1:3], "fixings")


def test_an_index_curve_moves_with_rho_and_with_its_own_pillars_alone():
    model, _ = market()
    moves = {
        risk.pillar or risk.greek: np.log(
            model.index_projection("SOFR", [1]) / risk.bumped(0.01).index_projection("SOFR", [1])
        )[0]
        for risk in model.risks(5)
    }
    pillars = {("rate", 1): 0, ("indices.SOFR.rate", 1): 0.01, ("indices.SOFR.rate", 1826 / 365): 0}
    assert moves == pytest.approx({"vega": 0, "rho": 0.01, **pillars})
