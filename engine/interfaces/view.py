"""A trade sees only a part of a market: what it asks for, and what it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from engine.base.arrays import Floats
from engine.base.errors import Renaming

if TYPE_CHECKING:
    from engine.interfaces.model import Model


@dataclass(frozen=True)
class Observed:
    """What a product's cash flows depend on. Among the `currencies`, None stands for the market's.

    It pays in `currency`: by default that of its assets, or else the market's, for which "" stands. It reads the rates
    and FX rates of the other `currencies`.
    With an `underlying`, its one asset is a unit of that currency.
    """

    currency: str | None = None
    currencies: tuple[str | None, ...] = ()
    reads_rates: bool = False
    reads_assets: bool = False
    underlying: str | None = None
    assets: tuple[str, ...] | None = None
    """Those that it reads, by name, if that is not all of them."""
    needs_sure_rates: bool = False
    """True if it discounts by itself on today's curve, and so would be wrong where rates move."""
    of_indices: tuple[str, ...] = ()
    """The currencies of its indices. A market that names no currency takes them all for its own."""
    fields: Mapping[str | None, str] = field(default_factory=dict, compare=False)
    """Where the product names each currency, for messages."""


class Place(NamedTuple):
    """A risk factor, as a signed sum of two of the whole market's. A sign of 0 leaves one out."""

    row: int
    sign: float = 1.0
    other_row: int = 0
    other_sign: float = 0.0

    def of(self, factors: Floats) -> float:
        return float(self.sign * factors[self.row] + self.other_sign * factors[self.other_row])


@dataclass(frozen=True, eq=False)
class View:
    """The `model` on which a trade is built, in the trade's own currency and under that currency's measure.

    `spot` converts its amounts to the market's currency. On the whole market's paths its factors are the `sources`, and
    its shocks those of the `drivers`; None stands for its own rows or drivers, from number `first` on. With
    `is_weighed` the last source is the log of the weight that takes its amounts to the market's currency and measure.
    """

    model: "Model"
    currency: str | None = None
    spot: float = 1.0
    spots: Mapping[str, float] = field(default_factory=dict)
    """Of every currency of a `Hybrid`, the market's own first."""
    first: int = 0
    sources: Sequence[Place] | None = None
    drivers: Sequence[int] | None = None
    is_weighed: bool = False
    assets: Sequence[int] | None = None
    """The market's number for each of its assets, if they are not all of the market's."""
    parts: frozenset[str] | None = None
    """Those of a `Hybrid` that its value depends on, as a `Risk` names them; None for all."""
    converted_by: str | None = None
    """The one of those, if any, of which a price needs only today's spot."""
    renamed: Renaming = field(default_factory=Renaming)

    def __getstate__(self) -> dict[str, object]:
        """A worker needs only where the factors are."""
        return vars(self) | {"model": None}
