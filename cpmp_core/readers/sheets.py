"""Choosing the table that holds the places: a sheet, a layer, or one of several tables side by side."""

import re
from dataclasses import replace
from operator import ge
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.readers.columns.rows import columns_named_for
from cpmp_core.readers.columns.weights import Standing, ranked_amounts
from cpmp_core.readers.coordinates.locating import LINES, POINTS, combined_column, named_pair
from cpmp_core.readers.formats.kml_gpx import ALL_FOLDERS
from cpmp_core.readers.formats.rasters import GEOTIFF
from cpmp_core.readers.formats.text import split_text
from cpmp_core.readers.geocoding.rows import Part, headed_as, names_places
from cpmp_core.readers.tables.header import find_table
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS, check_column_count
from cpmp_core.readers.tables.numbers import share_of_numbers
from cpmp_core.readers.tables.options import NONE, SITE_FILES, Content, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import (
    Column,
    Grid,
    Sheet,
    Table,
    column_index,
    column_letters,
    objects,
    pick,
    quoted,
)
from cpmp_core.readers.tables.vocabulary import (
    CLEAR_FIT,
    CUSTOMERS,
    HEADINGS,
    SITES,
    axis_of,
    folded_words,
    is_about,
    likeness,
    words_of,
    year_in,
)
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold, listing

_MAX_BLOCKS = 12
_MAX_CHOICES = 8
_ABOUT_DEMAND = folded_words("demand population order bedarf nachfrage")
_ABOUT_POINTS = CUSTOMERS | _ABOUT_DEMAND | {"town", "zone"}
_ABOUT_PLANTS = folded_words(
    "plant factory factories supplier source origin werk werke fabrik fabriker lieferant leverantor usine "
    "fournisseur planta fabrica proveedor stabilimenti fabriek 工厂"
)
_ABOUT_COMPETITORS = folded_words(f"{HEADINGS['competitor'].whole} konkurrenten konkurrenter")
_LISTED = CUSTOMERS | SITES | {"plant", "factory"}  # what the first heading may say that a table lists
_ABOUT_TODAY = folded_words("today existing current heute bestand bestehende befintliga actuel")
_LOCATING: tuple[Part, ...] = ("postcode", "address")
_SPAN = re.compile(r"(?:(.*) )?([A-Z]{1,3}):([A-Z]{1,3})", re.IGNORECASE | re.ASCII)


class Span(NamedTuple):
    """The columns from `start` to just before `stop`, counted from 0."""

    start: int
    stop: int

    def name_in(self, sheet: str) -> str:
        """As in "Sheet1 F:I"."""
        return f"{sheet} {column_letters(self.start)}:{column_letters(self.stop - 1)}".strip()

    def of(self, grid: Grid) -> Grid:
        """These columns of a grid."""
        if self.start >= min(self.stop, grid.cells.shape[1]):
            raise InputError(
                f"There is nothing in the columns {self.name_in('')}.", WayOut("choose others", "sheet")
            )
        return Grid(grid.cells[:, self.start : self.stop], separator=grid.separator)


class _Evidence(NamedTuple):
    """What speaks for a table as the one that is wanted, the weightiest first. More is better."""

    name: int
    coordinates: bool
    amounts: int
    site_columns: int


class Found(NamedTuple):
    """A table of a file, and the report as it would be if that table were read."""

    name: str
    table: Table
    report: Report


def choose_table(
    sheets: list[Sheet], options: TableOptions, report: Report, content: Content = "points", taken: str = ""
) -> Table:
    """The sheet that the user named, or the one that fits the content. If several do, this asks.

    Tables that stand side by side count as further sheets, with names such as "Sheet1 F:I". `taken` names the
    sheet that the points were read from, where the sites are in the same file.
    """
    names = [sheet.name for sheet in sheets]
    report.format, report.sheets = sheets[0].format, names if len(sheets) > 1 else []
    if options.sheet is None:
        bands_are_alike = sheets[0].format == GEOTIFF  # and slow to load
        found = tables_in(sheets[:1] if bands_are_alike else sheets, options, report)
    elif pick(wanted := str(options.sheet), names) is None and " + " in wanted:
        found = [_stacked([_named(sheets, each, options, report)[0] for each in wanted.split(" + ")])]
    else:
        found = _named(sheets, wanted, options, report)
    best = found[0] if len(found) == 1 else _best(found, options, content, taken)
    report.become(best.report)
    if report.sheets:
        report.details["Sheet or layer"] = report.chosen["sheet"] = best.name
    if best.table.header_row is not None:
        report.details["Header row"] = str(best.table.header_row or NONE)
        report.chosen["header_row"] = str(best.table.header_row)
    return best.table


