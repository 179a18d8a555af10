"""The report of a netting set's exposure."""

from collections.abc import Iterator

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.calibration import calibration_sections
from service.cli.report.cva_greeks import cva_greeks_sections
from service.cli.report.terminal import facts, table, warning_sections


def exposure_sections(result: Document) -> Iterator[RenderableType]:
    yield from calibration_sections(result)
    if "trades" in result:
        yield _trades(result["trades"])
    if untaken := [fit for fit in result.get("fits", {}).get("trades", ()) if fit["status"] == "trained"]:
        yield _trained(untaken)
    if "cva_greeks" in result:
        yield from cva_greeks_sections(result["cva_greeks"])
    pfe_name = f"PFE {100 * result['quantile']:.10g}%"
    columns = {"Years": numbers.years(result["times"])}
    for title, field in (("EE", "expected_exposure"), ("ENE", "expected_negative_exposure"), (pfe_name, "pfe")):
        columns[title] = numbers.column(result[field])
        columns[f"{title.split()[0]} error"] = numbers.column(result[f"{field}_error"], like=result[field])
    for title, field in (("Effective EE", "effective_expected_exposure"), ("CVA part", "cva_by_time")):
        if field in result:
            columns[title] = numbers.column(result[field])
    if "dates" in result:
        columns = {"Date": result["dates"], **columns}
    yield table(columns, words=["Date"])

    peak = result["pfe"].index(max(result["pfe"]))
    when = f"on {result['dates'][peak]}" if "dates" in result else f"at {columns['Years'][peak]} years"
    values = {
        "Value": numbers.estimate_phrase(numbers.price_of(result)),
        "CVA": numbers.estimate_phrase(result.get("cva")),
        "Incremental CVA": numbers.estimate_phrase(result.get("incremental_cva")),
        "DVA": numbers.estimate_phrase(result.get("dva")),
        "Funding cost": numbers.estimate_phrase(result.get("funding_cost")),
        "Funding benefit": numbers.estimate_phrase(result.get("funding_benefit")),
        "Effective EPE": numbers.estimate_phrase(result.get("effective_expected_positive_exposure")),
        f"Peak {pfe_name}": f"{columns[pfe_name][peak]} {when}, not discounted",
        "EE, ENE": "Expected exposure and expected negative exposure, discounted to today",
        "Stored fits": "{reused:,} reused, {trained:,} trained".format(**result["fits"]) if "fits" in result else None,
        "Run": numbers.run_phrase(result),
    }
    yield facts(values, headline="Value")
    yield from warning_sections(result["warnings"])


def _trades(shares: list[Document]) -> RenderableType:
    columns = {"Trade": [share.get("id", f"trades.{index}") for index, share in enumerate(shares)]}
    for title, field in (("Value", "price"), ("CVA share", "cva")):
        if field in shares[0]:
            values = [share[field]["value"] for share in shares]
            errors = [share[field]["standard_error"] for share in shares]
            columns[title] = numbers.column(values)
            columns[f"{title.split()[0]} error"] = numbers.column(errors, like=values)
    return table(columns, words=["Trade"])


def _trained(fits: list[Document]) -> RenderableType:
    columns = {"Trained": [fit["instrument_key"] for fit in fits], "Why": [fit.get("reason", "") for fit in fits]}
    return table(columns, words=list(columns))
