"""What every file format is turned into: cells, and then named columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from cpmp_core.readers.tables.limits import check_table_size
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold, listing

Cells: TypeAlias = NDArray[Any]
TEXT = StringDType()
_BLANKS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "-", "–", ".", "..", "..."]


ERROR_CELLS = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#NV", "#WERT!", "#BEZUG!"]


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or holds a usual sign for a missing value."""
    return text in _BLANKS


class Merged(float):
    """A number in the lower rows of a merged cell. As an amount, it may be each row's or that of all."""


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


@cache
def column_index(letters: str) -> int:
    """The reverse of `column_letters`."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


def cell_text(value: object) -> str:
    """A cell as a spreadsheet shows it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False)
class Column:
    """`values` are texts, numbers, or objects of both sorts. `headings` holds each row of the header."""

    name: str
    values: Cells
    headings: tuple[str, ...] = ()

    @cached_property
    def texts(self) -> Cells:
        if isinstance(self.values.dtype, StringDType):
            return np.strings.strip(self.values)
        return np.array([cell_text(value) for value in self.values.tolist()], dtype=TEXT)

    @cached_property
    def stored(self) -> Floats:
        """The cells that the file stores as numbers, and NaN for the rest."""
        if self.values.dtype.kind in "iuf":
            return self.values.astype(np.float64)
        if self.values.dtype != object:
            return np.full(len(self.values), np.nan)
        return np.array([value if isinstance(value, float) else np.nan for value in self.values], np.float64)

    @cached_property
    def blank(self) -> Bools:
        """The cells that are empty, or hold a usual sign for a missing value."""
        if self.values.dtype.kind in "iuf":
            return np.isnan(self.stored)
        blank = np.strings.str_len(self.texts) <= max(map(len, _BLANKS))
        blank[blank] = [text in _BLANKS for text in self.texts[blank].tolist()]
        return blank

    def take(self, rows: Ints | Bools | slice) -> "Column":
        return Column(self.name, self.values[rows], self.headings)

    @cached_property
    def sample(self) -> "Column":
        """Up to 2,000 cells from all over the column, enough to tell what it holds."""
        return self.take(slice(None, None, len(self.values) // 2000 + 1))


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet or a text before its header is found. `widths` counts the fields in each line of a text."""

    cells: Cells
    widths: Ints | None = None
    separator: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """`rows` numbers the rows as the user sees them. A map layer has a point a row in `geometry`.

    `outlines` are the shapely areas or lines that those points stand for. `labels` serve as ids if no
    column does.
    """

    columns: Sequence[Column]
    rows: Ints
    labels: Column | None = None
    geometry: Floats | None = None
    crs: str | None = None
    shapes: str = ""
    outlines: Cells | None = None
    separator: str = ""
    header_row: int | None = None
    overlong: Bools | None = None

    @classmethod
    def of_columns(cls, columns: Mapping[str, Cells], count: int, **layer: Any) -> Self:
        check_table_size(count, len(columns))
        named = [Column(name, values, (name,)) for name, values in columns.items()]
        return cls(columns=named, rows=np.arange(1, count + 1), **layer)

    @classmethod
    def of_records(cls, records: Sequence[Mapping[str, object]], **layer: Any) -> Self:
        names = dict.fromkeys(name for record in records for name in record)
        check_table_size(len(records), len(names))
        columns = {name: objects([record.get(name) for record in records]) for name in names}
        return cls.of_columns(columns, len(records), **layer)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def column_list(self) -> str:
        return listing((column.name for column in self.columns), len(self.columns), most=20)

    def column(self, wanted: str) -> Column:
        """The column of this name, in any spelling, or of this number."""
        found = pick(str(wanted), [column.name for column in self.columns])
        if found is None:
            raise InputError(f'There is no column "{wanted}". The columns are {self.column_list}.')
        return self.columns[found]

    def take(self, rows: Ints) -> Self:
        """The rows at these positions."""
        arrays: dict[str, Any] = {
            name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        labels = self.labels and self.labels.take(rows)
        return replace(self, columns=[column.take(rows) for column in self.columns], labels=labels, **arrays)

    def filled(self, rows: Ints) -> list[list[str]]:
        """The cells of the rows at these positions."""
        columns = [column.take(rows).texts.tolist() for column in self.columns]
        return [[cells[row] for cells in columns] for row in range(len(rows))]


class Sheet(NamedTuple):
    """One table of a file, read only when it is asked for."""

    name: str
    format: str
    load: Callable[[], Grid | Table]


def objects(values: Sequence[object]) -> Cells:
    """Mixed values as a column's cells."""
    return np.fromiter(values, dtype=object, count=len(values))


def pick(wanted: str, names: Sequence[str]) -> int | None:
    """The position of a name as it is typed, else in any spelling, else as a number from 1."""
    if wanted in names:
        return names.index(wanted)
    folded = [fold(name) for name in names]
    if fold(wanted) and fold(wanted) in folded:
        return folded.index(fold(wanted))
    return int(wanted) - 1 if wanted.isdecimal() and 1 <= int(wanted) <= len(names) else None


def quoted(texts: Sequence[str], most: int = 4) -> str:
    """The first few of these names or cells, each in quotation marks."""
    return listing((f'"{text[:60]}"' for text in texts), len(texts), most=most)


def distinct_names(names: Iterable[str]) -> list[str]:
    """Name the nameless columns, and number those that share a name."""
    result: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = name or f"Column {position}"
        result[f"{name} (column {position})" if name in result else name] = None
    return list(result)
