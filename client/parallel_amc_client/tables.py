"""Any result as flat tables. Data frames and the service's spreadsheets are both made from these.

A column is named by its path in the JSON, so a field that the service gains appears without a change here. A list of
objects becomes a table of its own, and so do lists that run beside `times`.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

Value = str | float | bool | None
Row = dict[str, Value]
Table = list[Row]

_BYTES_PER_CELL = 50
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
_BY_ASSET = ("delta", "gamma", "vega")
_NOT_BY_TIME = ("assets", "confidence_interval", "warnings")
# The calibration's warnings are among the result's own.
_LEFT_OUT = ("convergence", "calibration.warnings")


def tables_of(result: Mapping[str, Any], most_bytes: float = math.inf) -> dict[str, Table]:
    """By name, the main one first. Raises an OverflowError once they take about `most_bytes` of memory."""
    total = _object(result.get("total"))
    tables = _Tables(most_bytes, isinstance(assets := total.get("assets"), list) and len(assets) > 1)
    if isinstance(items := result.get("results"), list):
        shared = {name: part for name, part in result.items() if name not in ("results", "total")}
        for position, item in enumerate(map(_object, items)):
            own = {name: part for name, part in item.items() if name not in ("result", "error")}
            trade = {**own, **_object(item.get("result")), "error": _object(item.get("error")).get("detail")}
            tables.add("results", "", trade, {"trade": position, **_labels(trade)})
        if total:
            tables.add("total", "total.", total | shared, {})
    else:
        tables.add("results", "", result, _labels(result))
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


@dataclass(frozen=True)
class _Record:
    """One object of the JSON on its way to a `row`."""

    row: Row
    labels: Row
    """These begin every row that it gives to another table."""
    prefix: str
    """And this begins that table's name."""
    assets: object


class _Tables:
    def __init__(self, most_bytes: float, has_several_assets: bool) -> None:
        self.rows: dict[str, Table] = {}
        self._room, self._has_several_assets = most_bytes, has_several_assets

    def add(self, table: str, prefix: str, fields: Mapping[str, Any], labels: Row) -> None:
        row = self._new_row(table, labels)
        if table in _PARENTS:
            field, label = _PARENTS[table]
            labels = {**labels, label: _plain(fields.get(field))}
        self._put_fields(_Record(row, labels, prefix, fields.get("assets")), "", fields)

    def _put_fields(self, record: _Record, path: str, fields: Mapping[str, Any]) -> None:
        by_time = _beside_times(fields)
        for values in zip(*by_time.values(), strict=True):
            row = self._new_row(_name((record.prefix + path).rstrip(".")), record.labels)
            for name, value in zip(by_time, values, strict=True):
                self._set(row, _SINGULAR.get(name, name), value)
        for name, value in fields.items():
            self._spend(record.prefix + path)
            is_repeated = name == "assets" and "asset" in fields
            if not (name in by_time or is_repeated or path + name in _LEFT_OUT or value in (None, [], {})):
                self._put(record, path + name, value)

    def _put(self, record: _Record, path: str, value: Any) -> None:
        match path, value:
            case "warnings", list():
                self._set(record.row, path, value)
                for warning in value:
                    self._set(self._new_row(path, record.labels), "warning", warning)
            case "tags", dict():
                for name, tag in value.items():
                    self._set(record.row, f"tags.{name}", tag)
            case "confidence_interval", [low, high]:
                self._put_fields(record, f"{path}.", {"low": low, "high": high})
            case _, dict() if path != "parameters" and not _is_estimate(value):
                self._put_fields(record, f"{path}.", value)
            case _, list() if all(map(_is_estimate, value)):
                for column, estimate in zip(self._columns(path, len(value), record.assets), value, strict=True):
                    self._set(record.row, column, estimate)
            case _, list() if all(isinstance(part, dict) for part in value):
                path = record.prefix + path
                for part in value:
                    self.add(_name(path), f"{path}.", part, record.labels)
            case _:
                self._set(record.row, path, value)

    def _columns(self, path: str, count: int, assets: object) -> list[str]:
        """Of so many estimates. In a book, each asset's Greek has one column, whatever else a trade is on."""
        is_by_asset = path.rpartition(".")[2] in _BY_ASSET and (count > 1 or self._has_several_assets)
        if is_by_asset and isinstance(assets, list) and len(assets) == count:
            return [f"{path}.{name}" for name in assets]
        return [path] if count == 1 else [f"{path}.{place}" for place in range(count)]

    def _new_row(self, table: str, labels: Row) -> Row:
        self._spend(table, 1 + len(labels))
        self.rows.setdefault(table, []).append(row := dict(labels))
        return row

    def _set(self, row: Row, name: str, value: Any) -> None:
        self._spend(name)
        if _is_estimate(value):
            row[name], row[f"{name}.standard_error"] = _plain(value["value"]), _plain(value["standard_error"])
        else:
            row[name] = _plain(value)

    def _spend(self, name: str, cells: int = 1) -> None:
        self._room -= len(name) + cells * _BYTES_PER_CELL
        if self._room < 0:
            raise OverflowError("The tables would be too large.")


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
