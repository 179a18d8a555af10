"""Any product, as a request holds it."""

from typing import Annotated

from pydantic import Field

from service.schemas.asset_products import CallableNote, Option, Swing
from service.schemas.base import by_tag
from service.schemas.rate_products import Bond, Cap, Floor, Fra, Swap, Swaption
from service.schemas.scripts import Script

_Products = Option | Swing | CallableNote | Swap | Swaption | Bond | Cap | Floor | Fra | Script
Product = Annotated[_Products, Field(discriminator="type"), by_tag("type", _Products)]

PRODUCT = 'The terms of the trade: an object with a "type".'
MARKET = 'The market: at least a "rate", and "assets" or a rates "model". Or a stored one\'s name.'
