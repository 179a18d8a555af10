"""A trade that is on some of a market's assets: the market that it sees, and its messages in the whole one's terms."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from service.schemas import FieldError, PriceResponse, RequestError
from service.schemas.market import Market
from service.translation.arguments import asset_index

_ASSET_PATH = re.compile(r"(?<=market\.assets\.)[0-9]+")
_PAIR_PATH = re.compile(r"(?<=market\.correlations\.)[0-9]+")


def asset_names(market: Market) -> list[str]:
    """One with no name goes by its position."""
    return [asset.name or str(position) for position, asset in enumerate(market.assets)]


@dataclass(frozen=True)
class Holding:
    """`positions` are those of the trade's assets in the `whole` market, in the trade's order."""

    whole: Market
    positions: tuple[int, ...]

    @classmethod
    def of(cls, market: Market, asset: str | int | Sequence[str | int] | None) -> Self:
        if asset is None:
            return cls(market, tuple(range(len(market.assets))))
        if isinstance(asset, str | int):
            return cls(market, (asset_index(asset, market, "asset") or 0,))
        positions = tuple(asset_index(each, market, f"asset.{place}") or 0 for place, each in enumerate(asset))
        for place, position in enumerate(positions):
            if position in positions[:place]:
                raise RequestError.at(f"asset.{place}", "This asset is listed twice: send it once.")
        return cls(market, positions)

    @property
    def is_whole(self) -> bool:
        return self.positions == tuple(range(len(self.whole.assets)))

    @property
    def names(self) -> list[str]:
        names = asset_names(self.whole)
        return [names[position] for position in self.positions]

    @functools.cached_property
    def market(self) -> Market:
        """With the trade's assets alone, so that the others cost it nothing."""
        whole, positions, correlation = self.whole, self.positions, self.whole.correlation
        if self.is_whole:
            return whole
        if isinstance(correlation, list):
            if {len(correlation), *map(len, correlation)} != {len(whole.assets)}:
                message = f"Send {len(whole.assets)} rows of {len(whole.assets)}, one for each asset."
                raise RequestError.at("market.correlation", message)
            correlation = [[correlation[row][column] for column in positions] for row in positions]
        assets = [whole.assets[position] for position in positions]
        pairs = whole.correlations and [whole.correlations[index] for index in self._pairs]
        kept = {"assets": assets, "correlation": correlation if len(assets) > 1 else None, "correlations": pairs}
        return whole.model_copy(update=kept)

    @functools.cached_property
    def _pairs(self) -> list[int]:
        """The positions of the `correlations` that name none of the other assets."""
        others = {asset.name for asset in self.whole.assets} - {self.whole.assets[at].name for at in self.positions}
        return [index for index, pair in enumerate(self.whole.correlations or ()) if others.isdisjoint(pair.between)]

    def _renumbered(self, text: str) -> str:
        places = {str(own): str(position) for own, position in enumerate(self.positions)}
        text = _PAIR_PATH.sub(lambda number: str(dict(enumerate(self._pairs)).get(int(number[0]), number[0])), text)
        return _ASSET_PATH.sub(lambda number: places.get(number[0], number[0]), text)

    @contextlib.contextmanager
    def naming_faults(self) -> Iterator[None]:
        """By their fields in the whole market."""
        try:
            yield
        except RequestError as error:
            if self.is_whole:
                raise
            raise RequestError(
                FieldError(field=self._renumbered(fault.field), message=self._renumbered(fault.message))
                for fault in error.errors
            ) from error.__cause__

    def restate(self, response: PriceResponse) -> None:
        """Gives the paths in a response as they are in the whole market."""
        if self.is_whole:
            return
        response.warnings = self.restated(response.warnings)
        parts: list[Any] = []
        if response.calibration:
            response.calibration.warnings = self.restated(response.calibration.warnings)
            parts += response.calibration.fits
        if response.greeks:
            parts += [*(response.greeks.dv01 or ()), *(response.greeks.vega_by_quote or ())]
        for part in parts:
            part.field = self._renumbered(part.field)

    def restated(self, warnings: Sequence[str]) -> list[str]:
        return [self._renumbered(warning) for warning in warnings]
