"""The files and corrections that the user's data is read from: those in use, and the dialog's draft."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import Dataset
from cpmp_core.readers import Report, Source, read
from cpmp_ui.jobs import FORESEEN, failure_message
from cpmp_ui.session import memo, workspace

SOURCE = "data.source"
OWN = "own"
UPLOAD = "data.upload"
_DRAFT = "data.draft"


class Outcome(NamedTuple):
    """A dataset, or the error that stood in its way. The report holds what was found in either case."""

    dataset: Dataset | None
    report: Report
    error: str


@dataclass(frozen=True)
class Recipe:
    """The arguments of `read`. `places` is a file, or data that was loaded before."""

    places: Source | Dataset
    options: Mapping[str, Any] = field(default_factory=dict)
    candidates: Source | None = None
    candidate_options: Mapping[str, Any] = field(default_factory=dict)
    all_required: bool = False
    keep_points: bool = False
    candidates_within: float | None = None
    matrix: Source | None = None
    matrix_unit: str = ""
    matrix_column: str = ""
    matrix_sheet: str = ""
    today: Source | None = None
    today_options: Mapping[str, Any] = field(default_factory=dict)

    def follow(self) -> Outcome:
        report = Report()
        arguments = {name: value for name, value in vars(self).items() if name not in ("places", "options")}
        try:
            return Outcome(
                read(self.places, accept=True, report=report, **arguments, **self.options), report, ""
            )
        except FORESEEN as error:
            return Outcome(None, report, failure_message(error))


class Upload(NamedTuple):
    dataset: Dataset
    recipe: Recipe


def set_upload(dataset: Dataset, recipe: Recipe | None = None) -> None:
    """Make this the current data, as if it had been uploaded."""
    ws = workspace()
    ws.store[UPLOAD] = Upload(dataset, recipe or Recipe(dataset))
    ws.set(SOURCE, OWN)


def current_upload() -> Upload | None:
    return workspace().store.get(UPLOAD)


def start(recipe: Recipe) -> None:
    workspace().store[_DRAFT] = recipe


def discard() -> None:
    """Let go of the draft's files and tables."""
    workspace().store.pop(_DRAFT, None)
    workspace().memos.pop(_DRAFT, None)


def is_open() -> bool:
    return _DRAFT in workspace().store


def draft() -> Recipe:
    return workspace().store[_DRAFT]


def change(**changes: Any) -> None:
    if is_open():
        start(replace(draft(), **changes))


def outcome() -> Outcome:
    return memo(_DRAFT, draft(), draft().follow)


def bound(name: str, value: object, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """The arguments for a widget that shows `value`, and hands what the user makes of it to `on_change`."""
    key = f"data.dialog.{name}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: on_change(st.session_state[key]) if is_open() else None}


def bound_field(name: str) -> dict[str, Any]:
    """The arguments for a widget that edits a field of the draft."""
    return bound(name, getattr(draft(), name), lambda value: change(**{name: value}))
