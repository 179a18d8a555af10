"""What waiting for the next exercise date is sure to be worth: a convex payoff at the forwards, discounted (Jensen)."""

from typing import NamedTuple, Self

import numpy as np

from engine.base.arrays import Flags, Floats, Integers
from engine.market.equity import EquityMarket, Transition


class Waiting(NamedTuple):
    """From each time until the next exercise date."""

    following: Integers  # [time]: that date's position; from the last one on, the last one's
    discount: Floats  # [time]: 0 where there is no such date, or the forwards to it are not known
    growths: Floats  # [time, asset]: each forward to it, over its spot
    law: Transition  # until the last time
    knows_forwards: bool  # between dividends

    @classmethod
    def of(cls, market: EquityMarket, times: Floats, may_exercise: Flags) -> Self:
        dates, every = np.flatnonzero(may_exercise), np.arange(len(times))
        following = dates[dates.searchsorted(every, side="right").clip(max=len(dates) - 1)]
        law, discount = market.transition(times, float(times[-1])), market.discount(times)
        knows_forwards = market.has_exact_forwards(0.0) and bool((law.slope == 1).all())
        paid = market.dividend_counts(times)
        has_floor = knows_forwards & (paid == paid[following]) & (every < following)
        growths = np.exp(law.intercept - law.intercept[following])
        return cls(following, np.where(has_floor, discount[following] / discount, 0.0), growths, law, knows_forwards)
