"""The progress bar of `amc price`. It goes to standard error, and only if that is a terminal."""

from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

import parallel_amc_client
from service.cli.price_outcome import Document
from service.cli.report.numbers import estimate_text
from service.cli.report.terminal import console, literal


class ProgressBar(parallel_amc_client.Progress):
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[estimate]}"),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_interactive,
        )
        self._task = self._bar.add_task("Pricing", total=None, estimate="")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def stage(self, description: str) -> None:
        self._bar.update(self._task, description=description)

    def advance_to(self, fraction: float, estimate: Document | None) -> None:
        running = "{} +/- {}".format(*estimate_text(estimate)) if estimate else ""
        self._bar.update(self._task, description="Pricing", total=1, completed=fraction, estimate=running)

    def say(self, message: str) -> None:
        """Prints a line that stays, terminal or not."""
        self._console.print(literal(message), soft_wrap=True)
