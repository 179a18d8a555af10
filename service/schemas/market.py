"""The market: curves, assets and the model that moves them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, TypeAdapter, model_validator

from engine.market import unusual
from engine.market.correlation import LARGEST_ENTRY
from engine.market.currencies import CREDIT
from engine.models.equity import MOST_ASSETS
from engine.models.heston import HIGHEST_KAPPA, HIGHEST_VARIANCE, HIGHEST_XI
from engine.models.hull_white import HIGHEST_MEAN_REVERSION, HIGHEST_VOLATILITY, LOWEST_MEAN_REVERSION
from engine.models.hybrid import MOST_CURRENCIES
from engine.models.mean_reverting import HIGHEST_SPEED
from service.schemas.base import Schema, by_shape, by_tag, invalid_field
from service.schemas.curves import ForwardCurve, RateCurve, Volatility, VolatilityTerms
from service.schemas.fixings import Indices, LevelFixings
from service.schemas.scalars import Amount, Between, CurrencyCode, Fraction, Level, Name, Share
from service.schemas.sizes import MOST_DIVIDENDS
from service.schemas.swaption_matrix import HullWhiteVolatility
from service.schemas.times import Date, Time

ONE_PER_ASSET = Field(min_length=1, max_length=MOST_ASSETS, fail_fast=True)
_DECIMALS = "Correlations are decimals: 0.6 is 60%."
_Correlation = Annotated[float, Share(-1, 1, _DECIMALS)]
_Entry = Annotated[float, Share(-LARGEST_ENTRY, LARGEST_ENTRY, _DECIMALS)]
_Matrix = Annotated[list[Annotated[list[_Entry], ONE_PER_ASSET]], ONE_PER_ASSET]
_Variance = Annotated[float, Between(0, HIGHEST_VARIANCE, unusual.VARIANCES.hint)]
_ONE_CORRELATION: TypeAdapter[float] = TypeAdapter(_Correlation)
_MOST_PAIRS = (MOST_ASSETS + 3 * MOST_CURRENCIES) ** 2 // 2
_IS_IMPLIED = "Where rates move: true if `volatility` is that of options, and false if it is the spot's own."
_MATRIX: TypeAdapter[list[list[float]]] = TypeAdapter(_Matrix)


def _read_correlation(value: Any) -> Any:
    return (_MATRIX if isinstance(value, list) else _ONE_CORRELATION).validate_python(value)


class Dividend(Schema):
    """A drop in the spot, by an `amount` of cash or by a `fraction` of itself."""

    time: Time = Field(description="The ex-dividend time. Observations at that time see the lower spot.")
    amount: Amount | None = Field(None, description="Cash per share.")
    fraction: Fraction | None = Field(None, description="The share of the spot that is paid out: 0.02 is 2%.")

    @model_validator(mode="after")
    def _cash_or_proportional(self) -> Self:
        if self.amount is None and self.fraction is None:
            raise invalid_field("amount", 'Send exactly one of "amount" and "fraction".')
        return self


class Asset(Schema):
    """A share, index, currency or commodity."""

    name: Name | None = Field(None, description="What a trade in a netting set calls this asset.")
    spot: Level = Field(description="Today's price, in its own currency.")
    volatility: Volatility | None = Field(
        None,
        description="Implied volatility (0.2 is 20%): flat, a curve or a surface. Heston needs it only for a fit.",
    )
    dividend_yield: RateCurve = Field(0.0, description="Continuous yield, borrow cost or foreign rate.")
    dividends: list[Dividend] = Field([], max_length=MOST_DIVIDENDS, fail_fast=True, description="Discrete dividends.")
    forward: ForwardCurve | None = Field(None, description="Forward prices, in place of a yield and dividends.")
    fixings: LevelFixings | None = Field(
        None, description="Past levels by date, from which averages, coupons and barriers are replayed."
    )
    currency: CurrencyCode | None = Field(None, description="That of its prices. Default: the market's.")
    volatility_is_implied: bool = Field(False, description=_IS_IMPLIED)


class BlackScholes(Schema):
    """Correlated lognormal assets."""

    type: Literal["black_scholes"]


class LocalVolatility(Schema):
    """Dupire's local volatility, from each asset's implied surface."""

    type: Literal["local_volatility"]


class Heston(Schema):
    """One asset whose variance follows dv = kappa (theta - v) dt + xi sqrt(v) dW.

    Any parameter that is left out is fitted to the asset's surface.
    """

    type: Literal["heston"]
    v0: _Variance | None = Field(None, description="Today's variance: 0.04 is a volatility of 20%.")
    kappa: Annotated[float, Between(0, HIGHEST_KAPPA)] | None = Field(
        None, description="The variance's speed of mean reversion, per year."
    )
    theta: _Variance | None = Field(None, description="The long-run variance.")
    xi: Annotated[float, Share(0, HIGHEST_XI, "It is a decimal: 0.5 is 50%.")] | None = Field(
        None, description="Volatility of variance."
    )
    rho: _Correlation | None = Field(None, description="The correlation between the spot and its variance.")


class MeanReverting(Schema):
    """Commodity prices whose logarithm reverts to each asset's `forward` curve."""

    type: Literal["mean_reverting"]
    speed: Annotated[float, Between(0, HIGHEST_SPEED)] = Field(description="The speed of mean reversion, per year.")


