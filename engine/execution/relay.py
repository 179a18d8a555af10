"""A Dask worker's side of a wave: pass the order on, run its own share, and add what comes back.

The messages go over Dask's own connections, to a handler on each worker, as those of Dask's shuffle do. As tasks they
would all cross the scheduler, at a millisecond or more each.
"""

import asyncio
import contextlib
import pickle
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

from distributed.protocol.serialize import to_serialize

from engine.execution.chunks import Chunks, SumTree
from engine.execution.parcels import LARGE_BYTES, Part, pack, size_of, unpack
from engine.execution.threads import Threads
from engine.execution.waves import Share, branches, lacked_by

_KEPT_SECONDS = 120.0  # after its last wave, for a run whose service never dismisses it
_MOST_RUNS = 256  # at once on a worker; only a ceiling
_QUEUED_BYTES = 2**18  # larger orders go to one branch after another, so that the farthest has the whole link


@dataclass(frozen=True)
class Order:
    """A wave of `run` for a team, of which the receiver is the first. `names` are those of the task's parts."""

    run: str
    names: tuple[str, ...]
    chunks: Chunks
    team: Sequence[Share]


@dataclass(frozen=True)
class Answer:
    """A team's sums, as `SumTree.subtrees`, and each worker's turns, as `Dealer.learn` takes them."""

    subtrees: list[tuple[Any, int, int]]
    turns: dict[str, tuple[int, float]]


class WorkerLostError(Exception):
    """The worker at `args[0]` cannot be reached."""


class WorkerForgotError(Exception):
    """The worker at `args[0]` lacks what it was sent before: it has restarted, or the run was long silent."""


def for_wire(part: Part) -> Any:
    """Dask sends a marked part as a frame of its own, with no copy."""
    return to_serialize(part) if len(part) >= LARGE_BYTES else part


def opened(reply: Sequence[Part] | None, address: str) -> Answer:
    """The answer in a worker's reply, or else its error, raised."""
    if reply is None:  # from Dask itself, which has no such handler
        raise WorkerForgotError(address)
    answer: Answer | Exception = unpack(reply)
    if isinstance(answer, Exception):
        raise answer
    return answer


def enlist(operation: str, dask_worker: Any) -> None:
    """Have the worker answer messages named `operation`."""
    if operation not in dask_worker.handlers:
        dask_worker.handlers[operation] = Relay(dask_worker, operation).receive


@dataclass
class _Run:
    """What a worker keeps from one wave to the next. The task holds on to its threads' buffers."""

    parts: dict[str, Part] = field(default_factory=dict)
    task: tuple[tuple[str, ...], Any] = (), None  # with its parts' names
    orders_under_way: int = 0
    cancel: threading.Event = field(default_factory=threading.Event)
    expiry: asyncio.TimerHandle | None = None


class Relay:
    def __init__(self, worker: Any, operation: str) -> None:
        self._worker, self._operation = worker, operation
        self._pool = ThreadPoolExecutor(_MOST_RUNS, thread_name_prefix="amc-relay")
        self._dismissals: set[asyncio.Task[None]] = set()
        self.runs: dict[str, _Run] = {}

    async def receive(
        self, run: str, parts: Mapping[str, Part] = {}, order: bytes = b"", dismiss: Sequence[str] = ()
    ) -> list[Any] | None:
        """Keep `parts` and carry out any `order`; or else end the run on the workers in `dismiss`, this one first."""
        state = self._renewed(run)
        if dismiss:
            self._dismiss(run, state, dismiss)
        elif not state.cancel.is_set():
            state.parts.update(parts)
        if not order:
            return None
        state.orders_under_way += 1
        try:
            answer: Answer | Exception = await self._carry_out(pickle.loads(order), state)
        except Exception as error:
            answer = error.with_traceback(None)
        finally:
            state.orders_under_way -= 1
            self._renewed(run)
        return [for_wire(part) for part in pack(answer)]

    def _renewed(self, run: str) -> _Run:
        state = self.runs.setdefault(run, _Run())
        if state.expiry is not None:
            state.expiry.cancel()
        state.expiry = asyncio.get_running_loop().call_later(_KEPT_SECONDS, self._expire, run)
        return state

    def _expire(self, run: str) -> None:
        if not self.runs[run].orders_under_way:
            del self.runs[run]

    def _dismiss(self, run: str, state: _Run, team: Sequence[str]) -> None:
        """The empty record stays until it expires, to stop an order that this message has overtaken."""
        state.cancel.set()
        state.parts, state.task = {}, ((), None)

        async def tell(branch: Sequence[str]) -> None:
            with contextlib.suppress(WorkerLostError):
                await self._call(branch[0], run=run, dismiss=branch)

        for branch in branches(len(team)):
            self._dismissals.add(telling := asyncio.create_task(tell(team[branch])))
            telling.add_done_callback(self._dismissals.discard)

    async def _call(self, address: str, **message: Any) -> Any:
        try:
            return await getattr(self._worker.rpc(address), self._operation)(**message)
        except (OSError, RuntimeError) as error:  # the second is from this worker's connections, as it closes
            raise WorkerLostError(address if isinstance(error, OSError) else self._worker.address) from error

    async def _carry_out(self, order: Order, state: _Run) -> Answer:
        if not state.parts.keys() >= set(order.names):
            raise WorkerForgotError(order.team[0].address)
        parts = state.parts = {name: state.parts[name] for name in order.names}
        tree: SumTree[Any] = SumTree(len(order.chunks))
        turns: dict[str, tuple[int, float]] = {}

        async def ask(team: Sequence[Share], sent: Mapping[str, Part]) -> None:
            address, onward = team[0].address, pickle.dumps(replace(order, team=team))
            answer = opened(await self._call(address, run=order.run, parts=sent, order=onward), address)
            turns.update(answer.turns)
            for subtree in answer.subtrees:
                tree.add(*subtree)

        async def work() -> None:
            loop = asyncio.get_running_loop()
            turns[order.team[0].address] = await loop.run_in_executor(self._pool, self._run, order, state, parts, tree)

        try:
            async with asyncio.TaskGroup() as group:
                for team in (order.team[branch] for branch in branches(len(order.team))):
                    names = [order.names[position] for position in lacked_by(team)]
                    sent = {name: for_wire(parts[name]) for name in names}
                    if size_of([parts[name] for name in names]) > _QUEUED_BYTES:
                        await self._call(team[0].address, run=order.run, parts=sent)
                        sent = {}
                    group.create_task(ask(team, sent))
                group.create_task(work())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        return Answer(tree.subtrees(), turns)

    def _run(self, order: Order, state: _Run, parts: Mapping[str, Part], tree: SumTree[Any]) -> tuple[int, float]:
        """This worker's own share, on as many threads as Dask gave it. They look for a dismissal as local ones do."""
        names, task = state.task
        if names != order.names:
            task = unpack([parts[name] for name in order.names])
            state.task = ((), None) if state.cancel.is_set() else (order.names, task)
        (_, first, stop, _), count = order.team[0], self._worker.state.nthreads
        started = time.perf_counter()
        with contextlib.closing(Threads(count, state.cancel)) as threads:
            threads.for_each(lambda at: tree.add(order.chunks.run(task, first + at), first + at), stop - first)
        return -(-(stop - first) // count), time.perf_counter() - started
