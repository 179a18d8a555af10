"""The random choices behind one case."""

import math
import zlib
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Choice = TypeVar("Choice")

DAY = 1 / 365


def years(days: Sequence[int]) -> tuple[float, ...]:
    return tuple(int(day) / 365 for day in days)


class Dice:
    """Each case has its own stream, so it can be drawn again alone. Draws are rounded, as a desk's inputs are."""

    def __init__(self, family: str, seed: int, case: int) -> None:
        self._generator = np.random.default_rng([zlib.crc32(family.encode()), seed, case])
        self._turn, self._period = seed + case, 1

    def in_turn(self, choices: Sequence[Choice]) -> Choice:
        """Consecutive cases take every choice; over several calls, they come to take every combination."""
        is_in_step, self._period = math.gcd(self._period, len(choices)) > 1, math.lcm(self._period, len(choices))
        return choices[(self._turn + is_in_step * (self._turn // self._period)) % len(choices)]

    def pick(self, choices: Sequence[Choice]) -> Choice:
        return choices[self._generator.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self._generator.random() < probability)

    def between(self, low: float, high: float, digits: int = 4) -> float:
        return round(float(self._generator.uniform(low, high)), digits)

    def whole(self, low: int, high: int) -> int:
        """Both ends included."""
        return int(self._generator.integers(low, high + 1))

    def days(self, fewest: int, most: int) -> int:
        """Even in the logarithm, so that short lives are as common as long ones."""
        return round(math.exp(self._generator.uniform(math.log(fewest), math.log(most))))

    def next_date(self, period: int) -> int:
        """The days to a running schedule's next date, which is tomorrow one time in four."""
        return 1 if self.chance(0.25) else self.whole(1, period)

    def schedule(self, period: int, count: int) -> tuple[float, ...]:
        """What is left of a running schedule: `count` dates, `period` days apart."""
        return years(self.next_date(period) + period * np.arange(count))
