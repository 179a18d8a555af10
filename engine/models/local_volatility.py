"""Correlated assets whose volatilities depend on spot and time, so as to reproduce their implied surfaces.

A step is Platen's explicit scheme of weak order 2 in the log-moneyness, with its drift replaced by the martingale
correction, so that forwards are exact: the move is `deviation * Z + skew * Z^2`, both read from a table.
"""

import functools
from dataclasses import replace
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Times
from engine.base.cancellation import stop_if_cancelled
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.model import Dynamics, Risk
from engine.kernels.columns import Block, Column, Columns, block
from engine.kernels.compiler import model_kernel, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import larger, log, smaller
from engine.kernels.stack import stack_row
from engine.market.correlation import Correlation
from engine.market.curves import VolatilityCurve
from engine.market.dupire import local_variance, quote_errors
from engine.market.equity import Bridge, EuropeanTable
from engine.market.quotes import Quotes, normalised_quotes
from engine.market.smiles import Smiles
from engine.market.surface import MATERIAL_EXTRAPOLATION, VolatilitySurface
from engine.models.equity import EquityModel, pay_cash_dividend
from engine.models.forwards import split_forward
from engine.models.solved_european import solved_table

MOST_TABLE_BYTES = 64 * 2**20
MOST_SURFACES_FOR_GREEKS = 10
# To smooth and check a surface, for the estimate of work. A smile's spline is solved as a dense matrix.
_SECONDS_PER_SURFACE, _SECONDS_PER_EXPIRY, _SECONDS_PER_STRIKE_PAIR = 0.01, 1.5e-3, 6e-8

# A surface gets more steps in proportion to its roughness. On the smiles tried, from mild to steep or noisy, this kept
# the steps' bias within 0.05 volatility points out to three standard deviations.
_FEWEST_STEPS, _MOST_STEPS, _SMOOTH = 48, 288, 0.006
_STEP_BIAS, MATERIAL_ERROR = 0.0004, 0.0012  # in volatility
# Noisy quotes leave spikes of local volatility in the wings, whose bias grows as the square of their roughness and only
# falls in proportion to the steps. This is it where `_MOST_STEPS` are needed and taken, as measured on noisy smiles.
_SPIKE_BIAS, _WING_SPREAD = 0.0007, 2.0
_ROUGHEST = 750  # steps needed; higher spikes meet the cap on local volatility, whose error is solved for
_LEAST_REACH = 1e-6  # a divisor, and the argument of a logarithm
_LARGEST_SKEW = 0.2  # the martingale correction is finite below 0.5

# The table's nodes are even in y / (width + |y|), y being the log-moneyness: close near the money, and without end.
_NODES, _WIDTH_IN_DEVIATIONS, _REACH = 257, 2.0, 0.96
_NODES_PER_UNIT = (_NODES - 1) / (2 * _REACH)
_LADDER = np.linspace(-_REACH, _REACH, _NODES)
_POINTS = _LADDER / (1 - np.abs(_LADDER))  # in widths
_BYTES_PER_STEP = 2 * 8 * _NODES
_STEPS_AT_ONCE = 2048  # the temporaries are ten times the table, and each piece interpolates the smiles anew
_LAST_POSITION = _NODES - 1 - 1e-9  # just short of the last node, so that every position has a node after it
_NANOSECONDS_PER_ASSET, _NANOSECONDS_PER_SURFACE = 0.2, 3.0  # the cost model's, per path and step


class _Step(Columns):
    """One asset's; a step's row holds one after another."""

    growth: Column  # the log of the forward's
    cash: Column  # taken off the spot at the step's end; negative where it puts the escrow back
    deviation: Column  # of the log-spot, for an asset without a surface
    # The rest are for a surface, and are 0 or empty without one.
    width: Column  # the nodes' scale, in log-moneyness
    escrow: Column  # the value of the cash dividends to come, which is set aside while the rest of the spot diffuses
    log_forward: Column  # of that rest, at the step's start: log-moneyness is measured from it
    deviations: Block  # [node]: the coefficient of Z
    skews: Block  # [node]: the coefficient of Z^2


