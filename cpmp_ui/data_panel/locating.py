"""The controls for rows that are located by postcode or town: columns, country, adding up, and picks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from cpmp_core.places import countries, country_code
from cpmp_core.readers import NONE, Doubt, Geocoding, Report
from cpmp_core.util import counted
from cpmp_ui.data_panel.draft import bound, change, draft
from cpmp_ui.text import literal

_PAGE = 5
_COLUMNS = {"postcode": "Postcode", "town": "Town", "address": "Address", "province": "State or province"}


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
