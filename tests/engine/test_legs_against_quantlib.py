"""Random real legs and bonds, flow by flow against QuantLib's: month ends, leap days, holidays, stubs and mid-life.

The volatility is 0, as QuantLib's pricers' is here, so that only conventions are compared.
"""

import math
import random
from datetime import date

import pytest
import QuantLib as ql

import engine as e
from engine.market.time_axis import TimeAxis

TODAY = date(2026, 12, 21)
CALENDARS = {
    "TARGET": ql.TARGET(),
    "japan": ql.Japan(),
    "united_kingdom": ql.UnitedKingdom(),
    ("TARGET", "united_states"): ql.JointCalendar(ql.TARGET(), ql.UnitedStates(ql.UnitedStates.Settlement)),
}
ROLLS = {"following": ql.Following, "modified_following": ql.ModifiedFollowing, "preceding": ql.Preceding}
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
TERM = {"EURIBOR": ql.Euribor, "TIBOR": ql.Tibor, "BBSW": ql.Bbsw}
OVERNIGHT = {
    "SOFR": (ql.Sofr, "SOFR"),
    "ESTR": (ql.Estr, "TARGET"),
    "SONIA": (ql.Sonia, "LSE"),
    "SARON": (ql.Saron, "switzerland"),
    "TONA": (ql.Tonar, "japan"),
}
PILLARS = (0.2, 0.6, 1, 2, 3, 5, 30)
DISCOUNT = e.Curve(PILLARS, (0.02, 0.022, 0.021, 0.025, 0.026, 0.03, 0.033))
PROJECTION = e.Curve(PILLARS, (0.04, 0.035, 0.037, 0.031, 0.034, 0.036, 0.04))


class Market:
    """The same curves and fixings for both. Today's fixings are left to the curve, unless `has_todays`."""

    def __init__(self, has_todays):
        self.today = ql.Date.from_date(TODAY)
        ql.Settings.instance().evaluationDate = self.today
        self.discount, self.projection = map(self._handle, (DISCOUNT, PROJECTION))
        self._has_todays, self._indices = has_todays, {}

    def _handle(self, curve):
        dates = [self.today + round(365 * time) for time in (0, *PILLARS)]
        factors = curve.discount([(day - self.today) / 365 for day in dates]).tolist()
        return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, ql.Actual365Fixed()))

    def index(self, name, build):
        """QuantLib's index, and the engine's model with it."""
        if name not in self._indices:
            index = build(self.projection)
            days = index.fixingCalendar().businessDayList(self.today - 1500, self.today - (not self._has_todays))
            rates = [0.03 + 0.01 * math.sin(day.serialNumber()) for day in days]
            index.addFixings(days, rates)
            fixings = {day.to_date(): rate for day, rate in zip(days, rates, strict=True)}
            model = e.HullWhite(resolved(DISCOUNT), 0.03, 0.0, indices={name: e.Index(resolved(PROJECTION), fixings)})
            self._indices[name] = index, resolved(model)
        return self._indices[name]


def resolved(terms):
    return TimeAxis(TODAY).resolve(terms, "product")


@pytest.fixture(params=[False, True], ids=["before today's fixing", "after it"])
def market(request):
    yield Market(request.param)
    ql.IndexManager.instance().clearHistories()


def schedule(rng, months, calendar=None, accrual="rolled"):
    """The engine's terms of some periods that have not all been paid, and QuantLib's schedule and payment terms."""
    name, calendar = calendar or rng.choice(list(CALENDARS.items()))
    anchor = ql.Date.from_date(TODAY) + rng.randrange(-700, 500)
    anchor = rng.choice([anchor, anchor, ql.Date.endOfMonth(anchor), ql.Date(29, 2, 2024), ql.Date.from_date(TODAY)])
    count = rng.randint(2, 5) + max(math.ceil((ql.Date.from_date(TODAY) - anchor) / (30 * months)), 0)
    stub, odd_days = rng.choice([(None, 0), ("short_first", rng.randint(9, 20)), ("short_last", rng.randint(9, 20))])
    start, end = anchor, anchor + ql.Period(count * months, ql.Months)
    end_of_month = ql.Date.isEndOfMonth(end if stub == "short_first" else start) and rng.random() < 0.7
    end = ql.Date.endOfMonth(end) if end_of_month else end
    start, end = (start - odd_days, end) if stub == "short_first" else (start, end + odd_days)
    rule, roll = (
        ql.DateGeneration.Backward if stub == "short_first" else ql.DateGeneration.Forward,
        rng.choice(list(ROLLS)),
    )
    days = ql.Schedule(
        start, end, ql.Period(months, ql.Months), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, rule, end_of_month
    )
    convention = ROLLS[roll] if accrual == "rolled" else ql.Unadjusted
    theirs = ql.Schedule([calendar.adjust(day, convention) for day in days], calendar, convention)
    terms = {"calendar": name, "roll": roll, "stub": stub, "end_of_month": end_of_month, "accrual": accrual}
    terms |= {"start": start.to_date(), "end": end.to_date(), "every": f"{months}M"}
    return terms, theirs, ROLLS[roll]


