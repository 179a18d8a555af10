"""What a product may know of a market of interest rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from engine.base.arrays import Floats, Times
from engine.market.fixings import Fixings

# The rows of the risk factors. A model's kernel writes them and a product's reads them, both by these names.
STATE = 0  # x, the short rate less today's forward rate
LOG_DEFLATOR = 1  # the log of the discount factor over today's
SECOND_STATE = 2  # with two factors, the short rate's excess is the sum of both states
STATE_ROWS = (STATE, SECOND_STATE)


@dataclass(frozen=True)
class Spreads:
    """What the shocks of an interval add to the states, and to the integral of their sum."""

    variance: Floats  # [..., factor, factor]
    covariance: Floats  # [..., factor]: of each state with the integral
    integral_variance: Floats


class RatesMarket(ABC):
    """A Gaussian short rate with one factor or two, in the form of Cheyette.

    With D today's discount factors, B = `loadings(t, T)` and y the covariance of the states x(t), the bond that pays
    1 at T is worth D(T) / D(t) * exp(-B·x - B·yB / 2) at t. A state's mean is its covariance with their sum's integral.
    """

    description: ClassVar[str] = "hull_white"

    @abstractmethod
    def discount(self, times: Times) -> Floats:
        """Today's discount factors to `times`."""

    @abstractmethod
    def projection(self, times: Times) -> Floats:
        """The same on the curve that sets floating rates, whose ratio to the discount curve is not random."""

    def index_projection(self, name: str | None, times: Times) -> Floats:
        """The same for one index, under its usual spelling. One with no curve of its own takes `projection`."""
        return self.projection(times)

    def index_fixings(self, name: str) -> Fixings:
        return Fixings.of(None)

    def swap_fixings(self, name: str, tenor: str) -> Fixings:
        """Of the par rate of an index's standard swap, whose tenor is in its usual spelling."""
        return Fixings.of(None)

    @property
    @abstractmethod
    def factors(self) -> int:
        """How many states the short rate has: 1 or 2."""

    @abstractmethod
    def loadings(self, times: Floats | float, maturities: Floats | float) -> Floats:
        """B [..., factor]: how far the log of a bond's price falls per unit of each state; 0 once it has matured."""

    @abstractmethod
    def decays(self, starts: Floats | float, ends: Floats | float) -> Floats:
        """[..., factor]: the share of each state at `starts` that is left at `ends`."""

    @abstractmethod
    def spreads(self, starts: Floats | float, ends: Floats | float) -> Spreads:
        """The randomness that builds up from `starts` to `ends`, which broadcast."""
