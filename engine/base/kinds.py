"""What each type annotation admits, and how to tell a caller what to send instead.

Python does not enforce annotations, and a wrong kind of value seldom fails loudly: `exercise="american"` is simply not
an `American`, and "false" is true. Limits on values are not the concern here; each class checks its own.
"""

import math
import numbers
import re
import reprlib
import threading
import types
from abc import ABC, abstractmethod
from collections import abc
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from engine.base.errors import InputError

Unbounded = Annotated[float, "may be infinite"]
"""A limit for which infinity means that there is none. Any other float must be finite."""

TENOR_PATTERN = "^[1-9][0-9]{0,2}[DWMY]$"


class Tenor(str):
    """A time given as a tenor from valuation, such as "5Y". The type tells it from the words among a trade's terms."""

    __slots__ = ()
    is_dated = True


class Kind(ABC):
    """The values of one annotation. `wanted` completes the sentence "Send ..."."""

    wanted: str
    takes_floats = False

    @abstractmethod
    def fits(self, value: Any) -> bool:
        """Whether `value` is meant as this kind, though it may be a faulty one."""

    def _checked(self, value: Any) -> Any:
        return value

    def read(self, value: Any) -> Any:
        """`value` itself, or its equal in a form that the engine computes with. An error's field is within `value`."""
        if not self.fits(value):
            raise self._refusal(value)
        return self._checked(value)

    def _refusal(self, value: Any) -> InputError:
        return InputError("", f"Send {self.wanted}, not {_shown(value)}.")


def _shown(value: Any) -> str:
    if isinstance(value, type):
        return f"the class {value.__name__} without its brackets"
    if isinstance(value, int) and value.bit_length() > 128:  # Python refuses to print the longest
        return "one so large"
    is_plain = value is None or isinstance(value, str | bytes | numbers.Number | np.generic)
    return reprlib.repr(value) if is_plain else _one(type(value).__name__)


def _one(name: str) -> str:
    opens_with_vowel = name[0] in "AEIOaeio" and not name.startswith("Eu")
    return f"{'an' if opens_with_vowel else 'a'} {name}"


def within(field: str, error: InputError) -> InputError:
    """`error`, as seen from outside the value that stands at `field`."""
    return InputError(f"{field}.{error.field}" if error.field else field, error.message)


def _is_number(value: Any) -> bool:
    if type(value) in (str, date, type(None)):  # the abstract classes below are slow to say no
        return False
    if type(value) is np.ndarray and value.ndim == 0:
        value = value[()]
    # Both of those refused count as integers to Python.
    return isinstance(value, float | int | numbers.Real | Decimal) and not isinstance(value, bool | np.timedelta64)


@dataclass(frozen=True)
class _Number(Kind):
    may_be_infinite: bool = False
    wanted = "a number"
    takes_floats = True

    def fits(self, value: Any) -> bool:
        return type(value) is float or _is_number(value)

    def _checked(self, value: Any) -> Any:
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.nan
        if not (math.isfinite(number) or (self.may_be_infinite and number == math.inf)):
            raise InputError("", f"Send a finite number, not {_shown(value)}.")
        return value if isinstance(value, float | int | np.floating | np.int64) else number


class _Count(Kind):
    """1e6 is a whole number, as it is in JSON."""

    wanted = "a whole number"

    def fits(self, value: Any) -> bool:
        return _is_number(value)

    def _checked(self, value: Any) -> Any:
        if not isinstance(value, int) and _Number().read(value) % 1:
            raise self._refusal(value)
        return int(value)


class _Date(Kind):
    """A `datetime`, as pandas gives, is taken at midnight only: at another hour its date depends on the time zone."""

    wanted = "a date"

    def fits(self, value: Any) -> bool:
        return isinstance(value, (date, np.datetime64))

    def _checked(self, value: Any) -> Any:
        if type(value) is date:
            return value
        day = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
        # The missing time of numpy becomes None, and that of pandas does not equal itself.
        if not isinstance(day, date) or day != day or (isinstance(day, datetime) and day.time() != time.min):
            raise InputError("", f"Send a date with no time of day, not {value}.")
        return date(day.year, day.month, day.day)


class _Tenor(Kind):
    wanted = 'a tenor such as "5Y"'

    def fits(self, value: Any) -> bool:
        return isinstance(value, str) and re.fullmatch(TENOR_PATTERN, value) is not None

    def _checked(self, value: Any) -> Any:
        return value if isinstance(value, Tenor) else Tenor(value)


class _Flag(Kind):
    wanted = "True or False"

    def fits(self, value: Any) -> bool:
        return isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1)

    def _checked(self, value: Any) -> Any:
        return bool(value)


