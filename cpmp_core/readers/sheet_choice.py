"""Choosing the sheet or layer that holds the places."""

from typing import NamedTuple

from cpmp_core.readers.columns.row_filter import columns_named_for
from cpmp_core.readers.coordinates.locating import LINES, POINTS, combined_column, named_pair
from cpmp_core.readers.formats.kml_gpx import ALL_FOLDERS
from cpmp_core.readers.formats.rasters import GEOTIFF
from cpmp_core.readers.formats.text import split_text
from cpmp_core.readers.geocoding.columns import names_places
from cpmp_core.readers.side_by_side import Span, separate_tables, split_span
from cpmp_core.readers.tables.header import find_table
from cpmp_core.readers.tables.limits import check_column_count
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, Grid, Sheet, Table, pick, quoted
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing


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
            report.warn(f"The folders {quoted(rivals)} are read together. To read one, choose it (--sheet).")
    elif rivals:
        report.warn(
            f'Only "{best.sheet.name}" is read, and not {quoted(rivals)}. If that is wrong, choose another '
            "sheet or layer (--sheet), or put all rows into one."
        )


def _load(
    sheet: Sheet, span: Span | None, options: TableOptions, report: Report, *, of_sites: bool
) -> tuple[Sheet, Table]:
    """A sheet's table. Of several, the points are the longest with a weight, and sites the opposite."""
    content = sheet.load()
    if isinstance(content, Table):
        if span:
            raise InputError(
                f"This file ({sheet.format}) has no columns with letters. Choose none (--sheet)."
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
            f'Tables seem to stand side by side. Only the columns "{names[best]}" are read, and not '
            f"{quoted(others)}. If that is wrong, choose another (--sheet), or delete the empty columns "
            "within one table."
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