def tables_in(
    sheets: list[Sheet], options: TableOptions, report: Report, span: Span | None = None
) -> list[Found]:
    """The tables on these sheets. One that cannot be read is passed over if another has coordinates."""
    found, failures, before = [], [], report.copy()
    for sheet in sheets:
        report.become(before)
        try:
            tables = _tables_on(sheet, span, options, report)
        except InputError as failure:
            failures.append(failure)
        else:
            report.format = sheet.format
            found += [Found(name, table, report.copy()) for name, table in tables.items()]
    if failures and not any(has_coordinates(each.table, options) for each in found):
        raise failures[0]
    report.become(before)
    return found


def _named(sheets: list[Sheet], wanted: str, options: TableOptions, report: Report) -> list[Found]:
    span = None
    if pick(wanted, [sheet.name for sheet in sheets]) is None:
        wanted, span = split_span(wanted)
    return tables_in(sheets if span and not wanted else [named_sheet(sheets, wanted)], options, report, span)


def _tables_on(sheet: Sheet, span: Span | None, options: TableOptions, report: Report) -> dict[str, Table]:
    content = sheet.load()
    if isinstance(content, Table):
        if span:
            raise InputError(
                f"This file ({sheet.format}) has no columns with letters.", WayOut("choose none", sheet=None)
            )
        return {sheet.name: content}
    grid = _unpacked(content, report)
    spans = _separate_tables(grid)
    if not (spans or span):
        return {sheet.name: find_table(grid, options.header_row)}
    report.sheets += [each.name_in(sheet.name) for each in dict.fromkeys([*spans, *filter(None, [span])])]
    chosen = [span] if span else spans
    return {each.name_in(sheet.name): find_table(each.of(grid), options.header_row) for each in chosen}


def _best(found: list[Found], options: TableOptions, content: Content, taken: str) -> Found:
    """The table that no other beats or equals in its evidence; or else the suggestion of a question."""

    def fitness(each: Found) -> tuple[bool, ...]:
        table = each.table
        is_placed = has_coordinates(table, options) or names_places(table)
        is_about_sites = content != "points" and _evidence(each, options, content).name > 0
        is_free = each.name not in (taken, ALL_FOLDERS if taken else "")
        is_a_list = len(table) > (content == "points") and len(table.columns) + is_placed > 1
        return is_placed or is_about_sites, table.shapes != LINES, is_free or not taken, is_a_list

    fittest = max(map(fitness, found))
    evidence = {each.name: _evidence(each, options, content) for each in found if fitness(each) == fittest}
    fitting = [each for each in found if each.name in evidence]
    fitting.sort(key=lambda each: (evidence[each.name], each.table.shapes in ("", POINTS)), reverse=True)
    best, own = fitting[0], evidence[fitting[0].name]

    def is_beaten(other: Found) -> bool:
        its = evidence[other.name]
        return own.name >= its.name + 2 or (own != its and all(map(ge, own, its)))

    rivals = [each for each in fitting[1:] if not is_beaten(each)]
    if best.name == ALL_FOLDERS and len(found) == 2:
        rivals = []
    if not rivals and content in ("plants", "competitors") and own.name < 0:
        cause = f'No sheet is named for the {content}, and "{best.name}" seems to hold something else.'
        best.report.ask(cause, WayOut(f'read "{best.name}"', sheet=best.name))
    if rivals and (fittest[0] or own.amounts):
        names = [each.name for each in (best, *rivals)]
        ways = [WayOut(f'read "{name}"', sheet=name) for name in names[:_MAX_CHOICES]]
        if ALL_FOLDERS not in names and all(_headings(each) == _headings(best) for each in rivals):
            ways.insert(1, WayOut(f"read {quoted(names)} together", sheet=" + ".join(names)))
        noun = "places to serve" if content == "points" else SITE_FILES[content].noun
        best.report.ask(f"{quoted(names, most=_MAX_CHOICES)} could each hold the {noun}.", *ways)
    if content == "points":
        others = [each for each in found if each is not best]
        best.report.site_sheets = [each.name for each in others if holds_sites(each, options)]
        best.report.plant_sheets = [each.name for each in others if _is_named_for(each, options, "plants")]
        best.report.competitor_sheets = [x.name for x in others if _is_named_for(x, options, "competitors")]
    return best


def holds_demand(found: Found) -> bool:
    """Whether a table's name, or a series of years, says that its numbers are amounts and no distances."""
    is_named = any(is_about(word, _ABOUT_DEMAND) for word in words_of(found.name))
    return is_named or all(year_in(column.name) for column in found.table.columns[1:])


