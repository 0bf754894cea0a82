"""What a tab holds of the user's data: that in use, what it replaced, and the dialog's draft.

The page's data changes only when the user accepts the draft.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import streamlit as st
from numpy.typing import NDArray

from cpmp_core import Dataset
from cpmp_core.readers import Source
from cpmp_core.util import Message
from cpmp_ui.data_panel.recipe import Outcome, Recipe
from cpmp_ui.session import memo, workspace
from cpmp_ui.workspace import Workspace

SOURCE = "data.source"
OWN = "own"
UPLOAD, _EARLIER, _DRAFT = STORED = ("data.upload", "data.earlier", "data.draft")
_OPEN, _ASKED = "data.dialog.open", "data.dialog.asked"
_MAX_EARLIER = 3


class Upload(NamedTuple):
    dataset: Dataset
    recipe: Recipe


class Draft(NamedTuple):
    """A recipe that is being changed, and the one that it began as."""

    recipe: Recipe
    start: Recipe


def current_upload() -> Upload | None:
    return workspace().store.get(UPLOAD)


def earlier_uploads() -> tuple[Recipe, ...]:
    """The user's data that other data has taken the place of, the latest first."""
    return workspace().store.get(_EARLIER, ())


def set_upload(dataset: Dataset, recipe: Recipe | None = None, *, edited: Recipe | None = None) -> None:
    """Make this the current data. The former stays on offer, unless it is what was `edited` into this."""
    ws, recipe, former = workspace(), recipe or Recipe(dataset), current_upload()
    earlier = [former.recipe, *earlier_uploads()] if former else earlier_uploads()
    ws.store[_EARLIER] = tuple(each for each in earlier if each not in (recipe, edited))[:_MAX_EARLIER]
    ws.store[UPLOAD] = Upload(dataset, recipe)
    ws.set(SOURCE, OWN)


def open_draft(recipe: Recipe) -> None:
    """Open the dialog on this recipe, or on the changes that were left unfinished."""
    store = workspace().store
    if (left := store.get(_DRAFT)) is None:
        store[_DRAFT] = Draft(recipe, recipe)
    elif left.recipe.built_in and recipe.built_in and recipe.places is not left.recipe.places:
        store[_DRAFT] = Draft(replace(left.recipe, places=recipe.places, built_in=recipe.built_in), recipe)
    store[_OPEN] = True


def close_draft() -> None:
    """Close the dialog. Changes wait for the next time, so that a click beside it loses nothing."""
    ws = workspace()
    ws.store[_OPEN] = False
    ws.memos.pop(_DRAFT, None)
    if not has_changes():
        discard_draft()


def discard_draft() -> None:
    """Let go of the draft's files and tables."""
    ws = workspace()
    ws.memos.pop(_DRAFT, None)
    for key in (_DRAFT, _OPEN, _ASKED):
        ws.store.pop(key, None)


def accept_draft(dataset: Dataset) -> None:
    recipe, start = workspace().store[_DRAFT]
    set_upload(dataset, recipe, edited=start)
    discard_draft()


def is_open() -> bool:
    return bool(workspace().store.get(_OPEN))


def has_changes() -> bool:
    left = workspace().store.get(_DRAFT)
    return left is not None and left.recipe != left.start


def draft() -> Recipe:
    return workspace().store[_DRAFT].recipe


def change(**changes: Any) -> None:
    """Replace fields of the draft."""
    _revise(lambda recipe: replace(recipe, **changes))


def answer(values: Mapping[str, Any]) -> None:
    """Change settings of the draft, by the names that messages have for them."""
    _revise(lambda recipe: recipe.with_values(values))


def take_file(kind: str, source: Source) -> None:
    if kind == "weights_from":
        answer({kind: source, "weight": None, "demand": None})
    else:
        _revise(lambda recipe: recipe.with_file(kind, source, outcome().report))


def _revise(revision: Callable[[Recipe], Recipe]) -> None:
    if is_open():
        store = workspace().store
        store[_DRAFT] = store[_DRAFT]._replace(recipe=revision(draft()))


def outcome() -> Outcome:
    return memo(_DRAFT, draft(), draft().follow)


def questions() -> list[Message]:
    """The open questions, and those that were answered in this dialog, so that an answer can be changed."""
    store, still_open = workspace().store, outcome().report.questions
    answered = [
        q for q in store.get(_ASKED, []) if q in still_open or any(draft().has(w.values) for w in q.ways)
    ]
    store[_ASKED] = list(dict.fromkeys([*answered, *still_open]))
    return store[_ASKED]


def bound(name: str, value: object, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """The arguments for a widget that shows `value`, and hands what the user makes of it to `on_change`."""
    key = f"data.dialog.{name}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: on_change(st.session_state[key]) if is_open() else None}


def bound_setting(setting: str, default: object = None) -> dict[str, Any]:
    """The arguments for a widget that edits a setting of the draft."""
    value = draft().get(setting)
    return bound(setting, default if value is None else value, lambda new: answer({setting: new}))


def saved_recipes(ws: Workspace) -> tuple[dict[str, Any], dict[str, NDArray[np.uint8]]]:
    """The tab's recipes as plain values, and their files. This may be called from another thread."""
    upload, earlier, left = (ws.store.get(key) for key in STORED)
    files: dict[str, NDArray[np.uint8]] = {}

    def entry(recipe: Recipe) -> dict[str, Any] | None:
        is_loaded = isinstance(recipe.places, Dataset) and not recipe.built_in
        if recipe.saved is None or (is_loaded and not (upload and recipe.places is upload.dataset)):
            return None
        files.update(recipe.saved[1])
        return recipe.saved[0]

    saved: dict[str, Any] = {"upload": upload and entry(upload.recipe)}
    saved["earlier"] = list(filter(None, map(entry, earlier or ())))
    if left and left.recipe != left.start:
        saved |= {"draft": entry(left.recipe), "edits_upload": bool(upload and left.start == upload.recipe)}
    return saved, files


def restore_recipes(
    dataset: Dataset | None, saved: Mapping[str, Any], files: Mapping[str, NDArray[np.uint8]]
) -> None:
    """The reverse of `saved_recipes`, where `dataset` is the data that was in use."""

    def recipe(entry: Mapping[str, Any] | None) -> Recipe | None:
        return Recipe.from_saved(entry, files, dataset) if entry else None

    store = workspace().store
    if dataset is not None:
        set_upload(dataset, recipe(saved.get("upload")))
    others = [
        each for each in map(recipe, saved.get("earlier", ())) if each and each not in earlier_uploads()
    ]
    store[_EARLIER] = (*earlier_uploads(), *others)[:_MAX_EARLIER]
    if left := recipe(saved.get("draft")):
        discard_draft()
        edits_upload = saved["edits_upload"] and UPLOAD in store
        store[_DRAFT] = Draft(left, store[UPLOAD].recipe if edits_upload else Recipe(Source("", b"")))
