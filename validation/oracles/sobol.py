"""Europeans on more assets than a grid can hold, by quasi-random paths."""

import math

import numpy as np

import engine
from validation.oracles.brownian import batched, increments, path_count
from validation.oracles.diffusions import Lognormal
from validation.oracles.options import level_of, payoff_of
from validation.oracles.reference import Answers, Floats, Oracle, Shift, by_bumping

_SPOT_BUMP = 0.2  # in deviations. Smaller ones leave gamma to the few paths that cross the kink.


def by_sobol_points(option: engine.Option, model: engine.BlackScholes) -> Oracle:
    """Without discrete dividends, so that one step reaches maturity."""
    still, end, assets = Lognormal(model), option.maturity, range(len(model.assets))

    def oracle(resolution: float) -> Answers:
        paths = path_count(resolution, per_batch=4096)
        normals = next(increments(np.array([0, end]), [end], np.eye(len(assets)), paths))

        def price(shift: Shift) -> Floats:
            market, start = Lognormal(model, shift), shift.of("time")
            times = np.unique([start, end, *(time for time in market.breaks() if start < time < end)])
            deviations = np.sqrt(np.diff([market.variance(index, times) for index in assets]))
            covariance = market.correlations * (deviations @ deviations.T)
            drift = np.diff([market.carry(index, times) for index in assets]).sum(axis=1) - covariance.diagonal() / 2
            spots = (market.spots * np.exp(drift))[:, np.newaxis] * np.exp(np.linalg.cholesky(covariance) @ normals)
            discount = math.exp(market.interest(start) - market.interest(end))
            return discount * batched(payoff_of(option, level_of(option, spots))).mean(axis=1)

        bumps = [_SPOT_BUMP * math.sqrt(still.variance(index, end) / resolution) for index in assets]
        return by_bumping(price, still.spots, bumps)

    return oracle
