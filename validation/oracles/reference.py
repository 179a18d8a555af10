"""What every oracle answers, and the differences that turn a price into Greeks."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Floats = np.ndarray


class Output(NamedTuple):
    """A field of a result, and the position in it if it is a list."""

    field: str
    index: int | None = None

    def __str__(self) -> str:
        return self.field if self.index is None else f"{self.field}[{self.index}]"


Answers = Callable[[Output], float | Floats]
"""A number, or one for each of several independent batches of paths."""

Oracle = Callable[[float], Answers]
"""From a resolution of 1 or more. Every step, spacing and bump shrinks in proportion to it."""


class TooCostly(Exception):
    """An oracle declines a resolution."""


@dataclass(frozen=True)
class Shift:
    """A move of one input of the market. `index` numbers the asset, or the pillar of a rate."""

    input: str | None = None  # "spot" (relative), "volatility", "rate" or "time"
    size: float = 0.0
    index: int | None = None

    def of(self, name: str, index: int | None = None) -> float:
        return self.size if self.input == name and self.index in (None, index) else 0.0


STILL = Shift()

MOMENT = 1e-5
"""Theta's step in years: five minutes, which is small even on the eve of an observation."""


def by_bumping(
    price: Callable[[Shift], float | Floats],
    spots: Sequence[float] = (),
    spot_bumps: Sequence[float] = (),
    bump: float = 1e-5,
    is_central: bool = False,
) -> Answers:
    """Prices are computed only when an answer needs them. `spot_bumps` are relative; `bump` is for vega and rho."""
    price = functools.cache(price)

    def slope(name: str, index: int | None) -> float | Floats:
        if is_central:
            return (price(Shift(name, bump, index)) - price(Shift(name, -bump, index))) / (2 * bump)
        return (price(Shift(name, bump, index)) - price(STILL)) / bump

    def answer(output: Output) -> float | Floats:
        field, index = output
        if field == "price":
            return price(STILL)
        if field == "theta":
            return (price(Shift("time", MOMENT)) - price(STILL)) / MOMENT
        if field in ("delta", "gamma"):
            up, down = (price(Shift("spot", side * spot_bumps[index], index)) for side in (1, -1))
            step = spots[index] * spot_bumps[index]
            return (up - down) / (2 * step) if field == "delta" else (up - 2 * price(STILL) + down) / step**2
        return slope({"vega": "volatility", "rho": "rate", "rho_by_pillar": "rate"}[field], index)

    return answer
