"""Excel and OpenDocument workbooks.

calamine allocates the whole rectangle up to a sheet's last cell, and ends the process if it cannot. So the
XML is searched first, and cells that stray far from the table are taken out of it.
"""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, CellError, PasswordError, SheetTypeEnum, SheetVisibleEnum

from cpmp_core.readers.formats.archives import Archive
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.limits import check_table_size
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Grid, Merged, Sheet, column_letters
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing

_FILLED_CELL = re.compile(rb'<((?:\w+:)?c) (?:[^<>]* )?r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>(?!</)')
_FAR_CELL = re.compile(rb' r="(?:[A-Z]{2,3}\d+|[A-Z]\d{6,})"[^<>/]*>')
_ODS_TABLE = re.compile(rb"(?=<table:table )")
_ODS_TAG = re.compile(rb"<(table:(?:table-row|(?:covered-)?table-cell))(?=[ />])([^<>]*)>")
_ODS_COUNT = re.compile(rb'number-(\w+-\w+)="(\d{1,9})"')
_HARMLESS_CELLS = 2_000_000
_EMPTY_PER_FILLED = 30
_STRAY_GAP = (1000, 20)  # empty rows, and empty columns
_MOST_STRAYS = 1000

# A filled cell: its row and column from 1, those of its last repeat, and where its XML starts.
_Cell = tuple[int, int, int, int, int]
_Merge = tuple[tuple[int, int], tuple[int, int]]


def workbook_sheets(data: bytes, archive: Archive | None, report: Report) -> list[Sheet]:
    """The sheets, the hidden ones last."""
    strays: dict[str, list[str]] = {}
    merges: dict[str, list[_Merge]] = {}
    with parsing("workbook"):
        if archive:
            parts = {name: archive.read(name) for name in archive.names}  # this proves their stated sizes
            if "content.xml" in parts:
                _search_ods(parts, strays, merges)
            elif "xl/workbook.xml" in parts:
                _search_xlsx(parts, strays)
            data = _zipped(parts) if any(strays.values()) else data
        try:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except PasswordError:
            raise InputError("This workbook is protected by a password. Save a copy without one.") from None
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not sheets:
        raise InputError("This workbook has no worksheet. Put the places on one, with one row each.")
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)

    def load(name: str) -> Grid:
        if far := strays.get(name):
            report.warn(f'Far from the table on the sheet "{name}", and not read: {listing(far, len(far))}.')
        return _grid(workbook, name, merges.get(name))

    return [Sheet(sheet.name, "Workbook", partial(load, sheet.name)) for sheet in sheets]


def _zipped(parts: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


def _grid(workbook: CalamineWorkbook, name: str, merges: list[_Merge] | None) -> Grid:
    """An error is read as its text, such as "#N/A". A cell that is merged downwards fills its rows."""
    with parsing("workbook"):
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=merges is None)
        last_row, last_column = sheet.end or (0, 0)
        check_table_size(last_row, last_column + 1)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False, preserve_errors=True) or [[""]]
        for row in rows:
            if CellError in map(type, row):
                row[:] = [cell.value if isinstance(cell, CellError) else cell for cell in row]
        ranges = sheet.merged_cell_ranges if merges is None else merges
    cells = np.array(rows, dtype=object)
    # The header's own merged cells stay as they are. It ends before the first number that is no year.
    numbered = (index for index, row in enumerate(rows) if any(map(_is_amount, row)))
    body = next(numbered, 1) if ranges else 0
    for (top, column), (bottom, _) in ranges:
        if bottom >= body and top < len(cells) and column < cells.shape[1]:
            value = cells[top, column]
            cells[top + 1 : bottom + 1, column].fill(
                Merged(value) if isinstance(value, int | float) else value
            )
    return Grid(cells)


def _is_amount(cell: object) -> bool:
    return isinstance(cell, int | float) and not (1900 <= cell <= 2100 and cell % 1 == 0)


