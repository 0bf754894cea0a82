"""Excel and OpenDocument workbooks.

calamine allocates the whole rectangle up to a sheet's last cell, and ends the process if it cannot. So the
file is searched first, and cells that stray far from the table are blanked in a copy of it.
"""

import io
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, CellError, PasswordError, SheetTypeEnum, SheetVisibleEnum

from cpmp_core.readers.source import Archive, packed, parsing
from cpmp_core.readers.tables.limits import check_table_size
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Grid, Merged, Sheet, column_index, column_letters
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing

_FILLED_CELL = re.compile(rb'<((?:\w+:)?c) (?:[^<>]* )?r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>(?!</)')
_FAR_CELL = re.compile(rb' r="(?:[A-Z]{2,3}\d+|[A-Z]\d{6,})"[^<>/]*>')
_ODS_TABLE = re.compile(rb"<table:table |\Z")
_ODS_TAG = re.compile(rb"<(table:(?:table-row|(?:covered-)?table-cell))(?=[ />])([^<>]*)>")
_ODS_COUNT = re.compile(rb'number-(\w+-\w+)="(\d{1,9})"')
# The types of records, from Microsoft's [MS-XLS] and [MS-XLSB].
_XLS_SHEET, _XLS_PASSWORD, _XLS_END, _XLS_BLANK = 0x85, 0x2F, 0x0A, b"\x01\x02"
_XLS_CELLS, _XLS_RUN, _XLS_FORMULA_TEXT = {0x06, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}, 0xBD, 0x207
_XLSB_SHEET, _XLSB_ROW, _XLSB_CELLS, _XLSB_BLANK = 156, 0, range(2, 12), b"\x01"
_HARMLESS_CELLS = 2_000_000
_EMPTY_PER_FILLED = 30
_STRAY_GAP = (1000, 20)  # empty rows, and empty columns
_MOST_STRAYS = 1000

# A filled cell: its row and column from 1, those of its last repeat, and the byte at which it starts.
_Cell = tuple[int, int, int, int, int]
_Merge = tuple[tuple[int, int], tuple[int, int]]


class _Searched(NamedTuple):
    """The addresses of a sheet's blanked `strays`, or else how far it is `scattered` if it has no table.

    `merges` are given where calamine cannot give them.
    """

    strays: tuple[str, ...] = ()
    scattered: str = ""
    merges: list[_Merge] | None = None


def workbook_sheets(data: bytes, archive: Archive | None, report: Report) -> list[Sheet]:
    """The sheets, the hidden ones last."""
    with parsing("workbook"):
        if archive:
            parts = {name: bytearray(archive.read(name)) for name in archive.names}  # proves their sizes
            searched = _search_ods(parts["content.xml"]) if "content.xml" in parts else _search_excel(parts)
            data = packed(parts) if any(each.strays or each.scattered for each in searched) else data
        else:
            data, searched = _search_xls(data)
        try:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except PasswordError:
            raise InputError("This workbook is protected by a password. Save a copy without one.") from None
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not sheets:
        raise InputError("This workbook has no worksheet. Put the places on one, with one row each.")
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)

    def load(name: str) -> Grid:
        far, scattered, merges = dict(zip(workbook.sheet_names, searched, strict=False)).get(
            name, _Searched()
        )
        if scattered:
            raise InputError(
                f'The sheet "{name}" is nearly empty, but has cells as far out as {scattered}. Delete those '
                "outside the table."
            )
        if far:
            report.warn(f'Far from the table on the sheet "{name}", and not read: {listing(far, len(far))}.')
        return _grid(workbook, name, merges)

    return [Sheet(sheet.name, "Workbook", partial(load, sheet.name)) for sheet in sheets]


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


def _search_excel(parts: dict[str, bytearray]) -> list[_Searched]:
    """The sheets of an xlsx or an xlsb file."""
    named = {PurePosixPath(name.lower()).name: content for name, content in parts.items()}
    if book := named.get("workbook.bin"):
        starts = (at + 8 for kind, _, at in _xlsb_records(book) if kind == _XLSB_SHEET)
        ids = [book[at + 4 : at + 4 + 2 * book[at]].decode("utf-16-le") for at in starts]
    else:
        sheets = ElementTree.fromstring(bytes(named["workbook.xml"])).iterfind("{*}sheets/{*}sheet")
        ids = [value for sheet in sheets for key, value in sheet.items() if key.endswith("}id")]
    links = ElementTree.fromstring(bytes(named[f"workbook.{'bin' if book else 'xml'}.rels"]))
    paths = {link.get("Id"): "xl/" + link.get("Target", "").lower().removeprefix("/xl/") for link in links}
    by_path = {name.lower(): content for name, content in parts.items()}
    searched = []
    for content in (by_path.get(paths.get(each, ""), bytearray()) for each in ids):
        if book:
            searched.append(_blank_strays(_xlsb_cells(content), partial(_overwrite, content, _XLSB_BLANK)))
        else:
            searched.append(_blank_strays(_xlsx_cells(content), partial(_blank_element, content)))
    return searched


def _xlsx_cells(xml: bytearray) -> Iterator[_Cell]:
    for cell in _FILLED_CELL.finditer(xml) if _FAR_CELL.search(xml) else ():
        row, column = int(cell[3]), column_index(cell[2].decode()) + 1
        yield row, column, row, column, cell.start()


def _xlsb_cells(content: bytearray) -> Iterator[_Cell]:
    row = 0
    for kind, start, at in _xlsb_records(content):
        if kind == _XLSB_ROW:
            row = int.from_bytes(content[at : at + 4], "little") + 1
        elif kind in _XLSB_CELLS:
            column = int.from_bytes(content[at : at + 4], "little") + 1
            yield row, column, row, column, start


