"""The risk that a party defaults."""

from pydantic import Field

from service.schemas.base import Schema
from service.schemas.curves import HazardCurve
from service.schemas.scalars import Fraction


class Credit(Schema):
    """A party's risk of default, taken to be independent of the market."""

    hazard_rate: HazardCurve = Field(description="The default intensity: 0.02 is 2% a year. Or CDS spreads.")
    recovery: Fraction = Field(0.4, description="The fraction of a claim recovered in default.")
