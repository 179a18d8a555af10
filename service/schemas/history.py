"""An instrument's prices from day to day."""

from datetime import date, datetime

from pydantic import Field

from service.schemas.responses import Answer, Estimate, Greeks, MarketVersion, _if_present


class HistoryEntry(Answer):
    """The last price of one valuation date, for one unit."""

    valuation_date: date = Field(description="For a market with none, the day of the run in UTC.")
    recorded_at: datetime
    price: Estimate
    greeks: Greeks | None = _if_present("If that run asked for them.")
    assets: list[str] | None = _if_present("Those that the Greeks run over.")
    market: MarketVersion | None = _if_present("If it was a stored one.")


class History(Answer):
    """What an instrument key has been worth."""

    instrument_key: str
    entries: list[HistoryEntry] = Field(description="Newest first.")