def _search_xlsx(parts: dict[str, bytes], strays: dict[str, list[str]]) -> None:
    book, links = (
        ElementTree.fromstring(parts[f"xl/{x}"]) for x in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    titles = {
        files.get(value): sheet.get("name", "")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    for part, xml in parts.items():
        if (title := titles.get(PurePosixPath(part).name)) and _FAR_CELL.search(xml):
            parts[part], strays[title] = _without_strays(xml, _xlsx_cells(xml), title)


def _xlsx_cells(xml: bytes) -> Iterator[_Cell]:
    for cell in _FILLED_CELL.finditer(xml):
        row, column = int(cell[3]), 0
        for letter in cell[2]:
            column = 26 * column + letter - 64
        yield row, column, row, column, cell.start()


def _search_ods(
    parts: dict[str, bytes], strays: dict[str, list[str]], merges: dict[str, list[_Merge]]
) -> None:
    """calamine gives no merged cells for this format, so they are collected on the way."""
    tables = _ODS_TABLE.split(parts["content.xml"])
    for index, xml in enumerate(tables[1:], 1):
        named = re.search(rb'table:name="([^"]*)"', xml)
        title = html.unescape(named[1].decode()) if named else ""
        tables[index], strays[title] = _without_strays(
            xml, _ods_cells(xml, merges.setdefault(title, [])), title
        )
    parts["content.xml"] = b"".join(tables)


def _ods_cells(xml: bytes, merges: list[_Merge]) -> Iterator[_Cell]:
    row = last_row = last_column = 0
    for tag in _ODS_TAG.finditer(xml):
        counts = {name: int(count) for name, count in _ODS_COUNT.findall(tag[2])}
        if tag[1] == b"table:table-row":
            row, last_row, last_column = last_row + 1, last_row + counts.get(b"rows-repeated", 1), 0
            continue
        column, last_column = last_column + 1, last_column + counts.get(b"columns-repeated", 1)
        if b"value" in tag[2] or b"formula" in tag[2]:
            yield row, column, last_row, last_column, tag.start()
        if (height := counts.get(b"rows-spanned", 1)) > 1:
            merges.append(((row - 1, column - 1), (row + height - 2, column - 1)))


def _without_strays(xml: bytes, filled: Iterator[_Cell], title: str) -> tuple[bytes, list[str]]:
    """A sheet's XML without the few cells that make it huge, and their addresses."""
    cells: Ints = np.fromiter(chain.from_iterable(filled), np.int64).reshape(-1, 5)
    if _is_dense(cells):
        return xml, []
    far = np.zeros(len(cells), bool)
    for axis, gap in enumerate(_STRAY_GAP):
        lines = np.unique(np.append(cells[:, axis], 0))
        if len(after_gaps := lines[1:][np.diff(lines) > gap]):
            far |= cells[:, axis] >= after_gaps[0]
    if far.sum() > _MOST_STRAYS or not _is_dense(cells[~far]):
        raise InputError(
            f'The sheet "{title}" is nearly empty, but has cells as far out as '
            f"{_address(*cells[:, 2:4].max(axis=0))}. Delete those outside the table."
        )
    pieces, position = [], 0
    for start in cells[far, 4].tolist():
        tag = xml[start + 1 : xml.index(b" ", start)]
        pieces.append(xml[position:start] + b"<%s/>" % tag * tag.startswith(b"table:"))
        position = xml.index(b">", start) + 1
        if xml[position - 2 : position] != b"/>":
            position = xml.index(b"</%s>" % tag, start) + len(tag) + 3
    return b"".join([*pieces, xml[position:]]), [_address(*cell) for cell in cells[far, :2].tolist()]


def _is_dense(cells: Ints) -> bool:
    """Whether the cells span no more than they are worth. A full sheet past the limit is refused."""
    rows, columns = cells[:, 2:4].max(axis=0, initial=0).tolist()
    if dense := rows * columns <= max(_HARMLESS_CELLS, _EMPTY_PER_FILLED * len(cells)):
        check_table_size(rows - 1, columns)
    return bool(dense)


def _address(row: int, column: int) -> str:
    return f"{column_letters(column - 1)}{row}"
