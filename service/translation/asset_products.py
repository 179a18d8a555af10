"""Options, swings and notes as engine products."""

import engine
from service.schemas import RequestError
from service.schemas import asset_products as terms
from service.schemas.times import PeriodicSchedule
from service.translation.time_axis import TimeAxis


def to_option(option: terms.Option, axis: TimeAxis, field: str) -> engine.Option:
    maturity = axis.maturity(option.maturity, f"{field}.maturity")
    exercise: engine.European | engine.Bermudan | engine.American
    match option.exercise:
        case terms.European():
            exercise = engine.European()
        case terms.Bermudan(times=times):
            exercise = engine.Bermudan(axis.schedule(times, maturity, f"{field}.exercise.times"))
        case terms.American(start=start):
            exercise = engine.American(max(0.0, axis.years(start, f"{field}.exercise.start")))
    underlying = None
    if option.underlying:
        weights = option.underlying.weights
        underlying = engine.Underlying(option.underlying.type, None if weights is None else tuple(weights))
    average = _average(option.average, maturity, axis, f"{field}.average") if option.average else None
    return engine.Option(option.option_type, option.strike, maturity, exercise, underlying, average)


def _average(average: terms.Average, maturity: float, axis: TimeAxis, field: str) -> engine.Average:
    """A schedule that reaches into the past says how many levels are known. Today's counts if it is sent."""
    fixings = axis.schedule(average.fixings, maturity, f"{field}.fixings")
    past, known = sum(time < 0 for time in fixings), len(average.past_fixings)
    includes_today = 0 in fixings and known == past + 1
    if past and known != past and not includes_today:
        message = f"{past} of the fixing times have passed: send one level for each, not {known}."
        raise RequestError.at(f"{field}.past_fixings", message)
    if includes_today and not past:
        axis.warnings.append(
            f"The one level in {field}.past_fixings was taken for today's fixing. If it is an earlier one, "
            "list its time among the fixings."
        )
    remaining = tuple(time for time in fixings if time > 0 or (time == 0 and not includes_today))
    return engine.Average(remaining, tuple(average.past_fixings))


def to_swing(swing: terms.Swing, axis: TimeAxis, field: str) -> engine.Swing:
    maturity = axis.maturity(swing.maturity, f"{field}.maturity")
    times = axis.schedule(swing.times, maturity, f"{field}.times")
    if swing.total and swing.consumed is None and times and times[0] < 0:
        axis.warnings.append(f"Some of {field}.times have passed and consumed is not given, so it was taken to be 0.")
    volume = engine.Limits(swing.volume.min, swing.volume.max)
    total = engine.Limits(swing.total.min, swing.total.max) if swing.total else None
    return engine.Swing(swing.option_type, swing.strike, maturity, times, volume, total, swing.consumed or 0.0)


def to_note(note: terms.CallableNote, axis: TimeAxis, field: str) -> engine.CallableNote:
    maturity = axis.maturity(note.maturity, f"{field}.maturity")
    features = {
        "coupon": note.coupon,
        "issuer_call": note.issuer_call,
        "autocall": note.autocall,
        "knock_in": note.knock_in,
    }
    schedules = {name: feature.times for name, feature in features.items() if feature}
    times = {name: axis.schedule(schedule, maturity, f"{field}.{name}.times") for name, schedule in schedules.items()}
    starts = [axis.years(each.start, field) for each in schedules.values() if isinstance(each, PeriodicSchedule)]
    has_begun = any(time < 0 for schedule in (starts, *times.values()) for time in schedule)
    axis.warnings += _initial_level_warnings(note, has_begun, field)
    coupon, call, autocall, knock_in = note.coupon, note.issuer_call, note.autocall, note.knock_in
    if coupon and coupon.missed and not coupon.memory:
        message = 'Missed coupons are only made up under "memory": true. Send that, or leave this out.'
        raise RequestError.at(f"{field}.coupon.missed", message)
    return engine.CallableNote(
        note.notional,
        maturity,
        None if note.initial_levels is None else tuple(note.initial_levels),
        engine.Coupon(times["coupon"], coupon.amount, coupon.barrier, coupon.memory, coupon.missed) if coupon else None,
        engine.IssuerCall(times["issuer_call"], call.price) if call else None,
        engine.Autocall(times["autocall"], autocall.trigger) if autocall else None,
        engine.KnockIn(knock_in.barrier, times["knock_in"], knock_in.strike, knock_in.breached) if knock_in else None,
    )


def _initial_level_warnings(note: terms.CallableNote, has_begun: bool, field: str) -> list[str]:
    """Defaulting a live note's initial levels to today's spots wipes out its performance so far."""
    is_live = has_begun or (note.coupon and note.coupon.missed) or (note.knock_in and note.knock_in.breached)
    watches_performance = note.autocall or note.knock_in or (note.coupon and note.coupon.barrier is not None)
    if is_live and watches_performance and note.initial_levels is None:
        return [f"The note is running, yet today's spots stand in for its initial levels: send {field}.initial_levels."]
    return []
