"""The user's own table, which travels with the places so that every column and shape comes back out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold, listing

_MAX_JOINED_TEXTS = 10


class Field(NamedTuple):
    """One column. Its `cells` are floats where it holds nothing but plain numbers, and else texts.

    `numbers` is None unless the column can be read as amounts, as "12 t" can. It is NaN in the other cells.
    """

    cells: NDArray[Any]
    numbers: Floats | None = None

    @property
    def texts(self) -> Texts:
        if self.cells.dtype == object:
            return self.cells
        texts = ("" if np.isnan(x) else str(x).removesuffix(".0") for x in self.cells.tolist())
        return np.fromiter(texts, object, len(self.cells))


class Deferred:
    """A field that is made when it is first needed, since most columns of a large file never are."""

    def __init__(self, make: Callable[..., Field], *arguments: Any) -> None:
        self._make = partial(make, *arguments)

    @cached_property
    def field(self) -> Field:
        return self._make()


@dataclass(frozen=True, eq=False)
class Attributes:
    """The columns and shapes of a file, with one row for each place. It is empty if there was no file.

    Attributes
    ----------
    fields
        The columns by heading. Parts of a table share them.
    rows
        Each place's position in the fields.
    outlines
        The areas or lines that the places stand for, as hexadecimal WKB in the places' coordinates.
    shares
        How much of its row each place stands for, where a large one was split.
    """

    fields: Mapping[str, Deferred] = field(default_factory=dict)
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    outlines: Deferred | None = None
    shares: Floats | None = None

    @classmethod
    def of(cls, columns: Mapping[str, ArrayLike]) -> Self:
        """A table of these columns, each of numbers or of texts."""
        arrays = {heading: np.asarray(column) for heading, column in columns.items()}
        if len(lengths := {len(array) for array in arrays.values()}) > 1:
            raise InputError("The columns of a table must be equally long.")
        fields = {heading: Deferred(_field_of, array) for heading, array in arrays.items()}
        return cls(fields, np.arange(max(lengths, default=0)))

    def __bool__(self) -> bool:
        return bool(self.fields) or self.outlines is not None

    @property
    def headings(self) -> list[str]:
        return list(self.fields)

    def heading(self, wanted: str) -> str:
        """The heading that is meant, whatever its letter case, accents and punctuation."""
        alike = (each for each in self.fields if fold(each) == fold(wanted) != "")
        if (found := wanted if wanted in self.fields else next(alike, None)) is None:
            known = listing(self.fields, len(self.fields), most=20)
            advice = f"The columns are {known}" if known else "This data has no columns of its own"
            raise InputError(f'There is no column "{wanted}". {advice}.')
        return found

    def texts(self, heading: str) -> Texts:
        """A column's cells as texts; an empty cell is an empty text."""
        return self._field(heading).texts[self.rows]

    def holds_numbers(self, heading: str) -> bool:
        """Whether `numbers` can read this column."""
        return self._field(heading).numbers is not None

    def numbers(self, heading: str) -> Floats:
        """A column's amounts, and NaN where a cell has none. The parts of a split place share theirs."""
        if (numbers := self._field(heading).numbers) is None:
            raise InputError(
                f'The column "{heading}" holds no numbers, or only ambiguous ones such as 1,234.'
            )
        return numbers[self.rows] if self.shares is None else numbers[self.rows] * self.shares

    def cells(self, heading: str) -> NDArray[Any]:
        """A column for an export: floats, NaN where empty, if it holds plain numbers; else texts."""
        return self._field(heading).cells[self.rows]

    def shapes(self) -> NDArray[Any] | None:
        """Each place's shapely area or line, or None for one without. None if no place has one."""
        import shapely

        if self.outlines is None:
            return None
        blobs = self.outlines.field.cells[self.rows]
        return shapely.from_wkb(np.where(blobs == "", np.array(None), blobs), on_invalid="ignore")

    def take(self, rows: Ints | Bools) -> Self:
        """The rows at these positions, or under this mask."""
        if not self:
            return self
        return replace(self, rows=self.rows[rows], shares=None if self.shares is None else self.shares[rows])

    def divided(self, parts: Ints) -> Self:
        """With each row's amounts divided by its number of parts."""
        return replace(self, shares=(1 if self.shares is None else self.shares) / parts) if self else self

    def joined(self, count: int, other: "Attributes", positions: Ints) -> "Attributes":
        """With the further columns of a table that is about the places at these `positions`, of `count`."""
        rows = np.full(count, len(positions))
        rows[positions] = np.arange(len(positions))
        own, more = stacked((self, count)), stacked((other, len(positions)), (Attributes(), 1))
        added = {
            h: Deferred(_stacked, [(more.fields[h], rows, count)]) for h in more.fields if h not in own.fields
        }
        return replace(own, fields={**own.fields, **added}, rows=np.arange(count)) if added else self

    def added_up(self, group: Ints, codes: Sequence[str] = ()) -> "Attributes":
        """One row for each group, counted from 0. Amounts are summed, and texts and `codes` are listed."""
        if not self:
            return self
        first = np.unique(group, return_index=True)[1]
        fields = {each: Deferred(_added_up, self, each, group, first, each in codes) for each in self.fields}
        outlines = self.outlines and Deferred(_stacked, [(self.outlines, self.rows[first], len(first))])
        return Attributes(fields, np.arange(len(first)), outlines)

    def _field(self, heading: str) -> Field:
        return self.fields[self.heading(heading)].field


