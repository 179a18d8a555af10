"""The engine's refusals as the request's."""

from collections.abc import Iterator
from contextlib import contextmanager

import engine
from service.schemas import RequestError


@contextmanager
def as_request_errors(product_field: str = "product") -> Iterator[None]:
    """Turns an `InputError` into a `RequestError`. A product does not know its place in a swaption or netting set."""
    try:
        yield
    except engine.InputError as error:
        root, dot, rest = error.field.partition(".")
        raise RequestError.at(
            product_field + dot + rest if root == "product" else error.field, error.message
        ) from error
