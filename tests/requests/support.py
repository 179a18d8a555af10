"""Builds requests from the examples, and takes them as far as a refusal or a price."""

import copy
import dataclasses

import pytest

import engine
from engine.market.time_axis import TimeAxis
from service.examples import load_examples
from service.schemas import PriceRequest, RequestError, parse_any, parse_price
from service.translation.arguments import price_arguments
from service.valuation import estimate_cost, value_exposure, value_price

EXAMPLES = {example.name: example.request for example in load_examples()}
LEFT_OUT = object()


def changed(document, changes):
    """A copy of a request, or of the example so named, with new values at dotted paths."""
    document = copy.deepcopy(EXAMPLES[document] if isinstance(document, str) else document)
    for path, value in changes.items():
        *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
        place = document
        for part in parents:
            place = place[part] if isinstance(part, int) else place.setdefault(part, {})
        if value is LEFT_OUT:
            del place[last]
        else:
            place[last] = copy.deepcopy(value)
    return document


def refusal(document):
    """The messages, by field, with which a request is refused before anything is simulated."""
    with pytest.raises(RequestError) as caught:
        estimate_cost(parse_any(document))
    return {error.field: error.message for error in caught.value.errors}


def translated(document, changes):
    """The engine's arguments, with the product resolved to years and the warnings that this gives."""
    request = parse_price(changed(document, changes))
    trade, axis = price_arguments(request), TimeAxis(request.market.valuation_date)
    product = axis.resolve(trade.product, "product")
    return dataclasses.replace(trade, product=product, warnings=trade.warnings + axis.warnings)


def valued(document):
    request = parse_any(document)
    if isinstance(request, PriceRequest):
        return value_price(request, None, engine.Run())[0]
    return value_exposure(request, engine.Run())
