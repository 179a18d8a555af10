"""A request's schedules as the engine's."""

from datetime import date

import engine
from engine.market.schedules import Timetable
from service.schemas.times import CountSchedule, PeriodicSchedule


def to_timetable(schedule: list[float | date] | CountSchedule | PeriodicSchedule) -> Timetable:
    if isinstance(schedule, CountSchedule):
        return engine.Count(schedule.count)
    if isinstance(schedule, PeriodicSchedule):
        return engine.Recurring(**dict(schedule))
    return tuple(schedule)
