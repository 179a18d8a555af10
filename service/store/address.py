"""AMC_REDIS_URL: one server's URL as redis-py reads it, or a primary that Sentinels name.

    redis+sentinel://[user:password@]host[:port][,host[:port]...]/name[/db][?options]

The user, the password and the options are the primary's. The Sentinels' own are the options `sentinel_username` and
`sentinel_password`. With rediss+sentinel://, both are reached by TLS and share the `ssl_*` options.
"""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from redis.connection import parse_url

SENTINEL_PORT = 26379

_SENTINEL_URL = re.compile(
    r"(?P<scheme>rediss?)\+sentinel://(?P<user>[^/?#]*@)?(?P<hosts>[^/?#@]+)"
    r"/(?P<name>[^/?#]+)(?P<db>/[0-9]*)?(?:\?(?P<query>[^#]*))?"
)


@dataclass(frozen=True)
class Sentinels:
    addresses: list[tuple[str, int]]
    primary_name: str
    options: dict[str, Any] = field(repr=False)


@dataclass(frozen=True)
class Address:
    """With `sentinels`, the host in `url` is a placeholder for the one that they name."""

    url: str = field(repr=False)
    sentinels: Sentinels | None = None


def parse_address(url: str) -> Address:
    """Raises ValueError, whose text may quote part of a password."""
    parts = _SENTINEL_URL.fullmatch(url)
    if parts is None:
        parse_url(url)
        return Address(url)
    query = dict(parse_qsl(parts["query"] or ""))
    options: dict[str, Any] = {name: query.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    primary = f"{parts['scheme']}://{parts['user'] or ''}primary.invalid{parts['db'] or ''}?{urlencode(query)}"
    tls_options = {name: value for name, value in parse_url(primary).items() if name.startswith("ssl_")}
    if parts["scheme"] == "rediss":
        options |= {"ssl": True, **tls_options}
    addresses = [_host_and_port(member) for member in parts["hosts"].split(",")]
    return Address(primary, Sentinels(addresses, unquote(parts["name"]), options))


def _host_and_port(member: str) -> tuple[str, int]:
    parsed = urlsplit(f"//{member}")
    if not parsed.hostname:
        raise ValueError("a Sentinel has no host")
    return parsed.hostname, parsed.port or SENTINEL_PORT
