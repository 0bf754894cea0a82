"""The labels by which a matrix may refer to places: ids, names, another column, or row numbers."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.model.points import Candidates, Points
from cpmp_core.readers.columns.labels import clean, counts_rows, loosely
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.vocabulary import likeness
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold

UNKNOWN, LEFT_OUT = -1, -2
IDS, ROWS = "ids", "rows"
_MOST_COLUMNS = 40
_R_PREFIX = re.compile(r"^[VX](?=\d)")  # R puts a letter before a column name that begins with a digit


class Key:
    """One way to label the places. `name` is `IDS`, `ROWS` or a column's heading, as `matrix_ids` takes it.

    `trust` settles which key wins where several fit.
    """

    def __init__(self, name: str, trust: float, labels: Iterable[str], positions: Iterable[int]) -> None:
        self.name, self.trust = name, trust
        pairs = sorted(zip(labels, positions, strict=True), key=lambda pair: pair[1] >= 0)
        self._exact = {clean(label): position for label, position in pairs if label}
        self._loose = {loosely(label): position for label, position in pairs if label}
        self._exact_counts = Counter(clean(label) for label, position in pairs if position >= 0)
        self._loose_counts = Counter(loosely(label) for label, position in pairs if position >= 0)

    def position(self, label: str) -> int:
        for spelling in (label, _R_PREFIX.sub("", label)):
            if (found := self._exact.get(spelling, self._loose.get(loosely(spelling)))) is not None:
                return found
        return UNKNOWN

    def is_shared(self, label: str) -> bool:
        return (self._exact_counts[label] or self._loose_counts[loosely(label)]) > 1


class Fit(NamedTuple):
    """How some labels fit a key: the share of them that is `known`, and that of the places `covered`."""

    key: Key
    positions: dict[str, int]
    known: float
    covered: float

    @property
    def score(self) -> float:
        """A key that fits without fault beats every other."""
        return (self.covered + self.known) * self.key.trust + 0.3 * (self.known == self.covered == 1)


class Keys:
    """The keys of the points or of the sites. `report` is that of the file that they came from."""

    def __init__(self, places: Points | Candidates, report: Report, noun: str) -> None:
        self.places, self.report, self.noun = places, report, noun
        self.numbered = report.table is not None and report.chosen.get("id") == NONE

    def fit(self, labels: Collection[str]) -> Fit:
        """The key that these distinct labels fit best."""
        return max(self._fits(labels), key=lambda fit: fit.score)

    def readings(self, labels: Collection[str], wanted: str | None) -> list[Fit]:
        """The best fit for these distinct labels, and the others that are as full but name other places.

        The key that is `wanted` alone is taken, unless it knows none of them.
        """
        best, *others = sorted(self._fits(labels), key=lambda fit: -fit.score)
        fits = [best, *(fit for fit in others if self._rivals(fit, best))]
        chosen = [fit for fit in (best, *others) if wanted and fold(fit.key.name) == fold(wanted)]
        fits = chosen[:1] if chosen and chosen[0].covered else fits
        if shared := sorted(label for label in labels if label and fits[0].key.is_shared(label)):
            raise InputError(
                f'Several places are called "{shared[0]}". Give each an id of its own, in both files.'
            )
        distinct: dict[tuple[int, ...], Fit] = {}
        for fit in fits if best.covered else [best]:
            distinct.setdefault(tuple(fit.positions.values()), fit)
        return list(distinct.values())

    def in_order(self, count: int) -> Ints | None:
        """The positions for `count` rows without labels: one for each place, or each row of their file."""
        if count == len(self.places):
            return np.arange(count)
        rows = self._rows
        return rows[:count] if count <= len(rows) and (rows[:count] >= 0).sum() == len(self.places) else None

    @property
    def counts(self) -> list[int]:
        """The usual lengths of a list without labels."""
        return [count for count in (len(self.places), len(self._rows)) if self.in_order(count) is not None]

    def _fits(self, labels: Collection[str]) -> Iterator[Fit]:
        covered = 0.0
        if all(_R_PREFIX.sub("", label).isdecimal() for label in labels):
            yield from (
                fit
                for key in self._orders
                if (fit := self._fit(key, labels)).known >= 0.9 and self._may_count(fit, labels)
            )
        for key in self._own:
            yield (fit := self._fit(key, labels))
            covered = max(covered, fit.covered)
            if fit.known == fit.covered == 1 and not self.numbered:
                return
        if covered >= 0.5 and not self.numbered and not self._ids_count_up:
            return  # the ids are meant, and those that do not fit are at fault
        probe = [label for label, _ in zip(labels, range(2000), strict=False)]
        for key in self._others:
            if any(key.position(label) != UNKNOWN for label in probe):
                fit = self._fit(key, labels)
                if fit.known >= 0.9 and fit.covered >= 0.5:
                    yield fit

    def _rivals(self, fit: Fit, best: Fit) -> bool:
        """Ids that fit in part may be meant and have a fault, unless they are mere row numbers themselves."""
        is_faulty = fit.key.name == IDS and fit.covered >= 0.5 and not (self.numbered or self._ids_count_up)
        return is_faulty or (fit.known >= best.known and fit.covered >= best.covered)

    def _may_count(self, fit: Fit, labels: Collection[str]) -> bool:
        """Row numbers must name every place where the ids fit in part; else those ids are at fault."""
        by_ids = self._fit(self._own[0], labels).covered
        return fit.covered >= (0.5 if by_ids < 0.5 or self.numbered or self._ids_count_up else 1)

    def _fit(self, key: Key, labels: Collection[str]) -> Fit:
        positions = {label: key.position(label) for label in labels}
        known = sum(found != UNKNOWN for found in positions.values()) / max(1, len(set(labels) - {""}))
        covered = len({found for found in positions.values() if found >= 0}) / len(self.places)
        return Fit(key, positions, known, covered)

    @cached_property
    def _ids_count_up(self) -> bool:
        first = int(self.places.ids[0] != "0")
        return all(label == str(number) for number, label in enumerate(self.places.ids, first))

    @cached_property
    def _rows(self) -> Ints:
        """For each row of the places' file, its position among the places, or `LEFT_OUT`."""
        ids, count = self.report.row_ids, len(self.places)
        if ids is None:
            return np.arange(count)
        rows = np.full(len(ids), LEFT_OUT)
        if np.array_equal(ids[ids != ""], self.places.ids):
            rows[ids != ""] = np.arange(count)
            return rows
        position = {label: index for index, label in enumerate(self.places.ids)}
        return np.array([position.get(label, LEFT_OUT) for label in ids], np.int64)

    @cached_property
    def _own(self) -> list[Key]:
        table, out, keys = self.report.table, np.flatnonzero(self._rows == LEFT_OUT), []
        for kind, labels in (("id", self.places.ids), ("name", self.places.names)):
            column, gone = self.report.chosen.get(kind, NONE), []
            if table is not None and column != NONE:
                gone = table.column(column).take(out).texts.tolist()
            elif table is not None and kind == "id":
                gone = table.labels.take(out).texts.tolist() if table.labels else list(map(str, out + 1))
            trust = 0.98 if self.numbered and column == NONE else 1.0
            keys.append(Key(IDS, trust, [*labels, *gone], [*range(len(labels)), *[LEFT_OUT] * len(gone)]))
        return keys

    @cached_property
    def _others(self) -> list[Key]:
        rows, table, keys = self._rows.tolist(), self.report.table, []
        amounts = {self.report.chosen.get(kind) for kind in ("x", "y", "weight", "demand", "capacity")}
        for column in table.columns[:_MOST_COLUMNS] if table and len(table) == len(rows) else ():
            if column.name not in amounts and len(set(column.texts[self._rows >= 0].tolist())) == len(
                self.places
            ):
                trust = 0.99 if likeness(column.name, "id") or counts_rows(column.name) else 0.97
                keys.append(Key(column.name, trust, column.texts.tolist(), rows))
        return keys

    @cached_property
    def _orders(self) -> list[Key]:
        """Programs number the rows that they are given, from 1 or from 0."""
        rows = self._rows.tolist()
        return [
            Key(ROWS, 0.975 if self.numbered else trust, map(str, range(first, first + len(rows))), rows)
            for first, trust in ((1, 0.9), (0, 0.89))
        ]
