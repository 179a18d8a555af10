"""The product that a script describes."""

import functools
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np

from engine.base.arrays import SAME_TIME, distinct_times
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.model import Model
from engine.interfaces.product import LONGEST_MATURITY, Product, Purpose, Schedule, Timeline
from engine.market.dates import DAYS_PER_YEAR
from engine.market.equity import EquityMarket
from engine.market.fixings import Fixings
from engine.market.joint import JointMarket
from engine.market.rates import RatesMarket
from engine.market.schedules import Count, Recurring
from engine.market.time_axis import TimeAxis
from engine.products.script.dates import Reading
from engine.products.script.extremes import watch_times, watches_of
from engine.products.script.observing import optional_in
from engine.products.script.past import Records, replayed, stated
from engine.products.script.plan import Plan
from engine.products.script.roles import Roles
from engine.products.script.runs import Effort
from engine.products.script.slips import ageing_time, endless_rights
from engine.products.script.terms import ScriptTerms
from engine.products.still_rates import still_rates
from engine.products.terms import sample_of

_KEPT_PLANS = 2
_SINCE_TODAY = (
    "{}() in events.{} runs from today, so the asset's past fixings play no part in it. If the watch began earlier, "
    "give the event a schedule with that start."
)
_UNSEEN = (
    "product.regressors do not use {}, on which the script's value rests, so the choices may be poor. Add it, leave "
    'regressors out, or ask for "bounds" to see what is lost.'
)
_BLIND = (
    "No one formula joins the assets that the choices rest on, so each spot is a regressor by itself and the choices "
    'may be poor. Ask for "bounds" to see, or name what matters in product.regressors.'
)


@checked("product")
class Script(ScriptTerms, Product[Any]):
    """A term sheet written forwards in time, for any model. The engine finds each side's best choices.

    `terms` are constants. `state` lasts from event to event, and is given as it was before the first. Past events are
    replayed from fixings, unless `current_state` gives every state variable as it is today. `regressors` are
    expressions that take the place of those that the engine would choose.
    """

    market_type: ClassVar[type] = Model

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        resolved = super().on_axis(axis, field)
        schedules = {n: event.times for n, event in enumerate(self.events) if isinstance(event.times, Recurring)}
        starts = {number: axis.years(times.start, field) for number, times in schedules.items()}
        passed = {number: start for number, start in starts.items() if start <= -SAME_TIME}
        vars(resolved)["_setting"] = axis.valuation_date, tuple(axis.history.by_field), passed
        for number, event in enumerate(self.events if self.current_state else ()):
            if isinstance(event.times, Count):
                axis.warn(
                    f"{field}.events.{number}.times is a count, which is spread from today however many have passed. "
                    "For a running trade, give the dates."
                )
        return resolved

    def __getstate__(self) -> dict[str, Any]:
        """Without what is only kept for speed, so that equal scripts pickle alike."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_") or name == "_setting"}

    @functools.cached_property
    def _setting(self) -> tuple[date | None, tuple[str, ...], dict[int, float]]:
        """The valuation date, where each asset's fixings are in the request, and the schedules' past starts."""
        return None, (), {}

    @functools.cached_property
    def _readings(self) -> list[tuple[object, Reading]]:
        return []

    @functools.cached_property
    def _plans(self) -> list[tuple[object, object, Plan]]:
        return []

    def _reading(self, market: Any) -> Reading:
        for known, reading in self._readings:
            if known is market:
                return reading
        require(isinstance(market, EquityMarket | RatesMarket), "market.model", "A script needs assets or rates.")
        assets, (today, fields, starts) = getattr(market, "assets", ()), self._setting
        currencies = {code: market.fx_row(code) for code in market.fx_codes} if isinstance(market, JointMarket) else {}
        program = self.program([asset.name for asset in assets[: len(assets) - len(currencies)]])
        paths = fields or [f"market.assets.{index}.fixings" for index in range(len(assets))]
        fixings = {path: Fixings.of(asset.fixings) for path, asset in zip(paths, assets, strict=False)}
        records = Records(today, fixings, starts, currencies)
        roles, effort, so_far = Roles.of(program), Effort(), {}
        if self.current_state is None:
            past = replayed(program, roles, self.events, records, effort)
        else:
            past = stated(self.current_state, program, roles, self.events, records, Effort())
        for watch, asked in watches_of(program).items():
            times = self.events[watch.event].times
            start = max((time for time in times if time <= -SAME_TIME), default=starts.get(watch.event))
            if start is None and len(records.levels(asked.asset, -LONGEST_MATURITY, -1 / DAYS_PER_YEAR)):
                past.warnings[_SINCE_TODAY.format(asked.quantity, watch.event)] = None
            elif start is not None and times[-1] > -SAME_TIME and (level := past.extreme(records, asked, start, 0.0)):
                so_far[watch] = level
        flags = frozenset(name for name, value in self.state.items() if isinstance(value, bool))
        reading = Reading(program, roles, self.events, flags, records, past, so_far, effort.steps)
        self._readings[:] = [(market, reading)]
        return reading

    def schedule(self, market: Any, origin: float) -> Schedule:
        reading = self._reading(market)
        if reading.past.state is None:
            return Schedule(())
        is_felt = [reading.roles.is_felt(block) for block in reading.program.events]
        events, watched = (
            distinct_times([], *(event.times for event, felt in zip(self.events, is_felt, strict=True) if felt == kind))
            for kind in (True, False)
        )
        horizon = float(events.max(initial=0.0))
        if (watches := list(watches_of(reading.program))) and horizon:
            watched = distinct_times(watched, watch_times(watches, market, horizon))
        watched = watched[watched < horizon]
        return Schedule(np.append(events, sample_of(watched, events)), watched)

    def contract(self, market: Any, timeline: Timeline, purpose: Purpose) -> Contract:
        shape = timeline.times[1:].tobytes(), timeline.is_event.tobytes()
        key = (*shape, purpose.degree, purpose.exposure, purpose.counts_paths)
        plan = next(
            (plan for reference, known, plan in self._plans if reference is purpose.reference and known == key), None
        )
        if plan is None:
            plan = Plan(self._reading(purpose.reference), timeline, purpose)
            self._plans[:] = [(purpose.reference, key, plan), *self._plans][:_KEPT_PLANS]
        return plan.contract(market, timeline.times, smooths=purpose.smooths)

    def warnings(self, market: Any) -> list[str]:
        reading, times = self._reading(market), [event.times for event in self.events]
        slips = [*endless_rights(reading.program, reading.roles, times), *ageing_time(reading.program, times)]
        fits = [plan.regressors for *_, plan in self._plans]
        if unseen := sorted({row for fit in fits for row in fit.unseen}):
            slips.append(_UNSEEN.format(_factor_name(market, unseen[0])))
        slips += still_rates(optional_in(self._event_sources), market)
        return [*reading.past.warnings, *slips, *[_BLIND] * any(fit.is_blind for fit in fits)]


def _factor_name(market: Any, row: int) -> str:
    codes = [code for code in getattr(market, "fx_codes", ()) if market.fx_row(code) == row]
    return f'fx("{codes[0]}")' if codes else f"spot({row})" if row < len(getattr(market, "assets", ())) else "any rate"
