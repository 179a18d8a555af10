"""Price random trades at default settings, and compare each number with an independent oracle.

The exit status is 1 unless nearly all are within tolerance and none is wrong without a warning.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from validation.families import FAMILIES
from validation.report import describe, table
from validation.run import Tally, check

PAGE = Path(__file__).parent.parent / "docs" / "validation.md"
FIGURES = "<!-- figures -->\n"


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"default: all of {', '.join(FAMILIES)}")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the trades drawn (default: 0)")
    parser.add_argument("--trades", type=int, default=20, metavar="N", help="in each family (default: 20)")
    parser.add_argument("--case", type=int, metavar="N", help="run this case alone, and print all of it")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument("--write", action="store_true", help="put the figures into docs/validation.md")
    arguments = parser.parse_args(words)
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family {', '.join(sorted(unknown))}: choose from {', '.join(FAMILIES)}")
    for name, least in (("seed", 0), ("trades", 1), ("case", 0), ("jobs", 1)):
        if getattr(arguments, name) is not None and getattr(arguments, name) < least:
            parser.error(f"--{name} must be {least} or more")
    if arguments.write and (arguments.families or arguments.case is not None):
        parser.error("--write publishes a whole run: leave out FAMILY and --case")
    return arguments


def main(words: Sequence[str] | None = None) -> int:
    arguments = _arguments(words)
    cases = range(arguments.trades) if arguments.case is None else [arguments.case]
    checks = (
        delayed(check)(family, arguments.seed, case) for family in arguments.families or FAMILIES for case in cases
    )
    outcomes = []
    for outcome in Parallel(arguments.jobs, return_as="generator")(checks):
        outcomes.append(outcome)
        if text := describe(outcome, in_full=arguments.case is not None):
            print(text, end="\n\n", flush=True)
    passes = Tally.of(outcomes).passes
    figures = f"{table(outcomes)}\n\nThe run {'passes' if passes else 'FAILS'}."
    print(figures)
    if arguments.write:
        before, _, after = PAGE.read_text().split(FIGURES)
        command = f"`python -m validation --seed {arguments.seed} --trades {arguments.trades}` gives:"
        PAGE.write_text(FIGURES.join([before, f"{command}\n\n{figures}\n", after]))
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main())
