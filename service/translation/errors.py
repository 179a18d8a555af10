"""The engine's refusals as the request's."""

from collections.abc import Iterator
from contextlib import contextmanager

import engine
from service.schemas import RequestError


@contextmanager
def as_request_errors(field: str = "product", own_name: str = "product") -> Iterator[None]:
    """Turns an `InputError` into a `RequestError`. Terms go by their `own_name`, and do not know their `field`."""
    try:
        yield
    except engine.InputError as error:
        root, dot, rest = error.field.partition(".")
        raise RequestError.at(field + dot + rest if root == own_name else error.field, error.message) from error