class _Word(Kind):
    def __init__(self, words: tuple[str, ...]) -> None:
        self._words = frozenset(words)
        self.wanted = "one of " + ", ".join(f'"{word}"' for word in words)

    def fits(self, value: Any) -> bool:
        return isinstance(value, str) and value in self._words


@dataclass(frozen=True)
class _HasMethod(Kind):
    method: str
    wanted: str

    def fits(self, value: Any) -> bool:
        return hasattr(value, self.method) and not isinstance(value, type)


class _Instance(Kind):
    def __init__(self, kind: type) -> None:
        self._kind = kind
        self.wanted = {types.NoneType: "None", str: "text"}.get(kind) or _one(kind.__name__)

    def fits(self, value: Any) -> bool:
        return isinstance(value, self._kind)


class _List(Kind):
    """Anything with a length and an order. A generator has neither length nor a second reading."""

    def __init__(self, item: Kind, is_ordered: bool) -> None:
        self._item, self._is_ordered = item, is_ordered
        self.wanted = f"a list (each item {item.wanted})"

    def fits(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return True
        if isinstance(value, str | bytes | bytearray) or not isinstance(value, abc.Collection):
            return False
        if hasattr(value, "__array__"):
            return np.asarray(value).ndim > 0
        return not isinstance(value, abc.Mapping) and (not self._is_ordered or not isinstance(value, set | frozenset))

    def _checked(self, value: Any) -> Any:
        is_kept = isinstance(value, list | tuple | range) or (type(value) is np.ndarray and value.dtype.kind in "fiu")
        # A pandas object is indexed by its labels, and a frame iterates over them.
        given = value if is_kept or not hasattr(value, "__array__") else np.asanyarray(value)
        if is_kept and self._item.takes_floats and all(type(item) is float and math.isfinite(item) for item in given):
            return value
        items = []
        for index, item in enumerate(given):
            try:
                items.append(self._item.read(item))
            except InputError as error:
                raise within(str(index), error) from None
            is_kept = is_kept and items[-1] is item
        return value if is_kept else tuple(items)


class _Table(Kind):
    """A dict, or anything else with `items`, such as a pandas series."""

    def __init__(self, key: Kind, item: Kind) -> None:
        self._key, self._item = key, item
        self.wanted = f"a dict (each key {key.wanted}, and each value {item.wanted})"

    def fits(self, value: Any) -> bool:
        return hasattr(value, "items") and not isinstance(value, type)

    def _checked(self, value: Any) -> Any:
        if getattr(value, "is_dated", None) is False:  # the engine's own, already resolved
            return value
        table = {}
        for key, item in value.items():
            try:
                if (read := self._key.read(key)) in table:
                    raise InputError("", "This is listed twice: send it once.")
                table[read] = self._item.read(item)
            except InputError as error:
                raise within(str(key)[:40], error) from None
        return table


class _Either(Kind):
    def __init__(self, kinds: list[Kind]) -> None:
        self._kinds = kinds
        self.takes_floats = any(kind.takes_floats for kind in kinds)
        *others, last = (kind.wanted for kind in kinds)
        self.wanted = f"{', '.join(others)} or {last}" if others else last

    def fits(self, value: Any) -> bool:
        return any(kind.fits(value) for kind in self._kinds)

    def read(self, value: Any) -> Any:
        for kind in self._kinds:
            if kind.fits(value):
                return kind._checked(value)
        raise self._refusal(value)


def kind_of(annotation: Any) -> Kind:
    """Raises `TypeError` for an annotation that it cannot enforce, so that no field goes unchecked unseen."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is float or annotation == Unbounded:
        return _Number(may_be_infinite=annotation is not float)
    if annotation is int:
        return _Count()
    if annotation is bool:
        return _Flag()
    if annotation is date:
        return _Date()
    if annotation is Tenor:
        return _Tenor()
    if origin is Literal:
        return _Word(arguments)
    if origin in (Union, types.UnionType):
        # Every list admits an array already.
        return _Either([kind_of(branch) for branch in arguments if get_origin(branch) is not np.ndarray])
    if origin in (abc.Sequence, abc.Collection):
        return _List(kind_of(arguments[0]), is_ordered=origin is abc.Sequence)
    if origin is abc.Mapping:
        return _Table(*map(kind_of, arguments))
    if origin is abc.Callable:
        return _HasMethod("__call__", "a function")
    if annotation is threading.Event:  # that of multiprocessing serves too
        return _HasMethod("is_set", "a threading.Event")
    kind = origin or annotation
    if isinstance(kind, type) and kind is not Any and not (origin and issubclass(kind, abc.Iterable)):
        return _Instance(kind)
    raise TypeError(f"There is no check for the annotation {annotation}.")