@checked("market")
class LocalVolatility(EquityModel):
    """Each asset has a surface, or a volatility or curve as under Black-Scholes; several need a `correlation`."""

    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for index, asset in enumerate(self.assets):
            field = f"market.assets.{index}.volatility"
            require(asset.volatility is not None, field, "This model needs a volatility: send a surface or a decimal.")

    @functools.cached_property
    def _smiles(self) -> dict[int, Smiles]:
        """By asset, for those that have a surface."""
        return {
            index: Smiles(self._quotes(index, asset.volatility))
            for index, asset in enumerate(self.assets)
            if isinstance(asset.volatility, VolatilitySurface)
        }

    def _curve(self, index: int) -> VolatilityCurve:
        return VolatilityCurve.of(self.assets[index].volatility)  # type: ignore[arg-type]

    def _quotes(self, index: int, surface: VolatilitySurface) -> Quotes:
        stop_if_cancelled()
        risky, escrow = split_forward(self, index, surface.times, surface.times[-1])
        return normalised_quotes(surface, risky + escrow, escrow)

    @functools.cached_property
    def _at_the_money(self) -> list[VolatilityCurve]:
        curves = []
        for index in range(len(self.assets)):
            if index in self._smiles:
                smiles = self._smiles[index]
                variances = np.maximum.accumulate(smiles.at_pillars(np.zeros(1))[0, 1:, 0])
                curves.append(VolatilityCurve(tuple(smiles.times[1:]), tuple(np.sqrt(variances / smiles.times[1:]))))
            else:
                curves.append(self._curve(index))
        return curves

    def total_variance(self, times: Times) -> Floats:
        return np.stack([curve.variance(times) for curve in self._at_the_money], axis=1)

    def is_lognormal(self, horizon: float) -> bool:
        return not self._smiles and self.has_exact_forwards(horizon)

    def step_variances_at(self, times: Floats, levels: Floats) -> Floats:
        if not self._smiles:
            return super().step_variances_at(times, levels)
        smiles, middles, lengths = self._smiles[0], (times[1:] + times[:-1]) / 2, np.diff(times)
        risky, escrow = split_forward(self, 0, middles, smiles.quotes.times[-1])
        points = _WIDTH_IN_DEVIATIONS * np.sqrt(self.total_variance(times[-1:])[0, 0]) * _POINTS
        shares = (1 - escrow[:, np.newaxis] / levels).clip(min=_LEAST_REACH)  # only the part above the escrow diffuses
        by_step = zip(
            np.log(levels * shares / risky[:, np.newaxis]), local_variance(smiles, middles, points), strict=True
        )
        rates = np.array([np.interp(near, points, row) for near, row in by_step]) * shares**2
        return np.asarray(rates * lengths[:, np.newaxis])

    def bridge(self, times: Floats, level: float) -> Bridge:
        if not self._smiles:
            return super().bridge(times, level)
        # At the barrier, and a typical step to either side of it.
        reach = np.sqrt(self.step_variances(times)).clip(min=_LEAST_REACH)
        below, at, above = self.step_variances_at(times, level * np.exp(np.outer(reach, (-1, 0, 1)))).T
        return Bridge(at, np.zeros_like(at), (below - above) / (8 * reach))

    def tabulates_europeans(self, horizon: float) -> bool:
        return len(self.assets) == 1

    def european_table(self, sign: float, strike: float, times: Floats) -> EuropeanTable:
        return solved_table(self, sign, strike, times)

    def with_volatility_bump(self, asset: int, bump: float) -> Self:
        volatility = self._smiles[asset].quotes.surface if asset in self._smiles else self._curve(asset)
        return self.with_asset(asset, replace(self.assets[asset], volatility=volatility.shifted(bump)))

    def volatility_room(self, asset: int) -> float:
        if asset in self._smiles:
            return float(self._smiles[asset].quotes.surface.cells.values.min()) / 2
        return min(self._curve(asset).values)

    def spot_row(self, asset: int) -> int | None:
        """The surface stays fixed in strike, so the local volatility changes with the spot."""
        return None if asset in self._smiles else asset

    def risks(self, horizon: float) -> list[Risk]:
        require(
            len(self._smiles) <= MOST_SURFACES_FOR_GREEKS,
            "outputs",
            f'Greeks take at most {MOST_SURFACES_FOR_GREEKS} surfaces: leave out "greeks", or send curves for some.',
        )
        return super().risks(horizon)

    def step_breaks(self) -> Times:
        # Local volatility jumps at each expiry.
        curves = [self._curve(index) for index in range(len(self.assets)) if index not in self._smiles]
        expiries = [smiles.quotes.times for smiles in self._smiles.values()]
        pillars = [curve.times for curve in curves if len(curve.times) > 1]
        return [*self.dividend_times(), *(float(time) for times in (*expiries, *pillars) for time in times)]

    def _steps_needed(self, index: int, horizon: float, spread: float = 1.0) -> float:
        """Roughness is the typical share by which the second-order terms change a step's deviation.

        It is averaged over a normal law that is `spread` times as wide as the spot's.
        """
        times = np.linspace(0, horizon, _FEWEST_STEPS + 1)
        variance = self._at_the_money[index].variance(times)[:, np.newaxis]
        width = _WIDTH_IN_DEVIATIONS * np.sqrt(variance[-1, 0])
        local, deviation, _ = _step_coefficients(self._smiles[index], times, width)
        points = width * _POINTS
        weights = np.exp(-((points / spread) ** 2) / (variance[1:] + variance[:-1])) * np.gradient(points)
        roughness = np.sqrt(np.average((deviation / local - 1) ** 2, axis=1, weights=weights).mean())
        return _FEWEST_STEPS * max(float(roughness) / _SMOOTH, 1.0)

    @property
    def _affordable_steps(self) -> float:
        return min(_MOST_STEPS, MOST_TABLE_BYTES / (2 * _BYTES_PER_STEP * len(self._smiles)))

    def _miss(self, index: int, horizon: float, error: float) -> float:
        """In volatility, for strikes within three standard deviations: the surface's own `error`, and the steps'."""
        needed, in_wings = (self._steps_needed(index, horizon, spread) for spread in (1.0, _WING_SPREAD))
        taken = min(needed, self._affordable_steps)
        return max(
            error + _STEP_BIAS * needed / taken, _SPIKE_BIAS * min(in_wings, _ROUGHEST) ** 2 / (_MOST_STEPS * taken)
        )

    def longest_step(self, horizon: float) -> float:
        if not self._smiles:
            return np.inf
        return horizon / min(max(self._steps_needed(index, horizon) for index in self._smiles), self._affordable_steps)

    def set_up_seconds(self) -> float:
        by_surface = (
            _SECONDS_PER_SURFACE
            + sum(_SECONDS_PER_EXPIRY + _SECONDS_PER_STRIKE_PAIR * len(smile.variances) ** 2 for smile in smiles)
            for smiles in (each.quotes.smiles for each in self._smiles.values())
        )
        return super().set_up_seconds() + sum(by_surface)

    def warnings(self, horizon: float) -> list[str]:
        warnings = []
        for index, smiles in self._smiles.items() if horizon > SAME_TIME else ():
            stop_if_cancelled()
            errors, last_expiry = np.abs(quote_errors(smiles, horizon)), smiles.quotes.times[-1]
            miss = self._miss(index, horizon, float(errors.max()))
            if miss > MATERIAL_ERROR:
                warnings.append(
                    f"Asset {index}'s surface is rough or close to an arbitrage near "
                    f"{smiles.quotes.name(int(np.argmax(errors)))}, so its local volatility was smoothed, floored or "
                    f"capped. Prices may be off by about {100 * miss:.2g} volatility points: send smoother quotes."
                )
            if horizon > MATERIAL_EXTRAPOLATION * last_expiry:
                warnings.append(
                    f"Asset {index}'s surface ends at time {last_expiry:.6g}, before the trade does. Later variance "
                    "accrues at its last at-the-money volatility: send quotes up to the maturity."
                )
        return warnings

    def dynamics(self, times: Floats) -> Dynamics:
        size = _BYTES_PER_STEP * len(times) * len(self._smiles)
        require(size <= MOST_TABLE_BYTES, "product", "Its local volatilities need too much memory: send fewer dates.")
        growth, cash = self.step_growth(times)
        total_variance = self.total_variance(times)
        variance = np.maximum(np.diff(total_variance, axis=0), 0.0)
        by_asset, steps = [], len(times) - 1
        for index in range(len(self.assets)):
            paid, width, escrow, log_forward = cash[:, index], 0.0, np.zeros(len(times)), np.zeros(len(times))
            deviations = skews = np.zeros((steps, 0))
            if index in self._smiles:
                smiles, width = self._smiles[index], _WIDTH_IN_DEVIATIONS * np.sqrt(total_variance[-1, index])
                risky, escrow = split_forward(self, index, times, smiles.quotes.surface.times[-1])
                # A dividend that the escrow held is paid from it, and leaves the rest of the spot alone.
                paid, log_forward = np.where(escrow[:-1] > 0, -escrow[1:], paid), np.log(risky)
                _, deviations, skews = _step_coefficients(smiles, times, width)
            own = _Step.table(
                steps,
                growth=growth[:, index],
                cash=paid,
                deviation=np.sqrt(variance[:, index]),
                width=width,
                escrow=escrow[:-1],
                log_forward=log_forward[:-1],
                deviations=deviations,
                skews=skews,
            )
            by_asset.append(own)
        nanoseconds = _NANOSECONDS_PER_ASSET * len(self.assets) + _NANOSECONDS_PER_SURFACE * len(self._smiles)
        return Dynamics(
            advance, np.zeros(0), np.hstack(by_asset), self.log_spots, self.correlations, nanoseconds, is_diffusion=True
        )


