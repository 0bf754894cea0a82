"""Finding the column names among titles, notes, units and group headings."""

import re
from collections.abc import Callable, Iterable
from statistics import median_low

import numpy as np

from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import is_number, parse_angle
from cpmp_core.readers.tables.table import Column, Grid, Table, cell_text, distinct_names, is_blank
from cpmp_core.readers.tables.vocabulary import AXIS_PAIRS, axis_of, is_known, is_total, likeness
from cpmp_core.util.arrays import Bools
from cpmp_core.util.errors import InputError

_SEARCHED_ROWS = 120
_SPOILT_ROWS = 12  # the header lies at most so far above the first row that is plainly data
_DATE = re.compile(r"(\d\d?\.\d\d?\.)?(19|20)\d\d(-\d\d-\d\d)?")
_NUMBERED_NAME = re.compile(r"[A-Z]\d+")  # V1 could be read as one degree west

Row = list[str]


def find_table(grid: Grid, header_row: int | None = None) -> Table:
    """The table in a grid. `header_row` counts from 1; with 0, the table has no header."""
    top = max(_SEARCHED_ROWS, (header_row or 0) + 5)
    head = [[" ".join(cell_text(cell).split()) for cell in row] for row in grid.cells[:top].tolist()]
    if header_row is not None and header_row > len(head):
        raise InputError(f"The header cannot be in row {header_row}: there are only {len(head)} rows.")
    main = _find_header([_ends_of(row) for row in head]) if header_row is None else header_row - 1
    if main < 0:
        block, start = range(0), 0
    else:
        block = _header_block(head, main)
        start = block.stop
    headings = [tuple(head[row][column] for row in block) for column in range(grid.cells.shape[1])]
    names = distinct_names(_column_names(headings, main - block.start))
    rows = np.flatnonzero(_has_content(grid)[start:]) + start
    whole = len(rows) == len(grid.cells) - start
    cells = grid.cells[start:] if whole else grid.cells[rows]
    columns = [Column(name, cells[:, i], headings[i]) for i, name in enumerate(names)]
    width = len(columns) if grid.widths is None or main < 0 else int(grid.widths[block].max())
    return Table(
        columns=[c for c in columns[:width] if any(c.headings) or (c.values != "").any()],
        rows=rows + 1,
        separator=grid.separator,
        header_row=main + 1,
        overlong=(np.strings.strip(cells[:, width:]) != "").any(axis=1) if width < len(columns) else None,
    )


def _ends_of(row: Row) -> Row:
    """Enough of a very wide row to tell what it is."""
    return row if len(row) <= 2 * SEARCHED_COLUMNS else row[:SEARCHED_COLUMNS] + row[-SEARCHED_COLUMNS:]


def _has_content(grid: Grid) -> Bools:
    found = np.zeros(len(grid.cells), bool)
    for column in range(grid.cells.shape[1]):
        unknown = np.flatnonzero(~found)
        if not len(unknown):
            break
        found[unknown] = Column("", grid.cells[unknown, column]).texts != ""
    return found


