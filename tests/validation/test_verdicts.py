"""The run must notice a wrong number, and must not be soothed by a warning about something else."""

import math
from dataclasses import replace

import numpy as np
import pytest

import engine
from validation import __main__ as command
from validation import families
from validation.cases import Number
from validation.oracles.reference import Output, TooCostly
from validation.run import Outcome, Tally
from validation.tolerances import TOLERANCES
from validation.verdicts import Verdict, is_about, judge


def exactly(value):
    return lambda resolution: lambda output: value


def number(field, value, standard_error=0.0, interval=None):
    return Number(
        Output(field, None if field == "price" else 0), value, standard_error, TOLERANCES[field], 100, 50, interval
    )


@pytest.mark.parametrize(
    ("field", "standard_error", "allowed"),
    [("price", 0, 0.045), ("price", 0.1, 0.35), ("price", 0.13, 0.045), ("delta", 5, 0.21), ("gamma", 5, 1.004)],
)
def test_a_number_is_within_up_to_its_tolerance_and_only_a_usable_price_gains_from_its_noise(
    field, standard_error, allowed
):
    numbers = [
        number(field, 10 + share * allowed, standard_error) for share in (0.999, -0.999, 1.001, -1.001, math.nan)
    ]
    assert [each.verdict for each in judge(numbers, [], exactly(10))] == [Verdict.WITHIN] * 2 + [Verdict.SILENT] * 3


@pytest.mark.parametrize(
    ("warning", "covered"),
    [
        ("Too imprecise to hedge on: gamma.1 (0.3 ± 0.2), rho (1 ± 2).", {"gamma[1]", "rho"}),
        ("Gamma jumps here.", {"gamma[0]", "gamma[1]"}),
        ("rho_by_pillar.0 is noisy.", {"rho_by_pillar[0]"}),
        ("The Greeks are rough.", {"gamma[0]", "gamma[1]", "rho", "rho_by_pillar[0]"}),
        ("So pfe is rough.", {"pfe[0]"}),
        ("expected_negative_exposure is too low.", set()),
        ("One path gives 30% of the variance.", {"price", "gamma[0]", "gamma[1]", "rho", "rho_by_pillar[0]", "pfe[0]"}),
    ],
)
def test_a_warning_covers_what_it_names_or_else_everything(warning, covered):
    outputs = [("price",), ("gamma", 0), ("gamma", 1), ("rho",), ("rho_by_pillar", 0), ("pfe", 0)]
    assert {str(Output(*each)) for each in outputs if is_about(warning, Output(*each))} == covered


def test_a_rough_oracle_is_refined_before_it_condemns_a_number():
    (finding,) = judge([number("price", 10.0)], [], lambda resolution: lambda output: 10 + 0.12 / resolution**2)
    assert finding.verdict is Verdict.WITHIN


def test_an_oracle_that_stays_rough_decides_nothing():
    def too_costly(resolution):
        if resolution > 1.5:
            raise TooCostly
        return lambda output: 10 + 0.15 / resolution**2

    for oracle in (too_costly, exactly(np.array([9.8, 10.2]))):
        assert judge([number("price", 10.0)], [], oracle)[0].verdict is Verdict.UNDECIDED


def test_an_interval_is_judged_apart_from_the_price():
    numbers = [number("price", 10.01, interval=(low, 10.03)) for low in (9.999, 10.001)]
    assert [(each.verdict, each.interval_holds) for each in judge(numbers, [], exactly(10))] == [
        (Verdict.WITHIN, True),
        (Verdict.WITHIN, False),
    ]


def test_a_run_passes_with_two_percent_warned_of_and_none_silent():
    def tally(wrong, warnings, refusal=None):
        numbers = [number("gamma", 20.0)] * wrong + [number("gamma", 10.0)] + [number("delta", 10.0)] * (99 - wrong)
        return Tally.of([Outcome("family", 0, 0, "", judge(numbers, warnings, exactly(10)), warnings, refusal)])

    warned = tally(2, ["gamma is noisy"])
    assert (warned.within, warned.warned, warned.silent, warned.needlessly_warned, warned.passes) == (98, 2, 0, 1, True)
    assert not tally(3, ["gamma is noisy"]).passes
    assert not tally(1, ["vega is noisy"]).passes
    assert not tally(0, [], "refused").passes


def test_a_wrong_engine_fails_the_command_and_prints_a_case_that_runs(monkeypatch, capsys):
    assert command.main(["swap", "--trades", "2"]) == 0
    right = engine.price
    monkeypatch.setattr(engine, "price", lambda *request: replace(right(*request), price=1e9))
    capsys.readouterr()
    assert command.main(["swap", "--trades", "1", "--seed", "7"]) == 1
    again = capsys.readouterr().out.splitlines()[0]
    assert again == "python -m validation swap --seed 7 --case 0"
    assert command.main(again.split()[3:]) == 1
    monkeypatch.undo()
    request, case = capsys.readouterr().out.splitlines()[1], families.draw("swap", 7, 0)
    assert eval(request, vars(engine).copy()).price == right(case.product, case.model).price


def test_writing_replaces_the_figures_and_nothing_else(monkeypatch, tmp_path):
    page, (before, _, after) = tmp_path / "page.md", command.PAGE.read_text().split(command.FIGURES)
    page.write_text(command.PAGE.read_text())
    monkeypatch.setattr(command, "PAGE", page)
    monkeypatch.setattr(command, "FAMILIES", ("swap",))
    command.main(["--trades", "3", "--write"])
    kept_before, figures, kept_after = page.read_text().split(command.FIGURES)
    assert (kept_before, kept_after) == (before, after)
    assert "| All | 3 |" in figures


def test_the_page_states_the_tolerances_in_force():
    page = command.PAGE.read_text()
    for name, tolerance in TOLERANCES.items():
        divisor = ("", " / S", " / S²")[tolerance.spot_power]
        assert f"| {name} | {100 * tolerance.relative:g}% | {tolerance.of_size:g} size{divisor} |" in page.replace(
            "`", ""
        )
