"""From the names in a request to the markets that they stood for when it came."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from pydantic import BaseModel

from service.schemas import RequestError
from service.schemas.requests import parse_part
from service.schemas.responses import MarketVersion
from service.schemas.stored_markets import NamedMarket, read_reference

MOST_NAMED = 100
MOST_NAMED_BYTES = 32 * 2**20  # a short request must not be able to ask for more than a long one could send

_FIELDS = ("market", "from_market", "to_market")


class Pinned(MarketVersion):
    market: dict[str, Any]

    @property
    def reference(self) -> str:
        return f"{self.name}@{self.version}"


LookUp = Callable[[str, int | None], Pinned | None]


class Pins(BaseModel):
    """The markets that a request names, by the text that names each. A job keeps them."""

    format: Literal[1] = 1
    markets: dict[str, Pinned] = {}

    @classmethod
    def of(cls, document: object, look_up: LookUp) -> "Pins":
        """A name that is not stored is left out, for the schema to refuse: in a book, that trade then fails alone."""
        texts = dict.fromkeys(text for part in _parts(document) for text in _names_in(part).values())
        if len(texts) > MOST_NAMED:
            raise RequestError.at("requests", f"They name {len(texts):,} markets: send at most {MOST_NAMED} at once.")
        markets, size = {}, 0
        for text in texts:
            if (reference := read_reference(text)) and (pinned := look_up(*reference)):
                markets[text], size = pinned, size + len(json.dumps(pinned.market))
            if size > MOST_NAMED_BYTES:
                message = f"The markets that they name take over {MOST_NAMED_BYTES >> 20} MiB: send fewer at once."
                raise RequestError.at("requests", message)
        return cls(markets=markets)

    @property
    def versions(self) -> list[MarketVersion]:
        pairs = dict.fromkeys((pinned.name, pinned.version) for pinned in self.markets.values())
        return [MarketVersion(name=name, version=version) for name, version in pairs]

    def before(self, look_up: LookUp) -> LookUp:
        """Finds a pinned version here, even if the store has dropped it."""
        held = {(pinned.name, pinned.version): pinned for pinned in self.markets.values()}
        return lambda name, version: held.get((name, version or 0)) or look_up(name, version)

    def ready(self, document: object) -> object:
        """To be parsed. Each market is parsed once, however many trades name it."""
        parsed = {
            text: parse_part(NamedMarket, pinned.market, "market").known_as(
                MarketVersion(name=pinned.name, version=pinned.version)
            )
            for text, pinned in self.markets.items()
        }
        return _replaced(document, parsed, parsed)

    def with_versions(self, document: object) -> object:
        references = {text: pinned.reference for text, pinned in self.markets.items()}
        return _replaced(document, references, references)

    def written_out(self, document: object) -> object:
        """With each market in its name's place. A book's trades, which may be thousands, get its version instead."""
        markets = {text: pinned.market for text, pinned in self.markets.items()}
        return _replaced(document, markets, {text: pinned.reference for text, pinned in self.markets.items()})


def _parts(document: object) -> Iterable[object]:
    trades = document.get("requests") if isinstance(document, dict) else None
    return [document, *(trades if isinstance(trades, list) else ())]


def _names_in(part: object) -> dict[str, str]:
    """By field."""
    return {field: part[field] for field in _FIELDS if isinstance(part, dict) and isinstance(part.get(field), str)}


def _replaced(document: Any, at_the_top: Mapping[str, object], in_trades: Mapping[str, object]) -> object:
    def one(part: Any, by_name: Mapping[str, object]) -> Any:
        found = {field: by_name[text] for field, text in _names_in(part).items() if text in by_name}
        return part | found if found else part

    if not at_the_top:
        return document
    if isinstance(document.get("requests"), list):
        document = document | {"requests": [one(trade, in_trades) for trade in document["requests"]]}
    return one(document, at_the_top)
