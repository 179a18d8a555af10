"""Dates become the times that a term sheet means. Expected dates are worked out from the calendar."""

from datetime import date, timedelta
from typing import get_args

import pytest
import QuantLib as ql

from engine.market import calendars
from service.schemas import RequestError
from tests.engine.generated import periods, schedule_dates
from tests.requests.support import LEFT_OUT, translated

TODAY = date(2026, 12, 21)


def as_dates(times, today=TODAY):
    return [str(today + timedelta(days=round(time * 365))) for time in times]


def coupon_times(schedule, maturity="2027-12-21"):
    product = {"type": "callable_note", "notional": 1, "maturity": maturity}
    trade = translated("american-put", {"product": product | {"coupon": {"times": schedule, "amount": 0.01}}})
    return list(trade.product.coupon.times), trade.warnings


def periodic(start, end, every, calendar=None, roll=None):
    return {"start": start, "end": end, "every": every, "calendar": calendar, "roll": roll}


@pytest.mark.parametrize(
    ("roll", "expected"),
    [
        (None, ["2027-01-31", "2027-02-28", "2027-03-31"]),
        ("following", ["2027-02-01", "2027-03-01", "2027-03-31"]),
        ("modified_following", ["2027-01-29", "2027-02-26", "2027-03-31"]),
    ],
)
def test_month_ends_roll_without_drifting(roll, expected):
    times, warnings = coupon_times(periodic("2026-12-31", "2027-03-31", "1M", "TARGET", roll))
    assert as_dates(times) == expected
    assert bool(warnings) == (roll is None)


def test_quarter_ends_from_a_short_month_stay_quarter_ends():
    times, warnings = coupon_times(periodic("2027-02-28", "2027-11-30", "3M"))
    assert (as_dates(times), warnings) == (["2027-05-31", "2027-08-31", "2027-11-30"], [])


def test_an_end_just_off_the_cycle_stands_for_its_date_and_is_flagged():
    times, [warning] = coupon_times(periodic("2026-12-18", "2027-12-20", "6M"))
    assert as_dates(times) == ["2027-06-18", "2027-12-20"]
    assert "regular 2027-12-18" in warning


def test_daily_on_a_calendar_is_its_business_days():
    times, warnings = coupon_times(periodic("2027-03-24", "2027-04-03", "1D", "TARGET"))
    assert as_dates(times) == ["2027-03-25", "2027-03-30", "2027-03-31", "2027-04-01", "2027-04-02"]  # Easter
    assert not warnings


def test_a_last_date_that_rolls_past_maturity_is_held_there():
    times, [warning] = coupon_times(periodic("2026-12-18", "2027-12-18", "6M", "TARGET", "following"), "2027-12-18")
    assert as_dates(times) == ["2027-06-18", "2027-12-18"]
    assert "rolls past maturity" in warning


def test_a_last_date_may_roll_back_on_to_maturity():
    schedule = periodic("2027-01-31", "2027-07-31", "6M", "TARGET", "modified_following")
    assert as_dates(coupon_times(schedule, "2027-07-30")[0]) == ["2027-07-30"]


@pytest.mark.parametrize(
    ("schedule", "maturity", "expected"),
    [
        ({"count": 3}, 0.3, [0.1, 0.2, 0.3]),
        ([0.1 * 3, 0.1], 0.3, [0.1, 0.3]),
        (periodic(0, 1.2, "6M"), 1.2, [0.5, 1, 1.2]),
        (periodic(0, 0.1667, "1M"), 0.1667, [1 / 12, 0.1667]),
        (periodic(-5 / 12, 1 / 12, "1M"), 1 / 12, [step / 12 for step in range(-4, 2)]),
    ],
)
def test_numeric_schedules_end_exactly_at_maturity(schedule, maturity, expected):
    times, _ = coupon_times(schedule, maturity)
    assert times == pytest.approx(expected, abs=1e-15)
    assert times[-1] == maturity


@pytest.mark.parametrize("calendar", get_args(calendars.Calendar))
def test_every_calendar_covers_the_dates_allowed(calendar):
    first = 2013 if calendar == "MOEX" else 1950
    days = schedule_dates(date(first, 1, 1), date(2150, 1, 1), "1Y", calendar=calendar, roll="following")
    assert len(days) == 2150 - first
    assert 0 < max((day - day.replace(month=1, day=1)).days for day in days) < 14


@pytest.mark.parametrize(
    ("day_count", "expected"),
    [
        ("ACT/365F", 137 / 365),
        ("ACT/360", 137 / 360),
        ("30/360", 136 / 360),
        ("30E/360", 135 / 360),
        ("ACT/ACT ISDA", 47 / 365 + 90 / 366),
        ("ACT/ACT ICMA", 137 / 183 / 2),
    ],
)
def test_the_short_period_comes_first_and_accrues_by_its_day_count(day_count, expected):
    first, second = periods(date(2027, 11, 15), date(2029, 3, 31), "6M", day_count)[:2]
    assert (first.end.effective, second.end.effective) == (date(2028, 3, 31), date(2028, 9, 30))
    assert first.accrued_by(first.end.effective) == pytest.approx(expected, abs=1e-15)


def test_quantlibs_evaluation_date_plays_no_part():
    expected = translated("swap", {}).product
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2090)
        assert translated("swap", {}).product == expected
        assert ql.Settings.instance().evaluationDate == ql.Date(1, 1, 2090)


