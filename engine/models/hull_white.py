"""The Hull-White short rate, simulated exactly together with its discount factor.

The short rate is today's forward rate plus x, where dx = (y - a x) dt + σ dW and y is the variance of x. This fits
the curve by construction, and never differentiates it. With a second factor (G2++), x is the sum of two such states,
and each one's y is its covariance with that sum.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.interfaces.model import Dynamics, Model, Risk
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import model_kernel
from engine.kernels.layout import TILE
from engine.market import unusual
from engine.market.curves import Curve, Pillars
from engine.market.fixings import Fixings
from engine.market.indices import Index, by_index_name
from engine.market.joint import RATE_ROWS
from engine.market.rates import LOG_DEFLATOR, STATE, RatesMarket, Spreads
from engine.market.swaption_matrix import SwaptionVolatilities
from engine.models.gaussian import ShortRate, Steps
from engine.models.reversion import decayed_time, decayed_time_integral, decayed_time_product

LOWEST_MEAN_REVERSION, HIGHEST_MEAN_REVERSION = -0.5, 10.0
HIGHEST_VOLATILITY = 0.1

# Variances of the log of the discount factor. Its mean comes from paths sqrt(variance) deviations into the tail.
_DOUBTFUL_VARIANCE = 3.0
_HOPELESS_VARIANCE = 25.0

# Larger bumps average over more changes of decision, which lowers a Greek's noise and raises its bias.
_VOLATILITY_BUMP = 0.0005
_RATE_BUMP = 0.001
_SERIES_BELOW = 0.25  # speed * length; lower, the closed form loses digits, and higher, the series needs more terms
_NANOSECONDS = 0.4  # per path and step
_SQUARED_LOADING_SERIES = np.array([(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(13)])


class _Step(Columns):
    """The joint Gaussian law of x at a step's end and of its integral over the step, given x at the start."""

    decay: Column  # the share of x that is left at the end
    drift: Column  # of x
    deviation: Column  # of x, which the first shock moves
    loading: Column  # the integral's mean per unit of x
    convexity: Column  # the rest of that mean
    shared: Column  # the integral's deviation in the first shock
    own: Column  # and in the second, which is independent of x


@dataclass(frozen=True)
class PiecewiseVolatility(Pillars):
    """Normal volatilities of the short rate. Each holds up to its time, and the last for ever."""

    def check(self, field: str) -> None:
        super().check(field)
        require(
            all(0 <= volatility <= HIGHEST_VOLATILITY for volatility in self.values),
            field,
            f"Send normal volatilities as decimals (0.01 for 100 basis points), from 0 to {HIGHEST_VOLATILITY:g}.",
        )

    def at(self, times: Floats) -> Floats:
        return np.asarray(self.values)[np.searchsorted(np.asarray(self.times[:-1], dtype=np.float64), times)]


@checked("market.model.second_factor")
class SecondFactor:
    """A second state of the short rate, whose Brownian motion has a `correlation` with the first's.

    Any parameter that is left out is fitted to the model's swaption quotes.
    """

    mean_reversion: float | None = None
    volatility: float | None = None
    correlation: float | None = None

    def check(self, field: str) -> None:
        _check_mean_reversion(self.mean_reversion or 0.0, f"{field}.mean_reversion")
        PiecewiseVolatility.of(self.volatility or 0.0).check(f"{field}.volatility")
        require(abs(self.correlation or 0.0) <= 1, f"{field}.correlation", "Send a decimal from -1 to 1.")

    @property
    def left_out(self) -> list[str]:
        return [name for name in Second._fields if getattr(self, name) is None]


@dataclass(frozen=True)
class Spread:
    """What the first factor's shocks add over an interval: the variances of x and its integral, and covariance."""

    variance: Floats
    covariance: Floats
    integral_variance: Floats


class Second(NamedTuple):
    """The second factor with every parameter set, and unchecked."""

    mean_reversion: float
    volatility: float
    correlation: float


