"""The three layouts of a distance matrix: bare numbers, a wide table, and a long list of pairs."""

import re
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from cpmp_core.readers.columns.labels import counts_rows
from cpmp_core.readers.matrices.cells import (
    MatrixOptions,
    Parsed,
    choose_measure,
    distances_in,
    holds_durations,
    in_one_unit,
    is_distance,
    means_no_way,
    minutes_in,
    quantity_of,
    share_of_distances,
    unit_of,
)
from cpmp_core.readers.matrices.keys import IDS, UNKNOWN, Fit, Keys
from cpmp_core.readers.tables.header import find_table
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import TEXT, Column, Grid, Table, cell_text, distinct_names, quoted
from cpmp_core.readers.tables.vocabulary import CLEAR_FIT, axis_of, folded_words, is_total, likeness, words_of
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold

_FROM = folded_words(
    "from fromid origin origins orig source src start input i o von quelle fran fra origem origen origine "
    "desde de da van откуда 起点 出发地"
)
_TO = folded_words(
    "to toid destination destinations dest dst target end near j d nach ziel till til destino destinazione "
    "hasta para vers naar куда 终点 目的地"
)
_POINT = folded_words(
    "point points demand customer customers client clients kunde kunden kund incident market markets patient"
)
_SITE = folded_words(
    "site sites candidate candidates facility facilities store stores warehouse warehouses depot depots "
    "plant plants factory dc hub clinic hospital station standort lager werk"
)
_UNIT = folded_words("unit units uom einheit enhet unite unidad")
_NEVER = folded_words("rank rang seq order")
_COMPARED_ROWS = 5000
_WIDEST_LIST = 60


class Ends(NamedTuple):
    """The columns of the points and of the sites.

    `distinct` is the share of rows with a pair of their own. `rival` fits as well.
    """

    points: Column
    sites: Column
    fit: Fit
    distinct: float
    rival: tuple[Column, Column] | None = None


