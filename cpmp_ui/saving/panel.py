"""Saved work on the page: the offer to a returning user, the list, and the notes on saving."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.util import counted
from cpmp_ui.saving.autosave import Autosave, Saving, autosave
from cpmp_ui.saving.snapshot import restore, snapshot
from cpmp_ui.saving.store import OWNER, SavedWork, StoreError
from cpmp_ui.session import is_owner, switch_workspace, visitor, workspace
from cpmp_ui.text import for_page, literal
from cpmp_ui.workspace import Workspace

_OFFER, _SEEN_DAMAGE, _TAKEN_OVER = "saving.offer", "saving.damage", "saving.taken_over"
_MAX_LISTED = 8


@contextmanager
def saved_as_it_changes() -> Iterator[None]:
    """Wrap a run of the page. It is saved at the end, so that a failure shows with no further click."""
    _start_saving()
    found = _saving()
    told = found and (found[1].failure, found[1].has_branched)
    yield
    if found:
        saver, saving = found
        saver.save_changes(workspace(), saving)
        if (saving.failure, saving.has_branched) != told:
            st.rerun()


def _start_saving() -> None:
    """Watch this tab's workspace. A tab that has outlived the server gets its work back at once."""
    ws, who = workspace(), visitor()
    if who is None or (saver := autosave()) is None:
        return
    browser, tab = (hashlib.sha256(token.encode()).hexdigest() for token in (who.browser, who.tab))
    is_new_owner = who.is_owner and _TAKEN_OVER not in st.session_state
    if ws in saver.watched and not is_new_owner:
        return
    is_new = ws not in saver.watched
    saving = saver.watched.setdefault(ws, Saving(OWNER if who.is_owner else browser, tab))
    with suppress(StoreError):  # the next save reports it
        if is_new_owner:
            st.session_state[_TAKEN_OVER] = True
            saver.take_over(browser)
        own = saver.store.work_of_tab(saving.account, tab) if is_new else None
        if own is None or not _open(saver, saving, own):
            ws.store[_OFFER] = True


def saving_notices() -> None:
    if (found := _saving()) is None:
        return
    (saver, saving), ws = found, workspace()
    if saving.failure:
        st.warning(
            f"Your work is not being saved: {literal(saving.failure)}. You can go on, and keep it with "
            "**Scenario**, **Save scenario**."
        )
    if saving.is_paused and _notice("This tab's work was deleted, and is no longer saved.", "Save it again"):
        saving.is_paused = False
        st.rerun()
    if saving.has_branched and _notice("Another tab has changed this work too. Both versions are saved."):
        saving.has_branched = False
        st.rerun()
    recent = _recent(saver, saving) if ws.store.get(_OFFER) and saving.work is None else []
    if (aside := saver.store.set_aside) not in (None, ws.store.get(_SEEN_DAMAGE)):
        where = (
            literal(aside) if is_owner() else f"{literal(aside.name)} in the server's folder for saved work"
        )
        if _notice(
            f"The file of saved work was damaged, so some may be missing. It is set aside as {where}."
        ):
            ws.store[_SEEN_DAMAGE] = aside
            st.rerun()
    if recent:
        with st.container(key="saving-offer", horizontal=True, vertical_alignment="center", border=True):
            st.markdown(f"**Your last work:** {_described(saver, recent[0])}", width="stretch")
            if st.button("Continue with it", type="primary") and _open(saver, saving, recent[0].id):
                st.rerun()
            st.button("Start afresh", type="tertiary", on_click=ws.store.pop, args=[_OFFER, None])


def _notice(text: str, button: str = "OK") -> bool:
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown(f":orange[:material/info:] {text}", width="stretch")
        return st.button(button, key=f"saving.notice.{text}")


