"""From a netting set's terms to a validated request. A sample of the trades is judged before the rest are touched."""

import functools
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from engine.base.arrays import INSTANT, Floats, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.base.checked import with_changes
from engine.base.errors import require
from engine.base.sampling import LEEWAY, Measured, stand_ins
from engine.base.settings import DEFAULT_RUN, Run, Simulation
from engine.base.sharing import sharing
from engine.calibration.curves.credit import fit_issuer, fit_party
from engine.calibration.fit import Fit
from engine.calibration.market import calibrated, end_of
from engine.counterparty.building import Builder, Tables, net
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.effort import MEMORY_REMEDY, SetRequest
from engine.counterparty.greeks.effort import GreeksEffort
from engine.counterparty.netting_set import Collateral, Credit, Position, Trade
from engine.counterparty.outline import Glance
from engine.counterparty.reuse import Reuse
from engine.counterparty.training import on_shared_steps
from engine.counterparty.wrong_way import negative_hazard_warnings, with_hazard
from engine.execution.cost import Cost, Memory
from engine.interfaces.model import Model
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.schedules import Count, Timetable
from engine.market.time_axis import MOST_GENERATED_TIMES, TimeAxis
from engine.problem.resolve import MOST_STEPS

OUTPUTS = ("allocation", "greeks")
MOST_DATES = 1_000
MOST_MARKS = 1_000_000

_LATEST_TRADES = 3  # a glance may misjudge which trade ends last by a roll or a lag
_SECONDS_PER_OWN_DATE = 7e-5  # to generate and roll it
_RANKING_PATHS = 50_000


@dataclass(frozen=True)
class _Marks:
    times: Floats
    margin_times: Floats
    mark_times: Floats


class _UsedAxis(TimeAxis):
    """As an axis would be once it has generated so many `times`."""

    def __init__(self, valuation_date: date | None, times: int) -> None:
        super().__init__(valuation_date)
        self.spend(times, "trades")


def _horizon(trades: Sequence[Trade], valuation_date: date | None) -> float:
    return max((Glance(trade.product, valuation_date).life or math.inf for trade in trades), default=math.inf)


