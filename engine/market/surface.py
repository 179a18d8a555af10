"""Implied volatility surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import require


@dataclass(frozen=True)
class VolatilitySurface:
    """Implied volatilities `values` [time][strike]."""

    times: Sequence[float]
    strikes: Sequence[float]
    values: Sequence[Sequence[float]]

    def check(self, field: str) -> None:
        require(len(self.values) == len(self.times), f"{field}.values", "Send one row of volatilities for each time.")
