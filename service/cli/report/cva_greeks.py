"""The report of the CVA's Greeks."""

from collections.abc import Iterator

from rich.console import RenderableType

from service.cli.price_outcome import Document
from service.cli.report.calibration import quote_risk_sections
from service.cli.report.price import estimate_columns, pillar_table
from service.cli.report.terminal import table

# Each field's name, what it is per 1.0 of, and what it lists if it is a list.
_GREEKS = {
    "delta": ("Delta", "spot", "asset"),
    "vega": ("Vega", "volatility", "asset"),
    "fx_delta": ("FX delta", "FX spot", ""),
    "fx_vega": ("FX vega", "volatility", ""),
    "rho": ("Rho", "rate", ""),
    "rate_vega": ("Rate vega", "volatility", "factor"),
    "hazard": ("Hazard", "hazard rate", ""),
}


def cva_greeks_sections(greeks: Document) -> Iterator[RenderableType]:
    if pillars := greeks.get("rho_by_pillar"):
        yield pillar_table(pillars)
    yield from quote_risk_sections(greeks)
    # With no asset, `vega` is that of the rates.
    own = greeks if greeks["delta"] else greeks | {"vega": [], "rate_vega": greeks["vega"]}
    rows = [row for code, each in {"": own, **greeks.get("currencies", {})}.items() for row in _rows(each, code)]
    names, estimates, units = map(list, zip(*rows, strict=True))
    yield table({"CVA Greek": names, **estimate_columns(estimates, "Value"), "Per": units}, words=["CVA Greek", "Per"])


def _rows(greeks: Document, code: str) -> Iterator[tuple[str, Document, str]]:
    for field, (name, unit, listed) in _GREEKS.items():
        given = greeks.get(field) or []
        estimates = given if isinstance(given, list) else [given]
        for place, estimate in enumerate(estimates):
            labels = [name, code, f"{listed} {place}" if len(estimates) > 1 else ""]
            yield ", ".join(filter(None, labels)), estimate, f"1.0 of {unit}"
