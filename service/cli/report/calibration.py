"""What was fitted to quotes before pricing, and the risk to each quote."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.terminal import facts, literal, table

_BASIS_POINTS = 1e4
_MOST_QUOTES = 40  # a screenful; a surface may have thousands
_RISK_TITLES = {"dv01": "DV01, per basis point", "vega_by_quote": "Vega, per 1.0"}


def calibration_sections(result: Document) -> Iterator[RenderableType]:
    for fit in (result.get("calibration") or {}).get("fits", ()):
        quotes = fit["quotes"]
        count = f"{len(quotes):,} quote{'s' * (len(quotes) != 1)}"
        heading = f"Calibration of {fit['field']}: {count}, largest miss {_in_basis_points(fit['largest_miss'])} bp"
        if len(quotes) > _MOST_QUOTES:
            quotes = sorted(quotes, key=lambda quote: -abs(quote["miss"]))[:_MOST_QUOTES]
            heading += f"; the {_MOST_QUOTES} largest misses follow"
        yield literal(heading, "bold")
        yield _quote_table(quotes)
        yield from _parameter_sections(fit["parameters"])


def quote_risk_sections(greeks: Document) -> Iterator[RenderableType]:
    for name, title in _RISK_TITLES.items():
        if risks := greeks.get(name):
            values, errors = zip(*map(numbers.estimate_text, risks), strict=True)
            names = {"Quotes": [risk["field"] for risk in risks], "Quote": [risk["quote"] for risk in risks]}
            yield table({**names, title: values, "Std error": errors}, words=list(names))


def _in_basis_points(value: float) -> str:
    return numbers.fixed(_BASIS_POINTS * value, 2)


def _quote_table(quotes: Sequence[Document]) -> Table:
    quoted = [quote["quote"] for quote in quotes]
    columns = {
        "Name": [quote["name"] for quote in quotes],
        "Quote": numbers.column(quoted),
        "Model": numbers.column([quote["model"] for quote in quotes], like=quoted),
        "Miss, bp": [_in_basis_points(quote["miss"]) for quote in quotes],
    }
    return table(columns, words=["Name"])


def _parameter_sections(parameters: Document) -> Iterator[RenderableType]:
    """Lists side by side, or else single numbers by name. A surface's rows are left to its quotes."""
    if parameters and all(isinstance(values, list) and all(map(_is_plain, values)) for values in parameters.values()):
        yield table({name.replace("_", " ").capitalize(): _written(values) for name, values in parameters.items()})
    elif single := {name: _written([value])[0] for name, value in parameters.items() if _is_plain(value)}:
        yield facts(single, headline="")


def _is_plain(value: Any) -> bool:
    return isinstance(value, int | float | str)


def _written(values: Sequence[Any]) -> list[str]:
    return list(map(str, values)) if any(isinstance(value, str) for value in values) else numbers.column(values)
