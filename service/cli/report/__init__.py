"""Results and problems as text for a terminal.

It reads the API's JSON, so a local result and a service's look alike. Long tables come first, which leaves the
price and its warnings on the screen.
"""

from rich.text import Text

from service.cli.price_outcome import Document
from service.cli.report.batch import batch_sections, explanation_sections
from service.cli.report.exposure import exposure_sections
from service.cli.report.price import price_sections
from service.cli.report.terminal import console, literal, problem_lines

__all__ = ["print_problem", "print_result"]

_KEY_REMEDY = "Give a key in AMC_API_KEY or with --api-key."


def print_result(result: Document) -> None:
    kinds = {"days": explanation_sections, "results": batch_sections, "pfe": exposure_sections}
    kind = next((sections for field, sections in kinds.items() if field in result), price_sections)
    screen = console()
    for position, section in enumerate(kind(result)):
        if position:
            screen.line()
        screen.print(section, soft_wrap=isinstance(section, Text))


def print_problem(problem: Document) -> None:
    screen = console(stderr=True)
    screen.print(literal(problem["title"], "bold red"))
    for line in [*problem_lines(problem), *[_KEY_REMEDY] * (problem["status"] == 401)]:
        screen.print(literal(f"  {line}"), soft_wrap=True)
