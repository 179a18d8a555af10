"""The past of one trade's assets, as far as the market's fixings tell it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from engine.base.arrays import Floats, Times
from engine.market.dates import DAYS_PER_YEAR
from engine.market.fixings import Fixings


@dataclass(frozen=True)
class History:
    """Each asset's fixings, by their path in a request. It is false if no asset has any: there is nothing to replay."""

    by_field: dict[str, Fixings] = field(default_factory=dict)

    @classmethod
    def of(cls, assets: Sequence[object]) -> "History":
        """Of a resolved market's assets."""
        fixings = [Fixings.of(getattr(asset, "fixings", None)) for asset in assets]
        return cls({f"market.assets.{n}.fixings": each for n, each in enumerate(fixings)})

    def __bool__(self) -> bool:
        return any(self.by_field.values())

    @property
    def assets(self) -> int:
        return len(self.by_field)

    def known(self, times: Times) -> Floats:
        """[time, asset]: the levels on the dates nearest to `times`, and NaN where there is none."""
        days = self._dated.days_at(times)
        return np.column_stack([fixings.on(days) for fixings in self.by_field.values()])

    def required(self, times: Times, remedy: str) -> Floats:
        """As `known`, but a missing level is refused by its date. `remedy` is the other way to say what happened."""
        days = self._dated.days_at(times)
        return np.column_stack([each.required(days, place, f", or {remedy}") for place, each in self.by_field.items()])

    @property
    def past_times(self) -> Floats:
        """Those of one asset's fixings before today."""
        days = self._dated.days - np.datetime64(self._dated.valuation_date)
        times = days.astype(np.float64) / DAYS_PER_YEAR
        return np.asarray(times[times < 0])

    def date_at(self, time: float) -> str:
        return str(self._dated.days_at([time])[0])

    @property
    def _dated(self) -> Fixings:
        """Any that knows the valuation date."""
        return next(filter(None, self.by_field.values()))
