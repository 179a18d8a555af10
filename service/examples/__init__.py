"""Requests that run as they are: one for each product and model."""

import json
from importlib import resources
from typing import Any

from pydantic import BaseModel, Field

# In the order in which a newcomer should meet them.
_TITLES = {
    "american-put": "American put",
    "bermudan-put": "Bermudan put with Greeks and bounds",
    "dividend-call": "American call with dividends and curves",
    "basket-put": "Bermudan put on a basket",
    "max-call": "Bermudan call on the best of five assets",
    "asian-call": "Bermudan Asian call in mid-life",
    "barrier-put": "American up-and-out put with a rebate",
    "heston-put": "American put under Heston",
    "local-volatility-put": "Bermudan put under local volatility",
    "fx-smile-put": "American FX put on smiles by delta, with vega by expiry",
    "heston-fitted-put": "Bermudan put under Heston fitted to a surface",
    "autocallable-note": "Worst-of autocallable with memory coupons",
    "callable-note": "Callable reverse convertible",
    "gas-swing": "A month of gas swing",
    "swap": "Interest-rate swap in mid-life",
    "amortising-swap": "Amortising EURIBOR swap with its cash flows",
    "cancellable-swap": "Cancellable SOFR swap",
    "cap": "Cap on EURIBOR",
    "floor": "Floor on compounded SONIA",
    "fra": "Forward rate agreement",
    "american-swaption": "American swaption with a fee",
    "bermudan-swaption": "Bermudan swaption",
    "quoted-bermudan": "Bermudan swaption and its hedges, from SOFR and swaption quotes",
    "two-factor-bermudan": "Bermudan swaption under two factors, the second fitted to the swaption matrix",
    "cms-swap": "Cancellable swap on the ten-year swap rate, with a floor and a cap",
    "callable-bond": "Callable bond",
    "sinking-bond": "Sinking step-up bond with a call window and default risk",
    "script-convertible-bond": "Script: convertible bond with a put and a soft call",
    "script-gas-storage": "Script: gas storage with ratchets",
    "script-chooser": "Script: chooser option",
    "script-compound": "Script: call on a call",
    "script-cliquet": "Script: cliquet in mid-life",
    "script-lookback": "Script: lookback call",
    "script-accumulator": "Script: accumulator",
    "script-target-redemption": "Script: target redemption forward",
    "script-step-down-phoenix": "Script: step-down phoenix on the worst of two",
    "script-range-accrual": "Script: callable range accrual",
    "script-chooser-cap": "Script: chooser cap",
    "script-variance-swap": "Script: variance swap",
    "fx-option": "Bermudan FX put under both currencies' rates, on implied volatilities",
    "quanto-put": "American quanto put",
    "cross-currency-swap": "Cross-currency swap with a resetting notional, in mid-life",
    "cancellable-cross-currency-swap": "Cancellable cross-currency swap, with bounds",
    "callable-cms-spread-note": "Script: callable CMS-spread note under two factors, with bounds",
    "callable-power-reverse-note": "Script: callable power-reverse dual-currency note, with bounds",
    "rates-exposure": "Exposure and CVA of swaps and a swaption",
    "equity-exposure": "Exposure of equity options under collateral",
    "currency-exposure": "A new trade in a two-currency set, with wrong-way risk and funding",
    "book": "A book in one market, with its Greeks and scenarios",
    "batch": "A batch of three puts",
}


class Example(BaseModel):
    """A request and the route that takes it."""

    name: str = Field(description="The name of its file in `examples/`, without `.json`.")
    title: str
    route: str
    request: dict[str, Any]


def load_examples() -> list[Example]:
    examples = []
    for name, title in _TITLES.items():
        request = json.loads(resources.files(__name__).joinpath(f"{name}.json").read_bytes())
        route = "/price/batch" if "requests" in request else "/exposure" if "trades" in request else "/price"
        examples.append(Example(name=name, title=title, route=route, request=request))
    return examples
