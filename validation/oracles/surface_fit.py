"""Vega by a surface's expiry: finite differences, on the markets that a small move of one expiry's quotes gives."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine import Heston, LocalVolatility, Option
from validation.oracles.heston import quantlib_surface
from validation.oracles.products import by_finite_differences
from validation.oracles.reference import Answers, Floats, Oracle, Output

_QUOTE_BUMP, _PARAMETER_STEP = 2e-4, 1e-3
_NAMES = ("v0", "kappa", "theta", "xi", "rho")


def _with_vegas(trade: Option, model: object, moved: Callable[[int, float], object]) -> Oracle:
    """`moved` gives the model with the quotes of one expiry raised."""

    def oracle(resolution: float) -> Answers:
        others = by_finite_differences(trade, model)(resolution)

        def answer(output: Output) -> float | Floats:
            if output.field != "vega_by_quote":
                return others(output)
            markets = (moved(output.index, side * _QUOTE_BUMP) for side in (1, -1))
            up, down = (by_finite_differences(trade, each)(resolution)(Output("price")) for each in markets)
            return (up - down) / (2 * _QUOTE_BUMP)

        return answer

    return oracle


def on_surface(trade: Option, model: LocalVolatility) -> Oracle:
    (asset,) = model.assets

    def moved(row: int, bump: float) -> LocalVolatility:
        values = np.array(asset.volatility.values)
        values[row] += bump
        return replace(model, assets=[replace(asset, volatility=replace(asset.volatility, values=values.tolist()))])

    return _with_vegas(trade, model, moved)


def on_fitted_heston(trade: Option, truth: Heston, expiries: Sequence[int]) -> Oracle:
    """For `truth`'s own `quantlib_surface`. That fit is exact, so its derivative is the Jacobian's pseudo-inverse."""
    parameters, market = np.array(truth.given), (expiries, truth.assets[0].spot, truth.rate)
    strikes, columns = quantlib_surface(parameters, *market).strikes, []
    for step in np.diag(_PARAMETER_STEP * parameters):
        up, down = (quantlib_surface(parameters + side * step, *market, strikes=strikes).values for side in (1, -1))
        columns.append(np.subtract(up, down).ravel() / (2 * step.sum()))
    by_expiry = np.linalg.pinv(np.column_stack(columns)).reshape(len(_NAMES), len(expiries), -1).sum(axis=2)

    def moved(row: int, bump: float) -> Heston:
        return replace(truth, **dict(zip(_NAMES, (parameters + bump * by_expiry[:, row]).tolist(), strict=True)))

    return _with_vegas(trade, truth, moved)