def _xlsb_records(content: bytearray) -> Iterator[tuple[int, int, int]]:
    """Each record's type, its start and that of its data. Type and size have seven bits in each byte."""
    at = 0
    while at < len(content):
        start, numbers = at, [0, 0]
        for index in (0, 1):
            for shift in (0, 7, 14, 21):
                numbers[index] |= (content[at] & 127) << shift
                at += 1
                if content[at - 1] < 128:
                    break
        yield numbers[0], start, at
        at += numbers[1]


def _search_xls(data: bytes) -> tuple[bytes, list[_Searched]]:
    """The file without its strays, and its sheets. The format of Excel 95 is too small to need this."""
    import olefile

    with olefile.OleFileIO(file := io.BytesIO(data), write_mode=True) as container:
        if not container.exists("Workbook"):
            return data, []
        content = bytearray(container.openstream("Workbook").read())
        records = list(_xls_records(content, 0))
        if any(kind == _XLS_PASSWORD for kind, _, _ in records):
            return data, []
        starts = [
            struct.unpack_from("<I", content, at + 4)[0] for kind, at, _ in records if kind == _XLS_SHEET
        ]
        blank = partial(_overwrite, content, _XLS_BLANK)
        searched = [_blank_strays(_xls_cells(content, start), blank) for start in starts]
        if any(each.strays or each.scattered for each in searched):
            container.write_stream("Workbook", bytes(content))
        return file.getvalue(), searched


def _xls_cells(content: bytearray, start: int) -> Iterator[_Cell]:
    """A run holds several numbers in a row. A formula's text follows it in a record of its own."""
    row = column = 0
    for kind, at, size in _xls_records(content, start):
        if kind in _XLS_CELLS:
            row, column = struct.unpack_from("<HH", content, at + 4)
        if kind in _XLS_CELLS or kind == _XLS_FORMULA_TEXT:
            for each in range(column + 1, column + 1 + (size // 6 - 1 if kind == _XLS_RUN else 1)):
                yield row + 1, each, row + 1, each, at


def _xls_records(content: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each record up to the end of this part."""
    while (header := struct.unpack_from("<HH", content, at))[0] != _XLS_END:
        yield header[0], at, header[1]
        at += 4 + header[1]


def _search_ods(xml: bytearray) -> list[_Searched]:
    searched = []
    for start, end in pairwise([table.start() for table in _ODS_TABLE.finditer(xml)]):
        merges: list[_Merge] = []
        found = _blank_strays(_ods_cells(xml, start, end, merges), partial(_blank_element, xml))
        searched.append(found._replace(merges=merges))
    return searched


def _ods_cells(xml: bytearray, start: int, end: int, merges: list[_Merge]) -> Iterator[_Cell]:
    row = last_row = last_column = 0
    for tag in _ODS_TAG.finditer(xml, start, end):
        counts = {name: int(count) for name, count in _ODS_COUNT.findall(tag[2])}
        if tag[1] == b"table:table-row":
            row, last_row, last_column = last_row + 1, last_row + counts.get(b"rows-repeated", 1), 0
            continue
        column, last_column = last_column + 1, last_column + counts.get(b"columns-repeated", 1)
        if b"value" in tag[2] or b"formula" in tag[2]:
            yield row, column, last_row, last_column, tag.start()
        if (height := counts.get(b"rows-spanned", 1)) > 1:
            merges.append(((row - 1, column - 1), (row + height - 2, column - 1)))


def _blank_strays(filled: Iterator[_Cell], blank: Callable[[int], None]) -> _Searched:
    """Blank the few cells that make a sheet huge; or all its cells, if they are scattered."""
    cells: Ints = np.fromiter(chain.from_iterable(filled), np.int64).reshape(-1, 5)
    if _is_dense(cells):
        return _Searched()
    far = np.zeros(len(cells), bool)
    for axis, gap in enumerate(_STRAY_GAP):
        lines = np.unique(np.append(cells[:, axis], 0))
        if len(after_gaps := lines[1:][np.diff(lines) > gap]):
            far |= cells[:, axis] >= after_gaps[0]
    is_scattered = far.sum() > _MOST_STRAYS or not _is_dense(cells[~far])
    for start in cells[far | is_scattered, 4].tolist():
        blank(start)
    if is_scattered:
        return _Searched(scattered=_address(*cells[:, 2:4].max(axis=0)))
    return _Searched(tuple(dict.fromkeys(_address(*cell) for cell in cells[far, :2].tolist())))


def _overwrite(content: bytearray, text: bytes, start: int) -> None:
    content[start : start + len(text)] = text


def _blank_element(xml: bytearray, start: int) -> None:
    """Make it an empty element of the same length, so that no other one moves."""
    tag, end = bytes(xml[start + 1 : xml.index(b" ", start)]), xml.index(b">", start) + 1
    if xml[end - 2 : end] != b"/>":
        end = xml.index(b"</%s>" % tag, start) + len(tag) + 3
    _overwrite(xml, (b"<" + tag).ljust(end - start - 2) + b"/>", start)


def _is_dense(cells: Ints) -> bool:
    """Whether the cells span no more than they are worth. A full sheet past the limit is refused."""
    rows, columns = cells[:, 2:4].max(axis=0, initial=0).tolist()
    if dense := rows * columns <= max(_HARMLESS_CELLS, _EMPTY_PER_FILLED * len(cells)):
        check_table_size(rows - 1, columns)
    return bool(dense)


def _address(row: int, column: int) -> str:
    return f"{column_letters(column - 1)}{row}"
