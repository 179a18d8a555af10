"""Heston's parameters from implied volatilities, by least squares, and their derivatives by the quotes.

The unknowns are the logs of v0, kappa, theta and xi, and rho itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.base.cancellation import stop_if_cancelled
from engine.market.quotes import implied_deviation, time_value, vega
from engine.models.heston import HIGHEST_KAPPA, HIGHEST_VARIANCE, HIGHEST_XI
from engine.models.heston_european import characteristic, fourier_rule

_LOWEST = np.array([1e-6, 0.01, 1e-6, 0.005, -0.999])
_HIGHEST = np.array([HIGHEST_VARIANCE, HIGHEST_KAPPA, HIGHEST_VARIANCE, HIGHEST_XI, 0.999])
# A quote counts in full up to the first number of standard deviations from the money, and not at all from the second:
# out there it is worth under a millionth of the forward, and is most often an extrapolation.
_FULL_WEIGHT, _NO_WEIGHT = 3.25, 4.25
# The miss that a factor of e away from the first guess weighs as. It settles only what the quotes leave open, so that
# the parameters do not wander from day to day.
_PRIOR = 5e-5
_STARTS = ((1.5, 2.0, -0.3), (6.0, 6.0, -0.7), (0.5, 1.5, 0.3))  # kappa, xi over the volatility, and rho
_GOOD_ENOUGH = 0.002  # a root mean square miss, as a share of the quotes, that no other start could usefully beat
_MOST_EVALUATIONS = 150
_FIRST_STEP, _SECOND_STEP = 1e-5, 1e-3  # for differences, of the prices and then of their slopes
_AT_A_LIMIT = 1e-4
_LEAST_PRICE, _WIDEST_MISS = 1e-13, 4.0  # the first is the quadrature's noise; the second a ratio to the quote


@dataclass(frozen=True)
class Options:
    """Europeans in order of expiry, each on a forward of 1. `times` and `variances`, at the money, are per expiry.

    Cash dividends that are paid after some variance has accrued act as a rise in the strike, not as a fall in the spot:
    `raised` is added to both strike and forward.
    """

    times: Floats
    variances: Floats
    expiry: Integers
    log_moneyness: Floats
    raised: Floats
    quotes: Floats


class HestonFit(NamedTuple):
    """v0, kappa, theta, xi and rho; the model's volatility for each quote; and the `sensitivity` [parameter, quote]."""

    parameters: Floats
    volatilities: Floats
    sensitivity: Floats
    evaluations: int


def weights(log_moneyness: Floats, deviations: Floats) -> Floats:
    """Smooth in the quotes, so that the fit is."""
    inside = np.clip((_NO_WEIGHT - np.abs(log_moneyness) / deviations) / (_NO_WEIGHT - _FULL_WEIGHT), 0.0, 1.0)
    return np.asarray(inside**2 * (3 - 2 * inside))


class Pricer:
    """Lewis's integral less Black's, on frequencies that stay fixed, so that a price is one sum of products."""

    def __init__(self, options: Options) -> None:
        self._options, self._root_times = options, np.sqrt(options.times[options.expiry])
        self.evaluations = 0
        scales, growth = np.sqrt(options.variances), 1 + options.raised
        points = np.log((np.exp(options.log_moneyness) + options.raised) / growth)
        self._black = growth * time_value(points, scales[options.expiry])
        self._rules = []
        for expiry, scale in enumerate(scales):
            stop_if_cancelled()
            here = options.expiry == expiry
            frequencies, rule = fourier_rule(-points[here] / scale)
            self._rules.append(rule * (scale * growth[here] * np.exp(points[here] / 2))[:, np.newaxis])
        self._frequencies = frequencies / scales[:, np.newaxis]
        self._squared = frequencies**2 + options.variances[:, np.newaxis] / 4
        self._quoted = options.quotes * self._root_times
        least, self._most = (time_value(options.log_moneyness, self._quoted * _WIDEST_MISS**side) for side in (-1, 1))
        self._least = np.maximum(least, _LEAST_PRICE)
        self._most = np.minimum(self._most, (1 - 1e-6) * np.exp(np.minimum(options.log_moneyness, 0.0)))

    def prices(self, parameters: Floats) -> Floats:
        stop_if_cancelled()
        self.evaluations += 1
        v0, kappa, theta, xi, rho = parameters
        heston = characteristic(kappa, theta, xi, rho, self._options.times[:, np.newaxis], v0, self._frequencies)
        gaps = (np.exp(-self._squared / 2) - heston) / (np.pi * self._squared)
        parts = np.hstack([gaps.real, gaps.imag])
        # einsum, not BLAS, whose order of addition varies with the machine's threads.
        corrections = [np.einsum("qf,f->q", rule, part) for rule, part in zip(self._rules, parts, strict=True)]
        return np.asarray(np.clip(self._black + np.concatenate(corrections), self._least, self._most))

    def volatilities(self, parameters: Floats) -> Floats:
        return implied_deviation(self._options.log_moneyness, self.prices(parameters), self._quoted) / self._root_times

    def vegas(self, volatilities: Floats) -> Floats:
        return np.asarray(vega(self._options.log_moneyness, volatilities * self._root_times) * self._root_times)


