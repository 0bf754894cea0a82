"""An Excel workbook: the decision on its first sheet, and the lists behind it on the others."""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpmp_core.model.attributes import Attributes
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import distance_noun
from cpmp_core.study.names import point_names
from cpmp_core.study.sections import Sections
from cpmp_core.study.statement import Decision
from cpmp_core.study.tables import Column, Tables, filled
from cpmp_core.util.arrays import Ints
from cpmp_core.writers.picture import has_map, map_picture
from cpmp_core.writers.tables import (
    Cell,
    Table,
    assignment_rows,
    assignment_table,
    cells,
    credits,
    have_same_cells,
    own_columns,
    site_table,
)

_MAX_ROWS = 1_048_575  # a sheet's limit, less the header

_NUMBER_FORMATS = {
    "count": "#,##0",
    "share": "0.0%",
    "distance": "#,##0.00",
    "money": "#,##0.00",
    "degrees": "0.00000",
}
_WIDTHS = (30, 14, 16, 17, 30)  # of the first sheet's columns, in characters
_WIDEST = 54  # of a column in the other sheets; longer texts wrap
_PADDING = 3
_MAX_NAMES = 200
_MAP_SCALE = 0.5
_ROW_PIXELS = 20


def refusal(problem: Problem) -> str | None:
    if problem.n <= _MAX_ROWS:
        return None
    return f"A workbook holds at most {_MAX_ROWS:,} points, not {problem.n:,}. Export CSV or a GeoPackage."


def render(decision: Decision, credit: str, *, title: str = "") -> bytes:
    from xlsxwriter import Workbook

    problem, plan, sections = decision.problem, decision.plan, Sections(decision)
    content, title, credit = io.BytesIO(), title or decision.default_title, credits(problem, credit)
    sites = [*sections.sites, *sections.options[2:], *_identities(site_table(decision.metrics))]
    lists = [
        ("Sites", _with_own_columns(sites, problem.candidates.table, plan.sites)),
        *((x.sheet, x.columns) for part in sections.parts.values() for x in part if x.sheet and x.columns),
        ("Assignments", _assignments(sections)),
    ]
    units = {"distance": problem.unit, "money": problem.candidates.currency}
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title, "comments": credit})
        _write_overview(_Sheet(book, "Overview", units), sections, title, credit)
        for name, columns in lists:
            _Sheet(book, _sheet_name(book, name), units).fill(filled(columns))
    return content.getvalue()


def _sheet_name(book: Any, wanted: str) -> str:
    """Excel takes up to 31 characters, not all signs, and no name twice."""
    stem = re.sub(r"[][:*?/\\'\x00-\x1f]", " ", wanted)[:28].strip()
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    names = (stem, *(f"{stem} {number}" for number in range(2, len(taken) + 2)))
    return next(name for name in names if name.lower() not in taken)


