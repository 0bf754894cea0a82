"""What was found in a file, what was chosen, and which rows were left out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from cpmp_core.readers.tables.options import ROLES
from cpmp_core.readers.tables.table import Column, Table
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut, as_keywords
from cpmp_core.util.wording import counted

if TYPE_CHECKING:
    from cpmp_core.readers.geocoding.doubts import Geocoding


_MATRIX_ROLES = {"origins": "from", "targets": "to", "column": "distance"}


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


class QuestionError(InputError):
    """The data can be read in several ways that give different plans, and nothing decides.

    Attributes
    ----------
    questions
        Each is a message whose `ways` are the choices, the suggestion first. A choice's `values` are the
        keywords of `read` that answer it.
    """

    def __init__(self, questions: Sequence[Message]) -> None:
        super().__init__(next(iter(questions), ""), WayOut("take the suggestion", accept=True))
        self.questions = tuple(questions)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.questions,)

    def __str__(self) -> str:
        return self.worded(lambda message: message.worded(as_keywords))

    def worded(self, word: Callable[[Message], str]) -> str:
        """All questions with their choices, each as a front end would `word` it."""
        lines = [f"The data leaves {counted(len(self.questions), 'question')} open."]
        for question in self.questions:
            choices = [f"  {word(Message('', way))}" for way in question.ways]
            lines += ["", question.cause, f"{choices[0]} [suggested]", *choices[1:]]
        accept = WayOut("take every suggestion", accept=True)
        return "\n".join([*lines, "", word(Message("", "add the words of your choice", accept))])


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
    questions
        What nothing decides. Each is a message whose `ways` are the choices, the suggestion first.
    warnings
        What the user should check.
    other_roles
        The role of each column that is used, but is not among the `chosen`.
    candidates, today, plants, competitors, weights, matrix
        The reports on those further tables, if there are any.
    site_sheets, plant_sheets, competitor_sheets
        The other sheets or layers that seem to hold candidate sites, plants and competitors.
    geocoding
        How rows were located by postcode or town, with the `doubts` to look at; None if none were.
    file
        The name of what was read.
    systems
        The coordinate systems that fit, where the file declares none.
    near, points_crs
        For a file of sites, the points in degrees and their system; the sites are expected to match them.
    demand
        The column of the points' demand. A file of sites has it too, as its capacities must fit that unit.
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
    questions: list[Message] = field(default_factory=list)
    other_roles: dict[str, str] = field(default_factory=dict)
    credit: str = ""
    sheets: list[str] = field(default_factory=list)
    site_sheets: list[str] = field(default_factory=list)
    plant_sheets: list[str] = field(default_factory=list)
    competitor_sheets: list[str] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)
    problems: int = 1
    table: Table | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    candidates: "Report | None" = None
    today: "Report | None" = None
    plants: "Report | None" = None
    competitors: "Report | None" = None
    weights: "Report | None" = None
    matrix: "Report | None" = None
    geocoding: "Geocoding | None" = None
    file: str = ""
    systems: dict[str, str] = field(default_factory=dict)
    near: Floats | None = None
    demand: Column | None = None
    points_crs: str | None = None
    row_ids: Texts | None = None
    facts: dict[str, str] = field(default_factory=dict)

    def copy(self) -> Self:
        """A report that can be filled in further without changing this one."""
        own: dict[str, Any] = {
            name: part.copy() for name, part in vars(self).items() if isinstance(part, list | dict)
        }
        return replace(self, **own)

    def become(self, other: "Report") -> None:
        """Take over all that a `copy` holds."""
        vars(self).update(vars(other.copy()))

    def warn(self, cause: str, *ways: WayOut | str) -> None:
        message = Message(cause, *ways) if ways else cause
        if message not in self.warnings:
            self.warnings.append(message)

    def ask(self, cause: str, *choices: WayOut, **figures: Any) -> None:
        """Note a question. Reading goes on with the first choice, which is the suggestion.

        Each choice has the options that answer the question, and a phrase that can stand alone.
        """
        if (question := Message(cause, *choices, **figures)) not in self.questions:
            self.questions.append(question)

    @property
    def roles(self) -> dict[str, list[str]]:
        """Every column's heading with what it is used as; an empty list for one that is not used."""
        roles: dict[str, list[str]] = {each.name: [] for each in self.table.columns} if self.table else {}
        chosen = [(self.chosen[role], role) for role in ROLES if role in self.chosen]
        chosen += [(self.chosen[key], role) for key, role in _MATRIX_ROLES.items() if key in self.chosen]
        for heading, role in dict.fromkeys([*chosen, *self.other_roles.items()]):
            if heading in roles:
                roles[heading].append(role)
        return roles

    @property
    def parts(self) -> dict[str, "Report"]:
        """The reports on the tables whose columns have roles, by what they hold. A wide matrix is none."""
        parts = {"places": self, "weights": self.weights, "candidates": self.candidates, "today": self.today}
        parts["matrix"] = self.matrix if self.matrix and "origins" in self.matrix.chosen else None
        parts |= {"plants": self.plants, "competitors": self.competitors}
        return {content: part for content, part in parts.items() if part}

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