class NettingSet:
    """The terms as they were sent. `axis` gathers the warnings of `build`."""

    def __init__(
        self,
        trades: Sequence[Trade],
        model: Model,
        times: Timetable,
        simulation: Simulation,
        collateral: Collateral | None,
        valuation_date: date | None,
        parties: Mapping[str, Credit | None] | None = None,
        run: Run = DEFAULT_RUN,
        outputs: Collection[str] = (),
        records: Mapping[int, bytes | None] | None = None,
    ) -> None:
        require(set(outputs) <= set(OUTPUTS), "outputs", f"Send a list from {', '.join(OUTPUTS)}.")
        self.reuse = Reuse(records or {}, len(trades))
        self._allocates, self._has_greeks = "allocation" in outputs, "greeks" in outputs
        message = 'The Greeks are those of the CVA: send the counterparty\'s credit, or leave out "greeks".'
        require(not (self._has_greeks and parties and parties["counterparty"] is None), "counterparty", message)
        message = 'Exposure needs values on all paths: send "tuned".'
        require(simulation.method == "tuned", "simulation.method", message)
        for name in ("iterations", "start"):
            message = "Exposure sets its own training: leave it out."
            require(getattr(simulation, name) is None, f"simulation.{name}", message)
        self._trades, self._times, self._collateral, self._today = trades, times, collateral, valuation_date
        self.axis = TimeAxis(valuation_date)
        # Not a method, which would close a cycle and keep all that a refused set has built until the collector runs.
        self.market = calibrated(model, self.axis, None, run, functools.partial(_horizon, trades, valuation_date))
        joint, self._credit_warnings = with_hazard(self.market.model, (parties or {}).get("counterparty"))
        self.market = replace(self.market, model=joint)
        self._model, self._simulation = joint, simulation
        self._builder = Builder(self._model, simulation)
        self._issuers: dict[str, Fit] = {}
        self.parties: dict[str, Credit] = {}
        for name, party in (parties or {}).items():
            if party is not None:
                self.parties[name], fits = fit_party(party, self._model, self.axis, name)
                self.market = self.market.beside(fits)

    def _resolved(self, index: int, axis: TimeAxis) -> Trade:
        stop_if_cancelled()
        trade, field = self._trades[index], f"trades.{index}"
        with self._builder.view_of(trade, index) as view:
            model = view.model
        product, fits = fit_issuer(trade.product, model, axis, f"{field}.product")
        if axis is self.axis:
            for fit in fits:  # the bonds of one issuer are reported once
                first = self._issuers.setdefault(issuer := repr(fit.report.parameters), replace(fit, reach=math.inf))
                # Its spreads fall short only if a bond of its own outlasts them.
                if (Glance(trade.product, self._today).life or math.inf) > fit.reach:
                    self._issuers[issuer] = replace(first, reach=fit.reach)
        with axis.renaming(view.renamed):
            product = axis.resolve_product(product, model, f"{field}.product")
        return with_changes(trade, field, product=product)

    def _marks(self, resolved: Sequence[Trade], axis: TimeAxis) -> _Marks:
        """A `Count` of times runs to the end of the last of `resolved`."""
        ends = [end_of(trade.product, self._model) for trade in resolved] if isinstance(self._times, Count) else []
        times = [time.effective for time in axis.rolled_times(self._times, max(ends, default=0.0), "times")]
        message = f"Send times within {LONGEST_MATURITY:g} years."
        require(all(time <= LONGEST_MATURITY for time in times), "times", message)
        dates = distinct_times(times)
        message = f"Send from 1 to {MOST_DATES:,} times from the valuation date on."
        require(1 <= len(dates) <= MOST_DATES, "times", message)
        margin_times = np.maximum(dates - (self._collateral.margin_period if self._collateral else 0.0), 0.0)
        # An instant later, that date's flows have been paid and its decisions taken.
        mark_times = distinct_times(dates, margin_times) + INSTANT
        require(
            len(self._trades) * len(mark_times) <= MOST_MARKS,
            "times",
            f"Trades × dates, margin dates included, must not exceed {MOST_MARKS:,}: send fewer times.",
        )
        return _Marks(dates, margin_times, mark_times)

    def _check_generated(self, glances: dict[int, Glance]) -> None:
        """Let the trade that passes the axis's limit say so, without generating the dates of those before it."""
        times = 0
        for index in range(len(self._trades)):
            if times + glances[index].generated > MOST_GENERATED_TIMES:
                self._resolved(index, _UsedAxis(self._today, times))
                return
            times += glances[index].generated

    def forecast(self) -> Cost:
        """From a sample that takes about half a second to build, however many trades there are."""
        netted = [
            each for _, each in sorted(net(self._trades, self._allocates).items())
        ]  # in an order that the caller's cannot change
        glances = [Glance(self._trades[each.first].product, self._today) for each in netted]
        self._check_generated(
            {index: glance for each, glance in zip(netted, glances, strict=True) for index in each.indices}
        )
        latest = sorted(range(len(netted)), key=lambda at: glances[at].life)[-_LATEST_TRADES:]
        axis = TimeAxis(self._today)
        marks = self._marks([self._resolved(netted[at].first, axis) for at in latest], axis)
        positions: dict[int, Position] = {}
        built = Tables()

        def measure(at: int) -> Measured:
            trade = self._resolved(netted[at].first, TimeAxis(self._today))
            problem = positions.setdefault(at, self._builder.position(trade, netted[at], marks.mark_times)).problem
            building = built.add(problem) + _SECONDS_PER_OWN_DATE * glances[at].dates
            sweeps = problem.forward_seconds + problem.learns * problem.backward_seconds
            return Measured(building + _RANKING_PATHS * sweeps, building)

        in_life = np.searchsorted(marks.mark_times, [glance.life for glance in glances]).tolist()
        with sharing():
            runs = stand_ins([glance.outline(count) for glance, count in zip(glances, in_life, strict=True)], measure)
            common = CommonPaths.of([positions[at] for at in runs], self._model, marks.mark_times)
        tables, sample, repeated = Tables(), [], []
        seen: set[Hashable] = set()
        for at, run in runs.items():
            before = len(seen)
            seen.update((self._trades[netted[each].first].asset, glances[each].calendar) for each in run)
            sample.append((positions[at].problem, len(run), len(seen) - before))
            repeated += [
                replace(
                    positions[at],
                    quantity=each.quantity,
                    new_quantity=each.new_quantity,
                    stored=self.reuse.hoped_for(each.indices),
                )
                for each in (netted[other] for other in run)
                if each.is_needed
            ]
        tables.add_sample(sample)
        tables.seconds += self.market.seconds + _SECONDS_PER_OWN_DATE * sum(glance.dates for glance in glances)
        common = replace(common, positions=repeated)
        sampled = {(positions[at].asset, glances[at].calendar): positions[at].problem.timeline.times for at in runs}
        growth = 1 + _unseen_dates(list(sampled.values()), len(seen)) / len(common.market.timeline.times)
        return self._request(marks, common, tables, growth).cost

    def _request(self, marks: _Marks, common: CommonPaths, tables: Tables, growth: float = 1.0) -> SetRequest:
        greeks = GreeksEffort(common, self._model, self.market.fits, self._collateral, self._simulation, growth)
        terms = (marks.times, marks.margin_times, common, self._simulation, tables, growth, self._allocates)
        return SetRequest(*terms, greeks=greeks if self._has_greeks else None)

    def build(self, run: Run) -> tuple[SetRequest, list[str]]:
        """The request and its warnings. Raises `WorkLimitError` as soon as the run's limits are seen to be passed."""
        if run.work_limit is not None or run.memory_limit is not None:
            self.forecast().check(run)
        trades = [self._resolved(index, self.axis) for index in range(len(self._trades))]
        self.market = self.market.beside(list(self._issuers.values()))
        netted, marks = list(net(trades, self._allocates).values()), self._marks(trades, self.axis)
        # Trades on the same dates are built one after another, while what they share is at hand.
        calendars: dict[Hashable, list[int]] = {}
        for at, each in enumerate(netted):
            trade = trades[each.first]
            calendars.setdefault((trade.asset, Glance(trade.product, None).calendar), []).append(at)
        by_index: dict[int, Position] = {}
        tables = Tables()
        tables.seconds += self.market.seconds
        with sharing():
            firsts = [netted[group[0]].first for group in calendars.values()]
            self._builder.check_dates([(trades[index], index) for index in firsts], marks.mark_times)
            for at in (at for group in calendars.values() for at in group):
                by_index[at] = self._builder.position(trades[netted[at].first], netted[at], marks.mark_times)
                tables.add(by_index[at].problem)
                so_far = Cost(tables.seconds, tables.seconds, "trades", Memory(tables.bytes), "trades", MEMORY_REMEDY)
                so_far.check(run, LEEWAY)
            positions = on_shared_steps([self.reuse.matched(by_index[at]) for at in range(len(netted))])
            common = CommonPaths.of(positions, self._model, marks.mark_times)
        request = self._request(marks, common, tables)
        request.cost.check(run, LEEWAY)
        own = (text for position in positions for text in position.warnings)
        if common.market.dynamics.hazard_row is not None:
            self._credit_warnings = negative_hazard_warnings(self.parties.get("counterparty"), marks.times)
        return request, [
            *self.market.warnings,
            *self._credit_warnings,
            *self._model.warnings(common.market.horizon),
            *own,
        ]


def _unseen_dates(timelines: Sequence[Floats], calendars: int) -> float:
    """The dates that all the `calendars` would add to a sample's.

    Each adds about as many as one in the sample has to itself, until they run out, as whole days do. Few dates
    seen once, beside many seen twice, show that few are left (Chao's estimate of unseen species).
    """
    counts = np.unique(np.concatenate(timelines), return_counts=True)[1]
    once, twice = int((counts == 1).sum()), int((counts == 2).sum())
    return min(once * (calendars / len(timelines) - 1), once**2 / (2 * twice + 1), MOST_STEPS)