def per_period(rng, theirs, low, high):
    """A list for QuantLib, and for the engine either that or its one number."""
    values = [rng.uniform(low, high) for _ in range(len(theirs) - 1)]
    return (values, values) if rng.random() < 0.5 else (values[:1], values[0])


def assert_same_flows(market, trade, model, theirs, tolerance=1e-7):
    ours = resolved(trade).cash_flows(model, TODAY).legs[0]
    assert len(ours.flows) == len(theirs), trade
    for flow, other in zip(ours.flows, theirs, strict=True):
        coupon, floating = ql.as_coupon(other), ql.as_floating_rate_coupon(other)
        dates = coupon.accrualStartDate(), coupon.accrualEndDate(), coupon.date()
        assert (flow.start, flow.end, flow.payment) == tuple(day.to_date() for day in dates), trade
        assert abs(flow.accrual - coupon.accrualPeriod()) < 1e-13, trade
        assert abs(flow.amount - coupon.amount()) < tolerance, (trade, flow)
        if floating and trade.legs[0].index not in OVERNIGHT:
            assert flow.fixing == floating.fixingDate().to_date(), trade
    assert abs(ours.value - ql.CashFlows.npv(theirs, market.discount, False)) < 10 * tolerance, trade


def test_fixed_legs(market):
    rng, model = random.Random(f"fixed {market._has_todays}"), e.HullWhite(DISCOUNT, 0.03, 0.0)
    for _ in range(300):
        terms, dates, roll = schedule(rng, rng.choice([3, 6, 12]), accrual=rng.choice(["rolled", "unadjusted"]))
        day_count, lag = rng.choice(list(DAY_COUNTS)), rng.choice([0, 0, 2, 5])
        notionals, rates = per_period(rng, dates, 1e5, 1e6), per_period(rng, dates, -0.01, 0.06)
        theirs = ql.FixedRateLeg(dates, DAY_COUNTS[day_count], notionals[0], rates[0], roll, paymentLag=lag)
        periods = e.Periods(**terms, day_count=day_count, payment_lag=lag)
        assert_same_flows(market, e.LegSwap([e.Leg("receive", notionals[1], periods, rates[1])]), model, theirs)


def test_term_legs(market):
    rng = random.Random(f"term {market._has_todays}")
    no_volatility = ql.ConstantOptionletVolatility(
        0, ql.NullCalendar(), ql.Following, 0.0, ql.Actual365Fixed(), ql.Normal
    )
    plain = ql.OptionletVolatilityStructureHandle(no_volatility), 0, ql.QuoteHandle(ql.SimpleQuote(1))
    for _ in range(500):
        family, tenor = rng.choice(list(TERM)), rng.choice([3, 6])
        name, months = f"{family}-{tenor}M", rng.choice([tenor, tenor, tenor, 12])
        index, model = market.index(name, lambda curve, f=family, t=tenor: TERM[f](ql.Period(t, ql.Months), curve))
        terms, dates, roll = schedule(rng, months)
        day_count, lag, fixing_lag = (
            rng.choice([None, *DAY_COUNTS]),
            rng.choice([0, 0, 2]),
            rng.choice([None, None, 0, 5]),
        )
        notionals, spreads = per_period(rng, dates, 1e5, 1e6), per_period(rng, dates, -0.002, 0.01)
        gearings, in_arrears = (
            per_period(rng, dates, *rng.choice([(1, 1), (0.5, 2), (-1.5, -0.5)])),
            rng.random() < 0.25,
        )
        cap, floor = rng.choice([None, 0.04]), rng.choice([None, 0.033, -0.03])
        theirs = ql.IborLeg(
            *(notionals[0], dates, index, DAY_COUNTS.get(day_count, index.dayCounter()), roll),
            fixingDays=[] if fixing_lag is None else [fixing_lag],
            gearings=gearings[0],
            spreads=spreads[0],
            caps=[cap] * (cap is not None),
            floors=[floor] * (floor is not None),
            isInArrears=in_arrears,
            paymentLag=lag,
        )
        # Par coupons on the index's own tenor, and indexed ones on any other.
        ql.setCouponPricer(theirs, ql.BlackIborCouponPricer(*plain, months != tenor))
        rate = {"spread": spreads[1], "gearing": gearings[1], "cap": cap, "floor": floor, "in_arrears": in_arrears}
        periods = e.Periods(**terms, day_count=day_count, payment_lag=lag)
        leg = e.Leg("receive", notionals[1], periods, index=name, fixing_lag=fixing_lag, **rate)
        assert_same_flows(market, e.LegSwap([leg]), model, theirs)


