"""Likely slips in a trade of several currencies."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.market.indices import conventions
from engine.products.currencies.holdings import Holdings
from engine.products.currencies.terms import Stream

_FAR_FROM_SPOT = 2.0  # a ratio
# In logs: a rate that is further than a usual move from the spot, and so many times nearer its inverse, is upside down.
_A_MOVE, _NEARER_INVERTED = 0.1, 2.0


def doubts(streams: Sequence[Stream], holdings: Holdings) -> Iterator[str]:
    market = holdings.market
    for stream in streams:
        of_index, paid_in = stream.index and conventions(stream.index).currency, market.code(stream.currency)
        if of_index and stream.currency is None and of_index != paid_in:
            yield (
                f"{stream.field} has no currency, so its {of_index} rate was paid in {paid_in}, as a quanto: send "
                f'"currency": "{of_index}", or "{paid_in}" if that is meant.'
            )
    for denomination, tranche in zip(holdings.denominations, holdings.tranches, strict=True):
        if (reset := denomination.reset) is None:
            continue
        spot = market.fx_spot(tranche.reset_currency) / market.fx_spot(tranche.currency)
        for name, rates in (("initial_rate", reset.agreed), ("current_fixing", reset.stated)):
            for rate in np.unique(rates[~np.isnan(rates) & tranche.is_live]):
                distance = abs(np.log(rate / spot))
                if (
                    distance > np.log(_FAR_FROM_SPOT)
                    or distance > _NEARER_INVERTED * abs(np.log(rate * spot)) + _A_MOVE
                ):
                    yield (
                        f"{reset.field}.{name} is {rate:g}, and the spot {spot:.6g}: check that it is in "
                        f"{tranche.currency} for one {tranche.reset_currency}."
                    )
        is_stated = ~np.isnan(reset.stated) & tranche.is_live
        if (
            reset.today
            and (
                is_stated & (reset.stated == tranche.converted) & (reset.fixed_at > reset.fixed_at[0] + SAME_TIME)
            ).any()
        ):
            yield (
                f"{reset.field}.current_fixing has no date, and was taken to be the FX rate of the period now running. "
                "To be sure of it, send the fixings in market.currencies."
            )
