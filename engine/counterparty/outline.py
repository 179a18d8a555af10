"""What a trade's terms tell of its cost at a glance, before a date is rolled or a table built."""

import dataclasses
import functools
import math
from collections.abc import Hashable
from datetime import date

from engine.base.sampling import Outline
from engine.market import dates
from engine.market.schedules import Count, Cycle

_TIMES = frozenset({"start", "end", "maturity"})
_FREE_CHOICES = frozenset({"direction"})
_FEW = 4  # a longer list of objects is judged by its two ends


@functools.lru_cache(maxsize=256)
def _field_names(cls: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(cls)) if dataclasses.is_dataclass(cls) else ()


class Glance:
    """All rough: its `life` in years, its own number of `dates`, and a `calendar` that trades on those dates share."""

    def __init__(self, product: object, today: date | None) -> None:
        self._today = today
        self._kind: list[Hashable] = []
        self._calendar: list[Hashable] = []
        self.dates = 0.0
        self.generated = 0  # at least this many of the dates come from a count or a tenor
        self.life = 0.0
        self._read(product, "")
        self.calendar = tuple(self._calendar)

    def outline(self, marks: float) -> Outline:
        """`marks` is the number of marking times in its life."""
        return Outline(tuple(self._kind), 1 + marks + self.dates)

    def _years(self, time: object) -> float:
        if isinstance(time, date):
            return dates.years_between(self._today, time) if self._today else 0.0
        if isinstance(time, str):
            return dates.tenor_in_years(time) if dates.is_tenor(time) else 0.0
        return float(time) if isinstance(time, int | float) and math.isfinite(time) else 0.0

    def _read(self, value: object, name: str) -> None:
        if value is None:
            self._kind.append(None)
        elif name in _TIMES and isinstance(value, (int, float, date, str)):
            self._calendar.append(value)
            self.life = max(self.life, self._years(value))
        elif isinstance(value, (str, bool)):
            self._kind.append(None if name in _FREE_CHOICES else value)
        elif isinstance(value, (int, float)):
            return
        elif isinstance(value, Count):
            self._calendar.append(value.count)
            self.dates += value.count
            self.generated += value.count
        elif isinstance(value, Cycle):
            start, end, step = self._years(value.start), self._years(value.end), self._years(value.every)
            self._calendar += (value.start, value.end, value.every)
            steps = max(end - start, 0.0) / step if step else 1
            self.dates += steps
            if not (isinstance(value.start, str) or isinstance(value.end, str)):  # a tenor's origin is not known here
                self.generated += int(steps)
            self.life = max(self.life, end)
        elif isinstance(value, (list, tuple)):
            self.dates += len(value)
            if value and isinstance(value[0], int | float | date):
                self._calendar.append((len(value), str(value[0]), str(value[-1])))
            else:
                for item in value if len(value) <= _FEW else (value[0], value[-1]):
                    self._read(item, "")
        else:
            kind: type = type(value)
            self._kind.append(kind)
            for field in _field_names(kind):
                self._read(getattr(value, field, None), field)
