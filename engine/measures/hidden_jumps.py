"""Finding a jump that a formula does not show, such as a digital written as a very tight spread.

No path lands on so steep a slope, so a pathwise derivative would leave it out and report no error. It shows in how a
finite difference departs from the pathwise one, path by path. As the bump shrinks, the variance of that departure falls
in proportion across a kink, and grows in inverse proportion across a jump.
"""

from collections.abc import Sequence

import numpy as np

from engine.execution.chunks import Chunks
from engine.execution.executor import Executor
from engine.interfaces.model import Model, Risk
from engine.measures.scenarios import Design, Scenario
from engine.problem.problem import Problem

_MOST_PATHS = 32_768  # a few cross a jump that is three standard deviations away
_FIRST_TILE = 2**30  # beyond any that the Greeks themselves reach, so that the verdict cannot bias them
_SHARES_OF_BUMP = (0.0, 1e-4, 0.25, 1.0)  # none, pathwise, narrow and wide
# The narrow bump's variance over the wide one's. It is 1/4 across a kink and 4 across a jump, or 1 if a path does land
# on the slope, since its derivative then swamps both.
_LEAST_RATIO = 0.6
_ROUNDING = 1e-7  # of a path's value: a smaller departure is not the payoff's


def trial_seconds(problem: Problem, paths: int) -> float:
    if not problem.contract.smoothness.may_hide_jumps:
        return 0.0
    return len(_SHARES_OF_BUMP) * (problem.set_up_seconds + min(paths, _MOST_PATHS) * problem.forward_seconds)


def hides_a_jump(design: Design, base: Scenario, risks: Sequence[Risk], paths: int, executor: Executor) -> bool:
    """The paths keep their decisions and hold no hedge, so that only the cash flows are seen."""
    trial = Design(design.product, design.model, design.simulation, design.priced, design.price, [base])
    for share in _SHARES_OF_BUMP:
        problem = design.problem(_moved(design.model, risks, base.problem.horizon, share)) if share else base.problem
        trial.add(Scenario(problem, base.policy, replays=0, is_hedged=False))
    _, tiny, *finite = _SHARES_OF_BUMP
    departures = [
        {number: 1 / share, 2: -1 / tiny, 1: 1 / tiny - 1 / share} for number, share in enumerate(finite, start=3)
    ]
    chunks = Chunks.cut(_FIRST_TILE, min(paths, _MOST_PATHS), len(trial.scenarios) * base.problem.forward_seconds)
    moments = executor.total(trial.task([*departures, {1: 1.0}]), chunks)
    narrow, wide, spread = (moments.variance(row) for row in range(3))
    return bool(narrow > max(_LEAST_RATIO * wide, _ROUNDING**2 * (spread + moments.mean[2] ** 2)))


def _moved(model: Model, risks: Sequence[Risk], horizon: float, share: float) -> Model:
    """All spots at once, by unequal amounts so that their ratios move too. With no spots, the rates."""
    spots = [index for index, risk in enumerate(risks) if risk.greek == "delta"]
    if not spots:
        rho = next(risk for risk in risks if risk.greek == "rho")
        return rho.bumped(share * rho.size)
    for index, part in zip(spots, np.linspace(1, 0.25, len(spots)), strict=True):
        model = model.risks(horizon)[index].bumped(share * float(part) * risks[index].size)
    return model