def saved_work() -> None:
    """The work of the owner or of this browser, to open or to delete."""
    if (found := _saving()) is None:
        return
    saver, saving = found
    with st.expander("Your saved work" if saving.account == OWNER else "Saved work in this browser"):
        recent = _recent(saver, saving)
        shows_all = len(recent) > _MAX_LISTED and st.toggle(f"Show all {len(recent):,}", key="saving.all")
        for work in recent if shows_all else recent[:_MAX_LISTED]:
            _row(saver, saving, work)
        if not recent:
            st.caption("Your data and plans are saved here as you work.")
        if saver.keep_days:
            st.caption(f"This server deletes work that has not changed for {saver.keep_days:g} days.")
        if is_owner():
            _offer_unclaimed(saver)
        else:
            st.caption(
                "If you started CPMP Studio, the address that it printed opens your work in any browser."
            )


def _row(saver: Autosave, saving: Saving, work: SavedWork) -> None:
    is_own = work.id == saving.work_id
    with st.container(horizontal=True, vertical_alignment="center"):
        size = f"{max(work.size / 1e6, 0.1):,.1f} MB"
        st.markdown(_described(saver, work, size, "this tab" if is_own else ""), width="stretch")
        if not is_own and st.button("Open", key=f"saving.open.{work.id}") and _open(saver, saving, work.id):
            st.rerun()
        st.button(
            "Delete for good",
            key=f"saving.delete.{work.id}",
            type="tertiary",
            on_click=_delete,
            args=[saver, saving.account, work.id],
        )


def _offer_unclaimed(saver: Autosave) -> None:
    """Release 0.2 knew a user only by the browser and the port, so the owner may have been several."""
    with suppress(StoreError):
        if unclaimed := saver.store.unclaimed():
            st.caption(
                f"Release 0.2 saved {counted(len(unclaimed), 'piece')} of work for other browsers or ports."
            )
            if st.button(
                "That was me: take it over", help="If others made it, they would no longer find it."
            ):
                for account in set(unclaimed):
                    saver.take_over(account)
                st.rerun()


def _saving() -> tuple[Autosave, Saving] | None:
    saver = autosave() if visitor() else None
    saving = None if saver is None else saver.watched.get(workspace())
    return None if saver is None or saving is None else (saver, saving)


def _recent(saver: Autosave, saving: Saving) -> list[SavedWork]:
    with suppress(StoreError):  # the next save reports it
        return saver.store.recent(saving.account)
    return []


def _open(saver: Autosave, saving: Saving, work_id: str) -> bool:
    """Go on in that work. If a closed tab has left it in memory, its jobs and undo steps come too."""
    with saver.lock:
        saver.save_changes(workspace(), saving)
        try:
            if saving.failure:
                raise StoreError("This tab's own work is not saved, and would be lost. Use a new tab.")
            work = next((work for work in saver.store.recent(saving.account) if work.id == work_id), None)
            saver.store.note_tab(saving.account, saving.tab, work_id)
            for ws, holder in saver.savings():
                is_newest = work and holder.work and holder.work[:3] == work[:3]
                if is_newest and holder.account == saving.account and switch_workspace(ws):
                    holder.tab = saving.tab
                    return True
            scenario = saver.store.load(saving.account, work_id)
        except CpmpError as error:
            st.error(f"The saved work could not be opened. {for_page(error)}")
            return False
        switch_workspace(ws := Workspace())
        restore(scenario)
        saver.watched[ws] = Saving(saving.account, saving.tab, work, snapshot(ws))
    return True


def _delete(saver: Autosave, account: str, work_id: str) -> None:
    try:
        saver.delete(account, work_id)
    except StoreError as error:
        st.toast(f"It could not be deleted: {for_page(error)}")


def _described(saver: Autosave, work: SavedWork, *details: str) -> str:
    """By its age, since the server does not know the reader's time zone."""
    minutes = int(time.time() - work.saved_at) // 60
    ages = [(minutes // 1440, "day"), (minutes // 60, "hour"), (minutes, "minute")]
    age = next((f"{counted(count, unit)} ago" for count, unit in ages if count > 0), "just now")
    if any(saving.work_id == work.id and ws.is_busy for ws, saving in saver.savings()):
        age = "still running"
    return f"{literal(work.title)} :gray[· {' · '.join(filter(None, [age, *details]))}]"
