"""A trade's price, and then its prices in other markets, within one run's limits."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import engine
from engine.base.cancellation import stop_if_cancelled
from engine.execution.cost import Cost, Memory
from engine.measures.changes import exact_change
from engine.pricing import price_cost
from engine.revaluation import Revalued, Variant, revaluation_cost, revalue
from service.books.totals import ENDED, PAYS
from service.scenarios.copies import changed
from service.scenarios.passage import Later, Passage
from service.schemas import PriceRequest
from service.schemas.errors import shown
from service.schemas.market import Market
from service.translation.arguments import price_arguments

_SPOTS_PER_POLICY = 5  # a guess for the cost model, which the run checks once it knows
_BYTES_PER_MOVE = 3000  # of an answer, with the noises that a total needs
_SECONDS_PER_LEVEL, _BYTES_PER_LEVEL = 3e-6, 300  # of one asset on one of the days that pass
_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Move:
    """To a `market` that is `days` later. Its faults are put down to `field`, and its warnings name it by `title`."""

    market: Market
    days: int
    field: str
    title: str
    moves_spots_alone: bool = False
    warns_of_assumptions: bool = False


class Revaluation:
    """Of a `request` whose market has only the trade's own assets. Its methods raise `InputError`."""

    def __init__(self, request: PriceRequest, moves: Sequence[Move], field: str) -> None:
        self._request, self._moves, self._field = request, moves, field
        self.trade = price_arguments(request)
        self._base = Variant(self.trade.product, self.trade.model, request.market.valuation_date)
        distinct = {id(move): move for move in moves}.values()
        self._open = [move for move in distinct if move.days or move.market is not request.market]

    @functools.cached_property
    def _costs(self) -> list[Cost]:
        """The price's, and that of any moves."""
        trade, today, is_warm = self.trade, self._base.valuation_date, self._request.instrument_key is not None
        own = price_cost(
            trade.product, trade.model, trade.simulation, trade.outputs, valuation_date=today, is_warm=is_warm
        )
        if not self._open:
            return [own]
        policies = len(self._open) - sum(move.moves_spots_alone for move in self._open) * (1 - 1 / _SPOTS_PER_POLICY)
        moved = revaluation_cost(self._base, trade.simulation, len(self._open), round(policies), self._field)
        levels = sum(move.days * (len(move.market.assets) + len(move.market.currencies)) for move in self._open)
        kept = Memory(_BYTES_PER_LEVEL * levels * (self._request.product.type in ("script", "swap", "swaption")))
        return [own, replace(moved, seconds=moved.seconds + _SECONDS_PER_LEVEL * levels, memory=moved.memory + kept)]

    @property
    def cost(self) -> Cost:
        own, moved = self._costs[0], self._costs[-1]
        own = replace(own, report_bytes=own.report_bytes + _BYTES_PER_MOVE * len(self._moves))
        if not self._open:
            return own
        larger = max(own, moved, key=lambda cost: cost.memory.least)
        return replace(
            own,
            seconds=own.seconds + moved.seconds,
            field=max(own, moved, key=lambda cost: cost.seconds).field,
            memory=own.memory.beside(moved.memory),
            memory_field=larger.memory_field,
            memory_remedy=larger.memory_remedy,
        )

    def run(
        self, warm_start: engine.Coefficients | None, run: engine.Run
    ) -> tuple[engine.PriceResult, list[Revalued], list[str]]:
        """The price, the outcome of each move, and the warnings that the moves add."""
        trade, simulation, opening, closing = self.trade, self.trade.simulation, run, run
        laters: list[tuple[Later, Variant | None]] = []
        if self._open:
            self.cost.check(run)
            passage = Passage(self._request)
            laters = [self._later(passage, move) for move in self._open]
            opening, closing = _in_two_parts(run, *(cost.seconds for cost in self._costs))
            if simulation.time_limit is not None:
                share = 1 / (1 + len(self._open))
                simulation = replace(simulation, time_limit=share * simulation.time_limit)
        today = self._base.valuation_date
        result = engine.price(
            trade.product,
            trade.model,
            simulation,
            trade.outputs,
            valuation_date=today,
            warm_start=warm_start,
            run=opening,
        )
        variants = [variant for _, variant in laters if variant]
        found = iter(revalue(self._base, result, variants, simulation, closing, self._field) if variants else ())
        known = engine.Estimate(result.price, result.standard_error).with_noise(result.noise)
        ended, outcomes = exact_change(0.0, known), {}
        titles: defaultdict[str, list[str]] = defaultdict(list)
        for move, (later, variant) in zip(self._open, laters, strict=True):
            outcomes[id(move)] = outcome = next(found) if variant else Revalued(ended.price, ended.change, ())
            for warning in (*later.warnings, *later.assumed * move.warns_of_assumptions, *outcome.warnings):
                titles[warning] += [move.title] * (warning not in result.warnings)
        unmoved = Revalued(known, engine.Estimate(0.0, 0.0), ())
        warnings = [f"{_named(names)}: {warning}" for warning, names in titles.items() if names]
        if len(warnings) > _MOST_WARNINGS:
            warnings.sort(key=lambda warning: not warning.endswith((ENDED, PAYS)))  # a book's total looks for these
            warnings[_MOST_WARNINGS:] = [f"{len(warnings) - _MOST_WARNINGS} more warnings of this kind are not shown."]
        return result, [outcomes.get(id(move), unmoved) for move in self._moves], warnings

    def _later(self, passage: Passage, move: Move) -> tuple[Later, Variant | None]:
        stop_if_cancelled()
        variant = replace(self._base, field=move.field, name=_named([move.title]))
        with variant.naming_faults():
            later = passage.to(move.market, move.days)
            if later.product is None:
                return later, None
            trade = price_arguments(changed(self._request, product=later.product, market=later.market))
        return later, replace(
            variant, product=trade.product, model=trade.model, valuation_date=later.market.valuation_date
        )


def _named(titles: Sequence[str]) -> str:
    return f"In {shown(titles[0])}" + f" and {len(titles) - 1} more" * (len(titles) > 1)


def _in_two_parts(run: engine.Run, first: float, second: float) -> tuple[engine.Run, engine.Run]:
    """For parts of so many core-seconds. Each leaves the other its work, and the second shows the first's price."""
    latest = engine.Progress(0.0, None, ())

    def reporting(before: float, own: float) -> Callable[[engine.Progress], None] | None:
        def report(progress: engine.Progress) -> None:
            nonlocal latest
            latest = replace(
                latest if before else progress, fraction=(before + own * progress.fraction) / (first + second)
            )
            assert run.on_progress is not None
            run.on_progress(latest)

        return report if run.on_progress else None

    def part(before: float, own: float) -> engine.Run:
        limit = None if run.work_limit is None else max(run.work_limit - (first + second - own), own)
        return replace(run, on_progress=reporting(before, own), work_limit=limit)

    return part(0.0, first), part(first, second)
