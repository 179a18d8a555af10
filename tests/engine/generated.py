"""What the schedule generator makes of some terms, as dates."""

import engine as e
from engine.market.coupon_dates import dates_of, periods_of
from engine.market.steps import make_steps


def steps(cycle):
    cycle.check_calendar("product")
    return make_steps(cycle, "product")


def schedule_dates(*terms, **rules):
    cycle = e.Recurring(*terms, **rules)
    return [day.effective for day in dates_of(steps(cycle), cycle)]


def periods(*terms, **rules):
    cycle = e.Periods(*terms, **rules)
    return periods_of(steps(cycle), cycle)
