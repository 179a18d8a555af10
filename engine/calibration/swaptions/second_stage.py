"""The first part of a fit under two factors: whatever of the second is left out, from every quote."""

import math
from dataclasses import asdict

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError, require
from engine.calibration.fit import Fit
from engine.calibration.shelf import kept
from engine.calibration.swaptions.basket import Basket
from engine.calibration.swaptions.doubts import doubts_of_second_factor
from engine.calibration.swaptions.formula import QuotedSwaps, Swaptions
from engine.calibration.swaptions.second_factor import TRIALS, TRIALS_PER_REFIT, Matrix, solve_matrix
from engine.market.swaption_matrix import FIELD, SECOND_FIELD, SwaptionMatrix
from engine.models.hull_white import HullWhite, Second
from engine.results import FittedPart, FittedQuote

_TRIAL_SECONDS, _BOND_SECONDS, _SWAP_SECONDS = 2e-4, 1.5e-8, 5e-5  # for the cost model
_FULL_IN_TRIALS = 400  # the rounds of the full formula


def fit_second_factor(model: HullWhite, matrix: SwaptionMatrix, whole: Basket, swaps: QuotedSwaps) -> Fit:
    """`whole` is every quote's swaption."""
    assert model.second_factor is not None
    given = Second(*(math.nan if value is None else value for value in asdict(model.second_factor).values()))
    spare, wanted = len(matrix.quotes) - len(matrix.expiries), int(np.isnan(given).sum())
    require(
        spare >= wanted and len(matrix.tenors) > 1,
        SECOND_FIELD,
        f"It is fitted to how {FIELD} varies with tenor, which takes {wanted} quotes beyond one for each expiry: send "
        "more tenors, or its parameters.",
    )

    def on_curves(moved: HullWhite, quotes: Floats) -> Matrix:
        swaptions = Swaptions(moved.with_second_factor(None), whole.expiries, whole.tenors, swaps)
        return Matrix(swaptions, whole.expiries, moved.mean_reversion, given, float(quotes.mean()))

    problem = on_curves(model, matrix.quotes)
    solution = kept(solve_matrix, problem, matrix.quotes)
    if solution is None:
        matrix.refuse_slipped_digit(np.ones(len(matrix.quotes), dtype=np.bool_))
        raise InputError(FIELD, "No volatilities reach these quotes: check that they are normal ones, as decimals.")

    def refit(moved: HullWhite, shifts: Floats) -> HullWhite:
        quotes = matrix.quotes + shifts
        return moved.with_second_factor(solution.moved(on_curves(moved, quotes), quotes))

    second = problem.second(solution.point)
    reported = map(FittedQuote, whole.names, matrix.quotes.tolist(), solution.values.tolist())
    trial_seconds = _TRIAL_SECONDS + _BOND_SECONDS * problem.swaptions.bonds
    return Fit(
        model=model.with_second_factor(second),
        report=FittedPart(SECOND_FIELD, second._asdict(), tuple(reported)),
        refit=refit,
        warnings=list(
            doubts_of_second_factor(
                whole, matrix.quotes, solution.values, solution.limited(problem), solution.is_crowded
            )
        ),
        seconds=(TRIALS + _FULL_IN_TRIALS) * trial_seconds + _SWAP_SECONDS * len(matrix.quotes),
        refit_seconds=(TRIALS_PER_REFIT + 2) * trial_seconds,
    )
