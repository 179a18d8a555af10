"""The `cash_flows` output, a table for each leg."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.terminal import facts, literal, table


def _each(write: Callable[[Any], str]) -> Callable[[Sequence[Any]], list[str]]:
    return lambda values: ["-" if value is None else write(value) for value in values]


def _money(values: Sequence[float | None]) -> list[str]:
    """To the cent at least, as a confirmation has them."""
    is_large = any(abs(value or 0) >= 100 for value in values)
    return _each(lambda value: numbers.fixed(value, 2))(values) if is_large else numbers.column(values)


_TIMES = _each(lambda time: time if isinstance(time, str) else numbers.years([time])[0])
_FRACTIONS = _each(lambda fraction: numbers.fixed(fraction, 6))
_RATES = _each(lambda rate: f"{rate:z.4%}")
_COLUMNS: dict[str, tuple[str, Callable[[Sequence[Any]], list[str]]]] = {
    "type": ("Type", list),
    "start": ("Start", _TIMES),
    "end": ("End", _TIMES),
    "fixing": ("Fixing", _TIMES),
    "payment": ("Payment", _TIMES),
    "accrual": ("Accrual", _FRACTIONS),
    "notional": ("Notional", _money),
    "index_rate": ("Index", _RATES),
    "rate": ("Rate", _RATES),
    "amount": ("Amount", _money),
    "discount_factor": ("Discount", _FRACTIONS),
    "value": ("Value", _money),
    "standard_error": ("Error", _money),
}


def cash_flow_sections(report: Document) -> Iterator[RenderableType]:
    for leg in report["legs"]:
        paid_in = f", paid in {leg['currency']}" if "currency" in leg else ""
        yield literal(f"{leg['name']}{paid_in}: worth {_money([leg['value']])[0]}", "bold")
        given = {field: [flow.get(field) for flow in leg["flows"]] for field in _COLUMNS}
        shown = [field for field, values in given.items() if any(value is not None for value in values)]
        yield table({_COLUMNS[field][0]: _COLUMNS[field][1](given[field]) for field in shown}, words=["Type"])
    par_rate = _RATES([report["par_rate"]])[0] if "par_rate" in report else None
    error = _money([report["standard_error"]])[0] if "standard_error" in report else None
    yield facts({"All flows": _money([report["value"]])[0], "Standard error": error, "Par rate": par_rate}, headline="")
