"""HTTP calls to a service, repeated while it is busy or restarting."""

import time
from collections.abc import Mapping
from typing import Self

import httpx
import typer

from service.cli.price_outcome import Document, ExitCode, NoResultError
from service.cli.price_progress import ProgressBar

_PATIENCE_SECONDS = 60.0
# The service may check every trade of a large batch before it answers the submission.
_TIMEOUT = httpx.Timeout(10.0, read=120.0)


class Connection:
    def __init__(self, url: str, api_key: str | None, progress: ProgressBar) -> None:
        self._client = httpx.Client(base_url=_checked_url(url), headers=_headers(api_key), timeout=_TIMEOUT)
        self._progress = progress
        self._has_answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def call(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        *,
        expecting: set[str],
        headers: Mapping[str, str] | None = None,
        within: float | None = None,
    ) -> Document:
        """The JSON answer, which has one of the fields `expecting`. With `within` seconds, there is one try only."""
        timeout = _TIMEOUT if within is None else within
        request = self._client.build_request(method, path, content=body, headers=headers, timeout=timeout)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            response = None
            try:
                response = self._send(request)
                return self._read(response, expecting)
            except NoResultError as failure:
                pause = _retry_after(response)
                # An address that has never answered is more likely mistyped than restarting.
                may_recover = failure.exit_code is ExitCode.UNAVAILABLE and self._has_answered
                if not may_recover or within is not None or time.monotonic() + pause > deadline:
                    raise
            self._progress.stage("Waiting for the service")
            time.sleep(pause)

    def _send(self, request: httpx.Request) -> httpx.Response:
        try:
            return self._client.send(request)
        except httpx.RequestError as error:
            detail = f"No answer from {request.url.netloc.decode()}: {str(error) or type(error).__name__}"
            raise NoResultError.of(httpx.codes.SERVICE_UNAVAILABLE, "Service unavailable", detail) from None

    def _read(self, response: httpx.Response, expecting: set[str]) -> Document:
        try:
            document = response.json()
        except ValueError:
            document = None
        fields = document.keys() if isinstance(document, dict) else set()
        if response.is_success and fields & expecting:
            self._has_answered = True
            return dict(document)
        is_wrong_address = response.status_code in (404, 405) and not self._has_answered
        if fields >= {"title", "status", "detail"} and not is_wrong_address:
            self._has_answered = True
            raise NoResultError(document)
        detail = f"{response.url.path} answered {response.status_code} {response.reason_phrase}. Check --url."
        refuses = response.status_code in (401, 403, 413)
        raise NoResultError.of(response.status_code if refuses else 502, "Unexpected answer", detail)


def _retry_after(response: httpx.Response | None) -> float:
    seconds = "" if response is None else response.headers.get("Retry-After", "")
    return max(float(seconds), 0.1) if seconds.isdecimal() else 1.0


def _checked_url(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or not 0 <= (address.port or 0) < 2**16:
        raise typer.BadParameter("Give the service's address, such as http://127.0.0.1:8000.", param_hint="--url")
    return address


def _headers(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise typer.BadParameter("A key is one line of ASCII text.", param_hint="--api-key")
    return {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
