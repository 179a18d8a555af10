"""For a request that came from a spreadsheet: errors name their cells, and the result repeats the file's warnings."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from service.schemas import RequestError
from service.schemas.source import Source

_Response = TypeVar("_Response", bound=BaseModel)


def _source_of(request: BaseModel) -> Source | None:
    """None also if trades have been added or dropped since, as its rows would then mislead."""
    source: Source | None = getattr(request, "source", None)
    trades = getattr(request, "requests", None) or getattr(request, "trades", ())
    return source if source is not None and len(source.rows) == len(trades) else None


@contextlib.contextmanager
def naming_cells(request: BaseModel) -> Iterator[None]:
    try:
        yield
    except RequestError as refusal:
        if (source := _source_of(request)) is None:
            raise
        raise RequestError(map(source.in_request, refusal.errors)) from None


def with_source(request: BaseModel, response: _Response) -> _Response:
    if (source := _source_of(request)) is None:
        return response
    answer: Any = response
    if not hasattr(answer, "results"):
        return response.model_copy(update={"warnings": [*source.warnings, *answer.warnings]})
    results = [
        item if item.error is None else item.model_copy(update={"error": source.in_item(item.error, position)})
        for position, item in enumerate(answer.results)
    ]
    total = answer.total.model_copy(update={"warnings": [*source.warnings, *answer.total.warnings]})
    return response.model_copy(update={"results": results, "total": total})
