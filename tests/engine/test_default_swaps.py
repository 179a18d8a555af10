"""Hazard curves from CDS spreads."""

from datetime import date

import numpy as np
import pytest

import engine
from engine import Bond, CdsSpreads, Credit, Curve, HullWhite, InputError, Periods
from engine.market.calendars import ql, to_quantlib

SPREADS = {"6M": 0.004, "1Y": 0.006, "3Y": 0.009, "5Y": 0.013, "10Y": 0.017}
MARKET = HullWhite(0.04, 0.03, 0.008)


def stripped(spreads, recovery=0.4, today=None):
    return engine.calibrate(MARKET, counterparty=Credit(CdsSpreads(spreads), recovery), valuation_date=today)


# The days around a premium date on a Sunday, and on either side of a roll of the maturities.
@pytest.mark.parametrize(
    "today", [date(2026, 12, 18), date(2026, 12, 21), date(2027, 2, 10), date(2027, 3, 19), date(2027, 3, 22)]
)
@pytest.mark.parametrize("scale", [1, 10])
def test_quantlibs_isda_engine_finds_each_spread_fair(today, scale):
    spreads = {tenor: scale * (spread if scale == 1 else 0.02 - spread / 3) for tenor, spread in SPREADS.items()}
    curve = stripped(spreads, 0.3, today).counterparty.hazard_rate
    day, count, before = to_quantlib(today), ql.Actual365Fixed(), ql.Settings.instance().evaluationDate
    ql.Settings.instance().evaluationDate = day
    try:
        pillars = [day + round(365 * time) for time in (0, *curve.times)]
        rates = np.diff(curve.integral([0, *curve.times])) / np.diff([0, *curve.times])
        hazard = ql.HazardRateCurve(pillars, [rates[0], *rates], count)
        hazard.enableExtrapolation()
        discount = ql.YieldTermStructureHandle(ql.FlatForward(day, 0.04, count))
        pricer = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazard), 0.3, discount)
        for (tenor, spread), pillar in zip(spreads.items(), pillars[1:], strict=True):
            maturity = ql.cdsMaturity(day, ql.Period(tenor), ql.DateGeneration.CDS2015)
            rule = ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
            schedule = ql.Schedule(day, maturity, ql.Period("3M"), *rule)
            terms = ql.Following, ql.Actual360(), True, True, day, ql.FaceValueClaim(), ql.Actual360(True), True, day
            swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, spread, schedule, *terms)
            swap.setPricingEngine(pricer)
            assert maturity == pillar
            assert swap.fairSpread() == pytest.approx(spread, rel=5e-4)
    finally:
        ql.Settings.instance().evaluationDate = before


def test_a_risky_bonds_flows_give_the_spread_back():
    """Its recoveries are the protection leg's defaults, and its coupons the premiums, but for those cut short."""
    bond = Bond(1.0, 1.0, Periods(0, 5, "3M"), credit=Credit(CdsSpreads(SPREADS), 0.4))
    result = engine.price(bond, MARKET, outputs=["cash_flows"])
    legs = {leg.name: leg.value for leg in result.cash_flows.legs}
    defaults = legs["credit"] / 0.4
    assert 0.6 * defaults / (legs["coupons"] + defaults / 8) == pytest.approx(SPREADS["5Y"], rel=1e-4)
    assert result.calibration.fits[0].field == "product.credit.hazard_rate"


def test_an_exposure_reports_each_party_and_each_issuer_once():
    quoted, simulation = Credit(CdsSpreads(SPREADS)), engine.Simulation(paths=1024)
    trades = [engine.Trade(Bond(1.0, 0.05, Periods(0, end, "1Y"), credit=quoted)) for end in (3, 4)]
    result = engine.exposure(trades, MARKET, [1, 2], simulation, counterparty=quoted, own=quoted)
    fields = ["counterparty.hazard_rate", "own.hazard_rate", "trades.0.product.credit.hazard_rate"]
    assert [fit.field for fit in result.calibration.fits] == fields
    plain = Credit(Curve(**result.calibration.fits[0].parameters))
    trades = [engine.Trade(Bond(1.0, 0.05, Periods(0, end, "1Y"), credit=plain)) for end in (3, 4)]
    assert engine.exposure(trades, MARKET, [1, 2], simulation, counterparty=plain).cva == result.cva


def test_flows_beyond_the_last_spread_draw_a_warning():
    quoted, simulation = Credit(CdsSpreads({"1Y": 0.004, "5Y": 0.015})), engine.Simulation(paths=1024)

    def bond(end, credit=None):
        return Bond(1.0, 0.05, Periods(0, end, "1Y"), credit=credit)

    def named(result):
        return [warning.split()[3] for warning in result.warnings if "reach 5 years" in warning]

    def in_a_set(*bonds, **parties):
        return named(engine.exposure([engine.Trade(each) for each in bonds], MARKET, [1, 4], simulation, **parties))

    assert named(engine.price(bond(8, quoted), MARKET)) == ["product.credit.hazard_rate"]
    # On the eve of a roll the contract ends a quarter short of five years.
    assert engine.price(bond(5, quoted), MARKET, valuation_date=date(2027, 3, 19)).warnings == ()
    assert in_a_set(bond(8), counterparty=quoted) == ["counterparty.hazard_rate"]
    assert in_a_set(bond(3, quoted), bond(8)) == []
    assert in_a_set(bond(3, quoted), bond(8, quoted)) == ["trades.0.product.credit.hazard_rate"]


@pytest.mark.parametrize(
    ("spreads", "recovery", "field", "words"),
    [
        (SPREADS | {"10Y": 0.006}, 0.4, "hazard_rate.quotes.10Y", "negative chance of default"),
        (SPREADS | {"3Y": 0.09}, 0.4, "hazard_rate.quotes.3Y", "If 0.009 is meant"),
        (SPREADS | {"12M": 0.006}, 0.4, "hazard_rate.quotes.12M", "same contract"),
        ({"5Y": 1.5}, 0.4, "hazard_rate.quotes.5Y", "60 basis points"),
        ({"5Y": 130}, 0.4, "hazard_rate.quotes.5Y", "125 basis points"),
        ({"2M": 0.01}, 0.4, "hazard_rate.quotes.2M", "quarters"),
        (SPREADS, 1.0, "recovery", "below 1"),
    ],
)
def test_a_bad_spread_is_named(spreads, recovery, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        stripped(spreads, recovery)
    assert refusal.value.field == f"counterparty.{field}"


def test_distressed_and_riskless_names_are_taken():
    for spreads in ({"6M": 0.45, "1Y": 0.38, "3Y": 0.27, "5Y": 0.24}, {"1Y": 0.0, "5Y": 0.0}, SPREADS):
        result = stripped(spreads, 0.25, date(2027, 3, 22))
        assert result.calibration.fits[0].largest_miss < 1e-12
        assert not result.warnings
