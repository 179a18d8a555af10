"""Outcomes as text."""

from collections.abc import Sequence

from validation.run import Outcome, Tally
from validation.verdicts import Finding, Verdict

_COLUMNS = (
    "Family",
    "Trades",
    "Numbers",
    "Within",
    "Outside, warned",
    "Outside, silent",
    "Undecided",
    "Needlessly warned",
    "Interval holds",
)


def _line(finding: Finding) -> str:
    number = finding.number
    line = (
        f"{number.output}: {number.value:.6g} ± {number.standard_error:.2g} against {finding.reference:.6g} ± "
        f"{finding.reference_error:.1g}, allowed {number.allowed(finding.reference):.2g}: {finding.verdict.value}"
    )
    if finding.interval_holds is False:
        line += "; its interval, {:.7g} to {:.7g}, misses".format(*number.interval)
    return line


def describe(outcome: Outcome, in_full: bool = False) -> str:
    """How to run the case again, and what went wrong in it; empty if nothing did."""
    lines = [_line(finding) for finding in outcome.findings if in_full or finding.verdict is not Verdict.WITHIN]
    lines += [f"REFUSED: {outcome.refusal}"] if outcome.refusal else []
    if not lines:
        return ""
    lines += [f"warning: {warning}" for warning in outcome.warnings]
    request = outcome.request if in_full or len(outcome.request) <= 400 else f"{outcome.request[:400]} ..."
    return "\n  ".join([outcome.command, request, *lines])


def _row(name: str, tally: Tally) -> Sequence[object]:
    within = f"{tally.within:,} ({tally.within / max(tally.checked, 1):.1%})"
    intervals = f"{tally.intervals_held} of {tally.intervals}" if tally.intervals else ""
    others = tally.warned, tally.silent, tally.undecided, tally.needlessly_warned
    return name, f"{tally.trades:,}", f"{tally.checked:,}", within, *others, intervals


def table(outcomes: Sequence[Outcome]) -> str:
    """Markdown, with a row for each family."""
    families = dict.fromkeys(outcome.family for outcome in outcomes)
    rows = [_row(f"`{name}`", Tally.of(each for each in outcomes if each.family == name)) for name in families]
    rows = [_COLUMNS, ["---"] * len(_COLUMNS), *rows, _row("All", Tally.of(outcomes))]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