def holds_sites(found: Found, options: TableOptions) -> bool:
    """Whether a table's name or columns say that it is about sites."""
    evidence = _evidence(found, options, "candidates")
    is_other = _is_named_for(found, options, "plants") or _is_named_for(found, options, "competitors")
    return (evidence.name > 0 or evidence.site_columns > 0) and not is_other


def _is_named_for(found: Found, options: TableOptions, content: Content) -> bool:
    return _evidence(found, options, content).name > 1


def _evidence(found: Found, options: TableOptions, content: Content) -> _Evidence:
    table = found.table
    words = words_of(found.name) + [c.name for c in table.columns[:1] if is_about(c.name, _LISTED)]
    points, sites, today, plants, competitors = (
        any(is_about(word, subject) for word in words)
        for subject in (_ABOUT_POINTS, SITES, _ABOUT_TODAY, _ABOUT_PLANTS, _ABOUT_COMPETITORS)
    )
    ranks = ranked_amounts(table.columns[:40], table)
    site_columns = any(columns_named_for(table, kind) for kind in ("capacity", "opening_cost"))
    located = has_coordinates(table, options)
    if content == "competitors":
        return _Evidence(3 * competitors - points - sites, located, 0, 0)
    if content == "plants":
        return _Evidence(2 * plants - points - sites, located, 0, 0)
    if content != "points":
        name = (
            sites - points - plants - 2 * competitors + (2 * today if content == "today" else -today * sites)
        )
        return _Evidence(name, located, -(Standing.CLEAR in ranks.values()), site_columns)
    amounts = any(
        rank >= (Standing.SUSPECT if _is_varied(column) else Standing.PLAIN) for column, rank in ranks.items()
    )
    if options.weight not in (None, NONE):
        amounts = pick(str(options.weight), _headings(found)) is not None
    return _Evidence(points - sites - plants - competitors, located, amounts, -site_columns)


def _is_varied(column: Column) -> bool:
    return 2 * len(set(column.sample.texts.tolist())) > len(column.sample.values)


def has_coordinates(table: Table, options: TableOptions) -> bool:
    chosen = options.x is not None and pick(str(options.x), [each.name for each in table.columns]) is not None
    located = table.geometry is not None or chosen or bool(named_pair(table) or combined_column(table))
    return located and len(table) > 0


def _headings(found: Found) -> list[str]:
    return [column.name for column in found.table.columns]


def _stacked(parts: list[Found]) -> Found:
    """Tables with the same headings as one, with a column that says where each row is from."""
    first, tables = parts[0], [part.table for part in parts]
    if any(
        sorted(_headings(part)) != sorted(_headings(first)) or part.table.crs != first.table.crs
        for part in parts
    ):
        raise InputError("Only sheets with the same headings and coordinate system can be read together.")
    columns = [
        replace(
            column, values=objects([cell for t in tables for cell in t.column(column.name).values.tolist()])
        )
        for column in first.table.columns
    ]
    origins = objects([part.name for part in parts for _ in range(len(part.table))])
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables])
        if all(getattr(table, name) is not None for table in tables)
        else None
        for name in ("rows", "geometry", "outlines", "overlong")
    }
    table = replace(first.table, columns=[*columns, Column("From sheet", origins)], labels=None, **arrays)
    return Found(" + ".join(part.name for part in parts), table, first.report)


def named_sheet(sheets: list[Sheet], wanted: str) -> Sheet:
    names = [sheet.name for sheet in sheets]
    found = pick(str(wanted), names)
    if found is None:
        choices = f"Choose from {listing(names, len(names), most=20)}" if any(names) else "The file has none"
        raise InputError(f'There is no sheet or layer "{wanted}". {choices}.')
    return sheets[found]


def _unpacked(grid: Grid, report: Report) -> Grid:
    """A CSV that was opened with the wrong separator and saved again has each whole line in one cell."""
    check_column_count(grid.cells.shape[1])
    if len(grid.cells) and all((column == "").all() for column in grid.cells.T[1:]):
        lines = Column("", grid.cells[:, 0]).texts.tolist()
        filled = [line for line in lines[:50] if line]
        if sum("," in line or ";" in line for line in filled) > 0.8 * len(filled):
            return split_text("\n".join(lines), None, report)
    return grid


def split_span(name: str) -> tuple[str, Span | None]:
    """The sheet and the columns in a name such as "Sheet1 F:I"."""
    match = _SPAN.fullmatch(name)
    return (
        (match[1] or "", Span(column_index(match[2]), column_index(match[3]) + 1)) if match else (name, None)
    )


def _separate_tables(grid: Grid) -> list[Span]:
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
