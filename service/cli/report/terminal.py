"""Consoles, tables and text that a terminal shows and never obeys."""

import io
import re
import sys
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from service.cli.price_outcome import Document

# Control characters, line separators, marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH_IN_A_PIPE = 1000


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        # A key in another script must not cost the price where the encoding lacks its letters.
        stream.reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else _WIDTH_IN_A_PIPE
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def literal(text: str, style: str = "") -> Text:
    """The text with no markup read, and unsafe characters spelt out as escapes."""
    return Text(_UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text), style)


def lines(texts: Iterable[str], style: str = "") -> Text:
    return Text("\n").join(literal(text, style) for text in texts)


def table(columns: Mapping[str, Sequence[str]], *, words: Sequence[str] = ()) -> Table:
    """Columns of numbers, but for those named in `words`. What is too wide folds: a cut number would mislead."""
    headers = [Column(title, justify="left" if title in words else "right", overflow="fold") for title in columns]
    grid = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in zip(*columns.values(), strict=True):
        grid.add_row(*map(literal, row))
    return grid


def facts(values: Mapping[str, str | None], *, headline: str) -> Text:
    """A line for each label that has a value."""
    width = max(len(label) for label, value in values.items() if value) + 2
    return Text("\n").join(
        literal(label.ljust(width) + value, "bold" if label == headline else "")
        for label, value in values.items()
        if value
    )


def warning_sections(warnings: Sequence[str]) -> list[Text]:
    return [lines((f"Warning: {warning}" for warning in warnings), "yellow")] if warnings else []


def problem_lines(problem: Document) -> list[str]:
    errors = problem.get("errors") or [{"field": "", "message": problem["detail"]}]
    return [f"{error['field']}: {error['message']}" if error["field"] else error["message"] for error in errors]
