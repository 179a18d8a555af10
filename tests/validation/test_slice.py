"""A slice of the validation run, at its default seed. `python -m validation` is the whole."""

from validation.families import FAMILIES
from validation.report import describe, table
from validation.run import Tally, check

# Cases take the models in turn, so the first four of these quick families bring in every one.
CASES = dict.fromkeys(FAMILIES, 1) | {"european": 4, "bermudan": 4, "exposure_hedged": 4}


def test_the_first_cases_of_every_family_pass():
    outcomes = [check(family, 0, case) for family, count in CASES.items() for case in range(count)]
    assert Tally.of(outcomes).passes, "\n".join([*filter(None, map(describe, outcomes)), table(outcomes)])
