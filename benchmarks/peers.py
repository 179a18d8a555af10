"""Other ways to price the same trades. Each returns a price and its standard error."""

import numpy as np
import QuantLib as ql

from validation.oracles.black_scholes import quantlib_american


def quantlib_put(paths: int, *, antithetic: bool = False, calibration: int = 2048) -> tuple[float, float]:
    """2,048 calibration paths is QuantLib's default. An antithetic pair is one of its samples, and two paths."""
    option, process = quantlib_american(-1, 36, 40, 0.06, 0, 0.2, 365)
    samples = paths // (1 + antithetic)
    settings = {"antitheticVariate": antithetic, "requiredSamples": samples, "nCalibrationSamples": calibration}
    option.setPricingEngine(ql.MCAmericanEngine(process, "pseudorandom", timeSteps=50, seed=1, **settings))
    return option.NPV(), option.errorEstimate()


def quantlib_basket(paths: int, assets: int, correlation: float) -> tuple[float, float]:
    """The put, on the mean of several such assets."""
    option, process = quantlib_american(-1, 36, 40, 0.06, 0, 0.2, 365)
    matrix = np.full((assets, assets), correlation) + (1 - correlation) * np.eye(assets)
    processes = ql.StochasticProcessArray([process] * assets, ql.Matrix(matrix.tolist()))
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 40), assets)
    basket = ql.BasketOption(payoff, option.exercise())
    basket.setPricingEngine(
        ql.MCAmericanBasketEngine(processes, "pseudorandom", timeSteps=50, requiredSamples=paths, seed=1)
    )
    return basket.NPV(), basket.errorEstimate()


def numpy_put(paths: int) -> tuple[float, float]:
    """Longstaff and Schwartz on stored paths, vectorised: a quadratic, fitted in the money."""
    step = 1 / 50
    growth = (0.06 - 0.2**2 / 2) * step + 0.2 * step**0.5 * np.random.default_rng(1).standard_normal((50, paths))
    levels = 0.9 * np.exp(growth.cumsum(axis=0))
    cash = np.maximum(1 - levels[-1], 0) * np.exp(-0.06 * step)
    for level in levels[-2::-1]:
        inside = np.flatnonzero(level < 1)
        spot = level[inside]
        basis = np.stack([np.ones_like(spot), spot, spot * spot])
        stops = 1 - spot > np.linalg.solve(basis @ basis.T, basis @ cash[inside]) @ basis
        cash[inside[stops]] = 1 - spot[stops]
        cash *= np.exp(-0.06 * step)
    return 40 * cash.mean(), 40 * cash.std() / paths**0.5