def test_overnight_legs(market):
    rng = random.Random(f"overnight {market._has_todays}")
    for _ in range(200):
        name, (build, calendar) = rng.choice(list(OVERNIGHT.items()))
        index, model = market.index(name, build)
        terms, dates, roll = schedule(rng, rng.choice([3, 6, 12]), (calendar, index.fixingCalendar()))
        averaging, lag = rng.choice(["compound", "compound", "simple"]), rng.choice([0, 2])
        # QuantLib averages with no lookback or lockout.
        lookback, lockout = (rng.choice([0, 2, 5]), rng.choice([0, 0, 1])) if averaging == "compound" else (0, 0)
        shift = bool(lookback) and rng.random() < 0.5
        notionals, spreads = per_period(rng, dates, 1e5, 1e6), per_period(rng, dates, -0.002, 0.01)
        gearing = rng.choice([1.0, 1.0, 0.8])
        theirs = ql.OvernightLeg(
            *(notionals[0], dates, index, index.dayCounter(), roll, [gearing], spreads[0]),
            averagingMethod=ql.RateAveraging.Compound if averaging == "compound" else ql.RateAveraging.Simple,
            paymentLag=lag,
            lockoutDays=lockout,
            applyObservationShift=shift,
            **({"lookbackDays": lookback} if lookback else {}),
        )
        rate = {"averaging": averaging, "lookback": lookback, "lockout": lockout, "observation_shift": shift}
        periods = e.Periods(**terms, payment_lag=lag)
        leg = e.Leg("receive", notionals[1], periods, index=name, spread=spreads[1], gearing=gearing, **rate)
        assert_same_flows(market, e.LegSwap([leg]), model, theirs, tolerance=1e-6)


def test_bonds_for_their_settlement_date(market):
    rng, few, ex_coupons = random.Random(f"bond {market._has_todays}"), e.Simulation(paths=512, workers=1), 0
    for _ in range(60):
        kind = rng.choice(["fixed", "fixed", "EURIBOR-6M", "ESTR"])
        accrual = "unadjusted" if kind == "fixed" else "rolled"
        terms, dates, roll = schedule(rng, 6, ("TARGET", ql.TARGET()), accrual)
        if dates[0] > market.today or roll == ql.Preceding:
            continue
        notionals = sorted(per_period(rng, dates, 50, 100)[0] * (len(dates) - 1))[: -len(dates) : -1]
        settlement_days, ex_days = rng.choice([0, 2, 3]), rng.choice([0, 7, 60]) * (kind == "fixed")
        index, model = market.index(*(("ESTR", ql.Estr) if kind == "ESTR" else ("EURIBOR-6M", ql.Euribor6M)))
        if kind == "fixed":
            rates, floating = per_period(rng, dates, 0.01, 0.06), {}
            ex = {"exCouponPeriod": ql.Period(ex_days, ql.Days), "exCouponCalendar": ql.TARGET()} if ex_days else {}
            leg = ql.FixedRateLeg(dates, ql.Actual360(), notionals, rates[0], roll, **ex)
        else:
            rates, floating = (None, None), {"index": kind, "spread": 0.004}
            build = ql.OvernightLeg if kind == "ESTR" else ql.IborLeg
            leg = build(notionals, dates, index, ql.Actual360(), roll, spreads=[0.004])
        theirs = ql.Bond(settlement_days, ql.TARGET(), dates[0], leg)
        theirs.setPricingEngine(ql.DiscountingBondEngine(market.discount))
        periods, days = (
            e.Periods(**terms, day_count="ACT/360"),
            {"settlement_days": settlement_days, "ex_coupon_days": ex_days},
        )
        bond = e.Bond(notionals, rates[1], periods, **days, **floating)
        result, outstanding = e.price(bond, model, few, valuation_date=TODAY), theirs.notional(theirs.settlementDate())
        assert result.price == pytest.approx(theirs.settlementValue(), abs=1e-9), bond
        assert result.accrued == pytest.approx(theirs.accruedAmount() * outstanding / 100, abs=1e-9), bond
        ex_coupons += result.accrued < 0
    assert ex_coupons
