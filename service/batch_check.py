"""Whether a batch's work is within a limit, without building every trade when it is clearly so.

Building a trade for its estimate takes about as long as pricing a small one. So trades are grouped by what drives their
cost, a few of each group are estimated, and whole groups are estimated only while the total may be near the limit. A
refusal always rests on true estimates. An acceptance can be wrong, and the job then fails before it simulates anything.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice

import engine
from service import valuation
from service.schemas import BatchRequest, parse_price
from service.work_limit import WorkLimit

# Up to this many trades are all estimated.
SHORT_BATCH = 200
# One trade in this many of each group is estimated: more would find rare costly ones, and delay the answer.
SAMPLE_STRIDE = 50
# A group is taken to cost at most this many times what its sample suggests.
MARGIN = 4
# Fields that bear no cost.
_LABELS = frozenset({"instrument_key", "name", "seed"})


def check_batch(batch: BatchRequest, limit: WorkLimit, cancel: threading.Event | None = None) -> None:
    """Raises RequestError if the valid trades together are over the limit. A bad trade is left to fail alone."""
    if limit.seconds is None:
        return

    def estimates(documents: Sequence[object]) -> Iterator[float]:
        for document in documents:
            if cancel is not None and cancel.is_set():
                raise engine.Cancelled
            try:
                yield limit.check(valuation.estimate_seconds(parse_price(document)))
            except Exception:
                continue

    groups: dict[Hashable, list[object]] = defaultdict(list)
    for position, document in enumerate(batch.requests):
        groups[_outline(document) if len(batch.requests) > SHORT_BATCH else position].append(document)

    known = 0.0
    unknown: list[tuple[float, list[object]]] = []
    for group in groups.values():
        sample = list(estimates(group[::SAMPLE_STRIDE]))
        known = limit.check(known + sum(sample), "requests")
        rest = [document for position, document in enumerate(group) if position % SAMPLE_STRIDE]
        typical = sample or list(islice(estimates(rest), 1))
        if typical:
            unknown.append((len(rest) * sum(typical) / len(typical), rest))

    unknown.sort(key=lambda guess_and_rest: guess_and_rest[0], reverse=True)
    guessed = sum(guess for guess, _ in unknown)
    for guess, rest in unknown:
        share = guess / max(len(rest), 1)
        for seconds in estimates(rest):
            known, guessed = limit.check(known + seconds, "requests"), guessed - share
            if known + MARGIN * guessed <= limit.seconds:
                return


def _outline(value: object) -> Hashable:
    """A request's fields and choices, with its numbers and lengths reduced to their orders of magnitude."""
    if isinstance(value, dict):
        return tuple([(name, _outline(item)) for name, item in value.items() if name not in _LABELS])
    if isinstance(value, list):
        return _magnitude(len(value)), frozenset(map(_outline, value[:3]))
    if isinstance(value, str):
        return "date or tenor" if value[:1].isdigit() else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _magnitude(value)
    return str(value)


def _magnitude(number: float) -> int:
    """In powers of 8. All below 8 are alike, or every rate and volatility would make a group of its own."""
    return int(math.log2(min(number, 1e300))) // 3 if number > 1 else 0
