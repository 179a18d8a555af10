"""Routes that read trades from spreadsheets, and write results and templates to them."""

import json
import re
import threading
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from engine.base.cancellation import watching_for
from service.decoding import decode_json
from service.http.context import context_of
from service.http.responses import RawJSON, documented_problems
from service.problems import ProblemError
from service.spreadsheets.cells import DateOrder, DecimalMark, Kind, Options, OtherColumns
from service.spreadsheets.results import File, result_file
from service.spreadsheets.templates import template_file
from service.spreadsheets.trades import read_trades
from service.spreadsheets.writing import MEDIA_TYPES, Format

router = APIRouter(tags=["spreadsheets"], responses=documented_problems(401, 403, 408, 413, 422, 429, 503))

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_A_FILE: dict[int | str, dict[str, Any]] = {
    200: {"description": "The file.", "content": {media_type: {} for media_type in MEDIA_TYPES.values()}}
}
_FormatQuery = Annotated[Format, Query(description="A workbook has a sheet for each table; a CSV is one table.")]
_TableQuery = Annotated[
    str | None, Query(description="Such as `results`, `cash_flows` or `exposure`. A CSV's default is the main one.")
]
_DecimalQuery = Annotated[DecimalMark, Query(description="For a CSV. With `comma`, semicolons part the fields.")]


class TradesRead(BaseModel):
    """A request, to be sent on with whatever it still lacks: a `market`, and a netting set's `times`."""

    requests: list[dict[str, Any]] | None = Field(None, description="A book's trades.")
    trades: list[dict[str, Any]] | None = Field(None, description="A netting set's trades.")
    source: dict[str, Any] = Field(description="Their `rows` and `columns`, and `warnings` about the file.")
    market: str | None = Field(None, description="As in the query.")
    outputs: list[str] | None = Field(None, description="As in the query.")


@router.post(
    "/spreadsheets/trades",
    response_model=TradesRead,
    openapi_extra={"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}},
)
async def read_spreadsheet(
    request: Request,
    outputs: Annotated[list[str], Query(default_factory=list, description="Copied into the request. Repeat it.")],
    market: Annotated[str | None, Query(description="A stored market's name, which is copied too.")] = None,
    kind: Kind = "book",
    sheet: Annotated[str | None, Query(description="Default: the one sheet that holds trades.")] = None,
    decimal: Annotated[DecimalMark | None, Query(description="Default: as the file's numbers show.")] = None,
    dates: Annotated[DateOrder | None, Query(description="Default: as the file's dates show.")] = None,
    encoding: Annotated[str | None, Query(description="Of a CSV that is not Unicode, such as `cp1250`.")] = None,
    other_columns: Annotated[OtherColumns, Query(description="What to do with a column that is no field.")] = "refuse",
) -> RawJSON:
    """Turn a CSV or .xlsx file with a trade in each row into a request. An error names its cell."""
    options = Options(kind, sheet, decimal, dates, encoding, other_columns)
    given = {name: value for name, value in (("market", market), ("outputs", outputs)) if value}

    def work(body: bytes, cancel: threading.Event) -> str:
        with watching_for(cancel):
            return json.dumps(given | read_trades(body, options), ensure_ascii=False, separators=(",", ":"))

    return RawJSON(await context_of(request).spreadsheets.serve(request, work))


@router.get("/spreadsheets/template", response_class=Response, responses=_A_FILE)
async def get_template(
    request: Request,
    product: Annotated[str | None, Query(description="A product's `type`. Default: an example of each.")] = None,
    format: Format = "xlsx",
    decimal: _DecimalQuery = "point",
) -> Response:
    """A file of trades to fill in. A workbook's second sheet explains every column."""
    lane = context_of(request).spreadsheets
    return _download(await lane.serve(request, lambda *_: template_file(product, format, decimal)))


@router.post(
    "/spreadsheets/results",
    response_class=Response,
    responses=_A_FILE,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": {"type": "object"}}}}},
)
async def write_spreadsheet(
    request: Request, format: _FormatQuery = "xlsx", table: _TableQuery = None, decimal: _DecimalQuery = "point"
) -> Response:
    """Turn any result that the service gave, or a finished job, into flat tables."""

    def work(body: bytes, cancel: threading.Event) -> File:
        with watching_for(cancel):
            return result_file(decode_json(body), format, table, decimal)

    return _download(await context_of(request).spreadsheets.serve(request, work))


@router.get("/jobs/{id}/spreadsheet", response_class=Response, responses=_A_FILE | documented_problems(404, 409))
async def get_job_spreadsheet(
    request: Request,
    id: str,
    format: _FormatQuery = "xlsx",
    table: _TableQuery = None,
    decimal: _DecimalQuery = "point",
) -> Response:
    """A job's result as flat tables."""
    context = context_of(request)
    if (status := (await context.runtime.reader.state(id)).status) != "succeeded":
        raise ProblemError(409, f"The job has no result: its status is {status}.")
    job = await context.runtime.reader.json(id)

    def work(_: bytes, cancel: threading.Event) -> File:
        with watching_for(cancel):
            return result_file(json.loads(job), format, table, decimal)

    return _download(await context.spreadsheets.serve(request, work), f"job-{id[:8]}-")


def _download(file: File, prefix: str = "") -> Response:
    name = re.sub(r"[^A-Za-z0-9_-]", "_", prefix + file.name)[:80]
    headers = {"Content-Disposition": f'attachment; filename="{name}.{file.format}"'}
    return Response(file.content, headers=headers, media_type=MEDIA_TYPES[file.format])
