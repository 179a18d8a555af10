"""HTTP calls to a service, repeated while it is busy or restarting."""

import ssl
import time
from collections.abc import Collection, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from parallel_amc_client.errors import AmcError, Document, UnavailableError, error_for, own_error
from parallel_amc_client.progress import Progress

UNEXPECTED = "Unexpected answer"

# The service may check every trade of a large batch before it answers the submission.
_TIMEOUT = httpx.Timeout(10.0, read=120.0)
_SHORTEST_PAUSE, _FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 0.25, 4.0
# From a proxy these have no problem for a body, and mean the same.
_TRY_AGAIN = (408, 429, 502, 503, 504)
_REFUSALS = (401, 403, 413)


class Connection:
    """Every call through it must be safe to repeat, or be made `within` a time, which allows one try only."""

    def __init__(self, url: httpx.URL, headers: Mapping[str, str], patience: float, verify: ssl.SSLContext | bool):
        self._client = httpx.Client(base_url=url, headers=headers, verify=verify)
        self._patience = patience
        self._has_answered = False

    def close(self) -> None:
        self._client.close()

    def json(self, method: str, path: str, *, expecting: Collection[str], **options: Any) -> Document:
        """The answer, which has one of the fields `expecting`. The options are those of `call`."""
        response = self.call(method, path, **options)
        document = _document_in(response)
        if document.keys().isdisjoint(expecting):
            raise _unexpected(response)
        self._has_answered = True
        return document

    def call(
        self,
        method: str,
        path: str,
        *,
        body: bytes | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        within: float | None = None,
        progress: Progress | None = None,
    ) -> httpx.Response:
        request = self._client.build_request(
            method,
            path,
            content=body,
            params={name: value for name, value in (query or {}).items() if value is not None} or None,
            headers=headers,
            timeout=_TIMEOUT if within is None else within,
        )
        deadline, backoff = None, _FIRST_PAUSE
        while True:
            try:
                response = self._client.send(request)
            except httpx.RequestError as error:
                detail = f"No answer from {request.url.netloc.decode()}: {str(error) or type(error).__name__}"
                failure, pause = own_error(503, "Service unavailable", detail), backoff
                # An address that has never taken a call is more likely mistyped than restarting.
                may_recover = self._has_answered or not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                if response.is_success:
                    return response
                failure, pause = self._failure_in(response), _retry_after(response) or backoff
                may_recover = isinstance(failure, UnavailableError) and response.status_code in _TRY_AGAIN
            deadline = deadline or time.monotonic() + self._patience
            if not may_recover or within is not None or time.monotonic() + pause > deadline:
                raise failure
            if progress is not None:
                progress.stage("Waiting for the service")
            time.sleep(pause)
            backoff = min(2 * backoff, _LONGEST_PAUSE)

    def _failure_in(self, response: httpx.Response) -> AmcError:
        problem = _document_in(response)
        if not problem.keys() >= {"title", "status", "detail"}:
            return _unexpected(response)
        if response.status_code in (404, 405) and "/docs" in str(problem["detail"]):  # no such route
            return _unexpected(response)
        self._has_answered = True
        return error_for(problem)


def _document_in(response: httpx.Response) -> Document:
    try:
        document = response.json()
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def _unexpected(response: httpx.Response) -> AmcError:
    status = response.status_code
    detail = f"{response.url.path} answered {status} {response.reason_phrase}, not as a parallel-amc service would."
    return own_error(status if status in _REFUSALS else 502, UNEXPECTED, detail)


def _retry_after(response: httpx.Response) -> float | None:
    """Seconds. The header holds either those or a date."""
    value = response.headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return max(float(value), _SHORTEST_PAUSE)
    moment = parsedate_tz(value)
    return None if moment is None else max(mktime_tz(moment) - time.time(), _SHORTEST_PAUSE)


def checked_url(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or not 0 <= (address.port or 0) < 2**16:
        raise ValueError("Give the service's address, such as http://127.0.0.1:8000.")
    return address


def headers_for(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise ValueError("A key is one line of ASCII text.")
    return {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
