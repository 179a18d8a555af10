"""A sheet's header: the field under each column, for each product."""

from dataclasses import dataclass, field, replace

from service.schemas import FieldError, RequestError
from service.schemas.errors import shown
from service.schemas.source import column_letters
from service.spreadsheets.cells import Options, Place, Sheet, Value, fault_at
from service.spreadsheets.headings import (
    MOST_COLUMNS,
    Column,
    columns_named,
    find_header,
    is_known,
    likely_meant,
    names_the_type,
)
from service.spreadsheets.shapes import Path, dotted

_MOST_NAMED = 10


@dataclass
class Layout:
    row: int
    headings: dict[int, Value]
    type_column: int
    columns: dict[int, dict[str, Column]] = field(default_factory=dict)
    """By column and then by product type. One that is left out on purpose is not here."""
    warnings: list[str] = field(default_factory=list)

    def letters_by_field(self) -> dict[str, str]:
        """Without a field that two columns can give."""
        found: dict[str, set[str]] = {}
        for number, by_product in self.columns.items():
            for column in by_product.values():
                found.setdefault(dotted(column.path), set()).add(column_letters(number))
        return {path: min(letters) for path, letters in found.items() if len(letters) == 1}


def layout_of(sheet: Sheet, options: Options) -> Layout:
    if not (found := find_header(sheet)):
        raise RequestError.at("", _no_header(sheet))
    row, headings = found[0], sheet.rows[found[0]]
    if len(headings) > MOST_COLUMNS:
        raise RequestError.at("", f"Row {row}: Send at most {MOST_COLUMNS:,} columns.")
    layout = Layout(row, headings, min(number for number, heading in headings.items() if names_the_type(heading)))
    used = {column for number, cells in sheet.rows.items() if number > row for column in cells}
    faults: list[FieldError] = []
    left_out, as_tags = [], []
    for number, heading in headings.items():
        if named := columns_named(heading, options.kind):
            layout.columns[number] = named
        elif number not in used:
            continue
        elif is_known(heading):  # to the other kind of request
            left_out.append(heading)
        elif options.other_columns == "tags" and (tags := columns_named(f"tags.{heading}", options.kind)):
            layout.columns[number] = tags
            as_tags.append(heading)
        elif options.other_columns != "refuse":
            left_out.append(heading)
        elif len(faults) < _MOST_NAMED:
            faults.append(fault_at(Place(row, number), _unknown(heading, options)))
    if faults:
        raise RequestError(faults)
    for what, names in (("were left out", left_out), ("were read as tags, and have no effect on a price", as_tags)):
        if names:
            more = ", …" * (len(names) > _MOST_NAMED)
            layout.warnings.append(f"These columns {what}: {', '.join(map(shown, names[:_MOST_NAMED]))}{more}.")
    _count_from_zero(layout)
    return layout


def _no_header(sheet: Sheet) -> str:
    if not sheet.rows:
        return "The file is empty: send a header, and a row for each trade."
    row, cells = next(iter(sheet.rows.items()))
    return (
        f'No header was found: a row must have the heading "type", over each trade\'s product. Row {row} begins '
        f"with {shown(str(next(iter(cells.values()))))}. A template has the headings."
    )


def _unknown(heading: Value, options: Options) -> str:
    meant = likely_meant(heading, options.kind)
    hint = f'did you mean "{meant}"?' if meant else "a template lists the headings."
    remedy = "To keep such columns as tags, or leave them out, give the option other_columns=tags or ignore."
    return f"{shown(str(heading))} is no field of a trade; {hint} {remedy}"


def _count_from_zero(layout: Layout) -> None:
    """A list whose headings count from 1, as in "legs.1.side" and "legs.2.side", is the same list."""
    paths = {column.path for by_product in layout.columns.values() for column in by_product.values()}
    from_zero = {path[:depth] for path in paths for depth, step in enumerate(path) if step == 0}

    def moved(path: Path) -> Path:
        steps = enumerate(path)
        return tuple(step - 1 if isinstance(step, int) and path[:at] not in from_zero else step for at, step in steps)

    for number, by_product in layout.columns.items():
        layout.columns[number] = {name: replace(column, path=moved(column.path)) for name, column in by_product.items()}
