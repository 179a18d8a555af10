"""The collateral that is held at each exposure date, on each path.

Margin is called once for each date, a margin period before it, and the balance starts at 0. Shares among trades follow
Pykhtin and Rosen, "Pricing counterparty risk at the trade level and CVA allocations" (2010).
"""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.counterparty.netting_set import Collateral


@dataclass(frozen=True)
class Margining:
    """`marks` and `margin_marks` give, per exposure date, its own mark and the one that its margin is called at.

    `values` are always the set's, [mark, path], and not discounted.
    """

    marks: Integers
    margin_marks: Integers
    terms: Collateral | None

    def at_risk(self, values: Floats) -> Floats:
        """[date, path]: the set's value less the collateral held."""
        if self.terms is None:
            return values[self.marks]
        margined = values[self.margin_marks]
        if self.terms.minimum_transfer:
            variation = values[self.marks] - self._balances(self.terms, margined)[0]
        else:  # in this order a value far above the threshold leaves the threshold exactly
            variation = (values[self.marks] - margined) + _unsecured(self.terms, margined)
        return np.asarray(variation - self.terms.independent_amount)

    def at_risk_today(self, price: float) -> float:
        today = np.zeros(1, dtype=np.int64)
        return float(Margining(today, today, self.terms).at_risk(np.array([[price]]))[0, 0])

    @staticmethod
    def _balances(terms: Collateral, margined: Floats) -> tuple[Floats, Integers]:
        """Both [date, path]: the variation margin held, and the date whose call last changed it."""
        balances = margined - _unsecured(terms, margined)
        called_at = np.repeat(np.arange(len(margined))[:, np.newaxis], margined.shape[1], axis=1)
        for date in range(len(margined) if terms.minimum_transfer else 0):
            held = balances[date - 1] if date else 0.0
            is_too_small = np.abs(balances[date] - held) < terms.minimum_transfer
            np.copyto(balances[date], held, where=is_too_small)
            np.copyto(called_at[date], called_at[max(date - 1, 0)], where=is_too_small)
        return balances, called_at

    def balance_slopes(self, values: Floats) -> Floats:
        """[date, path]: how far the balance moves with an error in the value that has lasted since it was set.

        An error also tips some calls over the minimum transfer. That jump is spread over the calls that are within
        half the minimum of it, and without it the slope's mean could be less than half the true one.
        """
        if self.terms is None:
            return np.zeros_like(values[self.marks])
        margined, minimum = values[self.margin_marks], self.terms.minimum_transfer
        slopes = ((margined >= self.terms.threshold) | (margined <= -self.terms.our_threshold)).astype(np.float64)
        if minimum:
            calls = margined - _unsecured(self.terms, margined)
            calls[1:] -= self._balances(self.terms, margined)[0][:-1]
            size = np.abs(calls) / minimum
            passed_on = np.where(size < 0.5, 0.0, np.where(size < 1.5, size + 0.5, 1.0))
            for date in range(len(slopes)):
                earlier = slopes[date - 1] if date else 0.0
                slopes[date] = earlier + passed_on[date] * (slopes[date] - earlier)
        return slopes

    def shares(self, values: Floats, weights: Floats) -> Floats:
        """[mark, path]: what each value is multiplied by, so that the products add up to `weights` times the exposure.

        `weights` is [date, path]. A trade takes its part of the balance as it stood in the set at the call, and its
        part of the independent amount as it stands in what is left.
        """
        at_risk, shares = self.at_risk(values), np.zeros_like(values)
        weights = np.where(at_risk > 0, weights, 0.0)
        if self.terms is None:
            shares[self.marks] = weights
            return shares
        weights *= _ratio(at_risk, at_risk + self.terms.independent_amount)
        shares[self.marks] = weights
        balances, called_at = self._balances(self.terms, values[self.margin_marks])
        paths = np.arange(values.shape[1])
        for balance, marks, weight in zip(balances, self.margin_marks[called_at], weights, strict=True):
            shares[marks, paths] -= weight * _ratio(balance, values[marks, paths])
        return shares


def _unsecured(terms: Collateral, values: Floats) -> Floats:
    return values.clip(-terms.our_threshold, terms.threshold)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below != 0))
