"""What a book's answer repeats of each trade, so that one that fails can still be told."""

import contextlib
from typing import Any

from pydantic import ValidationError

from service.schemas import PriceRequest
from service.schemas.positions import Position
from service.schemas.products import Product


def description_of(product: Product) -> str:
    """A few words, such as "american put"."""
    style = getattr(getattr(product, "exercise", None), "style", "")
    words: list[Any] = [style, product.type.replace("_", " ")]
    if product.type == "option":
        average = product.average and ("average-strike" if product.average.type == "strike" else "asian")
        barrier = product.barrier and product.barrier.type.replace("_", "-")
        words = [style, product.underlying and product.underlying.type, average, barrier, product.option_type]
    elif product.type == "bond":
        words = [product.calls and "callable", product.puts and "puttable", "bond"]
    elif product.type == "swap":
        words = [product.cancel and "cancellable", "swap"]
    return " ".join(filter(None, words))


def labels_of(request: PriceRequest) -> dict[str, Any]:
    labels = {name: getattr(request, name) for name in Position.model_fields}
    return labels | {"description": description_of(request.product)}


def readable_labels(document: object, names: tuple[str, ...] = tuple(Position.model_fields)) -> dict[str, Any]:
    """Those that are valid in a trade that may not be."""
    labels = {}
    for name in names:
        if isinstance(document, dict) and document.get(name) is not None:
            with contextlib.suppress(ValidationError):
                labels[name] = getattr(Position.model_validate({name: document[name]}), name)
    return labels
