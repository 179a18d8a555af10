"""Schedules and periods against QuantLib's, and the guesses that QuantLib does not make."""

import random
from datetime import date, timedelta
from itertools import pairwise

import pytest
import QuantLib as ql

import engine as e
from engine.market.time_axis import TimeAxis
from tests.engine import generated

CALENDARS = {
    "TARGET": ql.TARGET(),
    "united_kingdom": ql.UnitedKingdom(),
    "us_government_bond": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "japan": ql.Japan(),
    "brazil": ql.Brazil(),
    "south_africa": ql.SouthAfrica(),
}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
DAY_COUNTS = {
    "ACT/365F": lambda *_: ql.Actual365Fixed(),
    "ACT/360": lambda *_: ql.Actual360(),
    "30/360": lambda *_: ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": lambda *_: ql.Thirty360(ql.Thirty360.USA),
    "30E/360": lambda *_: ql.Thirty360(ql.Thirty360.European),
    "30E/360 ISDA": lambda schedule, _: ql.Thirty360(ql.Thirty360.German, schedule.endDate()),
    "ACT/ACT ISDA": lambda *_: ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT AFB": lambda *_: ql.ActualActual(ql.ActualActual.AFB),
    "ACT/364": lambda *_: ql.Actual364(),
    "ACT/365.25": lambda *_: ql.Actual36525(),
    "NL/365": lambda *_: ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    "BUS/252": lambda _, calendar: ql.Business252(calendar),
}


def random_day(rng):
    day = ql.Date(1, 1, 2020) + rng.randrange(4400)
    return rng.choice([day, day, ql.Date.endOfMonth(day), ql.Date.endOfMonth(day) - rng.randint(1, 3)])


def random_terms(rng):
    """Our terms, and QuantLib's unrolled dates for them."""
    every = rng.choice(["1M", "3M", "3M", "6M", "6M", "1Y", "1W", "4W"])
    tenor, anchor, count = ql.Period(every), random_day(rng), rng.randint(3, 12)
    month_ends = every[-1] != "W" and ql.Date.isEndOfMonth(anchor) and rng.random() < 0.7

    def regular(step):
        return ql.NullCalendar().advance(anchor, step * tenor, ql.Unadjusted, month_ends)

    def within(step):
        return regular(step) + rng.randint(1, regular(step + 1) - regular(step) - 1)

    shape = rng.choice(["even", "short_first", "long_first", "short_last", "long_last", "first", "last", "both"])
    rules, first, last, rule = {"end_of_month": month_ends}, ql.Date(), ql.Date(), ql.DateGeneration.Forward
    if shape in ("short_first", "long_first", "last"):
        start, end, rule = within(-count), anchor, ql.DateGeneration.Backward
        if shape == "last":
            end, last = within(rng.randint(0, 1)), anchor
            rules |= {"last_date": last.to_date(), "stub": "short_first"}
        first = regular(2 - count) if shape == "long_first" else first
    elif shape in ("first", "both"):
        start, first, end = within(-rng.randint(1, 2)), anchor, regular(count)
        rules["first_date"] = first.to_date()
        if shape == "both":
            end, last = within(count + rng.randint(0, 1)), end
            rules["last_date"] = last.to_date()
    else:
        start, end = anchor, regular(count) if shape == "even" else within(count)
        last = regular(count - 1) if shape == "long_last" else last
    if "_" in shape:
        rules["stub"] = shape
    unrolled = ql.Schedule(
        start, end, tenor, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, rule, month_ends, first, last
    )
    return (start.to_date(), end.to_date(), every), rules, unrolled


