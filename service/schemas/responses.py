"""What a valuation answers. Amounts are to the holder, in the trade's currency; times are years from valuation."""

import math
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema

from service.schemas.errors import Problem
from service.schemas.positions import TagValue


def _if_present(description: str) -> Any:
    """A field that is left out of the JSON, not sent as null, when there is nothing to say."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


def _direction(noise: Any) -> bytes | None:
    if noise is None or isinstance(noise, bytes):
        return noise
    length = float(np.linalg.norm(noise))
    return bytes((noise / length).astype(np.float32)) if 0 < length < math.inf else None


Noise = Annotated[SkipJsonSchema[bytes | None], BeforeValidator(_direction), Field(exclude=True, repr=False)]
"""The engine's `Sampled.noise` at a length of 1, in single precision. It serves totals, and is never sent."""


class Answer(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, from_attributes=True)


class Estimate(Answer):
    """A Monte Carlo estimate."""

    value: float
    standard_error: float
    noise: Noise = None


class ConvergencePoint(Answer):
    """The running price after one iteration."""

    iteration: int
    paths: int = Field(description="Paths simulated so far.")
    price: float
    standard_error: float


class PillarRho(Estimate):
    """The derivative by the zero rate at one pillar."""

    curve: str = Field(description="`rate`, `projection_rate`, or an index's, such as `indices.SOFR.rate`.")
    time: float


class QuoteRisk(Estimate):
    """The derivative by one quote, with the market fitted again and every other quote held still."""

    field: str = Field(description="Where the quotes stand in the request, such as `market.rate`.")
    quote: str = Field(description="Which of them, or which group.")


class CurrencyGreeks(Answer):
    """The derivatives by one other currency's market data."""

    fx_delta: Estimate = Field(description="By its FX spot: the amount of this currency that hedges it, sold.")
    fx_gamma: Estimate | None = Field(description="Null where it would need the cross gammas of several currencies.")
    fx_vega: Estimate = Field(description="By its FX volatility.")
    rho: Estimate = Field(description="For a parallel shift of its zero rates.")
    rate_vega: list[Estimate] = Field(description="By the volatility of each factor of its rates.")


class Greeks(Answer):
    """Plain derivatives of the price: per 1.0 of spot, volatility or rate, and per year."""

    delta: list[Estimate] = Field(description="One for each asset.")
    gamma: list[Estimate] = Field(description="One for each asset.")
    vega: list[Estimate] = Field(description="One for each asset; under Hull-White, one for each factor.")
    rho: Estimate = Field(description="For a parallel shift of the zero rates.")
    theta: Estimate = Field(description="For the passing of time.")
    rho_by_pillar: list[PillarRho] | None = _if_present("Each currency's `rho`, split among the curves' pillars.")
    dv01: list[QuoteRisk] | None = _if_present("For each quote of a rate curve, per basis point that its rate rises.")
    vega_by_quote: list[QuoteRisk] | None = _if_present("By swaption quote or surface expiry, per 1.0 of volatility.")
    rate_vega: list[Estimate] | None = _if_present("In a joint market: by each factor of its own currency's rates.")
    currencies: dict[str, CurrencyGreeks] | None = _if_present("By code, for the others that the value depends on.")


class Bounds(Answer):
    """Estimates on either side of the true price."""

    lower: Estimate
    upper: Estimate
    note: str | None = _if_present("What exactly is bounded, where that is not the trade as sent.")


class ExerciseProfile(Answer):
    """When the trade is exercised."""

    times: list[float]
    probability: list[float] = Field(description="The risk-neutral probability of exercise at each time.")
    boundary: list[float | None] | None = _if_present(
        "With one risk factor, the level at which exercise begins; null at a time when no path exercises."
    )
    expected_volume: list[float] | None = _if_present("For a swing, the mean volume taken at each time.")


