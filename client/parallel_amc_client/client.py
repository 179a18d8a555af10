"""The service's routes, as methods."""

import contextlib
import json
import os
import ssl
import uuid
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

from parallel_amc_client.connection import Connection, checked_url, headers_for
from parallel_amc_client.errors import AmcError, Document, RefusedError, UnavailableError
from parallel_amc_client.jobs import CANCEL_SECONDS, Job
from parallel_amc_client.progress import Progress, showing
from parallel_amc_client.results import Result

Request = Mapping[str, Any] | bytes
"""A request's fields, which may hold dates and numpy's numbers and arrays; or its JSON."""
FilePath = str | os.PathLike[str]

DEFAULT_URL = "http://127.0.0.1:8000"
_DIRECT_SECONDS = 2.0


class Client:
    """A service at `url` (default: AMC_URL, then this machine's port 8000), with `api_key` (default: AMC_API_KEY).

    A call that finds it busy or restarting is repeated for `patience` seconds. `verify` is httpx's.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        patience: float = 60.0,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        address = checked_url((os.environ.get("AMC_URL") or DEFAULT_URL) if url is None else url)
        headers = headers_for(os.environ.get("AMC_API_KEY") if api_key is None else api_key)
        self._connection = Connection(address, headers, patience, verify)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def price(self, request: Request, *, progress: Progress | bool | None = None) -> Result:
        """The result for a trade, a book, a netting set or an explanation. Ctrl-C cancels the work.

        Quick work is asked for directly, so that it never queues. All else runs as a job.
        """
        body = _encoded(request)
        with showing(progress) as shown:
            return self._ask_directly(body) or self._run_as_job(body, shown)

    def submit(self, request: Request, *, idempotency_key: str | None = None) -> Job:
        """Queue any request that `price` takes. Every try carries the same key, so there is never a second job."""
        return self._submit(_encoded(request), idempotency_key or str(uuid.uuid4()))

    def job(self, id: str) -> Job:
        return Job(self._connection, self._connection.json("GET", f"/jobs/{_segment(id)}", expecting={"id"}))

    def calibrate(self, request: Request) -> Result:
        return Result(self._connection.json("POST", "/calibrate", body=_encoded(request), expecting={"calibration"}))

    def put_market(self, name: str, market: Request) -> Document:
        """Store a market, for requests to name. The answer has its `version`."""
        return self._connection.json("PUT", f"/markets/{_segment(name)}", body=_encoded(market), expecting={"version"})

    def market(self, name: str) -> Document:
        """A stored market as it was sent: "eod" for the latest version, or "eod@3"."""
        market: Document = self._connection.json("GET", f"/markets/{_segment(name)}", expecting={"market"})["market"]
        return market

    def history(self, instrument_key: str) -> Result:
        """The price and Greeks of each valuation date, newest first."""
        return Result(self._connection.json("GET", f"/history/{_segment(instrument_key)}", expecting={"entries"}))

    def read_trades(
        self,
        file: FilePath | bytes,
        *,
        kind: Literal["book", "netting_set"] = "book",
        sheet: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        dates: Literal["day_first", "month_first"] | None = None,
        encoding: str | None = None,
        other_columns: Literal["refuse", "tags", "ignore"] = "refuse",
    ) -> Document:
        """A CSV or .xlsx file as a request that lacks only its `market`, and a netting set's `times`."""
        query = {"sheet": sheet, "decimal": decimal, "dates": dates, "encoding": encoding}
        return self._connection.json(
            "POST",
            "/spreadsheets/trades",
            body=file if isinstance(file, bytes) else Path(file).read_bytes(),
            query={"kind": kind, "other_columns": other_columns, **query},
            headers={"Content-Type": "application/octet-stream"},
            expecting={"source"},
        )

    def save(self, result: Mapping[str, Any] | Job, file: FilePath, *, table: str | None = None) -> None:
        """Write a result, or a finished job's, to a .xlsx with a sheet for each table, or one table to a .csv."""
        query = {"format": Path(file).suffix.lower().removeprefix("."), "table": table}
        if isinstance(result, Job):
            response = self._connection.call("GET", f"/jobs/{result.id}/spreadsheet", query=query)
        else:
            response = self._connection.call("POST", "/spreadsheets/results", body=_encoded(result), query=query)
        Path(file).write_bytes(response.content)

    def _ask_directly(self, body: bytes) -> Result | None:
        """None if the service is busy, calls the work too large, or is slow. Hanging up stops the work."""
        try:
            answer = self._connection.json(
                "POST", _direct_route(body), body=body, expecting={"price", "results"}, within=_DIRECT_SECONDS
            )
        except AmcError as refusal:
            if isinstance(refusal, UnavailableError) or _needs_a_job(refusal):
                return None
            raise
        result = Result(answer)
        return None if any(map(_needs_a_job, result.failures.values())) else result

    def _run_as_job(self, body: bytes, progress: Progress) -> Result:
        key, job = str(uuid.uuid4()), None
        try:
            job = self._submit(body, key, progress=progress)
            progress.say(f"Submitted as job {job.id}.")
            return job.wait(progress=progress)
        except KeyboardInterrupt:
            try:
                # An interrupted submission may have arrived. Repeating it under the same key gives that job's id.
                job = (job or self._submit(body, key, within=CANCEL_SECONDS)).cancel(within=CANCEL_SECONDS)
                progress.say(f"Job {job.id} {job.status}.")
            except AmcError as failure:
                progress.say(f"The job could not be cancelled and may still be running. {failure}")
            raise

    def _submit(self, body: bytes, key: str, *, within: float | None = None, progress: Progress | None = None) -> Job:
        headers = {"Idempotency-Key": key}
        try:
            state = self._connection.json(
                "POST", "/jobs", body=body, headers=headers, expecting={"id"}, within=within, progress=progress
            )
        except AmcError as error:
            error.idempotency_key = key
            raise
        return Job(self._connection, state)


def _direct_route(body: bytes) -> str:
    """Only the service judges the request: it may be of a later version than this client."""
    with contextlib.suppress(ValueError, RecursionError):
        match json.loads(body):
            case dict(fields) if fields.keys() & {"from_market", "to_market"}:
                return "/explain"
            case {"requests": _}:
                return "/price/batch"
            case dict(fields) if "product" not in fields and fields.keys() & {"trades", "times", "counterparty"}:
                return "/exposure"
    return "/price"


def _needs_a_job(error: AmcError) -> bool:
    return isinstance(error, RefusedError) and "/jobs" in str(error)


def _segment(name: str) -> str:
    # A name of dots alone would be read as a step in the path.
    return quote(name, safe="").replace(".", "%2E")


def _encoded(request: Request) -> bytes:
    return request if isinstance(request, bytes) else json.dumps(_plain(request)).encode()


def _plain(value: Any) -> Any:
    """As JSON can hold it. Dates are keys too, in fixings."""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Mapping):
        return {_plain(name): _plain(part) for name, part in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [_plain(part) for part in value] if isinstance(value, list | tuple) else value
