"""What is kept of a netting set's paths: moments of its exposures and adjustments, and counts for the quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.counterparty.adjustments import Adjustments, weighted_sum
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.margining import Margining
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
    funding_cost: Row
    funding_benefit: Row
    incremental_cva: Row
    exposures: Row  # from here on, each date's positive exposure, and then each one's negative


@dataclass(frozen=True)
class Summary:
    moments: Moments
    histogram: Histogram
    losses: Floats  # [date]: its part of the CVA, summed over the paths
    shares: Moments | None  # for one unit of each position, its price; and then for each, its CVA

    def __add__(self, other: "Summary") -> "Summary":
        shares = self.shares and other.shares and self.shares + other.shares
        return Summary(
            self.moments + other.moments, self.histogram + other.histogram, self.losses + other.losses, shares
        )


@dataclass(frozen=True)
class Summarise(Task[Summary]):
    common: CommonPaths
    policies: Sequence[Policy]
    margining: Margining
    adjustments: Adjustments
    scale: Floats  # [date]: the size of the largest values
    allocates: bool = False

    def __call__(self, first_tile: int, count: int) -> Summary:
        sample, margining = self.common.sample(self.policies, first_tile, count), self.margining
        values, discount = sample.discounted / sample.discount, sample.discount[margining.marks]
        at_risk = margining.at_risk(values)
        exposure = np.ascontiguousarray(np.maximum(at_risk, 0.0))
        columns = np.empty((Figures.exposures + 2 * len(at_risk), count))
        positive, negative = np.split(columns[Figures.exposures :], 2)
        np.multiply(exposure, discount, out=positive)
        np.multiply(exposure - at_risk, discount, out=negative)

        adjustments, survival = self.adjustments, None if sample.survival is None else sample.survival[margining.marks]
        losses, funded = adjustments.losses(survival), adjustments.funded(survival)
        columns[Figures.price] = sample.prices
        columns[Figures.cva] = weighted_sum(losses, positive)
        columns[Figures.dva] = weighted_sum(adjustments.own_losses[:, np.newaxis], negative)
        columns[Figures.funding_cost] = adjustments.funding.borrowing_spread * weighted_sum(funded, positive)
        columns[Figures.funding_benefit] = adjustments.funding.lending_spread * weighted_sum(funded, negative)
        columns[Figures.incremental_cva] = 0.0
        if sample.new is not None:
            without = margining.at_risk((sample.discounted - sample.new) / sample.discount)
            columns[Figures.incremental_cva] = weighted_sum(losses, positive - np.maximum(without, 0.0) * discount)

        is_antithetic, shares = self.common.market.is_antithetic, None
        if self.allocates:
            weights = margining.shares(values, losses * discount) / sample.discount
            shares = Moments.of(self.common.weighed(self.policies, first_tile, weights), count, is_antithetic)
        by_date = np.einsum("dp,dp->d", np.broadcast_to(losses, positive.shape), positive)
        return Summary(Moments.of(columns, count, is_antithetic), Histogram.of(exposure, self.scale), by_date, shares)
