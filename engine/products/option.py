"""Calls and puts: European, Bermudan or American; on one asset or several; on the level or on its average."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.contract import ContinuousRight, Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.machine import stopping_machine
from engine.market.amounts import LARGEST_AMOUNT, require_amount
from engine.market.equity import EquityMarket
from engine.market.schedules import Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.american_grid import (
    EXTRAPOLATION_WEIGHTS,
    boundary_layer_time,
    exercise_grids,
    sharpest_kinks,
    step_count,
)
from engine.products.payoffs import average, basket, extreme, single
from engine.products.payoffs.terms import Payoff
from engine.products.terms import option_sign, require_maturity, require_within_life, sample_of

LARGEST_WEIGHT = 1e12


@dataclass(frozen=True)
class European:
    """Exercise at maturity only."""


@checked("product.exercise")
class Bermudan:
    """Exercise at `times`, and at maturity."""

    times: Timetable


@checked("product.exercise")
class American:
    """Exercise at any time from `start`, today included."""

    start: Time = 0.0


@checked("product.underlying")
class Underlying:
    """How several assets make one level. A basket's `weights` default to equal ones that add to 1."""

    type: Literal["basket", "geometric", "max", "min"]
    weights: Sequence[float] | None = None


@checked("product.average")
class Average:
    """Pay on the arithmetic mean so far: of the levels `past_fixings`, then of those at the times `fixings`.

    Each of `fixings` that has passed needs its level, and one more level is today's. Where `fixings` is a list of
    numbers with none in the past, every level is an earlier one.
    """

    fixings: Timetable
    past_fixings: Sequence[float] = ()

    def until(self, maturity: float, axis: TimeAxis, field: str) -> Self:
        """With only the fixings whose levels are still unknown."""
        fixings, is_plain = axis.schedule(self.fixings, maturity, f"{field}.fixings"), not is_dated(self.fixings)
        axis.warn_of_repeats(fixings, f"{field}.fixings")
        past, known = sum(time <= -SAME_TIME for time in fixings), len(self.past_fixings)
        is_today = past < len(fixings) and fixings[past] < SAME_TIME
        includes_today = is_today and known == past + 1 and (past > 0 or not is_plain)
        if includes_today and not past:
            axis.warn(taken_for_todays_fixing(field))
        if past and known != past + includes_today:
            count = f"{past} of the fixing times have passed"
            require(
                is_plain and known > past, f"{field}.past_fixings", f"{count}: send one level for each, not {known}."
            )
            axis.warn(f"{count}, yet {field}.past_fixings holds {known} levels, and all of them count.")
        return with_changes(self, field, fixings=fixings[past + includes_today :])


def taken_for_todays_fixing(field: str) -> str:
    return (
        f"The one level in {field}.past_fixings was taken for today's fixing. If it is an earlier one, list its time "
        "among the fixings."
    )


