"""The risk that a party defaults."""

from typing import Annotated

from pydantic import Field

from engine.counterparty.netting_set import FASTEST_HAZARD_REVERSION, HIGHEST_HAZARD_VOLATILITY
from service.schemas.base import Schema
from service.schemas.curves import HazardCurve
from service.schemas.scalars import Between, Fraction, Share


class Credit(Schema):
    """A party's risk of default."""

    hazard_rate: HazardCurve = Field(description="The default intensity: 0.02 is 2% a year. Or CDS spreads.")
    recovery: Fraction = Field(0.4, description="The fraction of a claim recovered in default.")


class Counterparty(Credit):
    """The counterparty's risk of default, which may move with the market."""

    volatility: Annotated[float, Share(0, HIGHEST_HAZARD_VOLATILITY, "It is normal: 0.01 is 100 basis points.")] = (
        Field(0.0, description="Of a Gaussian hazard rate, which `market.correlations` names `credit:counterparty`.")
    )
    mean_reversion: Annotated[float, Between(0, FASTEST_HAZARD_REVERSION)] = Field(
        0.0, description="That rate's speed of mean reversion, per year."
    )
