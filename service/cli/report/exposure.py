"""The report of a netting set's exposure."""

from collections.abc import Iterator

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.calibration import calibration_sections
from service.cli.report.terminal import facts, table, warning_sections


def exposure_sections(result: Document) -> Iterator[RenderableType]:
    yield from calibration_sections(result)
    pfe_name = f"PFE {100 * result['quantile']:.10g}%"
    columns = {"Years": numbers.years(result["times"])}
    for title, field in (("EE", "expected_exposure"), ("ENE", "expected_negative_exposure"), (pfe_name, "pfe")):
        columns[title] = numbers.column(result[field])
        columns[f"{title.split()[0]} error"] = numbers.column(result[f"{field}_error"], like=result[field])
    yield table(columns)

    peak = result["pfe"].index(max(result["pfe"]))
    values = {
        "Value": numbers.estimate_phrase(numbers.price_of(result)),
        "CVA": numbers.estimate_phrase(result.get("cva")),
        "DVA": numbers.estimate_phrase(result.get("dva")),
        f"Peak {pfe_name}": f"{columns[pfe_name][peak]} at {columns['Years'][peak]} years, not discounted",
        "EE, ENE": "Expected exposure and expected negative exposure, discounted to today",
        "Run": numbers.run_phrase(result),
    }
    yield facts(values, headline="Value")
    yield from warning_sections(result["warnings"])