def test_thousands_of_legs_against_quantlib():
    rng = random.Random(13)
    for _ in range(3000):
        terms, rules, unrolled = random_terms(rng)
        names, roll = rng.sample(list(CALENDARS), rng.choice([1, 1, 2])), rng.choice(list(ROLLS))
        calendar = ql.JointCalendar([CALENDARS[name] for name in names])
        day_count, accrual, lag = (
            rng.choice(list(DAY_COUNTS)),
            rng.choice(["rolled", "unadjusted"]),
            rng.choice([0, 0, 2]),
        )
        rules |= {"calendar": names, "roll": roll}
        # QuantLib takes a last business day for a month end, so it is given the dates to roll.
        rolled = sorted({calendar.adjust(day, ROLLS[roll]) for day in unrolled})
        assert generated.schedule_dates(*terms, **rules) == [
            day.to_date() for day in sorted({calendar.adjust(day, ROLLS[roll]) for day in list(unrolled)[1:]})
        ], (terms, rules)
        schedule = ql.Schedule(rolled if accrual == "rolled" else list(unrolled), calendar)
        counter = DAY_COUNTS[day_count](schedule, calendar)
        leg = ql.FixedRateLeg(schedule, counter, [1.0], [1.0], ROLLS[roll], paymentCalendar=calendar, paymentLag=lag)
        periods = generated.periods(*terms, day_count, accrual=accrual, payment_lag=lag, **rules)
        assert len(periods) == len(leg), (terms, rules)
        for period, coupon in zip(periods, map(ql.as_coupon, leg), strict=True):
            days = coupon.accrualStartDate(), coupon.accrualEndDate(), coupon.date()
            assert (period.start.effective, period.end.effective, period.payment) == tuple(d.to_date() for d in days)
            assert abs(period.accrued_by(period.end.effective) - coupon.accrualPeriod()) < 1e-14, (terms, day_count)


def test_icma_stubs_against_quantlib():
    """On days that every month has: QuantLib steps back from a stub's end, and so may lose a 29th to 31st."""
    rng, compared = random.Random(5), 0
    for _ in range(1500):
        terms, rules, unrolled = random_terms(rng)
        if terms[2][-1] == "W" or max(day.dayOfMonth() for day in list(unrolled)[1:-1]) > 27:
            continue
        leg = ql.FixedRateLeg(unrolled, ql.ActualActual(ql.ActualActual.ISMA), [1.0], [1.0])
        for period, coupon in zip(
            generated.periods(*terms, "ACT/ACT ICMA", **rules), map(ql.as_coupon, leg), strict=True
        ):
            day = coupon.accrualStartDate() + rng.randint(1, coupon.accrualDays())
            assert period.accrued_by(day.to_date()) == pytest.approx(coupon.accruedAmount(day), abs=1e-14)
        compared += 1
    assert compared > 300


@pytest.mark.parametrize(("every", "per_year"), [("1W", 52), ("2W", 26), ("4W", 13)])
def test_icma_weeks_add_up_to_a_year(every, per_year):
    periods = generated.periods(date(2027, 1, 4), date(2028, 1, 3), every, "ACT/ACT ICMA")
    assert [period.accrued_by(period.end.effective) for period in periods] == pytest.approx([1 / per_year] * per_year)


def test_an_end_that_is_already_rolled_changes_nothing():
    rng = random.Random(2)
    for _ in range(1000):
        start, every = random_day(rng), rng.choice(["1M", "3M", "6M", "1Y"])
        end = ql.NullCalendar().advance(start, rng.randint(1, 12) * ql.Period(every), ql.Unadjusted, True)
        name, roll = rng.choice(list(CALENDARS)), rng.choice(list(ROLLS))
        rules = {"calendar": name, "roll": roll, "end_of_month": ql.Date.isEndOfMonth(start)}
        given = [(start.to_date(), day.to_date(), every) for day in (end, CALENDARS[name].adjust(end, ROLLS[roll]))]
        if ql.Date.isEndOfMonth(start) and given[1][1].day != start.dayOfMonth():
            del rules["end_of_month"]
        plain, rolled = ([(p.start, p.end) for p in generated.periods(*terms, **rules)] for terms in given)
        assert plain == rolled
        assert not generated.steps(e.Periods(*given[1], **rules)).guesses


def ends(start, end, every, **rules):
    cycle = e.Periods(date.fromisoformat(start), date.fromisoformat(end), every, **rules)
    steps = generated.steps(cycle)
    return " ".join(str(date.fromordinal(point)) for point in steps.points[1:]), " ".join(steps.guesses)