_MeanReversion = Annotated[float, Share(LOWEST_MEAN_REVERSION, HIGHEST_MEAN_REVERSION, unusual.MEAN_REVERSIONS.hint)]


class SecondFactor(Schema):
    """A second Gaussian state of the short rate, which makes the model G2++.

    Any parameter that is left out is fitted to the swaption quotes in `volatility`.
    """

    mean_reversion: _MeanReversion | None = Field(None, description="Its speed of mean reversion, per year.")
    volatility: Annotated[float, Between(0, HIGHEST_VOLATILITY, "It is normal: 0.01 is 100 basis points.")] | None = (
        Field(None, description="Its normal volatility.")
    )
    correlation: _Correlation | None = Field(None, description="With the first factor.")


class HullWhite(Schema):
    """A Gaussian short rate, fitted to the `rate` curve."""

    type: Literal["hull_white"]
    mean_reversion: _MeanReversion = Field(description="The short rate's speed of mean reversion, per year.")
    volatility: HullWhiteVolatility = Field(
        description="The short rate's normal volatility (0.01 is 100 basis points), or swaption quotes to fit it to."
    )
    second_factor: SecondFactor | None = Field(None, description="Lets long and short rates move apart.")


_Models = BlackScholes | LocalVolatility | Heston | MeanReverting | HullWhite
Model = Annotated[_Models, Field(discriminator="type"), by_tag("type", _Models)]


class Fx(Schema):
    """A lognormal FX rate."""

    spot: Level = Field(description="Units of the market's currency for one of this.")
    volatility: VolatilityTerms = Field(description="Flat (0.1 is 10%), or a curve.")
    volatility_is_implied: bool = Field(False, description=_IS_IMPLIED)
    fixings: LevelFixings | None = Field(None, description="Past rates by date, in the same units as the spot.")


class Currency(Schema):
    """Another currency's rates, and its FX rate."""

    rate: RateCurve = Field(description="Its discount curve, continuously compounded.")
    projection_rate: RateCurve | None = Field(None, description="The curve that sets floating rates. Default: `rate`.")
    model: Annotated[HullWhite, by_tag("type", HullWhite)] | None = Field(
        None, description="Without one, its rates do not move."
    )
    fx: Fx


def _spelt_as_usual(name: str) -> str:
    """Any other name is an asset's, and stays as it is."""
    if name.strip().lower() == CREDIT:
        return CREDIT
    found = re.fullmatch(r"(rate2?|fx):([a-z]{3})", name.strip().lower())
    return f"{found[1]}:{found[2].upper()}" if found else name


class Correlated(Schema):
    """The correlation of two Brownian motions."""

    between: list[Annotated[Name, AfterValidator(_spelt_as_usual)]] = Field(
        min_length=2,
        max_length=2,
        description="Two of `rate:CCY`, `rate2:CCY`, `fx:CCY`, `credit:counterparty` and the assets' names.",
    )
    value: _Correlation = Field(description="A decimal from -1 to 1.")


class Market(Schema):
    """The state of the market on the valuation date."""

    valuation_date: Date | None = Field(None, description="The date of time 0. Needed once any time is a date.")
    rate: RateCurve = Field(description="The discount curve, continuously compounded: 0.06 is a flat 6%.")
    projection_rate: RateCurve | None = Field(None, description="The curve that sets floating rates. Default: `rate`.")
    indices: Indices = Field({}, description="By name: an index's curve and its past fixings, in any currency.")
    assets: list[Asset] = Field(
        [], max_length=MOST_ASSETS, fail_fast=True, description="Shares, indices and commodities."
    )
    correlation: Annotated[_Correlation | _Matrix, by_shape(_read_correlation)] | None = Field(
        None, description="One number for every pair of assets, or the matrix. Needed with several assets."
    )
    model: Model = Field(BlackScholes(type="black_scholes"), description="The dynamics. Default: Black-Scholes.")
    currency: CurrencyCode | None = Field(None, description="That of `rate`, `model` and all results.")
    currencies: dict[CurrencyCode, Currency] = Field(
        {}, max_length=MOST_CURRENCIES - 1, description="The others, by code."
    )
    correlations: list[Correlated] | None = Field(
        None, max_length=_MOST_PAIRS, fail_fast=True, description="Among rates, FX, assets and credit. Others are 0."
    )

    @property
    def is_joint(self) -> bool:
        """Whether it takes one model of rates, currencies and assets."""
        is_rates = isinstance(self.model, HullWhite)
        if is_rates or isinstance(self.model, BlackScholes):
            return bool(self.currencies or self.correlations is not None or (is_rates and self.assets))
        return False
