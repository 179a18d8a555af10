"""Measure, and write the figures and plots into docs/.

    python -m benchmarks [SECTION ...]

With no section, all of them run, which takes about sixteen minutes on two idle cores.
"""

import argparse
import importlib
import re

from benchmarks.harness import DOCS, machine

SECTIONS = (
    "speed",
    "scaling",
    "accuracy",
    "warm_start",
    "ladders",
    "paper",
    "products",
    "scripts",
    "ore_scripts",
    "bermudan",
    "curves",
    "exposure",
    "cva_greeks",
    "limits",
    "ore",
    "ore_currencies",
    "cluster",
    "load",
)
PAGE = DOCS / "benchmarks.md"
INTRODUCTION = """# Benchmarks

`scripts/install benchmarks && .venv/bin/python -m benchmarks` writes this page and its plots; a section's name as an
argument rewrites that section alone. Times on a shared machine drift, so each ratio is taken within one run, from
the best of several interleaved rounds. "The put" is Herrera and Paulot's: spot 36, strike 40, rate 6%, volatility 20%,
one year, 50 exercise dates.

Machine: {machine}.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or SECTIONS
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}")
    for name in chosen:
        report = importlib.import_module(f"benchmarks.{name}").report().strip()
        print(report, end="\n\n", flush=True)
        parts = re.split(r"<!-- (\w+) -->\n", PAGE.read_text() if PAGE.exists() else "")
        sections = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: report}
        body = [f"<!-- {each} -->\n{sections[each].strip()}\n" for each in SECTIONS if each in sections]
        PAGE.write_text("\n".join([INTRODUCTION.format(machine=machine()), *body]))


if __name__ == "__main__":
    main()
