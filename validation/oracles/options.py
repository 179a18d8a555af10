"""The rules of calls and puts, on a level or on its average."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

import engine
from validation.oracles.grid import graded
from validation.oracles.reference import Floats
from validation.oracles.rules import ENDED, Nodes, Reader, Rules, larger


def level_of(option: engine.Option, spots: Sequence[Floats]) -> Floats:
    if len(spots) == 1:
        return spots[0]
    kind, weights = option.underlying.type, option.underlying.weights or [1 / len(spots)] * len(spots)
    if kind == "basket":
        return sum(weight * each for weight, each in zip(weights, spots, strict=True))
    if kind == "geometric":
        return functools.reduce(np.multiply, spots) ** (1 / len(spots))
    return functools.reduce(np.maximum if kind == "max" else np.minimum, spots)


def gain_of(option: engine.Option | engine.Swing, level: Floats) -> Floats:
    return (level - option.strike) * (1 if option.option_type == "call" else -1)


def payoff_of(option: engine.Option, level: Floats) -> Floats:
    return np.maximum(gain_of(option, level), 0.0)


def _stopped(states: Floats, payoff: Floats, read: Reader) -> Floats:
    return np.where((payoff > 0) & (payoff >= read(states)), ENDED, states)


class OptionRules(Rules):
    def __init__(self, option: engine.Option) -> None:
        self.option, self.is_american = option, isinstance(option.exercise, engine.American)
        self.rights = {option.maturity, *getattr(option.exercise, "times", ())}
        self.opens = getattr(option.exercise, "start", np.inf)
        self.times = sorted(self.rights | ({self.opens} if 0 < self.opens < np.inf else set()))

    def landmarks(self, asset: int) -> list[tuple[float, float]]:
        return [] if self.option.underlying or not self.option.strike else [(self.option.strike, self.option.maturity)]

    def _gain(self, nodes: Nodes) -> Floats:
        return gain_of(self.option, level_of(self.option, nodes.spots)) + np.zeros((1, *nodes.shape))

    def floor(self, time: float, nodes: Nodes) -> Floats | None:
        return self._gain(nodes) if time > self.opens else None

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        return larger(self._gain(nodes), 0.0 if after is None else after)

    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        return _stopped(states, payoff_of(self.option, level_of(self.option, spots)), read)


class AsianRules(OptionRules):
    """The states are means so far. `width` is a typical deviation of the mean's log, and `level` today's level."""

    is_costly = True

    def __init__(self, option: engine.Option, level: float, width: float, resolution: float) -> None:
        super().__init__(option)
        self.fixings, past = np.array(option.average.fixings), option.average.past_fixings
        self.times = sorted({*self.times, *option.average.fixings})
        mean, strike = np.log(np.mean(past) if len(past) else level), np.log(option.strike or level)
        low, high = min(mean, np.log(level)) - 7 * width, max(mean, np.log(level)) + 6 * width
        logs = graded(low, high, mean, [(mean, width), (strike, width / 5 if option.strike else width)], 5 * resolution)
        self.means, self.first_state = np.exp(logs), int(np.abs(logs - mean).argmin())
        self.state_count = len(logs)

    def landmarks(self, asset: int) -> list[tuple[float, float]]:
        return []

    def _count(self, time: float) -> int:
        """Of the fixings before `time`."""
        return len(self.option.average.past_fixings) + int((self.fixings < time).sum())

    def _updated(self, time: float, means: Floats, spots: Sequence[Floats]) -> Floats:
        return means + (level_of(self.option, spots) - means) / (self._count(time) + 1) * (time in self.fixings)

    def _may_exercise(self, time: float) -> bool:
        return (time in self.rights or time >= self.opens) and (self._count(time) > 0 or time in self.fixings)

    def _gain_on(self, means: Floats, spots: Sequence[Floats]) -> Floats:
        is_struck_at_mean = self.option.average.type == "strike"
        return gain_of(self.option, level_of(self.option, spots) - means if is_struck_at_mean else means)

    def floor(self, time: float, nodes: Nodes) -> Floats | None:
        is_open = time > self.opens and self._count(time) > 0
        return np.maximum(self._gain_on(self.means[:, np.newaxis, np.newaxis], nodes.spots), 0.0) if is_open else None

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        means = self._updated(time, self.means[:, np.newaxis, np.newaxis], nodes.spots)
        if after is None:
            return larger(self._gain_on(means, nodes.spots) + np.zeros(nodes.shape), 0.0)
        if time in self.fixings:
            after = self._interpolated(after, means)
        return larger(after, self._gain_on(means, nodes.spots)) if self._may_exercise(time) else after

    def _interpolated(self, values: Floats, means: Floats) -> Floats:
        """A spline through the states at each node, straight beyond them."""
        inside = means.clip(*self.means[[0, -1]])
        piece = np.searchsorted(self.means[1:-1], inside)
        a, b, c, d = (np.take_along_axis(each, piece, axis=0) for each in CubicSpline(self.means, values).c)
        offset = inside - self.means[piece]
        return d + offset * (c + offset * (b + offset * a)) + c * (means - inside)

    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        rows = np.arange(len(self.means))
        means = self._updated(time, np.interp(states, rows, self.means), spots)
        states, payoff = np.interp(means, self.means, rows), np.maximum(self._gain_on(means, spots), 0.0)
        return _stopped(states, payoff, read) if self._may_exercise(time) else states
