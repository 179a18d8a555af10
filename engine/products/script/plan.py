"""A script resolved to data: the kernel's instructions, the machine and the basis. One plan serves every bump."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import require
from engine.interfaces.contract import Contract, Fitting, Marking, Report, Running, Smoothness
from engine.interfaces.product import BEND_TO_HORIZON, Purpose, Timeline
from engine.kernels.basis import make_basis
from engine.kernels.layout import FLOW, FORCED, MEMORY, PAYOFF, REGRESSORS, RIGHT, UNIT
from engine.kernels.machine import HOLDER
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation
from engine.products.script import machines, tree
from engine.products.script.assembly import Assembler, Outputs, Routine
from engine.products.script.blurring import Blur, blur_of
from engine.products.script.choices import Passage, States
from engine.products.script.dates import ALIVE, Dates, Kind, Reading, figure
from engine.products.script.graph import ONE, ZERO, Node, Value, at_least, in_order, leaf, of
from engine.products.script.kernel import Date, interpret
from engine.products.script.levels import Bend, bends_in, by_date, levels_in, threshold_of
from engine.products.script.limits import MOST_TABLE_ENTRIES
from engine.products.script.memories import memories_of
from engine.products.script.past import refusal
from engine.products.script.reach import distance_to_barrier
from engine.products.script.regressors import Regressor, Regressors, Sight
from engine.products.script.runs import Check, Unknown
from engine.products.script.waiting import waiting_floors
from engine.products.smoothing import bend_within

_JUMPS, _KINKS = ("step", "floor", "lookup"), ("min", "max", "abs")
_SECONDS_PER_STEP, _SECONDS_PER_NODE = 3e-6, 2e-6  # of resolving
_REACH_IN_DEVIATIONS = 3.0  # a barrier farther from its level than this does not yet bend the value
_LEAST_RELATIVE_VARIANCE = 0.002  # of two assets' ratio, over one's; at 0 the spot's bump would vanish


class Plan:
    def __init__(self, reading: Reading, timeline: Timeline, purpose: Purpose) -> None:
        self.dates = dates = Dates(reading, purpose.reference, timeline)
        self.states = states = States(dates)
        self._steps = reading.steps
        self._assets = len(dates.market.assets) if isinstance(dates.market, EquityMarket) else 0
        self.passages = list(dict.fromkeys(passage for passages in states.by_date for passage in passages))
        self._is_stopping = machines.is_stopping(states)
        self.stops = {passage: machines.stop_of(passage.way) for passage in self.passages if self._is_stopping}
        self._sides = set().union(*map(machines.sides_of, self.passages))
        self._trace_memory()
        self.levels = levels_in(self._nodes, self._assets)
        self._regressor_checks: dict[Kind, Iterable[Check]] = {}
        self.regressors = Regressors(dates, self._sight(), purpose, self._given_regressors())
        self.basis = make_basis(self.regressors.terms)
        first_row = REGRESSORS + len(self.regressors.values)
        self._forked = None if self._is_stopping else machines.forked(dates, states, first_row)
        self.machine = self._forked.machine if self._forked else machines.stopping(dates, states, self.stops)
        self._rows = len(self.regressors.values) + max(map(len, self._forked.rows.values() if self._forked else [()]))
        is_profiled = self._is_stopping and self._sides and purpose.counts_paths and not purpose.exposure
        self._yes_row = REGRESSORS + self._rows if is_profiled else 0
        self._rows += 2 * bool(is_profiled)
        self._floors: dict[Value, Value] = {}
        if self._is_stopping and self._sides == {HOLDER} and self._is_never_negative and purpose.degree is None:
            self._floors = waiting_floors(dates, [self.stops[passages[0]] for passages in states.by_date])
        self._listings: dict[bool, tuple[Assembler, list[Routine]]] = {}

    def _trace_memory(self) -> None:
        """Back from the last date: the nodes that matter on each, and the memory that outlasts an event."""
        dates = self.dates
        felt: dict[Kind, dict[Value, None]] = {kind: {} for kind in dates.updates}
        for passage in self.passages:
            amounts = (of(outcome.paid.node) for outcome in passage.outcomes if outcome.paid.node)
            felt[passage.kind] |= dict.fromkeys([*amounts, *(split.test for split in passage.splits)])
            if passage in self.stops:  # the best of several ways to end is a level of its own
                felt[passage.kind][self.stops[passage].gain] = None

        @functools.cache
        def before(kind: Kind, live: frozenset[str]) -> tuple[list[Node], frozenset[str]]:
            nodes = in_order([*felt[kind], *(value for name, value in dates.updates[kind].items() if name in live)])
            return nodes, frozenset(node.data for node in nodes if node.operation == "memory")

        live, is_event = frozenset[str](), dates.is_event.tolist()
        self._lasting: set[str] = set()
        self.groups: dict[tuple[Kind, frozenset[str]], tuple[list[Node], Flags]] = {}
        for date, kind in reversed(list(enumerate(dates.kinds))):
            if date and is_event[date]:
                self._lasting |= live
            nodes, earlier = before(kind, live)
            if (group := self.groups.get((kind, live))) is None:
                group = self.groups[kind, live] = nodes, np.zeros(len(dates.kinds), dtype=np.bool_)
            group[1][date] = True
            live = earlier
        for name, value in dates.today.items():
            if isinstance(value, Unknown) and (name in live or name in dates.roles.counted):
                raise refusal(value)
        self._nodes = in_order(of(node) for nodes, _ in self.groups.values() for node in nodes)

    def _sight(self) -> Sight:
        dates, bends = self.dates, dict[Bend, Flags]()
        gains = {passage.kind: stop.gain for passage, stop in self.stops.items()}
        for (kind, _), (nodes, on) in self.groups.items():
            ways = [passage for passage in self.passages if passage.kind == kind and machines.sides_of(passage)]
            optional = dict.fromkeys(outcome.paid for passage in ways for outcome in passage.outcomes)
            for bend in () if kind.is_today else bends_in(nodes, optional, self.levels):
                bends[bend] = bends.get(bend, False) | on
        return Sight(
            nodes=self._nodes,
            levels=self.levels,
            bends=bends,
            memories=memories_of(dates, self._nodes, self._lasting),
            gains=gains,
            states=max(map(len, self.states.by_date)),
            has_choices=bool(self._sides),
            is_game=len(self._sides) > 1,
        )

    def _given_regressors(self) -> list[Regressor]:
        given: list[Regressor] = []
        for expression in self.dates.program.regressors or ():
            for part in tree.walk(expression):
                if isinstance(part, tree.Variable) and part.name in self.dates.roles.chosen:
                    raise part.place.error(f"Each value of {part.name!r} has a regression of its own: leave it out.")
            values = {}
            for kind, run in self.dates.runs.items():
                run.checks, run.goes_on = dict.fromkeys(self._regressor_checks.get(kind, ())), ONE
                value = run.value(expression)
                values[kind] = value if isinstance(value, Value) else ZERO
                self._regressor_checks[kind] = () if kind.is_today else run.checks
            given.append(values)
        return given

    @functools.cached_property
    def jumps(self) -> bool:
        tests = any(split.test.node for passage in self.passages for split in passage.splits)
        return tests or any(node.operation in _JUMPS for node in self._nodes)

    @functools.cached_property
    def _blur(self) -> Blur | None:
        if not self._is_stopping or not self._assets:
            return None
        return blur_of(
            self.dates, [passages[0] for passages in self.states.by_date], self.stops, self.groups, self.levels
        )

    @functools.cached_property
    def _is_never_negative(self) -> bool:
        """Whether the holder can always keep clear of paying."""
        if self._is_stopping:
            amounts = [stop.paid for stop in self.stops.values()]
            amounts += [stop.paid + stop.gain for way, stop in self.stops.items() if machines.sides_of(way) - {HOLDER}]
            return all(amount.bounds[0] >= 0 for amount in amounts)
        return all(machines.least_paid(passage.way) >= 0 for passage in self.passages)

    @functools.cached_property
    def _has_checks(self) -> bool:
        return any(passage.checks for passage in self.passages) or any(self._regressor_checks.values())

    def _outputs(self, date: int, checks: Iterable[Check], blur: Blur | None) -> Outputs:
        dates, kind, regressors = self.dates, self.dates.kinds[date], self.regressors
        memory, alive = dates.updates[kind], leaf("memory", ALIVE, is_flag=True)
        is_guarded = any(updates[ALIVE] != alive for updates in dates.updates.values())
        checks = [*checks, *(self._regressor_checks.get(kind, ()) if dates.is_event[date] else ())]
        checks = [check._replace(guard=check.guard * alive) if is_guarded else check for check in checks]
        if not blur and not self._has_checks:  # nothing else reads it
            memory = {name: value for name, value in memory.items() if name != ALIVE}
        record = self._record(date) if dates.is_event[date] else {}
        outputs = Outputs(checks, record, regressors.loadings if dates.is_event[date] else {}, memory)
        return blur.outputs(outputs, date, dates.rates.deflator) if blur else outputs

    def _record(self, date: int) -> dict[int, Value]:
        kind, deflator = self.dates.kinds[date], self.dates.rates.deflator
        record = {UNIT: deflator * self.regressors.size}
        for number in np.flatnonzero(self.basis.reach).tolist():
            regressor = self.regressors.values[number]
            record[REGRESSORS + number] = regressor.get(kind, ZERO) if isinstance(regressor, Mapping) else regressor
        if self._forked:
            rows = self._forked.rows.get(kind, {}).items()
            amounts = {row: deflator * of(node) if is_amount else of(node) for (node, is_amount), row in rows}
            return record | amounts | {PAYOFF: deflator}
        passage = self.states.by_date[date][0]
        stop = self.stops[passage]
        is_free = stop.is_free
        if self._yes_row:
            record |= enumerate(machines.says_yes(passage.way), start=self._yes_row)
        if self._is_never_negative and machines.sides_of(passage) == {HOLDER}:
            # The fit is then spent on the paths where it matters.
            is_free *= 1 - at_least(self._floors.get(stop.gain, ZERO), stop.gain)
        return record | {
            FLOW: deflator * stop.paid,
            PAYOFF: deflator * stop.gain,
            RIGHT: is_free + stop.is_forced * FORCED,
        }

    def _listing(self, blur: Blur | None) -> tuple[Assembler, list[Routine]]:
        """The assembler that holds all the instructions, and each date's."""
        if (blur is not None) not in self._listings:
            dates, routines, by_date = self.dates, dict[object, Routine](), list[Routine]()
            assembler = Assembler({name: MEMORY + row for row, name in enumerate(dates.start)}, dates.effort)
            for date, passages in enumerate(self.states.by_date):
                if (
                    0 < date < len(dates.kinds) - 1
                    and passages == self.states.by_date[date - 1]
                    and dates.is_event[date] == dates.is_event[date - 1]
                ):
                    by_date.append(by_date[-1])
                    continue
                checks = {check: None for passage in passages for check in passage.checks}
                own: Passage | None = passages[0] if self._is_stopping else None
                is_last = blur is not None and date == len(dates.kinds) - 1
                if (key := (dates.kinds[date], dates.is_event[date], own, is_last, *checks)) not in routines:
                    routines[key] = assembler.add(self._outputs(date, checks, blur))
                by_date.append(routines[key])
            message = "Too many of its figures change with the date: send fewer dates, states or terms."
            require(len(assembler.figures) * len(by_date) <= MOST_TABLE_ENTRIES, "product.events", message)
            self._listings[blur is not None] = assembler, by_date
        return self._listings[blur is not None]

    def contract(self, market: Any, times: Floats, *, smooths: bool) -> Contract:
        blur, dates = self._blur if smooths and self.jumps else None, self.dates
        assembler, routines = self._listing(blur)
        starts, stops, nanoseconds = np.transpose(routines)
        kept: dict[int, Floats] = {}
        figures = np.array([figure(node, market, times, kept) for node in assembler.figures]).reshape(-1, len(times))
        is_automatic = (
            all(stop.is_free == ZERO for stop in self.stops.values()) if self._is_stopping else not self._sides
        )
        form = "stopping" if self._is_stopping else "states"
        seconds = _SECONDS_PER_STEP * (self._steps + dates.effort.steps) + _SECONDS_PER_NODE * len(self.machine.choices)
        return Contract(
            kernel=interpret,
            constants=assembler.constants,
            table=Date.table(len(times), start=starts, stop=stops, figures=figures.T),
            machine=self.machine,
            basis=self.basis,
            regressors=self._rows,
            nanoseconds=float(nanoseconds.mean()) + len(dates.extremes.noises),
            memory=np.array(list(dates.start.values())),
            fitting=Fitting(
                is_automatic=is_automatic,
                is_always_free=not self._is_stopping,
                variant=f"script {form} {self.regressors.variant}".rstrip(),
            ),
            smoothness=Smoothness(
                is_continuous=blur is not None or not self.jumps,
                first_bend=self._first_bend,
                unit_is_size=False,
                may_hide_jumps=True,
            ),
            marking=Marking(value_range=(0.0 if self._is_never_negative else -np.inf, np.inf)),
            report=Report(
                is_never_negative=self._is_never_negative,
                tail_variance=self._tail_variance,
                simulates_flows=True,
                offers_choice=self._offers_choice if self._sides else None,
                yes_row=self._yes_row,
            ),
            running=Running(noises=len(dates.extremes.noises), set_up_seconds=seconds, faults=tuple(assembler.faults)),
        )

    @functools.cached_property
    def _offers_choice(self) -> Flags:
        choosing = {passage for passage in self.passages if machines.sides_of(passage)}
        return np.array([not choosing.isdisjoint(passages) for passages in self.states.by_date])[self.dates.is_event]

    @functools.cached_property
    def _variances(self) -> Floats:
        return np.asarray(self.dates.market.typical_variances(float(self.dates.times[-1])))

    @functools.cached_property
    def _tail_variance(self) -> float | None:
        amounts = [amount for stop in self.stops.values() for amount in (stop.paid, -stop.paid, stop.gain)]
        if not self._assets or (self._is_stopping and all(math.isfinite(each.bounds[1]) for each in amounts)):
            return None
        return max((float(self._variances[node.data]) for node in self.levels if not node.operands), default=None)

    @functools.cached_property
    def _first_bend(self) -> float:
        """A barrier bends today's value from its date on, or from when its level could well have reached it."""
        times, first = self.dates.times, self._bend_at_continuous_barrier()
        for (kind, _), (nodes, on) in self.groups.items():
            for node in () if kind.is_today else nodes:
                if node.operation == "step" and (bend := threshold_of(node, self.levels)):
                    first = min(first, float(np.maximum(times, self._years_to_reach(bend))[on].min()))
                elif node in self.levels and node.operands:
                    # The value bends where the lead changes hands, and the more sharply the closer the assets move.
                    relative_variance = max(2 - 2 * mean_correlation(self.dates.market), _LEAST_RELATIVE_VARIANCE)
                    first = min(
                        first, float(times[-1]) * relative_variance / BEND_TO_HORIZON * (relative_variance < 1) or first
                    )
                elif node.operation in (*_JUMPS, *_KINKS) and (kind.events or node.operation in _JUMPS):
                    first = min(first, float(times[on][0]))
        return first

    def _bend_at_continuous_barrier(self) -> float:
        if not self.dates.extremes.watches:
            return math.inf
        tests: dict[Kind, list[Value]] = {}
        for (kind, _), (nodes, _) in self.groups.items():
            tests.setdefault(kind, []).extend(of(node) for node in nodes if node.operation == "step")
        return bend_within(self.dates.market, distance_to_barrier(self.dates, tests), float(self.dates.times[-1]))

    def _years_to_reach(self, bend: Bend) -> Floats:
        level, times = self.levels[bend.level], self.dates.times
        today = [math.log(self.dates.market.spots[asset]) + shift for asset, shift in level.shifts.items()]
        distance = by_date(bend.at, len(times)) - (max(today) if level.direction > 0 else min(today))
        variance = max(float(self._variances[list(level.shifts)].max()), np.finfo(np.float32).tiny)
        return np.asarray(times[-1] * (distance / _REACH_IN_DEVIATIONS) ** 2 / variance)
