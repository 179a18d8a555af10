"""Who may use the service: holders of an API key or, when there are no keys, anyone but another site's web page."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.responses import problem_response
from service.problems import ProblemError
from service.settings import Settings

OPEN_PATHS = frozenset({"/", "/health", "/ready", "/docs", "/openapi.json", "/favicon.ico"})
OPEN_FOLDERS = ("/static/", "/docs/")


def _digest(key: bytes) -> bytes:
    # Digests have one length, so that comparing them reveals nothing of a key's.
    return hashlib.sha256(key).digest()


def _is_open(scope: Scope) -> bool:
    path = scope["path"].removeprefix(scope["root_path"]) or "/"
    return path in OPEN_PATHS or path.startswith(OPEN_FOLDERS)


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keys = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]
        self._origins = frozenset(settings.cors_origins)
        self._hosts = {name.lower() for name in ("localhost", socket.gethostname(), *settings.allowed_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not _is_open(scope):
            headers = Headers(scope=scope)
            try:
                if self._keys:
                    self._check_key(headers)
                else:
                    self._check_host(headers)
                    self._check_origin(headers)
            except ProblemError as refusal:
                return await problem_response(refusal)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _check_key(self, headers: Headers) -> None:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        offered = [headers.get("x-api-key", ""), token.strip() if scheme.lower() == "bearer" else ""]
        digests = [_digest(key.encode("latin-1")) for key in offered]
        # A sum makes every comparison, where any() would stop at the matching key.
        if not sum(hmac.compare_digest(digest, key) for digest in digests for key in self._keys):
            fault = "The API key is not valid." if any(offered) else "An API key is needed."
            raise ProblemError(401, f"{fault} Send one as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'.")

    def _check_host(self, headers: Headers) -> None:
        """A page whose own domain name is made to point here (DNS rebinding) is same-origin, but names that domain."""
        try:
            name = urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
            if name not in self._hosts and not name.endswith(".localhost"):
                ipaddress.ip_address(name)
        except ValueError:
            raise ProblemError(
                403,
                "Without API keys the service answers only to localhost, its machine's name and IP addresses. "
                "Add this host name to AMC_ALLOWED_HOSTS, or set AMC_API_KEYS.",
            ) from None

    def _check_origin(self, headers: Headers) -> None:
        origin, site = headers.get("origin"), headers.get("sec-fetch-site")
        if origin in self._origins:
            return
        if site is not None:
            own_page = site in ("same-origin", "none")
        else:
            own_page = origin is None or origin.partition("://")[2] == headers.get("host")
        if not own_page:
            raise ProblemError(
                403, "A web page from another origin may not use this service. Add its origin to AMC_CORS_ORIGINS."
            )
