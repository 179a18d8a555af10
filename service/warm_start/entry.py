"""The stored form of one valuation date's coefficients.

Format 1 is four parts joined by newlines: `amc-entry 1`, the SHA-256 of the rest in hexadecimal, the contract terms
as one line of JSON, and the engine's own bytes for the coefficients.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import Self

from pydantic import ValidationError

import engine
from service.warm_start.terms import ContractTerms

FORMAT = 1

_HEADING = re.compile(rb"amc-entry ([0-9]{1,6})\n")


class UnusableEntryError(Exception):
    """Its text completes the sentence "The entry ..."."""


def is_newer_format(raw: bytes) -> bool:
    heading = _HEADING.match(raw)
    return heading is not None and int(heading[1]) > FORMAT


@dataclass(frozen=True)
class Entry:
    terms: ContractTerms
    coefficients: engine.Coefficients

    def to_bytes(self) -> bytes:
        body = self.terms.model_dump_json().encode() + b"\n" + self.coefficients.to_bytes()
        return _sealed(body)

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        if is_newer_format(raw):
            raise UnusableEntryError(f"is in a format newer than {FORMAT}, the one that this version reads")
        body = raw.split(b"\n", 2)[-1]
        if raw != _sealed(body):
            raise UnusableEntryError("is corrupt")
        terms, _, coefficients = body.partition(b"\n")
        try:
            return cls(ContractTerms.model_validate_json(terms), engine.Coefficients.from_bytes(coefficients))
        except ValidationError:
            raise UnusableEntryError("is corrupt") from None
        except engine.CoefficientsError as error:
            raise UnusableEntryError(f"cannot be read ({str(error).rstrip('.')})") from None


def _sealed(body: bytes) -> bytes:
    return b"amc-entry %d\n%s\n%s" % (FORMAT, hashlib.sha256(body).hexdigest().encode(), body)
