"""Holding the public classes and functions to their annotations, and knowing which terms still hold dates."""

import copy
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from datetime import date
from typing import Any, ParamSpec, TypeVar, cast, dataclass_transform

from engine.base.errors import InputError
from engine.base.kinds import Kind, kind_of, within

_Class = TypeVar("_Class", bound=type)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_Terms = TypeVar("_Terms")

_FIELD_OF_ARGUMENT = {
    "model": "market.model",
    "valuation_date": "market.valuation_date",
    "factors": "discount_factors",
}
_NEVER_DATED = frozenset({str, int, float, bool, type(None)})
_DECLARED: dict[dataclasses.Field[Any], tuple[Kind, str]] = {}
"""The kind of each field of a checked class, and its path from the class's place."""


def is_dated(value: Any) -> bool:
    """Whether `value` is or holds a date or a schedule, and so has yet to be resolved to years."""
    if type(value) in _NEVER_DATED:
        return False
    if isinstance(value, date):
        return True
    if isinstance(value, (list, tuple)):
        return any(type(item) is not float and is_dated(item) for item in value)
    if isinstance(value, dict):
        return any(isinstance(key, date) or is_dated(item) for key, item in value.items())
    return getattr(value, "is_dated", False)


def checked_fields(terms: object) -> list[tuple[str, Kind, str]]:
    """The name, kind and path of each field of `terms` that a checked class has declared."""
    kind: type = type(terms)
    return _checked_fields(kind)


@functools.lru_cache(maxsize=256)  # bounded, since a program may make classes without end
def _checked_fields(cls: Any) -> list[tuple[str, Kind, str]]:
    return [(field.name, *_DECLARED[field]) for field in dataclasses.fields(cls) if field in _DECLARED]


@functools.lru_cache(maxsize=256)
def _with_plain_defaults(cls: Any) -> list[tuple[str, Kind, str, object]]:
    """As `checked_fields`, and each field's default if that is too plain to need a check."""
    fields = []
    for name, kind, path in _checked_fields(cls):
        default = cls.__dataclass_fields__[name].default
        is_plain = type(default) in _NEVER_DATED or (type(default) is tuple and not default)
        fields.append((name, kind, path, default if is_plain else dataclasses.MISSING))
    return fields


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def checked(place: str, /, **elsewhere: str) -> Callable[[_Class], _Class]:
    """Makes a frozen dataclass that refuses any value of the wrong kind, before its own `__post_init__` runs.

    An error's field is `place`, which is where the class stands in a request, and then the field's name or the one
    that it has `elsewhere`. A class that may stand in many places gives its own name. Fields that a user's subclass
    adds or declares again are that user's to check.

    A `__post_init__` compares times as numbers. So for terms that hold dates it waits until `with_changes` has put
    years in their place, unless the class declares that it always `is_dated`.
    """

    def decorate(cls: Any) -> Any:
        check_values = getattr(cls, "__post_init__", None)

        def __post_init__(self: Any) -> None:
            holds_dates = False
            own_class: type = type(self)
            for name, kind, path, default in _with_plain_defaults(own_class):
                value = getattr(self, name)
                if value is default or (type(value) is float and kind.takes_floats and math.isfinite(value)):
                    continue  # most values end here, and a netting set has a million
                try:
                    read = kind.read(value)
                except InputError as error:
                    raise within(f"{place}.{path}", error) from None
                if read is not value:
                    object.__setattr__(self, name, read)
                holds_dates = holds_dates or is_dated(read)
            if holds_dates and not hasattr(cls, "is_dated"):
                object.__setattr__(self, "is_dated", True)
            elif check_values:
                check_values(self)

        cls.__post_init__, cls._place = __post_init__, place
        for field in dataclasses.fields(dataclasses.dataclass(frozen=True)(cls)):
            _DECLARED.setdefault(field, (kind_of(field.type), elsewhere.get(field.name, field.name)))
        return cls

    return decorate


def with_changes(terms: _Terms, field: str, /, **changes: Any) -> _Terms:
    """A checked copy of `terms`, whose errors say that it stands at `field`; or `terms` itself if nothing changes.

    Unlike `dataclasses.replace` it calls no `__init__`, which a user's subclass may have its own of.
    """
    if not is_dated(terms) and all(_is_same(getattr(terms, name), value) for name, value in changes.items()):
        return terms
    changed: Any = copy.copy(terms)
    for name in list(vars(changed)):
        if name == "is_dated" or isinstance(getattr(type(changed), name, None), functools.cached_property):
            del vars(changed)[name]
    vars(changed).update(changes)
    try:
        changed.__post_init__()
    except InputError as error:
        place, dot, rest = error.field.partition(".")
        if place != changed._place:
            raise
        raise InputError(field + dot + rest, error.message) from None
    return cast(_Terms, changed)


def _is_same(old: Any, new: Any) -> bool:
    return new is old or (isinstance(new, tuple) and old is not None and new == tuple(old))


def checked_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """As `checked`, for a function. An error's field is the argument's name in a request."""
    signature = inspect.signature(function)
    kinds = {name: kind_of(given.annotation) for name, given in signature.parameters.items() if name != "cls"}

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        given = signature.bind(*arguments, **keywords)
        for name, kind in kinds.items():
            try:
                if name in given.arguments:
                    given.arguments[name] = kind.read(given.arguments[name])
            except InputError as error:
                raise within(_FIELD_OF_ARGUMENT.get(name, name), error) from None
        return function(*given.args, **given.kwargs)

    return call
