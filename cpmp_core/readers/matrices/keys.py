"""The labels by which a matrix may refer to places: ids, names, another column, or row numbers."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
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
from cpmp_core.util.messages import Message, WayOut

UNKNOWN, LEFT_OUT = -1, -2
_MOST_COLUMNS = 40
_R_PREFIX = re.compile(r"^[VX](?=\d)")  # R puts a letter before a column name that begins with a digit


class Key:
    """One way to label the places. `title` is empty for their ids and names, which need no comment.

    `trust` settles which key wins where several fit.
    """

    def __init__(self, title: str, trust: float, labels: Iterable[str], positions: Iterable[int]) -> None:
        self.title, self.trust = title, trust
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
        return (self.covered + self.known) * self.key.trust


class Keys:
    """The keys of the points or of the sites. `report` is that of the file that they came from."""

    def __init__(self, places: Points | Candidates, report: Report, noun: str) -> None:
        self.places, self.report, self.noun = places, report, noun
        self.numbered = report.table is not None and report.chosen.get("id") == NONE

    def fit(self, labels: Collection[str]) -> Fit:
        """The key that these distinct labels fit best."""
        return max(self._fits(labels), key=lambda fit: fit.score)

    def find(self, labels: Sequence[str], report: Report) -> Ints:
        """Each label's position among the places, or `UNKNOWN` or `LEFT_OUT`. A loose match gets a note."""
        best, *others = sorted(self._fits(set(labels)), key=lambda fit: -fit.score)
        if shared := sorted(label for label in best.positions if label and best.key.is_shared(label)):
            raise InputError(
                f'Several places are called "{shared[0]}". Give each an id of its own, in both files.'
            )
        same = [fit for fit in others if fit.positions == best.positions]
        rivals = [
            fit.key.title
            for fit in others
            if fit.key.title and fit[2:] == best[2:] and fit.positions != best.positions
        ]
        if best.covered and (all(fit.key.title for fit in [best, *same]) or (rivals and self.numbered)):
            report.warn(
                Message(
                    f"The matrix is matched with the {self.noun} by {best.key.title or 'their row numbers'}"
                    + (f", though {rivals[0]} would fit too" if rivals else "")
                    + ".",
                    WayOut("if that is wrong, choose their id column", self.id_setting),
                )
            )
        return np.array([best.positions[label] for label in labels], np.int64)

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

    @property
    def id_setting(self) -> str:
        return "id" if self.noun == "points" else "candidate_options.id"

    def _fits(self, labels: Collection[str]) -> Iterator[Fit]:
        covered = 0.0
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

    def _fit(self, key: Key, labels: Collection[str]) -> Fit:
        positions = {label: key.position(label) for label in labels}
        known = sum(found != UNKNOWN for found in positions.values()) / max(1, len(set(labels) - {""}))
        covered = len({found for found in positions.values() if found >= 0}) / len(self.places)
        return Fit(key, positions, known, covered)

    @cached_property
    def _ids_count_up(self) -> bool:
        return all(label == str(number) for number, label in enumerate(self.places.ids, 1))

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
            keys.append(Key("", trust, [*labels, *gone], [*range(len(labels)), *[LEFT_OUT] * len(gone)]))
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
                keys.append(Key(f'their column "{column.name}"', trust, column.texts.tolist(), rows))
        for first, trust in ((1, 0.9), (0, 0.89)):
            numbers = map(str, range(first, first + len(rows)))
            title = f"the order of their rows, counted from {first}"
            keys.append(Key(title, 0.975 if self.numbered else trust, numbers, rows))
        return keys