@checked("product")
class Option(Product[EquityMarket]):
    market_type: ClassVar[type] = EquityMarket

    option_type: Literal["call", "put"]
    strike: float
    maturity: Time
    exercise: European | Bermudan | American = European()
    underlying: Underlying | None = None
    average: Average | None = None

    def __post_init__(self) -> None:
        require_maturity(self.maturity)
        underlying = self.underlying or Underlying("geometric")
        if underlying.weights is not None:
            field = "product.underlying.weights"
            require(underlying.type == "basket", field, "Only a basket has weights: leave them out.")
            require(
                all(abs(weight) <= LARGEST_WEIGHT for weight in underlying.weights),
                field,
                f"Send weights within ±{LARGEST_WEIGHT:g}.",
            )
            require(any(underlying.weights), field, "Send at least one weight other than 0.")
        if underlying.weights is not None and min(underlying.weights) < 0:
            require(abs(self.strike) <= LARGEST_AMOUNT, "product.strike", "Send a finite number.")
        else:
            require_amount(self.strike, "product.strike")
        if isinstance(self.exercise, Bermudan):
            require_within_life(self.exercise.times, self.maturity, "product.exercise.times")
        if isinstance(self.exercise, American):
            field = "product.exercise.start"
            require(self.exercise.start <= self.maturity + SAME_TIME, field, "Send a start no later than maturity.")
        if self.average is not None:
            require_within_life(self.average.fixings, self.maturity, "product.average.fixings")
            past, field = self.average.past_fixings, "product.average.past_fixings"
            require(all(abs(level) <= LARGEST_AMOUNT for level in past), field, "Send finite levels.")
            require(
                len(past) or len(distinct_times(self.average.fixings)), field, "Send the levels of the past fixings."
            )

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity, exercise = axis.maturity(self.maturity, f"{field}.maturity"), self.exercise
        if isinstance(exercise, Bermudan):
            times = axis.schedule(exercise.times, maturity, f"{field}.exercise.times")
            exercise = with_changes(exercise, f"{field}.exercise", times=times)
        if isinstance(exercise, American):
            start = axis.years(exercise.start, f"{field}.exercise.start")
            exercise = with_changes(exercise, f"{field}.exercise", start=max(start, 0.0))
        average = self.average and self.average.until(maturity, axis, f"{field}.average")
        return with_changes(self, field, maturity=maturity, exercise=exercise, average=average)

    def _jumps(self, market: EquityMarket) -> list[float]:
        return [*market.dividend_times(), *(self.average.fixings if self.average else ())]

    def _exercise_times(self, market: EquityMarket, origin: float, is_for_exposure: bool) -> list[Floats]:
        """One array for each right that runs: an American has two."""
        if isinstance(self.exercise, American):
            life = max(self.exercise.start, 0.0), self.maturity
            steps, kinks = step_count(market, *life, is_for_exposure), sharpest_kinks(market, *life)
            return list(exercise_grids(*life, self._jumps(market), kinks, steps, origin))
        early = self.exercise.times if isinstance(self.exercise, Bermudan) else ()
        return [distinct_times(early, [self.maturity])]

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        return self._schedule(market, self._exercise_times(market, origin, False)[0])

    def exposure_schedule(self, market: EquityMarket) -> Schedule:
        events = self._exercise_times(market, 0.0, True)[0]
        if self.average is not None or self.underlying is not None or not market.tabulates_europeans(self.maturity):
            return self._schedule(market, events)
        jumps = np.array(market.european_jumps(self.maturity))
        if len(events) == 1 and not len(jumps):
            return Schedule(events)  # there is no fit, and so no hedge to rebalance
        return Schedule(distinct_times(self._schedule(market, events).events, jumps - INSTANT, jumps))

    def _schedule(self, market: EquityMarket, events: Floats) -> Schedule:
        # Where the path is simulated in small steps anyway, dates on which to rebalance the hedge come cheap.
        if self.average is not None:
            return Schedule(np.append(events, sample_of(self.average.fixings, events)), self.average.fixings)
        if not market.is_lognormal(self.maturity):
            return Schedule(np.append(events, sample_of(np.linspace(0, self.maturity, 49), events)))
        return Schedule(events)

    def _first_bend(self, market: EquityMarket) -> float:
        start = self.exercise.start if isinstance(self.exercise, American) else 0.0
        return min(
            [boundary_layer_time(market, self.maturity), *(t for t in (start, *self._jumps(market)) if t > SAME_TIME)]
        )

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        assets, underlying = len(market.assets), self.underlying or Underlying("geometric")
        require(
            self.underlying or assets == 1,
            "product.underlying",
            "Say how the assets combine: basket, geometric, max or min.",
        )
        weights = (
            np.full(assets, 1 / assets)
            if underlying.weights is None
            else np.array(underlying.weights, dtype=np.float64)
        )
        require(len(weights) == assets, "product.underlying.weights", f"Send {assets} weights, one for each asset.")
        rights = np.stack(
            [
                timeline.on(times)
                for times in self._exercise_times(purpose.reference, timeline.times[0], purpose.exposure)
            ],
            axis=1,
        )
        if purpose.exposure and isinstance(self.exercise, American):
            # Exercise on the dates that are marked, too: a path that lingered to the grid's next date would be exposed.
            is_added = timeline.is_event & ~rights[:, 0] & (timeline.times > self.exercise.start)
            rights |= is_added[:, np.newaxis]
        kind = "geometric" if assets == 1 and weights[0] == 1 else underlying.type
        payoff = Payoff(
            sign=option_sign(self.option_type),
            strike=float(self.strike),
            kind=kind,
            weights=weights,
            may_exercise=rights[:, 0],
            machine=stopping_machine(
                rights[timeline.is_event], weights=EXTRAPOLATION_WEIGHTS if rights.shape[1] == 2 else (1.0,)
            ),
        )
        if self.average is not None:
            contract = average.contract(
                payoff, market, timeline, purpose, self.average.fixings, self.average.past_fixings
            )
        else:
            build = {"geometric": single.contract, "basket": basket.contract}.get(kind, extreme.contract)
            contract = build(payoff, market, timeline, purpose)
        if isinstance(self.exercise, American):
            contract = contract.hinted(
                first_bend=min(contract.smoothness.first_bend, self._first_bend(purpose.reference))
            )
            if contract.boundary.level_is_moneyness:
                start = max(self.exercise.start, 0.0)
                kinks = sharpest_kinks(purpose.reference, start, self.maturity)
                contract = contract.hinted(continuous_right=ContinuousRight(payoff.sign, payoff.strike, start, kinks))
        if contract.report.tail_variance is None:
            is_bounded = self.option_type == "put" and (weights >= 0).all()
            variances = [0.0] if is_bounded else market.typical_variances(self.maturity)
            contract = contract.hinted(tail_variance=float(min(variances) if kind == "min" else max(variances)))
        return contract.hinted(is_never_negative=True)
