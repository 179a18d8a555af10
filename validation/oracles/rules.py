"""What the oracles need to know of a product on assets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from validation.oracles.reference import Floats

ENDED = -1.0

Reader = Callable[[Floats], Floats]
"""From each path's state after an event, to the value of what is left there."""


@dataclass(frozen=True)
class Nodes:
    """The assets' spots on a grid of `shape` [x, y]; each array broadcasts to it."""

    spots: Sequence[Floats]
    shape: tuple[int, int]

    def share_above(self, levels: Sequence[float]) -> Floats:
        """The share of each node's cell in which every spot is above its level, so that a barrier can lie anywhere."""
        share = np.ones(self.shape)
        for spots, level in zip(self.spots, levels, strict=True):
            line = spots.ravel()
            edges = np.concatenate([line[:1], (line[1:] + line[:-1]) / 2, line[-1:]])
            share = share * ((edges[1:] - level) / np.diff(edges)).clip(0, 1).reshape(spots.shape)
        return share


def larger(first: Floats, second: Floats | float) -> Floats:
    """The mean of the larger over each cell of [..., x, y]. Unlike the larger at its node, it has smooth Greeks."""
    lead = first - second
    half = np.sqrt(sum(np.gradient(lead, axis=axis) ** 2 for axis in (-2, -1) if lead.shape[axis] > 1)) / 2
    overlap = np.maximum(half - np.abs(lead), 0.0)
    return np.maximum(first, second) + overlap**2 / (4 * half + 1e-300)


class Rules(ABC):
    """Values are [state, x, y]. On a path, a state is a row of them, or between two, or ENDED."""

    times: Sequence[float]
    """Of the events, rising and after today."""

    first_state: float = 0

    state_count = 1
    """The most at any time."""

    is_american = False

    is_costly = False
    """With many states or dates, the grid starts coarser."""

    def landmarks(self, asset: int) -> list[tuple[float, float]]:
        """Spots at which the value bends, each with the years of diffusion that it has to smooth out."""
        return []

    def room(self, spot: float) -> float:
        """How far, relative to it, today's spot may be bumped."""
        return np.inf

    def floor(self, time: float, nodes: Nodes) -> Floats | None:
        """What exercise pays at any moment of the interval that ends at `time`."""
        return None

    @abstractmethod
    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        """The values just before an event from those just after it, which are None after the last."""

    @abstractmethod
    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        """Each path's state after an event. `spots` are [asset, path]."""
