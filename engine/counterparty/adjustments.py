"""The weights that turn discounted exposures into CVA, DVA and funding, and Basel's effective exposures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.base.estimates import Estimate
from engine.counterparty.netting_set import Credit, Funding
from engine.market.curves import Curve

_BASEL_HORIZON = 1.0  # years
_LATEST_FIRST_TIME = 1.03  # years: a year on, with room for a leap day and a roll


@dataclass(frozen=True)
class Adjustments:
    """By today's curves. A party that was not given never defaults.

    A method's `survival` is [date, path]: the counterparty's on the path over today's, or None where that is 1. Its
    weights are [date, path], or [date, 1] where they are the same on all paths.
    """

    claims: Floats  # [1 + date]: (1 - recovery) * the counterparty's survival, from today on
    own_losses: Floats  # [date]
    funded_years: Floats  # [date]: the interval that ends there, times both sides' survival to its start
    funding: Funding

    @classmethod
    def of(cls, times: Floats, parties: Mapping[str, Credit], funding: Funding | None) -> Self:
        ends, riskless = np.append(0.0, times), Credit(0.0)
        theirs, ours = parties.get("counterparty", riskless), parties.get("own", riskless)
        their_survival, our_survival = (Curve.of(party.hazard_rate).discount(ends) for party in (theirs, ours))
        return cls(
            claims=(1 - theirs.recovery) * their_survival,
            own_losses=ours.loss_weights(times, "own"),
            funded_years=np.diff(ends) * (their_survival * our_survival)[:-1],
            funding=funding or Funding(),
        )

    def losses(self, survival: Floats | None) -> Floats:
        """(1 - recovery) * the chance that the counterparty defaults in the interval that ends at each date."""
        claims = self.claims[:, np.newaxis]
        return -np.diff(claims if survival is None else claims * _from_today(survival), axis=0)

    def funded(self, survival: Floats | None) -> Floats:
        years = self.funded_years[:, np.newaxis]
        return years if survival is None else years * _from_today(survival)[:-1]


def _from_today(survival: Floats) -> Floats:
    return np.vstack([np.ones_like(survival[:1]), survival])


def weighted_sum(weights: Floats, amounts: Floats) -> Floats:
    """[path], over the dates. einsum, not BLAS: its threads would compete with the workers, and its order varies."""
    if weights.shape[1] == 1:
        return np.asarray(np.einsum("d,dp->p", weights[:, 0], amounts))
    return np.asarray(np.einsum("dp,dp->p", weights, amounts))


def effective_exposures(
    times: Floats, expected: Floats, errors: Floats, today: Estimate, end: float
) -> tuple[Floats, Estimate | None]:
    """Basel's effective expected exposure at each time, and its mean over the first year or to the set's `end`.

    `expected` and its `errors` are not discounted, and `today` is the current exposure. See the Basel Framework,
    CRE53.12 and 53.13. The error is that of dates which move as one, and so is at least the true one. With no
    time in the first year there is no mean.
    """
    levels, errors = np.append(today.value, expected), np.append(today.standard_error, errors)
    highest = np.maximum.accumulate(levels)
    peaks = np.maximum.accumulate(np.where(levels == highest, np.arange(len(levels)), 0))[1:]
    spans = np.diff(np.append(0.0, times).clip(max=min(_BASEL_HORIZON, end)))
    if not ((times > 0) & (times <= _LATEST_FIRST_TIME)).any():
        return highest[1:], None
    if not spans.any():
        return highest[1:], today
    return highest[1:], Estimate(*(float(np.average(each[peaks], weights=spans)) for each in (levels, errors)))
