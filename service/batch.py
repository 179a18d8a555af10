"""A book of trades on all cores. A trade that cannot be priced fails alone."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from joblib import cpu_count

import engine
from service import valuation
from service.batch_processes import FEWEST_TRADES, LONGEST_TRADE_SECONDS, Priced, start_processes
from service.problems import problem_for
from service.schemas import BatchRequest, PriceRequest, Problem, parse_price
from service.work_limit import WorkLimit

# A trade below this share of one core's load runs on one thread: splitting it would only add hand-overs.
SMALL_SHARE = 0.125


@dataclass(frozen=True)
class Item:
    """A valid trade of the book, and its estimated work in core-seconds."""

    request: PriceRequest
    seconds: float

    @property
    def is_open_ended(self) -> bool:
        simulation = self.request.simulation
        return simulation.target_error is not None or simulation.time_limit is not None

    @property
    def is_short(self) -> bool:
        return self.seconds <= LONGEST_TRADE_SECONDS and not self.is_open_ended


class Book:
    """A checked batch: its valid `items` and the `refusals` of the rest, each by position."""

    def __init__(self, batch: BatchRequest, limit: WorkLimit, cancel: threading.Event | None = None) -> None:
        self._limit = limit
        self.items: dict[int, Item] = {}
        self.refusals: dict[int, Problem] = {}
        self.seconds = 0.0
        for position, document in enumerate(batch.requests):
            if cancel is not None and cancel.is_set():
                raise engine.Cancelled
            try:
                request = parse_price(document)
                self.items[position] = Item(request, limit.check(valuation.estimate_seconds(request)))
            except Exception as error:
                self.refusals[position] = problem_for(error)
            else:
                self.seconds = limit.check(self.seconds + self.items[position].seconds, "requests")

    def price(
        self, coefficients: dict[int, engine.Coefficients | None], run: engine.Run
    ) -> Iterator[tuple[int, Priced | Problem]]:
        """Price the items side by side from their warm-start `coefficients`, and yield them in order."""
        cores = cpu_count()
        tally = _Tally(self.seconds, run.on_progress)
        open_ended = sum(item.is_open_ended for item in self.items.values())
        # Without a cache, each process would compile the kernels for itself.
        is_long = sum(item.is_short for item in self.items.values()) >= FEWEST_TRADES
        value_short = start_processes() if is_long and engine.kernels_are_cached() else valuation.value_price

        def price_item(position: int) -> Priced | Problem:
            item = self.items[position]
            request = item.request
            is_small = len(self.items) >= cores / SMALL_SHARE and item.seconds <= SMALL_SHARE * self.seconds / cores
            if is_small and request.simulation.workers is None:
                alone = request.simulation.model_copy(update={"workers": 1})
                request = request.model_copy(update={"simulation": alone})
            # Trades that run until a target is met share what the estimates leave of the limit.
            allowance = None
            if item.is_open_ended and self._limit.seconds is not None:
                allowance = item.seconds + (self._limit.seconds - self.seconds) / open_ended

            def on_progress(progress: engine.Progress) -> None:
                tally.record(position, progress.fraction * item.seconds)

            try:
                with self._limit.adding_remedy():
                    item_run = replace(run, on_progress=on_progress, work_limit=allowance)
                    value_price = value_short if item.is_short else valuation.value_price
                    return value_price(request, coefficients[position], item_run)
            except (engine.Cancelled, engine.ClusterError):
                raise
            except Exception as error:
                return problem_for(error)
            finally:
                tally.record(position, item.seconds)

        with ThreadPoolExecutor(cores, thread_name_prefix="batch") as threads:
            yield from zip(self.items, threads.map(price_item, self.items), strict=True)


class _Tally:
    """The book's progress: each trade's own, weighted by its work."""

    def __init__(self, total: float, on_progress: Callable[[engine.Progress], None] | None) -> None:
        self._total = total
        self._on_progress = on_progress
        self._done: dict[int, float] = {}
        self._sum = 0.0
        self._lock = threading.Lock()

    def record(self, position: int, seconds: float) -> None:
        if self._on_progress is None or not self._total:
            return
        with self._lock:
            self._sum += seconds - self._done.get(position, 0.0)
            self._done[position] = seconds
            self._on_progress(engine.Progress(min(self._sum / self._total, 1.0), None, ()))
