"""The base of every request object: unknown and missing fields, nulls, and unions with plain error paths."""

import functools
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError, WrapValidator, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from service.schemas.errors import shortened, shown

Location = tuple[int | str, ...]

_MOST_UNKNOWN_FIELDS = 10
# Names from other pricers that no spelling distance would find.
_OTHER_NAMES = {
    "expiry": "maturity",
    "expiration": "maturity",
    "maturity": "end",
    "vol": "volatility",
    "sigma": "volatility",
    "frequency": "every",
    "tenor": "every",
    "dates": "times",
    "date": "time",
    "risk_free_rate": "rate",
    "interest_rate": "rate",
}


def invalid(faults: Iterable[tuple[Location, str]]) -> ValidationError:
    """An error to raise in a validator; pydantic puts the enclosing path in front of each location."""
    details = [
        InitErrorDetails(type=PydanticCustomError("invalid", "{message}", {"message": message}), loc=at, input=None)
        for at, message in faults
    ]
    return ValidationError.from_exception_data("request", details)


def invalid_field(field: str, message: str) -> ValidationError:
    return invalid([((field,), message)])


def bare_spelling(text: str) -> str:
    """Text without case or separators, under which "Modified Following" and "modified_following" agree."""
    return _bare(text[:100])


@functools.lru_cache(maxsize=1024)  # a netting set spells the same few choices thousands of times
def _bare(text: str) -> str:
    return "".join(character for character in unicodedata.normalize("NFKC", text).casefold() if character.isalnum())


def choices_message(value: object, choices: Sequence[str]) -> str:
    return f"Send one of {', '.join(map(shown, choices))}, not {shown(value)}."


class Schema(BaseModel):
    """A request object. Null stands for an optional field left out, and unknown fields are refused."""

    # "constants" keeps a NaN in a batch's unparsed item from turning into null, which would mean "use the default".
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, ser_json_inf_nan="constants")

    @model_validator(mode="wrap")
    @classmethod
    def _explain_faults(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return data
        fields = fields_of(cls)
        if not isinstance(data, dict):
            raise invalid([((), f"Send an object with the fields {', '.join(fields)}, not {shown(data)}.")])
        data = cls._rearranged(data)
        given = {name: value for name, value in data.items() if name in fields and value is not None}
        meant: dict[str, str | None] = {}
        faults: list[tuple[Location, str]] = []
        if len(given) < len(data):
            unknown = [shortened(str(name)) for name in data if name not in fields][:_MOST_UNKNOWN_FIELDS]
            meant = {name: _likely_meant(name, list(fields)) for name in unknown}
            faults = [
                ((name,), f'Unknown field; did you mean "{right}"?')
                if right
                else ((name,), f"Unknown field; the fields here are {', '.join(fields)}.")
                for name, right in meant.items()
            ]
        try:
            result = handler(given)
        except ValidationError as error:
            for detail in error.errors(include_url=False):
                if detail["type"] != "missing":
                    faults.append((detail["loc"], message_of(detail)))
                elif (name := str(detail["loc"][0])) not in meant.values():
                    faults.append((detail["loc"], f"Required. {fields[name].description}"))
        for name in cls._also_required(given):
            if name not in given and name not in meant.values():
                faults.append(((name,), f"Required. {fields[name].description}"))
        if faults:
            raise invalid(faults)
        return result

    @classmethod
    def _also_required(cls, given: dict[str, Any]) -> Sequence[str]:
        """For an object with two forms: the fields that the one `given` needs."""
        return ()

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Lets an object accept one of its fields in a second place."""
        return data


@functools.cache  # pydantic's `model_fields` is slow to read, and a netting set reads it for every leg
def fields_of(schema: type[Schema]) -> dict[str, FieldInfo]:
    """By the names that a request uses."""
    return {field.alias or name: field for name, field in schema.model_fields.items()}


def _likely_meant(name: str, fields: list[str]) -> str | None:
    if (synonym := _OTHER_NAMES.get(name.casefold())) in fields:
        return synonym
    return next(iter(get_close_matches(name.casefold(), fields, n=1, cutoff=0.7)), None)


def message_of(detail: ErrorDetails) -> str:
    context = detail.get("ctx", {})
    match detail["type"]:
        case "value_error":
            return str(context["error"])
        case "list_type":
            return f"Send a list, not {shown(detail['input'])}."
        case "too_long":
            return f"Send at most {context['max_length']:,} items."
        case "too_short":
            return f"Send at least {context['min_length']} item{'s' * (context['min_length'] > 1)}."
        case "bool_type" | "bool_parsing":
            return f"Send true or false, not {shown(detail['input'])}."
    return detail["msg"]


def by_shape(read: Callable[[Any], Any]) -> WrapValidator:
    """Validates a union with `read`, which picks the branch, so errors come from that branch alone and carry no tag."""
    return WrapValidator(lambda value, _: read(value))


def by_tag(tag: str, union: Any) -> WrapValidator:
    """Validates a union of objects, or one alone, as the one that the field `tag` names."""
    branches = {get_args(branch.model_fields[tag].annotation)[0]: branch for branch in get_args(union) or [union]}
    spellings = {bare_spelling(name): name for name in branches}

    def read(value: Any) -> Any:
        if isinstance(value, union):
            return value
        if not isinstance(value, dict):
            names = ", ".join(map(shown, branches))
            raise ValueError(f'Send an object whose "{tag}" is one of {names}, not {shown(value)}.')
        given = value.get(tag)
        if given is None:
            raise invalid_field(tag, f"Required. Send one of {', '.join(map(shown, branches))}.")
        name = spellings.get(bare_spelling(given)) if isinstance(given, str) else None
        if name is None:
            raise invalid_field(tag, choices_message(given, list(branches)))
        return branches[name].model_validate({**value, tag: name})

    return by_shape(read)
