"""The report of one price."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from service.cli.price_outcome import Document
from service.cli.report import numbers
from service.cli.report.calibration import calibration_sections, quote_risk_sections
from service.cli.report.cash_flows import cash_flow_sections
from service.cli.report.terminal import facts, table, warning_sections

_GREEK_UNITS = {
    "delta": "1.0 of spot",
    "gamma": "1.0 of spot, squared",
    "vega": "1.0 of volatility",
    "rho": "1.0 of rate",
    "theta": "year",
}


def price_sections(result: Document) -> Iterator[RenderableType]:
    yield from calibration_sections(result)
    if cash_flows := result.get("cash_flows"):
        yield from cash_flow_sections(cash_flows)
    if exercise := result.get("exercise"):
        yield _exercise_table(exercise)
    yield from risk_sections(result)
    yield _summary(result)
    yield from warning_sections(result["warnings"])


def risk_sections(result: Document) -> Iterator[RenderableType]:
    """Of a price, or of a book's total."""
    if greeks := result.get("greeks"):
        if pillars := greeks.get("rho_by_pillar"):
            yield pillar_table(pillars)
        yield from quote_risk_sections(greeks)
        yield _greeks_table(greeks, result.get("assets") or ())
    if scenarios := result.get("scenarios"):
        yield _scenario_table(scenarios)


def market_phrase(market: Document | None) -> str | None:
    return f"{market['name']}, version {market['version']}" if market else None


def _summary(result: Document) -> Text:
    price, bounds, accrued = numbers.price_of(result), result.get("bounds") or {}, result.get("accrued")
    decimals = numbers.decimals_of(price)
    low, high = (numbers.fixed(end, decimals) for end in result["confidence_interval"])
    headline = "Price" if accrued is None else "Dirty price"
    values = {
        "Id": result.get("id"),
        "Instrument": result.get("instrument_key"),
        headline: numbers.estimate_phrase(price),
        "95% interval": f"{low} to {high}",
        "Accrued": None if accrued is None else numbers.fixed(accrued, decimals),
        "Clean price": None if accrued is None else numbers.fixed(result["price"] - accrued, decimals),
        "Position": numbers.estimate_phrase(result.get("value")),
        "Lower bound": numbers.estimate_phrase(bounds.get("lower")),
        "Upper bound": numbers.estimate_phrase(bounds.get("upper")),
        "On the bounds": bounds.get("note"),
        "Market": market_phrase(result.get("market")),
        "Run": numbers.run_phrase(result),
        "Start": _start_phrase(result["warm_start"]),
    }
    return facts(values, headline=headline)


def _start_phrase(warm_start: Document) -> str:
    start = f"Warm, from the coefficients of {warm_start['valuation_date']}." if warm_start["used"] else "Cold."
    return " ".join(filter(None, [start, warm_start["reason"], warm_start["stored"] and "Stored for later runs."]))


def estimate_columns(estimates: Sequence[Document], title: str) -> dict[str, list[str]]:
    texts = [numbers.estimate_text(estimate) for estimate in estimates]
    return {title: [value for value, _ in texts], "Std error": [error for _, error in texts]}


def _greeks_table(greeks: Document, assets: Sequence[str]) -> Table:
    names, estimates, units = [], [], []
    for greek, unit in _GREEK_UNITS.items():
        given = greeks.get(greek) or []
        per_asset = given if isinstance(given, list) else [given]
        for asset, estimate in enumerate(per_asset):
            is_named = isinstance(given, list) and asset < len(assets) and assets[asset] != str(asset)
            label = assets[asset] if is_named else f"asset {asset}" if len(per_asset) > 1 else ""
            names.append(", ".join(filter(None, [greek.title(), label])))
            estimates.append(estimate)
            units.append(unit)
    return table({"Greek": names, **estimate_columns(estimates, "Value"), "Per": units}, words=["Greek", "Per"])


def pillar_table(pillars: Sequence[Document]) -> Table:
    columns = {
        "Curve": [pillar["curve"] for pillar in pillars],
        "Years": numbers.years([pillar["time"] for pillar in pillars]),
    }
    return table(columns | estimate_columns(pillars, "Rho"), words=["Curve"])


def _exercise_table(exercise: Document) -> Table:
    columns = {
        "Years": numbers.years(exercise["times"]),
        "Exercise probability": [f"{probability:.2%}" for probability in exercise["probability"]],
    }
    for title, field in (("Boundary", "boundary"), ("Expected volume", "expected_volume")):
        if values := exercise.get(field):
            columns[title] = numbers.column(values)
    return table(columns)


def _scenario_table(scenarios: Sequence[Document]) -> Table:
    prices = [numbers.estimate_text(scenario["price"])[0] for scenario in scenarios]
    changes = estimate_columns([scenario["change"] for scenario in scenarios], "Change")
    return table({"Scenario": [each["name"] for each in scenarios], "Price": prices, **changes}, words=["Scenario"])