@pytest.mark.parametrize(
    ("terms", "rules", "expected", "warned"),
    [
        (("2026-06-30", "2027-06-30", "6M"), {}, "2026-12-31 2027-06-30", ""),
        (("2026-06-30", "2027-06-30", "6M"), {"end_of_month": False}, "2026-12-30 2027-06-30", ""),
        (("2026-06-30", "2027-03-30", "3M"), {}, "2026-09-30 2026-12-30 2027-03-30", ""),
        (("2027-08-30", "2029-02-28", "6M"), {"stub": "short_first"}, "2028-02-29 2028-08-30 2029-02-28", ""),
        (("2027-01-17", "2028-02-29", "6M"), {}, "2027-02-28 2027-08-31 2028-02-29", "2027-01-17 to 2027-02-28"),
        (("2027-09-23", "2029-09-22", "1Y"), {}, "2028-09-23 2029-09-22", "2028-09-23 to 2029-09-22"),
        (("2027-09-23", "2029-09-30", "1Y"), {}, "2028-09-23 2029-09-30", "regular 2029-09-23"),
        (("2027-09-23", "2029-10-01", "1Y"), {}, "2027-10-01 2028-10-01 2029-10-01", "2027-09-23 to 2027-10-01"),
        (("2027-09-23", "2027-09-25", "1Y"), {}, "2027-09-25", "2027-09-23 to 2027-09-25"),
        (("2027-01-04", "2027-01-19", "1W"), {}, "2027-01-05 2027-01-12 2027-01-19", "2027-01-04 to 2027-01-05"),
        (("2027-01-04", "2037-03-19", "once"), {}, "2037-03-19", ""),
        (("2027-01-15", "2027-07-15", "3M"), {"end_of_month": True}, "2027-04-15 2027-07-15", "was not used"),
        (("2026-05-29", "2026-11-30", "3M"), {"end_of_month": True, "calendar": "TARGET"}, "2026-08-31 2026-11-30", ""),
        (
            ("2027-01-04", "2027-09-01", "3M"),
            {"first_date": date(2027, 3, 15)},
            "2027-03-15 2027-06-15 2027-09-01",
            "short",
        ),
    ],
)
def test_what_is_chosen_and_what_is_said(terms, rules, expected, warned):
    chosen, warnings = ends(*terms, **rules)
    assert chosen == expected
    assert warned in warnings
    assert bool(warned) == bool(warnings)


def test_a_last_period_cut_short_accrues_less_by_icma():
    last = generated.periods(date(2027, 9, 23), date(2029, 9, 22), "1Y", "ACT/ACT ICMA")[-1]
    assert last.accrued_by(last.end.effective) == pytest.approx(364 / 365)


def test_added_holidays_stay_with_their_trade():
    day = date(2027, 6, 15)
    terms, rules = (day - timedelta(days=7), day, "1W"), {"calendar": "TARGET", "roll": "following"}
    assert generated.schedule_dates(*terms, holidays=[day], **rules) == [date(2027, 6, 16)]
    assert generated.schedule_dates(*terms, **rules) == [day]
    assert ql.TARGET().isBusinessDay(ql.Date.from_date(day))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, [0.2, 0.7, 1.2]),
        ({"stub": "long_first"}, [0.7, 1.2]),
        ({"stub": "short_last"}, [0.5, 1, 1.2]),
        ({"stub": "long_last"}, [0.5, 1.2]),
        ({"first_date": 0.1, "last_date": 1.1}, [0.1, 0.6, 1.1, 1.2]),
    ],
)
def test_stubs_between_numbers(rules, expected):
    bond = TimeAxis(None).resolve(e.Bond(1, 0.05, e.Periods(0, 1.2, "6M", **rules)), "product")
    assert [(period.start, period.end) for period in bond.periods] == [
        pytest.approx(span) for span in pairwise([0, *expected])
    ]


@pytest.mark.parametrize(
    ("rules", "field"),
    [
        ({"first_date": date(2026, 1, 1)}, "first_date"),
        ({"first_date": 0.5}, "first_date"),
        ({"first_date": date(2027, 3, 1), "stub": "long_first"}, "first_date"),
        ({"first_date": date(2027, 3, 1), "last_date": date(2028, 4, 1)}, "last_date"),
        ({"first_date": date(2027, 9, 1), "last_date": date(2027, 3, 1)}, "last_date"),
        ({"holidays": [date(2027, 3, 1)]}, "calendar"),
        ({"payment_lag": 2}, "calendar"),
        ({"day_count": "BUS/252"}, "calendar"),
    ],
)
def test_terms_that_disagree_are_refused(rules, field):
    with pytest.raises(e.InputError) as refusal:
        TimeAxis(date(2027, 1, 1)).steps(e.Periods(date(2027, 1, 4), date(2029, 1, 4), "6M", **rules), "leg", "every")
    assert refusal.value.field == f"leg.{field}"