def _check_mean_reversion(speed: float, field: str) -> None:
    require(
        LOWEST_MEAN_REVERSION <= speed <= HIGHEST_MEAN_REVERSION,
        field,
        f"Send a decimal (0.03 for 3% a year), from {LOWEST_MEAN_REVERSION:g} to {HIGHEST_MEAN_REVERSION:g}.",
    )


def _curve_path(index: str) -> str:
    return f"indices.{index}.rate"


def _squared_loading_integral(speed: float, lengths: Floats) -> Floats:
    """The integral of B(s)² over each length. The closed form cancels where speed * length is small."""
    scaled = speed * lengths
    is_small = np.abs(scaled) < _SERIES_BELOW
    large = np.where(is_small, 1.0, scaled)
    lost = -np.expm1(-large)
    series = np.polynomial.polynomial.polyval(scaled, _SQUARED_LOADING_SERIES)
    return np.asarray(np.where(is_small, series, (large - lost - lost**2 / 2) / large**3) * lengths**3)


@checked(
    "market", mean_reversion="model.mean_reversion", volatility="model.volatility", second_factor="model.second_factor"
)
class HullWhite(Model, RatesMarket):
    """`rate` discounts; `projection_rate`, by default the same curve, sets floating rates.

    `indices` give an index, by its name, its past fixings and a curve of its own. Swaption quotes as the
    `volatility` are replaced, before pricing, by piecewise volatilities that are fitted to them.
    """

    rate: float | Curve
    mean_reversion: float
    volatility: float | PiecewiseVolatility | SwaptionVolatilities
    projection_rate: float | Curve | None = None
    indices: Mapping[str, Index] | None = None
    second_factor: SecondFactor | None = None
    currency: str | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.indices:
            object.__setattr__(self, "indices", by_index_name(self.indices, "market.indices"))
        for name, curve in self._curves.items():
            curve.check(f"market.{name}")
        _check_mean_reversion(self.mean_reversion, "market.model.mean_reversion")
        if self.second_factor is not None:
            self.second_factor.check("market.model.second_factor")
        if not isinstance(self.volatility, SwaptionVolatilities):
            self._pieces.check("market.model.volatility")
            for name in self.second_factor.left_out if self.second_factor else ():
                message = "Required, unless market.model.volatility has swaption quotes to fit it to."
                raise InputError(f"market.model.second_factor.{name}", message)

    def unusual_values(self, field: str) -> Iterator[str]:
        for name, curve in self._curves.items():
            yield from curve.doubts(f"{field}.{name}", math.inf if name == "rate" else Curve.of(self.rate).level)
        for name, index in (self.indices or {}).items():
            for path, fixings in index.all_fixings.items():
                yield from unusual.doubts_beside(self.rate_level, fixings.values(), f"{field}.indices.{name}.{path}")
        yield from unusual.MEAN_REVERSIONS.doubts([self.mean_reversion], f"{field}.model.mean_reversion")
        if not isinstance(self.volatility, SwaptionVolatilities):
            yield from self._pieces.doubts(f"{field}.model.volatility")

    def with_volatility(self, volatility: PiecewiseVolatility) -> Self:
        """A copy that is not validated again."""
        return self._varied({"volatility": volatility})

    def with_second_factor(self, second: Second | None) -> Self:
        """A copy that is not validated again."""
        varied = self._varied({})
        vars(varied)["second_factor"] = second and SecondFactor(*second)
        return varied

    @property
    def second(self) -> Second | None:
        if (given := self.second_factor) is None:
            return None
        speed, volatility, correlation = given.mean_reversion, given.volatility, given.correlation
        assert speed is not None and volatility is not None and correlation is not None, "It has not been fitted yet."
        return Second(speed, volatility, correlation)

    @property
    def _pieces(self) -> PiecewiseVolatility:
        assert not isinstance(self.volatility, SwaptionVolatilities), "The quotes have not been fitted yet."
        return PiecewiseVolatility.of(self.volatility)

    @property
    def rate_level(self) -> float:
        """What a trade's own rates are compared with."""
        return max(curve.level for curve in self._curves.values())

    @property
    def _curves(self) -> dict[str, Curve]:
        return {name: Curve.of(curve) for name, curve in self._given_curves.items() if curve is not None}

    @property
    def _given_curves(self) -> dict[str, float | Curve | None]:
        """By their paths in the market."""
        of_indices = {_curve_path(name): index.rate for name, index in (self.indices or {}).items()}
        return {"rate": self.rate, "projection_rate": self.projection_rate, **of_indices}

    def discount(self, times: Times) -> Floats:
        return Curve.of(self.rate).discount(times)

    def projection(self, times: Times) -> Floats:
        return Curve.of(self.rate if self.projection_rate is None else self.projection_rate).discount(times)

    def index_projection(self, name: str | None, times: Times) -> Floats:
        curve = self._given_curves.get(_curve_path(name)) if name else None
        return self.projection(times) if curve is None else Curve.of(curve).discount(times)

    def index_fixings(self, name: str) -> Fixings:
        index = (self.indices or {}).get(name)
        return Fixings.of(index.fixings if index else None)

    def swap_fixings(self, name: str, tenor: str) -> Fixings:
        index = (self.indices or {}).get(name)
        return Fixings.of(index.all_fixings.get(f"swap_fixings.{tenor}") if index else None)

    @property
    def factors(self) -> int:
        return 1 if self.second_factor is None else 2

    @property
    def speeds(self) -> tuple[float, ...]:
        """[factor]: the mean reversions."""
        return (self.mean_reversion, *([] if self.second is None else [self.second.mean_reversion]))

    @property
    def is_sure(self) -> bool:
        """Whether rates never move."""
        is_quoted = isinstance(self.volatility, SwaptionVolatilities)
        return not is_quoted and self.second_factor is None and not any(self._pieces.values)

    @property
    def volatility_breaks(self) -> Times:
        return self._pieces.times[:-1]

    def volatilities(self, times: Floats) -> Floats:
        """[time, factor]."""
        second = [] if self.second is None else [np.full(len(times), self.second.volatility)]
        return np.column_stack([self._pieces.at(times), *second])

    @property
    def factor_correlation(self) -> Floats:
        """[factor, factor]."""
        if self.second is None:
            return np.ones((1, 1))
        return np.array([[1.0, self.second.correlation], [self.second.correlation, 1.0]])

    def loadings(self, times: Floats | float, maturities: Floats | float) -> Floats:
        lengths = np.maximum(np.subtract(maturities, times), 0.0)
        if self.second_factor is None:
            return decayed_time(self.mean_reversion, lengths)[..., np.newaxis]
        return np.stack([decayed_time(speed, lengths) for speed in self.speeds], axis=-1)

    def decays(self, starts: Floats | float, ends: Floats | float) -> Floats:
        return np.asarray(np.exp(-np.multiply.outer(np.subtract(ends, starts), self.speeds)))

    def spreads(self, starts: Floats | float, ends: Floats | float) -> Spreads:
        """Each piece of volatility adds its own share, carried to the interval's end."""
        if self.second_factor is None:
            one = self.spread(starts, ends)
            variance, covariance = np.asarray(one.variance), np.asarray(one.covariance)
            return Spreads(variance[..., np.newaxis, np.newaxis], covariance[..., np.newaxis], one.integral_variance)
        first, last = np.asarray(starts)[..., np.newaxis], np.asarray(ends)[..., np.newaxis]
        edges = np.minimum(np.maximum(np.array([-np.inf, *self.volatility_breaks, np.inf]), first), last)
        lengths, piece_ends = edges[..., 1:] - edges[..., :-1], edges[..., 1:]
        decay, loading = self.decays(piece_ends, last), self.loadings(piece_ends, last)
        variances, covariances, products = np.empty((3, *lengths.shape, 2, 2))
        for one_factor, other in ((0, 0), (0, 1), (1, 1)):
            pair = self.speeds[one_factor], self.speeds[other]
            variances[..., one_factor, other] = variances[..., other, one_factor] = decayed_time(sum(pair), lengths)
            products[..., one_factor, other] = products[..., other, one_factor] = decayed_time_product(*pair, lengths)
        integrals = np.stack([decayed_time_integral(speed, lengths) for speed in self.speeds], axis=-1)
        for factor, speed in enumerate(self.speeds):
            # The integral of one state's decay against B of the other, from decay = 1 - speed × B.
            covariances[..., factor, :] = integrals - speed * products[..., factor, :]
        sizes = self.volatilities(np.asarray(self._pieces.times, dtype=np.float64))
        weights = sizes[:, :, np.newaxis] * sizes[:, np.newaxis, :] * self.factor_correlation
        variances, covariances = weights * variances, (weights * covariances).sum(axis=-1)
        pull = np.einsum("...ij,...j->...i", variances, loading)
        integral_variance = (weights * products).sum(axis=(-1, -2)) + (loading * (2 * covariances + pull)).sum(axis=-1)
        return Spreads(
            variance=(decay[..., :, np.newaxis] * decay[..., np.newaxis, :] * variances).sum(axis=-3),
            covariance=(decay * (covariances + pull)).sum(axis=-2),
            integral_variance=integral_variance.sum(axis=-1),
        )

    def step_breaks(self) -> Times:
        return () if self.second_factor is None else self.volatility_breaks

    def short_rate(self, times: Floats, first_row: int, drivers: Sequence[int], shifts: Floats) -> ShortRate:
        """As a part of a joint simulation, over steps that straddle none of the `volatility_breaks`."""
        self._require_simulable(float(times[0]), float(times[-1]))
        return ShortRate(self, first_row, drivers, self.speeds, self.volatilities((times[:-1] + times[1:]) / 2), shifts)

    def _require_simulable(self, origin: float, horizon: float) -> None:
        require(
            self.spreads(origin, horizon).integral_variance <= _HOPELESS_VARIANCE,
            "market.model.volatility",
            f"Over {horizon:.3g} years discount factors spread too widely to be simulated: send a lower volatility "
            "or a higher mean reversion.",
        )

    def loading(self, times: Floats | float, maturities: Floats | float) -> Floats:
        """Of the first factor alone, as are `decay` and `spread`."""
        return decayed_time(self.mean_reversion, np.maximum(np.subtract(maturities, times), 0.0))

    def decay(self, starts: Floats | float, ends: Floats | float) -> Floats:
        return np.asarray(np.exp(-self.mean_reversion * np.subtract(ends, starts)))

    def spread(self, starts: Floats | float, ends: Floats | float) -> Spread:
        """Each piece of volatility adds its own share, carried to the interval's end; no term is negative."""
        speed, volatility = self.mean_reversion, self._pieces
        first, last = np.asarray(starts)[..., np.newaxis], np.asarray(ends)[..., np.newaxis]
        edges = np.minimum(np.maximum(np.array([-np.inf, *volatility.times[:-1], np.inf]), first), last)
        lengths, piece_ends = edges[..., 1:] - edges[..., :-1], edges[..., 1:]
        variance, covariance = decayed_time(2 * speed, lengths), decayed_time(speed, lengths) ** 2 / 2
        decay, loading = self.decay(piece_ends, last), self.loading(piece_ends, last)
        integral_variance = _squared_loading_integral(speed, lengths) + loading * (2 * covariance + loading * variance)
        squares = np.square(volatility.values)
        return Spread(
            variance=(decay**2 * variance) @ squares,
            covariance=(decay * (covariance + loading * variance)) @ squares,
            integral_variance=integral_variance @ squares,
        )

    def dynamics(self, times: Floats) -> Dynamics:
        if self.second_factor is not None:
            rates = [self.short_rate(times, STATE, (0, 1), np.zeros((len(times) - 1, 2)))]
            return Steps(times, np.zeros(RATE_ROWS), self.factor_correlation, rates).dynamics(LOG_DEFLATOR)
        # One factor needs no step to end where its volatility changes, and half the loops.
        self._require_simulable(float(times[0]), float(times[-1]))
        starts, ends = times[:-1], times[1:]
        so_far, step = self.spread(times[0], times), self.spread(starts, ends)
        decay, loading, variance = self.decay(starts, ends), self.loading(starts, ends), so_far.variance[:-1]
        deviation = np.sqrt(step.variance)
        shared = step.covariance / np.where(deviation > 0, deviation, 1.0)
        table = _Step.table(
            len(starts),
            decay=decay,
            drift=decay * loading * variance + step.covariance,
            deviation=deviation,
            loading=loading,
            convexity=(loading**2 * variance + step.integral_variance) / 2,
            shared=shared,
            own=np.sqrt(np.maximum(step.integral_variance - shared**2, 0.0)),
        )
        return Dynamics(advance, np.zeros(0), table, np.zeros(2), np.eye(2), _NANOSECONDS, deflator_row=LOG_DEFLATOR)

    def risks(self, horizon: float) -> list[Risk]:
        """Every pillar is listed: a swap's flows run on past its last exercise. A flat rate counts as one pillar."""
        volatility, curves = self._pieces, self._curves

        def with_volatility_bump(bump: float) -> Model:
            return self.with_volatility(volatility.shifted(bump))

        def with_rate_bump(names: list[str], pillar: int | None, bump: float) -> Model:
            return self._varied({name: curves[name].shifted(bump, pillar) for name in names})

        risks = [
            Risk("vega", with_volatility_bump, _VOLATILITY_BUMP, room=min(volatility.values)),
            *self._second_vega(),
            Risk("rho", functools.partial(with_rate_bump, list(curves), None), _RATE_BUMP),
        ]
        if any(isinstance(curve, Curve) for curve in self._given_curves.values()):
            risks += [
                Risk("pillar", functools.partial(with_rate_bump, [name], index), _RATE_BUMP, pillar=(name, float(time)))
                for name, curve in curves.items()
                for index, time in enumerate(curve.times)
            ]
        return risks

    def _second_vega(self) -> list[Risk]:
        if (second := self.second) is None:
            return []

        def with_bump(bump: float) -> Model:
            return self.with_second_factor(second._replace(volatility=second.volatility + bump))

        return [Risk("vega", with_bump, _VOLATILITY_BUMP, room=second.volatility)]

    def _varied(self, changes: dict[str, Pillars]) -> Self:
        """A copy that is not validated again: a bump may step over a limit that a user may not."""
        varied = copy.copy(self)
        vars(varied).update({name: curve for name, curve in changes.items() if "." not in name})
        if self.indices:
            vars(varied)["indices"] = indices = {name: copy.copy(index) for name, index in self.indices.items()}
            for name, index in indices.items():
                vars(index)["rate"] = changes.get(_curve_path(name), index.rate)
        return varied

    def warnings(self, horizon: float) -> list[str]:
        variance = float(self.spreads(0.0, horizon).integral_variance)
        if variance <= _DOUBTFUL_VARIANCE:
            return []
        return [
            f"Over {horizon:.3g} years the log of the discount factor has a standard deviation of "
            f"{math.sqrt(variance):.2g}, so simulated values rest on rare paths of very low rates, and standard errors "
            "may be too small: check the volatility and the mean reversion."
        ]


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    decay, drift, deviation = step[_Step.decay], step[_Step.drift], step[_Step.deviation]
    loading, convexity, shared, own = step[_Step.loading], step[_Step.convexity], step[_Step.shared], step[_Step.own]
    state, log_deflator, first, second = factors[STATE], factors[LOG_DEFLATOR], shocks[0], shocks[1]
    for lane in range(TILE):
        log_deflator[lane] -= loading * state[lane] + convexity + shared * first[lane] + own * second[lane]
        state[lane] = decay * state[lane] + drift + deviation * first[lane]
