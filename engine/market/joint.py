"""What a product may know of a market in which rates move together with assets or with other currencies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats, Integers, Times
from engine.market.fixings import Fixings
from engine.market.rates import STATE_ROWS, RatesMarket

RATE_ROWS = 3
"""Each currency has this many risk factors, in the order of `market.rates`. Those that it does not need stay at 0."""


@dataclass(frozen=True)
class Law:
    """The joint Gaussian law of the risk factors at `times`: `mean` [time, row] and `covariance` [time, row, row]."""

    times: Floats
    mean: Floats
    covariance: Floats
    _doubled: Floats  # [level, time, row, row]: the transition over 2 ** level steps

    @classmethod
    def of(cls, times: Floats, initial: Floats, carried: Floats, drift: Floats, added: Floats) -> Self:
        """Each step takes the rows to `carried` @ rows + `drift`, and adds noise with the covariance `added`."""
        rows = len(initial)
        mean, covariance = np.tile(initial, (len(times), 1)), np.zeros((len(times), rows, rows))
        for step, matrix in enumerate(carried):
            mean[step + 1] = matrix @ mean[step] + drift[step]
            covariance[step + 1] = matrix @ covariance[step] @ matrix.T + added[step]
        levels = [np.concatenate([carried, [np.eye(rows)]])]
        while 2 ** len(levels) < len(times):
            halfway = np.minimum(np.arange(len(times)) + 2 ** (len(levels) - 1), len(times) - 1)
            levels.append(levels[-1][halfway] @ levels[-1])
        return cls(times, mean, covariance, np.array(levels))

    def at(self, times: Floats) -> "SampledLaw":
        """At some of its times."""
        places = np.abs(np.subtract.outer(times, self.times)).argmin(axis=1) if len(times) else np.zeros(0, np.int64)
        return SampledLaw(self.mean[places], self.covariance[places], self, places)

    def transition(self, earlier: Integers, later: Integers) -> Floats:
        """[..., row, row]. The arguments index the times, and broadcast; a `later` before its `earlier` is no step."""
        place, steps = np.broadcast_arrays(earlier, np.maximum(np.subtract(later, earlier), 0))
        place, rows = place.copy(), self.mean.shape[1]
        matrices = np.broadcast_to(np.eye(rows), (*place.shape, rows, rows)).copy()
        for level, doubled in enumerate(self._doubled):
            takes = (steps >> level) % 2 == 1
            matrices[takes] = doubled[place[takes]] @ matrices[takes]
            place[takes] += 2**level
        return matrices


@dataclass(frozen=True)
class SampledLaw:
    """`mean` [time, row] and `covariance` [time, row, row], at the times that were asked for."""

    mean: Floats
    covariance: Floats
    _whole: Law
    _places: Integers

    def transition(self, earlier: Integers | int, later: Integers | int) -> Floats:
        """[..., row, row]: what a deviation from the mean at `earlier` adds to the mean at `later`.

        Both index the times, and broadcast. Where `later` is not the later one, it is the identity.
        """
        return self._whole.transition(self._places[earlier], self._places[later])

    def ahead(self, rows: Sequence[int], earlier: Integers, later: Integers) -> tuple[Floats, Floats, Floats]:
        """The law of some `rows` at each of `later`, given all the factors at the matching `earlier`.

        Their mean is slopes [pair, row, factor] @ factors + constants [pair, row]; then their covariance.
        """
        slopes = self.transition(earlier, later)[:, rows]
        constants = self.mean[later][:, rows] - np.einsum("prf,pf->pr", slopes, self.mean[earlier])
        explained = slopes @ self.covariance[earlier] @ slopes.swapaxes(1, 2)
        return slopes, constants, self.covariance[later][:, rows][:, :, rows] - explained


class JointMarket(ABC):
    """Several currencies' rates, their FX rates and any assets, as seen from one `currency` and under its measure.

    A product gives its amounts in that currency, discounted on today's curve. The sweeps apply the rest of the path's
    discount factor. A code of None stands for the currency of the market as it was sent.
    """

    currency: str

    @abstractmethod
    def discount(self, times: Times) -> Floats:
        """Today's discount factors to `times`."""

    @abstractmethod
    def code(self, code: str | None) -> str:
        """The currency that `code` stands for."""

    @property
    @abstractmethod
    def codes(self) -> list[str]:
        """The currencies whose rates are among the factors, its own first."""

    @property
    @abstractmethod
    def fx_codes(self) -> list[str]:
        """Those whose FX rates are among the factors. As an `EquityMarket`, it lists them after its assets."""

    @property
    def state_rows(self) -> list[int]:
        """The states of all the rates that move."""
        return [self.rate_row(code) + row for code in self.codes for row in STATE_ROWS[: len(self.rate_drivers(code))]]

    @abstractmethod
    def rates(self, code: str | None) -> RatesMarket:
        """A currency's curves, indices and model."""

    @abstractmethod
    def rate_row(self, code: str | None) -> int:
        """The first of a currency's `RATE_ROWS`."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many risk factors a product sees."""

    @abstractmethod
    def hedges(self, times: Floats, slopes: Floats) -> Floats:
        """[step, driver]: loadings of unit variance that follow `slopes` [step, row] in the FX rates and the states."""

    @abstractmethod
    def rate_drivers(self, code: str | None) -> tuple[int, ...]:
        """One for each factor that moves: none where a currency's rates are sure."""

    @abstractmethod
    def fx_spot(self, code: str | None) -> float:
        """In units of `currency` for one of `code`, as are all FX rates here."""

    @abstractmethod
    def fx_fixings(self, code: str | None) -> Fixings:
        """Past FX rates."""

    @abstractmethod
    def fx_row(self, code: str | None) -> int:
        """The risk factor that is the log of another currency's FX rate."""

    @abstractmethod
    def fx_driver(self, code: str | None) -> int:
        """The driver that moves it most directly."""

    @abstractmethod
    def law(self, times: Floats) -> SampledLaw:
        """Of all the risk factors, which start from today's values at the first of `times`. Those may repeat."""
