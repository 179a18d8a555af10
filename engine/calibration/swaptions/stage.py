"""The stage of calibration that puts piecewise volatilities in place of a matrix of swaption quotes."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import InputError
from engine.calibration.fit import Bucket, Fit, Setting
from engine.calibration.shelf import kept
from engine.calibration.swaptions import basket as baskets
from engine.calibration.swaptions.basket import Basket
from engine.calibration.swaptions.doubts import (
    doubts_of_cover,
    doubts_of_fit,
    doubts_of_order,
    doubts_of_reach,
    doubts_of_terms,
)
from engine.calibration.swaptions.formula import QuotedSwaps, Swaptions
from engine.calibration.swaptions.pieces import ROUNDS_PER_REFIT, PieceFit, Solved
from engine.calibration.swaptions.second_stage import fit_second_factor
from engine.calibration.swaptions.terms import index_of, own_swaps, plain_swaps, standard_swaps
from engine.interfaces.model import Model
from engine.market.indices import Index
from engine.market.swaption_matrix import FIELD, SwaptionMatrix, SwaptionVolatilities
from engine.models.hull_white import HIGHEST_VOLATILITY, HullWhite, PiecewiseVolatility
from engine.products.rates.position import Position
from engine.products.rates.product import RatesProduct
from engine.results import FittedPart, FittedQuote

_QUOTE_BUMP = 0.0001  # a larger one is less noisy, but more often meets a variance that would have to fall
_LEAST_WEIGHT = 1e-6  # of a quote in a swaption; less is rounding, and gets no vega
_STEP_SECONDS, _BOND_SECONDS, _SWAP_SECONDS, _STEPS = 1.5e-4, 1e-7, 5e-5, 8  # for the cost model

_UNKNOWN_PRODUCT = (
    "The volatilities were fitted to swaptions from each of the trade's dates to its last. If it depends on other "
    f"rates, list their swaptions in {FIELD}.swaptions."
)
_RIGHTS_ON_SWAP_RATES = (
    "The volatilities were fitted to the co-terminal swaptions of the trade's rights, and not to those on its swap "
    f"rates. To fit those too, list both in {FIELD}.swaptions."
)


def fit_swaptions(model: Model, setting: Setting) -> Iterator[Fit]:
    if not (isinstance(model, HullWhite) and isinstance(model.volatility, SwaptionVolatilities)):
        return
    matrix = SwaptionMatrix(model.volatility, setting.axis)
    model = model.with_volatility(PiecewiseVolatility.of(float(matrix.quotes.mean())))
    # Which flows a trade has does not depend on the factors, and the second may not be known yet.
    plain = model.with_second_factor(None)
    position = setting.product.position(plain) if isinstance(setting.product, RatesProduct) else None
    basket, notes = _chosen(matrix, plain, position, setting)
    weights, of_second = matrix.weights(basket.expiries, basket.tenors), None
    is_read = weights.max(axis=0) > _LEAST_WEIGHT
    if model.second_factor is not None and model.second_factor.left_out:
        whole = baskets.whole(matrix)
        of_second = fit_second_factor(model, matrix, whole, _swaps(whole, matrix, position, setting))
        # Both fits read the same quotes, so the later one refits both.
        yield replace(of_second, refit=lambda moved, _: moved, refit_seconds=0.0)
        model, is_read = cast(HullWhite, of_second.model), np.ones(len(is_read), dtype=np.bool_)

    swaps, quotes = _swaps(basket, matrix, position, setting), weights @ matrix.quotes
    swaptions, solved = kept(_solved, _without_fixings(model), basket.expiries, basket.tenors, swaps, quotes)
    if solved is None or solved.volatilities.max() > HIGHEST_VOLATILITY:
        matrix.refuse_slipped_digit(is_read)
        raise InputError(
            FIELD,
            f"At a mean reversion of {model.mean_reversion:g}, no short-rate volatility up to {HIGHEST_VOLATILITY:g} "
            f"gives quotes as high as {quotes.max():.4g}: check that they are normal volatilities, as decimals, or "
            "send a lower mean reversion.",
        )
    times, volatilities = np.unique(basket.expiries).tolist(), solved.volatilities.tolist()
    fitted = model.with_volatility(PiecewiseVolatility(times, volatilities))

    def refit(moved: HullWhite, shifts: Floats) -> HullWhite:
        on_curves = swaptions if moved is fitted else Swaptions(moved, basket.expiries, basket.tenors, swaps)
        moved = of_second.refit(moved, shifts) if of_second else moved
        near = PieceFit(moved, on_curves, basket.expiries).near(solved, quotes + weights @ shifts)
        return moved.with_volatility(PiecewiseVolatility(times, near.tolist()))

    warnings = list(matrix.doubts())
    if basket.is_sensitive:
        warnings += [*notes, *doubts_of_reach(basket, matrix), *doubts_of_order(model)]
        warnings += doubts_of_fit(basket, quotes, solved.values, solved.is_still, model.factors)
    with_curves = [name for name, index in (model.indices or {}).items() if index.rate is not None]
    reported = map(FittedQuote, basket.names, quotes.tolist(), solved.values.tolist())
    step_seconds = _STEP_SECONDS + _BOND_SECONDS * swaptions.bonds
    refit_steps = 2 if model.factors == 1 else 2 + ROUNDS_PER_REFIT
    yield Fit(
        model=fitted,
        report=FittedPart(FIELD, {"times": times, "values": volatilities}, tuple(reported)),
        refit=refit,
        buckets=_buckets(matrix, is_read),
        warnings=warnings,
        seconds=_STEPS * model.factors * step_seconds + _SWAP_SECONDS * len(quotes),
        refit_seconds=refit_steps * step_seconds + (of_second.refit_seconds if of_second else 0.0),
        find_warnings=functools.partial(doubts_of_terms, matrix.given.index, with_curves, setting),
    )


def _solved(
    model: HullWhite, expiries: Floats, tenors: Floats, swaps: QuotedSwaps, quotes: Floats
) -> tuple[Swaptions, Solved | None]:
    swaptions = Swaptions(model, expiries, tenors, swaps)
    return swaptions, PieceFit(model, swaptions, expiries).solve(quotes)


def _without_fixings(model: HullWhite) -> HullWhite:
    """No swaption reads them, and a long history would take longer to look up than the fit takes to solve."""
    if not model.indices:
        return model
    return replace(model, indices={name: Index(index.rate) for name, index in model.indices.items()})


def _chosen(
    matrix: SwaptionMatrix, model: HullWhite, position: Position | None, setting: Setting
) -> tuple[Basket, list[str]]:
    """The swaptions to fit, and any warning about the choice."""
    product = setting.product
    # A product that this model cannot price is refused later, in the usual words.
    if matrix.stated or product is None or not isinstance(model, product.market_type):
        basket = baskets.stated(matrix)
        return basket, list(doubts_of_cover(basket, setting.horizon))
    if position is None:
        return baskets.of_any_product(product, model, setting.axis), [_UNKNOWN_PRODUCT]
    has_both = position.rights is not None and any(leg.swaps for leg in position.flows.floating)
    return baskets.of_position(position, setting.axis), [_RIGHTS_ON_SWAP_RATES] * has_both


def _swaps(basket: Basket, matrix: SwaptionMatrix, position: Position | None, setting: Setting) -> QuotedSwaps:
    if index := matrix.given.index or (position and index_of(position)) or setting.index:
        return kept(standard_swaps, basket, index, setting.axis.valuation_date)
    return plain_swaps(basket) if position is None else own_swaps(basket, position, setting.axis)


def _buckets(matrix: SwaptionMatrix, is_read: Flags) -> list[Bucket]:
    """One for each quote that the fit reads; the price does not depend on any other."""
    numbers = np.arange(len(matrix.quotes))
    return [
        Bucket(matrix.name(quote), 1.0 * (numbers == quote), _QUOTE_BUMP, room=matrix.quotes[quote] / 2)
        for quote in np.flatnonzero(is_read).tolist()
    ]
