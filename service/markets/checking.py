"""What can be known to be wrong with a market before any trade is priced in it."""

from service.books.holdings import Holding
from service.schemas import CalibrateRequest, RequestError
from service.schemas.market import Market
from service.schemas.requests import parse_part
from service.translation.arguments import calibrate_arguments
from service.translation.errors import as_request_errors


def checked_market(document: object) -> Market:
    """Raises RequestError. Assets need no correlation until a trade is on several, so they are checked one by one."""
    market = parse_part(Market, document, "market")
    names = [asset.name for asset in market.assets if asset.name]
    for position, asset in enumerate(market.assets):
        if asset.name and names.count(asset.name) > 1:
            raise RequestError.at(f"market.assets.{position}.name", "Several assets have this name: give each its own.")
    holdings = [Holding(market, (position,)) for position in range(len(market.assets))]
    if len(holdings) < 2 or market.is_joint or (market.correlation is not None and market.model.type != "heston"):
        holdings = [Holding.of(market, None)]
    for holding in holdings:
        with holding.naming_faults(), as_request_errors():
            calibrate_arguments(CalibrateRequest(market=holding.market))
    return market
