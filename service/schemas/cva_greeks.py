"""The derivatives of a netting set's CVA."""

from pydantic import Field

from service.schemas.responses import Answer, Estimate, PillarRho, QuoteRisk, _if_present


class CvaCurrencyGreeks(Answer):
    """The CVA's derivatives by one other currency's market data."""

    fx_delta: Estimate = Field(description="By its FX spot.")
    fx_vega: Estimate = Field(description="By its FX volatility.")
    rho: Estimate = Field(description="For a parallel shift of its zero rates.")
    rate_vega: list[Estimate] = Field(description="By the volatility of each factor of its rates.")


class CvaGreeks(Answer):
    """Plain first derivatives of `cva`: per 1.0 of spot, volatility, rate or hazard rate."""

    delta: list[Estimate] = Field(description="One for each asset.")
    vega: list[Estimate] = Field(description="One for each asset; with none, one for each factor of the rates.")
    rho: Estimate = Field(description="For a parallel shift of the zero rates of the market's own currency.")
    hazard: Estimate = Field(description="For a parallel shift of the counterparty's hazard rates.")
    rho_by_pillar: list[PillarRho] | None = _if_present("Each currency's `rho`, split among the curves' pillars.")
    dv01: list[QuoteRisk] | None = _if_present("For each quote of a rate curve and each CDS spread, per basis point.")
    vega_by_quote: list[QuoteRisk] | None = _if_present("By swaption quote or expiry, per 1.0 of volatility.")
    rate_vega: list[Estimate] | None = _if_present("In a joint market: by each factor of its own currency's rates.")
    currencies: dict[str, CvaCurrencyGreeks] | None = _if_present("By code, for the market's other currencies.")
    paths: int = Field(description="How many paths they were measured on.")
