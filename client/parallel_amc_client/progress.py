"""What a caller is shown while it waits."""

import contextlib
import sys
from collections.abc import Iterator

from parallel_amc_client.errors import Document

_BAR_WIDTH = 30


class Progress:
    """Shows nothing. Override its methods to follow a run in a way of your own."""

    def stage(self, description: str) -> None:
        """The work is held up: "Queued", or "Waiting for the service"."""

    def advance_to(self, fraction: float, estimate: Document | None) -> None:
        """`estimate` is the running price, with `value` and `standard_error`, once there is one."""

    def say(self, message: str) -> None:
        """A job was submitted or cancelled."""


class TextBar(Progress):
    """One line of standard error, written over in place."""

    def __init__(self) -> None:
        self._shown = ""

    def stage(self, description: str) -> None:
        self._show(description)

    def advance_to(self, fraction: float, estimate: Document | None) -> None:
        bar = ("#" * round(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        running = f"  {estimate['value']:,.7g} +/- {estimate['standard_error']:.2g}" if estimate else ""
        self._show(f"[{bar}] {fraction:4.0%}{running}")

    def say(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr)

    def clear(self) -> None:
        self._show("")

    def _show(self, line: str) -> None:
        if line != self._shown:
            print(f"\r{line.ljust(len(self._shown))}", end="" if line else "\r", file=sys.stderr, flush=True)
            self._shown = line


@contextlib.contextmanager
def showing(choice: Progress | bool | None) -> Iterator[Progress]:
    """None is a bar where someone is likely to watch: on a terminal or in a notebook."""
    if choice is None:
        choice = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if choice is not True:
        yield Progress() if choice is False else choice
        return
    bar = TextBar()
    try:
        yield bar
    finally:
        bar.clear()
