"""The controls that show how a file was read: its sheets, its columns' roles, and its doubtful places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import streamlit as st

from cpmp_core.places import countries, country_code
from cpmp_core.readers import (
    CODE_PAGES,
    EVERY,
    NONE,
    PLANE,
    ROLES,
    SEPARATORS,
    SYSTEMS,
    WGS84,
    Column,
    Doubt,
    Geocoding,
    Report,
    Table,
    role_titles,
    sheet_roles,
)
from cpmp_core.util import counted
from cpmp_ui.data_panel.recipe import OPTIONS, PICK_FOR_A_ROW
from cpmp_ui.data_panel.uploads import answer, bound, bound_setting, change, draft
from cpmp_ui.text import literal

_DOUBTS_PER_PAGE, _COLUMNS_PER_PAGE = 5, 12
_MAX_SINGLE_ROWS = 20
_MAX_VALUES = 500
_SYSTEMS = {WGS84: "Degrees (WGS 84)", PLANE: "A plain plane"} | {
    system.crs: system.label for system in sorted(SYSTEMS, key=lambda system: system.label)
}
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16"} | CODE_PAGES
_REPEATS = {
    "": "Automatic",
    "add": "Add them up",
    "once": "Count identical rows once",
    "apart": "Keep them apart",
}


@dataclass(frozen=True)
class Corrections:
    """`kind` is the field of the draft that holds this file."""

    kind: str
    report: Report

    def draw(self) -> None:
        with st.container():  # the fold below stays open only while it keeps its position
            self._basics()
        if self.report.table is not None or "separator" in self.report.chosen or self._options:
            with st.expander("More corrections"):
                self._more()

    @property
    def _options(self) -> Mapping[str, Any]:
        return getattr(draft(), OPTIONS[self.kind])

    def _setting(self, option: str) -> str:
        return f"{OPTIONS[self.kind]}.{option}"

    def _select(
        self, label: str, option: str, titles: Mapping[Any, str], *, default: object = "", **more: Any
    ) -> None:
        detected = self.report.chosen.get(option, default)
        if (value := self._options.get(option, detected)) not in titles:
            titles = {value: str(value) or "Automatic", **titles}
        arguments = bound_setting(self._setting(option), detected)
        st.selectbox(label, list(titles), format_func=lambda key: titles.get(key, key), **arguments, **more)

    def _basics(self) -> None:
        report = self.report
        if report.problems > 1:
            numbers = {number: f"Problem {number}" for number in range(1, report.problems + 1)}
            self._select("Problem in the file", "problem", numbers, default=1)
        if len(report.sheets) > 1:
            self._sheets()
        if "block" in report.chosen:
            side = bound_setting(self._setting("block"), int(report.chosen["block"]))
            st.number_input("Cells summed along each side", step=1, **side)
        if report.table is None:
            return
        if report.geocoding is not None:
            self._findings(report.geocoding)
        self._roles(report.table)
        left, right = st.columns(2)
        if report.geocoding is None:
            with left:
                hint, systems = "Choose one, or type an EPSG code.", report.systems | _SYSTEMS
                self._select("Coordinate system", "crs", systems, accept_new_options=True, help=hint)
        if report.regions:
            with right:
                self._select("Region", "region", {"": "All"} | {name: name for name in report.regions})

    def _sheets(self) -> None:
        report = self.report
        self._select("Sheet or layer", "sheet", {name: name for name in report.sheets})
        if self.kind != "places":
            return
        roles = sheet_roles(report)
        st.caption(" · ".join(f"**{literal(name)}**: {role or 'not used'}" for name, role in roles.items()))
        offers = {
            "candidates": ("the candidate sites", report.site_sheets),
            "today": ("today's sites", report.site_sheets),
            "competitors": ("the competitors", report.competitor_sheets),
            "plants": ("the plants", report.plant_sheets),
        }
        with st.container(horizontal=True, gap="xsmall"):
            for kind, (noun, names) in offers.items():
                for name in [each for each in names if not roles.get(each) and not draft().get(kind)][:3]:
                    sheet = {kind: draft().places, OPTIONS[kind]: {"sheet": name}}
                    label = f"Use **{literal(name)}** as {noun}"
                    st.button(label, icon=":material/add_location_alt:", on_click=change, kwargs=sheet)

    def _roles(self, table: Table) -> None:
        """Every column, with what it is used as."""
        roles = self.report.roles
        if (
            self.report.chosen.get("demand") == self.report.chosen.get("weight")
            and "demand" not in self._options
        ):
            roles = {heading: [role for role in each if role != "demand"] for heading, each in roles.items()}
        for role in ROLES:  # reading may have failed before it came to a column that the user chose
            if (heading := self._options.get(role)) in roles and role not in roles[heading]:
                roles[heading].append(role)
        with st.container(border=True, gap="xsmall"):
            used = sum(map(bool, roles.values()))
            title = f"**Columns** · {used:,} of {len(roles):,} used"
            page = self._page(title, "columns", len(table.columns), _COLUMNS_PER_PAGE)
            for column in table.columns[page]:
                self._role(column, roles[column.name])
            if len(roles) > _COLUMNS_PER_PAGE:
                in_use = [
                    f"{literal(name[:40])} ({role_titles(each)})" for name, each in roles.items() if each
                ]
                st.caption(f"In use: {', '.join(in_use[:20]) or 'none'}")

    def _role(self, column: Column, roles: list[str]) -> None:
        offered = [role for role in ROLES if self.kind == "places" or role not in ("weight", "demand")]

        def assign(new: list[str]) -> None:
            values: dict[str, Any] = {}
            for role in set(roles) - set(new):
                if role == "filter":
                    values[self._setting("where")] = {column.name: EVERY}
                elif role in ROLES:
                    values[self._setting(role)] = None if role in ("x", "y") else NONE
            answer(values | {self._setting(role): column.name for role in new if role not in roles})

        cells = [cell for cell in column.take(slice(50)).texts.tolist() if cell][:3]
        left, right = st.columns([2, 3], vertical_alignment="center", gap="xsmall")
        left.markdown(
            f"{literal(column.name[:60])}  \n:small[:gray[{literal(' · '.join(cells)[:28]) or 'empty'}]]"
        )
        right.multiselect(
            f"Role of {literal(column.name[:60])}",
            list(dict.fromkeys([*offered, *roles])),
            format_func=lambda role: ROLES.get(role, role.capitalize()),
            placeholder="Not used",
            label_visibility="collapsed",
            **bound(self._setting(f"role_of.{column.name}"), roles, assign),
        )

    def _page(self, title: str, noun: str, count: int, size: int) -> slice:
        """A list's title, and the part of it that the user turned to."""
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(title, width="stretch")
            if count <= size:
                return slice(None)
            first = st.selectbox(
                f"The {noun} shown",
                range(0, count, size),
                format_func=lambda first: f"{first + 1:,} to {min(first + size, count):,}",
                key=f"data.dialog.{self.kind}.{noun}.{count}",
                label_visibility="collapsed",
                width=150,
            )
        return slice(first, first + size)

    def _more(self) -> None:
        chosen, table = {**self.report.chosen, **self._options}, self.report.table
        left, right = st.columns(2)
        with left:
            self._select(
                "Decimal mark", "decimal", {"": "Automatic", ".": "Point: 1,234.5", ",": "Comma: 1.234,5"}
            )
            if "encoding" in chosen:
                self._select("Encoding", "encoding", _ENCODINGS, accept_new_options=True)
            if "header_row" in chosen:
                row = bound_setting(self._setting("header_row"), int(chosen["header_row"]))
                st.number_input("Header row (0: none)", step=1, **row)
        with right:
            self._select("Axes", "axes", {"": "Automatic", "as-given": "As given", "swapped": "Swapped"})
            if "separator" in chosen:
                self._select("Separator", "separator", {name: name.capitalize() for name in SEPARATORS})
            if self.kind == "places":
                self._select("Rows that repeat a customer", "repeats", _REPEATS)
        if table is not None:
            self._filter(table)
            if self.kind == "places" and self.report.geocoding is None:
                self._add_up_toggle()
        st.toggle(
            "Leave out points far from all others", **bound_setting(self._setting("drop_outliers"), False)
        )
        undo: dict[str, Any] = {OPTIONS[self.kind]: {}}
        key = f"data.dialog.{self.kind}.undo"
        st.button("Undo all corrections", key=key, disabled=not self._options, on_click=change, kwargs=undo)

    def _filter(self, table: Table) -> None:
        """The latest of the filters."""
        setting, headings = self._setting("where"), [each.name for each in table.columns]
        where = {**self.report.where, **self._options.get("where", {})}
        column, value = next((each for each in reversed(where.items()) if each[0] in headings), ("", EVERY))
        left, right = st.columns(2)
        left.selectbox(
            "Keep only rows where",
            ["", *headings],
            format_func=lambda name: name or "No filter",
            **bound(
                setting, column, lambda new: answer({setting: {column: None} | ({new: EVERY} if new else {})})
            ),
        )
        if column:
            values = sorted(set(table.column(column).texts.tolist()) - {EVERY})[:_MAX_VALUES]
            right.selectbox(
                "has the value",
                list(dict.fromkeys([EVERY, *values, value])),
                accept_new_options=True,
                **bound(self._setting("value"), value, lambda new: answer({setting: {column: new}})),
            )

    def _add_up_toggle(self) -> None:
        st.toggle(
            "Add up the rows at one place",
            help="Each place becomes one point with the sum of its rows, so that orders become demand.",
            **bound_setting(self._setting("add_up"), False),
        )

    def _findings(self, found: Geocoding) -> None:
        """How the rows were located by postcode or town, and what is left to decide."""
        if found.doubts:
            self._doubts(found.doubts)
        if found.counts:
            st.caption(f"Located {literal(found.summary)}. Nothing was sent anywhere.")
        if "country" in self.report.chosen or not found.counts:
            chosen = country_code(self._options.get("country") or self.report.chosen.get("country", ""))
            st.selectbox(
                "Country",
                list(dict.fromkeys([*found.rivals, *countries()])),
                index=None,
                format_func=lambda code: countries()[code].title,
                placeholder="Choose the country",
                help="For the rows that do not name their own.",
                **bound(
                    self._setting("country"), chosen, lambda new: answer({self._setting("country"): new})
                ),
            )
        if self.kind == "places" and found.counts:
            self._add_up_toggle()

    def _doubts(self, doubts: list[Doubt]) -> None:
        """Each entry stands once, also where some of its rows have picks of their own."""
        entries: dict[str, list[Doubt]] = {}
        for doubt in doubts:
            single = PICK_FOR_A_ROW.fullmatch(doubt.text)
            entries.setdefault(single[1] if single else doubt.text, []).append(doubt)
        rows = {
            entry: sorted(row for each in entries[entry] for row in each.rows.tolist()) for entry in entries
        }
        order = sorted(entries, key=lambda entry: (-len(rows[entry]), rows[entry][0]))
        still_open = sum(not all(doubt.picked for doubt in each) for each in entries.values())
        with st.container(border=True):
            title = f"**Places to check** · {still_open:,} of {len(entries):,} open"
            for entry in order[self._page(title, "places", len(order), _DOUBTS_PER_PAGE)]:
                self._entry(entry, entries[entry], rows[entry])

    def _entry(self, entry: str, doubts: list[Doubt], rows: list[int]) -> None:
        doubt, table = doubts[0], self.report.table
        assert table is not None
        where = f"row {rows[0]}" if len(rows) == 1 else counted(len(rows), "row")
        label = f"**{literal(entry[:80])}** ({where}): {doubt.trouble.value.lower()}"
        has_singles = any(each.text != entry for each in doubts)
        key = entry if len(rows) > 1 else doubt.text
        picked = self._pick(label, key, doubt, "")
        if 1 < len(rows) <= _MAX_SINGLE_ROWS:
            with st.expander(f"Pick for each row of {literal(entry[:40])}", expanded=has_singles):
                for row, cells in zip(
                    rows, table.filled(np.flatnonzero(np.isin(table.rows, rows))), strict=False
                ):
                    label = f"Row {row}: {literal(', '.join(filter(None, cells))[:60])}"
                    self._pick(label, f"{entry} (row {row})", doubt, picked)

    def _pick(self, label: str, entry: str, doubt: Doubt, otherwise: str) -> str:
        """Draw the choice for an entry, and return the title of what is picked, if anything is."""
        picks = {text.casefold(): place for text, place in self._options.get("picks", {}).items()}
        picked = picks.get(entry.casefold())
        titles = {choice.value: choice.label for choice in doubt.choices} | {NONE: "Leave out"}
        likeliest = "Left out" if doubt.is_left_out else next(iter(titles.values()))
        titles |= {picked: titles.get(picked, picked)} if picked else {}
        setting = self._setting("picks")
        st.selectbox(
            label,
            list(titles),
            index=None,
            format_func=lambda value: titles.get(value, value),
            placeholder=f"For now: {otherwise or likeliest}",
            accept_new_options=True,
            help="Choose a place, or type a postcode, a town with its region, or a latitude and longitude.",
            **bound(f"{setting}.{entry}", picked, lambda new: answer({setting: {entry: new}})),
        )
        return titles[picked] if picked else ""
