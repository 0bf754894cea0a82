"""The controls that show how a file was read, each of which corrects one choice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import streamlit as st

from cpmp_core.places import countries, country_code
from cpmp_core.readers import (
    CODE_PAGES,
    EVERY,
    NONE,
    PLANE,
    SEPARATORS,
    SYSTEMS,
    WGS84,
    Doubt,
    Geocoding,
    Report,
    Table,
)
from cpmp_core.util import counted
from cpmp_ui.data_panel.recipe import bound, change, draft
from cpmp_ui.text import literal

_PAGE = 5
_COLUMNS = {"postcode": "Postcode", "town": "Town", "address": "Address", "province": "State or province"}
_LAYOUT = ("sheet", "header_row", "separator", "encoding")
_AXES = {"x": "Longitude or x", "y": "Latitude or y"}
_AMOUNTS = {"weight": "Weight (people, tonnes)", "demand": "Demand (uses capacity)"}
_SITES = {"capacity": "Site capacity", "role": "Required or excluded"}
_COSTS = {"opening_cost": "Opening cost", "min_load": "Least load"}
_SYSTEMS = {WGS84: "Degrees (WGS 84)", PLANE: "A plain plane"} | {
    system.crs: system.label for system in sorted(SYSTEMS, key=lambda system: system.label)
}
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16"} | CODE_PAGES
_MAX_VALUES = 500


@dataclass(frozen=True)
class Corrections:
    """`target` is the field of the draft that holds this file's options."""

    target: Literal["options", "candidate_options", "today_options"]
    report: Report

    def draw(self) -> None:
        with st.container():  # the fold below stays open only while it keeps its position
            self._basics()
        if self.report.table is not None or "separator" in self.report.chosen or self._options:
            with st.expander("More corrections"):
                self._more()

    def _basics(self) -> None:
        report = self.report
        if report.problems > 1:
            numbers = {number: f"Problem {number}" for number in range(1, report.problems + 1)}
            self._select("Problem in the file", "problem", numbers, default=1)
        if report.sheets:
            self._select("Sheet or layer", "sheet", {name: name for name in report.sheets})
        if "block" in report.chosen:
            side = int(report.chosen["block"])
            st.number_input("Cells summed along each side", step=1, **self._bound("block", side))
        if report.table is not None:
            locating = Locating(self.target, report)
            locating.findings()
            if locating.is_relevant:
                locating.columns()
            if report.geocoding is None:
                self._columns(report.table, _AXES)
            for labels in [_AMOUNTS] if self.target == "options" else [_SITES, _COSTS]:
                self._columns(report.table, labels)
            self._columns(report.table, {"name": "Name", "id": "Id"})
            left, right = st.columns(2)
            if report.geocoding is None:
                with left:
                    hint, systems = "Choose one, or type an EPSG code.", report.systems | _SYSTEMS
                    self._select("Coordinate system", "crs", systems, accept_new_options=True, help=hint)
            if report.regions:
                with right:
                    self._select("Region", "region", {"": "All"} | {name: name for name in report.regions})

    @property
    def _options(self) -> Mapping[str, Any]:
        return getattr(draft(), self.target)

    def _set(self, option: str, value: object) -> None:
        """Another layout has other columns, so the choices among the old ones go."""
        options = {k: v for k, v in self._options.items() if option not in _LAYOUT or k in _LAYOUT}
        if option == "sheet":
            options = {}
        if option in _AXES:
            options = {k: v for k, v in options.items() if k not in ("postcode", "town", "address", "picks")}
        options[option] = value
        change(**{self.target: {k: v for k, v in options.items() if v not in (None, "")}})

    def _bound(self, option: str, value: object) -> dict[str, Any]:
        return bound(f"{self.target}.{option}", value, lambda new: self._set(option, new))

    def _select(
        self, label: str, option: str, titles: Mapping[Any, str], *, default: object = "", **more: Any
    ) -> None:
        value = self._options.get(option, self.report.chosen.get(option, default))
        if value not in titles:
            titles = {value: str(value) or "Automatic", **titles}
        st.selectbox(
            label,
            list(titles),
            format_func=lambda key: titles.get(key, key),
            **self._bound(option, value),
            **more,
        )

    def _columns(self, table: Table, labels: Mapping[str, str]) -> None:
        names = {column.name: column.name for column in table.columns}
        for place, (option, label) in zip(st.columns(2), labels.items(), strict=False):
            first = {NONE: "No column"}
            if option in ("x", "y"):
                first = {} if table.geometry is None else {"": "The layer's shapes"}
            with place:
                self._select(label, option, first | names)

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
                row = int(chosen["header_row"])
                st.number_input("Header row (0: none)", step=1, **self._bound("header_row", row))
        with right:
            self._select("Axes", "axes", {"": "Automatic", "as-given": "As given", "swapped": "Swapped"})
            if "separator" in chosen:
                self._select("Separator", "separator", {name: name.capitalize() for name in SEPARATORS})
        if table is not None:
            if self.target == "options":
                self._columns(table, _SITES)
                self._columns(table, _COSTS)
            self._columns(table, {"status": "Existing or proposed"})
            self._other_positions(table)
            self._filter(table)
        dropping = self._options.get("drop_outliers", False)
        st.toggle("Leave out points far from all others", **self._bound("drop_outliers", dropping))
        undo: dict[str, Any] = {self.target: {}}
        key = f"data.dialog.{self.target}.undo"
        st.button("Undo all corrections", key=key, disabled=not self._options, on_click=change, kwargs=undo)

    def _other_positions(self, table: Table) -> None:
        """The way of placing the rows that is not in use: by coordinates, or by postcode and town."""
        locating = Locating(self.target, self.report)
        if self.report.geocoding is not None:
            self._columns(table, _AXES)
            return
        if not locating.is_relevant:
            locating.columns()
        if self.target == "options":
            locating.add_up_toggle()

    def _filter(self, table: Table) -> None:
        where = self._options.get("where", self.report.where)
        column, value = next(iter(where.items()), ("", EVERY))
        left, right = st.columns(2)
        left.selectbox(
            "Keep only rows where",
            ["", *(each.name for each in table.columns)],
            format_func=lambda name: name or "No filter",
            **bound(
                f"{self.target}.where", column, lambda new: self._set("where", {new: EVERY} if new else None)
            ),
        )
        if column:
            values = sorted(set(table.column(column).texts.tolist()) - {EVERY})[:_MAX_VALUES]
            right.selectbox(
                "has the value",
                list(dict.fromkeys([EVERY, *values, value])),
                accept_new_options=True,
                **bound(f"{self.target}.value", value, lambda new: self._set("where", {column: new})),
            )


