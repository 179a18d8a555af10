"""What the engine returns. Values are to the holder, in the market's currency; times are years from valuation."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from engine.base.estimates import Estimate, Iteration, Sampled
from engine.coefficients import Coefficients
from engine.interfaces.flow_report import CashFlows

_NORMAL_QUANTILE_95 = 1.959963984540054


@dataclass(frozen=True)
class PillarRho(Sampled):
    """The derivative by one pillar's zero rate; `curve` is its path in the market, such as "rate"."""

    curve: str
    time: float
    value: float
    standard_error: float


@dataclass(frozen=True)
class QuoteRisk(Sampled):
    """The derivative by one `quote`, or one group of them, among those at `field`, such as "market.rate"."""

    field: str
    quote: str
    value: float
    standard_error: float


@dataclass(frozen=True)
class CurrencyGreeks:
    """By another currency's FX spot and volatility, a parallel shift of its curves, and each factor's volatility.

    `fx_gamma` is None for the currency in which a trade pays, if the trade reads several others.
    """

    fx_delta: Estimate
    fx_gamma: Estimate | None
    fx_vega: Estimate
    rho: Estimate
    rate_vega: tuple[Estimate, ...]


@dataclass(frozen=True)
class Greeks:
    """Plain derivatives: per unit of spot, per 1.0 of volatility or rate, per year.

    `delta`, `gamma` and `vega` hold one estimate per asset. Under a rates model `delta` and `gamma` are empty,
    `vega` holds one for each factor and `rho_by_pillar` splits `rho`. Those hold any fitted parameters still. `dv01`,
    per basis point, and `vega_by_quote` move one quote and hold the others still.

    In a `Hybrid`, `rho` and `rate_vega` are by the market's own currency, and `currencies` has the others that matter.
    """

    delta: tuple[Estimate, ...]
    gamma: tuple[Estimate, ...]
    vega: tuple[Estimate, ...]
    rho: Estimate
    theta: Estimate
    rho_by_pillar: tuple[PillarRho, ...] | None = None
    dv01: tuple[QuoteRisk, ...] | None = None
    vega_by_quote: tuple[QuoteRisk, ...] | None = None
    rate_vega: tuple[Estimate, ...] | None = None
    currencies: Mapping[str, CurrencyGreeks] | None = None


@dataclass(frozen=True)
class CvaCurrencyGreeks:
    """As `CurrencyGreeks`."""

    fx_delta: Estimate
    fx_vega: Estimate
    rho: Estimate
    rate_vega: tuple[Estimate, ...]


@dataclass(frozen=True, kw_only=True)
class CvaGreeks:
    """The CVA's first derivatives, named and scaled as a price's `Greeks`, from so many `paths`.

    `hazard` is for a parallel shift of the counterparty's hazard rates, and `dv01` has any CDS spreads too.
    """

    delta: tuple[Estimate, ...]
    vega: tuple[Estimate, ...]
    rho: Estimate
    hazard: Estimate
    paths: int
    rho_by_pillar: tuple[PillarRho, ...] | None = None
    dv01: tuple[QuoteRisk, ...] | None = None
    vega_by_quote: tuple[QuoteRisk, ...] | None = None
    rate_vega: tuple[Estimate, ...] | None = None
    currencies: Mapping[str, CvaCurrencyGreeks] | None = None


@dataclass(frozen=True)
class Bounds:
    """Estimates whose expectations bracket the price. `note` says what they bound where that needs saying."""

    lower: Estimate
    upper: Estimate
    note: str | None = None


@dataclass(frozen=True)
class ExerciseProfile:
    """Per exercise time: the probability of exercise, the critical level, and a swing's expected volume."""

    times: tuple[float, ...]
    probability: tuple[float, ...]
    boundary: tuple[float | None, ...] | None = None
    expected_volume: tuple[float, ...] | None = None


@dataclass(frozen=True)
class FittedQuote:
    """A quote, and what the fitted `model` makes of it, in the same units; None if it was left out."""

    name: str
    quote: float
    model: float | None

    @property
    def miss(self) -> float | None:
        return None if self.model is None else self.model - self.quote


@dataclass(frozen=True)
class FittedPart:
    """The quotes at `field` in a request, and the `parameters` that can stand there in their place, as plain JSON."""

    field: str
    parameters: Mapping[str, Any]
    quotes: tuple[FittedQuote, ...]
    other_changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """What else must then change in the request, by path. None removes a field."""

    @property
    def largest_miss(self) -> float:
        return max((abs(quote.miss or 0.0) for quote in self.quotes), default=0.0)


@dataclass(frozen=True)
class Calibration:
    """All that was fitted or repaired before pricing, in order. The result's own warnings include these."""

    fits: tuple[FittedPart, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Valuation:
    price: float
    standard_error: float
    paths: int
    seed: int
    warnings: tuple[str, ...]
    calibration: Calibration | None = dataclasses.field(default=None, kw_only=True)

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """The 95% interval of the sampling error alone."""
        half_width = _NORMAL_QUANTILE_95 * self.standard_error
        return self.price - half_width, self.price + half_width


@dataclass(frozen=True)
class PriceResult(_Valuation, Sampled):
    """A price, how it converged, and the outputs asked for. `coefficients` can warm-start a later run."""

    iterations: int
    convergence: tuple[Iteration, ...]
    coefficients: Coefficients | None
    warm_start_used: bool
    warm_start_reason: str | None
    greeks: Greeks | None = None
    bounds: Bounds | None = None
    exercise: ExerciseProfile | None = None
    accrued: float | None = None
    bias_estimate: float | None = None
    """For an American: how far its grid of dates and its fitted policy may have moved the price, either way."""

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """The 95% interval: that of the sampling error, widened by any `bias_estimate`."""
        (low, high), bias = super().confidence_interval, self.bias_estimate or 0.0
        return low - bias, high + bias

    cash_flows: CashFlows | None = None
    exercise_now: bool | None = None
    """Whether the price is that of exercising today. None unless the holder has that right, and it pays something."""


@dataclass(frozen=True)
class TradeShare:
    """A trade's part of its netting set's price and CVA, with its quantity."""

    id: str | None
    price: Estimate
    cva: Estimate | None


@dataclass(frozen=True)
class TradeFit:
    """Where the fitted values of the `trade` at that place came from; "none" if it needs no fit.

    `reason` says why its own stored fit was not used, and `record` is then the one to store in its place.
    """

    trade: int
    status: Literal["reused", "trained", "none"]
    reason: str | None = None
    record: bytes | None = dataclasses.field(default=None, repr=False)


@dataclass(frozen=True)
class ExposureResult(_Valuation):
    """A netting set's exposure per time. Expected exposures are discounted to today; `pfe` and Basel's are not."""

    times: tuple[float, ...]
    expected_exposure: tuple[float, ...]
    expected_exposure_error: tuple[float, ...]
    expected_negative_exposure: tuple[float, ...]
    expected_negative_exposure_error: tuple[float, ...]
    pfe: tuple[float, ...]
    pfe_error: tuple[float, ...]
    cva: Estimate | None
    dva: Estimate | None
    dates: tuple[date, ...] | None = None
    cva_by_time: tuple[float, ...] | None = None
    effective_expected_exposure: tuple[float, ...] = ()
    effective_expected_positive_exposure: Estimate | None = None
    funding_cost: Estimate | None = None
    funding_benefit: Estimate | None = None
    incremental_cva: Estimate | None = None
    cva_greeks: CvaGreeks | None = None
    trades: tuple[TradeShare, ...] | None = None
    fits: tuple[TradeFit, ...] = ()
