"""Markets that are sent by name."""

import re
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr

from service.schemas.errors import shown
from service.schemas.market import Market
from service.schemas.responses import Answer, MarketVersion

_REFERENCE = re.compile(r"(?P<name>\w(?:[\w .:-]{0,98}[\w.:-])?)(?:@(?P<version>[1-9][0-9]{0,8}))?")
NAMES = "A name has 1 to 100 letters, digits, spaces and _ . : -, and opens with a letter or a digit."


def read_reference(text: str) -> tuple[str, int | None] | None:
    """The name and any version in "eod" or "eod@3"; None if the text is neither."""
    parts = _REFERENCE.fullmatch(text)
    return (parts["name"], int(parts["version"] or 0) or None) if parts else None


class NamedMarket(Market):
    """One that was put in its name's place before the request was parsed."""

    _version: MarketVersion = PrivateAttr()

    def known_as(self, version: MarketVersion) -> "NamedMarket":
        self._version = version
        return self


def version_of(market: Market | None) -> MarketVersion | None:
    return market._version if isinstance(market, NamedMarket) else None


def _refuse_name(value: object) -> object:
    if isinstance(value, str):
        raise ValueError(
            f"No market is stored as {shown(value)}: send the market itself, or the name of one that a service holds. "
            "PUT /markets/{name} stores one, and GET /markets lists them."
        )
    return value


MarketOrName = Annotated[Market, BeforeValidator(_refuse_name, json_schema_input_type=Market | str)]


class MarketSummary(MarketVersion):
    """One version of a stored market."""

    stored_at: datetime
    valuation_date: date | None
    size_bytes: int = Field(description="Of its JSON.")


class StoredMarket(MarketSummary):
    """One version of a stored market, and what it holds."""

    market: dict[str, Any] = Field(description="As it was sent.")
    versions: list[MarketSummary] = Field(description="All that are kept under its name, newest first.")


class MarketList(Answer):
    """The latest version of each stored market, by name."""

    markets: list[MarketSummary]