def stacked(*parts: tuple[Attributes, int]) -> Attributes:
    """Tables one below the other, each given with its number of places. What one lacks is empty there."""
    if not any(table for table, _ in parts):
        return Attributes()
    headings = dict.fromkeys(heading for table, _ in parts for heading in table.fields)
    fields = {h: Deferred(_stacked, [(t.fields.get(h), t.rows, n) for t, n in parts]) for h in headings}
    outlines = None
    if any(table.outlines for table, _ in parts):
        outlines = Deferred(_stacked, [(table.outlines, table.rows, n) for table, n in parts])
    shares = np.concatenate([np.ones(n) if table.shares is None else table.shares for table, n in parts])
    return Attributes(fields, np.arange(len(shares)), outlines, shares if (shares != 1).any() else None)


def _field_of(values: NDArray[Any]) -> Field:
    if values.dtype.kind in "iuf":
        numbers = values.astype(np.float64)
        return Field(numbers, numbers)
    return Field(np.fromiter(map(str, values.tolist()), object, len(values)))


def _stacked(parts: list[tuple[Deferred | None, Ints, int]]) -> Field:
    given = [part.field for part, _, _ in parts if part]
    is_plain = all(each.cells.dtype != object for each in given)
    cells, numbers = [], []
    for part, rows, count in parts:
        missing = np.full(count, np.nan)
        numbers.append(missing if part is None or part.field.numbers is None else part.field.numbers[rows])
        if is_plain:
            cells.append(part.field.cells[rows] if part else missing)
        else:
            cells.append(part.field.texts[rows] if part else np.full(count, "", object))
    has_numbers = any(each.numbers is not None for each in given)
    return Field(np.concatenate(cells), np.concatenate(numbers) if has_numbers else None)


def _added_up(table: Attributes, heading: str, group: Ints, first: Ints, is_code: bool) -> Field:
    """A cell that the rows of every group agree on describes the place, and is shown as it is."""
    cells, texts, sums = table.cells(heading), table.texts(heading), None
    if table.holds_numbers(heading) and not is_code:
        numbers = table.numbers(heading)
        known = np.bincount(group, ~np.isnan(numbers)) > 0
        sums = np.where(known, np.bincount(group, np.nan_to_num(numbers)), np.nan)
    if (texts == texts[first][group]).all():
        return Field(cells[first], sums)
    if sums is not None:
        return Field(sums, sums)
    distinct: list[dict[str, None]] = [{} for _ in first]
    for place, text in zip(group.tolist(), texts.tolist(), strict=True):
        if text:
            distinct[place][text] = None
    return Field(np.fromiter((listing(each, len(each), most=_MAX_JOINED_TEXTS) for each in distinct), object))
