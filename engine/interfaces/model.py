"""What a model gives the engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.errors import InputError, Renaming, require
from engine.base.sharing import shared
from engine.interfaces.view import Observed, View
from engine.kernels.compiler import Kernel


@dataclass(frozen=True)
class Dynamics:
    """A model on a grid of time steps.

    `table` [step, column] and `constants` are the kernel's parameters, `initial` [factor] its starting point and
    `correlation` [driver, driver] that of its shocks. Where rates are stochastic, the factor `deflator_row` holds the
    log of the path's discount factor over today's. `nanoseconds` is the kernel's rough cost per path and step.
    """

    kernel: Kernel
    constants: Floats
    table: Floats
    initial: Floats
    correlation: Floats
    nanoseconds: float
    deflator_row: int | None = None
    side_driver: int | None = None
    """A driver that is independent of the assets' own and worth hedging too, such as that of the volatility."""
    is_diffusion: bool = False
    """True if the factors move smoothly with the shocks, and jump only at the model's `step_breaks`."""
    hazard_row: int | None = None
    """Where a counterparty's hazard is random: the factor that is the log of its survival over today's."""
    is_weighed: bool = False
    """True if the last factor is the log of a weight on the record's amounts, and hidden from the product."""
    hedges_convexity: bool = False
    """True to hedge the squared shock also where correlations differ, which costs the square of the drivers."""

    @property
    def cross_correlations(self) -> Floats:
        """The entries of `correlation` off its diagonal."""
        return np.asarray(self.correlation[~np.eye(len(self.correlation), dtype=np.bool_)])


@dataclass(frozen=True)
class Risk:
    """One input to differentiate by: `bumped(h)` is the model with that input raised by h.

    `size` is a bump large enough to cross barriers and small enough for a central difference; `room` is how far
    the input may be lowered. A delta gives the spot as `level`, and names in `row` the log-spot factor if the bump
    moves nothing but that factor's starting point; without a row the policy is fitted again for each bump. A pillar
    gives its curve and time, and a `quote` its field and name.
    """

    greek: Literal["delta", "vega", "rho", "pillar", "dv01", "vega_by_quote", "hazard"]
    bumped: Callable[[float], "Model"]
    size: float
    room: float = np.inf
    row: int | None = None
    level: float = 1.0
    pillar: tuple[str, float] | None = None
    quote: tuple[str, str] | None = None
    product: Callable[["Model", float], Any] | None = None
    """Where the input reaches the trade's own terms, as an issuer's credit: the trade, in the bumped model."""
    part: str | None = None
    """In a joint market, whose input it is: "asset:0", "fx:USD", "rate:USD" or "rate2:USD"."""


class Model(ABC):
    """A market and the law of its risk factors under the risk-neutral measure."""

    @abstractmethod
    def discount(self, times: Times) -> Floats:
        """Today's discount factors to `times`."""

    @abstractmethod
    def dynamics(self, times: Floats) -> Dynamics:
        """Discretise over the steps between increasing `times`, which may be as short as `INSTANT`.

        The first time is 0, or a little later for theta: the factors then start from today's values at that time.
        There is no step at all for a trade that ends today.
        """

    @abstractmethod
    def risks(self, horizon: float) -> list[Risk]:
        """The inputs of the Greeks, for a trade that ends in `horizon` years; deltas and vegas in asset order."""

    def marginal(self, asset: int) -> "Model | None":
        """The model of one of several assets alone, whose one factor is number `asset` here; None if there is none."""
        return None

    def view(self, observed: Observed, asset: int | None = None) -> View:
        """What a trade is built on, if it observes so much, and only one `asset` of several."""
        own = getattr(self, "currency", None)
        for code in {observed.currency, *observed.currencies, *(observed.of_indices if own else ())} - {None, "", own}:
            if own is None:
                raise InputError("market.currency", "The trade names a currency, so say which is the market's own.")
            raise InputError("market.currencies", f"The trade needs {str(code)[:40]}, and the market has only {own}.")
        require(not observed.underlying, "market.currencies", "An option on a currency needs that currency here.")
        if asset is None:
            return View(self, own)
        if (model := shared(self.marginal, asset)) is None:
            raise InputError("asset", "The market has no such asset: name one of its assets, or none.")
        renamed = Renaming({"market.assets.0": f"market.assets.{asset}"})
        return View(model, own, first=asset, assets=[asset], renamed=renamed)

    def shifts_to(self, bumped: "Model", times: Floats) -> Floats | None:
        """[time, factor]: how much higher every path is in a model that is `bumped` in its spots and curves alone.

        None if that is not known, or not the same on all paths.
        """
        return None

    def step_breaks(self) -> Times:
        """Times at which a step must end, such as those of dividends."""
        return ()

    def longest_step(self, horizon: float) -> float:
        """The longest step, in years, that keeps the scheme's bias negligible; infinite for an exact scheme."""
        return np.inf

    @property
    def correlates_credit(self) -> bool:
        """Whether a counterparty's hazard rate would move with any of its factors. If so, it has `with_hazard`."""
        return False

    def with_hazard(self, volatility: float, mean_reversion: float) -> "Model":
        """With that hazard rate, whose survival is in the `hazard_row` of its dynamics."""
        raise NotImplementedError

    def set_up_seconds(self) -> float:
        """Rough core-seconds to construct the model and answer one trade's questions, beyond filling its table."""
        return 0.0

    def warnings(self, horizon: float) -> list[str]:
        """What a user should know before trusting a price up to `horizon`."""
        return []