@dataclass(frozen=True)
class Layouts:
    """Tells a matrix's layout by how it fits the places. Without `own_sites`, it may name new sites."""

    points: Keys
    sites: Keys
    own_sites: bool
    options: MatrixOptions
    report: Report

    def bare_numbers(self, text: str) -> Parsed | None:
        """The text's numbers, if it holds one for each pair, with spaces or line breaks between."""
        if re.search(r"[^\s\d.eE+infINF-]", text):
            return None
        try:
            values = np.fromstring(text, sep=" ")
        except ValueError:
            return None
        first = text.lstrip().split("\n", 1)[0].split()
        for rows, columns in product(self.points.counts, self.sites.counts):
            if len(values) == rows * columns and not (rows > len(self.points.places) and _counts_up(first)):
                turned = self.options.rows == "sites" or len(first) == rows != columns
                return Parsed(None, None, values.reshape(columns if turned else rows, -1))
        return None

    def parse(self, content: Grid | Table) -> Parsed:
        """A table in whichever layout it has."""
        table = self.report.table = content if isinstance(content, Table) else self._table(content)
        if len(table.columns) < 2 or not len(table):
            raise self._no_layout()
        if table.overlong is not None and table.overlong.any():
            raise InputError(
                f"Row {table.rows[table.overlong][0]} of the matrix has more cells than its header."
            )
        columns = list(table.columns)
        if table.header_row == 0 and self._fits_bare(table):
            return Parsed(None, None, self._distances(table, columns))
        labels = self._label_column(table)
        if labels is None and self._has_only_a_header(table):
            return Parsed(None, _headings_of(columns), self._distances(table, columns))
        if ends := self._ends(table, labels):
            return self._pairs(table, *ends)
        worded = (c for c in columns[:_WIDEST_LIST] if share_of_distances(c) < 0.5 and not _repeats(c))
        return self._wide(table, labels or self._label_column(table, 0.5) or next(worded, columns[0]))

    def _distances(self, table: Table, columns: list[Column], heading: str = "") -> Floats:
        if any(map(holds_durations, columns[:_WIDEST_LIST])):
            return minutes_in(table, columns, heading, self.options.unit, self.report)
        return distances_in(table, columns, self.options.decimal, self.report)

    def _no_layout(self) -> InputError:
        return InputError(
            f"The matrix needs {len(self.points.places):,} × {len(self.sites.places):,} numbers, "
            "one row a point and one column a candidate; "
            "or ids in its first row and column; or the three columns from, to and distance."
        )

    def _fits_bare(self, table: Table) -> bool:
        sizes = (len(table), len(table.columns))
        return any(
            self.points.in_order(rows) is not None and self.sites.in_order(columns) is not None
            for rows, columns in (sizes, sizes[::-1])
        )

    def _table(self, grid: Grid) -> Table:
        """The header is the first row that is nearly as wide as any. A bare matrix or list has none."""
        head = [[cell_text(cell) for cell in row] for row in grid.cells[:30].tolist()]
        widths = [sum(map(bool, row)) for row in head]
        top = next((row for row, width in enumerate(widths) if width >= max(2, max(widths) - 1)), 0)
        if top + 2 < len(head) and self._is_header(head[top + 1]) and not any(map(is_distance, head[top])):
            top += 1  # group headings stand above the names
        names = head[top] if head else []
        first = [cell for cell in names if cell]
        if first and is_distance(first[-1]):
            bare = find_table(grid, 0)
            is_header = len(bare) != len(self.points.places) and (_counts_up(first) or not names[0])
            if self._fits_bare(bare) and all(map(is_distance, first)) and not is_header:
                return bare
            if len(first) == len(bare.columns) == 3 and _repeats(bare.columns[0].take(slice(1, None))):
                return bare if first != ["0", "1", "2"] else find_table(grid, top + 1)
        if grid.widths is not None and top + 1 < len(head) and (grid.widths[top + 1 :] == len(names)).all():
            names = ["", *names[:-1]] if grid.widths[top] == len(names) - 1 else names  # R has no corner
        below = grid.cells[top + 1 :]
        rows = np.flatnonzero((below != "").any(axis=1))
        below = below if len(rows) == len(below) else below[rows]
        columns = [Column(name, below[:, i], (names[i],)) for i, name in enumerate(distinct_names(names))]
        used = [column for column in columns if column.headings[0] or not column.blank.all()]
        return Table(columns=used, rows=rows + top + 2, separator=grid.separator, header_row=top + 1)

    def _is_header(self, row: list[str]) -> bool:
        """A row that begins with a place is data, even if its distances are words."""
        return _is_only_words(row) and not any(keys.fit(row[:1]).known for keys in (self.points, self.sites))

    def _label_column(self, table: Table, share: float = 0.9) -> Column | None:
        """The column that names this share of the points, or of the sites, each just once."""
        if len(table) > 2 * max(self.points.counts + self.sites.counts):
            return None
        best, top, fits_well = None, 0.0, False
        columns = list(table.columns)
        # Columns that are headed 0, 1, 2 hold distances, even if those could pass for ids.
        numbered = next(
            (k for k in (0, 1) if len(columns) > 3 and _counts_up(_headings_of(columns[k:]))), None
        )
        for column in dict.fromkeys([*columns[:_WIDEST_LIST], columns[-1]][:numbered]):
            for keys in () if _repeats(column) else (self.points, self.sites):
                fit = keys.fit(set(column.texts.tolist()))
                score = (
                    fit.score * (1 if fit.key.name == IDS else 0.6) * (0.8 if counts_rows(column.name) else 1)
                )
                if score > top and min(fit.known, fit.covered) >= 0.5:
                    best, top, fits_well = column, score, min(fit.known, fit.covered) >= share
        return best if fits_well else None

    def _has_only_a_header(self, table: Table) -> bool:
        names = _headings_of(list(table.columns))
        return (
            self.points.in_order(len(table)) is not None
            and all(names)
            and (_counts_up(names) or self.sites.fit(set(names)).known == 1)
            and share_of_distances(table.columns[0]) > 0.8
        )

    def _ends(self, table: Table, labels: Column | None) -> tuple[Column, Column, bool] | None:
        """The columns of the points and the sites if the table is a long list, and whether they may swap."""
        if not 3 <= len(table.columns) <= _WIDEST_LIST:
            return None
        names = set(_headings_of(list(table.columns)[1:]))
        heads_places = not _counts_up(_headings_of(list(table.columns))) and any(
            keys.fit(names).known >= 0.5 for keys in (self.points, self.sites)
        )
        if heads_places and (labels is not None or not _repeats(table.columns[0])):
            return None
        named = _named_ends(table)
        measured = self.options.column is not None or any(
            quantity_of(column.name) for column in table.columns[1:]
        )
        found = _find_ends(table, self.points, self.sites, own_sites=self.own_sites)
        if found and (
            (measured and (named or labels is None or share_of_distances(found.sites) < 0.5))
            or (labels is None and _repeats(found.points) and _is_plausible(found))
        ):
            return found.points, found.sites, self._is_open(found)
        if labels is None and len(table.columns) == 3 and _repeats(table.columns[0]):
            return *(named or (table.columns[0], table.columns[1])), False
        return (*named, False) if named and measured else None

    def _is_open(self, ends: Ends) -> bool:
        if ends.rival and ends.rival != (ends.sites, ends.points):
            raise InputError(
                f'The matrix may lead from "{ends.points.name}" to "{ends.sites.name}", or from '
                f'"{ends.rival[0].name}" to "{ends.rival[1].name}". Call the two columns from and to.'
            )
        return bool(ends.rival and ends.points.headings)

    def _pairs(self, table: Table, origins: Column, targets: Column, is_open: bool) -> Parsed:
        is_reversed = _says(origins, _TO) or _says(targets, _FROM)
        self.report.chosen.update(origins=origins.name, targets=targets.name)
        if self.options.column is not None:
            measure = table.column(self.options.column)
        else:
            spare = [column for column in table.columns if column not in (origins, targets)]
            numeric = [column for column in spare if share_of_distances(column) > 0.5]
            measures = [column for column in numeric if _may_measure(column, origins, targets)]
            if not (measures or len(spare) == 1):
                raise InputError(
                    f"No column of the matrix looks like a distance: it has {table.column_list}.",
                    WayOut("choose one", "matrix_column"),
                )
            measure = choose_measure(measures or spare, self.options.unit, self.report)
        self.report.chosen["column"] = measure.name
        units = [column for column in table.columns if _says(column, _UNIT)]
        if (unnamed := (origins.texts == "") | (targets.texts == "")).any() and not unnamed.all():
            self.report.warn(
                f'"{origins.name}" or "{targets.name}" is empty in {int(unnamed.sum()):,} of the matrix\'s '
                f"rows, first in row {table.rows[unnamed][0]}. Those rows are not used."
            )
            origins, targets, measure = (column.take(~unnamed) for column in (origins, targets, measure))
            units = [column.take(~unnamed) for column in units]
            table = Table(columns=[measure], rows=table.rows[~unnamed], separator=table.separator)
        values = self._distances(table, [measure], measure.name)[:, 0]
        if len(units) == 1 and not unit_of(measure.name) and (converted := in_one_unit(values, units[0])):
            values, self.report.chosen["unit"] = converted
        pairs = Parsed(origins.texts.tolist(), targets.texts.tolist(), values, measure.name)
        return pairs._replace(is_reversed=is_reversed, is_open=is_open)

    def _wide(self, table: Table, labels: Column) -> Parsed:
        rest = [column for column in table.columns if column is not labels]
        names = set(_headings_of(rest))
        if {"MEAN", "STDDEV"} <= names:
            raise InputError(
                "This is a summary of each point's distances. Export the linear or the standard matrix."
            )
        fit = max((keys.fit(names) for keys in (self.sites, self.points)), key=lambda fit: fit.score)
        unknown = [c for c in rest if not c.headings or fit.positions[c.headings[-1]] == UNKNOWN]
        if others := [column for column in unknown if _describes_rows(column)]:
            rest = [column for column in rest if column not in others]
            if shown := [column.name for column in others if not counts_rows(column.name)]:
                self.report.facts["Not used"] = f"without its columns {quoted(shown)}"
        if not rest:
            raise self._no_layout()
        if (unnamed := labels.texts == "").any():
            self.report.warn(
                f'The matrix\'s column "{labels.name}" is empty in row {table.rows[unnamed][0]}.'
            )
        self.report.chosen["labels"] = labels.name
        values = self._distances(table, rest, labels.name)
        return Parsed(labels.texts.tolist(), _headings_of(rest), values, labels.name)