def fit_heston(options: Options, given: Sequence[float | None]) -> HestonFit:
    """The parameters that are `given` are held, and those that are None are fitted."""
    from scipy.optimize import least_squares  # slow to import, and given parameters never get here

    problem = _LeastSquares(options, given)
    best = None
    for start in problem.starts:
        found = least_squares(
            problem.misses,
            start,
            problem.slopes,
            (problem.lowest, problem.highest),
            xtol=1e-10,
            ftol=1e-12,
            gtol=None,
            max_nfev=_MOST_EVALUATIONS,
        )
        is_same_again = best is not None and abs(found.cost - best.cost) < 1e-6 * best.cost
        best = found if best is None or (found.cost < best.cost and not is_same_again) else best
        if is_same_again or 2 * best.cost < _GOOD_ENOUGH**2 * np.sum(options.quotes**2):
            break
    unknowns = best.x  # type: ignore[union-attr]
    sensitivity = problem.sensitivity(unknowns)
    parameters = problem.parameters(unknowns)
    parameters[problem.is_free] = parameters.clip(_LOWEST, _HIGHEST)[problem.is_free]
    return HestonFit(parameters, problem.pricer.volatilities(parameters), sensitivity, problem.pricer.evaluations)


def _unknowns(parameters: Floats) -> Floats:
    return np.append(np.log(parameters[:-1]), parameters[-1])


class _LeastSquares:
    """In the free unknowns alone."""

    def __init__(self, options: Options, given: Sequence[float | None]) -> None:
        self._options, self.pricer = options, Pricer(options)
        self._given = np.array(given, dtype=np.float64)
        self.is_free = np.isnan(self._given)
        self.lowest, self.highest = (_unknowns(limit)[self.is_free] for limit in (_LOWEST, _HIGHEST))
        first, last = (options.variances / options.times)[[0, -1]]
        guesses = np.array([(first, kappa, last, ratio * last**0.5, rho) for kappa, ratio, rho in _STARTS])
        self.starts = [_unknowns(guess.clip(_LOWEST, _HIGHEST))[self.is_free] for guess in guesses]
        self._weights = self._weights_at(options.quotes)
        self._last: tuple[bytes, Floats] = (b"", np.zeros(0))

    def _weights_at(self, quotes: Floats) -> Floats:
        options = self._options
        return weights(options.log_moneyness, quotes * np.sqrt(options.times[options.expiry]))

    def parameters(self, unknowns: Floats) -> Floats:
        whole = np.zeros(len(self._given))
        whole[self.is_free] = unknowns
        return np.where(self.is_free, np.append(np.exp(whole[:-1]), whole[-1]), self._given)

    def _volatilities(self, unknowns: Floats) -> Floats:
        """The solver asks for the slopes where it has just asked for the misses."""
        if self._last[0] != unknowns.tobytes():
            self._last = unknowns.tobytes(), self.pricer.volatilities(self.parameters(unknowns))
        return self._last[1]

    def misses(self, unknowns: Floats) -> Floats:
        misses = self._weights * (self._volatilities(unknowns) - self._options.quotes)
        return np.append(misses, _PRIOR * (unknowns - self.starts[0]))

    def _jacobian(self, unknowns: Floats) -> Floats:
        """[quote, unknown], of the volatilities."""
        steps = _FIRST_STEP * np.eye(len(unknowns))
        up, down = (
            np.array([self.pricer.prices(self.parameters(unknowns + s * each)) for each in steps]) for s in (1, -1)
        )
        return np.asarray(((up - down) / (2 * _FIRST_STEP * self.pricer.vegas(self._volatilities(unknowns)))).T)

    def slopes(self, unknowns: Floats) -> Floats:
        return np.vstack([self._weights[:, np.newaxis] * self._jacobian(unknowns), _PRIOR * np.eye(len(unknowns))])

    def sensitivity(self, unknowns: Floats) -> Floats:
        """[parameter, quote]: the move that keeps the gradient of the sum of squares at 0.

        It takes the whole Hessian, since a real surface leaves misses too large for the Jacobian alone. An unknown
        that is at a limit stays there.
        """
        quotes = self._options.quotes
        moves = np.flatnonzero(np.minimum(unknowns - self.lowest, self.highest - unknowns) > _AT_A_LIMIT)
        steps = _SECOND_STEP * np.eye(len(unknowns))[moves]

        def gradient(point: Floats) -> Floats:
            return np.asarray(np.einsum("qu,q->u", self.slopes(point), self.misses(point))[moves])

        def pull(shift: float) -> Floats:
            return self._weights_at(quotes + shift) ** 2 * (quotes + shift - self._volatilities(unknowns))

        found = np.zeros((len(self._given), len(quotes)))
        if len(moves):
            hessian = np.array([gradient(unknowns + each) - gradient(unknowns - each) for each in steps])
            by_quote = self._jacobian(unknowns).T[moves] * (pull(_FIRST_STEP) - pull(-_FIRST_STEP)) / (2 * _FIRST_STEP)
            inverse = np.linalg.pinv((hessian + hessian.T) / (4 * _SECOND_STEP), hermitian=True)
            found[np.flatnonzero(self.is_free)[moves]] = np.einsum("uv,vq->uq", inverse, by_quote)
        return np.asarray(found * np.append(self.parameters(unknowns)[:-1], 1.0)[:, np.newaxis])
