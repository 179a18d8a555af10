"""The report of a batch: a row for each trade, then what went wrong."""

from collections.abc import Iterator

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.price import price_sections
from service.cli.report.terminal import lines, literal, problem_lines, table, warning_sections

_TITLES = ("Instrument", "Price", "Std error", "Start")
_EXTRAS = ("greeks", "bounds", "exercise", "accrued")


def batch_sections(batch: Document) -> Iterator[RenderableType]:
    results = {position: item["result"] for position, item in enumerate(batch["results"]) if item.get("result")}
    errors = {position: item["error"] for position, item in enumerate(batch["results"]) if item.get("error")}
    positions = range(len(batch["results"]))

    for position, result in results.items():
        if any(result.get(extra) for extra in _EXTRAS):
            yield literal(f"Request {position}", "bold underline")
            yield from price_sections(result)

    rows = [_row(results[position]) if position in results else ("", "failed", "", "") for position in positions]
    columns = dict(zip(_TITLES, zip(*rows, strict=True), strict=True))
    yield table({"#": [str(position) for position in positions], **columns}, words=["Instrument", "Start"])
    yield from warning_sections(
        [f"request {position}: {warning}" for position, result in results.items() for warning in result["warnings"]]
    )
    if errors:
        faults = (f"Failed: request {at}: {line}" for at, error in errors.items() for line in problem_lines(error))
        yield lines(faults, "red")
    yield literal(f"{len(results):,} of {len(positions):,} priced.", "bold")


def _row(result: Document) -> tuple[str, str, str, str]:
    start = "warm" if result["warm_start"]["used"] else "cold"
    return result.get("instrument_key") or "", *numbers.estimate_text(numbers.price_of(result)), start
