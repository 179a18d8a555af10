"""Bytes to a JSON document, for request bodies and files alike."""

import json
from collections import Counter
from typing import Any

from service.schemas.errors import RequestError, shortened

DEEPEST_NESTING = 20

_PLAIN = frozenset({int, float, bool, type(None)})
_TOO_DEEP = f"The JSON is nested more than {DEEPEST_NESTING} levels deep, which no request needs."


class _RepeatedKey:
    """Stands in for an object with a repeated key until its path is known."""

    def __init__(self, key: str) -> None:
        self.key = key


def decode_json(raw: bytes) -> object:
    """Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    NaN and Infinity get through, so that the schema can name the field that holds them.
    """
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        message = f"Byte {error.start} is not valid {encoding.removesuffix('-sig').upper()}: save the JSON as UTF-8."
        raise RequestError.at("", message) from None
    if not text.strip():
        raise RequestError.at("", "The request is empty: send a JSON object.")
    try:
        document = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise RequestError.at("", _syntax_message(error)) from None
    except RecursionError:
        raise RequestError.at("", _TOO_DEEP) from None
    except ValueError:
        raise RequestError.at("", "A number has thousands of digits: send one that fits a double.") from None
    _check(document, ())
    return document


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | _RepeatedKey:
    fields = dict(pairs)
    if len(fields) == len(pairs):
        return fields
    return _RepeatedKey(Counter(key for key, _ in pairs).most_common(1)[0][0])


def _syntax_message(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if rest.startswith(("'", "\u2018", "\u201c", "\u201d")):
        remedy = 'Put text in straight double quotes (").'
    elif rest.startswith(("//", "/*", "#")):
        remedy = "Remove the comment."
    elif rest.startswith("```"):
        remedy = "Remove the Markdown fence around it."
    elif (before[-1:] + rest[:1] in (",}", ",]")) or "trailing comma" in error.msg:
        remedy = "Remove the comma after the last item."
    elif error.msg == "Extra data":
        remedy = 'Send one object; several price requests go in {"requests": [...]}.'
    else:
        remedy = f"{error.msg.removesuffix(' at').removesuffix(' starting')}."
    return f"Not valid JSON at line {error.lineno}, column {error.colno}. {remedy}"


def _check(value: object, path: tuple[str | int, ...]) -> None:
    if len(path) > DEEPEST_NESTING:
        raise RequestError.at("", _TOO_DEEP)
    if isinstance(value, _RepeatedKey):
        raise _fault((*path, value.key), "Duplicate key: it is not clear which value is meant, so send it once.")
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise _fault(path, "The text holds half of a surrogate pair: send whole Unicode characters.") from None
    elif isinstance(value, dict):
        may_skip = len(path) < DEEPEST_NESTING
        for key, item in value.items():
            if not key.isascii():
                _check(key, path)
            if may_skip and (type(item) in _PLAIN or (type(item) is str and item.isascii())):
                continue  # most values end here, and a netting set has hundreds of thousands
            _check(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if type(item) not in _PLAIN:
                _check(item, (*path, index))


def _fault(path: tuple[str | int, ...], message: str) -> RequestError:
    return RequestError.at(".".join(shortened(str(part)) for part in path), message)
