"""What a user should know of a fit to swaptions before trusting a price."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.calibration.fit import Setting
from engine.calibration.swaptions.basket import Basket
from engine.market.indices import conventions
from engine.market.standard_terms import swap_terms
from engine.market.swaption_matrix import FIELD, SECOND_FIELD, SwaptionMatrix
from engine.models.hull_white import HullWhite

_POOR_FIT = 0.03  # of a quote, and so of that swaption's price: about the gap between a bid and an offer
_POOR_AT_WORST = 0.1  # of one quote in a whole matrix, whose corners two factors seldom reach
_NOTABLY_OUTSIDE = 1.25  # times the matrix's last term, or a share of its first
_BASIS_POINTS = 1e4


def doubts_of_fit(basket: Basket, quotes: Floats, values: Floats, is_still: Flags, factors: int) -> Iterator[str]:
    """Each array is [swaption]. One `is_still` if the piece up to its expiry gives as little as it can."""
    miss, first = _largest_miss(basket, quotes, values), int(is_still.argmax())
    if is_still.any() and factors > 1:
        yield (
            f"No volatilities match {FIELD}: the second factor and the earlier expiries already give the "
            f"{basket.names[first]} swaption more than its quote, so the closest fit was used. {miss} Check those "
            f"quotes, or send a lower {SECOND_FIELD}.volatility."
        )
    elif is_still.any():
        yield (
            f"No volatilities match {FIELD}: the short rate's variance would have to fall from the "
            f"{basket.names[first - 1]} swaption to the {basket.names[first]}, so the closest fit was used, with no "
            f"volatility there. {miss} Check those quotes, or send a higher mean reversion."
        )
    elif np.abs(values / quotes - 1).max() > _POOR_FIT:
        yield (
            f"The fit to {FIELD} is poor, since one volatility for each expiry cannot match several tenors. {miss} "
            f"Try another mean reversion, or list the swaptions that matter most in {FIELD}.swaptions."
        )


def doubts_of_second_factor(
    whole: Basket, quotes: Floats, values: Floats, limited: Sequence[str], is_crowded: bool
) -> Iterator[str]:
    """`limited` names the parameters that came to a limit of the search. For `is_crowded`, see `Solution`."""
    misses = np.abs(values / quotes - 1)
    if np.sqrt(np.mean(misses**2)) > _POOR_FIT or misses.max() > _POOR_AT_WORST:
        yield (
            f"The fit of {SECOND_FIELD} to the whole matrix is poor. {_largest_miss(whole, quotes, values)} Check "
            "that quote, or try another market.model.mean_reversion."
        )
    if is_crowded:
        yield (
            f"The fitted {SECOND_FIELD} leaves the first factor no room at some expiry, so it may leap as the quotes "
            "move, and vega by quote is unreliable: check the quotes, or send its volatility."
        )
    elif limited:
        yield (
            f"The fit took {SECOND_FIELD}.{limited[0]} to the limit of its search, so the quotes do not settle it: "
            "send a value for it, or try another market.model.mean_reversion."
        )


def doubts_of_order(model: HullWhite) -> Iterator[str]:
    if (second := model.second) and second.mean_reversion < model.mean_reversion and second.correlation < 0:
        yield (
            f"The volatilities were fitted for the faster of the two factors. Against a negative correlation two sets "
            f"of them can match {FIELD}, and the higher was taken: send the faster factor as {SECOND_FIELD}."
        )


def _largest_miss(basket: Basket, quotes: Floats, values: Floats) -> str:
    worst = int(np.abs(values / quotes - 1).argmax())
    return (
        f"The largest miss is the {basket.names[worst]} swaption's, at {_BASIS_POINTS * values[worst]:.1f} basis "
        f"points for a quote of {_BASIS_POINTS * quotes[worst]:.1f}."
    )


def doubts_of_reach(basket: Basket, matrix: SwaptionMatrix) -> Iterator[str]:
    """Most Bermudans end on a short swap and pass through a short expiry, so those count only where most are short."""
    is_long, is_short = np.zeros((2, len(basket.expiries)), dtype=np.bool_)
    for terms, quoted in ((basket.expiries, matrix.expiries), (basket.tenors, matrix.tenors)):
        is_long |= terms > quoted[-1] * _NOTABLY_OUTSIDE
        is_short |= terms < quoted[0] / _NOTABLY_OUTSIDE
    is_outside = is_long | (is_short & (2 * is_short.sum() > len(is_short)))
    if is_outside.any():
        count = int(is_outside.sum())
        others = f", and {count - 1} more," if count > 1 else ""
        yield (
            f"The {basket.names[is_outside.argmax()]} swaption{others} that the model was fitted to lay outside "
            f"{FIELD}, and took the nearest quotes: send a matrix that covers the trade."
        )


def doubts_of_cover(basket: Basket, horizon: float) -> Iterator[str]:
    """For swaptions that were not chosen for the trades, whose last flow is at `horizon` years."""
    reach = float((basket.expiries + basket.tenors).max())
    if reach * _NOTABLY_OUTSIDE < horizon < math.inf:
        yield (
            f"The swaptions that the model was fitted to end within {reach:.3g} years, and there are flows up to "
            f"{horizon:.3g}. Later rates take their volatility from the mean reversion and the last expiry: add "
            f"longer swaptions to {FIELD}."
        )


def doubts_of_terms(stated: str | None, with_curves: Iterable[str], setting: Setting) -> Iterator[str]:
    """Of the swaps that the quotes were taken to be on: a normal volatility depends on their fixed leg.

    `stated` is the matrix's own index. With no trades, the indices `with_curves` in the market stand for theirs.
    """
    traded = sorted(setting.axis.indices or with_curves)
    if stated:
        currencies = sorted({conventions(name).currency for name in (*traded, setting.index) if name})
        if currencies and conventions(stated).currency not in currencies:
            yield f"{FIELD}.index is {stated}, but the rates are in {currencies[0]}: check that this is meant."
        return
    if setting.product is not None or setting.axis.valuation_date is None:
        return
    remedy = f"Other terms change what a quote means by 1% to 2%: send the quotes' index as {FIELD}.index."
    if setting.index is None:
        yield f"{FIELD} was taken to be quoted on swaps with a yearly ACT/365F leg, as no index is known. {remedy}"
    elif other := next((name for name in traded if _fixed_leg(name) != _fixed_leg(setting.index)), None):
        yield (
            f"{FIELD} was taken to be quoted on {setting.index} swaps, as the curve is, and those on {other} have "
            f"another fixed leg. {remedy}"
        )


def _fixed_leg(index: str) -> tuple[str, str]:
    terms = swap_terms(index)
    return terms.fixed_every, terms.fixed_day_count
