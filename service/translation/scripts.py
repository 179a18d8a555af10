"""Scripts as engine products."""

import engine
from service.schemas.scripts import Script
from service.translation.times import to_timetable


def to_script(script: Script) -> engine.Script:
    events = tuple(engine.ScriptEvent(to_timetable(event.times), event.do, event.terms) for event in script.events)
    states = script.state, script.current_state
    return engine.Script(script.maturity, events, script.terms, *states, script.regressors, script.currency)
