"""Choosing the table that holds the places: a sheet, a layer, or one of several tables side by side."""

import re
from typing import NamedTuple

import numpy as np

from cpmp_core.readers.columns.rows import columns_named_for, share_of_numbers
from cpmp_core.readers.coordinates.locating import LINES, POINTS, combined_column, named_pair
from cpmp_core.readers.formats.kml_gpx import ALL_FOLDERS
from cpmp_core.readers.formats.rasters import GEOTIFF
from cpmp_core.readers.formats.text import split_text
from cpmp_core.readers.geocoding.columns import Part, headed_as, names_places
from cpmp_core.readers.tables.header import find_table
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS, check_column_count
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, Grid, Sheet, Table, pick, quoted
from cpmp_core.readers.tables.vocabulary import CLEAR_FIT, axis_of, likeness
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import fold, listing

_MAX_BLOCKS = 12
_LOCATING: tuple[Part, ...] = ("postcode", "address")
_SPAN = re.compile(r"(?:(.*) )?([A-Z]{1,3}):([A-Z]{1,3})", re.IGNORECASE | re.ASCII)


class Span(NamedTuple):
    """The columns from `start` to just before `stop`, counted from 0."""

    start: int
    stop: int

    def name_in(self, sheet: str) -> str:
        """As in "Sheet1 F:I"."""
        return f"{sheet} {_letters(self.start)}:{_letters(self.stop - 1)}".strip()

    def of(self, grid: Grid) -> Grid:
        """These columns of a grid."""
        if self.start >= min(self.stop, grid.cells.shape[1]):
            raise InputError(
                f"There is nothing in the columns {self.name_in('')}.", WayOut("choose others", "sheet")
            )
        return Grid(grid.cells[:, self.start : self.stop], separator=grid.separator)


class _Merit(NamedTuple):
    """What speaks for a table as the list of places, the weightiest first."""

    has_coordinates: bool
    has_places: bool  # coordinates, or else towns or postcodes
    no_lines: bool
    has_weight: bool
    no_areas: bool


class _Trial(NamedTuple):
    merit: _Merit
    sheet: Sheet
    table: Table
    report: Report


def choose_table(
    sheets: list[Sheet], options: TableOptions, report: Report, *, of_sites: bool = False
) -> Table:
    """The sheet that the user named; else the first of those most like a list of places.

    Tables that stand side by side count as further sheets, with names such as "Sheet1 F:I".
    """
    names, span = [sheet.name for sheet in sheets], None
    report.format, report.sheets = sheets[0].format, names if len(sheets) > 1 else []
    if options.sheet is not None:
        wanted = str(options.sheet)
        if pick(wanted, names) is None:
            wanted, span = split_span(wanted)
        sheets = sheets if span and not wanted else [named_sheet(sheets, wanted)]
    sheet, table = _likeliest(sheets, span, options, report, of_sites=of_sites)
    report.format = sheet.format
    if report.sheets:
        others = [name for name in report.sheets if name != sheet.name]
        report.details["Sheet or layer"] = report.chosen["sheet"] = sheet.name
        report.details["Other sheets or layers"] = listing(others, len(others))
    if table.header_row is not None:
        report.details["Header row"] = str(table.header_row or NONE)
        report.chosen["header_row"] = str(table.header_row)
    return table


def named_sheet(sheets: list[Sheet], wanted: str) -> Sheet:
    names = [sheet.name for sheet in sheets]
    found = pick(str(wanted), names)
    if found is None:
        choices = f"Choose from {listing(names, len(names), most=20)}" if any(names) else "The file has none"
        raise InputError(f'There is no sheet or layer "{wanted}". {choices}.')
    return sheets[found]


def _likeliest(
    sheets: list[Sheet], span: Span | None, options: TableOptions, report: Report, *, of_sites: bool
) -> tuple[Sheet, Table]:
    """Each sheet is loaded to be judged. The report keeps only what was found in the chosen one."""
    trials, failures, before = [], [], report.copy()
    for sheet in sheets:
        vars(report).update(vars(before.copy()))
        try:
            sheet, table = _load(sheet, span, options, report, of_sites=of_sites)
        except InputError as failure:
            failures.append(failure)
            continue
        if len(sheets) == 1 or sheet.format == GEOTIFF:  # its bands are alike, and slow to load
            return sheet, table
        trials.append(_Trial(_merit(table, options), sheet, table, report.copy()))
    if not trials or (failures and not any(trial.merit.has_coordinates for trial in trials)):
        raise failures[0]
    best = max(trials, key=lambda trial: trial.merit)
    vars(report).update(vars(best.report))
    _notice_rivals(best, trials, report, needs_weight=best.merit.has_weight and not of_sites)
    return best.sheet, best.table


def _notice_rivals(best: _Trial, trials: list[_Trial], report: Report, *, needs_weight: bool) -> None:
    fitting = (t for t in trials if t.merit.has_places and t.merit.no_lines and t is not best)
    rivals = [trial.sheet.name for trial in fitting if trial.merit.has_weight or not needs_weight]
    if best.sheet.name == ALL_FOLDERS:
        if len(rivals) > 1:
            report.warn(
                Message(
                    f"The folders {quoted(rivals)} are read together.",
                    WayOut("to read one, choose it", "sheet"),
                )
            )
    elif rivals:
        report.warn(
            Message(
                f'Only "{best.sheet.name}" is read, and not {quoted(rivals)}.',
                WayOut("if that is wrong, choose another sheet or layer", "sheet"),
                "put all rows into one",
            )
        )