def _is_plausible(ends: Ends) -> bool:
    """Whole-numbered distances can equal ids by chance, but then they do not form distinct pairs."""
    return share_of_distances(ends.points) < 0.5 or (ends.distinct >= 0.99 and ends.fit.covered >= 0.5)


def _named_ends(table: Table) -> tuple[Column, Column] | None:
    """The first columns that are headed as from and to."""
    labels = [column for column in table.columns if _may_label(column)]
    origin = next((column for column in labels if _says(column, _FROM)), None)
    target = next((column for column in labels if _says(column, _TO) and column is not origin), None)
    return (origin, target) if origin and target else None


def rows_named_in(corner: str) -> str | None:
    """What a corner cell such as "Plant \\ Market" or "from/to" says that the rows are."""
    sides = [set(words_of(side)) for side in re.split(r"[\\/|]", corner[:200], maxsplit=1)]
    for points, sites in ((_POINT, _SITE), (_FROM - {"i", "o"}, _TO - {"j", "d"})):
        votes = [bool(words & points) - bool(words & sites) for words in sides]
        if vote := votes[0] - sum(votes[1:]):
            return "points" if vote > 0 else "sites"
    return None


def _is_about_an_end(column: Column) -> bool:
    return _says(column, _FROM | _TO | _POINT | _SITE | _NEVER) and not quantity_of(column.name)


