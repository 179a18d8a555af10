"""What the engine raises."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


class InputError(ValueError):
    """An input that cannot be priced. `field` is its dotted path in a request; `message` says what to send."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class WorkLimitError(InputError):
    """The run needs more work than `Run.work_limit` allows."""


class MemoryLimitError(WorkLimitError):
    """The run needs more memory than `Run.memory_limit` allows."""


class PathFault(InputError):
    """A product's kernel has met a value that it cannot go on with: see `Running.faults`."""

    def __init__(self, field: str = "product", message: str = "A value is not finite on some path.") -> None:
        super().__init__(field, message)


class CoefficientsError(ValueError):
    """Stored coefficients that cannot be read."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot run the work."""


class Cancelled(Exception):
    """The run stopped because `Run.cancel` was set."""


def require(condition: object, field: str, message: str) -> None:
    """Raise an `InputError` unless `condition` holds. State conditions positively, so that NaN fails them."""
    if not condition:
        raise InputError(field, message)


@dataclasses.dataclass(frozen=True)
class Renaming:
    """From the paths that a part of a market has on its own to those that it has in the request."""

    paths: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def __call__(self, text: str) -> str:
        if not self.paths:
            return text
        return re.sub(rf"(?:{'|'.join(map(re.escape, self.paths))})(?!\w)", lambda found: self.paths[found[0]], text)

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = error.field, error.message = self(error.field), self(error.message)
            raise