class CashFlow(Answer):
    """One payment, past or to come. Its times are dates if the trade has dates, and else years from valuation."""

    type: str = Field(description="`fixed`, `floating`, `option`, `principal`, `payment` or `recovery`.")
    start: date | float | None = _if_present("Where its period of interest starts.")
    end: date | float | None = _if_present("Where that ends.")
    fixing: date | float | None = _if_present("When the last of its index's rates is published.")
    payment: date | float = Field(description="When it is paid.")
    accrual: float | None = _if_present("The period's day-count fraction.")
    notional: float | None = _if_present("On which the period's interest runs.")
    index_rate: float | None = _if_present("The index's rate for the period: as fixed, or expected with any convexity.")
    rate: float | None = _if_present("The expected rate paid, after any gearing, spread, cap and floor.")
    amount: float | None = _if_present("Expected, and to the holder. Absent for a past coupon with no fixing.")
    discount_factor: float | None = _if_present("With any chance of default. Absent if the price leaves the flow out.")
    value: float = Field(description="The amount times the discount factor, in the market's currency.")
    standard_error: float | None = _if_present("Of a script's `value`, which is simulated.")


class LegFlows(Answer):
    """The flows of one leg, in order of payment."""

    name: str = Field(description="Which part of the product, such as `fixed` or `legs.0`.")
    currency: str | None = _if_present(
        "That of its notionals, amounts and discount factors. Values are in the market's."
    )
    value: float
    flows: list[CashFlow]


class CashFlows(Answer):
    """A trade's flows, as if it had no right to call, put or cancel; for a swaption, those that it may first enter.

    A script's are those expected on each date under the fitted choices.
    """

    legs: list[LegFlows]
    value: float = Field(description="Of all the legs.")
    par_rate: float | None = _if_present("With one fixed leg against floating ones, the rate that makes `value` 0.")
    standard_error: float | None = _if_present("Of a script's `value`, which is simulated.")


class WarmStartReport(Answer):
    """What the run did with stored coefficients."""

    used: bool = Field(False, description="Whether the run began from stored coefficients.")
    valuation_date: date | None = Field(None, description="The date of the entry that was used.")
    reason: str | None = Field(None, description="Why none was used, or why this run's could not be stored.")
    stored: bool = Field(False, description="Whether this run's coefficients were stored.")


class FittedQuote(Answer):
    """A quote beside the fitted model's value of it."""

    name: str
    quote: float
    model: float | None = Field(description="Null for a quote that was left out.")
    miss: float | None = Field(description="`model` less `quote`.")


class FittedPart(Answer):
    """One curve, model or surface that was fitted to quotes."""

    field: str = Field(description="Where the quotes stand in the request, such as `market.rate`.")
    parameters: dict[str, Any] = Field(description="What can be sent there in their place.")
    quotes: list[FittedQuote]
    largest_miss: float = Field(description="Without its sign.")


class Calibration(Answer):
    """All that was fitted or repaired before pricing, in order."""

    fits: list[FittedPart]
    warnings: list[str] = Field(description="Those of the result's warnings that are about the fits.")


class MarketVersion(Answer):
    """Which stored market was used. `name@version` names it again."""

    name: str
    version: int


class ScenarioResult(Answer):
    """The value in a market that has moved."""

    name: str
    shift: dict[str, int | float | dict[str, float]] = Field(description="The scenario, as it was sent.")
    price: Estimate
    change: Estimate = Field(description="`price` less today's, on common paths.")


class Valuation(Answer):
    price: float = Field(description="The value today. A bond's is dirty.")
    standard_error: float = Field(description="The sampling error alone, not that of the exercise policy or the model.")
    paths: int = Field(description="Paths simulated, training included.")
    seed: int
    elapsed_seconds: float
    engine_version: str
    warnings: list[str] = Field(description="Reasons to treat the result with care.")
    calibration: Calibration | None = _if_present("What was fitted to quotes, or repaired.")
    market: MarketVersion | None = _if_present("If the market was a stored one.")


