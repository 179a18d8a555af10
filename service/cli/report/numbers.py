"""Numbers as text, with as many digits as they deserve."""

import math
from collections.abc import Sequence

from service.cli.price_outcome import Document

_MOST_DIGITS = 10
_EXACT_DIGITS = 7
_COLUMN_DIGITS = 5
_MOST_DECIMALS = 12


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{min(max(decimals, 0), _MOST_DECIMALS)}f}"


def decimals_of(estimate: Document) -> int:
    """The decimals that show two digits of the standard error: any more would be noise."""
    size, error = _magnitude(estimate["value"]), estimate["standard_error"]
    is_exact = error <= 10.0 ** (size - _MOST_DIGITS)
    return max(_EXACT_DIGITS - 1 - size, 2) if is_exact else 1 - _magnitude(error)


def estimate_text(estimate: Document) -> tuple[str, str]:
    """The value and its standard error."""
    decimals, error = decimals_of(estimate), estimate["standard_error"]
    return fixed(estimate["value"], decimals), fixed(error, decimals) if error else "0"


def estimate_phrase(estimate: Document | None) -> str | None:
    return "{} (standard error {})".format(*estimate_text(estimate)) if estimate else None


def price_of(result: Document) -> Document:
    return {"value": result["price"], "standard_error": result["standard_error"]}


def column(values: Sequence[float | None], *, like: Sequence[float | None] | None = None) -> list[str]:
    """The values to the same decimals, which suit the largest of `like` (default: of the values)."""
    largest = max((abs(value) for value in like or values if value is not None), default=0.0)
    decimals = _COLUMN_DIGITS - 1 - _magnitude(largest)
    return ["-" if value is None else fixed(value, decimals) for value in values]


def years(times: Sequence[float]) -> list[str]:
    return [fixed(time, 4) for time in times]


def run_phrase(result: Document) -> str:
    return f"{result['paths']:,} paths, seed {result['seed']}, {result['elapsed_seconds']:.3f} s"
