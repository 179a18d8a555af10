"""Calls and puts: any exercise style; on one asset or several; on the level or its average; with a barrier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.interfaces.contract import ContinuousRight, Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.interfaces.view import Observed
from engine.kernels.machine import stopping_machine
from engine.market.amounts import LARGEST_AMOUNT, require_amount
from engine.market.equity import EquityMarket
from engine.market.joint import JointMarket
from engine.market.schedules import Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.market.unusual import Usual
from engine.products.american_grid import (
    EXTRAPOLATION_WEIGHTS,
    RIDGE_WEIGHTS,
    boundary_layer_time,
    exercise_grids,
    sharpest_kinks,
    step_count,
)
from engine.products.averaging import Average as Average
from engine.products.barrier import Barrier, hedge_dates
from engine.products.moving_rates import with_rates
from engine.products.payoffs import average, barrier, basket, extreme, single, under_rates
from engine.products.payoffs.terms import Payoff
from engine.products.terms import option_sign, require_maturity, require_within_life, sample_of
from engine.products.waiting import Waiting

LARGEST_WEIGHT = 1e12

_FAR_FX_STRIKE = 10  # times the spot, or as far below it: more likely a rate that is quoted the other way round
_EVEN_STEPS = 48  # the dates of the hedge are sampled from a grid as fine as local volatility at its coarsest

# The payoffs measure a level in strikes, so a strike of 0 is priced as this share of the level: far below any
# standard error, and far above the rounding of the level less the strike.
_NO_STRIKE = 2.0**-33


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
    """How several assets make one level. A basket's `weights` default to equal ones that add to 1.

    With "fx", the level is instead one unit of `currency`, in the currency in which the option pays.
    """

    type: Literal["basket", "geometric", "max", "min", "fx"]
    weights: Sequence[float] | None = None
    currency: str | None = None

    def weights_for(self, assets: int, field: str) -> Floats:
        weights = np.full(assets, 1 / assets) if self.weights is None else np.array(self.weights, dtype=np.float64)
        require(len(weights) == assets, f"{field}.underlying.weights", f"Send {assets} weights, one for each asset.")
        return weights

    def levels(self, spots: Floats, field: str) -> Floats:
        """[time], from `spots` [time, asset]."""
        if self.type == "basket":
            return spots @ self.weights_for(spots.shape[1], field)
        if self.type == "geometric" and spots.shape[1] > 1:
            return np.asarray(np.exp(np.log(spots).mean(axis=1)))
        return np.asarray(spots.min(axis=1) if self.type == "min" else spots.max(axis=1))


@checked("product")
class Option(Product[EquityMarket]):
    market_type: ClassVar[type] = EquityMarket

    option_type: Literal["call", "put"]
    strike: float
    maturity: Time
    exercise: European | Bermudan | American = European()
    underlying: Underlying | None = None
    average: Average | None = None
    barrier: Barrier | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        require_maturity(self.maturity)
        underlying = self.underlying or Underlying("geometric")
        message = 'Send a currency with the type "fx", and with no other.'
        require((underlying.type == "fx") == bool(underlying.currency), "product.underlying.currency", message)
        if underlying.weights is not None:
            field = "product.underlying.weights"
            require(underlying.type == "basket", field, "Only a basket has weights: leave them out.")
            require(
                all(abs(weight) <= LARGEST_WEIGHT for weight in underlying.weights),
                field,
                f"Send weights within ±{LARGEST_WEIGHT:g}.",
            )
            require(any(underlying.weights), field, "Send at least one weight other than 0.")
        if self._averages_strike:
            require(self.strike == 0, "product.strike", "The average is this option's strike: send 0.")
        elif underlying.weights is not None and min(underlying.weights) < 0:
            require(abs(self.strike) <= LARGEST_AMOUNT, "product.strike", "Send a finite number.")
        elif self.strike != 0 or self.option_type == "put":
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
        if self.barrier is not None:
            is_on_spot = self.average is None and (self.underlying is None or underlying.type == "fx")
            require(
                is_on_spot, "product.barrier", 'It watches one asset\'s spot: leave out "average" and "underlying".'
            )
            if self.barrier.times is not None:
                require_within_life(self.barrier.times, self.maturity, "product.barrier.times")

    @property
    def _averages_strike(self) -> bool:
        return self.average is not None and self.average.type == "strike"

    def _underlying_of(self, assets: int, field: str) -> Underlying:
        require(not self.barrier or assets == 1, f"{field}.barrier", "It watches one asset's spot: send one asset.")
        message = 'Say how the assets combine: basket, geometric, max or min. Or name one as the trade\'s "asset".'
        require(self.underlying or assets == 1, f"{field}.underlying", message)
        return self.underlying if self.underlying and self.underlying.type != "fx" else Underlying("geometric")

    def observes(self) -> Observed:
        unit = None if self.underlying is None else self.underlying.currency
        return Observed(self.currency, reads_assets=True, underlying=unit)

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity, exercise = axis.maturity(self.maturity, f"{field}.maturity"), self.exercise
        if isinstance(exercise, Bermudan):
            times = axis.schedule(exercise.times, maturity, f"{field}.exercise.times")
            exercise = with_changes(exercise, f"{field}.exercise", times=times)
        if isinstance(exercise, American):
            start = axis.years(exercise.start, f"{field}.exercise.start")
            exercise = with_changes(exercise, f"{field}.exercise", start=max(start, 0.0))

        def levels_of(spots: Floats) -> Floats:
            return self._underlying_of(spots.shape[1], field).levels(spots, field)

        average = self.average and self.average.until(maturity, levels_of, axis, f"{field}.average")
        if self.barrier and axis.history:
            self._underlying_of(axis.history.assets, field)
        watched = self.barrier and self.barrier.until(maturity, axis, f"{field}.barrier")
        return with_changes(self, field, maturity=maturity, exercise=exercise, average=average, barrier=watched)

    def _as_it_stands(self, market: EquityMarket) -> Self:
        """Once its barrier is settled an option is a plain one, or else it ends today."""
        if self.barrier is None:
            return self
        self._underlying_of(len(market.assets), "product")
        is_hit, knocks_in = self.barrier.has_been_hit(market), self.barrier.knocks_in
        if is_hit and not knocks_in:
            ended = Barrier(self.barrier.type, self.barrier.level, self.barrier.rebate, None, self.barrier.breached)
            return with_changes(self, "product", maturity=0.0, exercise=European(), barrier=ended)
        is_safe = not knocks_in and self.barrier.times is not None and not len(self.barrier.tests)
        return with_changes(self, "product", barrier=None) if is_hit or is_safe else self

    def warnings(self, market: EquityMarket) -> list[str]:
        warnings = self.barrier.warnings(market) if self.barrier else []
        if self.underlying and self.underlying.currency and self.strike:
            spot, unit = float(market.spots[0]), self.underlying.currency
            hint = f"It is the price of one {unit} in the option's currency, and the spot is {spot:.6g}."
            usual = Usual(spot / _FAR_FX_STRIKE, spot * _FAR_FX_STRIKE, hint)
            warnings += usual.doubts([self.strike], "strike")
        return warnings

    def _jumps(self, market: EquityMarket) -> list[float]:
        return [*market.dividend_times(), *(self.average.fixings if self.average else ())]

    def _has_ridge(self, market: EquityMarket) -> bool:
        """A put on the best and a call on the worst pay most where two assets meet, and are exercised there."""
        if self.underlying is None or self.average is not None or len(market.assets) == 1:
            return False
        return self.underlying.type == ("max" if self.option_type == "put" else "min")

    def _exercise_times(self, market: EquityMarket, origin: float, is_for_exposure: bool) -> list[Floats]:
        """One array for each right that runs: an American has two."""
        if isinstance(self.exercise, American):
            life = max(self.exercise.start, 0.0), self.maturity
            steps = step_count(market, *life, is_for_exposure, self._has_ridge(market))
            kinks = sharpest_kinks(market, *life)
            if self.barrier:
                kinks = distinct_times(kinks, [time for time in self.barrier.tests if time > life[0]])
            is_graded = not (self.barrier and self.barrier.knocks_in)  # a knock-in has no choice to make at first
            return list(exercise_grids(*life, self._jumps(market), kinks, steps, origin, is_graded=is_graded))
        early = self.exercise.times if isinstance(self.exercise, Bermudan) else ()
        return [distinct_times(early, [self.maturity])]

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        option = self._as_it_stands(market)
        return option._schedule(market, option._exercise_times(market, origin, False)[0])

    def exposure_schedule(self, market: EquityMarket) -> Schedule:
        return self._as_it_stands(market)._exposure_schedule(market)

    def _exposure_schedule(self, market: EquityMarket) -> Schedule:
        events = self._exercise_times(market, 0.0, True)[0]
        is_plain = not (self.average or self.barrier) and (not self.underlying or self.underlying.type == "fx")
        if not is_plain or not market.tabulates_europeans(self.maturity):
            return self._schedule(market, events)
        jumps = np.array(market.european_jumps(self.maturity))
        if len(events) == 1 and not len(jumps):
            return Schedule(events)  # there is no fit, and so no hedge to rebalance
        return Schedule(distinct_times(self._schedule(market, events).events, jumps - INSTANT, jumps))

    def _schedule(self, market: EquityMarket, events: Floats) -> Schedule:
        if self.barrier is not None:
            observations = self.barrier.observations(market, self.maturity)
            if isinstance(self.exercise, American):
                before = observations[observations < max(self.exercise.start, 0.0) + SAME_TIME]
                within = self.barrier.observations_within(market, events)
                return Schedule(np.append(events, hedge_dates(before)), np.append(before, within))
            if self.barrier.rebate and isinstance(market, JointMarket):  # a rebate takes its event's discount factor
                return Schedule(distinct_times(events, observations))
            even = np.linspace(0, self.maturity, _EVEN_STEPS // 4 + 1) if len(observations) < _EVEN_STEPS // 4 else ()
            return Schedule(distinct_times(events, hedge_dates(observations), even), observations)
        # Where the path is simulated in small steps anyway, dates on which to rebalance the hedge come cheap.
        if self.average is not None:
            return Schedule(np.append(events, sample_of(self.average.fixings, events)), self.average.fixings)
        if not (market.is_lognormal(self.maturity) or under_rates.has_closed_form(market, self.maturity)):
            return Schedule(np.append(events, sample_of(np.linspace(0, self.maturity, _EVEN_STEPS + 1), events)))
        return Schedule(events)

    def _first_bend(self, market: EquityMarket) -> float:
        start = self.exercise.start if isinstance(self.exercise, American) else 0.0
        return min(
            [boundary_layer_time(market, self.maturity), *(t for t in (start, *self._jumps(market)) if t > SAME_TIME)]
        )

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        return self._as_it_stands(purpose.reference)._contract(market, timeline, purpose)

    def _contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        assets = len(market.assets)
        underlying, strike = self._underlying_of(assets, "product"), float(self.strike)
        weights = underlying.weights_for(assets, "product")
        if not strike and (weights >= 0).all() and not self._averages_strike:
            strike = _NO_STRIKE * float(underlying.levels(purpose.reference.spots[np.newaxis], "product")[0])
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
        is_ridge = self._has_ridge(market)
        of_grids = RIDGE_WEIGHTS if is_ridge else EXTRAPOLATION_WEIGHTS
        payoff = Payoff(
            sign=option_sign(self.option_type),
            strike=strike,
            kind=kind,
            weights=weights,
            may_exercise=rights[:, 0],
            machine=stopping_machine(rights[timeline.is_event], weights=of_grids if rights.shape[1] == 2 else (1.0,)),
            waiting=Waiting.of(market, timeline.times, rights[:, 0]),
            is_ridge=is_ridge,
        )
        if self.average is not None:
            contract = average.contract(payoff, market, timeline, purpose, self.average)
        elif self.barrier is not None:
            is_american = isinstance(self.exercise, American)
            contract = barrier.contract(payoff, market, timeline, purpose, self.barrier, is_american=is_american)
        elif kind == "geometric" and under_rates.has_closed_form(purpose.reference, self.maturity):
            contract = under_rates.contract(payoff, market, timeline, purpose)
        else:
            build = {"geometric": single.contract, "basket": basket.contract}.get(kind, extreme.contract)
            contract = build(payoff, market, timeline, purpose)
        contract = with_rates(contract, market, purpose)
        if isinstance(self.exercise, American):
            contract = contract.hinted(
                first_bend=min(contract.smoothness.first_bend, self._first_bend(purpose.reference))
            )
            if contract.boundary.level_is_moneyness:
                start = max(self.exercise.start, 0.0)
                kinks = sharpest_kinks(purpose.reference, start, self.maturity)
                contract = contract.hinted(continuous_right=ContinuousRight(payoff.sign, payoff.strike, start, kinks))
        if contract.report.tail_variance is None:
            is_bounded = self.option_type == "put" and (weights >= 0).all() and not self._averages_strike
            variances = [0.0] if is_bounded else market.typical_variances(self.maturity)
            contract = contract.hinted(tail_variance=float(min(variances) if kind == "min" else max(variances)))
        return contract.hinted(is_never_negative=True)