class PriceResponse(Valuation):
    """A price, and the outputs that were asked for."""

    id: str | None = _if_present("As in the request.")
    instrument_key: str | None = _if_present("As in the request.")
    tags: dict[str, TagValue] | list[TagValue] | None = _if_present("As in the request.")
    quantity: float | None = _if_present("As in the request. Only `value` allows for it.")
    value: Estimate | None = _if_present("`quantity` times `price`.")
    assets: list[str] | None = _if_present("Those that the Greeks run over, if they have names or `asset` chose them.")
    confidence_interval: tuple[float, float] = Field(
        description="The 95% interval of the price, with any `bias_estimate`."
    )
    bias_estimate: float | None = _if_present(
        "For an American, how far its grid of dates and its fitted policy may have moved the price, either way."
    )
    exercise_now: bool | None = _if_present("If exercise today is allowed and pays: whether it is best.")
    iterations: int
    accrued: float | None = _if_present("A bond's accrued interest, which `price` includes.")
    warm_start: WarmStartReport
    convergence: list[ConvergencePoint]
    greeks: Greeks | None = _if_present("The `greeks` output.")
    bounds: Bounds | None = _if_present("The `bounds` output.")
    exercise: ExerciseProfile | None = _if_present("The `exercise` output.")
    cash_flows: CashFlows | None = _if_present("The `cash_flows` output.")
    scenarios: list[ScenarioResult] | None = _if_present("One for each of `scenarios`, then for each rung of `ladder`.")
    noise: Noise = None

    @property
    def estimate(self) -> Estimate:
        return Estimate(value=self.price, standard_error=self.standard_error, noise=self.noise)


class Labelled(Answer):
    """What tells one trade of a book from another, whether or not it failed."""

    id: str | None = _if_present("As in the request.")
    instrument_key: str | None = _if_present("As in the request.")
    quantity: float | None = _if_present("As in the request.")
    asset: str | int | list[str | int] | None = _if_present("As in the request.")
    tags: dict[str, TagValue] | list[TagValue] | None = _if_present("As in the request.")
    description: str | None = _if_present('A few words on the product, such as "american put".')


class BatchItem(Labelled):
    """Either a result or an error."""

    value: Estimate | None = _if_present("The quantity times the price.")
    result: PriceResponse | None = _if_present("The price of one unit, if the request succeeded.")
    error: Problem | None = _if_present("Why it did not.")


class Counted(Answer):
    trades: int = Field(description="How many trades it adds up.")
    left_out: int = Field(description="How many it leaves out.")
    left_out_positions: list[int] = Field(description="Their positions in `requests`, from 0.")
    warnings: list[str] = Field(description="Reasons to treat the total with care, beside the trades' own.")


class Total(Counted):
    """Each figure times its trade's quantity, added up. The errors allow for trades that share random numbers."""

    price: Estimate
    currency: str | None = _if_present("That of the shared market, or else of the first that names one.")
    assets: list[str] | None = _if_present("Those that the Greeks run over: first the shared market's, in its order.")
    greeks: Greeks | None = _if_present("By asset, curve and quote.")
    scenarios: list[ScenarioResult] | None = _if_present("For the batch's own `scenarios` and `ladder`.")


class BatchResponse(Answer):
    """One item for each request, in the same order, and their total."""

    results: list[BatchItem]
    total: Total | None = _if_present("Absent only from a job that an earlier release ran.")
    market: MarketVersion | None = _if_present("If the shared market was a stored one.")


class CalibrateResponse(Answer):
    """The parts of the request, each with parameters in place of its quotes, ready to be sent again."""

    market: dict[str, Any]
    product: dict[str, Any] | None = _if_present("If one was sent.")
    counterparty: dict[str, Any] | None = _if_present("If one was sent.")
    own: dict[str, Any] | None = _if_present("If one was sent.")
    calibration: Calibration
    warnings: list[str] = Field(description="Reasons to treat the result with care.")
    elapsed_seconds: float
    engine_version: str


class StoredEntry(Answer):
    """The coefficients of one valuation date."""

    valuation_date: date
    size_bytes: int
    coefficients: dict[str, Any] | None = _if_present("The basis and the fitted values.")
    unreadable: str | None = _if_present("Why the entry cannot be read, if so.")


class StoredCoefficients(Answer):
    """What is stored under one instrument key."""

    instrument_key: str
    entries: list[StoredEntry] = Field(description="Newest first.")
    exposure_fit_bytes: int | None = _if_present("The size of the fit that a netting set stored under the key.")
