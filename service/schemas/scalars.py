"""Numbers, words and names, read as people write them and refused with the remedy."""

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, SMALLEST_AMOUNT
from engine.market.currencies import CODE
from engine.market.curves import HIGHEST_RATE
from service.schemas.base import bare_spelling, choices_message
from service.schemas.errors import shown

LONGEST_NAME = 500

_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")


def is_number_in_quotes(text: str) -> bool:
    return len(text) < 100 and _DECIMAL.fullmatch(text.strip()) is not None


def read_number(value: object) -> float:
    """A finite number, which may be in quotes. An integer stays one, so that a large seed keeps every digit."""
    if isinstance(value, str) and is_number_in_quotes(value):
        value = int(value) if _INTEGER.fullmatch(value.strip()) else float(value)
    if isinstance(value, str) and "%" in value:
        raise ValueError(f"Send a number, not {shown(value)}: only a rate, a volatility or a fraction takes a percent.")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"A comma is ambiguous in {shown(value)}: send digits and a decimal point, such as 1234.5.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"Send a number, not {shown(value)}.")
    if not abs(value) <= sys.float_info.max:
        raise ValueError(f"Send a finite number, not {shown(value)}.")
    return value


@dataclass(frozen=True)
class Between:
    """Annotates a float or an int with the engine's limits, and with a `hint` at the usual cause of breaking them.

    The engine enforces them too. Here they reach the OpenAPI document, and several faults are reported at once.
    """

    low: float
    high: float
    hint: str = ""
    exclusive: bool = False

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        bounds = zip(("gt", "lt") if self.exclusive else ("ge", "le"), (self.low, self.high), strict=True)
        limits: dict[str, Any] = {name: limit for name, limit in bounds if limit != math.inf}
        inner = core_schema.int_schema(**limits) if source is int else core_schema.float_schema(**limits)
        return core_schema.no_info_before_validator_function(lambda value: self._read(value, source is int), inner)

    def _read(self, value: object, whole: bool) -> float:
        number = read_number(value)
        inside = self.low < number < self.high if self.exclusive else self.low <= number <= self.high
        if inside and not (whole and number % 1):
            return int(number) if whole else number
        low, high = (f"{limit:,}" if whole else f"{limit:g}" for limit in (self.low, self.high))
        span = f"above {low} and below {high}" if self.exclusive else f"from {low} to {high}"
        if self.high == math.inf:
            span = f"above {low}" if self.exclusive else f"of {low} or more"
        raise ValueError(f"Send a {'whole ' * whole}number {span}, not {shown(number)}. {self.hint}".strip())


class Share(Between):
    """As `Between`, for a rate, a volatility or a fraction, which may also be sent as "20%"."""

    def _read(self, value: object, whole: bool) -> float:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            digits = value.rstrip()[:-1]
            # Moving the point gives the very float that the decimal would have been; dividing by 100 may not.
            value = f"{Decimal(repr(read_number(digits))) / 100}"
        return super()._read(value, whole)


@dataclass(frozen=True, eq=False)
class AnySpelling:
    """Annotates a Literal so that case, spaces and punctuation do not matter. `synonyms` are further spellings."""

    synonyms: Mapping[str, str] = field(default_factory=dict)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        choices: tuple[str, ...] = get_args(source)
        words = {**self.synonyms, **{choice: choice for choice in choices}}
        spellings = {bare_spelling(word): choice for word, choice in words.items()}

        def read(value: object) -> str:
            if isinstance(value, str) and bare_spelling(value) in spellings:
                return spellings[bare_spelling(value)]
            raise ValueError(choices_message(value, choices))

        return core_schema.no_info_before_validator_function(read, handler(source))


def _read_name(value: object) -> str:
    # Trade ids are often numbers.
    name = str(value) if type(value) is int else value
    if not isinstance(name, str) or not 0 < len(name) <= LONGEST_NAME:
        raise ValueError(f"Send text of 1 to {LONGEST_NAME} characters, not {shown(value)}.")
    return name


def _read_currency(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(CODE, code := value.strip().upper()):
        raise ValueError(f"Send a currency's code of three letters, such as EUR, not {shown(value)}.")
    return code


CurrencyCode = Annotated[str, Field(pattern=CODE), BeforeValidator(_read_currency)]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME), BeforeValidator(_read_name)]
Level = Annotated[float, Between(SMALLEST_AMOUNT, LARGEST_AMOUNT)]
Amount = Annotated[float, Between(0, LARGEST_AMOUNT)]
SignedAmount = Annotated[float, Between(-LARGEST_AMOUNT, LARGEST_AMOUNT)]
Rate = Annotated[float, Share(-HIGHEST_RATE, HIGHEST_RATE, unusual.RATES.hint)]
Positive = Annotated[float, Between(0, math.inf, exclusive=True)]
NotNegative = Annotated[float, Between(0, math.inf)]
Fraction = Annotated[float, Share(0, 1, "Fractions are decimals: 0.05 is 5%.")]
