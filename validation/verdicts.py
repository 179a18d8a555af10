"""Each number against its oracle, which is refined until its own error cannot change the verdict."""

import enum
import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from validation.cases import Number
from validation.oracles.reference import Answers, Oracle, Output, TooCostly

RESOLUTIONS = (1.0, 1.5, 2.25, 3.4)
"""At second order, the change from one to the next is a little more than the error that is left."""

_ACCEPTED = {1.5: 1 / 10, 2.25: 1 / 5, 3.4: 1 / 3}  # the oracle's error, as a share of the tolerance; finer costs more
_TO_PASS, _TO_FAIL = 2, 5  # a larger error will do if the number is this many errors inside or outside
_FOR_INTERVALS = 5.1  # which are far narrower than the tolerance
_ROUNDING = 1e-9  # of the size

_GREEKS = ("delta", "gamma", "vega", "rho", "theta", "rho_by_pillar", "rate_vega")
_EXPOSURES = "pfe|expected[_ ](?:negative[_ ])?exposure"
_BY_CURRENCY = r"currencies\.[A-Z]{3}\.(?:fx_[a-z]+|rho|rate_vega)"
_NAME = re.compile(rf"\b({_BY_CURRENCY}|{'|'.join(_GREEKS)}|{_EXPOSURES})\b(?:[.\[](\d+))?", re.IGNORECASE)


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


def is_about(warning: str, output: Output) -> bool:
    """A warning that names outputs, as "gamma" or "gamma.1", is about those. Any other casts doubt on all."""
    named = {Output(name.lower().replace(" ", "_"), int(at) if at else None) for name, at in _NAME.findall(warning)}
    if not named and "Greeks" in warning:
        return output.field in _GREEKS or output.field.startswith("currencies.")
    return not named or bool({Output(output.field.lower(), index) for index in (output.index, None)} & named)


def _refinements(
    oracle: Oracle, output: Output, resolutions: Sequence[float] = RESOLUTIONS
) -> Iterator[tuple[float, float, float]]:
    """Each resolution that the oracle can afford after the first, with its reference and that one's error."""
    previous = np.mean(oracle(resolutions[0])(output))
    for resolution in resolutions[1:]:
        try:
            batches = np.atleast_1d(oracle(resolution)(output))
        except TooCostly:
            return
        noise = batches.std(ddof=1) / math.sqrt(len(batches)) if len(batches) > 1 else 0.0
        value = float(batches.mean())
        yield resolution, value, float(max(abs(value - previous), 2 * noise))
        previous = value


def _interval_holds(number: Number, oracle: Oracle) -> bool | None:
    for _, reference, error in _refinements(oracle, number.output, (*RESOLUTIONS, _FOR_INTERVALS)):
        room = min(reference - number.interval[0], number.interval[1] - reference) + _ROUNDING * number.size
        if _TO_PASS * error < abs(room):
            return room > 0
    return None


def _finding(number: Number, warnings: Sequence[str], oracle: Oracle) -> Finding:
    reference, error, is_clear = math.nan, math.inf, False
    for resolution, reference, error in _refinements(oracle, number.output):
        allowed = number.allowed(reference)
        excess = abs(number.value - reference) - allowed
        is_clear = excess <= -_TO_PASS * error or excess >= _TO_FAIL * error or error <= _ACCEPTED[resolution] * allowed
        if is_clear:
            break
    is_warned = any(is_about(warning, number.output) for warning in warnings)
    if not (is_clear or error <= _ACCEPTED[RESOLUTIONS[-1]] * number.allowed(reference)):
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
