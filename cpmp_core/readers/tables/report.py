"""What was found in a file, what was chosen, and which rows were left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from cpmp_core.readers.tables.table import Column, Table
from cpmp_core.util.arrays import Floats, Ints, Texts

if TYPE_CHECKING:
    from cpmp_core.readers.geocoding.doubts import Geocoding


class LeftOut(NamedTuple):
    """Rows left out for one reason: a fault in `column`, or a filter that they do not pass."""

    reason: str
    positions: Ints
    column: Column | None
    faulty: bool


class RejectedRow(NamedTuple):
    row: int
    reason: str
    cells: list[str]


@dataclass
class Report:
    """Pass one to `read`, which fills it in. After a failure it holds what was found up to there.

    Attributes
    ----------
    format
        The kind of file.
    details
        Each choice, described for people.
    chosen, where
        The options that would make those choices.
    warnings
        What the user should check.
    candidates, today, matrix
        The reports on the files of candidate sites, of today's sites and of distances, where they are given.
    geocoding
        How rows were located by postcode or town, with the `doubts` to look at; None if none were.
    file
        The name of what was read.
    systems
        The coordinate systems that fit, where the file declares none.
    near
        For a file of sites, the points in degrees; the sites are expected near them.
    row_ids
        The id of each row of the table, empty for one that was left out.
    facts
        What a plan rests on, where the choices above do not say it.
    """

    format: str = ""
    details: dict[str, str] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    credit: str = ""
    sheets: list[str] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)
    problems: int = 1
    table: Table | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    candidates: "Report | None" = None
    today: "Report | None" = None
    matrix: "Report | None" = None
    geocoding: "Geocoding | None" = None
    file: str = ""
    systems: dict[str, str] = field(default_factory=dict)
    near: Floats | None = None
    row_ids: Texts | None = None
    facts: dict[str, str] = field(default_factory=dict)

    def copy(self) -> Self:
        """A report that can be filled in further without changing this one."""
        own: dict[str, Any] = {
            name: part.copy() for name, part in vars(self).items() if isinstance(part, list | dict)
        }
        return replace(self, **own)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @property
    def rejected_count(self) -> int:
        return sum(len(group.positions) for group in self.left_out)

    def rejected_rows(self, most: int | None = None) -> list[RejectedRow]:
        """The rows that were left out, the faulty ones first.

        Parameters
        ----------
        most
            How many to list; by default all.

        Returns
        -------
        list of RejectedRow
            The `row` number, `reason` and `cells` of each.
        """
        return list(islice(self._rejected_rows(most), most))

    def rejected_csv(self) -> bytes:
        """Every row that was left out, with its number and the reason, for a spreadsheet."""
        from cpmp_core.util.text_tables import csv_lines

        names = [column.name for column in self.table.columns] if self.table else []
        rows = ([row, reason, *cells] for row, reason, cells in self._rejected_rows(None))
        return (csv_lines([["row", "reason", *names]]) + csv_lines(rows)).encode("utf-8-sig")

    def _rejected_rows(self, most: int | None) -> Iterator[RejectedRow]:
        if self.table is None:
            return
        for reason, positions, column, _ in sorted(self.left_out, key=lambda group: not group.faulty):
            shown = positions[:most]
            values = column.take(shown).texts if column else np.full(len(shown), "")
            for row, value, cells in zip(
                self.table.rows[shown], values, self.table.filled(shown), strict=True
            ):
                yield RejectedRow(int(row), f'{reason}: "{value[:60]}"' if value else reason, cells)