def _step_coefficients(smiles: Smiles, times: Floats, width: float) -> tuple[Floats, Floats, Floats]:
    """Each [step, node]: the local deviation and, from it and its values a step away, the coefficients of Z and Z^2."""
    stop_if_cancelled()
    points = width * _POINTS
    centre = np.sqrt(local_variance(smiles, (times[1:] + times[:-1]) / 2, points) * np.diff(times)[:, np.newaxis])

    def deviation_at(moved: Floats) -> Floats:
        position = np.clip((moved / (width + np.abs(moved)) + _REACH) * _NODES_PER_UNIT, 0, _LAST_POSITION)
        node = position.astype(np.int64)
        left, right = np.take_along_axis(centre, node, axis=1), np.take_along_axis(centre, node + 1, axis=1)
        return np.asarray(left + (position - node) * (right - left))

    up, down = deviation_at(points + centre), deviation_at(points - centre)
    skew = np.clip((up - down) / 4, -_LARGEST_SKEW, _LARGEST_SKEW)
    # The first term is Platen's without a drift. The second is what the drift, -deviation^2 / 2, adds to it.
    return centre, (up + down + 2 * centre) / 4 - 1.5 * centre * skew, skew


@routine
def _diffuse(columns: Floats, shocks: Floats, log_spots: Floats) -> None:
    growth, width, log_forward = columns[_Step.growth], columns[_Step.width], columns[_Step.log_forward]
    deviation_by_node, skew_by_node = block(columns, _Step.deviations), block(columns, _Step.skews)
    deviations, skews = stack_row(), stack_row()
    for lane in range(TILE):
        moneyness = log_spots[lane] - log_forward
        # In this order a NaN becomes node 0, and never an index outside the table.
        position = larger(0.0, (moneyness / (width + abs(moneyness)) + _REACH) * _NODES_PER_UNIT)
        position = smaller(position, _LAST_POSITION)
        node = np.uint32(position)
        following, share = node + np.uint32(1), position - node
        deviations[lane] = deviation_by_node[node] + share * (deviation_by_node[following] - deviation_by_node[node])
        skews[lane] = skew_by_node[node] + share * (skew_by_node[following] - skew_by_node[node])
    for lane in range(TILE):
        deviation, skew, shock = deviations[lane], skews[lane], shocks[lane]
        narrowing = 1.0 - 2.0 * skew
        correction = 0.5 * (log(narrowing) - deviation * deviation / narrowing)
        log_spots[lane] += growth + correction + shock * (deviation + skew * shock)


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    first = 0
    for asset in range(len(factors)):
        columns, log_spots = step[first:], factors[asset]
        first += _Step.size + len(block(columns, _Step.deviations)) + len(block(columns, _Step.skews))
        if columns[_Step.width] > 0:
            if columns[_Step.escrow] > 0:
                pay_cash_dividend(log_spots, columns[_Step.escrow])
            _diffuse(columns, shocks[asset], log_spots)
        else:
            deviation = columns[_Step.deviation]
            drift = columns[_Step.growth] - 0.5 * deviation * deviation
            for lane in range(TILE):
                log_spots[lane] += drift + deviation * shocks[asset, lane]
        if columns[_Step.cash] != 0:
            pay_cash_dividend(log_spots, columns[_Step.cash])
