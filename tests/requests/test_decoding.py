import json

import pytest

from service.decoding import decode_json
from service.schemas import RequestError

DOCUMENT = {"instrument_key": "Société 株 🙂", "product": {"strike": 40.5}}
TEXT = json.dumps(DOCUMENT, ensure_ascii=False, indent=1).replace("\n", "\r\n")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_reads_the_same(encoding, mark):
    assert decode_json((mark + TEXT).encode(encoding)) == DOCUMENT


@pytest.mark.parametrize(
    ("raw", "field", "words"),
    [
        (b"", "", "empty"),
        (b"\xef\xbb\xbf \n", "", "empty"),
        ('{"a": "Société"}'.encode("cp1252"), "", "save the JSON as UTF-8"),
        ('{"a": 1}'.encode("utf-16")[:-1], "", "UTF-16"),
        (b'{"market": {"assets": [{"spot": 1, "spot": 2}]}}', "market.assets.0.spot", "Duplicate key"),
        (b'{"a": 1,\n "b": 2,}', "", "line 2"),
        (b'{"a": [1, 2,]}', "", "comma"),
        (b"{'a': 1}", "", "double quotes"),
        ("{“a”: 1}".encode(), "", "double quotes"),
        (b'{"a": 1 // one\n}', "", "comment"),
        (b'```json\n{"a": 1}\n```', "", "Markdown fence"),
        (b'{"a": 1}\n{"a": 2}', "", '"requests"'),
        (b'{"key": "\\ud800"}', "key", "surrogate"),
        (b'{"a": {"\\udfff": 1}}', "a", "surrogate"),
        (b"[" * 30 + b"]" * 30, "", "nested"),
        (b"[" * 1_000_000, "", "nested"),
        (b"1" * 10_000, "", "digits"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_body_that_cannot_be_read_is_told_why(raw, field, words):
    with pytest.raises(RequestError) as caught:
        decode_json(raw)
    [error] = caught.value.errors
    assert error.field == field
    assert words in error.message
