"""What a stage of calibration is given, and what it gives back."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.settings import DEFAULT_RUN, Run
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.market.amounts import BASIS_POINT
from engine.market.curves import Curve
from engine.market.time_axis import TimeAxis
from engine.results import FittedPart

_Model = TypeVar("_Model")

Refit = Callable[[Any, Floats], Any]
"""Given a model and `shifts` [quote]: that model with one fit's parameters set to match its quotes plus the shifts.

Whatever was fitted earlier, such as a curve, may have moved in the model that it is given.
"""

# A central difference's step, as a share of the parameter, and its floor: bias and rounding both stay near 1e-9.
_STEP, _LEAST_STEP = 1e-5, 1e-8
_RATE_BUMP = (
    5.0  # basis points; less than a zero rate's, since one par rate moves the forwards beside it many times over
)


@dataclass(frozen=True)
class Setting:
    """`product` is the resolved trade that the market is fitted for; a netting set, or a market alone, has none.

    `index` names that of the quoted curve which sets floating rates: `projection_rate`, or else `rate`.
    """

    axis: TimeAxis
    product: Product[Any] | None = None
    index: str | None = None
    find_horizon: Callable[[], float] = lambda: math.inf
    run: Run = DEFAULT_RUN

    @functools.cached_property
    def horizon(self) -> float:
        """In years, the last flow of the trade or of the netting set; infinite for a market alone."""
        return self.find_horizon()


@dataclass(frozen=True, eq=False)
class Bucket:
    """One figure of risk: the derivative along `shifts` [quote]. `size` and `room` are a `Risk`'s, in those units."""

    name: str
    shifts: Floats
    size: float
    room: float = np.inf
    greek: Literal["dv01", "vega"] = "vega"


class FittedHazard(NamedTuple):
    """A credit's `curve`, and that curve fitted again given a model, which discounts, and the quotes' shifts."""

    curve: Curve
    refit: Callable[[Model, Floats], Curve]


@dataclass(frozen=True, eq=False)
class Fit:
    """One set of quotes, fitted. `model` holds its parameters; the `seconds` are the cost model's.

    A `report` with no quotes is not shown: it stands for quotes that were taken as they came.
    """

    model: Model
    report: FittedPart
    refit: Refit
    buckets: Sequence[Bucket] = ()
    warnings: Sequence[str] = ()
    seconds: float = 0.0
    refit_seconds: float = 0.0
    reach: float = math.inf
    """In years, the time beyond which no quote says anything."""
    refit_product: Callable[[Any, Model, Floats], Any] | None = None
    """As `refit`, for parameters that stand in the trade: given it, the model and the shifts, the trade."""
    hazard: FittedHazard | None = None
    find_warnings: Callable[[], Iterable[str]] = tuple
    """Those that depend on the trades, which a netting set reads only after its market."""
    part: str | None = None
    """In a joint market, the one that the quotes are of: see `Risk.part`."""

    @property
    def quote_count(self) -> int:
        """The length of the `shifts` that `refit` takes."""
        return len(self.buckets[0].shifts) if self.buckets else len(self.report.quotes)

    def risk(self, bucket: Bucket, bumped: Callable[[float], Model]) -> Risk:
        greek: Literal["dv01", "vega_by_quote"] = "dv01" if bucket.greek == "dv01" else "vega_by_quote"
        return Risk(
            greek, bumped, bucket.size, room=bucket.room, quote=(self.report.field, bucket.name), part=self.part
        )


def rate_buckets(report: FittedPart) -> list[Bucket]:
    """One for each quote of a curve, in basis points of its rate."""
    shifts = BASIS_POINT * np.eye(len(report.quotes))
    return [Bucket(quote.name, row, _RATE_BUMP, greek="dv01") for quote, row in zip(report.quotes, shifts, strict=True)]


def linearised(
    model: _Model,
    parameters: Floats,
    with_parameters: Callable[[_Model, Floats], _Model],
    values: Callable[[_Model], Floats],
    sensitivity: Floats | None = None,
) -> Refit:
    """A refit by one Newton step from the fitted `model`, which is exact to first order and free of a solver's noise.

    `values` gives a model's value of each quote, and `with_parameters` a copy that is not validated. `sensitivity`
    [parameter, quote] is the derivative of the fit; by default, the least-squares inverse of the Jacobian of `values`.
    """

    @functools.cache
    def at_the_fit() -> tuple[Floats, Floats]:
        if sensitivity is not None:
            return values(model), sensitivity
        columns = []
        for step in np.diag(np.maximum(_STEP * np.abs(parameters), _LEAST_STEP)):
            stop_if_cancelled()
            up, down = (values(with_parameters(model, parameters + side * step)) for side in (1, -1))
            columns.append((up - down) / (2 * step.sum()))
        return values(model), np.linalg.pinv(np.column_stack(columns))

    def refit(moved: _Model, shifts: Floats) -> _Model:
        fitted, inverse = at_the_fit()
        return with_parameters(moved, parameters + inverse @ (shifts - (values(moved) - fitted)))

    return refit