def _find_header(head: list[Row]) -> int:
    """The row that names the coordinates, else the row above the first that looks like most; -1 if none."""
    naming = [index for index, row in enumerate(head) if _names_coordinates(row)]
    if naming:
        return max(naming[:5], key=lambda index: sum(map(is_known, head[index])))
    filled = [index for index, row in enumerate(head) if any(row)]
    if not filled:
        return -1
    lower = [head[index] for index in filled[len(filled) // 2 :]]
    numbers, width = median_low(map(_numbers, lower)), median_low(map(_width, lower))
    wide = [index for index in filled if _width(head[index]) > 0.6 * width]
    if numbers == 0:
        return wide[0]
    for index in wide:
        if _numbers(head[index]) > 0.6 * numbers and sum(map(is_known, head[index])) < 3:
            if index == wide[0] and _names_by_number(head[index], [head[row] for row in wide[1:]]):
                return index
            above = [row for row in wide if row < index][-_SPOILT_ROWS:]
            return max(above, key=lambda row: _header_merit(head[row], head[index]), default=-1)
    return wide[0]


def _header_merit(row: Row, data: Row) -> float:
    """A row of data with gaps has few numbers too, but it does not name each column of numbers."""
    names = [cell for cell in row if not is_blank(cell) and (not _is_value(cell) or _DATE.fullmatch(cell))]
    above_numbers = [cell for cell, below in zip(row, data, strict=True) if _is_value(below)]
    named = sum(1 if cell in names else -_is_value(cell) for cell in above_numbers)
    return named + 1.25 * sum(map(is_known, names)) + len(names) / len(row)


def _names_by_number(row: Row, below: list[Row]) -> bool:
    """Whether the numbers in a first row name their columns, as years or as 0, 1, 2, and are no data."""
    numbered = [index for index, cell in enumerate(row) if _is_value(cell)]
    cells = [row[index] for index in numbered]
    if not below or not all(cell.isdecimal() or _DATE.fullmatch(cell) for cell in cells):
        return False

    def share(columns: Iterable[int], test: Callable[[str], object]) -> float:
        under = [line[index] for line in below for index in columns if line[index]]
        return sum(map(bool, map(test, under))) / max(1, len(under))

    if all(map(_DATE.fullmatch, cells)) and len(set(cells)) == len(cells) > 1:
        return share(numbered, _DATE.fullmatch) < 0.3
    if row == list(map(str, range(len(row)))) and len(row) > 1:
        return share(numbered, str.isdecimal) < 0.7
    worded = [index for index, cell in enumerate(row) if index not in numbered and len(cell) > 4]
    is_series = (
        len(cells) > 1 and all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) == {1}
    )
    return (is_series or all(map(_DATE.fullmatch, cells))) and (
        (is_series and len(cells) > 3) or any(share([index], _is_value) == 1 for index in worded)
    )


def _names_coordinates(row: Row) -> bool:
    axes = {axis[0] for cell in row if not is_blank(cell) and not _is_value(cell) and (axis := axis_of(cell))}
    return any(axes.issuperset(pair) for pair in AXIS_PAIRS) and not any(map(_is_measurement, row))


def _header_block(head: list[Row], main: int) -> range:
    """The header's rows: group names above the main row, and units or subheadings below it."""
    first, stop = main, main + 1
    while first > max(0, main - 2) and _width(head[first - 1]) > 1 and not _numbers(head[first - 1]):
        first -= 1
    data = next((row for row in head[stop:] if _numbers(row)), None)
    while data and stop < min(len(head) - 1, main + 4):
        row = head[stop]
        heads_numbers = any(
            not is_blank(cell) and _is_value(below) for cell, below in zip(row, data, strict=True)
        )
        continues = stop > first + 1 and heads_numbers and not row[0] and not _numbers(row)
        if not (continues or _is_subheading(row, head[main])):
            break
        stop += 1
    return range(first, stop)


def _is_subheading(row: Row, main: Row) -> bool:
    """Units and subheadings hold no number but years. A row with just a name may be a place, and stays."""
    if any(_is_value(cell) and not _DATE.fullmatch(cell) for cell in row):
        return False
    if any(_DATE.fullmatch(cell) for cell in row):
        return not row[0] and not any(cell and axis_of(name) for cell, name in zip(row, main, strict=True))
    return any(cell and not name for cell, name in zip(row, main, strict=True))


def _column_names(headings: list[tuple[str, ...]], main: int) -> list[str]:
    names, group = [], ""
    for parts in headings:
        ordered = [part for part in (*parts[main : main + 1], *parts[::-1]) if part]
        name = next(filter(is_known, ordered), ordered[0] if ordered else "")
        qualifier = next((part for part in parts if part != name and _qualifies(part)), "")
        if not qualifier and likeness(name, "weight"):  # as "Population" above "male"
            qualifier = next(filter(None, parts[parts.index(name) + 1 :]), "")
        if parts and parts[0]:
            group = parts[0]
        if len(parts) > 1 and _qualifies(name) and group != name:
            name, qualifier = group, name
        names.append(f"{name} {qualifier}".strip())
    return names


def _qualifies(heading: str) -> bool:
    return bool(_DATE.fullmatch(heading)) or (is_total(heading) and " " not in heading)


def _is_value(cell: str) -> bool:
    if _NUMBERED_NAME.fullmatch(cell):
        return False
    return is_number(cell) or (any(map(str.isdigit, cell)) and not np.isnan(parse_angle(cell)))


def _is_measurement(cell: str) -> bool:
    return is_number(cell) and not cell.isdecimal()


def _numbers(row: Row) -> int:
    return sum(map(_is_value, row))


def _width(row: Row) -> int:
    return sum(map(bool, row))