class _Sheet:
    """Writes from the top down. `units` are by the kind of a number."""

    def __init__(self, book: Any, name: str, units: dict[str, str]) -> None:
        self.book, self.sheet, self.units, self.row = book, book.add_worksheet(name), units, 0
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_paper(9)  # A4
        self.sheet.set_margins(left=0.5, right=0.5)
        self.sheet.set_footer("&L&A&R&P of &N")  # the sheet's name, and the page

    def style(self, **properties: object) -> Any:
        return self.book.add_format({"valign": "top", **properties})

    def heading(self, text: str, size: int = 13) -> None:
        if self.row > 0:
            self.row += 1
        self.sheet.set_row(self.row, 1.5 * size)
        self.write(0, text, self.style(bold=True, font_size=size))
        self.row += 1

    def paragraph(self, label: str, text: str) -> None:
        """Excel does not fit the height of merged cells, so it is estimated."""
        if text:
            wrapped = self.style(text_wrap=True)
            self.sheet.merge_range(self.row, 1, self.row, len(_WIDTHS) - 1, "", wrapped)
            lines = max(len(text) / sum(_WIDTHS[1:]), len(label) / (_WIDTHS[0] - _PADDING))
            self.sheet.set_row(self.row, _height(math.ceil(lines)))
            self.write(0, label, self.style(bold=True, text_wrap=True))
            self.write(1, text, wrapped)
            self.row += 1

    def table(self, columns: list[Column], widths: Sequence[int]) -> None:
        """LibreOffice does not fit a row's height to wrapped text, so it is estimated."""
        first, lines = self.row, dict[int, int]()
        for position, column in enumerate(columns):
            is_text, self.row = column.kind == "text", first
            unit = f" ({self.units[column.kind]})" if self.units.get(column.kind) else ""
            side = {"align": "left", "indent": int(position > 0)} if is_text else {"align": "right"}
            self.write(
                position, column.heading + unit, self.style(bold=True, bottom=1, text_wrap=True, **side)
            )
            values = list(column.values) if is_text else cells(np.asarray(column.values, float))
            style = self.style(num_format=_number_format(column.kind, values), text_wrap=is_text, **side)
            room = widths[position] - _PADDING
            for value in values:
                self.row += 1
                self.write(position, value, style)
                if is_text and len(value) > room:
                    lines[self.row] = max(lines.get(self.row, 1), len(textwrap.wrap(value, room)))
        for row, count in lines.items():
            self.sheet.set_row(row, _height(count))
        self.row += 1

    def fill(self, columns: list[Column]) -> None:
        """Make the whole sheet one table that can be sorted and filtered."""
        widths = [_width(column) for column in columns]
        self.table(columns, widths)
        for position, width in enumerate(widths):
            self.sheet.set_column(position, position, width)
        self.sheet.freeze_panes(1, 0)
        self.sheet.autofilter(0, 0, self.row - 1, len(columns) - 1)
        self.sheet.set_landscape()
        self.sheet.repeat_rows(0)

    def write(self, column: int, value: Cell, style: Any) -> None:
        """Write by type: XlsxWriter's own `write` would turn some texts into formulas or links."""
        if not isinstance(value, str):
            self.sheet.write(self.row, column, value, style)
        elif value.startswith("<r>") and value.endswith("</r>"):  # `write_string` passes this on as markup
            self.sheet.write_rich_string(self.row, column, value[:1], self.style(), value[1:], style)
        elif value:
            self.sheet.write_string(self.row, column, value, style)


def _write_overview(page: _Sheet, tables: Sections, title: str, credit: str) -> None:
    decision = tables.decision
    page.sheet.hide_gridlines(2)
    for column, width in enumerate(_WIDTHS):
        page.sheet.set_column(column, column, width)
    page.heading(title, 18)
    page.paragraph("Question", decision.question)
    page.paragraph("Conditions", " ".join(decision.conditions))
    page.paragraph("Answer", decision.answer)
    for status, names in decision.names_by_change.items():
        listed = "; ".join(names) if len(names) <= _MAX_NAMES else "See the sheets Sites and Closures."
        page.paragraph(f"{status} ({len(names):,})", listed)
    for tie in decision.ties:
        page.paragraph("Note", tie)
    _write_figures(page, decision)
    if findings := [x for part in tables.parts.values() for x in part if x.finding]:
        page.heading("Findings")
        for section in findings:
            page.paragraph(section.heading, section.finding)
    page.heading("Who loses most" if tables.losers else "The worst served")
    page.table(tables.losers or tables.worst_served, _WIDTHS)
    _write_map(page, decision)
    page.heading("What this rests on")
    for label, text in decision.rests_on:
        page.paragraph(label, text)
    for section in (x for part in tables.parts.values() for x in part if x.sheet):
        page.paragraph(section.heading, section.note)
    page.paragraph("Alternatives", tables.options_note if decision.options else "")
    page.paragraph("Credits", credit)
    page.heading("How it was computed")
    page.paragraph("Method", decision.method)


def _write_figures(page: _Sheet, decision: Decision) -> None:
    compares = decision.today is not None
    page.heading("Today against the plan" if compares else "Figures")
    if compares:
        for column, heading in enumerate(["Today", "Plan", "Change"], start=1):
            page.write(column, heading, page.style(bold=True, bottom=1, align="right"))
        page.row += 1
    for label, kind, before, after in decision.figures:
        unit = {**page.units, "weight": decision.people.problem.points.unit}.get(kind)
        page.write(0, f"{label} ({unit})" if unit else label, page.style())
        values = [after] if before is None else [before, after, after - before]
        for column, value in enumerate(values, start=1):
            plain = _number_format(kind, list(values))
            page.write(
                column, value, page.style(num_format=f"+{plain};-{plain};{plain}" if column == 3 else plain)
            )
        page.row += 1


