"""An option with a barrier: tests on dates as rules, and a continuous watch as the edge of the grid."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

import engine
from validation.oracles.diffusions import Lognormal
from validation.oracles.grid import Grid
from validation.oracles.options import OptionRules
from validation.oracles.reference import Floats
from validation.oracles.rules import ENDED, Nodes, Reader
from validation.oracles.splitting import step_back

_NO_FLOOR = -1e12
_STEPS = 100  # at resolution 1; the edge is held step by step, so a European needs as many as an American


class BarrierRules(OptionRules):
    """The first state has not hit the barrier. A knock-in has a second, which is the plain option."""

    def __init__(self, option: engine.Option) -> None:
        super().__init__(option)
        self.barrier = barrier = option.barrier
        self.is_up, self.knocks_in = barrier.type.startswith("up"), barrier.type.endswith("in")
        self.tests, self.state_count = set(barrier.times or ()), 1 + self.knocks_in
        self.times = sorted({*self.times, *self.tests})

    def landmarks(self, asset: int) -> list[tuple[float, float]]:
        return [*super().landmarks(asset), (self.barrier.level, self.option.maturity / max(len(self.tests), 25))]

    def room(self, spot: float) -> float:
        return math.inf if self.tests else abs(self.barrier.level / spot - 1) / 2

    def floor(self, time: float, nodes: Nodes) -> Floats | None:
        gain = super().floor(time, nodes)
        return np.concatenate([np.full_like(gain, _NO_FLOOR), gain]) if gain is not None and self.knocks_in else gain

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        values = np.zeros((self.state_count, *nodes.shape)) if after is None else after.copy()
        if after is None and self.knocks_in:
            values[0] = self.barrier.rebate
        if time in self.rights or time >= self.opens:
            values[-1:] = super().settle(time, values[-1:], nodes)
        if time in self.tests:
            if_hit = values[1] if self.knocks_in else self.barrier.rebate
            if time > self.opens and not self.knocks_in:  # the holder may exercise a moment before
                if_hit = np.maximum(if_hit, self._gain(nodes)[0])
            above = nodes.share_above([self.barrier.level])
            values[0] += (above if self.is_up else 1 - above) * (if_hit - values[0])
        return values

    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        """For tests on dates only."""
        if time in self.tests:
            is_hit = spots[0] >= self.barrier.level if self.is_up else spots[0] <= self.barrier.level
            states = np.where(is_hit & (states == 0), 1.0 if self.knocks_in else ENDED, states)
        holds = states == self.state_count - 1
        if time in self.rights or time >= self.opens:
            return np.where(holds, super().follow(time, states.clip(min=0), spots, read), states)
        return states


class AbsorbingGrid(Grid):
    """One node is on the barrier. From there on, the first state's values are given, and do not diffuse."""

    def __init__(self, rules: BarrierRules, diffusion: Lognormal, resolution: float) -> None:
        super().__init__(rules, diffusion, resolution)
        gaps = np.log(self.axes[0] / rules.barrier.level) * (1 if rules.is_up else -1)
        self._is_hit, self._is_read = gaps > -1e-12, gaps < 1e-12
        self._frozen = self._stencils[0] * ~self._is_hit

    def _anchor(self, spot: float) -> float:
        return math.log(self.rules.barrier.level)

    def _steps(self, start: float, end: float, resolution: float, is_read: bool) -> Floats:
        self._usual_steps = max(self._usual_steps, _STEPS)
        return super()._steps(start, end, resolution, is_read)

    def _step_back(self, values, lengths, discounts, x_terms, y_terms, scale, correlation, floor, premium) -> None:
        def by_state(array: Floats) -> Floats:
            return array if self.is_plane else array.transpose(2, 1, 0)

        def advance(state: int, step: slice, stencils: Floats) -> None:
            own = np.ascontiguousarray(by_state(values)[state : state + 1])
            rights = [np.ascontiguousarray(by_state(each)[state : state + 1]) for each in (floor, premium)]
            rights = rights if floor.size else [np.empty((1, 0, 0))] * 2
            terms = [np.ascontiguousarray(each[:, step]) for each in (x_terms, y_terms)]
            step_back(
                own, lengths[step], discounts[step], *terms, scale, correlation, stencils, self._stencils[1], *rights
            )
            by_state(values)[state] = own[0]
            if floor.size:
                by_state(premium)[state] = rights[1][0]

        states, is_hit, rebate = by_state(values), self._is_hit, self.rules.barrier.rebate
        for index in reversed(range(len(lengths))):
            step = slice(index, index + 1)
            if self.rules.knocks_in:
                later = states[1, is_hit]
                advance(1, step, self._stencils[0])
                now = states[1, is_hit]
            else:
                later = now = np.full_like(states[0, is_hit], rebate)
                if floor.size:  # the holder may exercise just short of the barrier
                    edge = self._is_read[is_hit]
                    now[edge] = np.maximum(rebate, by_state(floor)[0, is_hit][edge])
            states[0, is_hit] = (later + now / discounts[index]) / 2
            advance(0, step, self._frozen)
            states[0, is_hit] = now

    def at(self, values: Floats, point: Floats) -> float:
        """The value has a kink at the barrier, so no spline may cross it."""
        found = CubicSpline(self.axes[0][self._is_read], values[0, self._is_read])(point[0])
        return float(CubicSpline(self.axes[1], found)(point[1]) if self.is_plane else found.item())
