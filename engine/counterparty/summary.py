"""What is kept of a netting set's paths: moments of its exposures and adjustments, and counts for the quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.quantiles import Histogram
from engine.execution.chunks import Task
from engine.execution.moments import Moments
from engine.kernels.columns import Row, Rows
from engine.kernels.decisions import Policy


class Figures(Rows):
    """What each path gives, and so the columns of a summary's `moments`."""

    price: Row
    cva: Row
    dva: Row
    exposures: Row  # from here on, each date's positive exposure, and then each one's negative


@dataclass(frozen=True)
class Summary:
    moments: Moments
    histogram: Histogram

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self.moments + other.moments, self.histogram + other.histogram)


@dataclass(frozen=True)
class Margining:
    """`marks` and `margin_marks` give, per exposure date, its own mark and the one that its collateral was set at."""

    marks: Integers
    margin_marks: Integers
    threshold: float | None  # None without collateral

    def at_risk(self, values: Floats) -> Floats:
        """[date, path]: the set's `values` [mark, path] less the collateral held."""
        if self.threshold is None:
            return values[self.marks]
        margined = values[self.margin_marks]
        return np.asarray((values[self.marks] - margined) + margined.clip(-self.threshold, self.threshold))


@dataclass(frozen=True)
class Summarise(Task[Summary]):
    common: CommonPaths
    policies: Sequence[Policy]
    margining: Margining
    loss_weights: Floats  # [counterparty's or own, date]
    scale: Floats  # [date]: the size of the largest values

    def __call__(self, first_tile: int, count: int) -> Summary:
        prices, discounted, discount = self.common.simulate(self.policies, first_tile, count)
        at_risk, discount = self.margining.at_risk(discounted / discount), discount[self.margining.marks]
        exposure = np.ascontiguousarray(np.maximum(at_risk, 0.0))
        positive, negative = exposure * discount, (exposure - at_risk) * discount
        # einsum, not BLAS: its threads would compete with the workers, and its order of addition varies.
        columns = np.empty((Figures.exposures + len(positive) + len(negative), count))
        counterparty_weights, own_weights = self.loss_weights
        columns[Figures.cva] = np.einsum("d,dp->p", counterparty_weights, positive)
        columns[Figures.dva] = np.einsum("d,dp->p", own_weights, negative)
        columns[Figures.price] = prices
        np.concatenate([positive, negative], out=columns[Figures.exposures :])
        return Summary(Moments.of(columns, count, self.common.market.is_antithetic), Histogram.of(exposure, self.scale))
