"""Saved work on the page: the offer to a returning browser, the list, and the note when saving fails."""

import time
from contextlib import nullcontext, suppress

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.util import counted
from cpmp_ui.saving.autosave import Autosave, Saving, autosave, digest
from cpmp_ui.saving.snapshot import is_worth_saving, restore, snapshot
from cpmp_ui.saving.store import SavedWork, StoreError
from cpmp_ui.session import tokens, workspace
from cpmp_ui.text import literal

_OFFER = "saving.offer"


def start_saving() -> None:
    """Watch this tab's workspace. A tab that has outlived the server gets its work back at once."""
    ws, known = workspace(), tokens()
    if known is None or (saver := autosave()) is None or ws in saver.watched:
        return
    saving = Saving(digest(known.browser), digest(known.tab))
    recent = _recent(saver, saving)
    if any(work.id == saving.work_id for work in recent):
        if not _open(saver, saving, saving.work_id):
            saving.work_id = digest(f"{known.tab}.{time.time()}")  # leave what could not be read as it is
    elif recent:
        ws.store[_OFFER] = recent[0]
    saver.watched[ws] = saving


def saving_notices() -> None:
    if (found := _saving()) is None:
        return
    (saver, saving), ws = found, workspace()
    if saving.failure:
        st.warning(
            f"Your work is not being saved: {literal(saving.failure)}. You can go on, and keep it with "
            "**Scenario**, **Save scenario**."
        )
    if (work := ws.store.get(_OFFER)) is not None and saving.saved is None:
        with st.container(key="saving-offer", horizontal=True, vertical_alignment="center", border=True):
            st.markdown(f"**Your last work:** {_described(work)}", width="stretch")
            if st.button("Continue with it", type="primary") and _open(saver, saving, work.id):
                st.rerun()
            st.button("Start afresh", type="tertiary", on_click=ws.store.pop, args=[_OFFER, None])


def saved_work() -> None:
    """This browser's recent work, to open or to delete."""
    if (found := _saving()) is None:
        return
    saver, saving = found
    with st.expander("Recent work in this browser"):
        recent = _recent(saver, saving)
        for work in recent:
            is_own = work.id == saving.work_id
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(_described(work) + " · this tab" * is_own, width="stretch")
                if (
                    not is_own
                    and st.button("Open", key=f"saving.open.{work.id}")
                    and _open(saver, saving, work.id)
                ):
                    st.rerun()
                st.button(
                    "Delete for good",
                    key=f"saving.delete.{work.id}",
                    type="tertiary",
                    on_click=_delete,
                    args=[saver, saving, work.id],
                )
        if saving.is_paused:
            st.button("Save this tab again", on_click=setattr, args=[saving, "is_paused", False])
        elif not recent:
            st.caption("Your data and plans are saved here as you work.")


def _saving() -> tuple[Autosave, Saving] | None:
    saver = autosave() if tokens() else None
    saving = None if saver is None else saver.watched.get(workspace())
    return None if saver is None or saving is None else (saver, saving)


def _recent(saver: Autosave, saving: Saving) -> list[SavedWork]:
    with suppress(StoreError):  # the next save reports it
        return saver.store.recent(saving.browser)
    return []


def _open(saver: Autosave, saving: Saving, work_id: str) -> bool:
    try:
        scenario = saver.store.load(saving.browser, work_id)
    except CpmpError as error:
        st.error(f"The saved work could not be opened: {literal(error)}")
        return False
    ws = workspace()
    ws.store.pop(_OFFER, None)
    with saver.lock, ws.undoable("Open saved work") if is_worth_saving(snapshot(ws)) else nullcontext():
        restore(scenario)
    return True


def _delete(saver: Autosave, saving: Saving, work_id: str) -> None:
    with saver.lock:
        try:
            saver.store.delete(saving.browser, work_id)
        except StoreError as error:
            st.toast(f"It could not be deleted: {literal(error)}")
            return
        if work_id == saving.work_id:  # or the next change would bring it back
            saving.is_paused, saving.saved, saving.seen = True, None, []
    workspace().store.pop(_OFFER, None)


def _described(work: SavedWork) -> str:
    """By its age, since the server does not know the reader's time zone."""
    minutes = int(time.time() - work.saved_at) // 60
    ages = [(minutes // 1440, "day"), (minutes // 60, "hour"), (minutes, "minute")]
    age = next((f"{counted(count, unit)} ago" for count, unit in ages if count > 0), "just now")
    return f"{literal(work.title)} :gray[· {age}]"
