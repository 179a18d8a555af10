"""The risk that a party defaults: a counterparty, or a bond's issuer."""

from collections.abc import Iterator

import numpy as np

from engine.base.arrays import Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.market.curves import Curve

_ROUNDING = 1e-14  # a cumulative hazard that stays level must not fall by it


@checked("credit")
class Credit:
    """A party's default intensity, as a curve of zero rates, and the share of a claim on it that is recovered."""

    hazard_rate: float | Curve
    recovery: float = 0.4

    def unusual_values(self, field: str) -> Iterator[str]:
        curve, field = Curve.of(self.hazard_rate), f"{field}.hazard_rate"
        curve.check(field)
        return curve.doubts(field)

    def loss_weights(self, times: Floats, field: str) -> Floats:
        """(1 - recovery) * the probability of default in the interval that ends at each time."""
        curve = Curve.of(self.hazard_rate)
        curve.check(f"{field}.hazard_rate")
        require(0 <= self.recovery <= 1, f"{field}.recovery", "Send a decimal (0.4 for 40%), from 0 to 1.")
        require(
            (np.diff(curve.integral([0.0, *curve.times])) >= -_ROUNDING).all() and curve.values[-1] >= 0,
            f"{field}.hazard_rate",
            "The probability of survival must not rise: send rates whose rate × time never falls.",
        )
        return (1 - self.recovery) * -np.diff(curve.discount(np.append(0.0, times)))
