"""The report of a book: a row for each trade, then its total, and what went wrong."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.price import market_phrase, price_sections, risk_sections
from service.cli.report.terminal import facts, lines, literal, problem_lines, table, warning_sections

_LABELS = {"Id": "id", "Instrument": "instrument_key", "Product": "description"}
_EXTRAS = ("greeks", "bounds", "exercise", "accrued", "cash_flows", "scenarios")
_CAUSES = {
    "change": "Change",
    "time": "Time",
    "spot": "Spot",
    "volatility": "Volatility",
    "rates": "Rates",
    "unexplained": "Left over",
}


def batch_sections(batch: Document) -> Iterator[RenderableType]:
    items, total = batch["results"], batch.get("total") or {}
    for position, item in enumerate(items):
        if any(item.get("result", {}).get(extra) for extra in _EXTRAS):
            yield literal(_name(position, item).replace("request", "Request", 1), "bold underline")
            yield from price_sections(item["result"])
    columns = dict(zip(("Price", "Std error", "Value", "Start"), zip(*map(_figures, items), strict=True), strict=True))
    if not any("quantity" in item for item in items):
        del columns["Value"]
    yield table(_labels(items) | columns, words=[*_LABELS, "Start"])
    if total.get("greeks") or total.get("scenarios"):
        yield literal("The book", "bold underline")
        yield from risk_sections(total)
    summary = {"Total": numbers.estimate_phrase(total.get("price")), "Market": market_phrase(batch.get("market"))}
    yield from _closing(items, total, summary, "priced")


def explanation_sections(explanation: Document) -> Iterator[RenderableType]:
    items, total = explanation["results"], explanation["total"]
    columns = {
        title: [numbers.estimate_text(item["result"][cause])[0] if "result" in item else "failed" for item in items]
        for cause, title in _CAUSES.items()
    }
    yield table(_labels(items) | columns, words=list(_LABELS))
    summary = {title: numbers.estimate_phrase(total[cause]) for cause, title in _CAUSES.items()}
    for title, end, market in (("From", "start", "from_market"), ("To", "end", "to_market")):
        phrases = numbers.estimate_phrase(total[end]), market_phrase(explanation.get(market))
        summary[title] = ", in ".join(filter(None, phrases))
    yield from _closing(items, total, summary | {"Days": str(explanation["days"])}, "explained")


def _labels(items: Sequence[Document]) -> dict[str, Sequence[str]]:
    """Only those that some trade has."""
    columns = {
        title: [item.get(field) or item.get("result", {}).get(field, "") for item in items]
        for title, field in _LABELS.items()
    }
    if any("quantity" in item for item in items):
        columns["Quantity"] = [f"{item['quantity']:,.15g}" if "quantity" in item else "" for item in items]
    return {"#": [str(position) for position in range(len(items))]} | {
        title: texts for title, texts in columns.items() if any(texts)
    }


def _figures(item: Document) -> tuple[str, str, str, str]:
    if not (result := item.get("result")):
        return "failed", "", "", ""
    value = numbers.estimate_text(item["value"])[0] if "value" in item else ""
    return *numbers.estimate_text(numbers.price_of(result)), value, "warm" if result["warm_start"]["used"] else "cold"


def _name(position: int, item: Document) -> str:
    label = item.get("id") or item.get("instrument_key")
    return f"request {position}" + (f" ({label})" if label else "")


def _closing(
    items: Sequence[Document], total: Document, summary: dict[str, str | None], done: str
) -> Iterator[RenderableType]:
    named = [(_name(position, item), item) for position, item in enumerate(items)]
    warnings = [f"{name}: {each}" for name, item in named for each in item.get("result", {}).get("warnings", ())]
    errors = [(name, item["error"]) for name, item in named if item.get("error")]
    if total:
        yield facts(summary, headline=next(iter(summary)))
    yield from warning_sections([*warnings, *total.get("warnings", ())])
    if errors:
        yield lines((f"Failed: {name}: {line}" for name, error in errors for line in problem_lines(error)), "red")
    yield literal(f"{len(items) - len(errors):,} of {len(items):,} {done}.", "bold")
