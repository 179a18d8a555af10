"""The lowest and highest levels between a script's times.

Given both ends of a step, the log-spot is a Brownian bridge, whose extreme can be drawn exactly (Glasserman 2004,
section 6.4). That is the whole truth for one extreme of one lognormal asset with flat curves. Otherwise the steps are
made short, and the assets' draws are correlated as the assets are.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import INSTANT, Floats
from engine.market.correlation import square_root
from engine.market.equity import EquityMarket
from engine.products.script import tree
from engine.products.script.graph import ZERO, Value, extreme, leaf, log, make

_SHORT_STEPS_A_YEAR, _FEWEST_SHORT_STEPS, _MOST_SHORT_STEPS = 250, 100, 2_500
_LOGNORMAL_SHARE = 0.4  # of those steps, where the variance of each is known
_LEVELS_A_SIDE, _LEVELS_APART = 10, 0.25  # at which a local variance is tabulated; in deviations to the horizon
_FAR = 1e3  # a log-spot that no path reaches
BRIDGE_FIGURES = ("half_step", "variance", "tilt", "local")


class Watch(NamedTuple):
    event: int
    asset: int
    direction: float  # 1 for the highest, -1 for the lowest

    @classmethod
    def of(cls, event: int, asked: tree.AssetValue) -> "Watch":
        return cls(event, asked.asset, 1.0 if asked.quantity == "highest" else -1.0)

    @property
    def name(self) -> str:
        """Of its memory. No variable's name has a space."""
        return f"extreme {self.event} {self.asset} {self.direction:+g}"


def watches_of(program: tree.Program) -> dict[Watch, tree.AssetValue]:
    nodes = ((event, node) for event, block in enumerate(program.events) for node in tree.walk(*block))
    return {
        Watch.of(n, node): node for n, node in nodes if isinstance(node, tree.AssetValue) and node.quantity != "spot"
    }


def watch_times(watches: Sequence[Watch], market: EquityMarket, horizon: float) -> Floats:
    """The times that the bridges need, beside the script's own."""
    dividends = np.array(market.dividend_times())
    is_lognormal, today = market.is_lognormal(horizon), np.zeros(1)
    is_flat = len(set(market.pillar_times()) - {0.0}) == 0 and (market.transition(today, horizon).slope == 1).all()
    if is_lognormal and is_flat and len({watch[1:] for watch in watches}) == 1:
        return np.concatenate([dividends - INSTANT, dividends])
    steps = min(max(_SHORT_STEPS_A_YEAR * horizon, _FEWEST_SHORT_STEPS), _MOST_SHORT_STEPS)
    grid = np.linspace(0, horizon, math.ceil(steps * (_LOGNORMAL_SHARE if is_lognormal else 1.0)) + 1)
    if not is_lognormal:  # from a spot next to a barrier, the first steps' error is a share of the whole value
        grid *= grid / horizon * (2 - grid / horizon)
    return np.concatenate([dividends - INSTANT, dividends, grid[grid > INSTANT]])


def step_variances(market: EquityMarket, times: Floats, asset: int) -> Floats:
    """[time]: the variance of the log-spot's own shocks over the step that ends at each time."""
    law = market.transition(times, float(times[-1]))
    if (law.slope == 1).all():
        return np.maximum(-np.diff(law.variance[:, asset], prepend=law.variance[0, asset]), 0.0)
    rate = market.transition(np.zeros(1), INSTANT).variance[0, asset] / INSTANT  # a reverting spot's is constant
    return np.asarray(rate * np.diff(times, prepend=times[0]))


def _local_variance(market: EquityMarket, times: Floats, asset: int, log_spot: Value) -> Value:
    """That of the step, linear in the log-spot between some levels round today's, and flat beyond them."""
    centre = math.log(market.spots[asset])
    apart = _LEVELS_APART * math.sqrt(market.typical_variances(float(times[-1]))[asset]) + INSTANT
    levels = tuple(math.exp(centre + place * apart) for place in range(-_LEVELS_A_SIDE, _LEVELS_A_SIDE + 1))
    place = extreme(
        -1.0, extreme(1.0, (log_spot - centre) * (1 / apart) + _LEVELS_A_SIDE, ZERO), ZERO + len(levels) - 1
    )
    shares = (extreme(1.0, 1 - make("abs", place - number), ZERO) for number in range(len(levels)))
    return sum((share * leaf("market", ("local", asset, levels, n)) for n, share in enumerate(shares)), ZERO)


