"""Values that can be priced, but are more often a slip of units than meant: 1.5 sent for a rate of 1.5%."""

import math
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
DIVIDEND_FRACTIONS = Usual(0, 0.45, "Fractions are decimals: 0.005 is 0.5%.")
NOTE_COUPONS = Usual(0, 0.45, "It is a fraction of notional on each date: 0.005 is 0.5%.")
GEARINGS = Usual(-10, 10, "It is a multiple of the index: 0.5 is 50%.")
REDEMPTION_PRICES = Usual(0.1, math.inf, "It is the whole price and not the premium: 1.02 is 2% above par.")

# A rate under 1% that is sent as a percentage passes for a decimal, and only the market gives it away. A lower limit
# catches smaller slips, and troubles more of the high coupons and spreads that are real.
_HIGH_RATE, _HIGH_SPREAD = 0.2, 0.1
_TIMES_THE_MARKET = 3


def doubts_beside(market_rate: float, rates: Iterable[float], field: str) -> Iterator[str]:
    """At most one warning, for a rate that is unusual in itself or far from the size of the market's."""
    limit = max(_HIGH_SPREAD if field.endswith("spread") else _HIGH_RATE, _TIMES_THE_MARKET * market_rate)
    rates = list(rates)
    if max([limit, *map(abs, rates)]) > RATES.high:
        return RATES.doubts(rates, field)
    hint = f"{RATES.hint} The market's rates are {market_rate:.3g} at most."
    return Usual(-limit * _BELOW_ONE, limit * _BELOW_ONE, hint).doubts(rates, field)
