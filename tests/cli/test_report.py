"""How numbers and users' text reach the terminal."""

import io
import sys

import pytest

from service.cli import report
from service.cli.report.numbers import column, estimate_text
from tests.cli.trades import MARKUP_KEY

CONTROL_KEY = "a\x1b[2J\x9b\x07\r\n\u202eb"
SPELT_OUT = r"a\x1b[2J\x9b\x07\r\n\u202eb"


def result_with(text):
    return {
        "instrument_key": text,
        "price": 1234567.891,
        "standard_error": 0.25,
        "confidence_interval": [1234567.4, 1234568.4],
        "paths": 1000,
        "seed": 1,
        "elapsed_seconds": 0.1,
        "warnings": [text],
        "warm_start": {"used": False, "reason": text, "stored": False},
    }


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (4.477812, 0.00091, ("4.47781", "0.00091")),
        (-152345.678, 312.4, ("-152,346", "312")),
        (3.8443078, 0.0, ("3.844308", "0")),
        (3.8443078, 1e-17, ("3.844308", "0.000000")),
        (12345678.912, 0.0, ("12,345,678.91", "0")),
        (4.4778e-6, 9.1e-10, ("0.00000447780", "0.00000000091")),
        (-1e-5, 0.02, ("0.000", "0.020")),
    ],
)
def test_an_estimate_has_two_digits_of_its_error(value, error, text):
    assert estimate_text({"value": value, "standard_error": error}) == text


def test_a_column_lines_up():
    assert column([33.21449, None, 0.5]) == ["33.214", "-", "0.500"]


@pytest.mark.parametrize(("key", "shown"), [(MARKUP_KEY, MARKUP_KEY), (CONTROL_KEY, SPELT_OUT), ("日経 é", "日経 é")])
def test_users_text_stays_text(capsys, key, shown):
    problem = {"title": key, "status": 422, "detail": key, "errors": [{"field": key, "message": key}]}
    report.print_result(result_with(key))
    report.print_result({"results": [{"result": result_with(key)}, {"error": problem}]})
    report.print_problem(problem)
    printed = capsys.readouterr()
    assert (printed.out.count(shown), printed.err.count(shown)) == (7, 3)
    assert (printed.out + printed.err).replace("\n", "").isprintable()


def test_an_ascii_terminal_still_gets_the_price(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    report.print_result({"results": [{"result": result_with("日経")}]})
    printed = sys.stdout.buffer.getvalue()
    assert b"1,234,567.89" in printed and rb"\u65e5\u7d4c" in printed