def bridge_figure(data: tuple[Any, ...], market: Any, times: Floats, kept: dict[int, Floats]) -> Floats:
    """[time]: a "market" leaf of this module's, for the step that ends there. `kept` holds local variances by asset."""
    kind, asset, *where = data
    if kind == "half_step":
        return np.diff(times, prepend=times[0]) / 2
    if kind == "variance":
        return step_variances(market, times, asset)
    if kind == "tilt":
        return np.append(0.0, market.bridge(times, float(market.spots[0])).tilt)
    levels, number = where
    if asset not in kept:
        kept[asset] = market.marginal(asset).step_variances_at(times, np.tile(levels, (len(times) - 1, 1)))
    return np.append(0.0, kept[asset][:, number])


class Extremes:
    """`so_far` holds the level of each watch that began in the past."""

    def __init__(
        self, watches: Sequence[Watch], market: EquityMarket, times: Floats, so_far: Mapping[Watch, float]
    ) -> None:
        self.watches = watches
        assets = sorted({watch.asset for watch in watches})
        self.noises = [f"noise {asset}" for asset in assets]
        self.start = {w.name: math.log(so_far[w]) if w in so_far else -w.direction * _FAR for w in watches}
        self._latest: dict[str, Value] = {}
        self._in_step: dict[tuple[int, float], Value] = {}
        mixing = square_root(market.correlations[np.ix_(assets, assets)]) if assets else np.zeros((0, 0))
        for asset, weights in zip(assets, mixing.tolist(), strict=True):
            noise = sum(
                (leaf("memory", name) * weight for name, weight in zip(self.noises, weights, strict=True)), ZERO
            )
            now = leaf("factor", asset)
            before = self._kept(f"before {asset}", now)
            move = now - before
            for direction in (1.0, -1.0):
                draw = -log(make("normal_cdf", noise * direction))  # exponential
                if market.variance_row:
                    gaps = self._gaps_under_stochastic_volatility(market, move, draw, direction)
                else:
                    gaps = make("sqrt", move * move + 2 * leaf("market", ("variance", asset)) * draw)
                if not market.variance_row and not market.has_steady_volatility:
                    half_way = (before + now) * 0.5 + gaps * (direction / 4)
                    gaps = make("sqrt", move * move + 2 * _local_variance(market, times, asset, half_way) * draw)
                self._in_step[asset, direction] = (before + now + gaps * direction) * 0.5

    def _kept(self, name: str, now: Value) -> Value:
        """What `now` was at the time before."""
        self.start[name], self._latest[name] = 0.0, now
        return leaf("memory", name)

    def _gaps_under_stochastic_volatility(
        self, market: EquityMarket, move: Value, draw: Value, direction: float
    ) -> Value:
        """The extreme's distances from both ends, added. They solve `Bridge`'s chance of a hit for the `draw`."""
        now = leaf("factor", market.variance_row)
        variance = (self._kept("variance before", now) + now) * leaf("market", ("half_step", 0))
        lean = draw * leaf("market", ("tilt", 0)) * direction
        return extreme(1.0, lean + make("sqrt", lean * lean + move * move + 2 * variance * draw), make("abs", move))

    def level(self, watch: Watch, *, is_today: bool) -> Value:
        """The log of the extreme since the event's previous time."""
        latest = leaf("factor", watch.asset) if is_today else self._in_step[watch.asset, watch.direction]
        return extreme(watch.direction, leaf("memory", watch.name), latest)

    def updates(self, events: Sequence[int], *, is_today: bool) -> dict[str, Value]:
        """The memory after a date on which `events` run."""
        levels = {
            watch.name: leaf("factor", watch.asset) if watch.event in events else self.level(watch, is_today=is_today)
            for watch in self.watches
        }
        return levels | self._latest
