"""The ids and names of a table's places, and finding places by those that another file has for them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from cpmp_core.model.points import Candidates, Points
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import share_of_numbers
from cpmp_core.readers.tables.table import Column
from cpmp_core.readers.tables.vocabulary import (
    CUSTOMERS,
    SITES,
    is_about,
    is_known,
    is_the_word_for,
    likeness,
)
from cpmp_core.util.arrays import Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold

_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f]")
_ROW_COUNTERS = re.compile(
    r"(object|o|ogcf|f|row)id\d*|(unnamed|column|field|level|indexlevel)[01]|index|row"
)


def read_labels(row_filter: RowFilter) -> tuple[Texts, Texts]:
    """The ids and names of the rows that are kept. Ids default to row numbers, and names to the ids.

    A row keeps its number when others are left out, since a matrix may refer to it.
    """
    id_column = _id_column(row_filter)
    row_filter.use("id", id_column)
    id_column = id_column or row_filter.table.labels
    if id_column is None:
        ids = np.fromiter(map(str, (np.flatnonzero(row_filter.kept) + 1).tolist()), object)
    else:
        ids = _texts(id_column, row_filter)
        missing = ids == ""
        ids[missing] = [f"row {row}" for row in row_filter.table.rows[row_filter.kept][missing]]
    row_filter.report.row_ids = np.full(len(row_filter.table), "", object)
    row_filter.report.row_ids[row_filter.kept] = ids
    name_column = _name_column(row_filter)
    row_filter.use("name", name_column)
    if name_column is None:
        return ids, ids
    names = _texts(name_column, row_filter)
    return ids, np.where(names == "", ids, names)


def counts_rows(name: str) -> bool:
    """Whether this is a name that a program gives to its running number, or to a column with no name."""
    return bool(_ROW_COUNTERS.fullmatch(fold(name)))


def clean(text: str) -> str:
    """A name on one line, with composed accents and no control characters."""
    if not text.isprintable():
        text = " ".join(_CONTROLS.sub("", text).split())
    return unicodedata.normalize("NFC", text.strip())


def _texts(column: Column, row_filter: RowFilter) -> Texts:
    texts = column.values if column.values.dtype.kind == "T" else column.texts
    return np.fromiter(map(clean, compress(texts.tolist(), row_filter.kept.tolist())), object)


def _id_column(row_filter: RowFilter) -> Column | None:
    """The first column named as an id that tells all rows apart, or one that is just called "id"."""
    columns = row_filter.columns_for("id")
    if row_filter.options.id is None:
        amounts = {row_filter.report.chosen.get(role) for role in ("weight", "demand", "capacity")}
        numbered = (
            c for c in row_filter.table.columns[:SEARCHED_COLUMNS] if is_about(c.name, CUSTOMERS | SITES)
        )
        columns = [
            c
            for c in [*columns, *(c for c in numbered if share_of_numbers(c) > 0.5)]
            if c.name not in amounts
        ]
    if row_filter.options.id is not None or (columns and fold(columns[0].name) == "id"):
        return next(iter(columns), None)
    for column in columns:
        if len(set(column.texts[row_filter.kept].tolist()) - {""}) == row_filter.kept.sum():
            return column
    return None


def _name_column(row_filter: RowFilter) -> Column | None:
    """Of the columns named as names, the one that tells most rows apart: the town's, not its county's."""
    columns = row_filter.columns_for("name")
    if row_filter.options.name is not None:
        return next(iter(columns), None)
    rows = np.flatnonzero(row_filter.kept)
    rows = rows[:: len(rows) // 2000 + 1]

    def variety(column: Column) -> float:
        sample = column.take(rows)
        return len(set(sample.texts[~sample.blank].tolist())) / len(rows)

    if columns and is_the_word_for(columns[0].name, "name"):
        return columns[0]
    if named := [column for column in columns if share_of_numbers(column) < 0.5]:
        most = max(map(variety, named))
        varied = [column for column in named if variety(column) >= 0.7 * most]
        return max(varied, key=lambda column: (_plainness(column.name), round(variety(column), 1)))
    others = (
        c
        for c in row_filter.table.columns[:SEARCHED_COLUMNS]
        if not is_known(c.name) or likeness(c.name, "area")
    )
    unnamed = sorted((c for c in others if variety(c) > 0.7), key=lambda column: is_known(column.name))
    wordy = [column for column in unnamed if _is_wordy(column.take(rows[:50]))]
    labels = [c for c in unnamed if c is row_filter.table.columns[0] and share_of_numbers(c) == 0]
    return next(iter(wordy + [c for c in labels if not row_filter.report.roles[c.name]]), None)


def _plainness(name: str) -> tuple[bool, bool, bool]:
    """How surely a column holds the place's own name: "site name" beats "city", which beats "county name"."""
    folded = fold(name)
    return not likeness(name, "area"), folded.endswith(("name", "namn")), "nam" in folded


def _is_wordy(column: Column) -> bool:
    text = "".join(column.texts.tolist())
    return sum(map(str.isalpha, text)) > len(text) / 2


def loosely(label: str) -> str:
    """A label without letter case, and without the zeros that a spreadsheet drops or a data frame adds."""
    label = clean(label).casefold()
    if "." in label and label.replace(".", "", 1).isdecimal():
        label = label.rstrip("0").rstrip(".")
    return label.lstrip("0") or label[:1]


def match(labels: Sequence[str], places: Points | Candidates) -> Ints:
    """For each label, the position of the place with that id, or else that name; -1 where there is none.

    Letter case, and the leading zeros that a spreadsheet drops, matter only where they tell places apart.
    """
    distinct = set(labels)
    spellings: list[Callable[[str], str]] = [clean, loosely]
    best: dict[str, int] = {}
    repeated: list[str] = []
    for keys in (places.ids, places.names):
        for spell in spellings:
            spelled = list(map(spell, keys))
            position, count = {key: i for i, key in enumerate(spelled)}, Counter(spelled)
            found = {label: position[spell(label)] for label in distinct if spell(label) in position}
            if len(found) > len(best):
                best, repeated = found, sorted(label for label in found if count[spell(label)] > 1)
    if repeated:
        raise InputError(
            f'Several places are called "{repeated[0]}". Give each an id of its own, in both files.'
        )
    return np.array([best.get(label, -1) for label in labels], np.int64)
