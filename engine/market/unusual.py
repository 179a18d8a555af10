"""Values that can be priced, but are more often a slip of units than meant: 1.5 sent for a rate of 1.5%."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Usual(NamedTuple):
    """Values from `low` to `high` pass without a word. Any other draws a warning that ends in the `hint`."""

    low: float
    high: float
    hint: str

    def doubts(self, values: Iterable[float], field: str) -> Iterator[str]:
        """At most one warning, for the first unusual value."""
        for value in values:
            if not self.low <= value <= self.high:
                yield f"{field} holds {value:g}, which is unusual but was used as sent. {self.hint}"
                return


_BELOW_ONE = 1 - 1e-16  # 1 itself is most likely 1%

RATES = Usual(-_BELOW_ONE, _BELOW_ONE, "Rates are decimals: 0.06 is 6%.")
VOLATILITIES = Usual(0, 4, "Volatilities are decimals: 0.2 is 20%.")
VARIANCES = Usual(0, 3, "This is a variance: 0.04 is a volatility of 20%.")
MEAN_REVERSIONS = Usual(-0.1, 2, "It is a decimal: 0.03 is 3%.")
DISCOUNT_FACTORS = Usual(0, 10, "That is a discount factor, and they are decimals: 0.95, not 95.")
YEARS = Usual(-100, 100, "A time given as a number is in years from valuation.")
