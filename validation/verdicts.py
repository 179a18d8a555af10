"""Each number against its oracle, which is refined until its own error cannot change the verdict."""

import enum
import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from validation.cases import Number
from validation.oracles.reference import Answers, Oracle, Output

RESOLUTIONS = (1.0, 1.5, 2.25, 3.4)
"""At second order, the change from one to the next is a little more than the error that is left."""

_ACCEPTED = {1.5: 1 / 10, 2.25: 1 / 5, 3.4: 1 / 3}  # the oracle's error, as a share of the tolerance; finer costs more
_TO_PASS, _TO_FAIL = 2, 5  # a larger error will do if the number is this many errors inside or outside
_ROUNDING = 1e-9  # of the size

_GREEKS = ("delta", "gamma", "vega", "rho", "theta", "rho_by_pillar")
_NAMED = {
    **{field: {field} for field in (*_GREEKS, "pfe", "expected_exposure")},
    "rho": {"rho", "rho_by_pillar"},
    "expected exposure": {"expected_exposure"},
    "expected_negative_exposure": {"expected_negative_exposure"},
    "confidence_interval": {"price"},
}


class Verdict(enum.Enum):
    WITHIN = "within"
    WARNED = "outside, with a warning"
    SILENT = "WRONG IN SILENCE"
    UNDECIDED = "undecided: the oracle is too rough"


@dataclass(frozen=True)
class Finding:
    number: Number
    reference: float
    reference_error: float
    verdict: Verdict
    is_warned: bool
    interval_holds: bool | None  # None if there is no interval, or the oracle cannot tell


def is_about(warning: str, field: str) -> bool:
    """A warning that names outputs is about those. Any other is about the price or the model, and so about all."""
    named = set().union(*(fields for name, fields in _NAMED.items() if re.search(rf"\b{name}\b", warning, re.I)))
    if not named & set(_GREEKS) and "Greeks" in warning:
        named |= set(_GREEKS)
    return field in named or not named


def _refined(oracle: Oracle, output: Output, is_enough: Callable[..., bool]) -> tuple[float, float, bool]:
    """The reference, its error, and whether that is small enough."""
    previous = np.mean(oracle(RESOLUTIONS[0])(output))
    for resolution in RESOLUTIONS[1:]:
        batches = np.atleast_1d(oracle(resolution)(output))
        noise = batches.std(ddof=1) / math.sqrt(len(batches)) if len(batches) > 1 else 0.0
        value = float(batches.mean())
        error, previous = float(max(abs(value - previous), 2 * noise)), value
        if is_enough(value, error, resolution):
            return value, error, True
    return value, error, False


def _interval_holds(number: Number, oracle: Oracle) -> bool | None:
    def room(reference: float) -> float:
        return min(reference - number.interval[0], number.interval[1] - reference) + _ROUNDING * number.size

    reference, _, is_known = _refined(oracle, number.output, lambda value, error, _: error < abs(room(value)))
    return room(reference) >= 0 if is_known else None


def _finding(number: Number, warnings: Sequence[str], oracle: Oracle) -> Finding:
    def is_clear(reference: float, error: float, resolution: float) -> bool:
        allowed = number.allowed(reference)
        excess = abs(number.value - reference) - allowed
        return error <= _ACCEPTED[resolution] * allowed or not -_TO_PASS * error < excess < _TO_FAIL * error

    reference, error, is_known = _refined(oracle, number.output, is_clear)
    is_warned = any(is_about(warning, number.output.field) for warning in warnings)
    if not is_known:
        verdict = Verdict.UNDECIDED
    elif abs(number.value - reference) <= number.allowed(reference):
        verdict = Verdict.WITHIN
    else:
        verdict = Verdict.WARNED if is_warned else Verdict.SILENT
    holds = _interval_holds(number, oracle) if number.interval else None
    return Finding(number, reference, error, verdict, is_warned, holds)


def judge(numbers: Sequence[Number], warnings: Sequence[str], oracle: Oracle) -> list[Finding]:
    remembered: Callable[[float], Answers] = functools.cache(oracle)
    return [_finding(number, warnings, remembered) for number in numbers]
