"""The zip archive of a workbook, made safe to hand to its reader."""

import io
import re
import zipfile

from engine.base.cancellation import stop_if_cancelled
from service.spreadsheets.cells import too_large

MOST_UNPACKED_BYTES = 48 * 2**20
# A real sheet packs 5 to 20 times. Any workbook may unpack to the smaller size.
MOST_PACKING, ALWAYS_ALLOWED_BYTES = 100, 2**20
# Each element costs the reader microseconds and a few hundred bytes. A cell has two, so this is 500,000 cells.
MOST_ELEMENTS = 1_000_000
# What describes the workbook is read into objects that cost ten times as much.
MOST_ELEMENTS_OUTSIDE_CELLS = 100_000
MOST_PARTS = 5_000
# A sheet is read for its size, its values and its formulas, but many names can point to one sheet.
_MOST_PASSES = 4
_NEEDED = re.compile(r"(?!.*(chart|drawing|pivot|calcChain|externalLink|comments|theme|customXml)).*\.(xml|rels)")
_HOLDS_CELLS = re.compile(r"xl/(worksheets/[^/]*|sharedStrings)\.xml", re.IGNORECASE)


def unpacked(raw: bytes) -> dict[str, bytes]:
    """The parts that bear on cells, by name. No more is unpacked than the archive's directory declares."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if len(archive.infolist()) > MOST_PARTS:
            raise too_large(f"It has more than {MOST_PARTS:,} parts")
        entries = [entry for entry in archive.infolist() if _NEEDED.fullmatch(entry.filename[:300])]
        size = sum(entry.file_size for entry in entries)
        if size > min(MOST_UNPACKED_BYTES, max(ALWAYS_ALLOWED_BYTES, MOST_PACKING * len(raw))):
            raise too_large(f"Its {len(raw):,} bytes unpack to {size:,}")
        parts = {}
        for entry in entries:
            # Only these two methods stop unpacking at the size asked for.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            with archive.open(entry) as part:
                parts[entry.filename] = part.read(entry.file_size + 1)
    elements = {name: part.count(b"<") - part.count(b"</") for name, part in parts.items()}
    if sum(elements.values()) > MOST_ELEMENTS:
        raise too_large(f"Its sheets have more than {MOST_ELEMENTS // 2:,} cells")
    if sum(count for name, count in elements.items() if not _HOLDS_CELLS.fullmatch(name)) > MOST_ELEMENTS_OUTSIDE_CELLS:
        raise too_large("It has too many styles or names")
    return parts


class Repacked(io.BytesIO):
    """An archive of `parts` that may be read only a few times over, and only while somebody waits for the answer."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        super().__init__()
        with zipfile.ZipFile(self, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        self._left = _MOST_PASSES * self.tell() + ALWAYS_ALLOWED_BYTES

    def read(self, size: int | None = -1, /) -> bytes:
        stop_if_cancelled()
        data = super().read(size)
        self._left -= len(data)
        if self._left < 0:
            raise too_large("Its sheets repeat one another")
        return data
