"""A netting set: the request, and its answer."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field

from engine.counterparty.netting_set import LARGEST_QUANTITY, LONGEST_MARGIN_PERIOD, MOST_TRADES, WIDEST_SPREAD
from engine.market.dates import DAYS_PER_YEAR
from service.schemas.base import Schema, by_shape
from service.schemas.credit import Counterparty, Credit
from service.schemas.cva_greeks import CvaGreeks
from service.schemas.errors import shown
from service.schemas.positions import with_asset_beside_product
from service.schemas.products import MARKET, PRODUCT, Product
from service.schemas.responses import Answer, Estimate, Valuation, _if_present
from service.schemas.scalars import Amount, AnySpelling, Between, Name, NotNegative, Share
from service.schemas.simulation import Simulation
from service.schemas.source import SOURCE, Source
from service.schemas.stored_markets import MarketOrName
from service.schemas.times import Schedule

ExposureOutput = Annotated[Literal["allocation", "greeks"], AnySpelling()]
Spread = Annotated[float, Share(-WIDEST_SPREAD, WIDEST_SPREAD, "Spreads are decimals: 0.005 is 50 basis points.")]


def _read_asset(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"Send an asset's name, or its position in market.assets from 0, not {shown(value)}.")
    return value


class Trade(Schema):
    """A position in a netting set."""

    product: Product = Field(description=PRODUCT)
    quantity: Annotated[float, Between(-LARGEST_QUANTITY, LARGEST_QUANTITY)] = Field(
        1.0, description="How many are held; negative for a short position."
    )
    asset: Annotated[str | int, by_shape(_read_asset)] | None = Field(
        None, description="The name or position of the asset, for a product on one of several. May be in `product`."
    )
    id: Name | None = Field(None, description="Your label for the trade in this result.")
    instrument_key: Name | None = Field(None, description="Your name for the trade, under which its fit is kept.")
    new: bool = Field(False, description="Whether it is among the trades whose `incremental_cva` is wanted.")

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        return with_asset_beside_product(data)


class Collateral(Schema):
    """A two-way collateral agreement."""

    threshold: NotNegative = Field(0.0, description="What the counterparty may owe without posting collateral.")
    own_threshold: NotNegative | None = Field(None, description="The same for us. Default: `threshold`.")
    minimum_transfer: Amount = Field(0.0, description="A smaller change in the balance is not called, either way.")
    independent_amount: Amount = Field(0.0, description="Held by us throughout, beside the margin.")
    margin_period_days: Annotated[float, Between(0, LONGEST_MARGIN_PERIOD * DAYS_PER_YEAR)] = Field(
        0.0, description="Calendar days by which the collateral lags the value."
    )


class Funding(Schema):
    """Yearly spreads over the market's rate."""

    borrowing_spread: Spread = Field(0.0, description="Paid to fund what we are owed.")
    lending_spread: Spread = Field(0.0, description="Earned on what we owe.")


class ExposureRequest(Schema):
    """A netting set whose future value is simulated on common paths."""

    trades: list[Trade] = Field(
        min_length=1, max_length=MOST_TRADES, fail_fast=True, description='A list of {"quantity", "product"}.'
    )
    market: MarketOrName = Field(description=MARKET)
    times: Schedule = Field(description='When to measure exposure. A {"count": n} runs to the last maturity.')
    quantile: Annotated[float, Share(0, 1, "It is a decimal: 0.95 is 95%.", exclusive=True)] = Field(
        0.95, description="The level of the potential future exposure."
    )
    counterparty: Counterparty | None = Field(None, description="Asks for CVA.")
    own: Credit | None = Field(None, description="Asks for DVA.")
    collateral: Collateral | None = Field(None, description="Default: none is exchanged.")
    funding: Funding | None = Field(None, description="Asks for the funding cost and benefit.")
    simulation: Simulation = Field(Simulation(), description="Accuracy and method.")
    outputs: list[ExposureOutput] = Field([], max_length=10, description="What to compute besides the profile.")
    source: Source | None = Field(None, description=SOURCE)


class TradeShare(Answer):
    """One trade's part of the set's figures, with its quantity."""

    id: str | None = _if_present("As in the request.")
    price: Estimate
    cva: Estimate | None = _if_present("From its value on the paths where the set is exposed. They add up to `cva`.")


class TradeFit(Answer):
    """Where the fitted values of a trade with an `instrument_key` came from."""

    trade: int = Field(description="Its position in the request, from 0.")
    id: str | None = _if_present("As in the request.")
    instrument_key: str
    status: Literal["reused", "trained", "none"] = Field(description="`none` if it needs no fit.")
    stored: bool = Field(description="Whether this run stored a fit for it.")
    reason: str | None = _if_present("Why its own stored fit was not used, or why this run's was not stored.")


class FitReport(Answer):
    """What the run did with stored fits."""

    reused: int = Field(description="How many trades took a stored fit.")
    trained: int = Field(description="How many with an `instrument_key` were trained.")
    trades: list[TradeFit]


class ExposureResponse(Valuation):
    """A netting set's value, exposure profile and credit adjustments."""

    times: list[float]
    dates: list[date] | None = _if_present("The day nearest to each time, given a valuation date.")
    expected_exposure: list[float] = Field(description="The mean positive value at each time, discounted to today.")
    expected_negative_exposure: list[float] = Field(description="The same for what is owed, as a positive number.")
    quantile: float
    pfe: list[float] = Field(description="The `quantile` of exposure at each time: risk-neutral, not discounted.")
    expected_exposure_error: list[float] = Field(description="The standard error of each `expected_exposure`.")
    expected_negative_exposure_error: list[float] = Field(description="The same for `expected_negative_exposure`.")
    pfe_error: list[float] = Field(description="The uncertainty of each `pfe`.")
    cva: Estimate | None = _if_present("The expected loss from the counterparty's default, given `counterparty`.")
    dva: Estimate | None = _if_present("The counterparty's expected loss from one's own default, given `own`.")
    cva_by_time: list[float] | None = _if_present("The part of `cva` from default in the interval up to each time.")
    effective_expected_exposure: list[float] | None = _if_present(
        "Basel's: the highest expected exposure from today to each time, not discounted."
    )
    effective_expected_positive_exposure: Estimate | None = _if_present(
        "Basel's effective EPE: the mean of that over the first year, or to the set's end or the last time if sooner."
        " Left out if no time is in the first year."
    )
    funding_cost: Estimate | None = _if_present("Of funding the expected exposure, given `funding`.")
    funding_benefit: Estimate | None = _if_present("From the expected negative exposure, given `funding`.")
    incremental_cva: Estimate | None = _if_present("`cva` less that of the set without its `new` trades.")
    cva_greeks: CvaGreeks | None = _if_present("The `greeks` output.")
    trades: list[TradeShare] | None = _if_present("The `allocation` output, in the order of the request.")
    fits: FitReport | None = _if_present("If any trade has an `instrument_key`.")
