"""The lowest and highest levels between a script's times.

Given both ends of a step, the log-spot is a Brownian bridge, whose extreme can be drawn exactly (Glasserman 2004,
section 6.4). That is the whole truth for one extreme of one lognormal asset with flat curves. Otherwise the steps are
made short, and the assets' draws are correlated as the assets are.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import INSTANT, Floats
from engine.market.correlation import square_root
from engine.market.equity import EquityMarket
from engine.products.script import tree
from engine.products.script.graph import ZERO, Value, dated, extreme, leaf, log, make

_SHORT_STEPS_A_YEAR, _FEWEST_SHORT_STEPS, _MOST_SHORT_STEPS = 250, 100, 2_500
_LOGNORMAL_SHARE = 0.4  # of those steps, where the variance of each is known
_REALISED_WEIGHT = 0.08  # of a step in the local variance's running estimate: more adds noise, and less adds lag
_QUIET = 1e-9  # a variance below this belongs to the instant of a dividend
_FAR = 1e3  # a log-spot that no path reaches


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
    return np.concatenate([dividends - INSTANT, dividends, grid])


def step_variances(market: EquityMarket, times: Floats, asset: int) -> Floats:
    """[time]: the variance of the log-spot's own shocks over the step that ends at each time."""
    law = market.transition(times, float(times[-1]))
    if (law.slope == 1).all():
        return np.maximum(-np.diff(law.variance[:, asset], prepend=law.variance[0, asset]), 0.0)
    rate = market.transition(np.zeros(1), INSTANT).variance[0, asset] / INSTANT  # a reverting spot's is constant
    return np.asarray(rate * np.diff(times, prepend=times[0]))


class Extremes:
    """`so_far` holds the level of each watch that began in the past."""

    def __init__(
        self, watches: Sequence[Watch], market: EquityMarket, times: Floats, so_far: Mapping[Watch, float]
    ) -> None:
        self.watches = watches
        assets = sorted({watch.asset for watch in watches})
        self.noises = [f"noise {asset}" for asset in assets]
        self.start = {w.name: math.log(so_far[w]) if w in so_far else -w.direction * _FAR for w in watches}
        self._always: dict[str, Value] = {}
        self._today: dict[str, Value] = {}
        self._in_step: dict[tuple[int, float], Value] = {}
        mixing = square_root(market.correlations[np.ix_(assets, assets)]) if assets else np.zeros((0, 0))
        for asset, weights in zip(assets, mixing.tolist(), strict=True):
            noise = sum(
                (leaf("memory", name) * weight for name, weight in zip(self.noises, weights, strict=True)), ZERO
            )
            now = leaf("factor", asset)
            before = self._kept(f"before {asset}", 0.0, now, now)
            move = now - before
            variance = self._variance(market, times, asset, move * move)
            for direction in (1.0, -1.0):
                spread = move * move - 2 * variance * log(make("normal_cdf", noise * direction))
                self._in_step[asset, direction] = (before + now + make("sqrt", spread) * direction) * 0.5

    def _kept(self, name: str, start: float, today: Value, later: Value) -> Value:
        self.start[name], self._today[name], self._always[name] = start, today, later
        return leaf("memory", name)

    def _variance(self, market: EquityMarket, times: Floats, asset: int, squared_move: Value) -> Value:
        if market.variance_row:
            now = leaf("factor", market.variance_row)
            return (self._kept("variance before", 0.0, now, now) + now) * leaf("market", ("half_step", 0))
        typical = leaf("market", ("variance", asset))
        if market.has_steady_volatility:
            return typical
        # A local volatility is read off the path itself, as the ratio of its recent squared moves to typical ones.
        name = f"realised {asset}"
        ratio, weight = leaf("memory", name), dated(_REALISED_WEIGHT * (step_variances(market, times, asset) > _QUIET))
        return typical * self._kept(name, 1.0, ratio, ratio + weight * (squared_move / typical - ratio))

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
        return levels | (self._today if is_today else self._always)
