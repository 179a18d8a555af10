"""Cases drawn, run and counted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import engine
from validation import families
from validation.cases import Case
from validation.tolerances import LEAST_SHARE_WITHIN
from validation.verdicts import Finding, Verdict, judge

# One thread gives the same digits as many, and leaves the cores to run cases side by side.
_DEFAULTS = engine.Simulation(workers=1)


@dataclass(frozen=True)
class Outcome:
    """`request` is the call as Python, after `from engine import *`. `refusal` is the engine's, if it gave one."""

    family: str
    seed: int
    case: int
    request: str
    findings: Sequence[Finding] = ()
    warnings: Sequence[str] = ()
    refusal: str | None = None

    @property
    def command(self) -> str:
        return f"python -m validation {self.family} --seed {self.seed} --case {self.case}"


def check(family: str, seed: int, case: int) -> Outcome:
    drawn: Case | None = None
    try:
        drawn = families.draw(family, seed, case)
        numbers, warnings = drawn.run(_DEFAULTS)
    except engine.InputError as error:
        return Outcome(family, seed, case, str(drawn or ""), refusal=f"{error.field}: {error.message}")
    return Outcome(family, seed, case, str(drawn), judge(numbers, warnings, drawn.oracle), warnings)


@dataclass(frozen=True)
class Tally:
    trades: int
    refused: int
    checked: int
    within: int
    warned: int
    silent: int
    undecided: int
    needlessly_warned: int
    intervals: int
    intervals_held: int

    @classmethod
    def of(cls, outcomes: Iterable[Outcome]) -> "Tally":
        outcomes = list(outcomes)
        findings = [finding for outcome in outcomes for finding in outcome.findings]
        verdicts = [finding.verdict for finding in findings]
        intervals = [finding.interval_holds for finding in findings if finding.interval_holds is not None]
        return cls(
            trades=len(outcomes),
            refused=sum(outcome.refusal is not None for outcome in outcomes),
            checked=len(findings),
            within=verdicts.count(Verdict.WITHIN),
            warned=verdicts.count(Verdict.WARNED),
            silent=verdicts.count(Verdict.SILENT),
            undecided=verdicts.count(Verdict.UNDECIDED),
            needlessly_warned=sum(finding.is_warned and finding.verdict is Verdict.WITHIN for finding in findings),
            intervals=len(intervals),
            intervals_held=sum(intervals),
        )

    @property
    def passes(self) -> bool:
        """An undecided number counts against the share, and every trade drawn is one that the engine must take."""
        return self.within >= LEAST_SHARE_WITHIN * self.checked > 0 and not self.silent and not self.refused
