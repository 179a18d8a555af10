"""A product on a timeline, in a market: the core that the sweeps run, and what each measure needs to know beside it."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.kernels.basis import Basis
from engine.kernels.compiler import Kernel
from engine.kernels.machine import Machine


@dataclass(frozen=True)
class Fitting:
    """What there is to fit."""

    is_known: bool = False
    """True if KNOWN is the whole value, so that there is nothing to fit."""
    is_automatic: bool = False
    """True if RIGHT is never FREE, so that there is no policy to fit."""
    is_always_free: bool = False
    """True if RIGHT is FREE wherever there is a choice, so that one fit serves as DECISION and VALUE."""
    variant: str = ""
    """Names what is fitted, where that can change with the market: coefficients only seed the same variant."""


@dataclass(frozen=True)
class ContinuousRight:
    """The right to take sign * (spot - strike) at any time from `start`, where the one risk factor is the log-spot.

    `kinks` are the times at which a curve bends sharply, which may be the best ones to exercise at.
    """

    sign: float
    strike: float
    start: float
    kinks: Floats


@dataclass(frozen=True)
class Boundary:
    """Where exercise begins, and on which side of that today is."""

    level_scale: float | None = None
    """If the first factor alone drives the decision: the amount, such as the strike, that LEVEL is a multiple of."""
    level_is_moneyness: bool = False
    """True if LEVEL is spot / strike, the variable of the boundary weights."""
    boundary_shift: Floats | None = None
    """Per event: the log of the continuous exercise boundary over the one on this grid of dates."""
    exercise_value_today: float | None = None
    """What the holder gets by exercising at once, if allowed to."""
    is_sure_to_stop_today: bool = False
    """True if exercising at once is provably best."""
    continuous_right: ContinuousRight | None = None
    """For a plain American: what finite differences need to place the boundary better than a regression can."""
    is_ridge: bool = False
    """True if exercise is best in a thin strip, where two assets meet: paths cross it between any two dates."""


@dataclass(frozen=True)
class Smoothness:
    """What the Greeks must know of the value's shape."""

    is_continuous: bool = True
    """False if cash flows jump with the risk factors, as at a barrier, which rules out pathwise derivatives."""
    first_bend: float = np.inf
    """Years to the nearest kink or jump in the value, other than a choice. The spot's bump must be small beside it."""
    unit_is_size: bool = True
    """False if UNIT is no strike or notional, and so says nothing of how small a Greek is negligible."""
    may_hide_jumps: bool = False
    """True for a user's own formulas, which may be continuous and yet too steep for pathwise derivatives."""


@dataclass(frozen=True)
class Marking:
    """What an exposure must know to value the contract at a later date."""

    value_range: tuple[float, float] = (-np.inf, np.inf)
    """Limits on the value beyond KNOWN while the contract is live: (0, inf) for a right held."""
    is_mostly_known: bool = False
    """True if closed forms and the hedge leave the fit little noise, so that it needs no extra training."""
    fit_scale: Floats | None = None
    """Per event: what the fitted value is multiplied by, as when cash flows are weighted by a chance of surviving."""
    has_ties: bool = False
    """True if waiting for the next right may give up nothing, so that the fit's own errors settle which is used."""


@dataclass(frozen=True)
class Report:
    """What the result and its warnings need."""

    is_never_negative: bool = False
    """True if the price cannot be below 0, so that a negative estimate is noise."""
    tail_variance: float | None = None
    """If cash flows grow with a level without bound: the variance of its logarithm."""
    delivers: Flags | None = None
    """For a contract that delivers volumes: the events on which it does."""
    idle_quantity: float = 0.0
    """The quantity that is taken without exercising."""
    accrued: float | None = None
    """The accrued interest that the price includes."""
    without_rights: float | None = None
    """For rights over a table of flows: the closed-form value of what is held if none is used."""
    simulates_flows: bool = False
    """True if the `cash_flows` output is what the paths pay at each event, which needs KNOWN to be 0."""
    offers_choice: Flags | None = None
    """The events on which a side chooses, if those are not the machine's own."""
    yes_row: int = 0
    """Where stopping is not exercising: this row of the record is 1 if going on is, and the next if stopping is."""


