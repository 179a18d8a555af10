"""A netting set's trades as positions, with a count of the time and memory that their tables take."""

import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from engine.base.arrays import Floats, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError, require
from engine.base.settings import Simulation
from engine.counterparty.netting_set import LARGEST_QUANTITY, MOST_TRADES, Position, Trade
from engine.counterparty.ties import tie_warnings
from engine.counterparty.training import MOST_EXTRA_STEPS, is_noisy
from engine.interfaces.model import Model
from engine.interfaces.view import View
from engine.market.rates import RatesMarket
from engine.problem.problem import Problem
from engine.problem.resolve import MOST_STEPS, make_problem, make_steps, make_timeline

_TIMELINES_AT_ONCE = 64  # merged together: fewer would refuse sooner, and sort more often

# With hundreds of chances to exercise and no closed form under the value of waiting, a fit's errors end paths too
# early or too late.
_FITTED_EXERCISE = (
    "When this American is exercised rests on a fit alone. A close choice hardly changes the price, but it decides "
    "which paths are still exposed, so its part in expected_exposure, expected_negative_exposure and pfe may be too "
    "high or too low: by several percent, and by a far larger share on late dates, when few paths are left."
)


class Netted(NamedTuple):
    """Equal trades as one: their places in the set, and their net quantity. The rest is as in `Position`."""

    indices: list[int]
    quantity: float
    new_quantity: float
    is_needed: bool

    @property
    def first(self) -> int:
        return self.indices[0]


def net(trades: Sequence[Trade], allocates: bool = False) -> dict[bytes, Netted]:
    """One entry for each distinct product, so that equal and opposite trades cancel exactly."""
    require(1 <= len(trades) <= MOST_TRADES, "trades", f"Send from 1 to {MOST_TRADES:,} trades.")
    groups: dict[bytes, list[int]] = {}
    for index, trade in enumerate(trades):
        if not abs(trade.quantity) <= LARGEST_QUANTITY:
            raise InputError(f"trades.{index}.quantity", f"Send a number within ±{LARGEST_QUANTITY:g}.")
        groups.setdefault(_identity(trade), []).append(index)
    netted = {}
    for identity, indices in groups.items():
        quantity = float(sum(trades[index].quantity for index in indices))
        new = float(sum(trades[index].quantity for index in indices if trades[index].new))
        netted[identity] = Netted(indices, quantity, new, allocates or quantity != 0 or new != 0)
    return netted


def _identity(trade: Trade) -> bytes:
    # Terms may hold lists or arrays, which neither hash nor print in full.
    return pickle.dumps((trade.product, trade.asset))


class Tables:
    """What problems' tables take to build, in core-seconds, and to keep, in bytes. Shared ones count once."""

    def __init__(self) -> None:
        self.seconds = self.bytes = 0.0
        self._seen: set[int] = set()  # by id, so the caller must keep the problems while it adds them

    def _is_new(self, part: object) -> bool:
        is_new = id(part) not in self._seen
        self._seen.add(id(part))
        return is_new

    def add(self, problem: Problem) -> float:
        """Returns its seconds."""
        return self.add_copies(problem, 1, self._is_new(problem.contract.constants), self._is_new(problem.dynamics))

    def add_copies(self, problem: Problem, contracts: int, constants: int, dynamics: int) -> float:
        # A closed form may need the model on a grid of its own, and noisy positions move to a finer one.
        grids = MOST_EXTRA_STEPS if is_noisy(problem) else 1.0
        seconds = contracts * problem.contract_seconds + constants * problem.constants_seconds
        seconds += dynamics * (problem.model_seconds + (1 + grids) * problem.dynamics_seconds)
        self.seconds += seconds
        self.bytes += contracts * problem.contract_bytes + constants * problem.contract.constants.nbytes
        self.bytes += dynamics * grids * problem.dynamics_bytes
        return seconds

    def add_sample(self, sample: Sequence[tuple[Problem, int, int]]) -> None:
        """Each problem, with the number of trades that it stands for and of distinct sets of dates among them."""
        holders = Counter(id(problem.contract.constants) for problem, _, _ in sample)
        for problem, trades, calendars in sample:
            constants = problem.contract.constants
            self.add_copies(
                problem, trades, trades if holders[id(constants)] == 1 else self._is_new(constants), calendars
            )


class Builder:
    """Builds trades whose dates are resolved, each once. Use it within `sharing`."""

    def __init__(self, model: Model, simulation: Simulation) -> None:
        self.model, self.simulation = model, simulation
        self._built: dict[tuple[bytes, int], Position] = {}

    @contextmanager
    def view_of(self, trade: Trade, index: int) -> Iterator[View]:
        """Within it, an error names the trade."""
        field = f"trades.{index}"
        try:
            view = self.model.view(trade.product.observes(), trade.asset)
            with view.renamed.errors():
                yield view
        except InputError as error:
            raise InputError(_within(field, error.field), error.message) from error

    def position(self, trade: Trade, netted: Netted, mark_times: Floats) -> Position:
        field, key = f"trades.{netted.first}", (_identity(trade), hash(mark_times.tobytes()))
        known = self._built.get(key)
        if known is None or known.field != field:
            with self.view_of(trade, netted.first) as view:
                model = view.model
                problem = make_problem(trade.product, model, self.simulation, exposure_times=mark_times)
            doubts = [_FITTED_EXERCISE] if problem.contract.is_extrapolated and is_noisy(problem) else []
            if trade.product.market_type is not RatesMarket:  # to a joint market, its FX rates are assets too
                doubts = doubts or tie_warnings(problem, model)
            warnings = tuple(
                f"{field}: {view.renamed(warning)}" for warning in (*trade.product.warnings(model), *doubts)
            )
            known = self._built[key] = Position(
                problem, netted.quantity, trade.asset, warnings, field, view, trade.product
            )
        return replace(
            known,
            quantity=netted.quantity,
            trades=tuple(netted.indices),
            new_quantity=netted.new_quantity,
            is_needed=netted.is_needed,
        )

    def check_dates(self, trades: Sequence[tuple[Trade, int]], mark_times: Floats) -> None:
        """Refuse what the common paths could not step through, from the trades' dates alone."""
        times = mark_times[:0]
        for first in range(0, len(trades), _TIMELINES_AT_ONCE):
            timelines = []
            for trade, index in trades[first : first + _TIMELINES_AT_ONCE]:
                stop_if_cancelled()
                with self.view_of(trade, index) as view:
                    timelines.append(make_timeline(trade.product, view.model, 0.0, mark_times).times)
            times = distinct_times(times, *timelines)
            message = f"They have over {MOST_STEPS:,} distinct dates between them: send fewer, or in several sets."
            require(len(times) <= MOST_STEPS + 1, "trades", message)
        if len(trades) > _TIMELINES_AT_ONCE // 4:  # fewer are built about as quickly as this
            self.model.dynamics(make_steps(self.model, times)[0])


def _within(trade: str, field: str) -> str:
    if field in ("market.assets", "asset"):
        return f"{trade}.asset"
    return f"{trade}.{field}" if field.startswith("product") else field