def _write_map(page: _Sheet, decision: Decision) -> None:
    if has_map(decision.problem):
        page.sheet.set_h_pagebreaks([page.row + 1])
        page.heading("Map")
        picture = map_picture(decision)
        options = {
            "image_data": io.BytesIO(picture),
            "description": "The sites, and the places that they serve",
        }
        page.sheet.insert_image(
            page.row, 0, "map.png", options | {"x_scale": _MAP_SCALE, "y_scale": _MAP_SCALE}
        )
        height = int.from_bytes(picture[20:24])  # from the PNG header
        page.row += math.ceil(height * _MAP_SCALE / _ROW_PIXELS)


def _height(lines: int) -> int:
    """In points, of which a row has at most 409."""
    return min(15 * lines + 2, 409)


def _width(column: Column) -> int:
    """In characters. The heading needs room for its unit and the filter's button."""
    if column.kind == "text":
        longest = max(map(len, column.values[:1000]))
    else:
        longest = len(f"{np.nanmax(np.abs(column.values)):,.2f}") + 2 * (column.kind == "degrees")
    heading = len(column.heading) + (9 if column.kind in ("distance", "money") else 4)
    return min(max(longest + _PADDING, heading), _WIDEST)


def _number_format(kind: str, values: list[Any]) -> str:
    are_whole = kind != "text" and all(value is None or value % 1 == 0 for value in values)
    if kind in ("amount", "weight"):
        return "#,##0" if are_whole else "#,##0.00"
    if kind == "plain" and are_whole:  # Excel would show a long code as 4.42E+12
        return "0"
    return _NUMBER_FORMATS.get(kind, "General")


def _identities(table: Table) -> list[Column]:
    kinds = {"id": "text", "longitude": "degrees", "latitude": "degrees", "x": "plain", "y": "plain"}
    return [Column(name.capitalize(), kind, table[name]) for name, kind in kinds.items() if name in table]


def _with_own_columns(ours: list[Column], table: Attributes, rows: Ints) -> list[Column]:
    """The user's columns follow ours, but for one that only repeats ours of the same heading."""
    columns, known = list(ours), {column.heading.lower(): column for column in ours}
    for heading, values in own_columns(table, rows).items():
        twin = known.get(heading.lower())
        if twin is None or not have_same_cells(np.asarray(twin.values), values):
            kind = "text" if values.dtype == object else "plain"
            columns.append(Column(f"{heading} (input)" if twin else heading, kind, values))
    return columns


def _assignments(tables: Tables) -> list[Column]:
    problem, metrics = tables.decision.problem, tables.decision.metrics
    table, rows = assignment_table(metrics), assignment_rows(metrics).point
    amounts = {tables.whom: table.get("count", table["weight"])}
    for heading, name in {"Weight": "weight", "Load": "demand"}.items():
        if not any(np.array_equal(table[name], shown) for shown in amounts.values()):
            amounts[heading] = table[name]
    columns = [
        Column("Place", "text", point_names(problem, rows, tell_apart=False)),
        *(Column(heading, "amount", values) for heading, values in amounts.items()),
        Column("Site no.", "count", table["site"]),
        Column("Served by", "text", np.where(np.isnan(table["distance"]), "unserved", table["site_name"])),
        Column(distance_noun(problem).capitalize(), "distance", table["distance"]),
    ]
    if "within_reach" in table:
        columns.append(Column("Within reach", "text", np.where(table["within_reach"], "yes", "no").tolist()))
    further = {"share": ("Share of the place", "share")}
    further |= {f"{x.lower()}_cost": (f"{x} cost", "money") for x in metrics.flow_costs}
    columns += [Column(*further[name], table[name]) for name in further if name in table]
    columns += [*_identities(table), Column("Site id", "text", table["site_id"])]
    return _with_own_columns(columns, problem.points.table, rows)