@dataclass(frozen=True)
class Running:
    """What the contract needs beyond its tables."""

    noises: int = 0
    """Before each call of the kernel, this many of the first rows of its own memory get fresh standard normals."""
    added_regressors: tuple[int, ...] = ()
    """The risk factors that the sweeps copy to the last regressors, which the kernel does not see."""
    set_up_seconds: float = 0.0
    """Rough core-seconds to work out the contract, where that is more than filling its tables."""
    faults: tuple[tuple[str, str], ...] = ()
    """Fields and messages. A kernel refuses the trade by leaving one's number in ENDED_AT, and raising `PathFault`."""


_GROUPS = {
    "fitting": Fitting,
    "boundary": Boundary,
    "smoothness": Smoothness,
    "marking": Marking,
    "report": Report,
    "running": Running,
}
_GROUP_OF_HINT = {hint.name: name for name, group in _GROUPS.items() for hint in fields(group)}
# Extensions may pass hints by position, after `memory`, so this order is public.
_HINTS_BY_POSITION = (
    *("level_scale", "level_is_moneyness", "exercise_value_today", "is_known", "is_continuous", "is_always_free"),
    *("value_range", "first_bend", "tail_variance", "boundary_shift", "is_sure_to_stop_today", "is_never_negative"),
    *("variant", "is_automatic", "delivers", "idle_quantity", "accrued"),
)


@dataclass(frozen=True, init=False)
class Contract:
    """`table` [time, column] and `constants` are the kernel's parameters, and `memory` the starting values of its own
    memory rows. `nanoseconds` is the kernel's rough cost per path and time.

    The other fields are groups of hints. A hint may also be given, replaced and read by its own name, as in
    `Contract(..., is_continuous=False)`, so an extension need not import the groups.
    """

    kernel: Kernel
    constants: Floats
    table: Floats
    machine: Machine
    basis: Basis
    regressors: int
    nanoseconds: float
    memory: Floats
    fitting: Fitting
    boundary: Boundary
    smoothness: Smoothness
    marking: Marking
    report: Report
    running: Running

    def __init__(
        self,
        kernel: Kernel,
        constants: Floats,
        table: Floats,
        machine: Machine,
        basis: Basis,
        regressors: int,
        nanoseconds: float,
        memory: Floats | None = None,
        *by_position: Any,
        **hints: Any,
    ) -> None:
        groups = {name: hints.pop(name, None) or group() for name, group in _GROUPS.items()}
        for hint, value in [*zip(_HINTS_BY_POSITION[: len(by_position)], by_position, strict=True), *hints.items()]:
            if hint not in _GROUP_OF_HINT:
                raise TypeError(f"Contract has no field {hint!r}.")
            groups[_GROUP_OF_HINT[hint]] = replace(groups[_GROUP_OF_HINT[hint]], **{hint: value})
        memory = np.zeros(0) if memory is None else memory
        vars(self).update(groups, kernel=kernel, constants=constants, table=table, machine=machine, basis=basis)
        vars(self).update(regressors=regressors, nanoseconds=nanoseconds, memory=memory)

    @property
    def is_extrapolated(self) -> bool:
        """Whether the price combines rights on several grids of dates, as an American's does."""
        return len(self.machine.start_weight) > 1

    def hinted(self, **hints: Any) -> "Contract":
        """A copy with some hints changed, by their own names."""
        return replace(self, **hints)

    if not TYPE_CHECKING:  # hidden from mypy, which holds the engine's own code to the groups

        def __getattr__(self, hint):
            if hint not in _GROUP_OF_HINT:
                raise AttributeError(f"Contract has no field {hint!r}.")
            return getattr(getattr(self, _GROUP_OF_HINT[hint]), hint)
