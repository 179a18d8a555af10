"""The first factor's piecewise volatilities, under one factor or two, behind one face."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.calibration.swaptions.formula import Swaptions
from engine.calibration.swaptions.solver import Solver
from engine.calibration.swaptions.two_factors import TwoFactors
from engine.models.hull_white import HullWhite

ROUNDS_PER_REFIT = 5
"""Under two factors. Each leaves a tenth or less of the last one's change, and a fixed number keeps a bump smooth."""


class Solved(NamedTuple):
    volatilities: Floats  # [piece]
    values: Floats  # [swaption]
    is_still: Flags  # [swaption]: whether its piece gives as little as it can
    start: Floats  # from where a refit starts


@dataclass(frozen=True)
class PieceFit:
    """For `swaptions` that expire at `expiries` [swaption]. Of `model`, only the speeds and the second factor count."""

    model: HullWhite
    swaptions: Swaptions
    expiries: Floats

    def solve(self, quotes: Floats) -> Solved | None:
        """None if no finite volatility reaches the quotes."""
        if (two := self._two_factors()) is not None:
            if (found := two.solve(quotes)) is None:
                return None
            pieces, ratios = found
            solved = Solved(pieces.volatilities, pieces.first_order * ratios, pieces.is_held[two.pieces] != 0, ratios)
            # A pathwise Greek divides any gap between the fit and a refit by a tiny bump.
            return solved._replace(volatilities=self.near(solved, quotes))
        solver = Solver(self.expiries, self.model.mean_reversion)
        if (levels := solver.solve(self.swaptions, quotes)) is None:
            return None
        volatilities, values = solver.volatilities(levels), self.swaptions.volatilities(solver.deviations(levels))[0]
        return Solved(volatilities, values, np.asarray(volatilities[solver.pieces] == 0), levels)

    def near(self, solved: Solved, quotes: Floats) -> Floats:
        """The volatilities, where the quotes, the curves or the second factor have moved a little since `solved`."""
        if (two := self._two_factors()) is not None:
            pieces = two.to_first_order(quotes / solved.start)
            for _ in range(ROUNDS_PER_REFIT):
                pieces = two.to_first_order(quotes / two.ratios(pieces))
            return pieces.volatilities
        solver = Solver(self.expiries, self.model.mean_reversion)
        return solver.volatilities(solver.step(solved.start, self.swaptions, quotes))

    def _two_factors(self) -> TwoFactors | None:
        second = self.model.second
        return second and TwoFactors(self.swaptions, self.expiries, self.model.mean_reversion, second)
