"""Any result as flat tables. Data frames and the service's spreadsheets are both made from these.

A column is named by its path in the JSON, so a field that the service gains appears without a change here. A list of
objects becomes a table of its own, and so do lists that run beside `times`.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

Value = str | float | bool | None
Row = dict[str, Value]
Table = list[Row]

_LABELS = ("id", "instrument_key", "quantity")
_NAMES = {
    "": "exposure",
    "cash_flows.legs": "legs",
    "cash_flows.legs.flows": "cash_flows",
    "calibration.fits": "fits",
    "calibration.fits.quotes": "quotes",
    "entries": "history",
    "trades": "allocation",
}
_MAIN_FIRST = ("exposure", "history", "results", "total")
# By what the rows of a table say which row of the table above they belong to.
_PARENTS = {"legs": ("name", "leg"), "fits": ("field", "field"), "history": ("valuation_date", "valuation_date")}
_SINGULAR = {"times": "time", "dates": "date"}
_NOT_BY_TIME = ("assets", "confidence_interval", "warnings")
# The calibration's warnings are among the result's own.
_LEFT_OUT = ("convergence", "calibration.warnings")


def tables_of(result: Mapping[str, Any]) -> dict[str, Table]:
    tables = _Tables()
    if isinstance(items := result.get("results"), list):
        shared = {name: part for name, part in result.items() if name not in ("results", "total")}
        total = _object(result.get("total"))
        for position, item in enumerate(map(_object, items)):
            own = {name: part for name, part in item.items() if name not in ("result", "error")}
            trade = {**own, **_object(item.get("result")), "error": _object(item.get("error")).get("detail")}
            tables.add("results", "", trade, {"trade": position, **_labels(trade)}, total)
        if total:
            tables.add("total", "total.", total | shared, {}, total)
    else:
        tables.add("results", "", result, _labels(result), {})
    return {name: tables.rows[name] for name in (*_MAIN_FIRST, *tables.rows) if name in tables.rows}


def chosen_table(tables: Mapping[str, Table], name: str | None) -> tuple[str, Table]:
    """Raises a LookupError that lists the tables."""
    name = next(iter(tables), "") if name is None else name
    if name not in tables:
        raise LookupError(f"This result has no such table. It has: {', '.join(tables)}.")
    return name, tables[name]


def columns_in(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """A column that only later rows have goes after the one that it follows there."""
    following: dict[str | None, str | None] = {None: None}
    for row in rows:
        before = None
        for name in row:
            if name not in following:
                following[name], following[before] = following[before], name
            before = name
    columns, column = [], following[None]
    while column is not None:
        columns.append(column)
        column = following[column]
    return columns


class _Tables:
    def __init__(self) -> None:
        self.rows: dict[str, Table] = {}

    def add(self, table: str, prefix: str, record: Mapping[str, Any], labels: Row, total: Mapping[str, Any]) -> None:
        """One row. `labels` begin it, and every row that it gives to other tables; `prefix` begins their names."""
        row = dict(labels)
        self.rows.setdefault(table, []).append(row)
        if table in _PARENTS:
            field, label = _PARENTS[table]
            labels = {**labels, label: _plain(record.get(field))}
        assets = record.get("assets") or total.get("assets")

        def put(path: str, value: Any) -> None:
            if path in _LEFT_OUT or value in (None, [], {}) or (path == "assets" and "asset" in record):
                return
            if path == "warnings" and isinstance(value, list):
                row[path] = _plain(value)
                self.rows.setdefault(path, []).extend({**labels, "warning": _plain(text)} for text in value)
            elif path == "tags" and isinstance(value, dict):
                row.update({f"tags.{name}": _plain(tag) for name, tag in value.items()})
            elif _is_estimate(value) or path == "parameters":
                row.update(_columns(path, value))
            elif isinstance(value, dict):
                put_fields(f"{path}.", value)
            elif path == "confidence_interval" and isinstance(value, list):
                row.update({f"{path}.{end}": _plain(part) for end, part in zip(("low", "high"), value, strict=False)})
            elif isinstance(value, list) and all(map(_is_estimate, value)):
                names = assets if isinstance(assets, list) and len(assets) == len(value) else range(len(value))
                for name, estimate in zip(names, value, strict=True):
                    row.update(_columns(path if len(value) == 1 else f"{path}.{name}", estimate))
            elif isinstance(value, list) and all(isinstance(part, dict) for part in value):
                for part in value:
                    self.add(_name(prefix + path), f"{prefix}{path}.", part, labels, total)
            else:
                row[path] = _plain(value)

        def put_fields(path: str, fields: Mapping[str, Any]) -> None:
            by_time = _beside_times(fields)
            for values in zip(*by_time.values(), strict=True):
                timed = dict(labels)
                for name, value in zip(by_time, values, strict=True):
                    timed.update(_columns(_SINGULAR.get(name, name), value))
                self.rows.setdefault(_name((prefix + path).rstrip(".")), []).append(timed)
            for name, value in fields.items():
                if name not in by_time:
                    put(path + name, value)

        put_fields("", record)


def _name(path: str) -> str:
    return _NAMES.get(path) or path.removeprefix("greeks.").replace("total.greeks.", "total.").replace(".", "_")


def _beside_times(fields: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(times := fields.get("times"), list):
        return {}
    return {
        name: values
        for name, values in {"times": times, "dates": None, **fields}.items()
        if isinstance(values, list) and len(values) == len(times) and name not in _NOT_BY_TIME
        if all(_is_estimate(value) or not isinstance(value, dict) for value in values)
    }


def _columns(name: str, value: Any) -> Row:
    if _is_estimate(value):
        return {name: _plain(value["value"]), f"{name}.standard_error": _plain(value["standard_error"])}
    return {name: _plain(value)}


def _is_estimate(value: object) -> bool:
    return isinstance(value, dict) and value.keys() == {"value", "standard_error"}


def _plain(value: Any) -> Value:
    if isinstance(value, list) and not any(isinstance(part, list | dict) for part in value):
        return "; ".join(map(str, value))
    plain: Value = json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
    return plain


def _labels(trade: Mapping[str, Any]) -> Row:
    return {name: _plain(trade[name]) for name in _LABELS if trade.get(name) is not None}


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
