"""Whether a batch is within the limits, judged on a sample of its trades so that the answer is quick."""

import contextlib
import math
import re
import time
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from pydantic import ValidationError

import engine
from engine.base.cancellation import stop_if_cancelled
from engine.base.sampling import Measured, Outline, stand_ins
from engine.execution.cost import Cost, Memory
from service import valuation
from service.problems import problem_for
from service.scenarios.shifts import check_names
from service.schemas import BatchRequest, PriceRequest, Problem, parse_price
from service.schemas.market import Market
from service.work_limit import WorkLimit

# Fields that bear no cost.
_LABELS = frozenset(
    {"name", "seed", "workers", "spot", "strike", "strikes", "notional", "amount", "values", "discount_factors"}
    | {"direction", "day_count", "calendar", "roll", "id", "quantity", "tags"}
)
_MONTH = re.compile(r"(\d{4})-(\d\d)-")
_DEEPEST = 8  # no valid request nests further
_PARSING_SECONDS = 5e-4
_LOOK_UP_SHARE = 0.1  # of a calibration's work, when its result has been kept
_COPIES_OF_COEFFICIENTS = 3  # those read, a job's pinned copy, and those fitted


@dataclass(frozen=True)
class Item:
    """A valid trade of a batch."""

    request: PriceRequest
    cost: Cost

    @property
    def seconds(self) -> float:
        """Core-seconds. It is built twice: to be checked, and to be priced. Its market is counted with the book."""
        return self.cost.seconds + self.cost.set_up_seconds - 2 * self.fitting_seconds

    @property
    def fitting_seconds(self) -> float:
        """What the first trade on its market takes to calibrate it, beyond what any takes to look that up."""
        return (1 - _LOOK_UP_SHARE) * sum(self.cost.seconds_by_fit.values())

    @property
    def kept_bytes(self) -> int:
        """Warm starts are all read before the first trade is priced, and answers are all sent after the last."""
        is_keyed = self.request.instrument_key is not None
        return is_keyed * _COPIES_OF_COEFFICIENTS * self.cost.coefficient_bytes + self.cost.report_bytes


@dataclass(frozen=True)
class Refusal:
    """A trade that fails alone. The core-`seconds` that it took to tell still count against the batch."""

    problem: Problem
    seconds: float


def check_trade(document: object, limit: WorkLimit) -> tuple[Item | Refusal, float]:
    """The trade or its refusal, and the core-seconds that it took to tell."""
    stop_if_cancelled()
    seconds = _PARSING_SECONDS
    try:
        request = parse_price(document)
        seconds += _PARSING_SECONDS
        cost = valuation.estimate_cost(request)
        seconds += cost.set_up_seconds
        return Item(request, limit.check(cost)), seconds
    except engine.Cancelled:
        raise
    except Exception as error:
        return Refusal(problem_for(error), seconds), seconds


def check_unsampled(document: object, limit: WorkLimit) -> Item | Refusal:
    """A fault that shows late in the building leaves no estimate, so here a refusal counts the time that it took."""
    started = time.thread_time()
    checked, _ = check_trade(document, limit)
    if isinstance(checked, Refusal):
        return Refusal(checked.problem, max(checked.seconds, time.thread_time() - started))
    return checked


class Total:
    """The cost of trades that are priced in turn."""

    def __init__(self, items: Iterable[tuple[Item | Refusal, int]] = ()) -> None:
        self.seconds = self.kept_bytes = self.largest_bytes = 0.0
        self._fits: set[int] = set()
        for item, count in items:
            self.add(item, count)

    def add(self, item: Item | Refusal, count: int = 1) -> None:
        self.seconds += count * item.seconds
        if isinstance(item, Item):
            fits = item.cost.seconds_by_fit
            self.seconds += (1 - _LOOK_UP_SHARE) * sum(fits[key] for key in fits.keys() - self._fits)
            self._fits.update(fits)
            self.kept_bytes += count * item.kept_bytes
            self.largest_bytes = max(self.largest_bytes, item.cost.memory.least)

    @property
    def cost(self) -> Cost:
        memory = Memory(self.kept_bytes, self.largest_bytes)
        return Cost(
            self.seconds,
            0.0,
            "requests",
            memory,
            "requests",
            "send fewer trades with an instrument_key or quotes at once",
        )


def check_batch(batch: BatchRequest, limit: WorkLimit) -> dict[int, Item | Refusal]:
    """Raises RequestError if the trades together are over a limit. A bad trade is left to fail alone.

    Returns the trades that were checked, by position.
    """
    checked: dict[int, Item | Refusal] = {}
    check_names(batch.moves, _markets(batch))

    def measure(position: int) -> Measured:
        checked[position], building = check_trade(batch.document(position), limit)
        return Measured(checked[position].seconds, building)

    if limit.seconds is not None or limit.memory is not None:
        runs = stand_ins([_outline(document) for document in batch.requests], measure)
        limit.check(Total((item, len(runs[at])) for at, item in checked.items()).cost)
    return checked


def _markets(batch: BatchRequest) -> Iterator[Market]:
    """The shared one, and any valid ones of the trades' own."""
    yield from [batch.market] if batch.market else []
    for document in batch.requests:
        stop_if_cancelled()
        if isinstance(document, dict) and document.get("market") is not None:
            with contextlib.suppress(ValidationError):
                yield Market.model_validate(document["market"])


def _outline(document: object) -> Outline:
    """The kind is a request's fields and choices. Costs multiply, so the size is the product of its numbers above 1,
    its lists' lengths, and the months that its dates span."""
    kind: list[Hashable] = []
    months: list[int] = []

    def log_size(value: object, name: str, depth: int) -> float:
        if isinstance(value, dict) and depth < _DEEPEST:
            return sum(log_size(item, key, depth + 1) for key, item in value.items() if key not in _LABELS)
        if isinstance(value, list) and value and depth < _DEEPEST:
            items = value[:10] if name == "outputs" else () if isinstance(value[0], int | float) else value[-1:]
            return math.log(len(value)) + sum(log_size(item, name, depth + 1) for item in items)
        if isinstance(value, int | float) and not isinstance(value, bool):
            kind.append(name)
            return math.log(value) if value > 1 else 0.0
        if isinstance(value, Market):  # one that was named
            kind.append(id(value))
        elif isinstance(value, str) and (month := _MONTH.match(value)):
            months.append(12 * int(month[1]) + int(month[2]))
        elif name in ("instrument_key", "asset"):
            kind.append(value is not None)
        elif isinstance(value, str | bool):
            kind.append(value)
        return 0.0

    stop_if_cancelled()
    size = log_size(document, "", 0) + math.log(1 + max(months, default=0) - min(months, default=0))
    return Outline(frozenset(kind), math.exp(min(size, 600)))