def _find_ends(table: Table, points: Keys, sites: Keys, *, own_sites: bool) -> Ends | None:
    """The pair of columns that fits the places best. Without `own_sites`, the sites may be new ones."""
    columns = [column for column in table.columns if _may_label(column)]
    columns += [half for column in columns for half in _halves(column)]
    labels = {column: set(column.texts.tolist()) for column in columns}
    as_points = {column: points.fit(labels[column]) for column in columns}
    as_sites = {column: sites.fit(labels[column]) for column in columns}
    heads = {column: column.texts[:_COMPARED_ROWS].tolist() for column in columns}
    scored = []
    for a, b in permutations(columns, 2):
        if not as_points[a].covered or (own_sites and not as_sites[b].covered):
            continue
        distinct = len(set(zip(heads[a], heads[b], strict=True))) / len(heads[a])
        direction = int(_says(a, _FROM) or _says(b, _TO)) - int(_says(a, _TO) or _says(b, _FROM))
        roles = _says(a, _POINT) + _says(b, _SITE) - _says(a, _SITE) - _says(b, _POINT)
        score = (
            as_points[a].score
            + as_sites[b].score * (1 if own_sites else 0.5)
            - 0.3 * ((as_points[a].key.name != IDS) + (as_sites[b].key.name != IDS))
            + 4 * distinct
            + sum(0.6 * _is_about_an_end(c) - 2.5 * (len(labels[c]) == len(table) > 3) for c in (a, b))
            + 0.2 * (share_of_distances(b) < 0.5)
            + 0.03 * direction
            + 0.04 * roles
        )
        scored.append((round(score, 6), Ends(a, b, as_points[a], distinct)))
    if not scored:
        return None
    (top, best), *others = sorted(scored, key=lambda each: -each[0])

    def places(ends: Ends) -> list[tuple[int, int | str]]:
        site = as_sites[ends.sites]
        pairs = zip(heads[ends.points], heads[ends.sites], strict=True)
        return [(ends.fit.positions[a], site.positions[b] if site.covered else b) for a, b in pairs]

    rival = next((ends for score, ends in others if score == top and places(ends) != places(best)), None)
    return best._replace(rival=rival and (rival.points, rival.sites))


def _says(column: Column, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(column.name[:200]))


def _may_label(column: Column) -> bool:
    is_number = quantity_of(column.name) or axis_of(column.name) or _says(column, _NEVER)
    return not (is_number and share_of_distances(column) > 0.5) and not column.sample.blank.all()


def _halves(column: Column) -> list[Column]:
    """ArcGIS names a trip "origin - destination"."""
    if column.values.dtype.kind in "iuf" or not (np.strings.count(column.sample.texts, " - ") == 1).all():
        return []
    first, _, second = np.strings.partition(column.texts, np.array(" - ", TEXT))
    return [Column(f"{column.name} (from)", first), Column(f"{column.name} (to)", second)]


def _headings_of(columns: list[Column]) -> list[str]:
    return [column.headings[-1] if column.headings else "" for column in columns]


def _counts_up(names: list[str]) -> bool:
    """Whether these are the names that pandas or R give to columns that have none."""
    forms = (("", 0), ("V", 1), ("X", 1), ("X", 0))
    return any(names == [f"{letter}{first + i}" for i in range(len(names))] for letter, first in forms)


def _is_only_words(cells: list[str]) -> bool:
    words = [cell for cell in cells[1:] if cell[:1].isalpha() and not means_no_way(cell)]
    return len(words) == len(cells) - 1 > 1 and not is_distance(cells[0])


def _repeats(column: Column) -> bool:
    texts = column.texts[column.texts != ""].tolist()
    return len(set(texts)) < len(texts)


def _describes_rows(column: Column) -> bool:
    """Whether a column of a wide table says something about its rows, and so is no site."""
    name = column.name
    if counts_rows(name) or (is_total(name) and len(fold(name)) < 11):
        return True
    is_known = any(likeness(name, kind) >= CLEAR_FIT for kind in ("weight", "demand", "id")) or axis_of(name)
    is_text = share_of_distances(column) == 0 and not all(
        map(means_no_way, column.sample.texts[~column.sample.blank].tolist())
    )
    return is_text or (bool(is_known) and len(name) > 1 and not re.search(r"\d$|^(north|east)", fold(name)))


def _may_measure(column: Column, origins: Column, targets: Column) -> bool:
    """A distance depends on both ends. A population or a time of departure does not, and is none."""
    name = column.name
    if not quantity_of(name) and (
        counts_rows(name) or likeness(name, "id") or axis_of(name) or _is_about_an_end(column)
    ):
        return False
    cells = column.texts[:_COMPARED_ROWS].tolist()
    for end in (origins.texts[:_COMPARED_ROWS].tolist(), targets.texts[:_COMPARED_ROWS].tolist()):
        follows = len(set(zip(end, cells, strict=True))) == len(set(end)) <= len(cells) / 2
        if follows and (not quantity_of(name) or holds_durations(column)):
            return False
    return True
