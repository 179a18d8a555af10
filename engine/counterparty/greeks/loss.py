"""Each path's loss from the counterparty's default, and how it moves with the set's values."""

import functools
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.counterparty.adjustments import weighted_sum
from engine.counterparty.margining import Margining

_SHARE_OF_SPREAD = 0.1  # how far a difference may move the values: further is less noisy, and more biased


@dataclass(frozen=True)
class Loss:
    """The set's `values` are discounted. They and `discount` are [mark, path], and `weights` is [date, path or 1]."""

    margining: Margining
    values: Floats
    discount: Floats
    weights: Floats

    @functools.cached_property
    def exposures(self) -> Floats:
        """[date, path], discounted."""
        at_risk = self.margining.at_risk(self.values / self.discount)
        return np.asarray(np.maximum(at_risk, 0.0) * self.discount[self.margining.marks])

    def change_between(self, lower: Floats, upper: Floats, paths: Integers | slice) -> Floats:
        """[path]: what the loss on those `paths` gains if the values change by `upper` rather than by `lower`."""
        values, discount = self.values[:, paths], self.discount[:, paths]
        levels = np.hstack([(values + lower[:, paths]) / discount, (values + upper[:, paths]) / discount])
        below, above = np.hsplit(np.maximum(self.margining.at_risk(levels), 0.0), 2)
        weights = self.weights[:, paths] if self.weights.shape[1] > 1 else self.weights
        return weighted_sum(weights, (above - below) * discount[self.margining.marks])

    def slope_along(self, direction: Floats, longest_step: float) -> Floats:
        """[path]: the derivative, as the values move in a `direction` [mark, path].

        A minimum transfer makes the balance jump when a call tips over it, which no slope on a path shows. So there it
        is a central difference, over a step that moves neither the values nor their changes far beside their spread.
        """
        terms = self.margining.terms
        if terms is None or not terms.minimum_transfer:
            return weighted_sum(self._slopes, direction)
        moves = np.array([np.sqrt(np.einsum("mp,mp->", each, each)) for each in self._levels_and_calls(direction)])
        allowed = _SHARE_OF_SPREAD * self._spreads
        is_limit = (allowed > 0) & (allowed < longest_step * moves)
        step = float((allowed[is_limit] / moves[is_limit]).min(initial=longest_step))
        return self.change_between(-step * direction, step * direction, slice(None)) / (2 * step)

    def _levels_and_calls(self, values: Floats) -> tuple[Floats, Floats]:
        margined = values[self.margining.margin_marks]
        return margined, np.diff(margined, axis=0)

    @functools.cached_property
    def _spreads(self) -> Floats:
        return np.array(
            [np.sqrt(each.shape[1] * each.var(axis=1).sum()) for each in self._levels_and_calls(self.values)]
        )

    @functools.cached_property
    def _slopes(self) -> Floats:
        """[mark, path], by each value. One set serves every bump."""
        margining, slopes = self.margining, np.zeros_like(self.values)
        exposed = self.weights * self.discount[margining.marks] * (self.exposures > 0)
        slopes[margining.marks] = exposed
        if margining.terms is not None:
            posted = exposed * margining.balance_slopes(self.values / self.discount)
            for mark, row in zip(margining.margin_marks, posted, strict=True):  # several dates may share today's call
                slopes[mark] -= row
        return np.asarray(slopes / self.discount)