def _load(
    sheet: Sheet, span: Span | None, options: TableOptions, report: Report, *, of_sites: bool
) -> tuple[Sheet, Table]:
    """A sheet's table. Of several, the points are the longest with a weight, and sites the opposite."""
    content = sheet.load()
    if isinstance(content, Table):
        if span:
            raise InputError(
                f"This file ({sheet.format}) has no columns with letters.", WayOut("choose none", sheet=None)
            )
        return sheet, content
    grid = _unpacked(content, report)
    spans = separate_tables(grid)
    if not (spans or span):
        return sheet, find_table(grid, options.header_row)
    names = {each: each.name_in(sheet.name) for each in [*spans, *filter(None, [span])]}
    report.sheets = [*report.sheets, *names.values()]
    tables = {each: find_table(each.of(grid), options.header_row) for each in ([span] if span else spans)}

    def fit(each: Span) -> tuple[bool, bool, int]:
        merit, rows = _merit(tables[each], options), len(tables[each])
        return merit.has_places, merit.has_weight != of_sites, -rows if of_sites else rows

    best = max(tables, key=fit)
    if others := [names[each] for each in tables if each != best]:
        report.warn(
            Message(
                f'Tables seem to stand side by side. Only the columns "{names[best]}" are read, and not '
                f"{quoted(others)}.",
                WayOut("if that is wrong, choose another", "sheet"),
                "delete the empty columns within one table",
            )
        )
    return sheet._replace(name=names[best]), tables[best]


def _unpacked(grid: Grid, report: Report) -> Grid:
    """A CSV that was opened with the wrong separator and saved again has each whole line in one cell."""
    check_column_count(grid.cells.shape[1])
    if len(grid.cells) and all((column == "").all() for column in grid.cells.T[1:]):
        lines = Column("", grid.cells[:, 0]).texts.tolist()
        filled = [line for line in lines[:50] if line]
        if sum("," in line or ";" in line for line in filled) > 0.8 * len(filled):
            return split_text("\n".join(lines), None, report)
    return grid


def _merit(table: Table, options: TableOptions) -> _Merit:
    names = [column.name for column in table.columns]
    chosen = options.x is not None and pick(str(options.x), names) is not None
    located = table.geometry is not None or chosen or bool(named_pair(table) or combined_column(table))
    weighted = bool(columns_named_for(table, "weight") or columns_named_for(table, "demand"))
    if options.weight not in (None, NONE):
        weighted = pick(str(options.weight), names) is not None
    located = located and len(table) > 0
    return _Merit(
        located,
        located or names_places(table),
        table.shapes != LINES,
        weighted,
        table.shapes in ("", POINTS),
    )


def split_span(name: str) -> tuple[str, Span | None]:
    """The sheet and the columns in a name such as "Sheet1 F:I"."""
    match = _SPAN.fullmatch(name)
    return (match[1] or "", Span(_index(match[2]), _index(match[3]) + 1)) if match else (name, None)


def separate_tables(grid: Grid) -> list[Span]:
    """The columns of each table, if there are several. An empty column may also be a mere spacer."""
    blocks = _blocks(grid)
    spans = blocks[:1]
    for block in blocks[1:]:
        if _are_separate(find_table(spans[-1].of(grid)), find_table(block.of(grid))):
            spans.append(block)
        else:
            spans[-1] = Span(spans[-1].start, block.stop)
    return spans if len(spans) > 1 else []


def _blocks(grid: Grid) -> list[Span]:
    """The runs of columns that are not empty."""
    filled = np.ones(grid.cells.shape[1], bool)
    for index, cells in enumerate(grid.cells.T[:SEARCHED_COLUMNS]):
        filled[index] = any((Column("", part).texts != "").any() for part in (cells[:20], cells))
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist()
    blocks = [Span(*edge) for edge in edges]
    if len(blocks) > _MAX_BLOCKS:
        blocks[_MAX_BLOCKS - 1 :] = [Span(blocks[_MAX_BLOCKS - 1].start, blocks[-1].stop)]
    return blocks


def _are_separate(left: Table, right: Table) -> bool:
    """Whether both say in the same way, but not with the same cells, what or where their rows are.

    Failing that, whether both are lists with labels of their own, and end in different rows.
    """
    left_keys, right_keys = _keys(left), _keys(right)
    if shared := left_keys.keys() & right_keys.keys():
        return not any(np.array_equal(left_keys[key].texts, right_keys[key].texts) for key in shared)
    shorter, longer = sorted(map(_full_rows, (left, right)), key=len)
    return (
        len(shorter) > 1
        and shorter[-1] != longer[-1]
        and bool((np.diff(shorter) == 1).all())
        and bool(left_keys or _has_labels(left))
        and bool(right_keys or _has_labels(right))
    )


def _keys(table: Table) -> dict[str, Column]:
    """The columns that name or locate the rows, by what they hold."""
    keys: dict[str, Column] = {part: column for part in _LOCATING for column in headed_as(table, part)}
    for column in table.columns[:SEARCHED_COLUMNS]:
        if (axis := axis_of(column.name)) and axis[0] in ("longitude", "east", "x"):
            keys[axis[0]] = column
        elif max(likeness(column.name, "name"), likeness(column.name, "id")) >= CLEAR_FIT:
            keys[fold(column.name)] = column
    return keys


def _full_rows(table: Table) -> Ints:
    """The numbers of the rows with several cells, unlike a footnote."""
    cells = np.sum([column.texts != "" for column in table.columns[:SEARCHED_COLUMNS]], axis=0)
    return table.rows[cells > 1]


def _has_labels(table: Table) -> bool:
    first = table.columns[0].sample
    labels = first.texts[~first.blank].tolist()
    return share_of_numbers(first) < 0.5 and len(set(labels)) == len(labels)


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1
