"""A joint market's parts, by name.

A part is "asset:N", "fx:CCY", "rate:CCY", "rate2:CCY" or the counterparty's credit, and has one Brownian motion.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from engine.base.errors import InputError, Renaming
from engine.interfaces.view import Observed, View
from engine.market.assets import Asset
from engine.market.currencies import CREDIT, Fx
from engine.market.curves import VolatilityCurve
from engine.models.hull_white import HullWhite

if TYPE_CHECKING:
    from engine.models.joint.correlations import Correlations
    from engine.models.joint.scope import Scope

HAZARD = "hazard"
"""The hazard rate is simulated as one more currency's short rate, under this code."""


def asset_part(index: int) -> str:
    return f"asset:{index}"


def fx_part(code: str) -> str:
    return f"fx:{code}"


def rate_parts(code: str, factors: int) -> list[str]:
    return [CREDIT] if code == HAZARD else [f"rate:{code}", f"rate2:{code}"][:factors]


def in_currency(code: str) -> Renaming:
    """For another currency's `HullWhite`. Its indices stand with all the others."""
    paths = ("rate", "projection_rate", "model")
    return Renaming({f"market.{path}": f"market.currencies.{code[:40]}.{path}" for path in paths})


class Parts:
    """What the rest of this package knows of a `Hybrid`. Its own currency's code is empty if it was given none."""

    rates: HullWhite
    currency: str | None
    currencies: Mapping[str, Any] | None
    assets: Sequence[Asset]
    joining: "Correlations"
    scope: "Scope"
    moving: frozenset[str]
    """The currencies whose rates are random."""
    hazard: HullWhite | None = None

    @property
    def home(self) -> str:
        return self.currency or ""

    @property
    def codes(self) -> list[str]:
        return [self.home, *(self.currencies or ())]

    def known(self, code: str | None, field: str = "product.currency") -> str:
        if not code or code in self.codes:
            return code or self.home
        if not self.currency:
            raise InputError("market.currency", f"{field} names a currency, so say which is the market's own.")
        codes = ", ".join(self.codes)
        raise InputError(field, f"The market has no {code[:40]}: send one of {codes}, or add it to market.currencies.")

    def rates_of(self, code: str | None) -> HullWhite:
        if code == HAZARD and self.hazard is not None:
            return self.hazard
        return self.rates if code in (None, self.home) else self._foreign(code).rates

    def fx_of(self, code: str) -> Fx:
        return self._foreign(code).fx  # type: ignore[no-any-return]

    def _foreign(self, code: str | None) -> Any:
        return (self.currencies or {})[code or ""]

    def spot(self, code: str) -> float:
        """In the market's own currency."""
        return 1.0 if code == self.home else self.fx_of(code).spot

    def currency_of(self, asset: int) -> str:
        return self.assets[asset].currency or self.home

    def volatility(self, part: str) -> VolatilityCurve:
        """Of an asset or an FX rate."""
        kind, _, name = part.partition(":")
        given = self.fx_of(name).volatility if kind == "fx" else self.assets[int(name)].volatility
        return VolatilityCurve.of(given)  # type: ignore[arg-type]

    def rate_parts(self, code: str) -> list[str]:
        """None if its rates are sure."""
        return rate_parts(code, self.rates_of(code).factors) if code == HAZARD or code in self.moving else []

    def renaming(self, code: str) -> Renaming:
        if code == HAZARD:
            return Renaming({"market.model": "counterparty"})
        return Renaming() if code == self.home else in_currency(code)

    @abstractmethod
    def view(self, observed: Observed, asset: int | None = None) -> View: ...

    @abstractmethod
    def with_rates(self, code: str, rates: HullWhite) -> Self: ...

    @abstractmethod
    def with_fx(self, code: str, **changes: Any) -> Self: ...

    @abstractmethod
    def with_asset(self, index: int, asset: Asset) -> Self: ...