@pytest.mark.parametrize(("known", "first_to_come"), [(3, "2027-01-15"), (4, "2027-02-15")])
def test_on_a_fixing_date_the_level_may_be_sent_or_left_to_the_spot(known, first_to_come):
    changes = {"market.valuation_date": "2027-01-15", "product.average.past_fixings": [100] * known}
    average = translated("asian-call", changes).product.average
    assert as_dates(average.fixings, date(2027, 1, 15))[0] == first_to_come
    assert len(average.fixings) + len(average.past_fixings) == 12


def test_a_running_swing_with_no_volume_consumed_is_flagged():
    running = {"market.valuation_date": "2027-01-05", "market.assets.0.forward": 32}
    assert "consumed" in translated("gas-swing", running).warnings[0]
    assert not translated("gas-swing", running | {"product.consumed": 0}).warnings


@pytest.mark.parametrize(
    ("swap_roll", "exercise", "expected"),
    [
        ("modified_following", ["2028-09-30"], "2028-09-29"),
        ("unadjusted", periodic("2027-09-30", "2028-09-30", "1Y", "TARGET", "following"), "2028-09-30"),
        ("following", ["2028-09-30"], "2028-09-30"),
        ("following", ["2028-10-02"], "2028-10-02"),
        ("modified_following", ["2028-10-02"], "2028-10-02"),
    ],
)
def test_an_exercise_on_a_saturday_still_enters_its_period(swap_roll, exercise, expected):
    swap = {"product.swap.start": "2027-09-30", "product.swap.end": "2030-09-30", "product.swap.roll": swap_roll}
    swaption = translated("bermudan-swaption", swap | {"product.exercise.times": exercise}).product
    assert as_dates(swaption.exercise_times) == [expected]


def test_an_exercise_typed_to_four_decimals_still_enters_its_period():
    legs = {"fixed": {"every": "1M"}, "floating": {"every": "1M"}}
    swap = {"direction": "payer", "notional": 1, "fixed_rate": 0.03, "start": 0, "end": 1, **legs}
    swaption = translated("bermudan-swaption", {"product.swap": swap, "product.exercise.times": [0.1667]}).product
    assert list(swaption.exercise_times) == [swaption.swap.fixed_periods[2].start]


def test_a_european_swaption_is_exercised_at_the_start_by_default():
    swaption = translated("bermudan-swaption", {"product.exercise": {"style": "european"}}).product
    assert as_dates(swaption.exercise_times) == ["2027-12-23"]


def test_a_bond_accrues_to_today_and_to_a_call_between_coupons():
    calls = [{"time": "2028-02-15", "price": 1}, {"time": "2027-05-15", "price": 1}]
    bond = translated("callable-bond", {"product.calls": calls}).product
    assert bond.accrual_today == pytest.approx(36 / 360)
    assert [call.accrual for call in bond.calls] == pytest.approx([0, 90 / 360])


def test_a_call_on_a_coupon_date_rolls_with_the_coupon():
    changes = {"product.calendar": "TARGET", "product.roll": "following", "product.calls.0.time": "2027-05-15"}
    call = translated("callable-bond", changes).product.calls[0]
    assert (as_dates([call.time]), call.accrual) == (["2027-05-17"], 0)


def test_numeric_periods_accrue_their_length_and_a_day_count_is_flagged():
    numeric = {"product.start": -0.2, "product.end": 0.8, "product.calls": LEFT_OUT}
    trade = translated("callable-bond", numeric)
    assert [period.accrual for period in trade.product.periods] == pytest.approx([0.5, 0.5])
    assert trade.product.accrual_today == pytest.approx(0.2)
    assert "day_count needs dates" in trade.warnings[0]


def test_a_schedule_takes_stubs_joint_calendars_and_holidays():
    rules = {"calendar": ["target", "UK"], "roll": "following", "holidays": ["2027-08-31"], "stub": "Long First"}
    times, warnings = coupon_times({"start": "2027-01-10", "end": "2027-11-30", "every": "3M", **rules})
    assert (as_dates(times), warnings) == (["2027-06-01", "2027-09-01", "2027-11-30"], [])  # 31 May: a UK holiday


def test_a_time_may_be_a_tenor():
    times, warnings = coupon_times({"start": 0, "end": "18m", "every": "6M"}, maturity="18 M")
    assert (as_dates(times), warnings) == (["2027-06-21", "2027-12-21", "2028-06-21"], [])
    assert as_dates(coupon_times(["1W", "2027-02-01", "2M"])[0]) == ["2026-12-28", "2027-02-01", "2027-02-21"]
    undated = translated("bermudan-put", {"product.maturity": "18M"})
    assert undated.product.maturity == 1.5


@pytest.mark.parametrize(
    "text", ["21 Dec 2027", "21.12.2027", "21-DEC-2027", "21Dec2027", "December 21, 2027", "21. 12. 2027"]
)
def test_dates_with_one_meaning_are_read(text):
    assert as_dates(coupon_times([text])[0]) == ["2027-12-21"]


@pytest.mark.parametrize("text", ["03/04/2027", "03-04-2027", "03.04.27", "12.21.2027", "21 Dec 27", "1 Ju 2027"])
def test_dates_with_two_meanings_or_none_are_refused(text):
    with pytest.raises(RequestError, match=r"product\.coupon\.times\.0"):
        coupon_times([text])
