"""G2++ as Brigo and Mercurio write it, with constant volatilities: it shares no formula with the engine."""

import numpy as np

from engine import Estimate, HullWhite, SecondFactor
from tests.engine.rates_oracles import CURVE, PROJECTION

SECOND = SecondFactor(0.5, 0.012, -0.7)
TWO_FACTORS = HullWhite(CURVE, 0.03, 0.01, PROJECTION, second_factor=SECOND)


class Plane:
    """A grid of the two states at `time`, which have a mean of 0 and no drift but their reversion.

    `prices` are today's of 1 paid at each point, and `chances` each point's under the risk-neutral measure.
    """

    def __init__(self, model, time, points=161):
        self.model, self.time, second = model, time, model.second_factor or SecondFactor(1.0, 1e-9, 0.0)
        self._speeds = speeds = np.array([model.mean_reversion, second.mean_reversion])
        sizes = np.array([model.volatility, second.volatility])
        self._shocks = np.outer(sizes, sizes) * [[1, second.correlation], [second.correlation, 1]]
        both = _lasting(np.add.outer(speeds, speeds), time)
        line = np.linspace(-6.5, 6.5, points)
        # The grid is turned so that no kink runs along it.
        normals = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2) @ [
            [0.9553365, 0.2955202],
            [-0.2955202, 0.9553365],
        ]
        self._states = normals @ np.linalg.cholesky(self._shocks * both).T
        self.chances = np.exp(-(normals**2).sum(axis=1) / 2)
        self.chances /= self.chances.sum()
        with_integral = (self._shocks * (_lasting(speeds, time)[:, np.newaxis] - both) / speeds).sum(axis=1)
        tilted = self.chances * np.exp(-self._states @ np.linalg.solve(self._shocks * both, with_integral))
        self.prices = model.discount([time])[0] * tilted / tilted.sum()

    def _integral_variance(self, length):
        speeds, own = self._speeds, _lasting(self._speeds, length)
        parts = length - np.add.outer(own, own) + _lasting(np.add.outer(speeds, speeds), length)
        return (self._shocks * parts / np.outer(speeds, speeds)).sum()

    def bond(self, maturity):
        left, variance = maturity - self.time, self._integral_variance
        convexity = (variance(left) - variance(maturity) + variance(self.time)) / 2
        start, end = self.model.discount([self.time, maturity])
        return end / start * np.exp(convexity - self._states @ _lasting(self._speeds, left))

    def floating(self, start, end, length=0.5):
        edges = np.arange(start, end + length / 2, length)
        gap = self.model.projection(edges) / self.model.discount(edges)
        return sum(self.bond(a) * gap[k] / gap[k + 1] - self.bond(a + length) for k, a in enumerate(edges[:-1]))

    def annuity(self, start, end):
        return sum(self.bond(time) for time in np.arange(start + 1, end + 0.5))

    def payer(self, rate, start, end):
        return self.floating(start, end) - rate * self.annuity(start, end)

    def swap_rate(self, years):
        return self.floating(self.time, self.time + years) / self.annuity(self.time, self.time + years)

    def ahead(self, later, payoff, points=9):
        """At each point, the value of `payoff(plane)` at `later`, by Gauss and Hermite's rule."""
        wait, speeds = later - self.time, self._speeds
        both = _lasting(np.add.outer(speeds, speeds), wait)
        drift = -(self._shocks * (_lasting(speeds, wait)[:, np.newaxis] - both) / speeds).sum(axis=1)
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        moves = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) @ np.linalg.cholesky(self._shocks * both).T
        then = Plane(self.model, later, 2)
        then._states = (self._states * np.exp(-speeds * wait) + drift)[:, np.newaxis] + moves
        return self.bond(later) * (payoff(then) @ np.outer(weights, weights).ravel()) / (2 * np.pi)


def owed(profile):
    return list(map(Estimate, profile.expected_exposure, profile.expected_exposure_error))


def owing(profile):
    return list(map(Estimate, profile.expected_negative_exposure, profile.expected_negative_exposure_error))


def _lasting(speeds, length):
    return -np.expm1(-speeds * length) / speeds
