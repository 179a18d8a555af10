"""Currency codes, FX rates, and the correlations that join a market's parts."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

from engine.base.checked import checked
from engine.base.errors import require
from engine.market.amounts import require_amount
from engine.market.curves import VolatilityCurve

CODE = "^[A-Z]{3}$"
CREDIT = "credit:counterparty"


def check_code(code: str | None, field: str) -> None:
    require(code is None or re.fullmatch(CODE, code), field, "Send a code of three capital letters, such as EUR.")


@checked("fx")
class Fx:
    """A lognormal FX rate, in units of the market's currency for one of another. `fixings` are its past levels.

    The `volatility` is that of the spot. With `volatility_is_implied` it is that of options, which also holds what
    the two currencies' rates add, and the spot's is fitted to it.
    """

    spot: float
    volatility: float | VolatilityCurve
    fixings: Mapping[date, float] | None = None
    volatility_is_implied: bool = False

    def check(self, field: str) -> None:
        require_amount(self.spot, f"{field}.spot")
        VolatilityCurve.of(self.volatility).check(f"{field}.volatility")
        for day, level in (self.fixings or {}).items():
            require_amount(level, f"{field}.fixings.{day}")


@checked("correlation")
class Correlated:
    """The correlation `between` two of: "rate:CCY", "rate2:CCY", "fx:CCY", "credit:counterparty" and assets' names."""

    between: Sequence[str]
    value: float

    def __post_init__(self) -> None:
        require(len(self.between) == 2, "correlation.between", "Send two names.")
