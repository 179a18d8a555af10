"""A book of trades on all cores. A trade that cannot be priced fails alone."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from joblib import cpu_count

import engine
from engine.base.sampling import LEEWAY
from engine.execution.cost import Memory
from service import valuation
from service.batch_check import Item, Refusal, Total, check_batch, check_unsampled
from service.batch_processes import FEWEST_TRADES, LONGEST_TRADE_SECONDS, Priced, start_processes
from service.problems import problem_for
from service.schemas import BatchRequest, Problem
from service.work_limit import WorkLimit

# A trade below this share of one core's load runs on one thread: splitting it would only add hand-overs.
SMALL_SHARE = 0.125


def _is_open_ended(item: Item) -> bool:
    simulation = item.request.simulation
    return simulation.target_error is not None or simulation.time_limit is not None


def _may_run_on(item: Item) -> bool:
    """Whether it can use work beyond its estimate: for a target, a noisy Greek, or a scenario's own policy."""
    return _is_open_ended(item) or "greeks" in item.request.outputs or bool(item.request.moves)


def _is_short(item: Item) -> bool:
    return item.cost.seconds <= LONGEST_TRADE_SECONDS and not _is_open_ended(item)


class Book:
    """A checked batch: its valid `items` and the `refusals` of the rest, each by position."""

    def __init__(self, batch: BatchRequest, limit: WorkLimit) -> None:
        self._limit, self._total = limit, Total()
        self.items: dict[int, Item] = {}
        self.refusals: dict[int, Problem] = {}
        sample, checked_so_far = check_batch(batch, limit), Total()
        for position in range(len(batch.requests)):
            checked = sample[position] if position in sample else check_unsampled(batch.document(position), limit)
            if isinstance(checked, Refusal):
                self.refusals[position] = checked.problem
            else:
                self.items[position] = checked
                self._total.add(checked)
            checked_so_far.add(checked)
            limit.check(checked_so_far.cost, LEEWAY)

    @property
    def seconds(self) -> float:
        return self._total.seconds

    def _share_memory(self, cores: int) -> tuple[int, float | None]:
        """How many trades may run side by side, and the bytes that each may take."""
        if self._limit.memory is None or not self.items:
            return cores, None
        free = max(self._limit.memory - self._total.kept_bytes, self._total.largest_bytes)
        side_by_side = Memory(per_worker=self._total.largest_bytes).workers_within(free, min(cores, len(self.items)))
        return side_by_side, max(free / side_by_side, self._total.largest_bytes)

    def price(
        self, coefficients: dict[int, engine.Coefficients | None], run: engine.Run
    ) -> Iterator[tuple[int, Priced | Problem]]:
        """Price the items side by side from their warm-start `coefficients`, and yield them in order."""
        cores = cpu_count()
        side_by_side, memory = self._share_memory(cores)
        tally = _Tally(self.seconds, run.on_progress)
        sharers = sum(map(_may_run_on, self.items.values()))
        # Without a cache, each process would compile the kernels for itself.
        is_long = sum(map(_is_short, self.items.values())) >= FEWEST_TRADES
        value_short = start_processes() if is_long and engine.kernels_are_cached() else valuation.value_price

        def price_item(position: int) -> Priced | Problem:
            item = self.items[position]
            request = item.request
            is_small = len(self.items) >= cores / SMALL_SHARE and item.seconds <= SMALL_SHARE * self.seconds / cores
            if is_small and request.simulation.workers is None:
                alone = request.simulation.model_copy(update={"workers": 1})
                request = request.model_copy(update={"simulation": alone})
            # Trades that may run on share what the estimates leave of the limit.
            allowance = None
            if _may_run_on(item) and self._limit.seconds is not None:
                allowance = item.seconds + item.fitting_seconds
                allowance += max(self._limit.seconds - self.seconds, 0.0) / sharers

            def on_progress(progress: engine.Progress) -> None:
                tally.record(position, progress.fraction * item.seconds)

            try:
                with self._limit.adding_remedy():
                    item_run = replace(run, on_progress=on_progress, work_limit=allowance, memory_limit=memory)
                    value_price = value_short if _is_short(item) else valuation.value_price
                    response, fitted = value_price(request, coefficients[position], item_run)
                # Answers may wait behind a slow trade, so they hold nothing that will not be stored.
                return response, None if request.instrument_key is None else fitted
            except (engine.Cancelled, engine.ClusterError):
                raise
            except Exception as error:
                return problem_for(error)
            finally:
                tally.record(position, item.seconds)

        with ThreadPoolExecutor(side_by_side, thread_name_prefix="batch") as threads:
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
