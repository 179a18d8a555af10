"""Holding the public classes and functions to their annotations."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, dataclass_transform

from engine.base.errors import InputError
from engine.base.kinds import Kind, kind_of, within

_Class = TypeVar("_Class", bound=type)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_FIELD_OF_ARGUMENT = {"model": "market.model", "factors": "discount_factors"}


def _read(kind: Kind, value: Any, field: str) -> Any:
    try:
        return kind.read(value)
    except InputError as error:
        raise within(field, error) from None


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def checked(place: str, /, **elsewhere: str) -> Callable[[_Class], _Class]:
    """Makes a frozen dataclass that refuses any value of the wrong kind, before its own `__post_init__` runs.

    An error's field is `place`, which is where the class stands in a request, and then the field's name or the one
    that it has `elsewhere`. A class that may stand in many places gives its own name. Fields that a user's subclass
    adds or declares again are that user's to check.
    """

    def decorate(cls: Any) -> Any:
        check_values = getattr(cls, "__post_init__", None)

        @functools.cache
        def fields_of(subclass: Any) -> list[tuple[str, Kind, str]]:
            return [entry for field, entry in entries if subclass.__dataclass_fields__[field.name] is field]

        def __post_init__(self: Any) -> None:
            for name, kind, field in fields_of(self.__class__):
                value = getattr(self, name)
                if (read := _read(kind, value, field)) is not value:
                    object.__setattr__(self, name, read)
            if check_values:
                check_values(self)

        cls.__post_init__ = __post_init__
        dataclasses.dataclass(frozen=True)(cls)
        entries = [
            (field, (field.name, kind_of(field.type), f"{place}.{elsewhere.get(field.name, field.name)}"))
            for field in dataclasses.fields(cls)
        ]
        return cls

    return decorate


def checked_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """As `checked`, for a function. An error's field is the argument's name in a request."""
    signature = inspect.signature(function)
    kinds = {name: kind_of(given.annotation) for name, given in signature.parameters.items() if name != "cls"}

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        given = signature.bind(*arguments, **keywords)
        for name, kind in kinds.items():
            if name in given.arguments:
                given.arguments[name] = _read(kind, given.arguments[name], _FIELD_OF_ARGUMENT.get(name, name))
        return function(*given.args, **given.kwargs)

    return call