@dataclass(frozen=True)
class Locating:
    """`target` is the field of the draft that holds this file's options."""

    target: str
    report: Report

    @property
    def is_relevant(self) -> bool:
        """Whether the table's rows were looked up, or have no position yet."""
        table = self.report.table
        if table is None or self.report.geocoding is not None:
            return table is not None
        return table.geometry is None and "x" not in self.report.chosen and "x" not in self._options

    def findings(self) -> None:
        """How the rows were located, and what is left to decide."""
        found = self.report.geocoding
        if found is None:
            return
        if found.counts:
            st.caption(f"Located {literal(found.summary)}. Nothing was sent anywhere.")
        if "country" in self.report.chosen or not found.counts:
            self._country(found)
        if self.target == "options" and found.counts:
            self.add_up_toggle()
        if found.doubts:
            self._doubts(found.doubts)

    def add_up_toggle(self) -> None:
        st.toggle(
            "Add up the rows at one place",
            help="Each place becomes one point with the sum of its rows, so that orders become demand.",
            **self._bound("add_up", self._options.get("add_up", False)),
        )

    def columns(self) -> None:
        """The choice of the columns to locate the rows by."""
        assert self.report.table is not None
        names = {NONE: "No column"} | {column.name: column.name for column in self.report.table.columns}
        labels = list((_COLUMNS | {"country_column": "Country column"}).items())
        for start in range(0, len(labels), 2):
            for place, (option, label) in zip(st.columns(2), labels[start : start + 2], strict=False):
                value = self._options.get(option, self.report.chosen.get(option, NONE))
                place.selectbox(
                    label,
                    names,
                    format_func=names.__getitem__,
                    **self._bound(option, value if value in names else NONE),
                )

    @property
    def _options(self) -> Mapping[str, Any]:
        return getattr(draft(), self.target)

    def _set(self, option: str, value: object) -> None:
        """Other columns or another country give other entries, so the picks go."""
        options = {k: v for k, v in self._options.items() if k != "picks" or option == "add_up"}
        options = {k: v for k, v in options.items() if k not in ("x", "y") or option not in _COLUMNS}
        options[option] = value
        change(**{self.target: {k: v for k, v in options.items() if v or k != option}})

    def _bound(self, option: str, value: object) -> dict[str, Any]:
        return bound(f"{self.target}.{option}", value, lambda new: self._set(option, new))

    def _country(self, found: Geocoding) -> None:
        """The countries that fit come first."""
        chosen = country_code(self._options.get("country") or self.report.chosen.get("country", ""))
        st.selectbox(
            "Country",
            list(dict.fromkeys([*found.rivals, *countries()])),
            index=None,
            format_func=lambda code: countries()[code].title,
            placeholder="Choose the country",
            help="For the rows that do not name their own.",
            **self._bound("country", chosen),
        )

    def _doubts(self, doubts: list[Doubt]) -> None:
        still_open = sum(not doubt.picked for doubt in doubts)
        with st.container(border=True):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(f"**Places to check** · {still_open:,} of {len(doubts):,} open", width="stretch")
                first = self._first_shown(len(doubts))
            for doubt in doubts[first : first + _PAGE]:
                self._pick(doubt)

    def _first_shown(self, count: int) -> int:
        if count <= _PAGE:
            return 0
        return st.selectbox(
            "Places shown",
            range(0, count, _PAGE),
            format_func=lambda first: f"{first + 1:,} to {min(first + _PAGE, count):,}",
            key=f"data.dialog.{self.target}.doubts.{count}",
            label_visibility="collapsed",
            width=150,
        )

    def _pick(self, doubt: Doubt) -> None:
        titles = {choice.value: choice.label for choice in doubt.choices} | {NONE: "Leave out"}
        if doubt.picked:
            titles.setdefault(doubt.picked, doubt.picked)
        used = "Left out" if doubt.is_left_out else next(iter(titles.values()))
        rows = f"row {doubt.rows[0]}" if len(doubt.rows) == 1 else counted(len(doubt.rows), "row")

        def pick(value: str | None) -> None:
            picks = {**self._options.get("picks", {}), doubt.text: value}
            self._set("picks", {text: place for text, place in picks.items() if place})

        st.selectbox(
            f"**{literal(doubt.text[:80])}** ({rows}): {doubt.trouble.value.lower()}",
            list(titles),
            index=None,
            format_func=lambda value: titles.get(value, value),
            placeholder=f"For now: {used}",
            accept_new_options=True,
            help="Choose a place, or type a postcode, a town with its region, or a latitude and longitude.",
            **bound(f"{self.target}.pick.{doubt.text}", doubt.picked or None, pick),
        )
